import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

from jaxsun.numerics.crossing import FOUND, NONE, UNKNOWN, Stride, implicit, lowest_crossing

STRIDE = Stride(slope=2.0, feature=1.0, longest=4.0, tolerance=1e-12)


def search(function, start, top=30.0):
    return lowest_crossing(function, jnp.asarray(start, dtype=float), top, STRIDE)


def test_a_bump_that_barely_crosses_wins_over_a_later_crossing():
    heights = np.array([0.5, 1e-4, -1e-4])

    def function(x):
        return jnp.maximum(heights - 2 * jnp.log(jnp.cosh(x - 3)), 40 * (x - 20))

    found = search(function, np.full(3, -9.0))
    assert_allclose(found.x, [*(3 - np.arccosh(np.exp(heights[:2] / 2))), 20], rtol=1e-8)


def test_a_start_past_the_crossing_walks_down():
    assert_allclose(search(lambda x: jnp.tanh(x + 7), [5.0, -20.0]).x, -7, rtol=1e-10)


def test_the_outcome_tells_no_crossing_from_no_value():
    def function(x):
        gap = (np.array([99, 4, 2.5, 99, 99]) < x) & (x < 50)
        return jnp.where(gap, jnp.nan, jnp.exp(x - np.array([40.0, 6, 2, 2, 2])) - 1)

    found = search(function, [0, 0, -3, np.inf, np.nan])
    assert found.outcome.tolist() == [NONE, UNKNOWN, FOUND, NONE, UNKNOWN]
    assert_allclose(found.x, [np.inf, np.nan, 2, np.inf, np.nan])


def test_a_jump_is_no_crossing():
    assert search(lambda x: jnp.where(x > 2, 1.0, -1.0), 0.0).outcome == UNKNOWN


def test_two_derivatives_are_those_of_the_root_under_jit_and_vmap():
    def function(x, a):
        return jnp.exp(x) - a

    def root(a):
        return implicit(lambda a: search(lambda x: function(x, a), -3 + 0 * a).x, function, a)

    a = np.array([0.5, 3.0])
    assert_allclose(jax.grad(root)(3.0), 1 / 3)
    assert_allclose(jax.jit(jax.vmap(jax.grad(jax.grad(root))))(a), -1 / a**2)
