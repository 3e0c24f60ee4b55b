"""The estimates of what a cloud does to its star, against measured and independent values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import constants as k
from support import reference

import jaxsun as js
from jaxsun.models.caveats.bodies import luminosity
from jaxsun.models.caveats.checking import settling_estimates

HBAR_C = k.hbar * k.c / (1e7 * k.e)  # GeV cm


def estimates(dm):
    return settling_estimates(dm, None, None)


@pytest.mark.parametrize(
    ("body", "watts", "factor"),
    [(js.sun, 3.828e26, 1.02), (js.earth, 4.6e13, 1.5), (js.jupiter, 4.6e17, 3.0)],
)
def test_the_heat_that_a_body_is_measured_to_lose(body, watts, factor):
    assert 1 / factor < 1e-7 * luminosity(body()) / watts < factor


@pytest.mark.parametrize(("interaction", "factor"), [("const", 2.5), ("q4", 5.0)])
def test_conduction_against_the_boltzmann_equation(interaction, factor):
    true = reference("kinetic", interaction=interaction, coupling="SD")
    for mass, sigma0, peak in zip(
        true["mass"], true["sigma0"], true["peak_luminosity"], strict=True
    ):
        found = estimates(js.DarkMatter(mass, sigma0, interaction, "SD")).feedback
        assert 1 / factor < found.conduction * luminosity(js.sun()) / peak < factor


def test_the_central_density_of_a_heavy_cloud_is_the_papers():
    dm = js.DarkMatter(1e3, 1e-40, coupling="SD")
    share = js.isothermal_density(dm, 0.0) * 1e3 * 1e12 * k.e / k.c**2 / js.sun().density[0]
    assert_allclose(estimates(dm).feedback.crowding, share, rtol=0.02)


def test_the_potential_of_a_yukawa_force():
    """V = α exp(−Mr)/r has the integral 4πα/M², and gives dσ/dΩ = [2μα/(q² + M²)]²."""
    alpha, mediator_mass, reduced, sun = 1e-10, 1e-8, 1 / (1 / 3.0 + 1 / 0.93827), js.sun()
    sigma0 = 2 * np.pi * (2 * reduced * alpha / 0.04**2 * HBAR_C) ** 2
    nucleons = sun.density[0] * sun.mass_fractions[0, 1] / (1e3 * k.atomic_mass) * HBAR_C**3
    over_heat = 4 * np.pi * alpha * nucleons / mediator_mass**2 * 1e9 * k.e / k.k / 1.555e7
    for coupling, expected in ("nucleons", over_heat), ("charge", 0.0):
        force = js.Mediator(sigma0, mediator_mass, coupling, targets="He4")
        dm = js.DarkMatter(3.0, interaction=force + js.Contact(1e-40, coupling="SD"))
        assert_allclose(estimates(dm).feedback.potential, expected, rtol=0.01)  # of the first shell
