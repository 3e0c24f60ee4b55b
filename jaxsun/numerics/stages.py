"""Programs whose derivatives are programs too, when no `jit` or `vmap` hides their numbers.

A chain of these is differentiated link by link. So each link's derivative is compiled once for all
the chains that have it, and is kept for later runs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import jax

from jaxsun.numerics import derivatives, steps
from jaxsun.numerics.programs import Program

Tree = TypeVar("Tree")


class Stage(Program):
    """A `Program` of jaxsun's own, which closes over no array that could be traced.

    Args:
        function: as for `Program`.
        static_argnums: likewise.
        brief_slopes: whether its derivatives are `brief`, as a `Program` can be.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        static_argnums: int | tuple[int, ...] = (),
        brief_slopes: bool = False,
    ) -> None:
        super().__init__(function, static_argnums)
        self._brief_slopes = brief_slopes

    def __call__(self, *arguments: Any) -> Any:
        return self.known_or(self._transformed, *arguments)

    def _transformed(self, *arguments: Any) -> Any:
        static = tuple((i, x) for i, x in enumerate(arguments) if i in self._static)
        others = [x for i, x in enumerate(arguments) if i not in self._static]
        leaves, structure = jax.tree.flatten(others)
        if any(concrete(x) is None for x in leaves):
            return self.traced(*arguments)
        return _differentiable(_Flat(self, static, structure, self._brief_slopes), leaves)


def constant(tree: Tree) -> Tree:
    """`stop_gradient`, which gives known numbers back wherever only a derivative hid them."""

    def stopped(leaf: Any) -> Any:
        return jax.lax.stop_gradient(leaf) if (value := concrete(leaf)) is None else value

    return jax.tree.map(stopped, tree)


def concrete(leaf: Any) -> Any:
    """Its known value, or None if `jit` or `vmap` hides it. `grad` hides nothing."""
    return leaf.to_concrete_value() if isinstance(leaf, jax.core.Tracer) else leaf


@dataclass(frozen=True)
class _Flat:
    """A call as the function of a step."""

    stage: Stage
    static: tuple
    structure: Any
    brief: bool

    def arguments(self, leaves: Sequence[Any]) -> list:
        arguments = jax.tree.unflatten(self.structure, leaves)
        for place, value in self.static:
            arguments.insert(place, value)
        return arguments

    def __call__(self, leaves: Sequence[Any], room: float) -> list:
        return jax.tree.leaves(self.stage.traced(*self.arguments(leaves)))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _differentiable(flat: _Flat, leaves: list) -> Any:
    return flat.stage.known_or(flat.stage.traced, *flat.arguments(leaves))


@partial(_differentiable.defjvp, symbolic_zeros=True)
def _derivative(flat: _Flat, primals: tuple, tangents: tuple) -> tuple[Any, Any]:
    value = _differentiable(flat, primals[0])
    moving = {i: x for i, x in enumerate(tangents[0]) if derivatives.moves(x)}
    found = steps.changes(flat, primals[0], moving, jax.tree.leaves(value))
    return value, derivatives.shaped_like(value, found)
