"""The few points and masses at which the costly rates are evaluated stand for all the others."""

import numpy as np
import pytest
import synthetic
from numpy.testing import assert_allclose

import jaxsun as js
from jaxsun.bodies import nuclei
from jaxsun.core.constants import THERMAL
from jaxsun.models.paper.interior import interior
from jaxsun.models.paper.targets import lumped
from jaxsun.scattering.cross_sections import total_coefficient

STARS = {
    "sun": js.sun,
    "dwarf": lambda: synthetic.dwarf().star(),
    "two solar masses": lambda: synthetic.two_solar_masses().star(),
}


@pytest.fixture(params=STARS)
def inside(request):
    return interior(STARS[request.param](), js.SPECIES, js.Quadrature())


def test_capture_is_interpolated_in_the_escape_speed(inside):
    def rate(escape):
        return np.asarray(js.omega_minus(js.DarkMatter(3.0, 1e-40), escape + 9.0, "O16", escape))

    samples = inside.capture
    assert_allclose(rate(samples.escape) @ samples.refine, rate(np.exp(inside.log_escape)), 1e-6)


def test_lte_evaporation_is_interpolated_in_speed_and_temperature(inside):
    def smooth_part(escape, temperature):
        # Light enough that the rate does not underflow at the cold surface.
        dm = js.DarkMatter(0.05, 1e-40)
        rate = js.local_evaporation_rate(dm, "He4", escape, temperature, temperature)
        assert (rate > 0).all()
        return np.log(rate / escape) + dm.mass * escape**2 / (2 * THERMAL * temperature)

    samples, own = inside.evaporation, np.asarray(inside.isothermal) == 0
    fine = len(inside.log_escape)
    at_samples = smooth_part(samples.escape[own], samples.temperature[own])
    expected = smooth_part(np.exp(inside.log_escape), inside.gas.temperature)
    assert_allclose(at_samples @ samples.refine[own][:, fine:], expected, atol=1e-3)


@pytest.mark.parametrize("power", range(4))
def test_lumped_targets_keep_the_even_moments_of_the_speed(power):
    dm = js.DarkMatter(3.0, 1e-40, "v2")
    densities = np.random.default_rng(0).uniform(size=(len(js.SPECIES), 2))
    masses, weights = lumped(dm, densities, 4)
    assert len(masses) == 7
    expected = (total_coefficient(dm) * nuclei.targets(js.SPECIES).mass ** -power) @ densities
    assert_allclose(masses**-power @ weights, expected, rtol=1e-12)
