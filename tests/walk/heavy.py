"""The heat flow of heavy particles, whose cloud is too nearly isothermal for a time average.

Start walks from the Boltzmann distribution at a temperature T₀. By detailed balance a walk is
exp(S) times as likely as its reverse, with S = Σ ΔE (1/kT₀ − 1/kT) over its collisions. The heat Q
that it takes from any layer changes sign on reversal, so ⟨Q⟩ = ⟨Q tanh(S/2)⟩ exactly, and the noise
of that shrinks with the differences of temperature, as the signal does.
"""

import copy

import numpy as np

from walk.cloud import BATCHES, Cloud, peak
from walk.estimates import jackknife
from walk.motion import follow
from walk.world import RADII


def heavy_cloud(world, rng, walkers):
    """The cloud of a particle that does not evaporate, from the second halves of short walks."""
    variance = world.tables.variance[world.core]
    half = _settling_time(world, rng, variance)
    heat, squares = [], []
    for _ in range(BATCHES):
        start = _boltzmann(world, rng, variance, walkers // BATCHES)
        states, replay = start.copy(), copy.deepcopy(rng)
        runs = [follow(world, states, rng, half) for _ in range(2)]
        entropy = np.cumsum([run.gain / variance - run.entropy for run in runs], axis=0)
        early, late = np.tanh(entropy / 2)
        # The weights are known only at the end, so the same walks are made again.
        taken = [follow(world, start, replay, half, weights=w).heat for w in (late - early, late)]
        heat.append(sum(taken) / (half * len(start)))
        squares.append(runs[1].squares.mean() / half)
    return Cloud(None, *peak(world, np.array(heat)), jackknife(np.sqrt, squares))


def _settling_time(world, rng, variance):
    """Three e-folds of the memory of the energy."""
    states, time, step = _boltzmann(world, rng, variance, 1000), 0.0, 0.01
    start = energy = (
        np.interp(states[:, 0], RADII, world.potential) + (states[:, 1:] ** 2).sum(1) / 2
    )
    while np.corrcoef(start, energy)[0, 1] > np.exp(-1):
        energy, time = energy + follow(world, states, rng, step).gain, time + step
        step = 0.1 * time
    return 3 * time


def _boltzmann(world, rng, variance, count):
    number = RADII**2 * np.exp((world.potential[0] - world.potential) / variance)
    inside = np.append(0.0, np.cumsum((number[1:] + number[:-1]) * np.diff(RADII)))
    r = np.interp(inside[-1] * rng.random(count), inside, RADII)
    v = np.sqrt(variance) * rng.standard_normal((3, count))
    return np.stack([r, v[0], np.hypot(v[1], v[2])], 1)
