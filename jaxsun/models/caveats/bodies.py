"""What is not modelled in a body, whatever the particle."""

import math

import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxsun.bodies import nuclei
from jaxsun.bodies.star import Star
from jaxsun.core import constants as c
from jaxsun.models.caveats.zones import surface_potential, zones

# The Coulomb coupling Γ at which a plasma of ions freezes.
FREEZING = 175.0
# The Debye temperature over the ions' plasma temperature. Below it, their motion is quantised.
DEBYE = 0.45
# A crust with less of the mass than this is overlooked.
NEGLIGIBLE_MASS = 1e-3
FASTEST = 0.03  # v_esc/c at the centre
# Bodies like those in which E was compared with simulated particles: the ranges of the escape speed
# at the surface [km/s], and of its square at the centre over that at the surface.
VERIFIED = {
    "main sequence": ((500.0, 800.0), (3.5, 7.0)),
    "Earth": ((8.0, 15.0), (1.5, 2.2)),
    "Jupiter": ((45.0, 75.0), (1.7, 2.5)),
}


def _nuclei_not_free(star: Star) -> Bool[Array, ""]:
    """Whether the nuclei, taken to be fully ionised, are frozen or degenerate."""
    ions = nuclei.targets(star.species)
    per_volume = star.density / c.GRAMS_PER_GEV * c.CM_PER_INVERSE_GEV**3  # [GeV⁴]
    number, electrons, strength, inertia = (
        per_volume * (star.mass_fractions @ (weight / ions.mass))
        for weight in (1.0, ions.charge, ions.charge ** (5 / 3), ions.charge**2 / ions.mass)
    )
    heat = c.BOLTZMANN * star.temperature
    coupling = c.FINE_STRUCTURE * strength / number * jnp.cbrt(4 * math.pi / 3 * electrons) / heat
    frequency = jnp.sqrt(4 * math.pi * c.FINE_STRUCTURE * inertia)
    bound = (coupling > FREEZING) | (heat < DEBYE * frequency)
    masses = star.density * star.fractional_radius**2 * star.radial_weights
    # The cloud lies at the centre, however little mass is there.
    return bound[0] | (jnp.where(bound, masses, 0.0).sum() > NEGLIGIBLE_MASS * masses.sum())


def body_flags(star: Star) -> dict[str, Bool[Array, ""]]:
    """The flags that depend on the body alone. `unverified_evaporation` is the kinetic model's."""
    central2, surface2 = zones(star, star.species[:1]).escape2[0], 2 * surface_potential(star)
    speed, depth = jnp.sqrt(surface2), central2 / surface2
    alike = [
        (speeds[0] < speed) & (speed < speeds[1]) & (depths[0] < depth) & (depth < depths[1])
        for speeds, depths in VERIFIED.values()
    ]
    return {
        "nuclei_not_free": _nuclei_not_free(star),
        "relativistic": ~(central2 <= (FASTEST * c.SPEED_OF_LIGHT) ** 2),
        "unverified_evaporation": ~jnp.stack(alike).any(),
    }
