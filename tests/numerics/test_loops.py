import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_array_equal

from jaxsun.numerics.loops import Loops


def test_known_numbers_loop_in_python_and_traced_ones_in_jax():
    calls = []

    def squares(points):
        def square(x):
            calls.append(x)
            return {"both": jnp.stack([x, x * x])}

        return Loops.over(points).on_grid(square, points, points.shape)["both"]

    points = np.arange(6.0).reshape(2, 3)
    assert_array_equal(squares(points), np.stack([points, points**2], axis=-1))
    assert len(calls) == 6
    assert_array_equal(jax.jit(squares)(points), np.stack([points, points**2], axis=-1))
    assert len(calls) == 7
    assert squares(np.empty((0, 3))).shape == (0, 3, 2)


def test_both_kinds_repeat_alike():
    def doubled(x):
        return Loops.over(x).repeat(lambda y: y < 100, lambda y: 2 * y, x)

    assert doubled(3.0) == jax.jit(doubled)(3.0) == 192
