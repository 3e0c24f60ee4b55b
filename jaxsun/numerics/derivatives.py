"""Cheap gradients in a few scalars."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero

# Tracing the nested derivatives takes twice as long for each scalar more.
_FEW = 4


def forward_in_scalars(kernel: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """`kernel(scalars, rest)`, differentiated in forward mode whenever `rest` is held fixed.

    `jax.grad` then stores nothing, and a scalar that enters late, as σ₀ does, costs next to
    nothing. The derivatives are the same, and those in `rest`, or in many scalars at once, are
    left to JAX.

    Every result must depend on every scalar, if only through a check of its validity: `vmap`
    needs a result and its tangent to be mapped along the same axes.
    """

    def function(scalars: Any, rest: Any) -> Any:
        leaves, structure = jax.tree.flatten((scalars, rest))
        count = len(jax.tree.leaves(scalars))
        traced_once = jax.jit(lambda *xs: kernel(*jax.tree.unflatten(structure, xs)))

        def rule(primals: tuple, tangents: tuple) -> tuple[Any, Any]:
            moving = [i for i, t in enumerate(tangents) if not isinstance(t, SymbolicZero)]

            def at(*values: jax.Array) -> Any:
                given = dict(zip(moving, values, strict=True))
                return traced_once(*(given.get(i, x) for i, x in enumerate(primals)))

            points, steps = ([xs[i] for i in moving] for xs in (primals, tangents))
            if not 0 < len(moving) <= _FEW or moving[-1] >= count:
                return jax.jvp(at, points, steps)
            # In units of each scalar, since a derivative in σ₀ itself may overflow.
            units = [jax.lax.stop_gradient(jnp.where(x > 0, x, 1.0)) for x in points]
            value, slopes = _slopes(at, points, units)
            shares = [step / unit for step, unit in zip(steps, units, strict=True)]

            def combine(*parts: jax.Array) -> jax.Array:
                if parts[0].dtype == jax.dtypes.float0:  # of a flag or a count
                    return parts[0]
                terms = [part * share for part, share in zip(parts, shares, strict=True)]
                return sum(terms[1:], terms[0])

            return value, jax.tree.map(combine, *slopes)

        wrapped = jax.custom_jvp(lambda *xs: traced_once(*xs))
        wrapped.defjvp(rule, symbolic_zeros=True)
        return wrapped(*leaves)

    return function


def _slopes(function: Callable[..., Any], points: list, steps: list) -> tuple[Any, list]:
    """The value and each partial derivative, in one pass of nested `jvp`s."""
    if not points:
        return function(), []

    def along_first(x: jax.Array) -> tuple[Any, list]:
        return _slopes(lambda *others: function(x, *others), points[1:], steps[1:])

    value, slope, others = jax.jvp(along_first, points[:1], steps[:1], has_aux=True)
    return value, [slope, *others]
