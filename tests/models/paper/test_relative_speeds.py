import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import cumulative_trapezoid
from support import assert_two_derivatives

import jaxsun as js

KELVIN = 8.617333262e-14 * 299792.458**2  # GeV (km/s)²
PROTON = 0.93827208816
DM = js.DarkMatter(3.0, 1e-38)
ESCAPE, HOT, DM_HOT = 1300.0, 1.4e7, 1.2e7
CUT = js.Halo(v_escape=400.0)
GRID = np.linspace(1e-3, 5000.0, 2001)

# name: the distribution, its moments, and the speeds that hold it
CASES = {
    "thermal": (
        lambda w: js.thermal_speed_distribution(DM, w, "H1", DM_HOT, HOT),
        lambda n: js.thermal_speed_moment(DM, n, "H1", DM_HOT, HOT),
        GRID,
    ),
    "capture": (
        lambda w: js.capture_speed_distribution(w, "H1", ESCAPE, HOT),
        lambda n: js.capture_speed_moment(n, "H1", ESCAPE, HOT),
        np.hypot(GRID, ESCAPE),
    ),
    "capture, cut off": (
        lambda w: js.capture_speed_distribution(w, "H1", ESCAPE, HOT, CUT),
        lambda n: js.capture_speed_moment(n, "H1", ESCAPE, HOT, CUT),
        np.hypot(GRID, ESCAPE),
    ),
    "evaporation": (
        lambda w: js.evaporation_speed_distribution(w, "H1", ESCAPE, HOT),
        lambda n: js.evaporation_speed_moment(n, "H1", ESCAPE, HOT),
        GRID,
    ),
}


def drawn(name, count=200_000):
    """Relative speeds from velocities drawn in three dimensions."""
    own, nucleus = np.random.default_rng(1703).normal(size=(2, count, 3))
    nucleus *= np.sqrt(KELVIN * HOT / PROTON)
    if name == "thermal":
        return np.linalg.norm(own * np.sqrt(KELVIN * DM_HOT / 3.0) - nucleus, axis=1)
    if name == "evaporation":
        return np.linalg.norm([ESCAPE, 0, 0] - nucleus, axis=1)
    own *= 270 / np.sqrt(3)
    kept = np.linalg.norm(own, axis=1) < (np.inf if name == "capture" else CUT.v_escape)
    return np.hypot(np.linalg.norm(own + np.array([220, 0, 0]) - nucleus, axis=1), ESCAPE)[kept]


@pytest.mark.parametrize("name", CASES)
def test_normalisation_and_moments(name):
    distribution, moment, speeds = CASES[name]
    density = np.asarray(distribution(speeds))
    assert_allclose(np.trapezoid(density, speeds), 1.0, rtol=2e-5)
    powers = (-2, 0, 2, 4)
    expected = [np.trapezoid(density * speeds**n, speeds) for n in powers]
    assert_allclose(jax.jit(lambda: [moment(n) for n in powers])(), expected, rtol=1e-4)


@pytest.mark.parametrize("name", CASES)
def test_against_drawn_velocities(name):
    distribution, _, speeds = CASES[name]
    below = cumulative_trapezoid(np.asarray(distribution(speeds)), speeds, initial=0)
    assert stats.kstest(drawn(name), lambda w: np.interp(w, speeds, below)).pvalue > 0.01


def test_a_tabulated_maxwellian_gives_the_analytic_distribution():
    u = np.linspace(0, 1200, 121)
    f = u * (np.exp(-1.5 * ((u - 220) / 270) ** 2) - np.exp(-1.5 * ((u + 220) / 270) ** 2))
    point = (np.hypot([100.0, 300.0, 600.0], ESCAPE), "Fe", ESCAPE, np.array([[5772.0], [HOT]]))
    tabulated = js.capture_speed_distribution(*point, js.TabulatedHalo(u, f))
    assert_allclose(tabulated, js.capture_speed_distribution(*point), rtol=1e-3)


def test_no_infalling_particle_is_slower_than_the_escape_speed():
    assert not CASES["capture"][0](GRID * ESCAPE / GRID[-1]).any()


def test_jit_vmap_and_two_derivatives():
    def logs(log_temperature):
        t = jnp.exp(log_temperature)
        values = [
            js.thermal_speed_distribution(DM, 500.0, "H1", DM_HOT, t),
            js.thermal_speed_moment(DM, 1, "H1", DM_HOT, t),
            js.capture_speed_distribution(1400.0, "H1", ESCAPE, t),
            js.capture_speed_moment(-2, "H1", ESCAPE, t),
            js.evaporation_speed_distribution(1400.0, "H1", ESCAPE, t),
            js.evaporation_speed_moment(-2, "H1", ESCAPE, t),
        ]
        return jnp.log(jnp.stack(values)).sum()

    assert_two_derivatives(logs, np.log(HOT), curvature_rtol=1e-5)


def test_bad_input():
    with pytest.raises(ValueError, match=r"power must be one of \(-2, 0, 2, 4\); got 1"):
        js.capture_speed_moment(1, "H1", ESCAPE, HOT)
    with pytest.raises(ValueError, match="power must be an integer of -2 or more; got -3"):
        js.thermal_speed_moment(DM, -3, "H1", DM_HOT, HOT)
    with pytest.raises(ValueError, match="unknown target 'H'"):
        js.evaporation_speed_distribution(500.0, "H", ESCAPE, HOT)
    with pytest.raises(ValueError, match="speed must be zero or positive"):
        js.evaporation_speed_distribution(-1.0, "H1", ESCAPE, HOT)
