"""One particle that starts at rest at the centre, and starts there again whenever it escapes."""

from typing import NamedTuple

import numpy as np

from walk.estimates import Estimate, jackknife
from walk.motion import follow
from walk.world import RADII

BATCHES = 40


class Cloud(NamedTuple):
    evaporation: Estimate | None  # [1/s]; None if fewer than 400 particles escaped
    luminosity: Estimate  # the peak of L(r) [erg/s]
    peak_radius: float
    rms_radius: Estimate
    bound_share: float = 1.0  # of the time
    lifetime: float = np.inf  # in collisions


def cloud(world, rng, collisions):
    """Time averages over about that many collisions, unbound stretches included."""
    state, duration = np.zeros((1, 3)), 1.0
    # Finding the length of a batch also lets the particle settle.
    while (count := follow(world, state, rng, duration, restart=True).collisions[0]) < (
        collisions / BATCHES / 4
    ):
        duration *= 2
    duration *= collisions / BATCHES / count
    runs = [follow(world, state, rng, duration, restart=True) for _ in range(BATCHES)]
    escapes = np.array([run.escapes[0] for run in runs])
    squares = np.array([run.squares[0] for run in runs]) / duration
    evaporation = None
    if escapes.sum() >= 400:
        evaporation = jackknife(lambda n: n / duration / world.time, escapes)
    heat = np.array([run.heat for run in runs]) / duration
    bound = np.mean([run.bound_time for run in runs]) / duration
    lifetime = sum(run.collisions[0] for run in runs) / max(escapes.sum(), 1)
    return Cloud(evaporation, *peak(world, heat), jackknife(np.sqrt, squares), bound, lifetime)


def peak(world, heat):
    """The peak of L and its radius, from batches of the energy taken per time in each layer.

    A quintic in ln r, over a factor 1.8 to either side, averages the noise. It moves the peak of
    r³ exp(−r²) by less than 0.5%.
    """
    luminosity, x = world.power * np.cumsum(heat, axis=1), np.log(RADII[1:])
    mean = luminosity.mean(0)
    centre = x[mean.argmax()]
    for _ in range(3):
        window = np.abs(x - centre) < 0.6
        basis = np.vander(x[window] - centre, 6)
        fine = np.linspace(x[window][0], x[window][-1], 401)
        smoother = np.vander(fine - centre, 6) @ np.linalg.pinv(basis)
        centre = fine[np.argmax(smoother @ mean[window])]
    return jackknife(np.max, luminosity[:, window] @ smoother.T), float(np.exp(centre))
