"""The lowest x at which a costly function rises through zero, for each element of an array.

The search walks up along the secant of its last two points. Where the function is concave, that
never passes a crossing, however narrow the bump that makes it. A limit on the step covers the rest.
"""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float, Int

from jaxsun.numerics.loops import Loops
from jaxsun.numerics.programs import Program

SEARCHING, FOUND, NONE, UNKNOWN = range(4)

_MOST_STEPS = 300
# Across the narrowest bracket, a larger value than this is a jump, and not the function's rounding.
_JUMP = 1e-3


class Stride(NamedTuple):
    """What the search may assume of the function.

    Attributes:
        slope: it rises no faster than this on the way to a maximum.
        feature: no bump is narrower than this, at its foot.
        longest: the longest step.
        tolerance: a value this small counts as zero.
        narrowest: a bracket this narrow has met the function's rounding, or a jump.
    """

    slope: float
    feature: float
    longest: float
    tolerance: float
    narrowest: float = 1e-9


class Crossing(NamedTuple):
    """x and FOUND; +∞ and NONE; or NaN and UNKNOWN, if the function gave NaN on the way."""

    x: Float[Array, "*batch"]
    outcome: Int[Array, "*batch"]


class _Search(NamedTuple):
    x: jax.Array  # the next point; once the search has ended, the last one
    last: jax.Array  # the last point with a value
    last_value: jax.Array
    below: jax.Array  # the crossing lies between these two
    above: jax.Array
    wall: jax.Array  # the lowest point without a value
    outcome: jax.Array


def lowest_crossing(
    function: Callable[[jax.Array], jax.Array],
    start: jax.Array,
    top: jax.Array,
    stride: Stride,
    reads: Any = (),
) -> Crossing:
    """The lowest crossing between `start` and `top`, or the first below a `start` that is past it.

    With known numbers this is a Python loop, which reuses a compiled `function` as it is. The
    numbers that `function` `reads` besides x count too.
    """

    def advance(state: tuple[_Search, Any]) -> tuple[_Search, Any]:
        search, count = state
        return _advance(search, function(search.x), top, stride), count + 1

    def unfinished(state: tuple[_Search, Any]) -> jax.Array:
        return _is_searching(state[0].outcome, state[1])

    loops = Loops.over(start, top, reads)
    # Inside `jit`, a function of known numbers would otherwise give traced ones.
    with jax.core.eval_context() if loops.known else contextlib.nullcontext():
        return _end(loops.repeat(unfinished, advance, (_begin(start), 0))[0])


def implicit(
    solve: Callable[[Any], jax.Array], function: Callable[[jax.Array, Any], jax.Array], inputs: Any
) -> jax.Array:
    """`solve(inputs)`, with the derivatives of the x at which `function(x, inputs)` is zero.

    Each element of `function` must depend on its own element of x alone. Unlike
    `jax.lax.custom_root`, this does not trace `solve` for `jax.grad`.
    """
    leaves, structure = jax.tree.flatten(inputs)

    @jax.custom_jvp
    def root(*values: Any) -> jax.Array:
        return solve(jax.tree.unflatten(structure, values))

    def rule(primals: tuple, tangents: tuple) -> tuple[jax.Array, jax.Array]:
        moving = [i for i, t in enumerate(tangents) if not isinstance(t, SymbolicZero)]

        def at(x: jax.Array, values: list) -> jax.Array:
            given = dict(zip(moving, values, strict=True))
            merged = [given.get(i, value) for i, value in enumerate(primals)]
            return function(x, jax.tree.unflatten(structure, merged))

        x, points = root(*primals), [primals[i] for i in moving]
        _, linear = jax.linearize(at, x, points)
        slope = linear(jnp.ones_like(x), [jnp.zeros_like(point) for point in points])
        return x, -linear(jnp.zeros_like(x), [tangents[i] for i in moving]) / slope

    root.defjvp(rule, symbolic_zeros=True)
    return root(*leaves)


@Program
def _begin(start: jax.Array) -> _Search:
    """A start of +∞ says that there is no crossing."""
    nan, far = (jnp.full(start.shape, x, dtype=float) for x in (jnp.nan, jnp.inf))
    outcome = jnp.select([start == jnp.inf, ~jnp.isfinite(start)], [NONE, UNKNOWN], SEARCHING)
    return _Search(start, nan, nan, -far, far, far, outcome.astype(int))


@Program
def _is_searching(outcome: jax.Array, steps: Any) -> jax.Array:
    return jnp.any(outcome == SEARCHING) & (steps < _MOST_STEPS)


@Program
def _end(search: _Search) -> Crossing:
    outcome = jnp.where(search.outcome == SEARCHING, UNKNOWN, search.outcome)
    missing = jnp.where(outcome == NONE, jnp.inf, jnp.nan)
    return Crossing(jnp.where(outcome == FOUND, search.x, missing), outcome)


@partial(Program, static_argnums=3)
def _advance(search: _Search, value: jax.Array, top: jax.Array, stride: Stride) -> _Search:
    x, known = search.x, ~jnp.isnan(value)
    below = jnp.where(value < 0, x, search.below)
    above = jnp.where(value > 0, x, search.above)
    wall = jnp.where(known, search.wall, x)

    slope = (value - search.last_value) / (x - search.last)
    slope = jnp.where(jnp.isnan(search.last), stride.slope, slope)
    secant = jnp.where(slope > 0, jnp.abs(value) / slope, jnp.inf)
    safe = jnp.clip(jnp.abs(value) / stride.slope, stride.feature, stride.longest)
    bracketed = jnp.isfinite(above - below)
    step = jnp.where(bracketed, secant, jnp.minimum(secant, safe))
    guess = jnp.minimum(x - jnp.sign(value) * step, top)

    end = jnp.minimum(above, wall)
    stalls = bracketed & (jnp.abs(value) > 0.7 * jnp.abs(search.last_value))
    guess = jnp.where((below < guess) & (guess < end) & ~stalls, guess, (below + end) / 2)

    narrow = above - below < stride.narrowest
    found = jnp.abs(value) <= jnp.where(narrow, _JUMP, stride.tolerance)
    walled = (wall < above) & (wall - below < stride.feature / 8)
    lost = narrow | walled | ~jnp.isfinite(guess)
    outcome = jnp.select([found, below >= top, lost], [FOUND, NONE, UNKNOWN], SEARCHING)
    moved = _Search(
        x=jnp.where(outcome == SEARCHING, guess, x),
        last=jnp.where(known, x, search.last),
        last_value=jnp.where(known, value, search.last_value),
        below=below,
        above=above,
        wall=wall,
        outcome=outcome.astype(int),
    )
    return jax.tree.map(partial(jnp.where, search.outcome == SEARCHING), moved, search)
