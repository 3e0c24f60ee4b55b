"""The rates at which collisions move a particle from one orbit of the grid to another.

A new energy is shared between its two neighbours on the grid. That keeps the mean loss, but spreads
small losses too widely, so their true variance is restored as Scharfetter and Gummel did. The new y
is shared so as to keep its mean and nearly its variance, which takes a few small negative rates.
Each rate is continuous in every number.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.core.constants import CM_PER_KM, SPEED_OF_LIGHT
from jaxsun.core.types import Real
from jaxsun.models.orbits.channels import Channel
from jaxsun.models.orbits.geometry import (
    BETWEEN,
    ENERGIES,
    ROWS,
    SPIN_EDGES,
    SPIN_TABLE,
    SPINS,
    Grid,
    tabulated,
)
from jaxsun.models.orbits.kicks import kicks
from jaxsun.numerics.arrays import smooth_step

_MOMENTA = 14
# The share of the grid's own spread in y that is taken back, and a factor on that for each node.
# Without that factor, the numbers on the most radial orbits turn negative.
_SHARPENING, _INNER = 0.97, np.minimum(0.7 * np.arange(SPINS.shape[1]), 1.0)
# Between these variances of y, over y(1 − y), a walk gives way to a beta distribution.
_NARROW, _BROAD = 0.03, 0.1
_NOTHING = 1e-60  # [1/s]
_LEVELS = len(ENERGIES)
_LINEAR = 3e-3  # the ε below which keeping the mean of ε gives the better thermal cloud
_DEEP = int(np.sum(ENERGIES < 0.5)) * SPINS.shape[1]  # the orbits in the lower half of the well


def _height(xp: Any, energy: Real) -> Any:
    """The coordinate whose mean is kept. That of ε would delay the wide orbits by a fifth."""
    return xp.log((energy + _LINEAR) / (1 - energy))


_HEIGHTS = _height(np, ENERGIES)  # nearly even


def _gaps(nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From each node to the one below, and to the one above."""
    gaps = np.diff(nodes)
    return np.concatenate([gaps[..., :1], gaps], -1), np.concatenate([gaps, gaps[..., -1:]], -1)


def _hats(nodes: np.ndarray, values: jax.Array) -> jax.Array:
    """Each node's share of each value. The nodes have the values' axes, and a last of their own."""
    below, above = (1 / x for x in _gaps(nodes))
    offset = values[..., None] - nodes
    # A value on a node must have the slope of one side, and not a mean of the two.
    share = jnp.where(offset < 0, 1 + offset * below, 1 - offset * above)
    return jnp.where(share > 0, share, 0.0)


def _diffusion(nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The modes of a walk that keeps ⟨y⟩, and lets ⟨(y − y₀)(1 − y)⟩ fall as exp(−τ)."""
    below, above = _gaps(nodes)
    down, up = ((nodes - nodes[0]) * (1 - nodes) / (x * (below + above)) for x in (below, above))
    rates, modes = np.linalg.eig(np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down))
    return modes.real, rates.real, np.linalg.inv(modes.real)


_MODES, _DECAY, _UNMIXED = map(np.stack, zip(*map(_diffusion, SPINS[:_LEVELS]), strict=True))


class Jumps(NamedTuple):
    """What one channel does. An orbit's index is that of its energy, and then of its y."""

    rates: Float[Array, "orbit orbit"]  # from the first to the second, itself included [1/s]
    escape: Float[Array, " orbit"]  # [1/s]
    arrivals: Float[Array, "speed orbit"]  # from the halo, for each ∫ du f/u [cm³ c/s]


class _Outcomes(NamedTuple):
    """Samples of the collisions at the stations.

    p is the change of a sideways particle's y from its speed along its old path, and Q is the y
    that its speed across that path gives.
    """

    rate: Float[Array, "*station sample"]  # [1/s]
    height: Float[Array, "*station sample"]  # as in `_height`
    p: Float[Array, "*station sample"]
    across: Float[Array, "*station sample"]  # Q


def jumps(channel: Channel, mass: jax.Array, grid: Grid, margin: jax.Array) -> Jumps:
    """The jumps of a particle of this mass [GeV]. `margin` is that of `capture`."""
    on = jax.checkpoint(lambda target: _outcomes(target, mass, grid, margin))
    outcomes, lost = jax.lax.map(on, channel)
    shape = (*grid.lever.shape, -1)
    outcomes = jax.tree.map(lambda x: x.transpose(2, 3, 0, 1, 4).reshape(shape), outcomes)
    # For each row, its own level and those below and above. The halo's rows have none.
    places = np.stack([np.eye(len(ROWS), _LEVELS, k) for k in (-1, 0, 1)], axis=1)
    places[_LEVELS:] = 0.0
    gaps = np.pad(np.stack(_gaps(_HEIGHTS), axis=1), ((0, len(ROWS) - _LEVELS), (0, 0)), "edge")

    def from_level(row: tuple) -> tuple[jax.Array, jax.Array]:
        height, y, gap, place, found, escape, local, dwell = row
        landed = jax.lax.map(_landed, found)
        # The variance of the height that the grid adds to the steps that are shorter than its own.
        size = jnp.abs(found.height - height)
        added = size * jnp.maximum(jnp.where(found.height < height, gap[0], gap[1]) - size, 0.0)
        added = jnp.sum(found.rate * added, axis=1)
        # Near a threshold the rate falls by many e-folds from one station to the next.
        total = landed[:, 0].sum(axis=1) + escape + _NOTHING
        weights = (dwell * jnp.exp(BETWEEN @ jnp.log(total))[None]) @ BETWEEN / total[None]
        parts = weights[..., None, None] * _spin_moments(y, local)
        moments = _sharpened(
            jnp.einsum("akmf,kfj->ajm", parts, landed), weights @ added, gap, place
        )
        return _among_spins(moments, y), weights @ escape

    local = grid.lever * grid.stations.speed2 / grid.well  # the y of one that moves sideways
    heights = np.pad(_HEIGHTS, (0, len(ROWS) - _LEVELS), "edge")
    rows = heights, SPINS, gaps, places, outcomes, lost.sum(axis=0), local, grid.dwell
    rates, escape = jax.lax.map(jax.checkpoint(from_level), rows)
    size = _LEVELS * SPINS.shape[1]
    arrivals = rates[_LEVELS:].sum(axis=1).reshape(-1, size)
    return Jumps(rates[:_LEVELS].reshape(size, size), escape[:_LEVELS].ravel(), arrivals)


def of_survivors(found: Jumps) -> Jumps:
    """The elastic jumps of just those particles that will sink halfway before they escape.

    Four in five of those that an electron binds do not. Each jump is weighted by the chance of that
    from its end, over the chance from its start (Doob's transform).
    """
    moving = found.rates[_DEEP:] * (1 - jnp.eye(len(found.rates))[_DEEP:])
    total = (moving.sum(axis=1) + found.escape[_DEEP:]) * (1 + 1e-12) + _NOTHING
    matrix = jnp.eye(len(total)) - moving[:, _DEEP:] / total[:, None]
    lost = jnp.linalg.solve(matrix, found.escape[_DEEP:] / total)
    chance = jnp.append(np.ones(_DEEP), jnp.maximum(1 - lost, 1e-6))
    rates = found.rates * chance[None] / chance[:, None]
    return Jumps(rates, jnp.zeros_like(found.escape), found.arrivals * chance[None])


def _outcomes(
    target: Channel, mass: jax.Array, grid: Grid, margin: jax.Array
) -> tuple[_Outcomes, Float[Array, "row station"]]:
    """The collisions with one target, as (2, row, station, q), and the rate of escape [1/s]."""
    gas, energy = grid.stations, ROWS[:, None, None]
    excess = 2 * grid.well * (ROWS[:, None] - 1) + margin
    found = kicks(target, mass, gas.speed2, gas.heat / target.masses, excess, _MOMENTA)
    density = (gas.grams @ target.numbers)[..., None] * (SPEED_OF_LIGHT * CM_PER_KM)

    def spin(energy: jax.Array) -> jax.Array:
        return energy * tabulated(jnp, grid.largest_spin, energy * SPIN_TABLE)

    before = spin(jnp.minimum(energy, 1.0)) ** 2 + 2 * np.maximum(energy - 1, 0.0)
    speed2, lever, step = gas.speed2[..., None], grid.lever[..., None] / grid.well, found.step

    def sample(side: jax.Array) -> _Outcomes:
        """Gauss's rule of two speeds along q has the right mean, variance and skewness."""
        apart = side * jnp.sqrt(found.skew**2 + 4)
        along = found.mean + found.spread * (found.skew + apart) / 2
        after = jnp.clip(energy + step * (step - 2 * along) / (2 * grid.well), 1e-12, 1.0)
        scale = lever * before / spin(after) ** 2
        return _Outcomes(
            rate=density * found.kept * (1 - found.skew / apart) / 2,
            height=_height(jnp, jnp.clip(after, ENERGIES[0], ENERGIES[-1])),
            p=jnp.minimum(scale * (speed2 - along * step) ** 2 / speed2, 2.0) - lever * speed2,
            across=jnp.minimum(scale * step**2 * (1 - along**2 / speed2), 2.0),
        )

    # As a loop, it keeps XLA from working out the kicks anew for each of the outcomes.
    return jax.lax.map(sample, np.array([-1.0, 1.0])), jnp.sum(density * found.lost, axis=-1)


def _landed(found: _Outcomes) -> Float[Array, "6 level"]:
    """The rates from one station into each level, times 1, p, Q, p², pQ and Q²."""
    rate, height, p, across = found
    powers = rate, rate * p, rate * across, rate * p * p, rate * p * across, rate * across**2
    return jnp.stack(powers) @ _hats(_HEIGHTS[None], height)


def _spin_moments(
    y: Float[Array, " spin"], local: Float[Array, " station"]
) -> Float[Array, "spin station 3 6"]:
    """The matrix from the six sums of `_landed` to those of 1, Δy and Δy², on each orbit."""
    y, local = y[:, None], local[None]
    # sin²θ to the radius. A station just off an orbit still takes part in its interpolation.
    wide = y / jnp.maximum(local, y / 2 + 1e-30)
    s = jnp.minimum(wide, 1.0)
    zero, half, mixed = jnp.zeros_like(s), 1 - s / 2, 2 * s * (1 - s)
    rows = [
        [zero + 1, zero, zero, zero, zero, zero],
        [zero, wide, 1 - wide / 2, zero, zero, zero],
        [zero, zero, mixed * local, s**2, 2 * s * half + mixed, half**2 + s**2 / 8],
    ]
    return jnp.stack([jnp.stack(row, axis=-1) for row in rows], axis=-2)


def _sharpened(
    moments: Float[Array, "spin level 3"],
    added: Float[Array, " spin"],
    gap: Float[Array, "2"],
    place: Float[Array, "3 level"],
) -> Float[Array, "spin level 3"]:
    """With as much of the `added` variance taken out of the steps to the neighbours as may be."""
    down, up = (gap[i] * (moments[..., 0] @ place[2 * i]) + _NOTHING for i in (0, 1))
    spread = jnp.maximum(up + down - 2 * added / gap.sum(), 1e-12 * (up + down))
    peclet = jnp.clip(2 * jnp.abs(up - down) / spread, 1e-8, 200.0)
    # The rate against the drift, for which the steady state falls by exp(−peclet) in a step.
    against = jnp.minimum(up, down)
    surplus = jnp.maximum(against - spread / 2 * peclet / jnp.expm1(peclet), 0.0)
    surplus *= place[0].sum() * place[2].sum()
    moved = (surplus / down)[:, None] * place[0][None] + (surplus / up)[:, None] * place[2][None]
    taken = moved[..., None] * moments
    return moments - taken + place[1][None, :, None] * taken.sum(axis=1, keepdims=True)


def _among_spins(
    moments: Float[Array, "spin level 3"], y: Float[Array, " spin"]
) -> Float[Array, "spin level spin"]:
    """The rates from orbits of these y, from the sums of 1, Δy and Δy²."""
    rate, nodes = moments[..., 0], SPINS[None, :_LEVELS]
    shift, square = (moments[..., k] / (rate + _NOTHING) for k in (1, 2))
    mean = y[:, None] + shift
    mean = jnp.where(mean < nodes[..., 0], nodes[..., 0], jnp.where(mean < 1, mean, 1.0))
    shares = _hats(nodes, mean)
    room = jnp.sum(shares * (nodes - nodes[..., :1]) * (1 - nodes), axis=-1)
    missing = jnp.maximum(square - shift**2, 0.0) - ((mean - nodes[..., 0]) * (1 - mean) - room)
    time = (missing / (jnp.maximum(room, missing / 0.95) + 1e-30))[..., None]
    # Where the sharing spreads y too widely, a short walk backward in time takes most of that back.
    walk = jnp.expm1(-jnp.log1p(-jnp.maximum(time, 0.0)) * _DECAY[None])
    walk = jnp.where(time > 0, walk, _SHARPENING * time * _DECAY[None])
    walkers = jnp.where(time > 0, shares, shares * _INNER[None, None])
    modes = jnp.einsum("ajb,jbm->ajm", walkers, _MODES) * walk
    narrow = shares + jnp.einsum("ajm,jmb->ajb", modes, _UNMIXED)
    # A long walk would end on the first and the last node.
    width = (square - shift**2) / (mean * (1 - mean) + 1e-3)
    share = smooth_step(width, _NARROW, _BROAD)[..., None]
    broad = _beta(mean, jnp.clip(width, _NARROW, 0.6))
    return rate[..., None] * (narrow + share * (broad - narrow))


def _beta(mean: Float[Array, "spin level"], width: jax.Array) -> Float[Array, "spin level spin"]:
    """The shares of a beta distribution of this mean m, whose variance is `width` × m(1 − m)."""
    edges, nodes = SPIN_EDGES[None, :_LEVELS], SPINS[None, :_LEVELS]
    middles = (edges[..., 1:] + edges[..., :-1]) / 2
    mean, size = mean[..., None], 1 / width[..., None] - 1
    logs = (size * mean - 1) * np.log(middles) + (size * (1 - mean) - 1) * np.log1p(-middles)
    shares = np.diff(edges) * jnp.exp(logs)
    shares /= shares.sum(axis=-1, keepdims=True)
    offset = nodes - jnp.sum(shares * nodes, axis=-1, keepdims=True)
    variance = jnp.sum(shares * offset**2, axis=-1, keepdims=True)
    return shares * (1 + (mean - (nodes - offset)) * offset / (variance + 1e-6))
