"""The collision operator at one place, between bins of energy, for a few Legendre orders.

A collision may move a particle by many bins or by a small part of one. So the rate between two bins
is not a sample of the k(δ) of `losses`. It is chosen to give two distributions their exact net
flow: none for the gas's Maxwellian, and that of k(δ) (1 − exp(−mδ/kT)) for a constant. For small δ
this becomes the Fokker–Planck equation in the form of Scharfetter and Gummel, so one grid serves
all masses.
"""

import math
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxsun.models.kinetic.losses import loss_rates, loss_rule
from jaxsun.models.kinetic.medium import Medium
from jaxsun.models.kinetic.rules import Rules

_OPAQUE = 1e3  # free paths
# k is smooth in the speed, so it is integrated for only some of the bins.
_FEWEST_SPEEDS, _BINS_PER_SPEED = 12, 3
_VECTOR = 8  # numbers that a processor takes at once; a loop's remainder is slow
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


def sampling(size: int, lowest: int) -> tuple[np.ndarray, np.ndarray]:
    """The bins at whose speeds k is integrated, and for each bin the four of them around it."""
    count = max(_FEWEST_SPEEDS, size // _BINS_PER_SPEED)
    chosen = np.unique(np.rint(np.linspace(lowest, size - 1, count)).astype(np.int32))
    first = np.clip(np.searchsorted(chosen, np.arange(size), side="right") - 2, 0, len(chosen) - 4)
    around = (first[None] + np.arange(4)[:, None]).astype(np.int32)
    return np.pad(chosen, (0, count - len(chosen)), "edge"), around


def _cubics(
    here: Bins, chosen: Int[Array, " speed"], around: Int[Array, "4 bin"]
) -> Float[Array, "bin speed"]:
    """The matrix that interpolates in ln w, from the `chosen` bins to all."""
    logs = jnp.log(here.speed)
    knots = logs[chosen][around]
    at, own = jnp.where(here.volume > 0, logs, knots[0]), np.eye(4, dtype=bool)[..., None]
    spans = jnp.where(own, 1.0, knots[:, None] - knots[None])
    weights = reduce(
        jnp.multiply, jnp.where(own, 1.0, (at[None] - knots)[None] / spans).swapaxes(0, 1)
    )
    columns = np.arange(len(chosen), dtype=np.int32)[None, None]
    return reduce(jnp.add, jnp.where(around[..., None] == columns, weights[..., None], 0.0))


def _stopping_factor(new: jax.Array, old: jax.Array, variance: jax.Array) -> jax.Array:
    """Proportional to the `new` speed where that is small, and 1 near the `old` or far above kT.

    Near a full stop k vanishes so, more finely than its nodes can tell. So this factor is taken out
    of it, and put back for each bin.
    """
    return jnp.tanh(3 * new * jnp.sqrt(old**-2 + 1 / (14 * variance)))


class _Jumps(NamedTuple):
    """The downward jumps of a constant distribution from each bin, net of their reverses.

    Each node of `loss_rule` is spread over its own cell of δ, at the same loss of energy. The
    rate per unit δ is then a staircase.
    """

    ends: Float[Array, "bin group jump"]  # of the cells
    steps: Float[Array, "bin moment group jump"]  # by which it falls there, over 2
    loss: Float[Array, "bin group jump"]  # at the nodes
    net: Float[Array, "bin group jump"]  # the rate of each
    all_turns: Float[Array, "moment bin"]  # the rate of all collisions, up and down


def _jumps(
    gas: Medium,
    here: Bins,
    turns: jax.Array,
    sampled: tuple[jax.Array, jax.Array],
    log_kicks: jax.Array,
    rules: Rules,
) -> _Jumps:
    """At the sampled speeds, and then interpolated in shape and in the logarithm of their size."""
    w, cubics = here.speed[sampled[0]], _cubics(here, *sampled)
    largest, x, weights = loss_rule(gas, w, rules)
    loss, count = largest * x, x.shape[-1]
    rates = loss_rates(gas, w, loss, log_kicks, turns, rules) * (largest * weights)[:, None]
    reverse = jnp.expm1(-loss / gas.variance)
    drift = -rates * (reverse * loss)[:, None]
    old = w[:, None, None]
    factor = _stopping_factor(jnp.sqrt(old**2 - 2 * loss), old, gas.variance)
    areas = weights * (2 * weights.cumsum(axis=2) - weights)  # of δ² over each cell
    steps = (drift / (factor * areas)[:, None]) @ (np.eye(count) - np.eye(count, k=-1))

    def positive(size: jax.Array) -> jax.Array:
        return size + _VANISHING * jax.lax.stop_gradient(size.max()) + 1e-100

    def in_bins(values: jax.Array) -> jax.Array:
        return jnp.tensordot(cubics, values, 1)

    sizes = positive(jnp.abs(drift) @ np.ones((count, 1)))
    turning = (rates * (2 + reverse)[:, None]).reshape(*rates.shape[:2], -1)
    turning = positive(jnp.abs(turning @ np.ones(turning.shape[-1])))
    size = jnp.exp(in_bins(jnp.log(sizes))) * here.volume[:, None, None, None]
    net = in_bins(drift[:, 0] / (sizes[:, 0] * x * weights))
    largest, x, weights = loss_rule(gas, here.speed, rules)
    return _Jumps(
        ends=largest * weights.cumsum(axis=2),
        steps=in_bins(steps / sizes) * (size / largest[:, None] ** 2),
        loss=largest * x,
        net=net * weights * (size[:, 0] / largest),
        all_turns=jnp.exp(in_bins(jnp.log(turning))).T * here.volume[None],
    )


def operator(
    gas: Medium,
    here: Bins,
    turns: jax.Array,
    sampled: tuple[jax.Array, jax.Array],
    thickness: jax.Array,
    log_kicks: jax.Array,
    rules: Rules,
    fast: int,
) -> tuple[Float[Array, "order bin bin"], Float[Array, " bin"]]:
    """−𝒞 for the order 0 and the others of `turns`, times the volume of the row's bin.

    Its product with the distribution f is the net number that leaves each bin. The second
    result is the rate of all collisions, in the same units: those within a bin count too.

    Args:
        turns: from `turning`.
        sampled: from `sampling`.
        thickness: of the cell, or 0. In a cell that is far more than `_OPAQUE` free paths thick,
            the rates are lowered: the distribution is Maxwellian either way, and their rounding
            would otherwise swamp the flux between cells.
        fast: the number of bins at the top that may be far wider than the escape energy and kT.
    """
    jumps = _jumps(gas, here, turns, sampled, log_kicks, rules)
    size, filled, all_turns = len(here.speed), here.volume > 0, jumps.all_turns
    flow = _flow(here, jumps, gas.variance)
    excess_flow, lag = _lag(here, jumps)
    flow *= 1 - (excess_flow[:, None] * np.eye(size, k=-1))[None]

    # Upward rates follow from detailed balance, and losses are the sum of the gains, so that
    # neither rounding nor quadrature can swamp an escape that is 1e-20 of the collision rate.
    middle, pair = here.speed**2 / 2, np.tri(size, k=-1, dtype=bool) & filled[None]
    rise = jnp.where(pair, middle[:, None] - middle[None], gas.variance) / gas.variance
    down = flow / -jnp.expm1(-rise)[None]
    up = down * jnp.exp(-rise)[None]
    # What does not change a particle's bin still turns it. The moment 0 has no such part.
    turned = 1.0 * (np.arange(len(down))[:, None] > 0)
    within = turned * (all_turns - (down + up) @ np.ones(size))
    excess = (all_turns[1] * thickness / jnp.where(filled, here.flux, 1.0) / _OPAQUE) ** 2
    within /= 1 + excess[None]
    gains = (down.swapaxes(1, 2) + up) / (1 + excess[:, None] + excess[None])[None]
    leaving = gains[0].sum(axis=0)[None] + within
    gains = gains[:1] - turned[:, :, None] * gains
    rates = leaving[:, :, None] * np.eye(size)[None] - gains
    rates += _sharpening(gains, middle / gas.variance, lag / gas.variance, fast)
    return rates, jnp.diagonal(rates[0]) + _staying(here, jumps, gas.variance) / (1 + excess)


def _staying(here: Bins, jumps: _Jumps, variance: jax.Array) -> Float[Array, " bin"]:
    """The rate of the jumps, up and down, that end in the bin where they began."""
    stays = jnp.maximum(1 - jumps.loss / here.width[:, None, None], 0.0)
    return jnp.sum(jumps.net / jnp.tanh(jumps.loss / (2 * variance)) * stays, axis=(1, 2))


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


def _flow(here: Bins, jumps: _Jumps, variance: jax.Array) -> Float[Array, "moment bin bin"]:
    """The net flow from each bin down to each other, for a constant distribution.

    The flow across a gap d from a uniform bin is a difference of ∫ dδ (δ − d)₊ k (1 − exp(−mδ/kT)),
    which is quadratic in pieces.

    A bin may be far wider than those that it feeds. So its particles are taken to lose the same
    share of their energy, not the same amount.
    """
    size, width = len(here.speed), here.width
    ends, steps = jumps.ends.reshape(size, -1), jumps.steps.reshape(*jumps.steps.shape[:2], -1)

    def passing(rows: slice) -> jax.Array:
        """The flow from these bins to below each edge. Those above them are not needed."""
        edges = here.edges[None, np.minimum(np.arange(_VECTOR * -(-rows.stop // _VECTOR)), size)]
        starts = here.edges[:-1], here.edges[1:]
        gaps = [start[rows, None] - edges for start in starts]
        # The spread of the new energies shrinks with them.
        lower = jnp.where(starts[0] > 0, starts[0], 1.0)[rows, None]
        spread = jnp.where(gaps[0] > 0, jnp.maximum(edges / lower, 1e-6), 1.0)
        inset = (1 - spread) * width[rows, None] / 2
        gaps = [gaps[0] + inset, gaps[1] - inset]
        gaps = [jnp.where(gap > 0, gap, 0.0) for gap in gaps]
        below = _across(steps[rows], ends[rows], *gaps) / spread[:, None]
        return jnp.pad(below[..., : rows.stop], [(0, 0), (0, 0), (0, size + 1 - rows.stop)])

    blocks = slice(0, size // 2), slice(size // 2, size)
    flow = jnp.diff(jnp.concatenate([passing(rows) for rows in blocks]), axis=2).swapaxes(0, 1)
    filled = here.volume > 0
    landing = jnp.where(
        np.eye(size, k=-1, dtype=bool),
        jnp.sqrt(2 * jnp.where(filled, here.edges[1:], 1.0))[None],
        (here.volume / (4 * math.pi * width))[None],
    )
    share = _stopping_factor(landing, here.speed[:, None], variance) / width[:, None]
    return flow * jnp.where(np.tri(size, k=-1, dtype=bool) & filled[None], share, 0.0)[None]


def _beyond(ends: Float[Array, "bin jump"], gap: Float[Array, "bin edge"]) -> jax.Array:
    return jnp.maximum(ends[:, :, None] - gap[:, None], 0.0)


@jax.custom_jvp
def _across(steps: jax.Array, ends: jax.Array, near: jax.Array, far: jax.Array) -> jax.Array:
    """Σ steps ((ends − near)₊² − (ends − far)₊²) over the jumps, for each bin and edge."""
    return steps @ (_beyond(ends, near) ** 2 - _beyond(ends, far) ** 2)


@_across.defjvp
def _across_changes(primals: tuple, tangents: tuple) -> tuple[jax.Array, jax.Array]:
    """No tangent has to take the size of the terms, which are the model's largest array."""
    (steps, ends, *gaps), (of_steps, of_ends, of_near, of_far) = primals, tangents
    near, far = (_beyond(ends, gap) for gap in gaps)
    apart = near - far
    moved = (steps * of_ends[:, None]) @ apart - (steps @ apart) * of_near[:, None]
    moved += (steps @ far) * (of_far - of_near)[:, None]
    return _across(*primals), of_steps @ (near**2 - far**2) + 2 * moved


def _lag(here: Bins, jumps: _Jumps) -> tuple[Float[Array, " bin"], Float[Array, " bin"]]:
    """The share by which the flow to the next bin down is too high, and the lag that causes it.

    Short jumps leave a bin from near its lower edge, where the rate is not that of its middle.
    """
    width, ones = here.width[:, None], np.ones(jumps.loss.shape[-1])
    reach = jnp.minimum(jumps.loss, width[..., None])
    # An empty bin has no flow. In these units its floor is harmless, and does not underflow.
    net = jumps.net / jax.lax.stop_gradient(jnp.abs(jumps.net).max())
    leaving, density = ((net * x) @ ones + 1e-100 for x in (reach, jumps.loss / width[..., None]))
    lag = width / 2 - (net * reach**2) @ ones / (2 * leaving)
    slope = 2 * jnp.diff(density, axis=0) / (width[1:] + width[:-1])
    shift = slope * lag[1:] / density[1:]
    shares = leaving / leaving.sum(axis=1, keepdims=True)
    excess = jnp.sum(shares[1:] * shift / jnp.hypot(1.0, shift), axis=1)
    return jnp.append(0.0, excess), jnp.sum(shares * lag, axis=1)
