"""A function of named scalars, at every point that arrays of them broadcast to."""

import math
from collections.abc import Callable, Collection
from typing import Any

import jax
import jax.numpy as jnp

Scalars = dict[str, jax.Array]
Point = Callable[[Scalars], Any]
Shape = tuple[int, ...]

# A block holds so many points, and so many combinations of the costly scalars, at most.
_POINTS, _COSTLY = 4096, 16


def together(point: Point, scalars: Scalars, shape: Shape, costly: Collection[str] = ()) -> Any:
    """Each scalar is mapped along its own axes alone, in blocks of bounded memory.

    So the work that depends only on the `costly` scalars, such as the mass, is shared by the values
    of the others.
    """
    scalars = {n: x.reshape((1,) * (len(shape) - x.ndim) + x.shape) for n, x in scalars.items()}
    heavy = [any(scalars[name].shape[axis] > 1 for name in costly) for axis in range(len(shape))]
    block, points, combinations = list(shape), _POINTS, _COSTLY
    for axis in sorted(reversed(range(len(shape))), key=heavy.__getitem__) if all(shape) else ():
        most = min(points, combinations) if heavy[axis] else points
        block[axis] = math.ceil(shape[axis] / math.ceil(shape[axis] / most))
        points //= block[axis]
        combinations //= block[axis] if heavy[axis] else 1
    return _in_blocks(point, scalars, shape, tuple(block))


def hoisted(
    function: Callable[[jax.Array], jax.Array], like: jax.Array
) -> Callable[[jax.Array], jax.Array]:
    """`function` of arrays such as `like`, with all that does not depend on them done here, once.

    That is how `jax.linearize` treats a tangent, and it is JAX's only public way to split a
    function. The result is not linear, so it must not be differentiated.
    """
    result = jax.eval_shape(function, like)
    carrier = jax.custom_jvp(lambda _: jnp.zeros(result.shape, result.dtype))

    @carrier.defjvp
    def _(primals: tuple, tangents: tuple) -> tuple[jax.Array, jax.Array]:
        # The barrier ties the result to the input: one that is independent would be taken for 0.
        return carrier(*primals), jax.lax.optimization_barrier((function(*tangents), tangents))[0]

    return jax.linearize(carrier, like)[1]


def _in_blocks(point: Point, scalars: Scalars, shape: Shape, block: Shape) -> Any:
    """A loop over the blocks of the first axis that has several, and so on inside it."""
    if block == shape:
        return _at_once(point, scalars, shape)
    axis = next(i for i, size in enumerate(block) if size < shape[i])
    before, size, after = shape[:axis], block[axis], shape[axis + 1 :]
    count = math.ceil(shape[axis] / size)

    def split(x: jax.Array) -> jax.Array:
        # The last value fills the last block, so that all the blocks share one piece of code.
        spare = [(0, count * size - shape[axis] if i == axis else 0) for i in range(x.ndim)]
        x = jnp.pad(x, spare, "edge").reshape(*x.shape[:axis], count, size, *x.shape[axis + 1 :])
        return jnp.moveaxis(x, axis, 0)

    def one(part: Scalars) -> Any:
        return _in_blocks(point, scalars | part, (*before, size, *after), block)

    def joined(x: jax.Array) -> jax.Array:
        x = jnp.moveaxis(x, 0, axis).reshape(*before, count * size, *x.shape[axis + 2 :])
        return jax.lax.slice_in_dim(x, 0, shape[axis], axis=axis)

    parts = {name: split(x) for name, x in scalars.items() if x.shape[axis] > 1}
    return jax.tree.map(joined, jax.lax.map(jax.checkpoint(one, prevent_cse=False), parts))


def _at_once(point: Point, scalars: Scalars, shape: Shape) -> Any:
    for axis in reversed(range(len(shape))):
        axes = {name: None if x.shape[axis] == 1 else 0 for name, x in scalars.items()}
        point = jax.vmap(point, in_axes=(axes,), axis_size=shape[axis])
    return point({name: jnp.squeeze(x) for name, x in scalars.items()})


def everywhere(function: Callable[..., Any], *trees: Any) -> Any:
    """`function` of pytrees of scalars, at each point that their leaves broadcast to."""
    leaves, structure = jax.tree.flatten(trees)
    leaves = jnp.broadcast_arrays(*(jnp.asarray(x, dtype=float) for x in leaves))
    found = jax.vmap(function)(*jax.tree.unflatten(structure, [x.ravel() for x in leaves]))
    return jax.tree.map(lambda x: x.reshape(leaves[0].shape + x.shape[1:]), found)
