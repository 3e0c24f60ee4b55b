"""A costly method that runs only where a cheap one fails."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp

Tree = TypeVar("Tree")


def fall_back(needed: jax.Array, costly: Callable[[], Tree], cheap: Tree) -> Tree:
    """`costly()` if the scalar `needed` is true, or else `cheap`. Both must be finite.

    Under `vmap`, `jax.lax.cond` would always run `costly`. Here a batch that has no need skips it.
    """

    def mended() -> Tree:
        return jax.tree.map(partial(jnp.where, needed), jax.checkpoint(costly)(), cheap)

    return jax.lax.cond(_anywhere(needed), mended, lambda: cheap)


@jax.custom_batching.custom_vmap
def _anywhere(flag: jax.Array) -> jax.Array:
    return flag


@_anywhere.def_vmap
def _in_batch(size: int, batched: list, flags: jax.Array) -> tuple[jax.Array, bool]:
    return _anywhere(flags.any()), False
