"""Halos, against SciPy's integrals of the distribution of velocities."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate
from support import plane

import jaxsun as js

MASSES, SIGMAS = np.array([0.3, 0.938, 3.0, 50.0, 1e3]), np.array([1e-44, 1e-35, 1e-30])
SPEEDS = np.linspace(0, 1200, 301)


def distribution(speeds, v_star=220.0, v_escape=np.inf):
    """f(u), not normalised: the galactic Maxwellian, integrated over the directions of u."""

    def at(u):
        top = np.clip((v_escape**2 - u**2 - v_star**2) / (2 * u * v_star + 1e-9), -1, 1)

        def maxwellian(cosine):
            return np.exp(-1.5 * (u**2 + v_star**2 + 2 * u * v_star * cosine) / 270**2)

        return u**2 * integrate.quad(maxwellian, -1, top)[0]

    return np.array([at(u) for u in speeds])


@pytest.mark.parametrize(("interaction", "coupling"), [("v-2", "SD"), ("q-2", "SI")])
def test_a_table_reproduces_the_maxwellian(interaction, coupling):
    axes = MASSES, SIGMAS, interaction, coupling
    table = js.TabulatedHalo(SPEEDS, distribution(SPEEDS))
    assert_allclose(plane(*axes, js.sun(), table), plane(*axes), rtol=1e-3)


@pytest.mark.parametrize(("v_star", "v_escape"), [(220.0, 544.0), (0.0, 544.0), (0.0, 1e4)])
def test_cut_off_and_at_rest(v_star, v_escape):
    axes = MASSES, SIGMAS, "v-2", "SD", js.sun()
    table = js.TabulatedHalo(SPEEDS, distribution(SPEEDS, v_star, v_escape))
    out = plane(*axes, js.Halo(v_star=v_star, v_escape=v_escape))
    # A table cannot hold the step that a star at rest sees at v_escape.
    assert_allclose(out, plane(*axes, table), rtol=2e-3 if v_escape < 1e3 and not v_star else 1e-3)
    assert abs(out.capture[-1, 0] / plane(*axes).capture[-1, 0] - 1) > 0.005


def test_geometric_limit_at_rest():
    # ⟨u⟩ = √(8/3π) v_d and ⟨1/u⟩ = √(6/π)/v_d.
    flux = np.sqrt(8 / (3 * np.pi)) * 270 + js.escape_speed(1.0) ** 2 * np.sqrt(6 / np.pi) / 270
    expected = np.pi * js.sun().radius ** 2 * 0.4 / 3 * flux * 1e5
    rate = js.geometric_capture_rate(js.DarkMatter(3.0, 1e-40), halo=js.Halo(v_star=0.0))
    assert_allclose(rate, expected, rtol=1e-5)


def test_a_stream_feeds_the_optical_depth():
    dm = js.DarkMatter(3.0, 1e-36, "v2", "SD")

    def depth(speed):
        stream = js.TabulatedHalo(SPEEDS, np.exp(-(((SPEEDS - speed) / 10) ** 2)))
        return js.optical_depth(dm, 0.5, 1.0, halo=stream)

    # τ is linear in u², with the slope τ_const/v₀².
    expected = js.optical_depth(dm.replace(interaction="const"), 0.5, 1.0) * (600**2 - 200**2)
    assert_allclose(depth(600) - depth(200), expected / 220**2, rtol=1e-4)


def test_gradient_in_a_table():
    dm, f = js.DarkMatter(3.0, 1e-35, "v2", "SD"), distribution(SPEEDS)

    @jax.jit
    @jax.value_and_grad
    def capture(x):
        halo = js.TabulatedHalo(SPEEDS * x[0], f * (1 + x[1] * SPEEDS / 300))
        return jnp.log(js.capture_rate(dm, halo=halo))

    x = np.array([1.0, 0.5])
    expected = [(capture(x + step)[0] - capture(x - step)[0]) / 2e-6 for step in 1e-6 * np.eye(2)]
    assert_allclose(capture(x)[1], expected, rtol=1e-5)


def binned(width, at=0.5):
    """A histogram's speeds, at this place in each bin, and its counts."""
    fine = np.linspace(0, 60 * width, 60 * 8 + 1)
    counts = np.diff(integrate.cumulative_simpson(distribution(fine), x=fine, initial=0)[::8])
    return (np.arange(60) + at) * width, counts


def sampled(speeds):
    return speeds, distribution(speeds)


@pytest.mark.parametrize(
    "table",
    [
        lambda: sampled(np.geomspace(10, 1200, 60)),
        lambda: sampled(np.linspace(45, 1200, 60)),
        lambda: sampled(np.arange(10.0, 1200, 20)),
        lambda: binned(20.0),
        lambda: binned(50.0),
    ],
)
def test_a_table_goes_on_as_u2_to_zero_speed(table):
    dm = js.DarkMatter(np.array([10.0, 1e4, 1e5]), 1e-44, coupling="SD")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        halo = js.TabulatedHalo(*table())
    assert_allclose(js.thin_capture_rate(dm, halo=halo), js.thin_capture_rate(dm), rtol=0.02)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (lambda: binned(20.0, at=1.0), "below 20 km/s, where it goes on as u²"),
        (lambda: binned(5.0, at=0.0), "below 5 km/s"),
        (lambda: sampled(np.linspace(120, 1200, 60)), "below 120 km/s, where it goes on as u²"),
        (
            lambda: (np.linspace(250, 350, 9), np.ones(9)),
            "below 250 km/s, where it is taken as zero",
        ),
    ],
)
def test_a_table_that_leaves_the_low_speeds_in_doubt_warns(table, message):
    with pytest.warns(UserWarning, match=message):
        js.TabulatedHalo(*table())
