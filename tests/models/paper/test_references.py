"""Against an independent dense-grid calculation, Capt'n General, and doubled quadrature orders."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import TYPES, adiabatic_sun, local_rows, plane, rates_at, reference

import jaxsun as js

every_type = pytest.mark.parametrize(("interaction", "coupling"), TYPES)

BOUNDS = {
    "temperature": 5e-4,
    "knudsen": 3e-3,
    "capture": 5e-3,
    "capture_thin": 5e-3,
    "capture_geometric": 5e-3,
    "evaporation": 1e-2,
    "evaporation_iso": 1e-2,
    "evaporation_lte": 1e-2,
    "depletion": 1e-2,
}


@every_type
@pytest.mark.parametrize("code", ["quick", pytest.param("optimised", marks=pytest.mark.optimised)])
def test_whole_sun(interaction, coupling, code):
    """With the code that compiles soonest, and with the code that users get."""
    table = reference("sun", interaction=interaction, coupling=coupling)
    out = rates_at(table, interaction, coupling)
    for name, bound in BOUNDS.items():
        given = np.isfinite(table[name])
        assert_allclose(getattr(out, name)[given], table[name][given], rtol=bound, err_msg=name)


@every_type
def test_heavy_capture(interaction, coupling):
    table = reference("heavy_capture", interaction=interaction, coupling=coupling)
    out = rates_at(table, interaction, coupling)
    assert_allclose(out.capture_thin, table["capture_thin"], rtol=5e-3)


@every_type
def test_capt_n_general(interaction, coupling):
    table = reference("captngen", interaction=interaction, coupling=coupling)
    out = rates_at(table, interaction, coupling, js.sun("B16-AGSS09met"))
    # Its cross-section is the total, and it counts nuclei with Avogadro's number per GeV.
    assert_allclose(out.capture_thin, 1.863 * table["capture"], rtol=1e-2)


# Each interaction once; benchmarks/accuracy.py does all 14 types.
@pytest.mark.parametrize(("interaction", "coupling"), TYPES[::2])
def test_doubling_every_order(interaction, coupling):
    axes = np.geomspace(0.3, 10, 18), np.geomspace(1e-46, 1e-29, 18), interaction, coupling
    out, finer = plane(*axes), plane(*axes, quadrature=js.Quadrature().doubled())
    matters = finer.evaporation > 1e-30
    assert matters.sum() > 150
    for name in ("temperature", "knudsen", "capture", "evaporation", "depletion", "population"):
        values = getattr(out, name)[matters], getattr(finer, name)[matters]
        assert_allclose(*values, rtol=2e-3, err_msg=name)


@pytest.mark.parametrize(("interaction", "coupling"), [("const", "SD"), ("v2", "SD"), ("q2", "SI")])
def test_evaporation_mass(interaction, coupling):
    table = reference("evaporation_mass", interaction=interaction, coupling=coupling)
    masses = js.evaporation_mass(
        table["sigma0"], interaction, coupling, adiabatic_sun(), model="paper"
    )
    assert_allclose(masses, table["evaporation_mass"], atol=0.005)
    left = plane(masses, table["sigma0"], interaction, coupling, adiabatic_sun()).depletion
    assert_allclose(np.diag(left), 0.5, rtol=1e-8)


@pytest.mark.parametrize("interaction", js.INTERACTIONS)
def test_omega_plus(interaction):
    for dm, target, unit, row in local_rows("omega_plus", interaction):
        rate = js.omega_plus(dm, row["w"], target, row["v_esc"], row["gas_temperature"])
        assert_allclose(rate / unit, row["omega_exact"], rtol=1e-3)


@pytest.mark.parametrize("interaction", js.INTERACTIONS)
def test_local_evaporation(interaction):
    for dm, target, unit, row in local_rows("local_evaporation", interaction):
        conditions = row["v_esc"], row["gas_temperature"], row["dm_temperature"]
        rate = js.local_evaporation_rate(dm, target, *conditions)
        assert_allclose(rate / unit, row["rate"], rtol=1e-3)
