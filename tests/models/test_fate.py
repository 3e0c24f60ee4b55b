"""Speed-dependent annihilation, antiparticles and self-capture, against independent solutions."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import erf
from scipy.stats import maxwell
from toy_model import TOY

import jaxsun as js
from jaxsun.core.constants import SECONDS_PER_YEAR, SPEED_OF_LIGHT, THERMAL
from jaxsun.io import annihilation_files
from jaxsun.models.fate import fate_of
from jaxsun.models.two_populations import Coefficients, after
from jaxsun.solar import lifetime
from jaxsun.solar.epochs import Epoch, Level
from jaxsun.solar.fluid import Fluid
from jaxsun.workflows.solar_fit.survey import Survey

DM = js.DarkMatter(100.0, 1e-40, coupling="SD", annihilation=3e-26)
RICH = DM.replace(
    annihilation=js.PartialWaves(1e-30, 1e-22), antiparticle_fraction=0.3, self_interaction=1e-22
)
AGE = float(js.sun().age) * SECONDS_PER_YEAR
ANY_POINT = jax.jit(after)


def radau(rates, share, seconds, start=(0.0, 0.0)):
    """N₊ and N₋, for a function of the time that gives C, E, A, G, X and the ceiling."""

    def slope(time, numbers):
        c, e, a, g, x, ceiling = rates(time * seconds)
        exposed = 1 / max(1.0, numbers.sum() / ceiling)
        source = np.array([1 - share, share]) * (c + g * exposed * numbers.sum())
        return seconds * (source - (e + x * exposed) * numbers - a * numbers.prod())

    least = 1e-22 * rates(0.0)[0] * seconds
    return solve_ivp(slope, (0, 1), start, "Radau", rtol=1e-10, atol=least).y[:, -1]


def solved(c, e, a, g, x, ceiling, share):
    k = Coefficients(*map(np.float64, (c, e, a, g, x, 1 / ceiling, share, 1 - 2 * share, 1)))
    rare, excess = ANY_POINT(np.float64(1.0), k)
    return rare + excess, rare


@pytest.mark.parametrize(
    ("rates", "share"),
    [
        ((1e40, 0, 1e-39, 0, 0, np.inf), 0.3),
        ((1e40, 0, 1e-30, 0, 0, np.inf), 0.499),
        ((1e40, 1e5, 1e-28, 0, 0, np.inf), 0.01),
        ((1e35, 0, 0, 30, 2, 1e43), 0.2),
        ((1e35, 3, 1e-41, 400, 100, 1e41), 0.4),
    ],
)
def test_two_populations_are_those_of_an_implicit_solver(rates, share):
    assert_allclose(solved(*rates, share), radau(lambda _: rates, share, 1.0), rtol=1e-6)


def test_they_follow_the_closed_forms_at_any_stiffness():
    for root in np.logspace(-3, 12, 16):  # √(CA/2) t
        half = 1e40 * np.tanh(root) / root / 2
        assert_allclose(solved(1e40, 0, 2e-40 * root**2, 0, 0, np.inf, 0.5), half, rtol=1e-7)
        left = -1e40 * np.expm1(-root) / root
        assert_allclose(solved(1e40, root, 1e-30, 0, 0, np.inf, 0.0), [left, 0], rtol=1e-7)
    assert_allclose(sum(solved(1e20, 0, 0, 41, 1, np.inf, 0.5)), 1e20 * np.expm1(40) / 40, 1e-6)
    for gain in np.logspace(1, 8, 15):  # exponential up to the ceiling, and then linear
        expected = 1e36 + (1e35 + gain * 1e36) * (1 - np.log1p(10 * gain) / gain)
        assert_allclose(sum(solved(1e35, 0, 0, gain, 0, 1e36, 0.5)), expected, rtol=1e-7)
    assert np.isnan(solved(np.nan, 0, 0, 0, 0, 1, 0.5)).all()


def mean(law, mass=100.0):
    return float(law._mean(mass, 1.4e7))


def maxwellian_mean(function, mass=100.0):
    width = np.sqrt(2 * THERMAL * 1.4e7 / mass)
    return maxwell(scale=width).expect(function, ub=12 * width, epsabs=0)


@pytest.mark.slow
def test_a_law_is_averaged_over_the_clouds_speeds():
    def coulomb(speed):
        x = 2 * np.pi * 1e-4 * SPEED_OF_LIGHT / speed
        return 1e-26 * x / -np.expm1(-x)

    assert_allclose(mean(js.Sommerfeld(1e-26, 1e-4)), maxwellian_mean(coulomb), rtol=1e-7)
    own = js.CustomAnnihilation(
        lambda v, p, mass: p * mass * (v / SPEED_OF_LIGHT) ** 2, {"p": 1e-27}
    )
    assert_allclose(mean(own), mean(js.PartialWaves(p=1e-25)), rtol=1e-9)
    assert_allclose(mean(js.Sommerfeld(0.0, 1e-2, 1e9, 1e-25)), mean(own), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("heavy", "slow"), [(3.0, 0.01), (0.25, 0.03), (0.05, 0.3), (0.01, 0.2)])
def test_the_enhancement_is_that_of_schrodingers_equation(heavy, slow):
    """u″ = −(ε² + V) u, with `heavy` = m_φ/(αm) and ε = v/(2αc), away from the resonances."""

    def enhancement(potential):
        def slope(x, u):
            return u[1], -(slow**2 + potential(x)) * u[0]

        path = solve_ivp(slope, (1e-8, 20 / heavy), [1e-8, 1], "DOP853", rtol=1e-9, atol=1e-15)
        return 1 / np.sum((path.y[:, -1] * [slow, 1]) ** 2)

    found = js.Sommerfeld(1e-26, 0.01, heavy)._at(100.0, 0.02 * slow * SPEED_OF_LIGHT) / 1e-26
    reach = np.pi**2 / 6 * heavy
    assert_allclose(found, enhancement(lambda x: reach / np.expm1(reach * x)), rtol=1e-6)
    assert_allclose(found, enhancement(lambda x: np.exp(-heavy * x) / x), rtol=0.2)  # Yukawa's


@pytest.mark.slow
@pytest.mark.parametrize("model", ["paper", "kinetic"])
def test_a_heavy_particles_p_wave_has_the_central_temperature(model):
    dm = DM.replace(annihilation=js.PartialWaves([1e-25, 0.0], [0.0, 1e-25]))
    s_wave, p_wave = js.annihilation_coefficient(dm, model=model)
    assert_allclose(p_wave / s_wave, 6 * 8.617333e-14 * js.sun().temperature[0] / 100, rtol=0.03)


def test_a_dipole_is_dirac_unless_told_otherwise():
    dm = js.DarkMatter(10.0, interaction=js.MagneticDipole(1e-8), annihilation=3e-26)
    assert dm.antiparticle_fraction == 0.5
    assert dm.replace(interaction=dm.scattering + js.Contact(1e-40)).antiparticle_fraction == 0.5
    assert dm.replace(interaction=js.Anapole(1e-6)).antiparticle_fraction is None
    told = dm.replace(antiparticle_fraction="self-conjugate")
    assert told.replace(mass=5.0).antiparticle_fraction is None
    earlier = annihilation_files.from_entries({"annihilation": 3e-26})
    assert dm.replace(**earlier).antiparticle_fraction is None


def test_a_saved_particle_comes_back():
    dm = RICH.replace(annihilation=js.Sommerfeld(1e-26, 0.01, 0.1))
    saved = json.loads(json.dumps(annihilation_files.to_entries(dm)))
    assert DM.replace(**annihilation_files.from_entries(saved)).numbers() == dm.numbers()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"antiparticle_fraction": 1.5}, "antiparticle_fraction must be between 0 and 1"),
        ({"antiparticle_fraction": "Dirac"}, "choose from self-conjugate"),
        ({"self_interaction": 1.0}, "not one per mass"),
        ({"mass": [1, 2], "annihilation": js.PartialWaves([0, 0, 0])}, "do not broadcast"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        DM.replace(**changes)


@pytest.mark.slow
def test_a_symmetric_dirac_particle_is_a_self_conjugate_one_of_half_the_cross_section():
    dm = DM.replace(mass=[3.0, 100.0, 100.0], sigma0=[1e-40, 1e-40, 1e-45])
    dirac = js.annihilation(dm.replace(antiparticle_fraction=0.5), model=TOY)
    assert_allclose(dirac, js.annihilation(dm.replace(annihilation=1.5e-26), model=TOY), rtol=1e-6)


@pytest.mark.slow
def test_self_capture_has_the_closed_forms_of_a_maxwellian_halo():
    found, eta = js.self_capture(RICH, model=TOY), np.sqrt(1.5) * 220 / 270
    rate = 0.4 / 100 * 1e-22 * 1e5
    assert_allclose(found.capture, rate * js.escape_speed(0.0) ** 2 * erf(eta) / 220, rtol=5e-3)
    speed = 220 * ((1 + 0.5 / eta**2) * erf(eta) + np.exp(-(eta**2)) / (np.sqrt(np.pi) * eta))
    assert_allclose(found.ejection, rate * speed, rtol=1e-6)
    radius = 1e-28 ** (-1 / 3) / np.sqrt(2 * np.pi)
    assert_allclose(found.ceiling, np.pi * radius**2 / 1e-22)

    rates = 1e22, 0.0, js.annihilation_coefficient(RICH, model=TOY), *found
    plus, minus = radau(lambda _: np.array(rates), 0.3, AGE)
    assert_allclose(js.population(RICH, model=TOY), plus + minus, rtol=1e-6)
    assert_allclose(js.annihilation_rate(RICH, model=TOY), rates[2] * plus * minus, rtol=1e-6)
    mirrored = RICH.replace(antiparticle_fraction=0.7)
    assert_allclose(js.antiparticle_population(mirrored, model=TOY), plus, rtol=1e-6)
    light = RICH.replace(mass=0.1, sigma0=1e-37)
    most = js.self_capture(light, model=TOY)
    total = most.capture * most.ceiling + js.capture_rate(light, model=TOY)
    assert_allclose(total, js.geometric_capture_rate(light), rtol=1e-4)


@pytest.mark.slow
def test_a_limit_gives_its_rate_and_has_a_gradient():
    names = "mass", "annihilation.p", "antiparticle_fraction", "self_interaction"
    start = np.array([float(RICH.numbers()[name]) for name in names])

    def limit(x):
        dm = RICH.with_numbers(dict(zip(names, start * x, strict=True)))
        return js.cross_section_limit(dm, 1e23, model=TOY)

    assert_allclose(js.annihilation_rate(limit(1.0), model=TOY), 1e23, rtol=1e-6)
    steps = [np.log(limit(1 + h).sigma0 / limit(1 - h).sigma0) / 2e-3 for h in 1e-3 * np.eye(4)]
    assert_allclose(jax.grad(lambda x: jnp.log(limit(x).sigma0))(np.ones(4)), steps, 1e-3, 1e-4)


@pytest.mark.slow
def test_a_track_is_that_of_an_implicit_solver():
    class Ageing(type(TOY)):
        def solve(self, dm, star, halo):
            now, growth = TOY.solve(dm, star, halo), jnp.exp(star.age / 1e9)
            return js.Solution(now.capture * growth, 1e-15 / growth, now.overlap, now.details)

    stars = [js.sun().replace(age=age) for age in (1e9, 3e9)]
    options = {"model": Ageing(), "initial": 1e38, "time": 2.5e9}

    def rate(share):
        dm = RICH.replace(antiparticle_fraction=share)
        return js.population_history(dm, stars, **options).annihilation_rate

    own = js.annihilation_coefficient(RICH, model=TOY), *js.self_capture(RICH, model=TOY)
    own = np.array(own)

    def rates(seconds):
        growth = np.exp(1 + seconds / SECONDS_PER_YEAR / 1e9)
        return 1e22 * growth, 1e-15 / growth, *own

    with pytest.warns(UserWarning, match="too far apart"):
        found = rate(0.3)
    numbers = [
        radau(rates, f, 1.5e9 * SECONDS_PER_YEAR, 1e38 * np.array([1 - f, f]))
        for f in (0.299, 0.3, 0.301)
    ]
    low, middle, high = own[0] * np.prod(numbers, axis=1)
    assert_allclose(found, middle, rtol=1e-6)
    assert_allclose(jax.grad(rate)(0.3), (high - low) / 0.002, rtol=1e-4)


@pytest.mark.slow
def test_the_suns_evolution_and_the_fits_survey_hold_the_same_population():
    found = js.rates(RICH, model=TOY)
    fate, numbers = fate_of(RICH, js.sun(), js.Halo()), (found.capture, 1e-30, 1e-28, 1.4e7)
    profile, each = np.ones((3, 4)), np.ones(3)
    level = Level(*(x * each for x in numbers), profile)
    epochs = Epoch(level, Fluid(profile, profile), profile, np.ones((3, 4, 1)))
    scale = lifetime.Factors(Level(*np.ones(4), profile[0]), profile[0], each)
    when = lifetime.schedule(3, 4).to_moments
    cloud = jax.jit(lifetime.interpolated_cloud)(epochs, scale, when, js.sun().age, fate, True)
    assert_allclose(cloud[0][-1], found.population, rtol=1e-6)

    point, logs = (np.array([100.0]), np.array([1e-40])), np.log([[[*numbers[:3], 1, numbers[3]]]])
    heat, _ = Survey(None, *point, logs, fate).heat(*point, True)
    assert_allclose(heat, found.population, rtol=1e-6)
