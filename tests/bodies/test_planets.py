"""The built-in planets, against what is measured of them and against published tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxsun as js
from jaxsun.core.constants import SOLAR_GM


@pytest.mark.parametrize(
    ("body", "gm", "radius", "inertia", "tolerance"),
    [
        (js.earth, 3.986004e20, 6371.0, 0.3307, 1e-3),
        # Jupiter's moment is inferred from its gravity field, and is for the flattened planet.
        (js.jupiter, 1.266865e23, 69911.0, 0.2639, 1e-2),
    ],
)
def test_mass_radius_and_moment_of_inertia(body, gm, radius, inertia, tolerance):
    planet = body()
    x = planet.fractional_radius
    shells = 4 * np.pi * planet.radius**3 * planet.density * x**2 * planet.radial_weights
    assert_allclose([planet.mass * SOLAR_GM, 6.6743e-8 * shells.sum()], gm, rtol=1e-3)
    assert_allclose(planet.radius, 1e5 * radius, rtol=1e-3)
    assert_allclose(2 / 3 * shells @ x**2 / shells.sum(), inertia, rtol=tolerance)


def test_the_earths_layers_add_up_to_mcdonoughs_bulk_composition():
    earth, bulk = js.earth(), {"Fe": 0.319, "O16": 0.297, "Si": 0.161, "Mg": 0.154, "Ni": 0.0182}
    shells = earth.density * earth.fractional_radius**2 * earth.radial_weights
    found = shells @ earth.mass_fractions[:, earth.columns(tuple(bulk))] / shells.sum()
    assert_allclose(found, list(bulk.values()), rtol=0.02)


def beside_table(planet, path):
    """The table's rows, but for those at a jump, and the planet there."""
    rows = np.genfromtxt(path, delimiter=",", names=True)
    x = rows["radius_cm"] / rows["radius_cm"][-1]
    at_jump = abs(np.diff(np.log(rows["density_g_cm3"]))) > np.diff(x) * 1e3 + 1e-3
    clear = abs(x[:, None] - x[1:][at_jump][None]).min(axis=1) > 1e-4
    return rows[clear], x[clear], planet.at(x[clear])


def test_jupiter_is_its_published_model(published):
    rows, _, found = beside_table(js.jupiter(), published / "bodies/jupiter.csv")
    gas = rows["temperature_K"] > 0
    assert_allclose(found.density, rows["density_g_cm3"], rtol=0.012)
    assert_allclose(found.temperature[gas], rows["temperature_K"][gas], rtol=0.012)
    assert_allclose(found.enclosed_mass, rows["enclosed_mass_g"] / 1.89861e30, atol=5e-4)
    assert_allclose(found.mass_fractions[:, :2].T, [rows["X_H"], rows["X_He"]], atol=2e-3)


def test_the_earth_is_close_to_a_published_one(published):
    """That one has an ocean, a smoothed upper mantle, and oxygen in the outer core."""
    earth = js.earth()
    rows, x, found = beside_table(earth, published / "bodies/earth.csv")
    deep = x < 5400 / 6371
    assert_allclose(found.density[deep], rows["density_g_cm3"][deep], rtol=1e-3)
    assert_allclose(found.enclosed_mass, rows["enclosed_mass_g"] / 5.9776e27, atol=2e-3)
    smooth = abs(x - 0.55) > 0.03
    assert_allclose(found.temperature[smooth], rows["temperature_K"][smooth], rtol=0.1)
    masses = np.diff(rows["enclosed_mass_g"], prepend=0.0)
    for name in "O16", "Mg", "Si", "Fe":
        own = masses @ found.mass_fractions[:, earth.species.index(name)]
        assert_allclose(own, masses @ rows[f"X_{name.rstrip('16')}"], rtol=0.15)
