"""The screening of charge, against the textbook limits of a plasma and of atoms."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import constants as k
from scipy import integrate, special

import jaxsun as js
from jaxsun.bodies import nuclei
from jaxsun.bodies.plasma import debye_momentum_squared

PER_METRE = k.hbar * k.c / (1e9 * k.e)  # in GeV
BOHR = k.value("Bohr radius")


def momentum(temperature, density, name):
    """k [1/m]."""
    return np.sqrt(debye_momentum_squared(temperature, density, np.ones(1), (name,))) / PER_METRE


@pytest.mark.parametrize(("temperature", "density"), [(1e7, 1.0), (1e6, 1e-3), (1e5, 1e-8)])
def test_hot_hydrogen_has_debyes_length(temperature, density):
    number = 1e3 * density / k.m_p  # of protons, and of electrons [1/m³]
    length = np.sqrt(k.epsilon_0 * k.k * temperature / (2 * number * k.e**2))
    assert_allclose(momentum(temperature, density, "H1") * length, 1, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "temperature", "density"),
    [("Fe", 5000.0, 13.0), ("O16", 300.0, 2.6), ("H1", 5e3, 1e-7)],
)
def test_cold_matter_is_screened_by_its_atoms(name, temperature, density):
    radius = (9 * np.pi**2 / 128) ** (1 / 3) * BOHR / nuclei.target(name).charge ** (1 / 3)
    assert_allclose(momentum(temperature, density, name) * radius, 1, rtol=1e-3)


def test_a_white_dwarf_is_screened_by_ion_spheres_and_a_fermi_gas():
    """The ions' k gives the Coulomb logarithm of a nucleus in a uniform sphere of electrons."""
    ions = 1e3 * 1e7 / (12 * k.atomic_mass)
    fermi = np.cbrt(3 * np.pi**2 * 6 * ions)
    speed = 1 / np.hypot(1, k.m_e * k.c / (k.hbar * fermi))
    electrons2 = 4 * k.alpha / np.pi * fermi**2 / speed
    x = np.geomspace(1e-3, 1e3, 20001)
    logarithm = integrate.simpson((1 - 3 * special.spherical_jn(1, x) / x) ** 2, x=np.log(x))
    spheres = x[-1] * np.exp(-logarithm - 0.5) * np.cbrt(4 * np.pi / 3 * ions)
    assert_allclose(momentum(1e7, 1e7, "C12") ** 2, electrons2 + spheres**2, rtol=2e-3)


@pytest.mark.parametrize("name", ["H1", "Fe"])
def test_its_slopes_are_finite_from_ice_to_a_white_dwarf(name):
    def logarithm(temperature, density):
        return jax.numpy.log(debye_momentum_squared(temperature, density, np.ones(1), (name,)))

    places = np.meshgrid(np.geomspace(10, 1e10, 19), np.geomspace(1e-14, 1e10, 13))
    assert np.isfinite(jax.jit(jax.vmap(jax.grad(logarithm, (0, 1))))(*map(np.ravel, places))).all()


def test_a_force_on_nucleons_gains_a_coulomb_logarithm_down_to_the_lightest_mediator():
    """Each e-fold of its range adds σ₀ (q₀c)⁴ (f/u²)/(2μ² m m_p) per proton, for f/u² at u = 0."""
    sun, mass, proton = js.sun(), 100.0, 0.93827
    dm = js.DarkMatter(mass, interaction=js.Mediator(1e-47, [1e-7, 1e-8, 1e-9], targets="H1"))
    shells = 4 * np.pi * sun.radius**3 * sun.fractional_radius**2 * sun.radial_weights
    protons = shells @ (sun.density * sun.mass_fractions[:, 0]) / (1e3 * k.m_p)
    variance, reduced = 270.0**2 / 3, mass * proton / (mass + proton)
    at_rest = 4 * np.pi * np.exp(-(220.0**2) / (2 * variance)) / (2 * np.pi * variance) ** 1.5
    step = 1e-47 * (0.04 * k.c / 1e3) ** 4 * at_rest / (2 * reduced**2 * mass * proton)
    expected = 0.4 / mass * protons * 1e5 * step * np.log(10)
    assert_allclose(np.diff(js.thin_capture_rate(dm)), expected, rtol=2e-3)


def test_capture_in_the_earth_is_that_of_unscreened_nucleons_and_of_screened_atoms():
    """The written-out forms give each atom its own radius, where the model has a mean."""

    def written_out(q, target, mass, on_charge):
        atom = on_charge * PER_METRE / (0.8853 * BOHR) * target.charge ** (1 / 3)
        number = on_charge * target.charge + (1 - on_charge) * target.mass_number
        reduced = target.mass * (mass + 0.93827) / (0.93827 * (mass + target.mass))
        return (number * reduced * (0.04**2 + 1e-8) / (q**2 + 1e-8 + atom**2)) ** 2

    def rate(interaction):
        dm = js.DarkMatter(1.0, interaction=interaction, targets=["O16", "Fe"])
        return js.thin_capture_rate(dm, js.earth())

    for coupling, on_charge, rtol in ("nucleons", 0.0, 1e-3), ("charge", 1.0, 0.01):
        expected = rate(js.CustomInteraction(1e-40, written_out, 0, {"on_charge": on_charge}))
        assert_allclose(rate(js.Mediator(1e-40, 1e-4, coupling)), expected, rtol=rtol)
