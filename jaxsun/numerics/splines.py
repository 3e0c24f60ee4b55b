"""Cubic splines."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float


def spline(x: ArrayLike, knots: ArrayLike, values: ArrayLike, method: str) -> Float[Array, "..."]:
    """`interpax.interp1d` along the first axis of `values`, continued beyond the knots."""
    import interpax  # slow to import, and the paper's rates in a built-in Sun do without

    # interpax counts on the promotions that a user may have forbidden.
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        arrays = (jnp.asarray(array) for array in (x, knots, values))
        return interpax.interp1d(*arrays, method=method, extrap=True)
