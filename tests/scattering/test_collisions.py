"""The rates against elastic collisions drawn in three dimensions, with no kinematic algebra."""

from functools import cache

import numpy as np
import pytest

import jaxsun as js

LIGHT = 299792.458  # km/s
KELVIN = 8.617333262e-14 * LIGHT**2  # GeV (km/s)²
SAMPLES = 1_000_000

# target: coupling, its mass [GeV], Λ [fm], the particle's mass, v_esc, T, T_χ. The iron is far
# hotter than a star, so that evaporation is common at momenta where the form factor matters.
CASES = {
    "H1": ("SD", 0.938272, 0.0, 2.0, 600.0, 1.5e7, 1.2e7),
    "Fe": ("SI", 52.0193, 0.91 * 52.0193 ** (1 / 3) + 0.3, 30.0, 1100.0, 8e8, 1e9),
}
# Every interaction once: each is a compilation.
TYPES = [(name, "H1") for name in ("const", "v4", "q2")]
TYPES += [(name, "Fe") for name in ("v2", "v-2", "q4", "q-2")]


def norm(vectors):
    return np.linalg.norm(vectors, axis=0)


def collide(rng, target, before, nucleus):
    """The final speeds, and for each interaction the rate of each collision over nᵢσᵢ [km/s]."""
    _, target_mass, size, mass, *_ = CASES[target]
    centre = (mass * before + target_mass * nucleus) / (mass + target_mass)
    incoming = before - centre
    sideways = np.cross(incoming, rng.normal(size=before.shape), axis=0)
    sideways *= norm(incoming) / norm(sideways)
    # Forward scattering is drawn more often, or the variance for q⁻² would be infinite.
    draw = 1 - rng.random(SAMPLES)
    cosine, cosine_range = 1 - 2 * draw**3, 6 * draw**2
    after = centre + cosine * incoming + np.sqrt(1 - cosine**2) * sideways

    relative = norm(before - nucleus)
    momentum = mass * norm(after - before) / LIGHT + 1e-30
    rate = cosine_range * relative * np.exp(-((momentum * size / 0.1973269804) ** 2) / 3)
    rates = {"const": rate}
    for power in (2, 4, -2):
        rates[f"v{power}"] = rate * (relative / 220) ** power
        rates[f"q{power}"] = rate * (momentum / 0.04) ** power
    return norm(after), rates


def moving_at(speed):
    return np.outer([speed, 0, 0], np.ones(SAMPLES))


def hot_nuclei(rng, mass, temperature):
    """Velocities drawn at twice the temperature, where ejection is commoner, and their weights."""
    normal = rng.normal(size=(3, SAMPLES))
    weight = 2**1.5 * np.exp(-(norm(normal) ** 2) / 2)
    return normal * np.sqrt(2 * KELVIN * temperature / mass), weight


def summarise(rates, weight):
    samples = {name: rate * weight for name, rate in rates.items()}
    return {name: (x.mean(), x.std() / np.sqrt(SAMPLES)) for name, x in samples.items()}


@cache
def evaporations(target):
    _, target_mass, _, mass, escape, temperature, dm_temperature = CASES[target]
    rng = np.random.default_rng(1703)
    before = rng.normal(size=(3, SAMPLES)) * np.sqrt(KELVIN * dm_temperature / mass)
    nucleus, weight = hot_nuclei(rng, target_mass, temperature)
    speed, rates = collide(rng, target, before, nucleus)
    return summarise(rates, weight * (norm(before) < escape) * (speed > escape))


@cache
def ejections(target):
    _, target_mass, _, _, escape, temperature, _ = CASES[target]
    rng = np.random.default_rng(2017)
    nucleus, weight = hot_nuclei(rng, target_mass, temperature)
    speed, rates = collide(rng, target, moving_at(0.9 * escape), nucleus)
    return summarise(rates, weight * (speed > escape))


@cache
def captures(target):
    escape = CASES[target][4]
    before = moving_at(1.2 * escape)
    speed, rates = collide(np.random.default_rng(7784), target, before, 0 * before)
    return summarise(rates, speed < escape)


def assert_agrees(rate, dm, target, simulated):
    mean, error = simulated[dm.interaction]
    assert error < 0.015 * mean
    assert abs(rate / (1e5 * js.nuclear_cross_section(dm, target)) - mean) < 3.5 * error


@pytest.mark.parametrize(("interaction", "target"), TYPES)
def test_local_evaporation(interaction, target):
    coupling, _, _, mass, *conditions = CASES[target]
    dm = js.DarkMatter(mass, 1e-38, interaction, coupling)
    rate = js.local_evaporation_rate(dm, target, *conditions)
    assert_agrees(rate, dm, target, evaporations(target))


@pytest.mark.parametrize(("interaction", "target"), TYPES)
def test_omega_minus(interaction, target):
    coupling, _, _, mass, escape, *_ = CASES[target]
    dm = js.DarkMatter(mass, 1e-38, interaction, coupling)
    assert_agrees(js.omega_minus(dm, 1.2 * escape, target, escape), dm, target, captures(target))


def test_omega_plus_with_a_form_factor():
    coupling, _, _, mass, escape, temperature, _ = CASES["Fe"]
    dm = js.DarkMatter(mass, 1e-38, "q2", coupling)
    rate = js.omega_plus(dm, 0.9 * escape, "Fe", escape, temperature)
    assert_agrees(rate, dm, "Fe", ejections("Fe"))
