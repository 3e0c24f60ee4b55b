"""One descent from one start, and the verdict on where it ends.

Optax gives the directions and the line search. It has no stopping rule, and cannot tell a minimum
from a plateau, a saddle, a bound or the edge of a region of NaN: that is done here.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import jax
import numpy as np
import optax

from jaxsun.workflows.fitting import curvature, line_search
from jaxsun.workflows.fitting.error_hessian import error_hessian
from jaxsun.workflows.fitting.objective import Objective, Point

Ending = Literal["converged", "bound", "plateau", "nan", "not converged"]

_FLAT = 1e-7  # a curvature this far below the largest counts as none
_NAN_GAP = 2e-3  # how closely a descent approaches a region of NaN
_PATIENCE = 20  # steps between checks on an optimizer that may be crawling
_PROBE = 0.5  # how far a plateau must extend
_ON_THE_FLOOR = 1e-3  # a χ² this far above the lowest is 0.03 standard deviations from it


class End(NamedTuple):
    """Where a descent stopped, and why."""

    path: list[Point]
    status: Ending
    hessian: np.ndarray  # with zeros where it is unknown
    slack: float  # how much lower the loss may be at the exact minimum
    has_errors: bool = False  # whether the loss follows the Hessian on the scale of its errors


class _Verdict(NamedTuple):
    status: Ending | None  # None: go on, from `lower` or along `direction`
    hessian: np.ndarray
    slack: float = 0.0
    direction: np.ndarray | None = None
    lower: Point | None = None
    has_errors: bool = False


@dataclass
class Descent:
    """Follows the optimizer's directions until it slows, then lets the Hessian judge."""

    objective: Objective
    optimizer: optax.GradientTransformation
    tolerance: float
    loss_tolerance: float
    max_evaluations: int

    def __post_init__(self) -> None:
        self._compiled = jax.jit(self.optimizer.update)
        x = self.objective.lower
        try:
            self._update(np.ones_like(x), self.optimizer.init(x), x)
        except TypeError as error:
            raise ValueError(
                "the optimizer must need only gradients and parameters, because fit adds the "
                "line search: for L-BFGS, pass optax.lbfgs(linesearch=None)"
            ) from error

    def _update(
        self, gradient: np.ndarray, state: optax.OptState, x: np.ndarray
    ) -> tuple[optax.Updates, optax.OptState]:
        # Optax mixes its types, and a caller may have turned `jit` off for the loss's sake.
        with jax.numpy_dtype_promotion("standard"), jax.disable_jit(False):
            return self._compiled(gradient, state, x)

    def run(self, start: Point) -> End:
        """Descend from `start`."""
        path, unknown = [start], np.zeros((len(start.x),) * 2)
        if not start.finite:
            return End(path, "nan", unknown, 0.0)
        last_evaluation = self.objective.evaluations + self.max_evaluations
        self._restart(start)
        reach, slow = 1.0, False
        while self.objective.evaluations < last_evaluation:
            point = path[-1]
            direction = None if slow else self._propose(point)
            judged = direction is None
            if direction is None:
                verdict = self._judge(point)
                if verdict.status is not None:
                    return End(
                        path, verdict.status, verdict.hessian, verdict.slack, verdict.has_errors
                    )
                if verdict.lower is not None:
                    path.append(verdict.lower)
                    self._restart(verdict.lower)
                    slow = False
                    continue
                assert verdict.direction is not None
                direction = verdict.direction
            reached, to_nan = line_search.search(self.objective, point, direction, reach)
            if reached is not None:
                path.append(reached)
            if to_nan < _NAN_GAP:
                return End(path, "nan", unknown, 0.0)
            if reached is None and judged:
                return End(path, "not converged", unknown, 0.0)
            reach = min(1.0, 2 * reach, to_nan)
            slow = (
                reached is None
                or len(path) % _PATIENCE == 0
                or self._is_short(reached.x - point.x)
                or point.loss - reached.loss <= self._noise(point)
            ) and np.array_equal(self._free(path[-1]), self._face)
        return End(path, "not converged", unknown, 0.0)

    def _noise(self, point: Point) -> float:
        return max(self.loss_tolerance, line_search.ROUNDING * abs(point.loss))

    def _is_short(self, step: np.ndarray) -> bool:
        return bool(np.abs(step * self.objective.strides).max() <= self.tolerance)

    def _leaves_box(self, point: Point, direction: np.ndarray) -> np.ndarray:
        at_lower, at_upper = point.x <= self.objective.lower, point.x >= self.objective.upper
        return (at_lower & (direction < 0)) | (at_upper & (direction > 0))

    def _free(self, point: Point) -> np.ndarray:
        """The coordinates that no bound holds back."""
        return ~self._leaves_box(point, -point.gradient)

    def _restart(self, point: Point) -> None:
        self._face = self._free(point)
        self._state = self.optimizer.init(point.x)
        # In these units the first step does not depend on the scale of the loss.
        self._gradient_unit = np.abs(point.gradient * self._face).max()

    def _propose(self, point: Point) -> np.ndarray | None:
        """The optimizer's next direction, or None where the gradient vanishes."""
        free = self._free(point)
        gradient = point.gradient * free
        if not gradient.any():
            return None
        if not np.array_equal(free, self._face) or not self._gradient_unit:
            self._restart(point)
        for _ in range(2):
            update, self._state = self._update(gradient / self._gradient_unit, self._state, point.x)
            direction = np.asarray(update) * free
            direction[self._leaves_box(point, direction)] = 0.0
            if direction @ gradient < 0 and np.isfinite(direction).all():
                return direction
            self._restart(point)
        return -gradient / self._gradient_unit

    def _judge(self, point: Point) -> _Verdict:
        free, noise = self._free(point), self._noise(point)
        hessian = np.zeros((len(free),) * 2)
        # A bound holds only if leaving it costs something.
        held_by_bound = (np.abs(point.gradient[~free]) * _PROBE > noise).all()
        if not free.any():
            return _Verdict("bound" if held_by_bound else "plateau", hessian, noise)
        block = curvature.hessian(self.objective, point, free)
        if not np.isfinite(block).all():
            return _Verdict("nan", hessian)
        hessian[np.ix_(free, free)] = block
        values, vectors = np.linalg.eigh(block)
        axes = np.eye(len(free))[:, free] @ vectors
        slopes = point.gradient @ axes
        flat = _FLAT * np.abs(values).max()

        # Newton's step, downhill whatever the sign of the curvature.
        stiffness = np.maximum(np.abs(values), np.maximum(flat, np.abs(slopes)))
        steps = -np.divide(slopes, stiffness, out=np.zeros_like(slopes), where=stiffness > 0)
        gains = -slopes * steps / 2
        settled = np.array([self._is_short(step) for step in (axes * steps).T])
        settled |= gains < self.loss_tolerance
        level = np.abs(slopes) + np.abs(values) <= flat

        # Beside a bent valley or on an exponential tail the curvature is positive too, but it is
        # no larger than the gradient that causes it.
        curves_upward = values[0] > max(flat, noise) and np.abs(slopes).max() <= 3e-3 * values[0]
        if curves_upward and settled.all():
            slack = noise + 2 * gains.sum()
            if free.all():
                return self._judge_minimum(point, hessian, slack)
            return _Verdict("bound" if held_by_bound else "plateau", hessian, slack)

        if (settled | level | (gains <= noise)).all():
            probes = [self._probe(point, sign * axes[:, 0]) for sign in (1, -1)]
            found = [probe for probe in probes if probe is not None]
            lowest = min(found, key=lambda probe: probe.loss, default=None)
            if lowest is not None and lowest.loss < point.loss - noise:
                return _Verdict(None, hessian, lower=lowest)
            if level.any() or (lowest is not None and lowest.loss <= point.loss + noise):
                return _Verdict("plateau", hessian, noise)

        direction = axes @ steps
        direction[self._leaves_box(point, direction)] = 0.0
        if direction @ point.gradient >= 0:
            direction = -point.gradient * free
        return _Verdict(None if direction.any() else "not converged", hessian, direction=direction)

    def _judge_minimum(self, point: Point, hessian: np.ndarray, slack: float) -> _Verdict:
        """A minimum may be that of a ripple, at the bottom of the smooth loss or on its slope."""
        noise = self._noise(point)
        smooth = error_hessian(self.objective, point, hessian, noise)
        if smooth.hessian is None:
            return _Verdict("converged", hessian, slack)
        if smooth.gradient is not None:
            step = -np.linalg.solve(smooth.hessian, smooth.gradient)
            gain = -(step @ smooth.gradient) / 2
            if gain > _ON_THE_FLOOR:
                x = np.clip(point.x + step, self.objective.lower, self.objective.upper)
                floor = self.objective(x)
                if floor.finite and floor.loss < point.loss - gain / 4:
                    return _Verdict(None, hessian, lower=floor)
            slack += 2 * gain
        return _Verdict("converged", smooth.hessian, slack, has_errors=True)

    def _probe(self, point: Point, axis: np.ndarray) -> Point | None:
        """The loss some way along `axis`, if that is well inside the box and not NaN."""
        x = np.clip(point.x + _PROBE * axis, self.objective.lower, self.objective.upper)
        if (x - point.x) @ axis < 0.2 * _PROBE:
            return None
        probe = self.objective(x)
        return probe if probe.finite else None
