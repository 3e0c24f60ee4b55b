"""The Hessian from differences of the gradient.

Differences need no second compilation, and work for a loss whose custom derivative rules cannot
be differentiated again.
"""

import numpy as np

from jaxsun.workflows.fitting.objective import Objective, Point

_STEP = 1e-4
# Below this ratio of curvatures, the error of the larger could pass for the smaller.
_ILL_CONDITIONED = 1e-3


def hessian(objective: Objective, point: Point, free: np.ndarray) -> np.ndarray:
    """The Hessian among the `free` coordinates, with NaN if the loss has none beside `point`."""

    def product(direction: np.ndarray, step: float) -> np.ndarray:
        shift = np.zeros_like(point.x)
        shift[free] = step * direction
        sides = [
            x
            for x in (point.x + shift, point.x - shift)
            if (x >= objective.lower).all() and (x <= objective.upper).all()
        ]
        if not sides:
            return np.full(len(direction), np.nan)
        ends = [objective(x) for x in sides] + [point]
        if not (ends[0].finite and ends[1].finite):
            return np.full(len(direction), np.nan)
        distance = (ends[0].x - ends[1].x)[free] @ direction
        return (ends[0].gradient - ends[1].gradient)[free] / distance

    matrix = np.array([product(axis, _STEP) for axis in np.eye(free.sum())])
    matrix = (matrix + matrix.T) / 2
    if not np.isfinite(matrix).all():
        return matrix
    values, vectors = np.linalg.eigh(matrix)
    rotated = np.diag(values)
    for k in np.flatnonzero(np.abs(values) < _ILL_CONDITIONED * np.abs(values).max()):
        near, far = (vectors.T @ product(vectors[:, k], step) for step in (_STEP, 4 * _STEP))
        if not np.isfinite(near + far).all():
            continue
        rotated[k, :] = rotated[:, k] = near
        # The level floor of a bent valley shows a curvature that grows with the step.
        if abs(far[k] - near[k]) > 0.5 * abs(near[k]):
            rotated[k, :] = rotated[:, k] = 0.0
    return vectors @ rotated @ vectors.T
