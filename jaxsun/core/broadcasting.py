"""NumPy's broadcasting, spelt out for when JAX refuses to promote ranks."""

import numpy as np

from jaxsun.core.types import Real


def aligned(*arrays: Real) -> list[Real]:
    """The arrays with leading axes of length 1, so that all have one rank."""
    rank = max(map(np.ndim, arrays))
    return [x[(None,) * (rank - x.ndim)] if 0 < np.ndim(x) < rank else x for x in arrays]


def times(first: Real, second: Real) -> Real:
    """The product of arrays of any ranks."""
    first, second = aligned(first, second)
    return first * second
