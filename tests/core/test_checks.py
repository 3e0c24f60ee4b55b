"""Input that a conversion to float64 would silently change."""

import importlib

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import jaxsun as js

MASKED = np.ma.masked_greater([3.0, 4.0, 999.0], 100)
DM = js.DarkMatter(3.0, 1e-37, "const", "SD")
X = np.linspace(0.01, 1.0, 50)


class Quantity(np.ndarray):
    """An array with `units`, as unyt's are."""

    units = object()


def star_with(fractions):
    layer = js.sun().at(X)
    return js.Star.from_arrays(X, layer.temperature, layer.density, fractions)


ENTRANCES = {
    "mass": lambda x: js.DarkMatter(x, 1e-37),
    "in a list": lambda x: js.DarkMatter([[x], (x,)], 1e-37),
    "beside a tracer": lambda x: jax.jit(lambda m: js.DarkMatter([m, x], 1e-37))(np.ones(3)),
    "total": lambda x: js.DarkMatter.from_total_cross_section(3.0, x),
    "replace": lambda x: DM.replace(annihilation=x),
    "coupling": lambda x: js.Operators(neutron={1: x}),
    "spin": lambda x: js.Operators({1: 1e-8}, spin=x),
    "scaled": lambda x: js.Anapole(1e-6).scaled(x),
    "halo": lambda x: js.Halo(v_star=x),
    "table": lambda x: js.TabulatedHalo([1, 2, 3], x),
    "star": lambda x: js.sun().replace(temperature=x),
    "composition": lambda x: star_with({"H1": 0.7, "He4": x}),
    "radius": lambda x: js.sun().at(x),
    "time": lambda x: js.population(DM, time=x),
    "evaporation_mass": lambda x: js.evaporation_mass(x),
    "scan": lambda x: js.scan(x, [1e-40, 1e-39]),
}


@pytest.mark.parametrize("entrance", ENTRANCES)
@pytest.mark.parametrize(
    ("value", "message"),
    [(MASKED, "masked values"), (np.arange(1.0, 4).view(Quantity), "a quantity")],
    ids=["mask", "unit"],
)
def test_a_mask_or_a_unit_is_refused(entrance, value, message):
    with pytest.raises(ValueError, match=message):
        ENTRANCES[entrance](value)


def test_one_masked_item_is_refused():
    with pytest.raises(ValueError, match="masked values"):
        js.DarkMatter(list(MASKED), 1e-37)


@pytest.mark.parametrize("library", ["astropy", "pint", "unyt"])
def test_the_quantities_of_each_library(library):
    module = pytest.importorskip(library)
    if library == "astropy":
        module = importlib.import_module("astropy.units")
    unit = module.Unit("MeV")
    for value in 3000.0 * unit, np.array([3000.0]) * unit, [3000.0 * unit]:
        with pytest.raises(ValueError, match=r"mass must be.*a quantity in"):
            js.DarkMatter(value, 1e-37)


def test_harmless_wrappings_pass():
    labelled = xr.DataArray([3.0, 4.0], attrs={"units": "GeV"})
    for value in labelled, labelled.to_series(), MASKED[:2], np.float32([3, 4]), range(3, 5):
        assert js.DarkMatter(value, 1e-37).mass.tolist() == [3.0, 4.0]


@pytest.mark.parametrize("targets", [{"He4": 0.02}, xr.DataArray([0.02]).to_series()])
def test_weights_are_no_targets(targets):
    with pytest.raises(ValueError, match="names, not weights"):
        js.DarkMatter(3.0, 1e-37, targets=targets)


def test_traced_float32_keeps_its_value_or_is_invalid():
    given = np.float32([1e-30, 1e-39, 3e-42, 1e-44, -1e-39])
    dm = jax.jit(lambda sigma0: js.DarkMatter(3.0, sigma0))(given)
    assert dm.sigma0[:3].tolist() == given[:3].tolist()
    assert dm.valid().tolist() == [True, True, True, False, False]
    assert jax.grad(lambda m: js.DarkMatter(m, 1e-39).mass ** 2)(jnp.float32(3)) == 6


def test_float32_that_has_lost_its_digits_is_refused():
    with pytest.raises(ValueError, match=r"9.81e-45 has lost its digits in float32"):
        js.DarkMatter(3.0, np.float32(1e-44))


def test_a_subnormal_cross_section_gives_the_right_rate():
    def rate(sigma0):
        return js.thin_capture_rate(DM.replace(sigma0=sigma0))

    narrowed = jax.tree.map(np.float32, DM.replace(sigma0=1e-39))
    rates = [jax.jit(rate)(np.float32(1e-39)), jax.jit(js.thin_capture_rate)(narrowed)]
    assert_allclose([*rates, js.thin_capture_rate(narrowed)], [rate(1e-39)] * 3, rtol=1e-6)
