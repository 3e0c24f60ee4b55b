"""Interpolation on Chebyshev nodes."""

from functools import cache
from typing import Any

import jax
import numpy as np
from numpy.polynomial import chebyshev

from jaxsun.numerics.arrays import arrays_of


class Span:
    """Chebyshev interpolation over the span of some values."""

    def __init__(self, values: Any, margin: float) -> None:
        # The margin keeps arccos differentiable, and the span above zero.
        self.low, self.high = values.min() - margin, values.max() + margin
        self.xp = arrays_of(values)

    def nodes(self, order: int) -> jax.Array:
        return self.low + (self.high - self.low) * (chebyshev.chebpts1(order) + 1) / 2

    def weights(self, values: Any, order: int) -> jax.Array:
        """The matrix that takes a function from `nodes` to `values`."""
        angle = self.xp.arccos((2 * values - self.low - self.high) / (self.high - self.low))
        return _to_chebyshev(order).T @ self.xp.cos(
            np.arange(order, dtype=float)[:, None] * angle[None]
        )


@cache
def _to_chebyshev(order: int) -> np.ndarray:
    return np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(order), order - 1))
