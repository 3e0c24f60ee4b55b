"""The mass below which evaporation removes most of the captured dark matter, in any model."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.special

from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.constants import CM_PER_KM, SECONDS_PER_YEAR, SOLAR_GM, THERMAL
from jaxsun.core.types import Real
from jaxsun.numerics.crossing import Stride, implicit, lowest_crossing
from jaxsun.numerics.programs import Program
from jaxsun.particles.dark_matter import DarkMatter

# The Et at which (1 − exp(−Et))/(Et) = 0.5.
HALF_DEPLETED = 2 + float(scipy.special.lambertw(-2 * np.exp(-2)).real)
# A well that is so many kT deep leaves no evaporation. So ln E is no steeper than this in ln m.
_DEEPEST = 60.0
# Below this mass, over kT_c R/GM, a particle leaves within a collision or two.
_LIGHTEST = 0.1
# The steps in ln m. No range of evaporating masses is narrower than the first.
_SHORTEST, _LONGEST = 0.2, 0.5


@Program
def evaporating_masses(star: Star) -> tuple[jax.Array, jax.Array]:
    """The least and the largest mass [GeV] that a search need try: 0.07 and 8 in the Sun."""
    natural = THERMAL * CM_PER_KM**2 * star.temperature[0] * star.radius / (SOLAR_GM * star.mass)
    pull = star.enclosed_mass[1:] / star.fractional_radius[1:] ** 2
    return _LIGHTEST * natural, _DEEPEST * natural / (1 + pull @ star.radial_weights[1:])


def evaporation_mass(
    evaporation: Callable[[DarkMatter, Any], jax.Array],
    dm: DarkMatter,
    star: Any,
    age: Real,
    masses: tuple[Real, Real],
    tolerance: float,
) -> jax.Array:
    """The largest mass [GeV] at which the depletion factor is 0.5, differentiated implicitly.

    It is 0 if the factor is larger at every mass, and NaN if E is NaN on the way.

    Args:
        evaporation: E [1/s], from a particle and `star`.
        dm: one particle, whose mass is not used.
        age: the star's [yr].
        masses: the least to try, and the one to start from [GeV].
        tolerance: of ln E.
    """
    stride = Stride(1.0, _SHORTEST, _LONGEST, tolerance / _DEEPEST, narrowest=tolerance / 10)
    known = {"dm": dm, "star": star, "age": age, "masses": masses}

    # The search runs over x = −ln m, in which E rises.
    def excess(x: jax.Array, traced: dict[str, Any]) -> jax.Array:
        given = known | traced
        return _excess(evaporation(_with_mass(given["dm"], x), given["star"]), given["age"])

    def search(traced: dict[str, Any]) -> jax.Array:
        least, start = (known | traced)["masses"]
        ends = _coordinate(start), _coordinate(least)
        return lowest_crossing(lambda x: excess(x, traced), *ends, stride, reads=traced).x

    traced = {name: x for name, x in known.items() if checks.is_traced(x)}
    return _mass(implicit(search, excess, traced))


@Program
def _coordinate(mass: Real) -> jax.Array:
    return -jnp.log(mass)


@Program
def _mass(x: jax.Array) -> jax.Array:
    return jnp.exp(-x)


@Program
def _with_mass(dm: DarkMatter, x: jax.Array) -> DarkMatter:
    return dm.with_numbers({"mass": _mass(x)})


@Program
def _excess(evaporation: jax.Array, age: Real) -> jax.Array:
    lost = evaporation * age * SECONDS_PER_YEAR
    return jnp.log(jnp.maximum(lost / HALF_DEPLETED, 1e-300)) / _DEEPEST
