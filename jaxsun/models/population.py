"""The population that any model's rates leave (section 4.2)."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxsun.numerics.special import decay_moment


class Rates(NamedTuple):
    """What `rates` returns. Every field has the broadcast shape of the input."""

    temperature: Float[Array, "*batch"]  # T_χ [K]
    knudsen: Float[Array, "*batch"]  # K
    lte_fraction: Float[Array, "*batch"]  # 𝔣(K)
    capture: Float[Array, "*batch"]  # C [1/s]
    capture_thin: Float[Array, "*batch"]  # C without the optical depth [1/s]
    capture_geometric: Float[Array, "*batch"]  # the geometric limit of C [1/s]
    evaporation: Float[Array, "*batch"]  # E [1/s]
    evaporation_iso: Float[Array, "*batch"]  # E of an isothermal cloud [1/s]
    evaporation_lte: Float[Array, "*batch"]  # E of a cloud in LTE [1/s]
    depletion: Float[Array, "*batch"]  # (1 − exp(−Et))/(Et) at the star's age
    population: Float[Array, "*batch"]  # N at the star's age, annihilation included


def depletion_after(seconds: Any, evaporation: Any) -> jax.Array:
    """(1 − exp(−Et))/(Et) (eq. 4.8)."""
    return decay_moment(0, evaporation * seconds)


def number_after(seconds: Any, capture: Any, evaporation: Any, annihilation: Any) -> jax.Array:
    """The solution of dN/dt = C − EN − AN² (eq. 4.5) from N = 0."""
    x2 = seconds**2 * (capture * annihilation + evaporation**2 / 4)
    small = x2 < 1e-4
    near, x = jnp.where(small, x2, 0.0), jnp.sqrt(jnp.where(small, 1.0, x2))
    series = 1 - near * (1 / 3 - near * (2 / 15 - near * 17 / 315))
    time = seconds * jnp.where(small, series, jnp.tanh(x) / x)
    return capture * time / (1 + evaporation * time / 2)
