"""The fluid that stands in for the particles, against the closed forms of its two limits."""

import numpy as np
import pytest

import jaxsun as js
from jaxsun.bodies import nuclei
from jaxsun.core.constants import GRAMS_PER_GEV
from jaxsun.scattering import transport
from jaxsun.scattering.relaxation import relaxation
from jaxsun.solar.fluid import Fluid

RADIUS = np.linspace(0.01, 1.0, 100)
TEMPERATURE = 1.5e7 * np.exp(-(RADIUS**2))
CONTACT = RADIUS**2 * np.exp(-8 * RADIUS**2)
CONDUCTANCE = np.append(CONTACT[:-1], 0.0)


@pytest.mark.parametrize("interaction", ["const", "v4", "q2", "q-2"])
def test_the_exchange_of_heat_is_that_of_spergel_and_press(interaction):
    dm, hydrogen = js.DarkMatter(4.0, 1e-37, interaction, "SD"), nuclei.targets(("H1",))
    exchange = transport.carriers(dm, hydrogen, "spergel-press").exchange * dm.sigma0
    expected = exchange / (transport.ERG_PER_KELVIN * hydrogen.mass * GRAMS_PER_GEV)
    found = relaxation(dm, ("H1", "He4"), transport.REFERENCE_TEMPERATURE, 0.0)
    np.testing.assert_allclose(found.heat, [expected[0], 0.0], rtol=1e-6)


def test_a_good_conductor_is_an_isothermal_cloud():
    mean = CONTACT @ TEMPERATURE / CONTACT.sum()
    expected = np.cumsum(CONTACT * (TEMPERATURE - mean))
    found = Fluid(CONTACT, 1e8 * CONDUCTANCE).luminosity(TEMPERATURE)
    np.testing.assert_allclose(found, expected, atol=1e-4 * expected.max())


def test_close_contact_is_conduction():
    found = Fluid(1e8 * CONTACT, CONDUCTANCE).luminosity(TEMPERATURE)
    np.testing.assert_allclose(found[:-1], -CONDUCTANCE[:-1] * np.diff(TEMPERATURE), rtol=1e-4)
