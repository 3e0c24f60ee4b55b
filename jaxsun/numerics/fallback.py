"""A costly method that runs only where a cheap one fails."""

from collections.abc import Callable

import jax
import jax.numpy as jnp


def fall_back(needed: jax.Array, costly: Callable[[], jax.Array], cheap: jax.Array) -> jax.Array:
    """`costly()` if the scalar `needed` is true, or else `cheap`. Both must be finite.

    Under `vmap`, `jax.lax.cond` would always run `costly`. Here a batch that has no need skips it.
    """
    return jax.lax.cond(
        _anywhere(needed), lambda: jnp.where(needed, jax.checkpoint(costly)(), cheap), lambda: cheap
    )


@jax.custom_batching.custom_vmap
def _anywhere(flag: jax.Array) -> jax.Array:
    return flag


@_anywhere.def_vmap
def _in_batch(size: int, batched: list, flags: jax.Array) -> tuple[jax.Array, bool]:
    return _anywhere(flags.any()), False
