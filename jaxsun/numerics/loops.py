"""Loops that are Python's over known numbers, and JAX's over traced ones.

Python's loop runs programs that are compiled already, whatever its length, and Ctrl-C stops it.
Under a transformation it would be unrolled, and its body compiled once for each turn.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.core import checks
from jaxsun.numerics.programs import Program

Tree = TypeVar("Tree")


class Loops(NamedTuple):
    """One kind of loop or the other."""

    known: bool

    @classmethod
    def over(cls, *values: Any) -> Self:
        """The kind for a body that reads these values."""
        return cls(not checks.is_traced(values))

    def each(self, function: Callable[[Any], Tree], rows: Any) -> Tree:
        """`function` of each row of a pytree of arrays, stacked."""
        leaves, structure = jax.tree.flatten(rows)
        if not self.known or not len(leaves[0]):
            return jax.lax.map(function, rows)
        leaves = [x if checks.is_traced(x) else np.asarray(x) for x in leaves]
        results = [
            jax.block_until_ready(function(jax.tree.unflatten(structure, row)))
            for row in zip(*leaves, strict=True)
        ]
        if checks.is_traced(results):
            return _stacked(results)
        return jax.tree.map(lambda *leaves: np.stack(leaves), *results)

    def on_grid(self, function: Callable[[Any], Tree], points: Any, shape: tuple[int, ...]) -> Tree:
        """`each`, for arrays whose first axes have this shape. So have those of the results."""
        size = math.prod(shape)
        rows = jax.tree.map(lambda x: x.reshape(size, *x.shape[len(shape) :]), points)
        results = self.each(function, rows)
        return jax.tree.map(lambda x: jnp.asarray(x.reshape(shape + x.shape[1:])), results)

    def repeat(
        self, unfinished: Callable[[Tree], Any], step: Callable[[Tree], Tree], state: Tree
    ) -> Tree:
        """Take `step` for as long as the state is `unfinished`."""
        if not self.known:
            return jax.lax.while_loop(unfinished, step, state)
        while unfinished(state):
            state = step(state)
        return state


@Program
def _stacked(rows: list[Tree]) -> Tree:
    return jax.tree.map(lambda *leaves: jnp.stack(leaves), *rows)
