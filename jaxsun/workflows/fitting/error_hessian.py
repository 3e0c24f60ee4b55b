"""The curvature of the loss on the scale of its errors.

The Hessian at a minimum gives the errors only if the loss follows it until it has risen by 1. A
ripple too small to matter can have any curvature, so the Hessian is checked against values there.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from jaxsun.workflows.fitting.objective import Objective, Point

_SHORTEST, _LONGEST = 1e-4, 0.5  # the steps, in strides
_CONFIRMING_RATIO = (
    1.25  # a rise within this factor of the Hessian's confirms it: 12% in the errors
)
_TOO_FLAT = 0.5  # below this part of it, the Hessian's errors would be far too small
_MOST_REFITS = 4


class Quadratic(NamedTuple):
    """The Hessian to take the errors from, or None if none describes the loss.

    `gradient` is that of the parabola through the values, where it replaces the local one.
    """

    hessian: np.ndarray | None
    gradient: np.ndarray | None = None


def error_hessian(
    objective: Objective, point: Point, hessian: np.ndarray, noise: float
) -> Quadratic:
    """Confirm or replace the positive `hessian` at the minimum `point`."""
    lines = _Lines(objective, point, noise)
    steps = lines.steps(hessian)
    ratios = lines.ratios(steps, hessian)
    if _confirm(ratios):
        return Quadratic(hessian)
    # A smooth loss that is no parabola, such as a bent valley, keeps the errors of its Hessian.
    fallback = Quadratic(None if (ratios < _TOO_FLAT).any() else hessian)
    for _ in range(_MOST_REFITS):
        fitted = lines.parabola(steps)
        if fitted.hessian is None or np.linalg.eigvalsh(fitted.hessian)[0] <= 0:
            break
        # These steps followed the ripple's axes, so check the new Hessian along its own.
        steps = lines.steps(fitted.hessian)
        ratios = lines.ratios(steps, fitted.hessian)
        if np.isfinite(ratios).all() and _confirm(ratios):
            return fitted
    return fallback


def _confirm(ratios: np.ndarray) -> bool:
    """NaN, where a bound or an invalid region leaves no room to look, contradicts nothing."""
    return not ((ratios > _CONFIRMING_RATIO) | (ratios < 1 / _CONFIRMING_RATIO)).any()


class _Lines:
    """The loss along straight lines through one point."""

    def __init__(self, objective: Objective, point: Point, noise: float) -> None:
        self.objective, self.point, self.noise = objective, point, noise
        self.target = max(1.0, 10 * noise)
        self._losses: dict[bytes, float] = {}

    def steps(self, hessian: np.ndarray) -> np.ndarray:
        """One row for each principal axis: the step over which `hessian` rises by the target."""
        values, vectors = np.linalg.eigh(hessian)
        return (vectors * np.clip(np.sqrt(2 * self.target / values), _SHORTEST, _LONGEST)[None]).T

    def ratios(self, steps: np.ndarray, hessian: np.ndarray) -> np.ndarray:
        """The rise of the loss over each step, as a multiple of that of `hessian`."""
        return np.array([self._terms(step)[1] / (step @ hessian @ step / 2) for step in steps])

    def parabola(self, steps: np.ndarray) -> Quadratic:
        """The quadratic through values in the directions of `steps`, if the loss is one."""
        basis = []
        for step in steps:
            while 0 < np.linalg.norm(step) < 0.99 * _LONGEST:
                if not (rise := self._terms(step)[1]) < self.target / 2:
                    break
                factor = np.sqrt(self.target / max(rise, self.target / 100))
                step = step * min(factor, _LONGEST / np.linalg.norm(step))
            rise, half = self._terms(step)[1], self._terms(step / 2)[1]
            if not abs(4 * half - rise) < 0.1 * rise + min(4 * self.noise, 0.2 * rise):
                return Quadratic(None)
            basis.append(step)
        slopes, rises = np.array([self._terms(step) for step in basis]).T
        matrix = np.diag(2 * rises)
        for i, j in combinations(range(len(basis)), 2):
            both = 4 * self._terms((basis[i] + basis[j]) / 2)[1]
            matrix[i, j] = matrix[j, i] = both - rises[i] - rises[j]
        if not np.isfinite(matrix).all():
            return Quadratic(None)
        inverse = np.linalg.inv(basis)
        return Quadratic(inverse @ matrix @ inverse.T, inverse @ slopes)

    def _terms(self, step: np.ndarray) -> tuple[float, float]:
        """b and c in loss(x + t step) = loss(x) + b t + c t², from one side if need be."""
        ahead, behind = self._change(step), self._change(-step)
        if np.isfinite(ahead + behind):
            return (ahead - behind) / 2, (ahead + behind) / 2
        sign, end = (1, ahead) if np.isfinite(ahead) else (-1, behind)
        if np.isfinite(end):
            middle = self._change(sign * step / 2)
            return sign * (4 * middle - end), 2 * end - 4 * middle
        if np.linalg.norm(step) < _SHORTEST:
            return np.nan, np.nan
        slope, rise = self._terms(step / 2)
        return 2 * slope, 4 * rise

    def _change(self, step: np.ndarray) -> float:
        x = self.point.x + step
        if (x < self.objective.lower).any() or (x > self.objective.upper).any():
            return np.nan
        if (key := x.tobytes()) not in self._losses:
            self._losses[key] = self.objective(x).loss
        return self._losses[key] - self.point.loss
