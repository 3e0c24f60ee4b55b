"""What is not modelled in a body, whatever the particle."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxsun.bodies import nuclei
from jaxsun.bodies.star import Star
from jaxsun.core import constants as c
from jaxsun.models.caveats.zones import surface_potential, zones

# The Coulomb coupling Γ at which a plasma of ions freezes.
FREEZING = 175.0
# The Debye temperature over the ions' plasma temperature. Below it, their motion is quantised.
DEBYE = 0.45
# A crust or a core with less of the mass than this is overlooked.
NEGLIGIBLE_MASS = 1e-3
# Bodies like those in which E was compared with simulated particles: the ranges of the escape speed
# at the surface [km/s], and of its square at the centre over that at the surface.
VERIFIED = {
    "main sequence": ((500.0, 800.0), (3.5, 7.0)),
    "Earth": ((8.0, 15.0), (1.5, 2.2)),
    "Jupiter": ((45.0, 75.0), (1.7, 2.5)),
}


class Body(NamedTuple):
    """What the flags need of a star."""

    age: Float[Array, "*batch"]  # [s]
    condensed: Bool[Array, "*batch"]  # whether its nuclei are frozen or degenerate
    compactness: Float[Array, "*batch"]  # v_esc/c at the centre
    verified: Bool[Array, "*batch"]  # whether it is like one of `VERIFIED`


def _per_volume(star: Star, weight: np.ndarray | float) -> Float[Array, " knot"]:
    """Σ nᵢ × `weight` [GeV³]."""
    per_mass = star.mass_fractions @ (weight / nuclei.targets(star.species).mass)
    return star.density / c.GRAMS_PER_GEV * c.CM_PER_INVERSE_GEV**3 * per_mass


def plasma_frequency(star: Star) -> Float[Array, " knot"]:
    """Of the bare nuclei [GeV]. No vibration of the matter is faster."""
    ions = nuclei.targets(star.species)
    return jnp.sqrt(4 * math.pi * c.FINE_STRUCTURE * _per_volume(star, ions.charge**2 / ions.mass))


def _condensed(star: Star) -> Bool[Array, ""]:
    """Whether the nuclei, taken to be fully ionised, are frozen or degenerate."""
    charge = nuclei.targets(star.species).charge
    number, electrons, strength = (_per_volume(star, charge**power) for power in (0, 1, 5 / 3))
    heat = c.BOLTZMANN * star.temperature
    coupling = c.FINE_STRUCTURE * strength / number * jnp.cbrt(4 * math.pi / 3 * electrons) / heat
    bound = (coupling > FREEZING) | (heat < DEBYE * plasma_frequency(star))
    masses = star.density * star.fractional_radius**2 * star.radial_weights
    return jnp.where(bound, masses, 0.0).sum() > NEGLIGIBLE_MASS * masses.sum()


def body(star: Star) -> Body:
    """The facts that do not depend on the particle."""
    central2, surface2 = zones(star, star.species[:1]).escape2[0], 2 * surface_potential(star)
    speed, depth = jnp.sqrt(surface2), central2 / surface2
    alike = [
        (speeds[0] < speed) & (speed < speeds[1]) & (depths[0] < depth) & (depth < depths[1])
        for speeds, depths in VERIFIED.values()
    ]
    return Body(
        age=star.age * c.SECONDS_PER_YEAR,
        condensed=_condensed(star),
        compactness=jnp.sqrt(central2) / c.SPEED_OF_LIGHT,
        verified=jnp.stack(alike).any(),
    )
