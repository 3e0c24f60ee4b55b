"""The paper's model in giants and planets. benchmarks/bodies.py has the long version."""

import difficult
import jax
import jax.numpy as jnp
import numpy as np
import other_bodies
import pytest
from numpy.testing import assert_allclose
from other_bodies import PUBLISHED, built, giant, planet

import jaxsun as js
from jaxsun.bodies.nuclei import target

MASSES = np.array([0.1, 0.94, 3.7, 15.0, 52.0, 1e3, 1e4])
each_body = pytest.mark.parametrize("make", [giant, planet])


@each_body
def test_thin_capture_is_a_plain_sum_over_the_zones(make):
    misses = other_bodies.thin_misses(built(make), other_bodies.zones_of(make()), MASSES)
    assert abs(misses).max() < 0.01


@pytest.mark.parametrize("name", PUBLISHED)
def test_thin_capture_in_published_bodies(published, name):
    path, supplied = published / name, PUBLISHED[name]
    star, zones = other_bodies.read(path, **supplied), other_bodies.zones_in(path, **supplied)
    assert abs(other_bodies.thin_misses(star, zones, MASSES)).max() < 0.01


@pytest.mark.parametrize("sphere", [(5.5, 6.4e8, 300.0), (1.4, 7e10, 1e7)], ids=["cold", "hot"])
def test_a_uniform_sphere_on_and_off_its_resonance(sphere):
    masses = target("Fe").mass * np.array([0.02, 0.5, 0.96, 1.0, 1.04, 2.0, 100.0])
    assert abs(other_bodies.uniform_miss("Fe", *sphere, masses)).max() < 1e-3


@each_body
def test_doubled_orders_thin_and_thick(make):
    misses = difficult.misses(other_bodies.plane(built(make)), built(make), None)
    assert np.max(list(misses.values())) < 0.005


@each_body
def test_the_cloud_and_its_evaporation_against_thin_shells(make):
    star, dense = built(make), other_bodies.Dense(built(make))
    masses = other_bodies.plane(star).mass
    rates = js.rates(js.DarkMatter(masses, np.full((1, 11), 1e-55)), star, model="paper")
    assert_allclose(
        rates.temperature[:, 0], [dense.cloud_temperature(m) for m in masses[:, 0]], 1e-4
    )
    expected = [dense.thin_evaporation(mass, 1e-55) for mass in masses[:3, 0]]
    assert_allclose(rates.evaporation[:3, 0], expected, rtol=2e-3)


@each_body
def test_optical_depths_against_thin_shells(make):
    dense, cosines = other_bodies.Dense(built(make)), np.array([-1.0, -0.3, 0.5])
    starts = dense.x[:6000:600]
    tau = js.optical_depth(js.DarkMatter(1.0, 1e-36), starts[:, None], cosines[None], built(make))
    expected = [[dense.optical_depth(1.0, 1e-36, x, z) for z in cosines] for x in starts]
    assert_allclose(tau, expected, rtol=1e-3)


def test_a_cloud_that_meets_only_the_sea_has_its_temperature():
    dm = js.DarkMatter(np.geomspace(0.1, 1e4, 20), 1e-40, "const", "SD")
    assert_allclose(js.dark_matter_temperature(dm, built(planet)), 300.0, rtol=1e-6)


def test_saturation_needs_targets_at_the_surface():
    dm = js.DarkMatter(50.0, 1e-30, targets="Fe")
    assert np.isnan(jax.jit(js.saturation_capture_rate)(dm, built(planet)))


def test_the_gradient_in_a_giant():
    star, dm = built(giant), js.DarkMatter(3.0, 1e-36, "const", "SD")
    direction = jax.tree.map(
        lambda leaf: leaf * np.cos(np.linspace(1, 3, np.size(leaf))).reshape(np.shape(leaf)), star
    )
    gradient = jax.grad(lambda body: jnp.log(js.capture_rate(dm, body, model="paper")))(star)
    slope = sum(
        np.sum(g * d) for g, d in zip(*map(jax.tree.leaves, (gradient, direction)), strict=True)
    )
    up, down = (
        np.log(
            js.capture_rate(
                dm, jax.tree.map(lambda a, d, h=h: a + h * d, star, direction), model="paper"
            )
        )
        for h in (1e-6, -1e-6)
    )
    assert_allclose(slope, (up - down) / 2e-6, rtol=1e-3)
