"""The steps towards the rates, against analytic limits and SciPy on the star's own profiles."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, interpolate, stats
from support import plane

import jaxsun as js
from jaxsun.bodies import nuclei
from jaxsun.core import constants
from jaxsun.scattering.diffusion import thermal_diffusivity

SUN = js.sun()
X = np.append(1 - np.geomspace(1, 1e-6, 4000), 1.0)
DM = js.DarkMatter(3.0, 1e-36, "const", "SD")
PROTON = constants.PROTON_MASS


@pytest.fixture(scope="module")
def layer():
    return SUN.at(X)


@pytest.fixture(scope="module")
def potential(layer):
    """φ − φ(0) [(km/s)²]."""
    gravity = (
        constants.SOLAR_GM / SUN.radius / 1e10 * layer.enclosed_mass / np.maximum(X, 1e-9) ** 2
    )
    return integrate.cumulative_simpson(gravity, x=X, initial=0)


@pytest.fixture(scope="module")
def hydrogen(layer):
    return np.asarray(layer.density * layer.mass_fractions[:, 0]) / PROTON / constants.GRAMS_PER_GEV


def over_star(values):
    return 4 * np.pi * SUN.radius**3 * integrate.simpson(values * X**2, x=X)


def test_escape_speed(potential):
    expected = np.sqrt(2 * (constants.SOLAR_GM / SUN.radius / 1e10 + potential[-1] - potential))
    assert_allclose(js.escape_speed(X), expected, rtol=2e-5)


def test_the_total_cross_section_is_twice_sigma0():
    dm = js.DarkMatter.from_total_cross_section(3.0, 1e-40, coupling="SD")
    assert dm.sigma0 == 5e-41
    assert_allclose(js.thermal_cross_section(dm, "H1", 1e7, 1e7), 1e-40)


def test_nuclear_cross_sections():
    heavy = js.DarkMatter(1e9, 1.0)
    iron = nuclei.target("Fe").mass
    coherent = (55.845 * iron / PROTON) ** 2
    assert_allclose(js.nuclear_cross_section(heavy, "Fe"), coherent, rtol=1e-6)
    momentum = 3**0.5 * 0.1973269804 / (0.91 * iron ** (1 / 3) + 0.3)
    assert_allclose(js.nuclear_cross_section(heavy, "Fe", momentum), coherent / np.e, rtol=1e-6)
    spin = 4 * (0.552 - 0.081) ** 2 * (nuclei.target("He3").mass / PROTON) ** 2
    assert_allclose(js.nuclear_cross_section(heavy.replace(coupling="SD"), "He3"), spin, rtol=1e-6)


@pytest.mark.parametrize("interaction", js.INTERACTIONS)
def test_thermal_averages(interaction):
    dm = js.DarkMatter(3.0, 1.0, interaction, "SD")
    n = 0 if interaction == "const" else int(interaction[1:]) // 2
    speeds = stats.maxwell(scale=np.sqrt(constants.THERMAL * (1e7 / 3 + 1.5e7 / PROTON)))

    def total(v):
        def differential(cosine):
            if interaction[0] != "q":
                return (v / 220) ** (2 * n)
            q2 = 2 * (3 * PROTON / (3 + PROTON) * v / 299792.458) ** 2 * (1 - cosine)
            return (q2 / 0.04**2) ** n * (1 - cosine if n < 0 else 1)

        return integrate.fixed_quad(np.vectorize(differential), -1, 1)[0]

    assert_allclose(js.thermal_cross_section(dm, "H1", 1e7, 1.5e7), speeds.expect(total), rtol=1e-6)
    rate = 1e5 * speeds.expect(lambda v: v * total(v))
    assert_allclose(js.thermal_rate(dm, "H1", 1e7, 1.5e7), rate, rtol=1e-6)


def test_the_densities(layer, potential):
    temperature, inertia = np.asarray(layer.temperature), DM.mass / constants.THERMAL
    isothermal = np.exp(-inertia * potential / js.dark_matter_temperature(DM))
    alpha = thermal_diffusivity("const", DM.mass / PROTON)
    climb = integrate.cumulative_trapezoid(inertia / temperature, potential, initial=0)
    conductive = temperature ** (1.5 - alpha) * np.exp(-climb)
    inner = X < 0.6
    for function, shape in (js.isothermal_density, isothermal), (js.lte_density, conductive):
        assert_allclose(function(DM, X)[inner], (shape / over_star(shape))[inner], rtol=1e-3)


def test_a_heavy_cloud_is_a_gaussian_at_the_central_temperature():
    dm = DM.replace(mass=1e5, annihilation=3e-26)
    size = js.scale_radius(dm)
    assert_allclose(js.dark_matter_temperature(dm), SUN.temperature[0], rtol=1e-4)
    assert_allclose(
        js.annihilation_coefficient(dm, model="paper"),
        3e-26 / (2 * np.pi * size**2) ** 1.5,
        rtol=5e-3,
    )


def test_the_knudsen_transition():
    dm = DM.replace(sigma0=js.knudsen_transition(DM))
    assert_allclose([js.lte_fraction(dm), js.knudsen_number(dm)], [0.5, 0.4])


@pytest.mark.parametrize("radius", [0.0, 0.3, 0.8, 0.99])
def test_optical_depth_and_extinction(hydrogen, radius):
    profile = interpolate.CubicSpline(X, hydrogen)
    z = np.cos(np.linspace(np.pi, 0, 801))
    length = np.sqrt(1 - radius**2 * (1 - z**2)) - radius * z
    x = length[:, None] * np.linspace(0, 1, 2001)
    along = profile(np.sqrt(np.abs(radius**2 + x**2 + 2 * radius * x * z[:, None])))
    column = 2 * SUN.radius * integrate.simpson(along, x=x)
    dm = DM.replace(sigma0=1 / column[-1])
    assert_allclose(js.optical_depth(dm, radius, z), dm.sigma0 * column, rtol=1e-3)
    eta = integrate.simpson(np.exp(-dm.sigma0 * column), x=z) / 2
    assert_allclose(js.extinction(dm, radius), eta, rtol=1e-3)


def test_capture_is_the_integral_of_its_parts(hydrogen):
    dm = DM.replace(sigma0=1e-34)
    u = np.linspace(1e-3, 1300, 1301)[:, None]
    f = u * (np.exp(-1.5 * ((u - 220) / 270) ** 2) - np.exp(-1.5 * ((u + 220) / 270) ** 2))
    f *= 0.4 / dm.mass / integrate.simpson(f, x=u, axis=0)
    escape = np.asarray(js.escape_speed(X))
    w = np.hypot(u, escape)
    local = integrate.simpson(f * w / u * js.omega_minus(dm, w, "H1", escape), x=u, axis=0)
    assert_allclose(js.thin_capture_rate(dm), over_star(hydrogen * local), rtol=2e-4)
    thick = over_star(hydrogen * local * js.extinction(dm, X))
    assert_allclose(js.capture_rate(dm, model="paper"), thick, rtol=5e-4)


def test_capture_by_species():
    dm = js.DarkMatter(10.0, 1e-37)
    parts = js.capture_by_species(dm, model="paper")
    out = plane(dm.mass, dm.sigma0, "const", "SI")
    assert tuple(parts) == js.SPECIES
    assert_allclose(sum(parts.values()), out.capture, rtol=1e-10)
    oxygen = js.thin_capture_rate(dm.replace(targets="O16"))
    assert_allclose(js.capture_by_species(dm, thin=True)["O16"], oxygen, rtol=1e-10)


def test_single_rates_agree_with_all_at_once():
    out = plane(DM.mass, DM.sigma0, "v-2", "SD")
    assert_allclose(
        js.evaporation_rate(DM.replace(interaction="v-2"), model="paper"),
        out.evaporation,
        rtol=1e-9,
    )


def test_population_solves_its_equation():
    masses, annihilations = np.array([3.0, 3.3, 3.3, 10.0]), np.array([3e-26, 0.0, 1e-28, 3e-26])
    years = np.geomspace(1e3, SUN.age, 6)
    dm = js.DarkMatter(masses[:, None], 1e-40, "const", "SD", annihilation=annihilations[:, None])
    out = plane(masses, 1e-40, "const", "SD")
    numbers = js.population(dm, model="paper", time=years[None])
    rows = (
        out.capture,
        out.evaporation,
        np.asarray(js.annihilation_coefficient(dm, model="paper")),
        numbers,
    )
    seconds = years * constants.SECONDS_PER_YEAR
    for c, e, a, number in zip(*rows, strict=True):
        solution = integrate.solve_ivp(
            lambda _, n, c=c, e=e, a=a: c - e * n - a * n**2,
            (0, seconds[-1]),
            [0.0],
            "LSODA",
            seconds,
            rtol=1e-9,
            atol=1e20,
        )
        assert_allclose(number, solution.y[0], rtol=1e-6)
