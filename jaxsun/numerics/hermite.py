"""Piecewise bicubic interpolation between uneven nodes, with a continuous first derivative.

The slopes at the nodes come from local polynomials. Unlike a spline's, they carry a kink or a gap
no farther than a few nodes. Evaluation takes `numpy` or `jax.numpy` as `xp`.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsun.core.types import Real


class Place(NamedTuple):
    """For each axis, the interval that holds a point and the share of it that lies below."""

    intervals: tuple[Real, Real]
    shares: tuple[Real, Real]
    widths: tuple[Real, Real]


def coefficients(
    x: Float[np.ndarray, " x"],
    y: Float[np.ndarray, " y"],
    values: Float[np.ndarray, "x y field"],
    stencil: int,
) -> Float[np.ndarray, "x y 4 field"]:
    """f, ∂f/∂y, ∂f/∂x and ∂²f/∂x∂y, each from `stencil` nodes. They are 0 where f is NaN."""

    def with_y_slope(f: np.ndarray) -> list[np.ndarray]:
        return [f, _slopes(y, f.swapaxes(0, 1), stencil).swapaxes(0, 1)]

    parts = with_y_slope(values) + with_y_slope(_slopes(x, values, stencil))
    return np.nan_to_num(np.stack(parts, axis=2))


def _slopes(nodes: np.ndarray, values: np.ndarray, stencil: int) -> np.ndarray:
    """Along the first axis, from the best run of neighbours that holds no NaN."""
    slopes = np.full(values.shape, np.nan)
    for i, node in enumerate(nodes):
        for size in range(min(stencil, nodes.size), 1, -1):
            starts = range(max(i - size + 1, 0), min(i, nodes.size - size) + 1)
            runs = [np.setdiff1d(np.arange(start, start + size), i) for start in starts]
            # The error of a polynomial's slope goes as the product of the distances.
            for run in sorted(runs, key=lambda run: np.abs(nodes[run] - node).prod()):
                steps = nodes[run] - node
                others = np.where(np.eye(size - 1), 0.0, steps[:, None] / steps[None, :])
                weights = 1 / (steps * (1 - others).prod(axis=1))
                found = np.einsum("k,k...", weights, values[run] - values[i])
                slopes[i] = np.where(np.isnan(slopes[i]), found, slopes[i])
            if (np.isnan(slopes[i]) == np.isnan(values[i])).all():
                break
    return np.where(np.isnan(slopes), 0 * values, slopes)


def locate(xp: ModuleType, x_nodes: Real, y_nodes: Real, x: Real, y: Real) -> Place:
    """Where the points lie. Each axis has two nodes or more, in rising order."""

    def along(nodes: Real, points: Real) -> tuple[Real, Real, Real]:
        interval = xp.searchsorted(nodes[1:-1], points, side="right")
        width = nodes[interval + 1] - nodes[interval]
        return interval, (points - nodes[interval]) / width, width

    return Place(*zip(along(x_nodes, x), along(y_nodes, y), strict=True))


def bicubic(table: Real, place: Place) -> Real:
    """The fields of a table of `coefficients`, on a last axis."""

    def basis(t: Real, width: Real) -> list[tuple[Real, Real]]:
        """The weights of the value and the slope, at the lower and the upper node."""
        t, width, u = t[..., None], width[..., None], 1 - t[..., None]
        return [(u**2 * (1 + 2 * t), width * t * u**2), (t**2 * (1 + 2 * u), -width * u * t**2)]

    (i, j), (along_x, along_y) = place.intervals, map(basis, place.shares, place.widths)
    total: Real = np.zeros(())
    for a, x_weights in enumerate(along_x):
        for b, y_weights in enumerate(along_y):
            corner = table[i + a, j + b]
            for k in range(4):
                total = total + x_weights[k // 2] * y_weights[k % 2] * corner[..., k, :]
    return total


def bilinear(values: Real, place: Place) -> Real:
    """The fields of `values` (x, y, field). A node that has no weight adds exactly nothing."""
    (i, j), (s, t) = place.intervals, (share[..., None] for share in place.shares)
    lower = (1 - t) * values[i, j] + t * values[i, j + 1]
    return (1 - s) * lower + s * ((1 - t) * values[i + 1, j] + t * values[i + 1, j + 1])
