"""Where to begin a fit of the simple likelihood.

χ² is flat over most of the plane. Its minima lie in thin valleys, along which the particles carry
about the same heat, so the valleys are found from that heat before any Sun is evolved.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.core.constants import SOLAR_AGE
from jaxsun.models.arguments import resolve
from jaxsun.numerics.programs import Program
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.transport import REFERENCE_TEMPERATURE
from jaxsun.solar.cloud import LumpedCloud, scale_radius
from jaxsun.solar.likelihood import chi_squared
from jaxsun.solar.response import captured_cloud
from jaxsun.solar.shells import Resolution
from jaxsun.solar.structure import SOLAR_LUMINOSITY
from jaxsun.workflows.solar_fit.box import Box

_MASS_STEP, _SIGMA_STEP = 0.2, 1.0  # of the survey, in the logarithms
# The Sun's centre, roughly: ρ [g/cm³], T [K], and the shares of hydrogen, helium and metals.
_DENSITY, _TEMPERATURE, _FRACTIONS = 150.0, 1.5e7, np.array([0.4, 0.58, 0.02])
# This gives both kinds of scheme about the same heat, for a constant cross-section on hydrogen.
_CONDUCTION = 5.0


class Start(NamedTuple):
    """A point in or beside a valley."""

    mass: float
    sigma0: float
    side: int  # +1 where more σ₀ carries more heat, −1 where it carries less, 0 on a crest


def simple_starts(
    box: Box, count: int, report: Callable[[DarkMatter, float], None], options: Mapping[str, Any]
) -> list[DarkMatter]:
    """The lowest candidate of each side, then the lowest of the rest."""

    def cloud_at(mass: float, sigma0: float) -> LumpedCloud:
        return captured_cloud(
            box.dm.replace(mass=mass, sigma0=sigma0),
            resolve("halo", options.get("halo")),
            options.get("age", SOLAR_AGE),
            options.get("scheme", "calibrated"),
            float(options.get("evaporation", True)),
            (options.get("resolution") or Resolution()).steps,
        )

    values = {}
    for start in candidates(cloud_at, box):
        particle = box.particle(start.mass, start.sigma0)
        values[start] = float(chi_squared(particle, **options))
        report(particle, values[start])
    ranked = sorted((s for s in values if np.isfinite(values[s])), key=values.__getitem__)
    if not ranked:
        raise ValueError(
            "the Sun's response is outside its validated range at every start within these bounds"
        )
    leaders = [s for k, s in enumerate(ranked) if all(s.side != t.side for t in ranked[:k])]
    chosen = (leaders + [s for s in ranked if s not in leaders])[:count]
    return [box.particle(start.mass, start.sigma0) for start in chosen]


def candidates(cloud_at: Callable[[float, float], LumpedCloud], box: Box) -> Iterator[Start]:
    """Along each line of a survey within the box: where `strength` is 1, or crests below 1."""
    fixed_sigma = box.name not in box.bounds
    mass, sigma = box.axes(_MASS_STEP / 4 if fixed_sigma else _MASS_STEP, _SIGMA_STEP)
    plane = np.array([[(m, s) for s in sigma] for m in mass])
    lines = plane.swapaxes(0, 1) if fixed_sigma else plane
    heights = np.array([[strength(cloud_at(*point)) for point in line] for line in lines])
    heights = np.log(np.fmax(heights, 1e-300))
    # A crest far below the highest changes nothing that can be measured.
    floor = min(heights.max(), 0.0) - 3
    for line, height in zip(lines, heights, strict=True):
        for k in np.flatnonzero((height[:-1] < 0) != (height[1:] < 0)):
            point = line[k] * (line[k + 1] / line[k]) ** (height[k] / (height[k] - height[k + 1]))
            yield Start(point[0], point[1], 1 if height[k] < 0 else -1)
        padded = np.pad(height, 1, constant_values=-np.inf)
        crests = (height > padded[:-2]) & (height >= padded[2:]) & (height < 0) & (height > floor)
        yield from (Start(m, s, 0) for m, s in line[crests])
        if height.min() >= 0:
            weakest = line[height.argmin()]
            yield Start(weakest[0], weakest[1], 0)


def strength(cloud: LumpedCloud) -> float:
    """The heat that the cloud carries, scaled so that 1 changes c by a few tenths of a percent."""
    heat, mass = _heat(cloud), float(cloud.carriers.mass)
    # A heavy cloud is small, and spans little difference of temperature.
    return float(heat / SOLAR_LUMINOSITY / (1.5 + 0.12 * mass**2))


@Program
def _heat(cloud: LumpedCloud) -> jax.Array:
    """[erg/s], if the gas's temperature fell by all of itself across the cloud."""
    carriers, temperature = cloud.carriers, jnp.asarray(_TEMPERATURE)
    amounts, reference = jnp.asarray(_DENSITY * _FRACTIONS), jnp.asarray(REFERENCE_TEMPERATURE)
    size = scale_radius(carriers.mass, temperature, jnp.asarray(_DENSITY))
    if carriers.conducts:
        contact = _CONDUCTION * carriers.conductivity(reference, amounts) / size**2
    else:
        contact = carriers.contact(reference, reference, amounts)
    knudsen = carriers.free_path(reference, reference, amounts) / size
    # The core remembers its history, so a population that was there all along counts for more.
    return cloud.population.mean() * contact * temperature * carriers.suppression(knudsen)
