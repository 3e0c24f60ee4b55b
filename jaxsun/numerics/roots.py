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
