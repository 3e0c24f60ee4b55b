"""A step along a line, within bounds and short of where the loss is NaN.

Optax's line searches trace the loss into their own loop, which would compile it a second time,
and they know no bounds.
"""

from typing import NamedTuple

import numpy as np

from jaxsun.workflows.fitting.objective import Objective, Point

ROUNDING = 1e-10  # relative changes of the loss that may be noise
_TRIALS = 10


class Step(NamedTuple):
    """The point reached (None if nothing was lower), and the distance to any NaN beyond it."""

    point: Point | None
    to_nan: float


def search(objective: Objective, start: Point, direction: np.ndarray, reach: float) -> Step:
    """Look downhill along `direction`, first at its full length, and never beyond `reach`.

    A step is taken once it meets the strong Wolfe conditions. Where the values differ by no more
    than rounding, the slope alone decides.
    """
    length = np.abs(direction).max()
    unit = direction / length
    wall = np.where(unit > 0, objective.upper, objective.lower)
    room = np.divide(wall - start.x, unit, out=np.full(len(unit), np.inf), where=unit != 0)
    longest = min(reach, room.min())
    slope = start.gradient @ unit

    near, best = 0.0, start
    far, beyond = np.inf, start
    distance = min(length, longest)
    for _ in range(_TRIALS):
        x = np.where(distance >= room, wall, start.x + distance * unit)
        if np.array_equal(x, best.x):
            break
        trial = objective(x)
        level = trial.finite and abs(trial.gradient @ unit) <= 0.7 * -slope
        gain = start.loss - trial.loss
        lower = trial.finite and trial.loss < best.loss and gain >= -1e-4 * distance * slope
        if level and (lower or abs(gain) <= ROUNDING * abs(start.loss)):
            near, best = distance, trial
            break
        if lower and trial.gradient @ unit < 0:
            near, best = distance, trial
            if distance >= longest or not beyond.finite:
                break
        else:
            far, beyond = distance, trial
        if far == np.inf:
            distance = min(4 * distance, longest)
        else:
            distance = near + (far - near) * _fraction(best, beyond)
    if beyond.finite and beyond.loss < best.loss:
        best = beyond
    return Step(None if best is start else best, np.inf if beyond.finite else far - near)


def _fraction(near: Point, far: Point) -> float:
    """How far from `near` to `far` the cubic through their values and slopes is lowest."""
    if not far.finite:
        return 0.3
    chord = far.x - near.x
    with np.errstate(all="ignore"):
        scale = -(near.gradient @ chord)
        last, rise = far.gradient @ chord / scale, (far.loss - near.loss) / scale
        quadratic, cubic = 3 * rise + 2 - last, last - 1 - 2 * rise
        fraction = 1 / (quadratic + np.sqrt(quadratic**2 + 3 * cubic))
    return float(np.clip(fraction, 0.02, 0.9)) if np.isfinite(fraction) else 0.5
