"""Special functions, as branch-free polynomials that XLA vectorises.

JAX 0.10's own `erfcx` returns 0 near 26.6, and its `exp1` takes seconds under `vmap`.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.special
from numpy.polynomial import chebyshev


@cache
def _fit(function: Callable[[Any], Any], degree: int) -> tuple[float, ...]:
    """The coefficients of a near-minimax polynomial on [-1, 1], the lowest power first."""
    return tuple(chebyshev.cheb2poly(chebyshev.chebinterpolate(function, degree)).tolist())


def _horner(coefficients: Sequence[Any], x: jax.Array) -> Any:
    total: Any = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _half_power(t: np.ndarray) -> np.ndarray:
    return 2 ** (t / 2)


@jax.custom_jvp
@jax.jit
def exp2(x: jax.Array) -> jax.Array:
    """2ˣ, to 2e-12. With XLA's own, a plane of the paper's rates takes 1.6 to 2 times as long."""
    x = jnp.clip(x, -1023.0, 1024.0)
    whole = jax.lax.round(x, jax.lax.RoundingMethod.TO_NEAREST_EVEN)
    # The sum has the biased exponent in its last bits.
    bits = jax.lax.bitcast_convert_type(whole + (2.0**52 + 1023), np.int64) << 52
    coefficients = [c * 2**k for k, c in enumerate(_fit(_half_power, 8))]
    return jax.lax.bitcast_convert_type(bits, float) * _horner(coefficients, x - whole)


exp2.defjvps(lambda dx, value, _: value * (math.log(2) * dx))


def exp(x: jax.Array) -> jax.Array:
    """eˣ, by `exp2`: for the kernels whose time it decides."""
    return exp2(x * (1 / math.log(2)))


_ERFCX_PIVOT = 3.5


def _mapped_erfcx(t: np.ndarray) -> np.ndarray:
    x = _ERFCX_PIVOT * (1 + t) / (1 - t)
    return (x + _ERFCX_PIVOT) * scipy.special.erfcx(x)


@jax.custom_jvp
@jax.jit
def erfcx(x: jax.Array) -> jax.Array:
    """exp(x²) erfc(x) for x ≥ 0, to 1e-12."""
    inverse = 1 / (x + _ERFCX_PIVOT)
    t, coefficients = 1 - 2 * _ERFCX_PIVOT * inverse, _fit(_mapped_erfcx, 17)
    cube = t**3  # three short chains of products overlap in the processor, where one cannot
    return inverse * _horner([_horner(coefficients[k::3], cube) for k in range(3)], t)


@erfcx.defjvp
def _erfcx_jvp(primals: tuple, tangents: tuple) -> tuple[jax.Array, jax.Array]:
    (x,), (dx,) = primals, tangents
    value = erfcx(x)
    return value, (2 * x * value - 2 / math.sqrt(math.pi)) * dx


_EXP1_SPLIT = 3.0


def _mapped_small_exp1(t: np.ndarray) -> np.ndarray:
    x = _EXP1_SPLIT * (1 + t) / 2
    return scipy.special.exp1(x) + np.log(x)


def _mapped_large_exp1(t: np.ndarray) -> np.ndarray:
    x = 2 * _EXP1_SPLIT / (1 + t)
    return x * scipy.special.hyperu(1, 1, x)


@jax.custom_jvp
@jax.jit
def exp1(x: jax.Array) -> jax.Array:
    """The exponential integral E₁(x) = ∫ₓ^∞ exp(−t)/t dt for x > 0, to 1e-9."""
    small = _horner(_fit(_mapped_small_exp1, 12), 2 / _EXP1_SPLIT * x - 1) - jnp.log(x)
    large = _horner(_fit(_mapped_large_exp1, 13), 2 * _EXP1_SPLIT / x - 1) * jnp.exp(-x) / x
    return jnp.where(x < _EXP1_SPLIT, small, large)


exp1.defjvps(lambda dx, _, x: -jnp.exp(-x) / x * dx)


@partial(jax.jit, static_argnums=0)
def decay_moment(n: int, y: jax.Array) -> jax.Array:
    """∫₀¹ tⁿ exp(−yt) dt for y ≥ 0 and n ≤ 8. For n = 0 it is (1 − exp(−y))/y."""
    # The closed form cancels to order yⁿ⁺¹.
    limit, terms = (0.1, 9) if n <= 2 else (2.0, 22)
    small = y < limit
    near, far = jnp.where(small, y, 0.0), jnp.where(small, 1.0, y)
    series = _horner([(-1) ** k / (math.factorial(k) * (n + k + 1)) for k in range(terms)], near)
    head = _horner([1 / math.factorial(k) for k in range(n + 1)], far)
    closed = math.factorial(n) * (1 - head * jnp.exp(-far)) / far ** (n + 1)
    return jnp.where(small, series, closed)
