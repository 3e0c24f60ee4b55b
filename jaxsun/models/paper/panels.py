"""Integrals and interpolation of radial profiles.

In each panel of `grid`, a profile is the polynomial through its values at the Gauss nodes. One last
node stands for the skin above the panels.
"""

import math
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import legendre

from jaxsun.bodies import grid
from jaxsun.numerics.quadrature import gauss_legendre, unit_rule

WIDTHS = np.diff(grid.EDGES)
SKIN = math.exp(-grid.EDGES[-1])  # its depth, over R


def arrays_of(like: Any) -> Any:
    """NumPy or `jax.numpy`, whichever `like` belongs to."""
    return np if isinstance(like, np.ndarray) else jnp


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
    integrals = legendre.legint(to_series(order), lbnd=-1, scl=0.5)
    return polynomials(unit_rule(order)[0], order + 1) @ integrals


@cache
def nodes(order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The depths 1 − r/R of the nodes, their weights in r/R, and `Shells.inside`."""
    s, weights = gauss_legendre(grid.EDGES[:-1], grid.EDGES[1:], order)
    depth = np.exp(-s).ravel()
    weights = weights.ravel() * depth
    lower_panels = np.kron(np.tri(grid.PANELS, k=-1), np.ones((order, order))) * weights
    inside = lower_panels + np.kron(np.diag(WIDTHS), antiderivative(order)) * depth
    inside = np.block([[inside, np.zeros((len(depth), 1))], [weights, SKIN / 2]])
    return np.append(depth, SKIN / 2), np.append(weights, SKIN), inside


def block_diagonal(blocks: list, xp: Any = np) -> Any:
    """The matrix with these along its diagonal."""
    edges = np.cumsum([0] + [block.shape[1] for block in blocks])
    margins = zip(edges[:-1], edges[-1] - edges[1:], strict=True)
    return xp.concatenate([xp.pad(b, [(0, 0), m]) for b, m in zip(blocks, margins, strict=True)])


def within_panel(source: int, target: int) -> np.ndarray:
    """The matrix that interpolates from the Gauss nodes of one order to those of another."""
    return lagrange(unit_rule(target)[0], source).T


def refined(values: jax.Array, order: int) -> jax.Array:
    """Profiles along the last axis, on the grid of another order."""
    leading, source = values.shape[:-1], values.shape[-1] // grid.PANELS
    inner = values[..., :-1].reshape(-1, source) @ within_panel(source, order)
    return jnp.concatenate([inner.reshape(*leading, -1), values[..., -1:]], axis=-1)


def above(values: jax.Array) -> jax.Array:
    """The integral of a profile over r/R, from each node to the surface."""
    order = len(values) // grid.PANELS
    depth, weights, _ = nodes(order)
    rest = unit_rule(order)[1][:, None] - antiderivative(order).T
    own = (values * depth)[:-1].reshape(grid.PANELS, order) @ rest * WIDTHS[:, None]
    panel = np.arange(len(depth)) // order
    higher = values @ (weights[:, None] * (panel[:, None] > np.arange(grid.PANELS)[None]))
    return jnp.append(own + higher[:, None], values[-1] * (SKIN / 2))


def in_panels(values: jax.Array, s: jax.Array) -> jax.Array:
    """A profile, given at the nodes, at s = −ln(1 − r/R), whose last axes are (panel, point)."""
    panels = values[:-1].reshape(grid.PANELS, -1)
    shape = (1,) * (s.ndim - 2) + (grid.PANELS, 1)
    series = (to_series(panels.shape[1]) @ panels.T).reshape(-1, *shape)
    return summed(series, (s - grid.EDGES[:-1].reshape(shape)) / WIDTHS.reshape(shape))


def summed(series: jax.Array, t: jax.Array) -> jax.Array:
    """A Legendre series at 0 ≤ t ≤ 1, by Clenshaw's recurrence, which holds no array of terms."""
    x = 2 * t - 1
    current, previous = jnp.zeros_like(x), jnp.zeros_like(x)
    for k in reversed(range(len(series))):
        rise, fall = (2 * k + 1) / (k + 1), (k + 1) / (k + 2)
        current, previous = series[k] + rise * x * current - fall * previous, current
    return current


def at_radius(values: jax.Array, radius: jax.Array) -> jax.Array:
    """A smooth profile, given at the nodes, at one r/R."""
    panels = values[:-1].reshape(grid.PANELS, -1)
    s = -jnp.log1p(-jnp.where(radius < 1 - SKIN, radius, 1 - SKIN))
    panel = jnp.sum(s >= grid.EDGES[1:-1])
    t = (s - jnp.asarray(grid.EDGES)[panel]) / jnp.asarray(WIDTHS)[panel]
    return lagrange(t, panels.shape[1], jnp) @ panels[panel]
