"""Heat transport against simulated collisions, and against its formulae on a dense grid."""

from functools import cache

import jax
import numpy as np
import pytest
from scipy.integrate import cumulative_simpson, simpson
from scipy.interpolate import CubicSpline

import jaxsun as js
from jaxsun.bodies import grid
from jaxsun.models.paper.transport import exchange_coefficient
from jaxsun.scattering.diffusion import thermal_conductivity

LIGHT = 2.99792458e10  # cm/s
BOLTZMANN = 1.380649e-16  # erg/K
GRAM = 1.78266192e-24  # of a GeV
PROTON = 0.93827208816  # GeV
SAMPLES = 1_000_000
RADIUS = np.linspace(0.0, 0.8, 801)
N = 1e42


@cache
def simulated_exchange(nucleus, mass, dm_temperature, temperature):
    """For each interaction, the mean and error of the power given to the gas, over n_χ nᵢ σᵢ."""
    rng = np.random.default_rng(1985)
    m, big = mass * GRAM, nucleus * GRAM
    own = rng.normal(size=(3, SAMPLES)) * np.sqrt(BOLTZMANN * dm_temperature / m)
    other = rng.normal(size=(3, SAMPLES)) * np.sqrt(BOLTZMANN * temperature / big)
    centre = (m * own + big * other) / (m + big)
    incoming = own - centre
    sideways = np.cross(incoming, rng.normal(size=own.shape), axis=0)
    sideways *= np.linalg.norm(incoming, axis=0) / np.linalg.norm(sideways, axis=0)
    cosine = rng.uniform(-1, 1, SAMPLES)
    ahead, aside = centre + cosine * incoming, np.sqrt(1 - cosine**2) * sideways
    # Both signs of the sideways kick, or the variance for q⁻² would be infinite.
    loss = sum(m / 4 * (own**2 - (ahead + sign * aside) ** 2).sum(axis=0) for sign in (1, -1))
    speed = np.linalg.norm(own - other, axis=0)
    momentum = mass * np.linalg.norm(ahead + aside - own, axis=0) / LIGHT
    factors = {"const": 1.0}
    for power in (2, 4, -2):
        factors[f"v{power}"] = (speed / 220e5) ** power
        factors[f"q{power}"] = (momentum / 0.04) ** power
    powers = {name: 2 * speed * factor * loss for name, factor in factors.items()}
    return {name: (x.mean(), x.std() / np.sqrt(SAMPLES)) for name, x in powers.items()}


@pytest.mark.parametrize("interaction", js.INTERACTIONS)
@pytest.mark.parametrize(
    ("coupling", "target", "nucleus", "temperatures"),
    [("SD", "H1", PROTON, (2e7, 5e6)), ("SI", "He4", 3.728401, (5e6, 1.5e7))],
)
def test_exchange_against_collisions(interaction, coupling, target, nucleus, temperatures):
    dm = js.DarkMatter(3.0, 1e-38, interaction, coupling, [target])
    coherence = 1 if target == "H1" else (4 * nucleus / (3 + nucleus) * (3 + PROTON) / PROTON) ** 2
    coefficient = jax.jit(exchange_coefficient)(dm, *temperatures)[0] / coherence
    mean, error = simulated_exchange(nucleus, 3.0, *temperatures)[interaction]
    assert error < 0.015 * abs(mean)
    assert abs(coefficient * (temperatures[0] - temperatures[1]) - mean) < 3.5 * error


def profile(values):
    return CubicSpline(grid.KNOTS, values)


def heat_per_radius(heat):
    star = js.sun()
    density = np.exp(profile(np.log(star.density))(RADIUS))
    return 4 * np.pi * star.radius**3 * RADIUS**2 * density * heat.heating


@pytest.mark.parametrize(
    ("interaction", "coupling", "scheme"),
    [
        ("const", "SD", "spergel-press"),
        ("v4", "SI", "calibrated"),
        ("const", "SD", "gould-raffelt"),
    ],
)
def test_heat_moves_outward_and_none_is_made(interaction, coupling, scheme):
    dm = js.DarkMatter(6.0, 1e-37, interaction, coupling)
    heat = js.heat_transport(dm, scheme=scheme, radius=RADIUS, population=N)
    peak, given = heat.luminosity.max(), heat_per_radius(heat)
    assert heat.luminosity.min() > -2e-4 * peak
    assert abs(heat.luminosity[-1]) < 1e-6 * peak
    # Conduction follows dT/dr, which has small steps where the star's panels meet.
    within = (5e-3 if scheme == "gould-raffelt" else 1e-3) * peak
    assert abs(simpson(given, x=RADIUS)) < within
    carried = -cumulative_simpson(given, x=RADIUS, initial=0)
    np.testing.assert_allclose(carried, heat.luminosity, atol=within)


def hydrogen_only():
    star = js.sun()
    temperature = profile(star.temperature)
    density = np.exp(profile(np.log(star.density))(RADIUS))
    return temperature, density * profile(star.mass_fractions[:, 0])(RADIUS) / (PROTON * GRAM)


def test_spergel_press_against_their_formula():
    """ρε = 8 √(2/π) k^1.5 n_χ n σ m m_p/(m + m_p)² √(T/m_p + T_χ/m) (T_χ − T), with σ = 2σ₀."""
    star, dm = js.sun(), js.DarkMatter(6.0, 1e-37, coupling="SD")
    heat = js.heat_transport(dm, scheme="spergel-press", radius=RADIUS, population=N)
    m, proton, own = 6.0 * GRAM, PROTON * GRAM, float(heat.temperature)
    temperature, protons = hydrogen_only()
    r, gas = RADIUS * star.radius, temperature(RADIUS)
    density = np.exp(profile(np.log(star.density))(RADIUS))
    enclosed = cumulative_simpson(4 * np.pi * r**2 * density, x=r, initial=0)
    potential = cumulative_simpson(6.6743e-8 * enclosed / np.maximum(r, 1) ** 2, x=r, initial=0)
    particles = np.exp(-m * potential / (BOLTZMANN * own))
    particles *= N / simpson(4 * np.pi * r**2 * particles, x=r)
    expected = 8 * np.sqrt(2 / np.pi) * BOLTZMANN**1.5 * particles * protons * 2e-37 * (own - gas)
    expected *= m * proton / (m + proton) ** 2 * np.sqrt(gas / proton + own / m) / density
    np.testing.assert_allclose(heat.heating, expected, atol=5e-3 * abs(expected).max())


def test_the_calibration_halves_and_suppresses():
    dm = js.DarkMatter(6.0, 1e-35, coupling="SD")
    plain, calibrated = (
        js.heat_transport(dm, scheme=scheme, radius=RADIUS, population=N).luminosity[100]
        for scheme in ("spergel-press", "calibrated")
    )
    knudsen = float(js.knudsen_number(dm))
    assert 0.1 < knudsen < 1
    assert calibrated / plain == pytest.approx(0.5 / (1 + (0.4 / knudsen) ** 2), rel=1e-3)


def test_conduction_against_its_formula():
    star, dm = js.sun(), js.DarkMatter(6.0, 1e-35, coupling="SD")
    heat = js.heat_transport(dm, scheme="gould-raffelt", radius=RADIUS, population=N)
    temperature, protons = hydrogen_only()
    r, size = RADIUS * star.radius, js.scale_radius(dm)
    flux = N * js.lte_density(dm, RADIUS) * thermal_conductivity("const", np.array([6.0 / PROTON]))
    flux *= np.sqrt(BOLTZMANN * temperature(RADIUS) / (6.0 * GRAM)) / (protons * 2e-35)
    flux *= -BOLTZMANN * temperature(RADIUS, 1) / star.radius
    expected = 4 * np.pi * r**2 * js.lte_fraction(dm) * (((r - size) / size) ** 3 + 1) * flux
    np.testing.assert_allclose(heat.luminosity, expected, atol=5e-3 * expected.max())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "diffusion"}, "unknown scheme 'diffusion'"),
        ({"radius": 1.5}, "radius must be between 0 and 1"),
        ({"radius": np.full((2, 2), 0.1)}, "1-D array"),
        ({"population": -1.0}, "population must be zero or positive"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        js.heat_transport(js.DarkMatter(6.0, 1e-37), **options)
