"""Integrals and interpolation of the radial profiles of a sphere.

In each panel of s = −ln(1 − r/R), a profile is the polynomial through its values at the Gauss
nodes. One last node stands for the skin above the panels.
"""

import math
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.numerics.arrays import arrays_of
from jaxsun.numerics.legendre import antiderivative, lagrange, summed, to_series, within_panel
from jaxsun.numerics.quadrature import gauss_legendre, unit_rule


class Panels:
    """The panels between `edges` in s, from the centre outward. JAX may trace the edges."""

    def __init__(self, edges: Any) -> None:
        self.xp = arrays_of(edges)
        self.edges, self.widths, self.count = edges, self.xp.diff(edges), len(edges) - 1
        self.skin = self.xp.exp(-edges[-1])  # its depth, over R
        if self.xp is np:
            self.rule, self.nodes = cache(self.rule), cache(self.nodes)  # type: ignore[method-assign]

    def rule(self, order: int) -> tuple[Any, Any]:
        """The depths 1 − r/R of the nodes, and their weights in r/R."""
        xp, (s, weights) = self.xp, gauss_legendre(self.edges[:-1], self.edges[1:], order)
        depth = xp.exp(-s).ravel()
        return xp.append(depth, self.skin / 2), xp.append(weights.ravel() * depth, self.skin)

    def nodes(self, order: int) -> tuple[Any, Any, Any]:
        """`rule`, and the matrix that integrates up to each node."""
        xp, (depth, weights) = self.xp, self.rule(order)
        lower_panels = np.kron(np.tri(self.count, k=-1), np.ones((order, order)))
        within = np.kron(np.eye(self.count), antiderivative(order))
        inside = lower_panels * weights[None, :-1]
        inside += xp.repeat(self.widths, order)[:, None] * within * depth[None, :-1]
        # In the wide last panel, constants are made exact: `at_radius` magnifies an error there.
        last = np.arange(len(inside)) >= len(inside) - order
        inside += xp.diag(xp.where(last, 1 - depth[:-1] - inside.sum(axis=1), 0.0))
        top = xp.append(weights[:-1], self.skin / 2)
        return depth, weights, xp.concatenate([xp.pad(inside, [(0, 0), (0, 1)]), top[None]])

    def order(self, values: jax.Array | np.ndarray) -> int:
        """The number of nodes in each panel, for profiles along the last axis."""
        return values.shape[-1] // self.count

    def refined(self, values: jax.Array, order: int) -> jax.Array:
        """Profiles along the last axis, on the grid of another order."""
        leading, source = values.shape[:-1], self.order(values)
        inner = values[..., :-1].reshape(-1, source) @ within_panel(source, order)
        return jnp.concatenate([inner.reshape(*leading, -1), values[..., -1:]], axis=-1)

    def above(self, values: jax.Array) -> jax.Array:
        """The integral of a profile over r/R, from each node to the surface."""
        order = self.order(values)
        depth, weights = self.rule(order)
        rest = unit_rule(order)[1][:, None] - antiderivative(order).T
        own = (values * depth)[:-1].reshape(self.count, order) @ rest * self.widths[:, None]
        panel = np.arange(len(depth)) // order
        higher = values @ (
            weights[:, None] * (1.0 * (panel[:, None] > np.arange(self.count)[None]))
        )
        return jnp.append(own + higher[:, None], values[-1] * (self.skin / 2))

    def within(self, values: jax.Array, s: jax.Array) -> jax.Array:
        """A profile, given at the nodes, at s, whose last axes are (panel, point)."""
        panels = values[:-1].reshape(self.count, -1)
        shape = (1,) * (s.ndim - 2) + (self.count, 1)
        series = (to_series(panels.shape[1]) @ panels.T).reshape(-1, *shape)
        return summed(series, (s - self.edges[:-1].reshape(shape)) / self.widths.reshape(shape))

    def at_radius(self, values: jax.Array, radius: jax.Array) -> jax.Array:
        """A smooth profile, given at the nodes, at one r/R."""
        order = self.order(values)
        panels = values[:-1].reshape(self.count, order)
        # The skin has the value and the slope of the last panel's edge.
        s = -jnp.log1p(jax.lax.stop_gradient(jnp.maximum(radius - 1 + self.skin, 0.0)) - radius)
        panel = jnp.sum(s >= self.edges[1:-1])
        t = (s - jnp.asarray(self.edges)[panel]) / jnp.asarray(self.widths)[panel]
        return lagrange(t, order, jnp) @ panels[panel]


class SmoothPanels(Panels):
    """Fixed panels, the last of which is so near the surface that a profile is a cubic in it."""

    def at_radius(self, values: jax.Array, radius: jax.Array) -> jax.Array:
        order = self.order(values)
        panels = values[:-1].reshape(self.count, order)
        # A slope in r is that in s over the depth, which would magnify every ripple near the
        # surface. So the last panel and the skin have the closest cubic in the depth itself.
        top = math.exp(-self.edges[-2])
        near = 1 - radius < top
        cubic = self._to_cubic(order) @ panels[-1]
        outer = jnp.polyval(cubic, jnp.where(near, 1 - radius, top) / top)

        s = -jnp.log1p(-jnp.where(near, 1 - top, radius))
        panel = jnp.sum(s >= self.edges[1:-2])
        t = (s - jnp.asarray(self.edges)[panel]) / jnp.asarray(self.widths)[panel]
        return jnp.where(near, outer, lagrange(t, order, jnp) @ panels[panel])

    def _to_cubic(self, order: int) -> np.ndarray:
        """From the last panel's values to a polynomial in the depth over that of its base."""
        depths = np.exp(-self.widths[-1] * unit_rule(order)[0])
        return np.linalg.pinv(np.vander(depths, min(order, 4)))
