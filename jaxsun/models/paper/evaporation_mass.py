"""The mass below which evaporation removes most of the captured dark matter."""

import jax
import jax.numpy as jnp

from jaxsun.core.constants import SECONDS_PER_YEAR, THERMAL
from jaxsun.core.pytree import unchecked
from jaxsun.models.depletion import HALF_DEPLETED
from jaxsun.models.paper.evaporation import evaporation_rate
from jaxsun.models.paper.interior import Interior
from jaxsun.models.paper.shells import surface_potential
from jaxsun.numerics.roots import largest_root
from jaxsun.particles.dark_matter import DarkMatter


def evaporation_mass(dm: DarkMatter, inside: Interior) -> jax.Array:
    """The largest mass [GeV] at which the depletion factor is 0.5. `dm.mass` is not used."""
    star = inside.star
    natural = THERMAL * star.temperature[0] / surface_potential(star)
    if star.edges is not None:  # a dense core lies far deeper than the Sun's, at 5 GM/R
        natural = THERMAL * star.temperature.max() * 5 / inside.well

    def excess(log_mass: jax.Array) -> jax.Array:
        trial = unchecked(DarkMatter, **(dm.__dict__ | {"mass": jnp.exp(log_mass)}))
        losses = evaporation_rate(trial, inside) * star.age * SECONDS_PER_YEAR
        return jnp.log(jnp.maximum(losses / HALF_DEPLETED, 1e-300))

    lowest, highest = jnp.log(1e-3 * natural), jnp.log(64 * natural)
    return jnp.exp(largest_root(excess, lowest, highest, step=0.2))
