"""The gradient in the opacity. It is apart from the optimised tests, and compiles faster so."""

import jax
import jax.numpy as jnp
import numpy as np
from compilations import compiled_by

from jaxsun.solar import chi_squared


def test_the_gradient_in_the_opacity_is_compiled_once():
    def loss(a):
        return chi_squared(opacity=lambda t: a[0] + a[1] * (7.2 - jnp.log10(t)))

    a = np.array([0.01, 0.05])
    differences = [(loss(a + h) - loss(a - h)) / 2e-5 for h in 1e-5 * np.eye(2)]
    np.testing.assert_allclose(jax.grad(loss)(a), differences, rtol=1e-3)
    assert compiled_by(lambda: jax.grad(loss)(2 * a)) == []
