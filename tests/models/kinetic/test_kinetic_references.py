"""The kinetic model against other solutions, simulated particles and analytic limits.

benchmarks/kinetic_accuracy.py does the same for every row and type.
"""

import kinetic_checks as checks
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import reference
from walk.cases import simulated

import jaxsun as js
from jaxsun.core.constants import THERMAL

pytestmark = pytest.mark.optimised

KINDS = [("const", "SD"), ("v-2", "SD"), ("v4", "SD"), ("q-2", "SD"), ("const", "SI")]


@pytest.mark.parametrize("kind", KINDS, ids=" ".join)
def test_grid_reference(kind):
    for dm, row in checks.rows("kinetic", *kind):
        for name, difference in checks.differences(checks.point(dm), row).items():
            assert abs(difference) < checks.BOUNDS[name], (dm, name)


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


def is_quick(case):
    """Whether it needs no compilation beyond the other tests' and the two particle models'."""
    known = (case.interaction, case.coupling) in KINDS and case.halo != "truncated"
    return case.mass > 0.1 and (known or not case.coupling)


@pytest.mark.parametrize("case", filter(is_quick, simulated()), ids=lambda c: " ".join(map(str, c)))
def test_simulated_particles(case):
    row = simulated()[case]
    errors = {"peak_luminosity": "luminosity_error", "rms_radius": "rms_error"}
    for name, difference in checks.differences(checks.point(*case.objects()), row).items():
        # Below 0.5 GeV, the cloud reaches the slow outer orbits that the grid resolves least.
        bound = checks.BOUNDS[name] if case.mass > 0.5 else max(checks.BOUNDS[name], 0.06)
        assert abs(difference) < max(bound, 2 * row[errors.get(name, f"{name}_error")]), name


def test_evaporation_mass():
    table = reference("kinetic_evaporation_mass", interaction="const", coupling="SD")
    found = js.evaporation_mass(table["sigma0"][::4], coupling="SD", model="kinetic")
    assert_allclose(found, table["evaporation_mass"][::4], atol=0.02, rtol=0)
    dm = js.DarkMatter(float(found[0]), table["sigma0"][0], coupling="SD")
    assert_allclose(js.depletion(dm, model="kinetic"), 0.5, rtol=1e-5)


@pytest.mark.parametrize("interaction", ["const", "q-2"])
def test_conduction(interaction):
    assert_allclose(checks.conductivity_ratio(interaction), 1, rtol=0.05)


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
