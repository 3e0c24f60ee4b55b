"""A default result is within 1% of the converged one, or it is NaN."""

import difficult
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxsun as js
from jaxsun.models.paper.prepare import for_paper
from jaxsun.numerics.fallback import fall_back

pytestmark = pytest.mark.filterwarnings("ignore:some results are NaN")

SUN = js.sun()
SIGMAS = np.array([1e-42, 1e-36, 1e-34, 1e-33, 1e-32, 1e-30])
HYDROGEN = difficult.per_volume(SUN, "H1", lambda x: np.asarray(SUN.at(x).mass_fractions[:, 0]))


def capture(masses, target, star, halo=None, sigmas=SIGMAS):
    dm = js.DarkMatter(np.array(masses)[:, None], sigmas[None], targets=target)
    return np.asarray(js.capture_rate(dm, star, halo, model="paper"))


@pytest.mark.parametrize(
    ("masses", "v_star", "v_dispersion"), [((36.87, 96.24), 300, 35), ((0.1, 0.2), 1100, 120)]
)
def test_cold_and_fast_halos(masses, v_star, v_dispersion):
    speeds = difficult.maxwellian(v_star, v_dispersion)
    expected = difficult.dense_capture(masses, SIGMAS, "H1", SUN, HYDROGEN, *speeds)
    rates = capture(masses, "H1", SUN, js.Halo(0.4, v_star, v_dispersion))
    assert_allclose(rates, expected, rtol=3e-3)
    if v_star == 300:
        assert_allclose(rates[0, 4], 1.08e22, rtol=5e-3)


def test_a_narrow_stream_is_right_until_its_onset_is_opaque():
    masses, table = (20.0, 36.87), difficult.stream(300.0, 2.0)
    # An opaque star captures from the far tail, which falls too fast for a sum over the rows.
    u = np.linspace(280, 320, 801)
    speeds = u, u * np.asarray(table.pieces()[1](u))
    expected = difficult.dense_capture(masses, SIGMAS, "H1", SUN, HYDROGEN, *speeds)
    with pytest.warns(UserWarning, match="a cold halo.*finer grid"):
        rates = capture(masses, "H1", SUN, table)
    assert np.isfinite(rates[:, :3]).all()
    assert np.isnan(rates[1, 4])
    assert_allclose(rates[np.isfinite(rates)], expected[np.isfinite(rates)], 1e-2, atol=1e-18)


def test_a_stream_that_only_heavy_nuclei_capture():
    u = np.linspace(0, 1500, 1501)
    dm = js.DarkMatter(np.array([300.0, 1e3, 2e3]), 1e-44)
    speeds, distribution = difficult.maxwellian(300.0, 10.0)
    table = js.TabulatedHalo(u, np.interp(u, speeds, distribution, left=0, right=0))
    finer = js.Quadrature(speed=64)
    expected = js.thin_capture_rate(dm, halo=js.Halo(0.4, 300.0, 10.0), quadrature=finer)
    assert_allclose(js.thin_capture_rate(dm, halo=table), expected, rtol=3e-3)


def test_a_dense_core_in_a_thin_envelope():
    star, masses, sigmas = difficult.massive_star(), (10.0, 100.0), SIGMAS * 100
    hydrogen = difficult.per_volume(star, "H1", lambda x: 0.7)
    expected = difficult.dense_capture(
        masses, sigmas, "H1", star, hydrogen, *difficult.maxwellian()
    )
    assert_allclose(capture(masses, "H1", star, sigmas=sigmas), expected, rtol=4e-3)
    assert_allclose(
        js.capture_rate(js.DarkMatter(10.0, 1e-30), star, model="paper"), 8.14e32, rtol=4e-3
    )


@pytest.mark.parametrize("inner", [True, False])
def test_a_target_that_ends_inside_the_star(inner):
    def helium3(x):
        return 1e-3 * ((x < 0.4) == inner)

    star, masses = difficult.sun_with(helium3), (1.0, 10.0)
    density = difficult.per_volume(star, "He3", helium3)
    expected = difficult.dense_capture(
        masses, SIGMAS, "He3", star, density, *difficult.maxwellian()
    )
    rates = capture(masses, "He3", star)
    assert np.isfinite(rates[:, :3]).all()
    assert np.isnan(rates[:, -1]).all() == inner
    assert_allclose(rates[np.isfinite(rates)], expected[np.isfinite(rates)], rtol=1e-2)


def test_evaporation_from_a_layer_thinner_than_a_cell_is_nan():
    # The value on the default grid would be 2% low.
    star = difficult.random_star(np.random.default_rng(7))
    rates = js.evaporation_rate(
        js.DarkMatter(0.464, np.array([1e-42, 1e-32]), "v4"), star, model="paper"
    )
    assert rates[0] > 0
    assert np.isnan(rates[1])


def test_evaporation_from_where_a_hot_core_meets_a_cold_envelope():
    # With the samples shared as in the Sun among the inner panels, it would be 1.1% low.
    star = difficult.random_star(np.random.default_rng(26))
    dm = js.DarkMatter(0.316, 1e-26, "q2", "SD", "H1")
    expected = js.evaporation_rate(dm, star, model="paper", quadrature=js.Quadrature(local=24))
    rate = js.evaporation_rate(dm, star, model="paper")
    assert_allclose(rate, expected, rtol=3e-3)
    traced = jax.jit(js.evaporation_rate, static_argnames="model")(dm, star, model="paper")
    assert_allclose(traced, rate, rtol=1e-9)


@pytest.mark.parametrize("name", ["AGSS09ph", "GS98", "B16-GS98", "B16-AGSS09met"])
@pytest.mark.parametrize("coupling", js.COUPLINGS)
def test_ordinary_use_has_no_costly_method_and_so_no_nan(name, coupling):
    dm, inside = for_paper(js.DarkMatter(3.0, 1e-40, "v4", coupling), js.sun(name), None)
    ordinary = js.Halo(0.4, np.linspace(0, 400, 5)[:, None], np.linspace(150, 400, 5)[None])
    assert inside.is_gentle(dm.scattering.power_law, ordinary)
    assert not inside.is_gentle(
        dm.scattering.power_law, js.Halo(0.4, 300.0, np.array([270.0, 35.0]))
    )


def test_no_optical_depth_beyond_a_target():
    star = difficult.sun_with(lambda x: 1e-3 * (x < 0.4))
    dm = js.DarkMatter(3.0, 1e-30, targets="He3")
    depths = js.optical_depth(dm, np.array([0.3, 0.43, 0.45]), 1.0, star)
    assert depths[0] > 100
    assert_allclose(depths[1:], 0, atol=1e-20)


def test_gradient_where_every_node_and_ray_is_used():
    star = difficult.massive_star()

    @jax.jit
    @jax.value_and_grad
    def logarithm(x):
        halo = js.Halo(0.4, 3000.0 * x[1], 300.0)
        body = star.replace(radius=star.radius * x[2])
        return jax.numpy.log(
            js.capture_rate(js.DarkMatter(30 * x[0], 1e-33, "v2", "SD"), body, halo, model="paper")
        )

    x = np.ones(3)
    expected = [(logarithm(x + dx)[0] - logarithm(x - dx)[0]) / 2e-6 for dx in 1e-6 * np.eye(3)]
    assert np.isfinite(expected).all()
    assert_allclose(logarithm(x)[1], expected, rtol=1e-5)


def test_the_costly_method_runs_only_for_a_batch_that_needs_it():
    runs = []

    def costly():
        jax.debug.callback(lambda: runs.append(1))
        return jax.numpy.ones(())

    batch = jax.jit(jax.vmap(lambda x: fall_back(x < 0, costly, x)))
    assert_allclose(batch(np.array([2.0, 3.0])), [2, 3])
    assert not runs
    assert_allclose(batch(np.array([2.0, -3.0])), [2, 1])
    assert runs


# benchmarks/convergence.py does all 14 types, tables of streams, and more draws.
@pytest.mark.optimised
@pytest.mark.parametrize(("interaction", "targets"), [("const", "He3"), ("q2", "H1")])
def test_random_stars_halos_and_targets(interaction, targets):
    axes = np.geomspace(0.1, 1e4, 11)[:, None], np.logspace(-46, -26, 11)[None]
    dm, rng = js.DarkMatter(*axes, interaction, "SD", targets), np.random.default_rng(1703)
    cases = [(difficult.random_star(rng), difficult.random_halo(rng, False)) for _ in range(8)]
    misses = np.array([list(difficult.misses(dm, *case).values()) for case in cases])
    assert np.nanmax(misses) < 0.01
    assert np.isnan(misses).mean() < 0.25
