"""The kinetic model against other solutions, simulated particles and analytic limits.

benchmarks/kinetic_accuracy.py prints the differences.
"""

from functools import cache

import kinetic_checks as checks
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import TYPES, reference
from walk.cases import simulated

import jaxsun as js
from jaxsun.core.constants import THERMAL

pytestmark = pytest.mark.optimised


SIMULATED = checks.BOUNDS | {"evaporation": 0.1}


@cache
def against_the_table(kind):
    return [(dm, checks.point(dm), row) for dm, row in checks.grid_rows(*kind)]


@pytest.mark.parametrize("kind", TYPES, ids=" ".join)
def test_grid_reference(kind):
    for dm, found, row in against_the_table(kind):
        for name, difference in checks.differences(found, row).items():
            assert abs(difference) < checks.bound(name, row), (dm, name)


@pytest.mark.parametrize("name", ["evaporation", "capture", "peak_luminosity"])
def test_the_estimate_covers_the_error(name):
    rows = [checks.covered(found, row) for x in TYPES for _, found, row in against_the_table(x)]
    assert np.mean([row[name] for row in rows if name in row]) >= 0.95


@pytest.mark.parametrize("kind", TYPES, ids=" ".join)
def test_an_opaque_sun_has_an_answer_up_to_its_evaporation_boundary(kind):
    for sigma0 in np.logspace(-34, -29, 6):
        for mass in np.geomspace(0.5, 4.0, 14):
            found = js.Kinetic().solve(js.DarkMatter(mass, sigma0, *kind), js.sun(), js.Halo())
            assert found.capture > 0 and found.evaporation >= 0, (mass, sigma0)
            if found.evaporation < 1e-23:
                break


def test_an_opaque_suns_evaporation_has_converged():
    """There E falls by 40 e-folds for each in the mass, so this is 0.4% in the evaporation mass."""
    dm = js.DarkMatter(0.72, 1e-32, coupling="SD")
    default, finer = (checks.point(dm, model=x) for x in (None, js.Kinetic(cells=54)))
    error = abs(np.log(default["evaporation"] / finer["evaporation"]))
    assert error < min(0.15, default["evaporation_error"])


def test_a_light_mediator_captures_as_on_nuclei_at_rest():
    """The small kicks that dominate take only the slowest particles, whatever the nucleus does."""
    dm = js.DarkMatter(3.0, interaction=js.Mediator(1e-52, np.array([3e-8, 1e-9]), targets=["O16"]))
    assert_allclose(js.Kinetic().solve(dm, None, None).capture, js.thin_capture_rate(dm), rtol=0.02)


def test_thin_capture_is_linear_where_the_table_is_not():
    """The table's SI v⁻² has C/σ₀ 4% lower at 4e-40 cm² than at 4e-38, which is thicker."""
    (dm, _), (_, row), *_ = checks.rows("kinetic", "v-2", "SI")
    assert (dm.sigma0, row["sigma0"]) == (4e-40, 4e-38)
    assert 1 < 100 * js.capture_rate(dm, model="kinetic") / row["capture"] < 1.01


@pytest.mark.parametrize("coupling", js.COUPLINGS)
def test_multiple_scattering(coupling):
    own = {(c.coupling, c.mass, c.sigma0): row for c, row in simulated().items() if c.mass == 300}
    for dm, row in checks.rows("multiple_scattering", "const", coupling):
        bound = max(0.05, 2 * row["capture_error"])
        if (coupling, dm.mass, dm.sigma0) == ("SD", 300, 1e-36):
            # The table's 8.95e25 ± 2.2% is 2.3σ above our simulation's 8.48e25 ± 0.6%.
            row, bound = own["SD", 300, 1e-36], 0.02
        assert abs(js.capture_rate(dm, model="kinetic") / row["capture"] - 1) < bound, dm


@pytest.mark.parametrize("case", simulated(), ids=lambda c: " ".join(map(str, c)))
def test_simulated_particles(case):
    row = simulated()[case]
    errors = {"peak_luminosity": "luminosity_error", "rms_radius": "rms_error"}
    for name, difference in checks.differences(checks.point(*case.objects()), row).items():
        # Lighter clouds reach the slow outer orbits, which the functions of J resolve least.
        light = 0.0 if case.mass > 0.5 else 0.06 if case.mass > 0.2 else 0.17
        bound = max(SIMULATED[name], light, 2 * row[errors.get(name, f"{name}_error")])
        assert abs(difference) < bound, name


def test_evaporation_mass():
    table = reference("kinetic_evaporation_mass", interaction="const", coupling="SD")
    found = js.evaporation_mass(table["sigma0"][::4], coupling="SD", model="kinetic")
    assert_allclose(found, table["evaporation_mass"][::4], atol=0.02, rtol=0)
    dm = js.DarkMatter(float(found[0]), table["sigma0"][0], coupling="SD")
    assert_allclose(js.depletion(dm, model="kinetic"), 0.5, rtol=1e-5)


def test_conduction():
    assert_allclose(checks.conductivity_ratio("const"), 1, rtol=0.05)
    # For q⁻², the converged κ is itself 4.6% below theirs, as the independent grid also finds.
    converged = checks.conductivity_ratio("q-2", js.Kinetic(cells=54))
    assert_allclose(converged, 1, rtol=0.05)
    assert_allclose(checks.conductivity_ratio("q-2"), converged, rtol=0.015)


@pytest.mark.parametrize(("mass", "sigma0"), [(6.0, 1e-38), (6.0, 1e-34), (1e4, 1e-33)])
def test_a_star_of_one_temperature_holds_a_maxwellian_and_moves_no_heat(mass, sigma0):
    sun, dm = js.sun(), js.DarkMatter(mass, sigma0, coupling="SD")
    star = sun.replace(temperature=np.full_like(sun.temperature, 1e7))
    variance = THERMAL * 1e7 / mass
    radii = float(js.scale_radius(dm, star)) / star.radius * np.array([0.0, 0.7, 1.5, 2.0])
    density = js.cloud_density(dm, radii, star, model="kinetic")
    assert_allclose(density, js.isothermal_density(dm, radii, star), rtol=0.02)

    speeds = np.sqrt(variance) * np.array([0.3, 1.0, 2.0, 3.5])
    maxwell = np.sqrt(2 / np.pi / variance**3) * speeds**2 * np.exp(-(speeds**2) / (2 * variance))
    found = js.cloud_speed_distribution(dm, speeds[:, None], radii[None], star)
    assert_allclose(found, np.tile(maxwell[:, None], 4), rtol=0.01)

    flat, real = (
        js.heat_transport(dm, x, scheme="kinetic", radius=radii, population=1.0)
        for x in (star, sun)
    )
    assert np.abs(flat.luminosity).max() < 1e-5 * real.luminosity.max()
    assert_allclose(flat.temperature, 1e7, rtol=0.01)


def test_thin_capture_on_heavy_nuclei_is_goulds():
    for mass in 10.0, 1e5:
        out = js.rates(js.DarkMatter(mass, 1e-50), model="kinetic")
        assert_allclose(out.capture, out.capture_thin, rtol=0.02)


def test_an_opaque_star_takes_every_heavy_particle_and_reflects_some_light_ones():
    out = js.rates(js.DarkMatter(np.array([0.1, 30.0, 1e5]), 1e-26), model="kinetic")
    share = np.asarray(out.capture / out.capture_geometric)
    assert share[0] < 0.95
    assert_allclose(share[1:], 1, rtol=0.01)
    assert np.all(share <= 1)


def test_two_halves_of_a_contact_are_the_whole():
    half = js.Contact(5e-36, "const", "SD")
    whole = checks.point(js.DarkMatter(3.0, 1e-35, coupling="SD"))
    parts = checks.point(js.DarkMatter(3.0, interaction=half + half))
    for name in checks.BOUNDS:
        assert_allclose(parts[name], whole[name], rtol=1e-6)
