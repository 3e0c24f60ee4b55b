import numpy as np

from jaxsun.numerics import hermite

X, Y = np.array([0.0, 0.3, 1.0, 1.2, 2.0, 3.0, 3.1]), np.array([-1.0, 0.0, 0.5, 2.0, 2.5])


def cubic(x, y):
    return (x**3 - 2 * x) * (y**3 + y**2) + x * y


def interpolated(values, x, y):
    table = hermite.coefficients(X, Y, values[..., None], 5)
    return hermite.bicubic(table, hermite.locate(np, X, Y, x, y))[..., 0]


def test_a_bicubic_is_exact_on_uneven_nodes():
    x, y = np.random.default_rng(0).uniform([0, -1], [3.1, 2.5], (50, 2)).T
    np.testing.assert_allclose(interpolated(cubic(X[:, None], Y), x, y), cubic(x, y), atol=1e-11)


def test_a_missing_node_spoils_only_its_own_cells():
    values = cubic(X[:, None], Y)
    values[6, 4] = np.nan
    x, y = np.random.default_rng(0).uniform([0, -1], [3.1, 2.0], (50, 2)).T
    np.testing.assert_allclose(interpolated(values, x, y), cubic(x, y), atol=1e-11)
