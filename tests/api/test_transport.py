"""Heat transport against its formulae on a dense grid, and against the Boltzmann equation."""

import jax
import numpy as np
import pytest
from compilations import compiled_by
from scipy.integrate import cumulative_simpson, simpson
from scipy.interpolate import CubicSpline

import jaxsun as js
from jaxsun.bodies import grid
from jaxsun.scattering.diffusion import thermal_conductivity

BOLTZMANN = 1.380649e-16  # erg/K
GRAM = 1.78266192e-24  # of a GeV
PROTON = 0.93827208816  # GeV
RADIUS = np.linspace(0.0, 0.8, 801)
N = 1e42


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
    ("interaction", "sigma0", "radius", "expected"),
    [("v2", 1e-34, 0.065, 2.18e-15), ("q4", 4e-29, 0.0734, 8.46e-16)],
)
def test_conduction_against_the_boltzmann_equation(interaction, sigma0, radius, expected):
    """Its thick limit is L/𝔥 [erg/s], for one particle."""
    dm = js.DarkMatter(4.0, sigma0, interaction, "SD")
    heat = js.heat_transport(dm, scheme="gould-raffelt", radius=radius, population=1.0)
    central = (radius * js.sun().radius / js.scale_radius(dm) - 1) ** 3 + 1
    assert heat.luminosity / central == pytest.approx(expected, rel=0.05, abs=0)


# Conduction follows dT/dr, which changes within a depth of 1e-6 R.
@pytest.mark.parametrize(("scheme", "depth"), [("calibrated", 1e-8), ("gould-raffelt", 1e-10)])
def test_the_gradient_is_right_to_the_ends_and_is_compiled_once(scheme, depth):
    """By mass, σ₀, N and radius. The cloud of so light a particle reaches the surface."""

    def heat(mass, sigma0, population, radius):
        dm = js.DarkMatter(mass, sigma0, coupling="SD")
        return js.heat_transport(dm, scheme=scheme, radius=radius, population=population)[1:3]

    def slopes(*point):
        """L and ε, and their derivatives in a row for each argument."""
        values, backward = jax.vjp(heat, *point)
        return np.array(values), np.array([backward(tuple(row)) for row in np.eye(2)]).T

    point = np.array([0.2, 1e-35, N, 0.3])
    values, gradient = slopes(*point)
    for slope, step in zip(gradient, 1e-5 * np.diag(point), strict=True):
        difference = slopes(*point + step)[0] - slopes(*point - step)[0]
        np.testing.assert_allclose(slope, difference / (2 * step.sum()), rtol=1e-5)

    empty = slopes(0.2, 1e-35, 0.0, 0.3)[1]
    np.testing.assert_allclose(empty, np.outer([0, 0, 1 / N, 0], values), rtol=1e-12)
    at_centre, beside = slopes(*point[:3], 0.0), slopes(*point[:3], 5e-7)[0]
    np.testing.assert_allclose(at_centre[1][3], [0, (beside - at_centre[0])[1] / 5e-7], rtol=0.01)
    at_surface, beside = slopes(*point[:3], 1.0), slopes(*point[:3], 1 - depth)[0]
    np.testing.assert_allclose(at_surface[1][3], (at_surface[0] - beside) / depth, rtol=0.01)
    assert at_surface[1][3].all()
    assert compiled_by(lambda: slopes(*1.1 * point)) == []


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


def test_a_star_without_the_targets_is_refused():
    fractions = np.array(js.sun().mass_fractions)
    fractions[:, js.SPECIES.index("Sc")] = 0.0
    star = js.sun().replace(mass_fractions=fractions)
    with pytest.raises(ValueError, match="none of the particle's targets"):
        js.heat_transport(js.DarkMatter(6.0, 1e-37, targets=["Sc"]), star, population=N)
