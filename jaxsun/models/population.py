"""The population that any model's rates leave (section 4.2)."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxsun.core.constants import SECONDS_PER_YEAR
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


class Annihilation(NamedTuple):
    """What `annihilation` returns. Every field has the broadcast shape of the input.

    Attributes:
        rate: Γ = AN²/2, the number of annihilations [1/s].
        equilibration_time: τ = (CA + E²/4)^(−1/2), in which N approaches its steady value [yr].
        equilibrium_fraction: 2Γ/C. It is 1 if annihilation alone balances capture.
    """

    rate: Float[Array, "*batch"]
    equilibration_time: Float[Array, "*batch"]
    equilibrium_fraction: Float[Array, "*batch"]


def annihilation_after(
    seconds: Any, capture: Any, evaporation: Any, annihilation: Any
) -> Annihilation:
    """Γ, τ and 2Γ/C, for the N of `number_after`."""
    seconds, capture, evaporation, annihilation = jnp.broadcast_arrays(
        seconds, capture, evaporation, annihilation
    )
    residence = _residence_time(seconds, capture, evaporation, annihilation)
    fraction = annihilation * capture * residence**2
    time = (capture * annihilation + evaporation**2 / 4) ** -0.5
    return Annihilation(capture * fraction / 2, time / SECONDS_PER_YEAR, fraction)


def depletion_after(seconds: Any, evaporation: Any) -> jax.Array:
    """(1 − exp(−Et))/(Et) (eq. 4.8)."""
    return decay_moment(0, evaporation * seconds)


def number_after(seconds: Any, capture: Any, evaporation: Any, annihilation: Any) -> jax.Array:
    """The solution of dN/dt = C − EN − AN² (eq. 4.5) from N = 0."""
    return capture * _residence_time(seconds, capture, evaporation, annihilation)


def _residence_time(seconds: Any, capture: Any, evaporation: Any, annihilation: Any) -> jax.Array:
    """N/C [s]."""
    x2 = seconds**2 * (capture * annihilation + evaporation**2 / 4)
    small = x2 < 1e-4
    near, x = jnp.where(small, x2, 0.0), jnp.sqrt(jnp.where(small, 1.0, x2))
    series = 1 - near * (1 / 3 - near * (2 / 15 - near * 17 / 315))
    time = seconds * jnp.where(small, series, jnp.tanh(x) / x)
    return time / (1 + evaporation * time / 2)
