"""Many small matrices at once, with the axis that counts them last, so that it vectorises.

A matrix has the axes (…, row, column, item). Vectors are the rows of a matrix: (…, side, k, item).
"""

from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

Blocks = Float[Array, "*batch row column item"]


def transposed(blocks: Blocks) -> Blocks:
    """Each matrix's transpose."""
    return blocks.swapaxes(-2, -3)


@jax.jit
def product(left: Blocks, right: Blocks) -> Blocks:
    """The matrix products, written out so that XLA makes them one loop."""
    count = left.shape[-2]
    columns = jnp.split(left, count, axis=-2)
    return reduce(jnp.add, map(jnp.multiply, columns, jnp.split(right, count, axis=-3)))


def applied(blocks: Blocks, vectors: Blocks) -> Blocks:
    """Each matrix times its vectors."""
    return product(vectors, transposed(blocks))


def unit(like: Blocks) -> Blocks:
    """The unit matrices."""
    return jnp.broadcast_to(np.eye(like.shape[-2])[..., None], like.shape)


def _eliminated(blocks: Blocks, cholesky: bool) -> list[Blocks]:
    """The matrices and the unit matrices, after the same elimination without pivoting."""
    count = blocks.shape[-2]
    index = np.arange(count).reshape((1,) * (blocks.ndim - 3) + (-1, 1, 1))

    def eliminate(k: jax.Array, rows: Blocks) -> Blocks:
        row = jax.lax.dynamic_index_in_dim(rows, k, rows.ndim - 3, allow_negative_indices=False)
        column, pivot = (
            jax.lax.dynamic_index_in_dim(x, k, rows.ndim - 2, allow_negative_indices=False)
            for x in (rows, row)
        )
        rest = rows - column / pivot * row
        if cholesky:
            return jnp.where(
                index == k, row * jax.lax.rsqrt(pivot), jnp.where(index > k, rest, rows)
            )
        return jnp.where(index == k, row / pivot, rest)

    both = jnp.concatenate([blocks, unit(blocks)], axis=-2)
    return jnp.split(jax.lax.fori_loop(0, count, eliminate, both), 2, axis=-2)


def inverse(blocks: Blocks) -> Blocks:
    """The inverses of matrices that need no pivoting."""
    return _eliminated(blocks, cholesky=False)[1]


def cholesky(blocks: Blocks) -> tuple[Blocks, Blocks]:
    """L, with L Lᵀ = `blocks`, and its inverse."""
    upper, inverted = _eliminated(blocks, cholesky=True)
    below = np.tri(blocks.shape[-2], dtype=bool).reshape(
        (1,) * (blocks.ndim - 3) + (*blocks.shape[-3:-1], 1)
    )
    return jnp.where(below, transposed(upper), 0.0), inverted
