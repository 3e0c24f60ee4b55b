"""The halo at a planet, against sampled velocities and closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import jaxsun as js

ORBITAL = 29.7847  # km/s, at 1 AU
SPEEDS = np.array([25.0, 60.0, 100.0, 300.0, 2000.0])


@jax.jit
def numbers(halo):
    """The density of the particles below each of `SPEEDS`, and the flux of all."""
    speeds, chances = halo.rule(16)
    below = halo.integral(lambda u: u, jnp.asarray(SPEEDS), 16)
    return halo.density * jnp.append(below, chances @ speeds)


def sampled(distance, v_star, count=400_000):
    """`numbers`, from the density in phase space, which each particle keeps along its orbit."""
    rng, orbital, spread = np.random.default_rng(0), ORBITAL / distance**0.5, 270 / 3**0.5
    found = []
    for top in (*np.minimum(SPEEDS, 1100.0), 1100.0):
        w, cosine = top * (np.arange(count) + 0.5) / count, rng.uniform(-1, 1, count)
        far2 = w**2 + orbital**2 + 2 * w * orbital * cosine - 2 * orbital**2
        # Any direction far away is as likely, over the orientations of the orbit.
        galactic2 = far2 + v_star**2 + 2 * np.abs(far2) ** 0.5 * v_star * rng.uniform(-1, 1, count)
        phase = (far2 > 0) * np.exp(-galactic2 / (2 * spread**2)) / (2 * np.pi * spread**2) ** 1.5
        weights = 0.4 * 4 * np.pi * w**2 * top * phase
        found.append(weights.mean())
    return [*found[:-1], np.mean(weights * w)]


@pytest.mark.parametrize(("distance", "v_star"), [(1.0, 220.0), (5.2, 220.0), (0.1, 0.0)])
def test_against_sampled_velocities(distance, v_star):
    halo = js.PlanetHalo(distance, js.Halo(v_star=v_star))
    assert_allclose(numbers(halo), sampled(distance, v_star), rtol=0.015)


def test_a_table_falls_like_the_maxwellian_that_it_holds():
    u = np.linspace(0.0, 1100.0, 221)
    table = js.TabulatedHalo(u, u**2 * np.exp(-1.5 * (u / 270) ** 2))
    exact = numbers(js.PlanetHalo(1.0, js.Halo(v_star=0.0)))
    assert_allclose(numbers(js.PlanetHalo(1.0, table)), exact, rtol=1e-3)


def test_the_density_of_a_halo_at_rest_has_a_closed_form():
    distances = np.array([0.05, 1.0, 30.0])
    x = np.sqrt(3 / distances) * ORBITAL / 270
    gain = 2 * x / np.sqrt(np.pi) + special.erfcx(x)
    assert_allclose(js.PlanetHalo(distances, js.Halo(v_star=0.0)).density, 0.4 * gain, rtol=1e-5)


def test_no_particle_is_slower_than_one_that_overtakes_the_planet_at_the_escape_speed():
    assert_allclose(jax.jit(lambda x: x.slowest())(js.PlanetHalo(1.0)), 12.337, rtol=1e-3)


def test_derivatives():
    def logs(x):
        return jnp.log(numbers(js.PlanetHalo(x[0], js.Halo(v_star=220.0 * x[1]))))

    steps = 1e-4 * np.eye(2)
    differences = np.stack([(logs(1 + h) - logs(1 - h)) / 2e-4 for h in steps], axis=1)
    assert_allclose(jax.jacrev(logs)(np.ones(2)), differences, rtol=2e-3, atol=1e-5)


def test_rates_broadcast_over_the_distance_and_forget_a_far_sun():
    dm = js.DarkMatter(5.0, 1e-40, coupling="SD")
    near, far = js.capture_rate(dm, halo=js.PlanetHalo([0.1, 1e4]))
    assert_allclose(far, js.capture_rate(dm), rtol=1e-3)
    assert near < 0.99 * far


@pytest.mark.parametrize("distance", [0.0, -1.0, 1e-3, 1.5e8, np.nan])
def test_a_bad_distance_is_refused(distance):
    with pytest.raises(ValueError, match="distance"):
        js.PlanetHalo(distance)


def test_a_halo_falls_only_once():
    with pytest.raises(TypeError, match="galactic must be"):
        js.PlanetHalo(1.0, js.PlanetHalo(1.0))
