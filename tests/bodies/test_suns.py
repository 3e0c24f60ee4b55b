"""The built-in Suns against their tables, and the quadrature on other stars."""

import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import synthetic
from numpy.testing import assert_allclose
from support import adiabatic_sun

import jaxsun as js
from jaxsun.core.constants import SOLAR_MASS

ROOT = Path(__file__).resolve().parents[2]
TABLES = {
    "AGSS09ph": "solar/model_agss09ph.dat",
    "GS98": "solar/model_gs98.dat",
    "B16-AGSS09met": "solar/struct_b16_agss09.dat",
    "B16-GS98": "solar/struct_b16_gs98.dat",
}
DM = js.DarkMatter(np.array([0.3, 1.2, 4.0, 10.0])[:, None], np.logspace(-44, -29, 6)[None])

pytestmark = pytest.mark.filterwarnings("ignore:.*(solar mixture|continued adiabatically)")


def assert_same_rates(found, expected, tolerance):
    matters = np.asarray(expected.evaporation > 1e-30)
    assert matters.sum() >= 12
    for name in ("temperature", "knudsen", "capture", "evaporation", "depletion"):
        a, b = (np.asarray(getattr(rates, name))[matters] for rates in (found, expected))
        assert_allclose(a, b, rtol=tolerance, err_msg=name)


def assert_converged(star, dm=DM):
    doubled = js.rates(dm, star, model="paper", quadrature=js.Quadrature().doubled())
    assert_same_rates(js.rates(dm, star, model="paper"), doubled, 2e-3)


@pytest.mark.parametrize("name", TABLES)
def test_a_sun_weighs_what_its_density_adds_up_to(name):
    star = js.sun(name)
    x = np.linspace(0.0, 1.0, 2001)
    layer = star.at(x)
    mass = np.trapezoid(4 * np.pi * x**2 * layer.density, x) * star.radius**3
    assert_allclose(mass, SOLAR_MASS, rtol=2e-3)
    assert_allclose(layer.mass_fractions.sum(1), 1.0, atol=1e-3)
    assert np.all(np.diff(layer.temperature) < 0)
    assert (star.name, star.mass, star.radius, star.age) == (name, 1.0, 6.9598e10, 4.57e9)


@pytest.mark.parametrize("name", TABLES)
def test_the_temperature_gradient_has_no_ripples_in_the_core(name):
    """Conduction follows it. Fitting the tables' rounding would put in ripples of 2% and more."""
    x = np.linspace(0.03, 0.5, 2000)
    slope = np.gradient(np.log(js.sun(name).at(x).temperature), x, edge_order=2)
    assert_allclose(slope, np.polynomial.Chebyshev.fit(x, slope, 20)(x), rtol=4e-3)


def test_an_unknown_sun():
    with pytest.raises(ValueError, match="unknown Sun 'BP04'; choose from AGSS09ph, GS98"):
        js.sun("BP04")


@pytest.mark.parametrize("name", TABLES)
def test_the_fit_follows_the_table(published, name):
    lines = (published / TABLES[name]).read_text().splitlines()
    table = np.loadtxt([line for line in lines if line.lstrip().startswith(("0.", "1.0"))])
    table = table[table[:, 1] < 0.98]
    layer = js.sun(name).at(table[:, 1])
    assert_allclose(layer.enclosed_mass, table[:, 0], atol=3e-5)
    assert_allclose(layer.temperature, table[:, 2], rtol=1e-3)
    assert_allclose(layer.density, table[:, 3], rtol=2e-3)
    assert_allclose(layer.mass_fractions, table[:, 6:], rtol=1e-2, atol=2e-4)


@pytest.mark.parametrize("name", TABLES)
def test_the_table_gives_the_rates_of_its_fit(published, name):
    table = js.read_star(published / TABLES[name])
    fit = adiabatic_sun() if name == "AGSS09ph" else js.sun(name)  # as the reader continues it
    assert_same_rates(js.rates(DM, table, model="paper"), js.rates(DM, fit, model="paper"), 5e-3)


def test_the_default_sun_has_the_envelope_of_a_full_model(published):
    """Against another code's Sun of that composition, which the fit has not seen."""
    full = js.read_star(published / "fgong/LRSP_fgong_AGSS09_d_22c.txt")
    x = 1 - np.geomspace(0.03, 1e-3, 30)
    ours, theirs = js.sun().at(x), full.at(x)
    assert_allclose(ours.temperature, theirs.temperature, rtol=0.015)
    assert_allclose(ours.density, theirs.density, rtol=0.05)
    assert adiabatic_sun().at(x[-1]).density > 10 * theirs.density[-1]


def test_the_script_makes_the_fit(published, tmp_path, monkeypatch):
    envelope = "--envelope", published / TABLES["B16-AGSS09met"]
    arguments = "AGSS09ph", published / TABLES["AGSS09ph"], *envelope, "-o", tmp_path / "fit"
    monkeypatch.setattr(sys, "argv", ["fit_sun.py", *map(str, arguments)])
    runpy.run_path(ROOT / "data/fit_sun.py", run_name="__main__")
    made, shipped = (
        json.loads(path.read_text())
        for path in (tmp_path / "fit", ROOT / "jaxsun/fits/AGSS09ph.json")
    )
    assert made.pop("credit") == shipped.pop("credit")
    for name, coefficients in shipped.items():
        assert_allclose(made[name], coefficients, rtol=0, atol=1)


@pytest.mark.parametrize("rows", [synthetic.dwarf, synthetic.two_solar_masses])
def test_convergence_at_the_ends_of_the_mass_range(rows):
    assert_converged(rows().star())


def test_convergence_on_hydrogen_across_the_edge_of_a_convective_core():
    """The hardest case: T_χ then follows the one species that jumps."""
    dm = js.DarkMatter(
        np.array([1.2, 4.0, 6.5])[:, None], np.logspace(-40, -30, 6)[None], "q-2", "SD"
    )
    assert_converged(synthetic.two_solar_masses().star(), dm)


@pytest.mark.parametrize(
    "name",
    [
        "solar/bs05op-org.dat",
        "solar/struct_b16_gs98.dat",
        "fgong/LRSP_fgong_S_d_02c.txt",
        "mesa/mesaweb_1Msun_4.79Gyr_profile8.data",
        "mesa/xyz_2Msun_0.15Gyr_profile5.data",
    ],
)
def test_convergence_on_published_stars(published, name):
    assert_converged(js.read_star(published / name))


@pytest.mark.parametrize("layout", ["serenelli", "sf3", "csv"])
def test_a_saved_sun_keeps_its_rates(tmp_path, layout):
    (tmp_path / "sun").write_text(synthetic.FORMATS[layout](synthetic.sun()))
    saved = js.read_star(tmp_path / "sun")
    assert_same_rates(
        js.rates(DM, saved, model="paper"), js.rates(DM, js.sun("GS98"), model="paper"), 5e-3
    )


def test_a_stars_age_sets_the_depletion():
    dwarf = synthetic.dwarf().star()
    rates = js.rates(DM, dwarf, model="paper")
    exposure = np.asarray(rates.evaporation) * 5e9 * 365.25 * 86400
    some = exposure > 1e-3
    assert some.any()
    assert_allclose(rates.depletion[some], -np.expm1(-exposure[some]) / exposure[some], rtol=1e-9)
