"""The halo of a result in words, for every figure and every printed number to carry."""

import math
from collections.abc import Mapping
from typing import Any

from jaxsun.halos.names import HALOS

_SPEEDS = {"v_star": "star", "v_dispersion": "rms", "v_escape": "escape"}
_TITLES = {"paper": "the paper's halo", "experiments": "the experiments' halo (arXiv:2105.00599)"}


def halo_in_words(attributes: Mapping[Any, Any]) -> str:
    """From the attributes of a result; empty if they do not hold its halo.

    >>> halo_in_words({"halo": "tabulated", "halo_density_GeV_cm3": 0.3})
    'tabulated halo: 0.3 GeV/cm^3'
    """
    if "halo_density_GeV_cm3" not in attributes:
        return ""
    keys = {"density": "halo_density_GeV_cm3"} | {x: f"halo_{x}_km_s" for x in _SPEEDS}
    numbers = {name: float(attributes[key]) for name, key in keys.items() if key in attributes}
    title = "Maxwellian halo" if "v_star" in numbers else "tabulated halo"
    for name, own in HALOS.items():
        if own.keys() == numbers.keys() and all(math.isclose(own[x], numbers[x]) for x in own):
            title = _TITLES[name]
    parts = [f"{title}: {numbers['density']:.4g} GeV/cm^3"]
    parts += [f"{word} {numbers[x]:.4g} km/s" for x, word in _SPEEDS.items() if x in numbers]
    if "halo_sun_distance_AU" in attributes:
        parts.append(f"fallen to {float(attributes['halo_sun_distance_AU']):g} AU from the Sun")
    return ", ".join(parts)
