"""The population that any model's rates leave (section 4.2)."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxsun.core import checks
from jaxsun.core.constants import SECONDS_PER_YEAR
from jaxsun.models.solution import Solution
from jaxsun.numerics.special import decay_moment

# What `populated` adds for a particle that annihilates, in the order of `Annihilation`.
ANNIHILATION = ("annihilation_rate", "equilibration_time", "equilibrium_fraction")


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


def needs(wanted: Collection[str], annihilates: bool) -> tuple[str, ...]:
    """Which of "capture", "evaporation" and "overlap" these quantities follow from."""
    names = set(wanted)
    whole = not names.isdisjoint(("population", *ANNIHILATION))
    parts = {
        "capture": whole or "capture" in names,
        "evaporation": whole or not names.isdisjoint(("evaporation", "depletion")),
        "overlap": (whole and annihilates)
        or not names.isdisjoint(("overlap", "annihilation_coefficient")),
    }
    return tuple(part for part, needed in parts.items() if needed)


def populated(solution: Solution, cross_section: Any, years: Any) -> Solution:
    """The solution in one shape, with what dN/dt = C − EN − AN² (eq. 4.5) leaves from N = 0.

    Its details gain "depletion", "population", "annihilation_coefficient" and `ANNIHILATION`.

    Args:
        cross_section: ⟨σv⟩ [cm³/s], or None for a particle that does not annihilate.
        years: the time [yr].
    """
    given = 0.0 if cross_section is None else cross_section, years
    numbers, structure = jax.tree.flatten(solution)
    sigma_v, years, *numbers = jnp.broadcast_arrays(*map(checks.widened, given), *numbers)
    valid = checks.NON_NEGATIVE.contains(sigma_v) & checks.NON_NEGATIVE.contains(years)
    solution = jax.tree.unflatten(structure, [checks.nan_unless(valid, x) for x in numbers])
    capture, evaporation = solution.capture, solution.evaporation
    seconds, coefficient = years * SECONDS_PER_YEAR, sigma_v * solution.overlap
    depletion = depletion_after(seconds, evaporation)
    found = {"depletion": depletion, "annihilation_coefficient": coefficient}
    if cross_section is None:
        found["population"] = capture * seconds * depletion
    else:
        residence = _residence_time(seconds, capture, evaporation, coefficient)
        fraction = coefficient * capture * residence**2
        time = (capture * coefficient + evaporation**2 / 4) ** -0.5 / SECONDS_PER_YEAR
        found["population"] = capture * residence
        found |= zip(ANNIHILATION, (capture * fraction / 2, time, fraction), strict=True)
    return replace(solution, details=solution.details | found)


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
