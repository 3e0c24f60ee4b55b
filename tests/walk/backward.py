"""Evaporation too rare to wait for, from escaping particles followed backward in time.

Collisions obey detailed balance at the local temperature. So the density in phase space at a point
is the mean of the density at the end of an ordinary walk from it, times exp(Σ ΔE/kT) over the
walk's collisions. Walks from the surface thus give the flux that leaves a trial cloud after any
time. Once that has settled the flux is E, whatever the trial was; a good one only lowers the noise.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from walk.estimates import jackknife
from walk.motion import follow
from walk.world import RADII


class Trial:
    """A cloud at the gas's temperature out to the layer `edge`, and isothermal beyond.

    Orbits that miss the core are thinned out: few particles escape from them, and they settle late.
    """

    def __init__(self, world, edge):
        self.potential, core = world.potential, world.core
        layers = np.minimum(np.arange(len(RADII)), edge) if edge > core else [core] * len(RADII)
        self.variance = variance = world.tables.variance[layers]
        self.grazing = -2 * self.potential[core] * RADII[core] ** 2  # J² of a fall past the core
        barrier = cumulative_trapezoid(1 / variance, self.potential, initial=0.0)
        self.offset = -barrier - 2 * np.log(variance)

        x, weights = np.polynomial.laguerre.laggauss(24)  # the tangential energy over kT
        kept = weights * self._thinning(np.outer(2 * variance * RADII**2, x))
        number = 4 * np.pi * RADII**2 * np.exp(self.offset) * (2 * np.pi * variance) ** 1.5
        total = np.trapezoid(number * kept.sum(1), RADII)
        self.offset -= np.log(total)
        heights = (self.potential - self.potential[0] + variance / 2) * kept.sum(1)
        self.mean_height = np.trapezoid(number * (heights + variance * (kept @ x)), RADII) / total
        # Through the surface, but for the thinning.
        self.log_flux = np.log(8 * np.pi**2 * variance[-1]) + self.offset[-1] - 1 / variance[-1]

    def _thinning(self, j2):
        return 1 / (1 + j2 / self.grazing) ** 2

    def log_density(self, states):
        r, kinetic = states[:, 0], (states[:, 1] ** 2 + states[:, 2] ** 2) / 2
        thermal = np.interp(r, RADII, self.offset) - kinetic / np.interp(r, RADII, self.variance)
        return thermal + np.log(self._thinning((r * states[:, 2]) ** 2))

    def height(self, states):
        """The energy above the bottom of the well."""
        kinetic = (states[:, 1] ** 2 + states[:, 2] ** 2) / 2
        return kinetic + np.interp(states[:, 0], RADII, self.potential) - self.potential[0]


def evaporation(world, rng, walkers, batches=30, patience=3.0):
    """E [1/s], from `batches` of `walkers`, followed `patience` times as long as they settle."""
    trial = Trial(world, world.layer_under(1.5))
    _, rough = _settle(world, trial, rng, walkers)
    # The noise was measured to be least if the trial lets out about 30 times too many at first.
    edges = np.linspace(world.core, world.layer_under(0.1), 40, dtype=int)
    trials = [Trial(world, edge) for edge in edges]
    trial = min(trials, key=lambda trial: abs(trial.log_flux - np.log(30 * rough)))
    horizon = patience * _settle(world, trial, rng, 2 * walkers)[0]
    fluxes = [list(_stages(world, trial, rng, walkers, horizon))[-1][1] for _ in range(batches)]
    if np.mean(fluxes) * horizon > 0.02:
        raise ValueError("the cloud evaporates while it settles; a plain walk will give E")
    return jackknife(lambda flux: flux / world.time, fluxes)


def _settle(world, trial, rng, walkers):
    """The time and the flux when the walkers have come down into the trial cloud."""
    stages = _stages(world, trial, rng, walkers, np.inf)
    return next((time, flux) for time, flux, height in stages if height < 1.1)


def _stages(world, trial, rng, walkers, horizon):
    """The time, the flux that leaves the trial cloud, and the walkers' mean height over its own."""
    scale, time = 1.3 * trial.variance[-1], 0.0
    # Orbits through the hot core matter most, so the sine, not its square, is drawn evenly.
    energy, sine = rng.exponential(scale, walkers), 1 - rng.random(walkers)
    speed = np.sqrt(2 * (energy + 1))
    states = np.stack([np.ones(walkers), -speed * np.sqrt(1 - sine**2), speed * sine], 1)
    logs = np.log(8 * np.pi**2 * speed**2 * sine * scale / walkers) + energy / scale
    while time < horizon:
        # Nearly all the noise arises on the way down. Later, long stages and few walkers do.
        end = min(time + max(0.04, 0.1 * time), horizon)
        run, time = follow(world, states, rng, end - time), end
        logs += run.entropy
        weights = np.exp(logs + trial.log_density(states)) * (1 - run.escapes)
        heights = trial.height(states) / trial.mean_height
        height = np.average(heights, weights=weights)
        yield time, weights.sum(), height

        # Sparse regions get more than their share of walkers, in case the trial is wrong there.
        regions = (8 * np.sqrt(states[:, 0])).astype(int) + 9 * heights.astype(int)
        shares = weights / np.sqrt(np.bincount(regions, weights)[regions] + 1e-300)
        count = max(int(walkers * (1 - 1 / max(height, 1.0)) ** 2), 150)
        shares *= count / shares.sum()
        chosen = np.searchsorted(np.cumsum(shares), np.arange(count) + rng.random())
        states, logs = states[chosen], logs[chosen] - np.log(shares[chosen])
