"""Scalar roots that are differentiated implicitly, and are NaN unless they have converged."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxsun.core import checks

Function = Callable[[jax.Array], jax.Array]


def _implicit(function: Function, solve: Callable[[Function], jax.Array]) -> jax.Array:
    """The root of `function` that `solve` finds, with the derivatives of the exact root."""
    root = jax.lax.custom_root(
        function, jnp.zeros(()), lambda f, _: solve(f), lambda linear, y: y / linear(jnp.ones(()))
    )
    return checks.nan_unless(jnp.isfinite(root), root)


def newton(function: Function, start: jax.Array, steps: int = 30) -> jax.Array:
    """A root by Newton's method, for an unknown of order 1 such as a logarithm."""
    # The error after a step is the square of the step.
    tolerance = 1e-7

    def solve(f: Function) -> jax.Array:
        def advance(state: tuple) -> tuple:
            x, _, count = state
            value, slope = jax.jvp(f, (x,), (jnp.ones(()),))
            step = jnp.clip(value / slope, -0.5, 0.5)
            return x - step, jnp.abs(step), count + 1

        def unfinished(state: tuple) -> jax.Array:
            return (state[1] > tolerance) & (state[2] < steps)

        first = (jax.lax.stop_gradient(start), jnp.ones(()), 0)
        root, last_step, _ = jax.lax.while_loop(unfinished, advance, first)
        return jnp.where(last_step <= tolerance, root, jnp.nan)

    return _implicit(function, solve)


def largest_root(
    function: Function,
    lowest: jax.Array,
    highest: jax.Array,
    step: float,
    steps: int = 150,
    tolerance: float = 1e-11,
) -> jax.Array:
    """The largest root between two limits, of a function that is negative at `highest`.

    It walks down by `step` to the first change of sign, and closes in by the Illinois method. One
    loop does both, so that `function` is compiled once. It ends where |`function`| ≤ `tolerance`.
    """
    lowest, highest = jax.lax.stop_gradient((lowest, highest))

    def solve(f: Function) -> jax.Array:
        def advance(state: tuple) -> tuple:
            (old, f_old), (last, f_last), count = state
            bracketed = f_old * f_last < 0
            x = jnp.where(bracketed, last - f_last * (last - old) / (f_last - f_old), last - step)
            value = f(x)
            keep = bracketed & (value * f_last > 0)
            other = jnp.where(keep, old, last), jnp.where(keep, f_old / 2, f_last)
            # Positive at the very top: the root is out of reach.
            return other, (x, jnp.where((count == 0) & (value > 0), jnp.nan, value)), count + 1

        def unfinished(state: tuple) -> jax.Array:
            _, (last, f_last), count = state
            return (jnp.abs(f_last) > tolerance) & (last > lowest) & (count < steps)

        above = (highest + step, -jnp.ones(()))
        _, (root, value), _ = jax.lax.while_loop(unfinished, advance, (above, above, 0))
        return jnp.where(jnp.abs(value) <= tolerance, root, jnp.nan)

    return _implicit(function, solve)
