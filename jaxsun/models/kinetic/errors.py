"""The estimated errors of the kinetic model's ln C, ln E and ln ∫ |L| dr, in that order.

The constants were measured against finer resolutions, at points in the Sun that are in no
reference table. The small move of C was then doubled, since it left out 6 of the 112 rows there.
"""

import math

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.models.kinetic.ladder import Progress
from jaxsun.models.kinetic.one_grid import SMALLEST, GridSolution
from jaxsun.models.kinetic.options import Resolution
from jaxsun.models.kinetic.problem import Problem

# Errors fall as the square of the cell size, and the fine grid's cells are 2/3 of the coarse one's.
STEP = 1 / (1.5**2 - 1)
UNKNOWN = -math.log(SMALLEST)  # the error of a logarithm whose number has underflowed
# The extrapolation is taken to leave as much as it moves, but only a share of a larger move.
_SMALL_MOVES, _LEFT_OF_A_MOVE = np.array([0.025, 0.04, 0.06]), 0.33
# What it leaves at 27 cells where errors of opposite sign make the two grids agree.
_HIDDEN = np.array([0.012, 0.015, 0.025])
# The error that so many functions of J leave, over the change from two functions to that many.
_ANGULAR = {3: 0.6, 4: 0.3, 5: 0.06, 6: 0.03, 7: 0.02}
_WILDEST = 1.5  # Two functions can be off by any factor in a light cloud, and then tell no more.
# What the few directions add to C, times its share of all that arrives, against simulations.
_OPAQUE = np.array([0.022, 0.0, 0.0])
# Near the Knudsen transition, up to four functions can agree and all be this far off.
_TOO_FEW_FUNCTIONS = np.array([0.0, 0.13, 0.0])
# The iteration leaves at most so many times its last round's change.
_ITERATION = 10.0
# The collision integrals are the same on both grids, and for q⁻² are off by this over nodes².
_INTEGRALS = 2.5


def estimated_errors(
    coarse: GridSolution,
    fine: GridSolution,
    progress: Progress,
    model: Resolution,
    problem: Problem,
) -> Float[Array, " 3"]:
    """The grids', the angles', the iteration's and the collision integrals', in quadrature."""
    move = STEP * jnp.abs(fine.logarithms() - coarse.logarithms())
    left = jnp.minimum(move, jnp.hypot(_SMALL_MOVES, _LEFT_OF_A_MOVE * move))
    parts = (
        # On wide grids the extrapolation gains less.
        move if problem.wide else left,
        _HIDDEN * (27 / model.cells) ** 2,
        _ANGULAR[model.angular] * jnp.minimum(progress.overall, _WILDEST),
        _OPAQUE * jnp.minimum(fine.capture / problem.inflow.sum(), 1.0),
        _TOO_FEW_FUNCTIONS * float(model.angular < 5),
        _ITERATION * progress.last,
        np.full(3, _INTEGRALS / model.nodes**2),
    )
    least = jnp.minimum(coarse.results(), fine.results())
    return jnp.where(least <= SMALLEST, UNKNOWN, jnp.linalg.norm(jnp.stack(parts), axis=0))
