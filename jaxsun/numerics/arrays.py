"""Helpers for code that runs in NumPy on known values, and in JAX on traced ones."""

from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np


def arrays_of(like: Any) -> Any:
    """NumPy or `jax.numpy`, whichever `like` belongs to."""
    return np if isinstance(like, np.ndarray) else jnp


def smooth_step(x: Any, off: float, on: float) -> Any:
    """A step from 0 at `off` to 1 at `on`, with a continuous slope."""
    t = ((x - off) / (on - off)).clip(0.0, 1.0)
    return t**2 * (3 - 2 * t)


def block_diagonal(blocks: list, xp: Any = np) -> Any:
    """The matrix with these along its diagonal."""
    edges = np.cumsum([0] + [block.shape[1] for block in blocks])
    margins = zip(edges[:-1], edges[-1] - edges[1:], strict=True)
    return xp.concatenate([xp.pad(b, [(0, 0), m]) for b, m in zip(blocks, margins, strict=True)])


def product(left: jax.Array, right: jax.Array) -> jax.Array:
    """`left @ right` for many small matrices, as one loop over all of them."""
    terms = (left[..., :, k, None] * right[..., None, k, :] for k in range(left.shape[-1]))
    return reduce(jnp.add, terms)
