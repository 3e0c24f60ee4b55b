"""How often a particle loses each amount of energy, at one place.

For targets of variance b = kT/mᵢ, a particle at the speed w loses the energy δ at the rate

    k(δ) = n (1 + μ)²/w ∫ dΔ dσ/dcosθ N(μΔ/2 − δ/Δ; b),    w − v < Δ < w + v,

where v is its new speed, Δ its change of velocity, and N a normal density.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.polynomial import Legendre, Polynomial

from jaxsun.core.types import Real
from jaxsun.models.kinetic.medium import Medium
from jaxsun.models.kinetic.rules import Rules
from jaxsun.scattering.thermal import speed_power

_REACH = 4.8  # of the targets' Maxwellian, in standard deviations


def turning(orders: tuple[int, ...], degree: int) -> np.ndarray:
    """The matrix from ⟨zⁿ⟩, for z = 1 − cos, to 1 and then ⟨1 − P_l⟩ for each of the orders."""
    rows = np.zeros((1 + len(orders), degree + 1))
    rows[0, 0] = 1.0
    for row, order in zip(rows[1:], orders, strict=True):
        row[1 : order + 1] = -Legendre.basis(order)(Polynomial([1.0, -1.0])).coef[1:]
    return rows


def loss_rule(gas: Medium, w: Float[Array, " speed"], rules: Rules) -> tuple[jax.Array, Real, Real]:
    """The δ beyond which k is negligible, and nodes and weights in units of it.

    The axes are (speed, group, jump).
    """
    mu, w = gas.ratio[None, :, None], w[:, None, None]
    reach, cold = _REACH * jnp.sqrt(gas.variance * mu), jnp.minimum(mu, 1.0) * w
    slowing = jnp.minimum(2 * (cold + reach) / (1 + mu), w)
    largest = slowing * (w - slowing / 2)
    x, weights = (a[None, None] for a in rules.losses())
    if not rules.sharp:
        return largest, x, weights
    # The edge takes the changes of speed over which the targets' motion spreads it: half at most.
    spread = 1e-4 + 2 * reach / (cold + reach)
    width = slowing * spread / jnp.hypot(1.0, 2 * spread)
    t, dt = (a[None, None] for a in rules.edge())
    start, change = slowing - width, slowing - width * (1 - t)
    below = start * (w - start / 2)
    losses = jnp.concatenate([below * x, change * (w - change / 2)], axis=2)
    cells = jnp.concatenate([below * weights, (w - change) * width * dt], axis=2)
    return largest, losses / largest, cells / largest


def loss_rates(
    gas: Medium,
    w: Float[Array, " speed"],
    loss: Float[Array, "speed group jump"],
    log_kicks: jax.Array,
    turns: jax.Array,
    rules: Rules,
) -> Float[Array, "speed moment group jump"]:
    """k at each `loss`, times the means that the rows of `turns` ask for: see `turning`."""
    mu, w = gas.ratio[None, :, None], w[:, None, None]
    b = gas.variance * mu
    reach = _REACH * jnp.sqrt(b)
    v = jnp.sqrt(w**2 - 2 * loss)
    least, root = 2 * loss / (w + v), reach + jnp.sqrt(reach**2 + 2 * mu * loss)
    low = jnp.log(jnp.maximum(least, 2 * loss / root))
    span = jnp.maximum(jnp.log(jnp.minimum(w + v, root / mu)) - low, 0.0)

    count = len(log_kicks)
    step = (log_kicks[-1] - log_kicks[0]) / (count - 1)
    offset = (low + jnp.log((1 + mu) / 2) - log_kicks[0]) / step
    t, weights = (x[:, None, None, None] for x in rules.kicks())
    mu, w, b, loss, v, least, low, span, offset = (
        x[None] for x in (mu, w, b, loss, v, least, low, span, offset)
    )
    change = jnp.exp(low + span * t)
    parallel = loss / change
    along = ((1 + mu) / 2 * change) ** 2
    across = jnp.maximum(w**2 - (parallel + change / 2) ** 2, 0.0)
    opacity = jnp.zeros_like(change)
    for k, term in gas.opacity_at(offset + span * (t / step)).items():
        opacity += term * speed_power(k, along, across, b)
    rate = weights * change * opacity * jnp.exp((mu * change / 2 - parallel) ** 2 * (-0.5 / b))
    z = (change - least) * (change + least) * (0.5 / (w * v))
    moments = jnp.stack([jnp.sum(rate * z**n, axis=0) for n in range(turns.shape[1])])
    scale = span * ((1 + mu) ** 2 / (w * jnp.sqrt(2 * math.pi * b)))
    return (jnp.tensordot(turns, moments, 1) * scale).swapaxes(0, 1)
