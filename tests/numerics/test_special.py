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
