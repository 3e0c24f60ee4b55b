"""Particles and antiparticles that annihilate each other, and capture their own kind.

    dN±/dt = f± (C + G N s) − (E + X s) N± − A N₊N₋,    N = N₊ + N₋,  s = min(1, 1/(N cover))

f± are their shares of the halo. This has no closed form. It is solved for the rarer kind and for
the excess of the other, so that nothing cancels, by extrapolating linearly implicit Euler steps.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float

from jaxsun.core import checks

# A step is taken in so many parts, and each of these results extrapolated to infinitely many.
_PARTS = np.arange(1.0, 7.0)
# The relative error of a step, and the number of particles that counts as none.
_TOLERANCE, _NOTHING = 1e-8, 1e-6
# A step may pass the ceiling by this share. The kink there leaves an error of its square.
_OVERSHOOT = 3e-5
_MOST_STEPS = 5000

State = Float[Array, "2"]  # the number of the rarer kind, and the other's excess over it


class Coefficients(NamedTuple):
    """Those of the equation. A self-conjugate particle is two equal halves, with twice its A."""

    capture: Any  # C [1/s]
    evaporation: Any  # E [1/s]
    annihilation_coefficient: Any  # A [1/s]
    self_capture: Any  # G [1/s]
    self_ejection: Any  # X [1/s]
    self_cover: Any  # one particle's cross-section, over the area of the cloud
    minority_share: Any  # the smaller of f±
    excess_share: Any  # the larger less the smaller
    pairing: Any  # the factor of A: 2 if self-conjugate, or else 1

    def annihilations(self, minority: Any, excess: Any) -> Any:
        """Γ [1/s]."""
        return self.pairing * self.annihilation_coefficient * minority * (minority + excess)


def _weights(parts: np.ndarray) -> np.ndarray:
    return np.array([np.prod([n / (n - k) for k in parts if k != n]) for n in parts])


_BEST = _weights(_PARTS)
_ERROR = _BEST - np.append(0.0, _weights(_PARTS[1:]))


def after(seconds: Array, coefficients: Coefficients) -> State:
    """The state that constant coefficients leave in an empty star."""
    return advance(_constant, jnp.stack(coefficients), jnp.zeros(2), seconds)


def _constant(row: Array, share: Array) -> Array:
    return row


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def advance(
    rates: Callable[[Any, Array], Array], given: Any, start: State, seconds: Array
) -> State:
    """The state so much later. `rates`(`given`, share of that time) is a row of `Coefficients`."""
    return _integrate(rates, given, start, seconds)


@advance.defjvp
def _advance_jvp(rates: Callable[..., Array], primals: tuple, tangents: tuple) -> tuple:
    """Forward along every input, since a loop of unknown length has no reverse mode."""
    numbers, unravel = ravel_pytree(primals)
    # In units of each number, since a derivative in E itself may overflow.
    units = jax.lax.stop_gradient(jnp.where(numbers == 0, 1.0, numbers))

    def along(direction: Array) -> tuple[State, State]:
        return jax.jvp(lambda x: _integrate(rates, *unravel(x)), (numbers,), (direction,))

    value, slopes = jax.vmap(along, out_axes=(None, 0))(jnp.diag(units))
    return value, (ravel_pytree(tangents)[0] / units) @ slopes


def _integrate(rates: Callable[..., Array], given: Any, start: State, seconds: Array) -> State:
    def at(share: Array) -> Coefficients:
        return Coefficients(*rates(given, share))

    def filled(state: State, share: Array) -> Array:
        return (2 * state[0] + state[1]) * at(share).self_cover

    def attempt(carry: tuple) -> tuple:
        state, done, size, count = carry
        end = jnp.minimum(done + size, 1.0)
        size = end - done

        def in_parts(parts: Any) -> State:
            def part(y: State, k: Any) -> tuple[State, None]:
                time = done + size * jnp.minimum(k / parts, 1.0)
                return _euler(y, at(time), jnp.where(k <= parts, size * seconds / parts, 0.0)), None

            return jax.lax.scan(part, state, _PARTS)[0]

        changes = jax.vmap(in_parts)(_PARTS) - state[None]
        new = state + _BEST @ changes
        scale = jnp.maximum(state, new)
        scale = _TOLERANCE * (scale + jnp.array([0.0, 1.0]) * scale[0]) + _NOTHING
        error = (jnp.maximum(jnp.abs(_ERROR @ changes), -new) / scale).max()
        before, now = filled(state, done) - 1, filled(new, end) - 1
        error = jnp.maximum(error, jnp.where(before * now < 0, jnp.abs(now) / _OVERSHOOT, 0.0))
        error = jax.lax.stop_gradient(jnp.where(jnp.isnan(error), np.inf, error))
        growth = jnp.clip(0.8 * (error + 1e-30) ** (-1 / len(_PARTS)), 0.2, 5.0)
        state = jnp.where(error <= 1, jnp.where(new < 0, 0.0, new), state)
        return state, jnp.where(error <= 1, end, done), size * growth, count + 1

    def unfinished(carry: tuple) -> Array:
        return (carry[1] < 1) & (carry[2] > 0) & (carry[3] < _MOST_STEPS)

    first = at(jnp.zeros(()))
    crowding = first.annihilation_coefficient
    pace = first.evaporation + first.self_capture + first.self_ejection + crowding * start.sum()
    pace += jnp.sqrt(jax.lax.stop_gradient(first.capture * crowding))
    known = jnp.isfinite(jnp.stack([*first, *at(jnp.ones(()))])).all()
    size = jax.lax.stop_gradient(checks.nan_unless(known, 0.1 / (0.1 + pace * seconds)))
    state, done, _, _ = jax.lax.while_loop(unfinished, attempt, (start, jnp.zeros(()), size, 0))
    return checks.nan_unless(done >= 1, state)


def _euler(state: State, k: Coefficients, seconds: Array) -> State:
    """y + (1 − hJ)⁻¹ h dy/dt, with the Jacobian J."""
    rare, excess = state
    total, a = 2 * rare + excess, k.pairing * k.annihilation_coefficient
    full = total * k.self_cover > 1
    exposed = 1 / jnp.where(full, total * k.self_cover, 1.0)
    source = k.capture + k.self_capture * total * exposed
    loss = k.evaporation + k.self_ejection * exposed
    first = seconds * (k.minority_share * source - (loss + a * (rare + excess)) * rare)
    second = seconds * (k.excess_share * source - loss * excess)
    # How the two slopes change with the total, through self-capture.
    shielded = k.self_ejection * exposed**2 * k.self_cover
    p = jnp.where(full, shielded * rare, k.minority_share * k.self_capture)
    q = jnp.where(full, shielded * excess, k.excess_share * k.self_capture)
    m11, m12 = 1 + seconds * (loss + a * total - 2 * p), seconds * (a * rare - p)
    m21, m22 = -2 * seconds * q, 1 + seconds * (loss - q)
    change = jnp.stack([m22 * first - m12 * second, m11 * second - m21 * first])
    return state + change / (m11 * m22 - m12 * m21)
