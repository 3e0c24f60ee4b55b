"""The collision operator at one place, between bins of energy, for a few Legendre orders.

For nuclei of variance b = kT/mᵢ, a particle at the speed w loses the energy δ at the rate

    k(δ) = n (1 + μ)²/w ∫ dΔ dσ/dcosθ N(μΔ/2 − δ/Δ; b),    w − v < Δ < w + v,

where v is its new speed, Δ its change of velocity, and N a normal density.

A collision may move a particle by many bins or by a small part of one. So the rate between two bins
is not a sample of k. It is chosen to give two distributions their exact net flow: none for the
gas's Maxwellian, and that of k(δ) (1 − exp(−mδ/kT)) for a constant. For small δ this becomes the
Fokker–Planck equation in the form of Scharfetter and Gummel, so one grid serves all masses.
"""

import math
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from numpy.polynomial import Legendre, Polynomial

from jaxsun.models.kinetic.medium import Medium
from jaxsun.models.kinetic.rules import Rules
from jaxsun.numerics.quadrature import laplace_rule
from jaxsun.numerics.special import exp

_REACH = 4.8  # of the nuclei's Maxwellian, in standard deviations
_OPAQUE = 1e3  # free paths
# k is smooth in the speed, so it is integrated for only some of the bins.
_FEWEST_SPEEDS, _BINS_PER_SPEED = 12, 3
_VANISHING = 1e-40  # of the largest rate at a place


class Bins(NamedTuple):
    """The energy bins at one place. Those below the potential are empty, with harmless speeds."""

    edges: Float[Array, " edge"]  # of the kinetic energy
    speed: Float[Array, " bin"]  # at the middle energy
    volume: Float[Array, " bin"]  # ∫ d³v
    flux: Float[Array, " bin"]  # ∫ v d³v

    @property
    def width(self) -> Float[Array, " bin"]:
        """In energy; 1 for an empty bin."""
        return jnp.where(self.volume > 0, jnp.diff(self.edges), 1.0)


def bins(edges: Float[Array, " edge"], potential: Float[Array, ""], lowest: jax.Array) -> Bins:
    """The bins between these total energies, where `potential` lies in the bin `lowest`."""
    # By index: at a node the potential is an edge, and rounding must not decide on which side.
    above = np.arange(len(edges)) > lowest
    kinetic = jnp.where(above, edges - potential, 0.0)
    speeds = jnp.where(above, jnp.sqrt(jnp.where(above, 2 * kinetic, 1.0)), 0.0)
    return Bins(
        edges=kinetic,
        speed=jnp.sqrt(jnp.where(above[1:], kinetic[1:] + kinetic[:-1], 1.0)),
        volume=4 / 3 * math.pi * jnp.diff(speeds**3),
        flux=math.pi * jnp.diff(speeds**4),
    )


def turning(orders: tuple[int, ...], degree: int) -> np.ndarray:
    """The matrix from ⟨zⁿ⟩, for z = 1 − cos, to 1 and then ⟨1 − P_l⟩ for each of the orders."""
    rows = np.zeros((1 + len(orders), degree + 1))
    rows[0, 0] = 1.0
    for row, order in zip(rows[1:], orders, strict=True):
        row[1 : order + 1] = -Legendre.basis(order)(Polynomial([1.0, -1.0])).coef[1:]
    return rows


def _speed_power(k: int, along: jax.Array, across: jax.Array, b: jax.Array) -> jax.Array | float:
    """⟨v_r^2k⟩ over the nucleus's motion across the kick; the particle's is √`across`."""
    mean = along + across + 2 * b
    if k >= 0:
        return (1.0, mean, mean**2 + 4 * b * (across + b))[k]
    total = jnp.zeros_like(mean)
    for node, weight in zip(*laplace_rule(5), strict=True):
        s = node / mean
        shrink = 1 / (1 + 2 * s * b)
        total += weight * shrink * exp(-s * (along + shrink * across))
    return total / mean


def _largest_loss(gas: Medium, w: Float[Array, " speed"]) -> Float[Array, "group speed"]:
    mu, w = gas.ratio[:, None], w[None]
    reach = _REACH * jnp.sqrt(gas.variance * mu)
    slowing = jnp.minimum(2 * (jnp.minimum(mu, 1.0) * w + reach) / (1 + mu), w)
    return slowing * (w - slowing / 2)


def _losses(
    gas: Medium, w: Float[Array, " speed"], log_kicks: jax.Array, turns: jax.Array, rules: Rules
) -> Float[Array, "moment jump group speed"]:
    """k at the nodes of `rules.losses`, for the moments of `turns`."""
    loss = _largest_loss(gas, w)[None] * rules.losses()[0][:, None, None]
    mu, w = gas.ratio[None, :, None], w[None, None]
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
    change = exp(low + span * t)
    parallel = loss / change
    along = ((1 + mu) / 2 * change) ** 2
    across = jnp.maximum(w**2 - (parallel + change / 2) ** 2, 0.0)
    opacity = jnp.zeros_like(change)
    for k, term in gas.opacity_at(offset + span * (t / step)).items():
        opacity += term * _speed_power(k, along, across, b)
    rate = weights * change * opacity * exp((mu * change / 2 - parallel) ** 2 * (-0.5 / b))
    z = (change - least) * (change + least) * (0.5 / (w * v))
    moments = jnp.stack([jnp.sum(rate * z**n, axis=0) for n in range(turns.shape[1])])
    scale = span * ((1 + mu) ** 2 / (w * jnp.sqrt(2 * math.pi * b)))
    return jnp.tensordot(turns, moments, 1) * scale


def sampling(size: int, lowest: int) -> tuple[np.ndarray, np.ndarray]:
    """The bins at whose speeds k is integrated, and for each bin the four of them around it."""
    count = max(_FEWEST_SPEEDS, size // _BINS_PER_SPEED)
    chosen = np.unique(np.rint(np.linspace(lowest, size - 1, count)).astype(np.int32))
    first = np.clip(np.searchsorted(chosen, np.arange(size), side="right") - 2, 0, len(chosen) - 4)
    around = (first[None] + np.arange(4)[:, None]).astype(np.int32)
    return np.pad(chosen, (0, count - len(chosen)), "edge"), around


def _in_every_bin(
    rates: Float[Array, "moment jump group speed"],
    importance: Float[np.ndarray, " jump"],
    here: Bins,
    chosen: Int[Array, " speed"],
    around: Int[Array, "4 bin"],
) -> Float[Array, "moment jump group bin"]:
    """Cubics in ln w through the shape of k, and through the logarithm of its size."""
    logs = jnp.log(here.speed)
    knots = logs[chosen][around]
    at, own = jnp.where(here.volume > 0, logs, knots[0]), np.eye(4, dtype=bool)[..., None]
    spans = jnp.where(own, 1.0, knots[:, None] - knots[None])
    weights = reduce(
        jnp.multiply, jnp.where(own, 1.0, (at[None] - knots)[None] / spans).swapaxes(0, 1)
    )
    rows = np.arange(len(chosen), dtype=np.int32)[None, :, None]
    matrix = reduce(jnp.add, jnp.where(around[:, None] == rows, weights[:, None], 0.0))
    sizes = jnp.sum(jnp.abs(rates) * importance[None, :, None, None], axis=1, keepdims=True)
    sizes += _VANISHING * jax.lax.stop_gradient(sizes.max()) + 1e-100
    return jnp.exp(jnp.log(sizes) @ matrix) * (rates / sizes @ matrix)


def _stopping_factor(ratio: jax.Array) -> jax.Array:
    """Proportional to the new speed over the old where that is small, and flat where it is 1."""
    return jnp.tanh(3 * ratio)


def operator(
    gas: Medium,
    here: Bins,
    turns: jax.Array,
    sampled: tuple[jax.Array, jax.Array],
    thickness: jax.Array,
    log_kicks: jax.Array,
    rules: Rules,
    fast: int,
) -> Float[Array, "order bin bin"]:
    """−𝒞 for the order 0 and the others of `turns`, times the volume of the row's bin.

    Its product with the distribution f is the net number that leaves each bin.

    Args:
        turns: from `turning`.
        sampled: from `sampling`.
        thickness: of the cell, or 0. In a cell that is far more than `_OPAQUE` free paths thick,
            the rates are lowered: the distribution is Maxwellian either way, and their rounding
            would otherwise swamp the flux between cells.
        fast: the number of bins at the top that may be far wider than the escape energy and kT.
    """
    x, weights = rules.losses()
    rates = _losses(gas, here.speed[sampled[0]], log_kicks, turns, rules)
    largest, rates = (
        _largest_loss(gas, here.speed),
        _in_every_bin(rates, x * weights, here, *sampled),
    )
    loss = largest[None] * x[:, None, None]
    rates *= (weights[:, None, None] * (largest * here.volume[None])[None])[None]
    reverse = jnp.expm1(-loss / gas.variance)
    all_turns = jnp.sum(rates * (2 + reverse)[None], axis=(1, 2))
    net = -rates * reverse[None]
    size, filled = len(here.speed), here.volume > 0
    flow = _flow(
        here, net * loss[None], loss, largest, np.append(0.0, np.cumsum(weights)), gas.variance
    )
    excess_flow, lag = _lag(here, net[0], loss)
    flow *= 1 - (excess_flow[:, None] * np.eye(size, k=-1))[None]

    # Upward rates follow from detailed balance, and losses are the sum of the gains, so that
    # neither rounding nor quadrature can swamp an escape that is 1e-20 of the collision rate.
    middle, pair = here.speed**2 / 2, np.tri(size, k=-1, dtype=bool) & filled[None]
    rise = jnp.where(pair, middle[:, None] - middle[None], gas.variance) / gas.variance
    down = flow / -jnp.expm1(-rise)[None]
    up = down * jnp.exp(-rise)[None]
    # What does not change a particle's bin still turns it. The moment 0 has no such part.
    turned = 1.0 * (np.arange(len(down))[:, None] > 0)
    within = turned * (all_turns - (down + up).sum(axis=2))
    excess = (all_turns[1] * thickness / jnp.where(filled, here.flux, 1.0) / _OPAQUE) ** 2
    within /= 1 + excess[None]
    gains = (down.swapaxes(1, 2) + up) / (1 + excess[:, None] + excess[None])[None]
    leaving = gains[0].sum(axis=0)[None] + within
    gains = gains[:1] - turned[:, :, None] * gains
    rates = leaving[:, :, None] * np.eye(size)[None] - gains
    return rates + _sharpening(gains, middle / gas.variance, lag / gas.variance, fast)


def _sharpening(
    gains: Float[Array, "order bin bin"], middle: jax.Array, lag: jax.Array, fast: int
) -> Float[Array, "order bin bin"]:
    """What makes a slow drift through the top `fast` bins of second order in their width.

    Short jumps leave a bin `lag` below its `middle`, both in kT, so the distribution is continued
    there from the bin above. Otherwise each bin would smear the energy by its width. The number and
    the Maxwellian are kept.
    """
    size = len(middle)
    own, below = np.eye(size)[-fast:], np.eye(size, k=-1)[-fast:]
    rise = jnp.diff(middle)[-fast:]
    # The constant that has the same net flow out of each bin.
    driving = (own - jnp.exp(-rise)[:, None] * below) / -jnp.expm1(-rise)[:, None]
    # Bins narrower than kT are of second order as they are.
    cold = rise / jnp.hypot(rise, 6.0)
    share = (cold * lag[-fast:] * -jnp.expm1(-rise))[:-1] / rise[1:]
    down = jnp.diagonal(gains, 1, axis1=1, axis2=2)[:, -fast:-1]
    flows = (down * share[None])[..., None] * -jnp.diff(driving, axis=0)[None]
    return (own - below)[:-1].T @ flows


def _flow(
    here: Bins,
    drift: Float[Array, "moment jump group bin"],
    loss: Float[Array, "jump group bin"],
    largest: Float[Array, "group bin"],
    cells: Float[np.ndarray, " edge"],
    variance: Float[Array, ""],
) -> Float[Array, "moment bin bin"]:
    """The net flow from each bin down to each other, for a constant distribution.

    Each jump is spread between its two `cells`, at the same `drift`. The flow across a gap d from a
    uniform bin is then a difference of ∫ dδ (δ − d)₊ k (1 − exp(−mδ/kT)), a piecewise quadratic.

    A bin may be far wider than those that it feeds. So its particles are taken to lose the same
    share of their energy, not the same amount.
    """
    size, middle, width = len(here.speed), here.speed**2 / 2, here.width
    # Near a full stop k vanishes with the new speed, more finely than the cells can tell, so that
    # factor is taken out here and put back for each bin.
    scale = jax.lax.rsqrt(here.speed**-2 + 1 / (14 * variance))
    factor = _stopping_factor(jnp.sqrt(2 * (middle[None, None] - loss)) / scale[None, None])
    heights = drift / (np.diff(cells**2)[:, None, None] * factor * largest[None] ** 2)[None]
    falls = np.eye(len(loss)) - np.eye(len(loss), k=1)
    steps = jnp.einsum("ij,mjgb->bmig", falls, heights).reshape(size, len(drift), -1)
    ends = (cells[1:, None, None] * largest[None]).reshape(-1, size).T

    def passing(rows: slice) -> jax.Array:
        """The flow from these bins to below each edge. Those above them are not needed."""
        edges, starts = here.edges[None, : rows.stop], (here.edges[:-1], here.edges[1:])
        gaps = [start[rows, None] - edges for start in starts]
        # The spread of the new energies shrinks with them.
        lower = jnp.where(starts[0] > 0, starts[0], 1.0)[rows, None]
        spread = jnp.where(gaps[0] > 0, jnp.maximum(edges / lower, 1e-6), 1.0)
        inset = (1 - spread) * width[rows, None] / 2
        gaps = [gaps[0] + inset, gaps[1] - inset]
        near, far = (
            jnp.maximum(ends[rows, :, None] - jnp.maximum(gap, 0.0)[:, None], 0.0) for gap in gaps
        )
        below = steps[rows] @ (near**2 - far**2) / spread[:, None]
        return jnp.pad(below, [(0, 0), (0, 0), (0, size + 1 - rows.stop)])

    blocks = (slice(size * k // 3, size * (k + 1) // 3) for k in range(3))
    flow = jnp.diff(jnp.concatenate([passing(rows) for rows in blocks]), axis=2).swapaxes(0, 1)
    filled = here.volume > 0
    landing = jnp.where(
        np.eye(size, k=-1, dtype=bool),
        jnp.sqrt(2 * jnp.where(filled, here.edges[1:], 1.0))[None],
        (here.volume / (4 * math.pi * width))[None],
    )
    share = _stopping_factor(landing / scale[:, None]) / width[:, None]
    return flow * jnp.where(np.tri(size, k=-1, dtype=bool) & filled[None], share, 0.0)[None]


def _lag(
    here: Bins, net: Float[Array, "jump group bin"], loss: Float[Array, "jump group bin"]
) -> tuple[Float[Array, " bin"], Float[Array, " bin"]]:
    """The share by which the flow to the next bin down is too high, and the lag that causes it.

    Short jumps leave a bin from near its lower edge, where the rate is not that of its middle.
    """
    width = here.width[None]
    reach = jnp.minimum(loss, width[None])
    # An empty bin has no flow. In these units its floor is harmless, and does not underflow.
    net = net / jax.lax.stop_gradient(jnp.abs(net).max())
    leaving, density = (jnp.sum(net * x, axis=0) + 1e-100 for x in (reach, loss / width[None]))
    mean = jnp.sum(net * reach**2, axis=0) / (2 * leaving)
    slope = 2 * jnp.diff(density, axis=1) / (width[:, 1:] + width[:, :-1])
    shift = slope * (width / 2 - mean)[:, 1:] / density[:, 1:]
    bounded = shift / jnp.hypot(1.0, shift)
    shares = leaving / leaving.sum(axis=0)[None]
    excess = jnp.append(0.0, jnp.sum(shares[:, 1:] * bounded, axis=0))
    return excess, jnp.sum(shares * (width / 2 - mean), axis=0)
