"""The mass below which evaporation removes most of the captured dark matter."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.special

from jaxsun.api.calls import DEFAULT, pointwise
from jaxsun.bodies.star import Star
from jaxsun.core.constants import SECONDS_PER_YEAR, THERMAL
from jaxsun.core.pytree import unchecked
from jaxsun.models.paper.evaporation import total_evaporation
from jaxsun.models.paper.shells import surface_potential
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.numerics.roots import largest_root
from jaxsun.particles.dark_matter import DarkMatter

# The Et at which (1 − exp(−Et))/(Et) = 0.5.
_HALF = 2 + float(scipy.special.lambertw(-2 * np.exp(-2)).real)


def evaporation_mass(
    sigma0: Any,
    interaction: str = "const",
    coupling: str = "SI",
    star: Star = DEFAULT,
    *,
    targets: Sequence[str] | str | None = None,
    quadrature: Quadrature = DEFAULT,
) -> jax.Array:
    """The largest mass [GeV] at which the depletion factor is 0.5, or NaN if there is none.

    It is differentiated implicitly. The search covers 0.001 to 64 times kT_c R/GM, which for the
    Sun is 0.0007 to 41 GeV.

    Args:
        sigma0: σ₀ [cm²]. It, `interaction`, `coupling` and `targets` are `DarkMatter`'s.

    >>> round(float(evaporation_mass(1e-40, coupling="SD")), 2)
    3.25
    """
    return _evaporation_mass(
        DarkMatter(1.0, sigma0, interaction, coupling, targets), star, quadrature
    )


@pointwise()
def _evaporation_mass(dm: DarkMatter, star: Star, quadrature: Quadrature) -> jax.Array:
    natural = THERMAL * star.temperature[0] / surface_potential(star)

    def excess(log_mass: jax.Array) -> jax.Array:
        trial = unchecked(DarkMatter, **(dm.__dict__ | {"mass": jnp.exp(log_mass)}))
        losses = total_evaporation(trial, star, quadrature) * star.age * SECONDS_PER_YEAR
        return jnp.log(jnp.maximum(losses / _HALF, 1e-300))

    lowest, highest = jnp.log(1e-3 * natural), jnp.log(64 * natural)
    return jnp.exp(largest_root(excess, lowest, highest, step=0.2))
