"""The built-in Suns."""

from functools import cache

from jaxsun.bodies.nuclei import SPECIES
from jaxsun.bodies.star import Star
from jaxsun.bodies.sun_fits import SUNS, profiles
from jaxsun.core import checks
from jaxsun.core.constants import SOLAR_AGE, SOLAR_RADIUS


def sun(name: str = "AGSS09ph") -> Star:
    """A standard solar model: "AGSS09ph", "GS98", "B16-AGSS09met" or "B16-GS98".

    The first two are from Serenelli et al. (arXiv:0909.2668), and the others from Vinyoles et al.
    (arXiv:1611.09867). The published AGSS09ph stops at 0.985 R; above that, it has the envelope of
    B16-AGSS09met.

    >>> print(f"{sun().temperature[0]:.3e}")
    1.555e+07
    """
    return _load(checks.choice("Sun", name, SUNS))


@cache
def _load(name: str) -> Star:
    return Star(
        mass=1.0, radius=SOLAR_RADIUS, age=SOLAR_AGE, name=name, species=SPECIES, **profiles(name)
    )
