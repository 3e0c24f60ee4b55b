"""What holds for every particle."""

from functools import partial

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import TYPES, on_plane, plane

import jaxsun as js
from jaxsun.bodies import nuclei

seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)
masses = st.floats(-1, 5).map(lambda x: 10**x)
sigmas = st.floats(-50, -26).map(lambda x: 10**x)

# With μ = 1 on hydrogen and on helium, and masses at which E underflows.
MASSES = np.concatenate(
    [nuclei.targets(("H1", "He4")).mass, [0.1, 0.3, 2, 5, 10, 30, 80, 100, 300, 1e3, 1e4, 1e5]]
)
SIGMAS = np.geomspace(1e-50, 1e-26, 13)


@pytest.mark.optimised
@pytest.mark.parametrize(("interaction", "coupling"), TYPES)
@seeded
@given(mass=masses, sigma0=sigmas)
def test_bounds(interaction, coupling, mass, sigma0):
    out = plane(mass, sigma0, interaction, coupling)
    # C is cut off at the geometric limit, which it must not need but for q⁻².
    assert 0 < out.capture <= out.capture_geometric
    assert out.capture < out.capture_geometric or interaction == "q-2"
    assert out.capture <= out.capture_thin * (1 + 1e-12)
    assert 0 <= out.lte_fraction <= 1
    assert 0 < out.depletion <= 1
    parts = out.evaporation_iso, out.evaporation_lte
    assert 0 <= min(parts) * (1 - 1e-12) <= out.evaporation <= max(parts) * (1 + 1e-12)
    assert 0 < out.temperature < js.sun().temperature[0]


@pytest.mark.parametrize("process", ["capture", "evaporation"])
@seeded
@given(mass=masses, sigma0=sigmas, radius=st.floats(0, 1))
def test_extinction_is_a_probability_that_falls_with_sigma0(process, mass, sigma0, radius):
    dm = js.DarkMatter(mass, np.array([1, 3]) * sigma0, "v2", "SD")
    eta = js.extinction(dm, radius, process=process)
    assert 0 <= eta[1] <= eta[0] <= 1


@pytest.mark.parametrize(("interaction", "coupling"), TYPES)
def test_values_are_finite_at_the_extremes(interaction, coupling):
    out = plane(MASSES, SIGMAS, interaction, coupling)
    assert np.isfinite(out).all()
    assert (out.evaporation[-1] == 0).all()
    assert (out.depletion[-1] == 1).all()


@pytest.mark.parametrize(
    ("interaction", "coupling"),
    [("const", "SD"), ("q-2", "SD"), ("v-2", "SD"), ("q4", "SI")],
)
def test_gradients_are_finite_and_right_at_the_extremes(interaction, coupling):
    dm = on_plane(MASSES, SIGMAS, interaction, coupling)
    _, slopes = jax.jit(lambda dm: jax.jvp(partial(js.rates, model="paper"), (dm,), (dm,)))(dm)
    assert np.isfinite(slopes).all()

    step = 1e-6
    up, down = (plane(MASSES * s, SIGMAS * s, interaction, coupling) for s in (1 + step, 1 - step))
    for name in ("temperature", "capture", "population"):
        value = (getattr(up, name) + getattr(down, name)) / 2
        expected = np.log(getattr(up, name) / getattr(down, name)) / (2 * step)
        slope = getattr(slopes, name)[: len(MASSES), : len(SIGMAS)] / value
        assert_allclose(slope, expected, rtol=1e-5, atol=1e-5, err_msg=name)
