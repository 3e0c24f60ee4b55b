"""Optax's backtracking line search, within bounds and short of where the loss is NaN.

It runs without `jit`: its loop would trace the loss, and so compile it a second time.
"""

from typing import NamedTuple

import jax
import numpy as np
import optax

from jaxsun.workflows.fitting.objective import Objective, Point

ROUNDING = 1e-10  # relative changes of the loss that may be noise
_BACKTRACKING = optax.scale_by_backtracking_linesearch(10, decrease_factor=0.3)


class Step(NamedTuple):
    """The point reached (None if nothing was lower), and the distance to any NaN beyond it."""

    point: Point | None
    to_nan: float


def search(objective: Objective, start: Point, direction: np.ndarray, reach: float) -> Step:
    """Look downhill along `direction`, first at its full length, and never beyond `reach`."""
    length = np.abs(direction).max()
    unit = direction / length
    bound = np.where(unit > 0, objective.upper, objective.lower)
    to_bound = np.divide(bound - start.x, unit, out=np.full(len(unit), np.inf), where=unit != 0)
    longest = min(length, reach, to_bound.min())
    expected = -longest * (start.gradient @ unit)
    if not expected > 0:
        return Step(None, np.inf)
    tried = {0.0: start}
    callers_choice = jax.config.values["jax_disable_jit"]

    def change(part: jax.Array) -> jax.Array:
        """The loss's change over this part of the longest step, scaled to a slope of −1."""
        distance = float(part) * longest
        with jax.disable_jit(callers_choice):
            point = objective(np.where(distance >= to_bound, bound, start.x + distance * unit))
        tried[distance] = point
        rise = point.loss - start.loss - ROUNDING * abs(start.loss)
        return jax.numpy.asarray(rise / expected if point.finite else np.inf, dtype=float)

    with jax.disable_jit():
        zero, one = np.zeros(()), np.ones(())
        state = _BACKTRACKING.init(zero)
        part, _ = _BACKTRACKING.update(one, state, zero, value=zero, grad=-one, value_fn=change)
    distance = float(np.asarray(part)) * longest
    point = tried.get(distance, start)
    lower = point.finite and point.loss <= start.loss + ROUNDING * abs(start.loss)
    if not lower or np.array_equal(point.x, start.x):
        point, distance = start, 0.0
    invalid = min((far for far, trial in tried.items() if not trial.finite), default=np.inf)
    return Step(None if point is start else point, invalid - distance)
