"""Dense linear systems."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxsun.numerics.programs import one_kernel


@one_kernel
def _order(pivots: Int[Array, " row"]) -> Int[Array, " row"]:
    """Of the rows, after each in turn has been swapped with its pivot."""

    def swap(order: jax.Array, rows: tuple) -> tuple[jax.Array, jax.Array]:
        own, other = (jax.lax.dynamic_index_in_dim(order, i, keepdims=False) for i in rows)
        return jax.lax.dynamic_update_index_in_dim(order, own, rows[1], 0), other

    rows = np.arange(len(pivots), dtype=pivots.dtype)
    return jax.lax.scan(swap, jnp.asarray(rows), (rows, pivots))[1]


# One at a time, also under `vmap`: LAPACK's batches can wait for each other's threads for ever.
@jax.custom_batching.sequential_vmap
def _inverse_on_a_cpu(matrix: jax.Array) -> jax.Array:
    """`jnp.linalg.inv` would run several kernels for each pivot."""
    factors, pivots, _ = jax.lax.linalg.lu(matrix)
    rows = jnp.where(
        _order(pivots)[:, None] == np.arange(len(matrix), dtype=pivots.dtype)[None], 1.0, 0.0
    )
    solve = jax.lax.linalg.triangular_solve
    rows = solve(factors, rows, left_side=True, lower=True, unit_diagonal=True)
    return solve(factors, rows, left_side=True, lower=False)


def inverse(matrix: Float[Array, "row row"]) -> Float[Array, "row row"]:
    """The inverse, which takes no derivative. Under `vmap`, a GPU inverts the whole batch."""
    return jax.lax.platform_dependent(matrix, cpu=_inverse_on_a_cpu, default=jnp.linalg.inv)


def factorised(matrix: Float[Array, "n n"]) -> Callable[[jax.Array], jax.Array]:
    """What solves `matrix` x = b for any b. One factorisation serves all, and their derivatives."""
    factors, pivots, _ = jax.lax.linalg.lu(jax.lax.stop_gradient(matrix))
    order, triangular = _order(pivots), partial(jax.lax.linalg.triangular_solve, left_side=True)

    def solve(_: object, b: jax.Array) -> jax.Array:
        b = triangular(factors, b[order, None], lower=True, unit_diagonal=True)
        return triangular(factors, b, lower=False)[:, 0]

    def transposed(_: object, b: jax.Array) -> jax.Array:
        return jax.linear_transpose(partial(solve, None), b)(b)[0]

    return lambda b: jax.lax.custom_linear_solve(matrix.dot, b, solve, transposed)
