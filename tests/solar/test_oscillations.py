"""The oscillations of a homogeneous sphere, for which Pekeris (1938) has a closed form."""

import jax
import numpy as np
import pytest

from jaxsun.solar.cavity import cavity
from jaxsun.solar.oscillations import eigenfrequencies
from jaxsun.solar.ratios import Separations

EXPONENT = 5 / 3
RADIUS = np.append(np.linspace(0.0, 0.9, 181)[:-1], 1 - np.geomspace(0.1, 1e-4, 200))
DEGREE, ORDER = np.array([0, 0, 2, 2, 3, 3]), np.array([2, 7, 1, 6, 2, 5])
MICROHERTZ = 1e6 / (2 * np.pi)


def sphere(radius=RADIUS, denser=1.0):
    """With G = M = R = 1."""
    speed = np.sqrt(EXPONENT * (1 - radius**2) / (2 * denser))
    return cavity(
        radius, radius**3, np.ones_like(radius) * denser * 3 / (4 * np.pi), speed, EXPONENT, 1.0
    )


def test_against_the_closed_form():
    k = ORDER - 1
    half = EXPONENT * (k * (k + DEGREE + 2.5) + DEGREE + 1.5) - 2
    expected = np.sqrt(half + np.sqrt(half**2 + DEGREE * (DEGREE + 1)))
    np.testing.assert_allclose(
        eigenfrequencies(sphere(), DEGREE, ORDER), MICROHERTZ * expected, rtol=1e-4
    )


def test_a_repeated_radius_is_a_steep_step():
    denser = np.where(np.arange(RADIUS.size + 1) <= 100, 1.2, 1.0)
    jump, ramp = (
        eigenfrequencies(sphere(np.insert(RADIUS, 101, RADIUS[100] + gap), denser), DEGREE, ORDER)
        for gap in (0.0, 1e-7)
    )
    np.testing.assert_allclose(jump, ramp, rtol=3e-4)
    assert (abs(jump / eigenfrequencies(sphere(), DEGREE, ORDER) - 1) > 3e-3).all()


def test_no_mode_above_the_cutoff():
    found = eigenfrequencies(sphere(), DEGREE, np.where(DEGREE == 2, 200, ORDER))
    np.testing.assert_array_equal(np.isnan(found), DEGREE == 2)


def test_a_giant_has_only_its_radial_modes():
    """Its gravity waves are too short for the steps."""
    radius = np.append(0.0, np.geomspace(1e-5, 1.0, 400))
    mass = radius**3 / (radius**2 + 0.001**2) ** 1.5
    density = 3 * 0.001**2 / (4 * np.pi * (radius**2 + 0.001**2) ** 2.5)
    speed = np.sqrt(EXPONENT / (6 * np.hypot(radius, 0.001)))  # Plummer's sphere
    assert not cavity(radius, mass, density, speed, EXPONENT, 1.0).resolves_buoyancy
    found = eigenfrequencies(sphere()._replace(resolves_buoyancy=False), DEGREE, ORDER)
    np.testing.assert_array_equal(np.isnan(found), DEGREE > 0)


def test_the_derivative_against_finite_differences():
    star = sphere()
    core = np.exp(-((star.radius / 0.4) ** 2))

    def frequencies(size):
        return eigenfrequencies(star.changed(size * core, -2 * size * core), DEGREE, ORDER)

    difference = (frequencies(1e-4) - frequencies(-1e-4)) / 2e-4
    np.testing.assert_allclose(jax.jvp(frequencies, (0.0,), (1.0,))[1], difference, rtol=1e-5)


def test_the_ratios_and_their_covariance_against_drawn_frequencies():
    degree, order = (x.ravel() for x in np.meshgrid(np.arange(4), np.arange(10, 13)))
    # Tassoul's asymptotic form, for which the ratios are 6 and 10 times 1.5/135.
    nu = 135 * (order + degree / 2) - 1.5 * degree * (degree + 1)
    modes = Separations.of(degree, order)
    assert (modes.degree.tolist(), modes.order.tolist()) == ([0, 0, 1], [11, 12, 11])
    np.testing.assert_allclose(modes.ratios(nu), np.array([6, 6, 10]) * 1.5 / 135)

    rng = np.random.default_rng(13)
    errors = rng.uniform(0.01, 0.05, nu.size)
    drawn = modes.ratios(nu[:, None] + errors[:, None] * rng.normal(size=(nu.size, 400_000)))
    covariance = modes.covariance(nu, errors)
    np.testing.assert_allclose(covariance, np.cov(drawn), atol=0.007 * covariance.max())
    with pytest.raises(ValueError, match="no ratio"):
        Separations.of(degree[:4], order[:4])
