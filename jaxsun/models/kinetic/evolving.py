"""The kinetic model for a star that reacts to the cloud, and so is solved again and again."""

from dataclasses import replace
from functools import partial

import jax.numpy as jnp
import numpy as np

from jaxsun.core import checks
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.kinetic.body import Body
from jaxsun.models.kinetic.cloud import (
    WORST_EVAPORATION,
    KineticCloud,
    equations_at,
    extrapolated,
    of_stream,
    solved,
)
from jaxsun.models.kinetic.one_grid import GridSolution, solve
from jaxsun.models.kinetic.options import Resolution
from jaxsun.models.kinetic.problem import Problem, Rates, collision_rates
from jaxsun.models.solution import Solution
from jaxsun.numerics import blas
from jaxsun.numerics.programs import Program
from jaxsun.particles.dark_matter import DarkMatter

# Beyond this estimated error of ln L, there is no answer. The estimate is the size of the
# extrapolation, and the error that is left is a fifth of it.
_WORST_LUMINOSITY = 0.4

_rates = Program(collision_rates)


def solution(
    model: Resolution, dm: DarkMatter, body: Body, halo: AnyHalo, rough: bool, sealed: bool
) -> Solution:
    """As `Model.in_evolving_star`. A `rough` solution is that of the coarse grid alone."""
    system = equations_at(dm, replace(body, streams=False), halo, model)
    closed = tuple(replace(problem, leaks=np.zeros(())) for problem in system.problems)
    with blas.one_thread():
        if rough:
            rates = _rates(system.problems[0], system.gases[0], system.rules)
            first = _on_grid(system.problems[0], rates, model.angular)
            grid = _on_grid(closed[0], rates, model.angular) if sealed else first
            found = _rough(first, grid, system.scales.temperature, system.scales.radius)
        else:
            leaking = solved(system, model, of_stream(dm, body, halo, model, system.scales.stream))
            cloud = solved(system._replace(problems=closed), model) if sealed else leaking
            found = _judged(leaking, cloud, system.scales.age)
        blas.wait_for(found.capture)
    return found


@partial(Program, static_argnums=2)
def _on_grid(problem: Problem, rates: Rates, angular: int) -> GridSolution:
    return solve(problem, rates, angular)[0]


@Program
def _rough(leaking: GridSolution, grid: GridSolution, unit: Real, radius: Real) -> Solution:
    zero, overlap = jnp.zeros(()), grid.overlap / radius**3
    cloud = KineticCloud._make([zero] * len(KineticCloud._fields))._replace(
        temperature=grid.variance * unit, coarse=grid, fine=grid
    )
    return Solution(leaking.capture, jnp.abs(leaking.evaporation), overlap, cloud=cloud)


@Program
def _judged(leaking: KineticCloud, cloud: KineticCloud, seconds: Real) -> Solution:
    """An error of E counts only as far as it moves N. What has not converged is NaN."""
    coarse, fine = (jnp.abs(grid.evaporation) for grid in (leaking.coarse, leaking.fine))
    rate = extrapolated(coarse, fine)
    losses = jnp.maximum(rate, fine) * seconds
    known = leaking.evaporation_error * losses / (2 + losses) < WORST_EVAPORATION
    error = checks.nan_unless(cloud.luminosity_error < _WORST_LUMINOSITY, jnp.zeros(()))
    cloud = cloud._replace(luminosity_error=error)
    return Solution(leaking.capture, checks.nan_unless(known, rate), cloud.overlap, cloud=cloud)
