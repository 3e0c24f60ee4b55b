"""An elastic particle's passage from the orbits that it is still on to a model's settled cloud.

An estimate of the settling time gives the orbits a weight from 0 to 1, smoothly. Where that is
known to be 0, they are neither solved nor compiled.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.constants import SECONDS_PER_YEAR
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.caveats.checking import settling_estimates
from jaxsun.models.caveats.flags import STEEP, Flags
from jaxsun.models.caveats.settling import Settling
from jaxsun.models.fate import is_one_population
from jaxsun.models.orbits import solving
from jaxsun.models.orbits.evolution import Cloud, density_at
from jaxsun.models.solution import Solution
from jaxsun.numerics.arrays import smooth_step
from jaxsun.numerics.programs import Program
from jaxsun.numerics.stages import constant
from jaxsun.particles.dark_matter import DarkMatter

# The settling time over the time that there is, from where the orbits count to where they alone do.
# At the first, they change Γ by under 2% (benchmarks/inelastic.py).
_SETTLED, _UNSETTLED = 3e-4, 2e-3
# The equilibration time counts as this much longer, since it then decides only N, and not Γ.
_PATIENCE = 5.0
# The optical depths over which the orbits give way to the model, however unsettled the cloud is.
_THIN, _THICK = 0.1, 1.0
# The details that only the orbits give, for a cloud that has settled.
SETTLED_DETAILS: dict[str, Any] = {"surplus": np.float64(1.0), "steepness": np.float64(0.0)}


class Unsettled(NamedTuple):
    """The orbits, and how much they count."""

    weight: jax.Array
    cloud: Cloud

    def joined(self, solution: Solution) -> Solution:
        """The model's solution with the orbits' part in it, to be populated again."""
        return replace(_joined(replace(solution, cloud=None), self), cloud=solution.cloud)

    def density(self, settled: jax.Array, radius: Real) -> jax.Array:
        """Likewise, for the model's density."""
        return _mixed(self.weight, settled, density_at(self.cloud.density, radius))


def unsettled(
    solution: Solution, dm: DarkMatter, star: Star, halo: AnyHalo, years: Real | None
) -> Unsettled | None:
    """For a `populated` solution; or None if the cloud is known to have settled everywhere."""
    years = star.age if years is None else years
    rates = solution.capture, solution["annihilation_coefficient"]
    # Under `jax.grad` alone the numbers are known, and a settled cloud then needs no slopes either.
    given, weight = (dm, star, halo, rates, years), None
    if traced := checks.is_traced(given):
        given = constant(given)
    if not checks.is_traced(given):
        found = _weight(settling_estimates(*given[:3]), *given[3:])
        if not np.asarray(found).any():
            return None
        weight = None if traced else found
    if weight is None:
        weight = _weight(settling_estimates(dm, star, halo), rates, years)
    return Unsettled(weight, solving.unsettled(dm, star, halo, years, _needed(weight)))


def cleared(flags: Flags, solution: Solution, dm: DarkMatter, star: Star, halo: AnyHalo) -> Flags:
    """The flags, without `not_settled` where the orbits have taken the cloud's place."""
    raised: Any = flags["not_settled"]
    if not (checks.is_traced(raised) or np.any(raised)):
        return flags
    depth = settling_estimates(dm, star, halo).depth
    raised = _still(raised, depth, is_one_population(dm), solution["steepness"])
    if not checks.is_traced(raised):
        raised = np.asarray(raised)[()]
    return flags | {"not_settled": raised}


def _ramp(x: jax.Array, start: float, end: float) -> jax.Array:
    step = smooth_step(jnp.log(jnp.clip(x, start, end) / start), 0.0, np.log(end / start))
    # Exact ends: the settled overlap may be 1e15 times that of the orbits.
    return jnp.select([x >= end, x > start], [1.0, step], 0.0)


@Program
def _weight(stages: Settling, rates: tuple, years: jax.Array) -> jax.Array:
    time, depth, capture, coefficient, years = jnp.broadcast_arrays(
        stages.orbiting + stages.cooling, stages.depth, *rates, years
    )
    pace = 1 / jnp.maximum(years * SECONDS_PER_YEAR, 1.0)
    pace += jnp.sqrt(jnp.maximum(capture * coefficient, 1e-100)) / _PATIENCE
    return _ramp(time * pace, _SETTLED, _UNSETTLED) * (1 - _ramp(depth, _THIN, _THICK))


@Program
def _needed(weight: jax.Array) -> jax.Array:
    return (weight > 0).astype(float)


@Program
def _still(*given: jax.Array) -> jax.Array:
    raised, depth, exact, steepness = jnp.broadcast_arrays(*given)
    return raised & ~(exact & (depth <= _THIN) & (steepness <= STEEP))


@Program
def _mixed(weight: jax.Array, settled: jax.Array, found: jax.Array) -> jax.Array:
    weight, settled, found = jnp.broadcast_arrays(weight, settled, found)
    return (1 - weight) * settled + weight * found


@Program
def _joined(solution: Solution, orbits: Unsettled) -> Solution:
    settled = SETTLED_DETAILS | {"overlap": solution.overlap}
    details = solution.details | settled
    for name in details.keys() & (*settled, "temperature", "rms_radius"):
        details[name] = _mixed(orbits.weight, details[name], getattr(orbits.cloud, name))
    return replace(solution, overlap=details.pop("overlap"), details=details)
