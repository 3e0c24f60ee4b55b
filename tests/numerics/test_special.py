import jax
import numpy as np
import pytest
import scipy.special
from numpy.testing import assert_allclose

from jaxsun.numerics import special

X = np.concatenate([np.geomspace(1e-12, 1e6, 500), np.linspace(0.01, 30, 3000)])


def test_erfcx():
    assert_allclose(special.erfcx(X), scipy.special.erfcx(X), rtol=2e-12)


def test_exp1():
    x = X[X < 600]
    assert_allclose(special.exp1(x), scipy.special.exp1(x), rtol=2e-9)


@pytest.mark.parametrize("n", range(3))
def test_decay_moment_and_its_slope(n):
    def exact(n):
        return scipy.special.gammainc(n + 1, X) * scipy.special.gamma(n + 1) / X ** (n + 1)

    value, slope = jax.jvp(lambda y: special.decay_moment(n, y), (X,), (np.ones_like(X),))
    assert_allclose(value, exact(n), rtol=1e-10)
    assert_allclose(slope, -exact(n + 1), rtol=1e-8)


def test_exp_and_its_slope():
    x = np.concatenate([-X[X < 700], X[X < 700]])
    value, slope = jax.jvp(special.exp, (x,), (np.ones_like(x),))
    assert_allclose([value, slope], [np.exp(x)] * 2, rtol=2e-12)


def test_exp_at_the_ends():
    x = np.array([-np.inf, -1e300, -800.0, 0.0, 800.0, np.inf, np.nan])
    assert_allclose(special.exp(x), [0, 0, 0, 1, np.inf, np.inf, np.nan], rtol=1e-15)
