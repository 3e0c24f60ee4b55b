"""Cubic splines."""

from collections.abc import Callable
from typing import Any

import jax

# interpax imports this late, and in JAX 0.12 that would invalidate every program compiled so far.
import jax.extend
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float


def spline(x: ArrayLike, knots: ArrayLike, values: ArrayLike, method: str) -> Float[Array, "..."]:
    """`interpax.interp1d` along the first axis of `values`, continued beyond the knots."""
    import interpax  # slow to import, and the paper's rates in a built-in Sun do without

    # interpax counts on the promotions that a user may have forbidden.
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        arrays = (jnp.asarray(array) for array in (x, knots, values))
        return interpax.interp1d(*arrays, method=method, extrap=True)


def broken_spline(knots: Any, values: Any, breaks: Any, xp: Any) -> Callable[[Any], Any]:
    """Fritsch and Butland's monotone cubic through rows of `values`, which may jump at `breaks`.

    Args:
        knots: in rising order. One may be repeated at a break.
        values: a row for each.
        breaks: a flag for each gap between the knots.
        xp: NumPy or `jax.numpy`.
    """
    gaps = xp.where(knots[1:] > knots[:-1], knots[1:] - knots[:-1], 1.0)[:, None]
    secants = xp.pad(
        xp.where(breaks[:, None], 0.0, xp.diff(values, axis=0) / gaps), [(1, 1), (0, 0)]
    )
    widths = xp.pad(gaps, [(1, 1), (0, 0)], mode="edge")
    left, right = secants[:-1], secants[1:]
    share = (2 * widths[1:] + widths[:-1]) / (3 * (widths[1:] + widths[:-1]))
    monotone = left * right > 1e-200
    mean = left * right / xp.where(monotone, share * right + (1 - share) * left, 1.0)
    ends = xp.pad(breaks, 1, constant_values=True)
    slopes = xp.where((ends[:-1] | ends[1:])[:, None], left + right, xp.where(monotone, mean, 0.0))

    def at(x: Any) -> Any:
        i = xp.clip(xp.searchsorted(knots, x, side="right") - 1, 0, len(knots) - 2)
        t, rise = (x - knots[i])[:, None] / gaps[i], values[i + 1] - values[i]
        bend = (1 - t) * (slopes[i] * gaps[i] - rise) - t * (slopes[i + 1] * gaps[i] - rise)
        return values[i] + t * (rise + (1 - t) * bend)

    return at
