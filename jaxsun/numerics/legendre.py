"""Polynomials on [0, 1], given by their values at the Gauss nodes."""

from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import legendre

from jaxsun.numerics.quadrature import unit_rule


def polynomials(t: Any, order: int, xp: Any = np) -> Any:
    """The first `order` Legendre polynomials on 0 ≤ t ≤ 1, along a new last axis."""
    x = 2 * t - 1
    terms = [xp.ones_like(x), x]
    for k in range(1, order - 1):
        terms.append((2 * k + 1) / (k + 1) * x * terms[k] - k / (k + 1) * terms[k - 1])
    return xp.stack(terms[:order], axis=-1)


@cache
def to_series(order: int) -> np.ndarray:
    """From values at the Gauss nodes to Legendre coefficients."""
    nodes, weights = unit_rule(order)
    return (2 * np.arange(order) + 1)[:, None] * polynomials(nodes, order).T * weights


def lagrange(t: Any, order: int, xp: Any = np) -> Any:
    """The weights, along a new last axis, that interpolate from the Gauss nodes on [0, 1] to t."""
    return polynomials(t, order, xp) @ to_series(order)


@cache
def antiderivative(order: int) -> np.ndarray:
    """The matrix that integrates from 0 to each node."""
    integrals = legendre.legint(to_series(order), lbnd=-1, scl=0.5)
    return polynomials(unit_rule(order)[0], order + 1) @ integrals


def within_panel(source: int, target: int) -> np.ndarray:
    """The matrix that interpolates from the Gauss nodes of one order to those of another."""
    return lagrange(unit_rule(target)[0], source).T


def projection(source: int, target: int) -> np.ndarray:
    """From the Gauss nodes of one order to those of a lower one, keeping the lowest moments."""
    return np.linalg.solve(to_series(target), to_series(source)[:target]).T


def cell_means(source: int, target: int) -> np.ndarray:
    """The matrix (target, source) for a function that is constant in a cell around each node.

    A cell is as wide as its Gauss weight, so the integral is kept, and so is the sign.
    """
    old, new = (np.append(0.0, np.cumsum(unit_rule(order)[1])) for order in (source, target))
    shares = np.diff(np.clip(old[None], new[:-1, None], new[1:, None]), axis=1)
    return shares / shares.sum(axis=1, keepdims=True)


def summed(series: jax.Array, t: jax.Array) -> jax.Array:
    """A Legendre series at 0 ≤ t ≤ 1, by Clenshaw's recurrence, which holds no array of terms."""
    x = 2 * t - 1
    current, previous = jnp.zeros_like(x), jnp.zeros_like(x)
    for k in reversed(range(len(series))):
        rise, fall = (2 * k + 1) / (k + 1), (k + 1) / (k + 2)
        current, previous = series[k] + rise * x * current - fall * previous, current
    return current
