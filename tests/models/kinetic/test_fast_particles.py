"""Particles so fast that only the largest losses bind them: a planet's halo, or a stream."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from walk import capture, forces, single, world

import jaxsun as js
from jaxsun.models.kinetic.body import stream_share, tabulated

pytestmark = pytest.mark.filterwarnings("ignore::jaxsun.CaveatWarning")
STREAM = js.Halo(v_star=385.0, v_dispersion=104.0)


def one_collision(mass, interaction, star, halo, coupling="SI"):
    """The kinetic C in a thin star, over a plain sum."""
    force = forces.power_law(mass, 1e-48, interaction, coupling, species=star.species)
    expected = single.thin_rate(world.build(star, force, 5000.0), force, halo)
    return js.capture_rate(js.DarkMatter(mass, 1e-48, interaction, coupling), star, halo) / expected


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize("mass", [12.0, 19.0, 24.0, 37.0, 52.0, 58.0])
def test_the_earths_resonances(mass):
    assert_allclose(one_collision(mass, "const", js.earth(), js.Halo()), 1.0, rtol=0.03)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_warm_planets_nuclei_move_beyond_the_first_order():
    assert_allclose(one_collision(3.0, "q4", js.jupiter(), js.Halo(), "SD"), 1.0, rtol=0.03)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_planet_stays_thin_to_a_halo_that_meets_a_far_larger_cross_section():
    assert_allclose(one_collision(69.4, "q4", js.earth(), js.Halo()), 1.0, rtol=0.03)


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize(
    ("speed", "dispersion", "mass"),
    [(902.0, 48.0, 290.0), (1840.0, 59.0, 56.0), (3027.0, 656.0, 27.0)],
)
def test_a_stream_in_a_thin_sun(speed, dispersion, mass):
    halo = js.Halo(v_star=speed, v_dispersion=dispersion)
    assert_allclose(one_collision(mass, "const", js.sun(), halo), 1.0, rtol=0.03)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_stream_in_an_opaque_sun_against_simulated_particles():
    """The usual grids are 10% too high here."""
    gas = world.build(js.sun(), forces.power_law(9.9, 3e-34, "v2", "SD"))
    simulated = capture.settling_rate(gas, STREAM, np.random.default_rng(0), 6000)
    found = js.capture_rate(js.DarkMatter(9.9, 3e-34, "v2", "SD"), halo=STREAM)
    assert simulated.error < 0.01
    assert_allclose(found, simulated.value, rtol=0.03)


@pytest.mark.slow
@pytest.mark.optimised
def test_the_coldest_stream_leaves_the_cloud_as_it_is():
    dm, halo = js.DarkMatter(50.0, 1e-42), js.Halo(v_star=5000.0, v_dispersion=30.0)
    found, usual = js.rates(dm, halo=halo), js.rates(dm)
    assert_allclose(
        [found.temperature, found.rms_radius], [usual.temperature, usual.rms_radius], rtol=0.01
    )


@pytest.mark.slow
@pytest.mark.optimised
def test_a_speed_that_jit_hides_gives_the_same_numbers():
    def rate(speed):
        return js.capture_rate(js.DarkMatter(50.0, 1e-42), halo=js.Halo(0.4, speed, 200.0))

    speeds = [220.0, 350.0, 3000.0]  # no stream, a part of one, and a whole one
    hidden = jax.jit(rate)
    assert_allclose([hidden(x) for x in speeds], [rate(x) for x in speeds], rtol=1e-6)


def test_a_model_without_streams_gives_nan_for_them_alone():
    dm, model = js.DarkMatter(50.0, 1e-42), js.Kinetic(streams=False)
    assert np.isnan(js.capture_rate(dm, halo=STREAM, model=model))
    assert js.capture_rate(dm, model=model) == js.capture_rate(dm)
    with pytest.raises(TypeError, match="streams must be True or False; got 'no'"):
        js.Kinetic(streams="no")


def test_which_halos_are_streams():
    for name in "paper", "experiments":
        assert not tabulated(js.sun(), js.halo(name)).streams
    halos = js.Halo(v_star=[220.0, 350.0, 385.0, 0.0], v_dispersion=[270.0, 200.0, 104.0, 900.0])
    assert_allclose(stream_share(halos), [0.0, 0.45, 1.0, 1.0], atol=0.01)
    body = tabulated(js.sun(), halos)
    assert body.streams and not body.wide


def test_a_table_is_as_cold_as_the_stream_that_it_holds():
    u = np.linspace(0.0, 1000.0, 401)
    table = js.TabulatedHalo(u, u * np.exp(-1.5 * ((u - 385.0) / 104.0) ** 2))
    assert_allclose(table.coldness(), STREAM.coldness(), rtol=0.05)


def test_a_gradient_or_a_traced_density_does_not_hide_the_speeds():
    def loss(speed, density):
        assert not tabulated(js.sun(), js.Halo(density, speed)).streams
        return speed * density

    assert jax.grad(loss)(220.0, 0.4) == 0.4
    jax.eval_shape(lambda density: loss(220.0, density), 0.4)
