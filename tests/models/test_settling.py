"""The estimate of the settling time, against simulated orbits and closed forms on hydrogen."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid

import jaxsun as js
from jaxsun.models.caveats.checking import settling_estimates

R, GM, PROTON = 6.9598e10, 1.32712440018e26, 0.93827
UNIT = np.sqrt(GM / R)  # [cm/s]
X = (np.arange(400) + 0.5) / 400


def sun():
    """n R [1/cm²] of hydrogen, kT/m_p and the potential in GM/R, and gravity in GM/R²."""
    mass, temperature, density, fractions = map(np.asarray, js.sun().at(X))
    gravity = mass / X**2
    rise = cumulative_trapezoid(gravity, X, initial=0.0)
    variance = 8.254e7 * temperature / UNIT**2
    return R * density * fractions[:, 0] / 1.6726e-24, variance, rise - rise[-1] - 1, gravity


def estimates(mass, sigma0):
    return settling_estimates(js.DarkMatter(mass, sigma0, coupling="SD"), None, None)


def simulated_time(mass, sigma0, rng):
    """The median time [s] from capture to an orbit inside R/2, in a thin Sun of protons at rest."""
    column, _, potential, _ = sun()

    def scatter(shell, speed, sine):
        velocity = speed * np.stack([np.sqrt(1 - sine**2), sine, 0 * sine])
        direction = rng.normal(size=velocity.shape)
        direction *= speed / np.linalg.norm(direction, axis=0)
        new = (mass * velocity + PROTON * direction) / (mass + PROTON)
        return (new**2).sum(0) / 2 + potential[shell], X[shell] * np.hypot(new[1], new[2])

    halo = rng.normal(size=(3, 100_000)) * 270e5 / np.sqrt(3) + [[220e5], [0], [0]]
    u = np.linalg.norm(halo, axis=0) / UNIT
    shell = rng.choice(len(X), len(u), p=column * X**2 / (column @ X**2))
    speed = np.sqrt(u**2 - 2 * potential[shell])
    energy, spin = scatter(shell, speed, np.sqrt(1 - rng.random(len(u)) ** 2))
    weights = (energy < 0) * speed**2 / u
    chosen = rng.choice(len(u), 200, p=weights / weights.sum())
    energy, spin, time = energy[chosen], spin[chosen], np.zeros(200)

    while (out := energy > potential[len(X) // 2]).any():
        speed2 = 2 * (energy[out, None] - potential)
        radial2 = speed2 - (spin[out, None] / X) ** 2
        # The floor spreads a turning point over its shell.
        dwell = 2 / len(X) * (radial2 > -1e-3) / np.sqrt(np.maximum(radial2, 4e-3))
        depth = np.cumsum(2 * sigma0 * column * np.sqrt(np.maximum(speed2, 0)) * dwell, axis=1)
        period = np.where(energy[out] > -1, 2 * np.pi * (-2 * energy[out]) ** -1.5, dwell.sum(1))
        time[out] += rng.exponential(period / depth[:, -1])
        shell = np.argmax(depth >= rng.random((len(depth), 1)) * depth[:, -1:], axis=1)
        speed = np.sqrt(speed2[np.arange(len(shell)), shell])
        sine = np.minimum(spin[out] / X[shell] / speed, 1.0)
        energy[out], spin[out] = scatter(shell, speed, sine)
    return np.median(time) * R / UNIT


@pytest.mark.parametrize("mass", [4.0, 30.0, 300.0])
def test_the_first_orbits_take_as_long_as_simulated_ones(mass):
    simulated = simulated_time(mass, 1e-44, np.random.default_rng(1))
    assert 1 / 4 < estimates(mass, 1e-44).orbiting / simulated < 4


def test_a_heavy_particle_sinks_at_the_speed_that_epstein_drag_allows():
    column, variance, _, gravity = sun()
    mass, sigma0 = 1e4, 1e-26
    drag = PROTON / mass * column * 2 * sigma0 * 4 / 3 * np.sqrt(8 * variance / np.pi)
    cloud = float(js.scale_radius(js.DarkMatter(mass, sigma0))) / R
    time = np.mean(drag / gravity * (cloud < X)) * R / UNIT
    assert_allclose(estimates(mass, sigma0).sinking, time, rtol=0.4)
