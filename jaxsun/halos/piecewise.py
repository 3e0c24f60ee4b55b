"""Integrals over a halo whose f(u)/u is linear in pieces."""

import abc
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.halos.halo import AnyHalo, Integrand
from jaxsun.numerics.quadrature import accumulate, unit_rule


class PiecewiseHalo(AnyHalo):
    """A halo that is known by its `_cells`."""

    @abc.abstractmethod
    def _cells(self) -> tuple[jax.Array, jax.Array]:
        """Speeds and the normalised f(u)/u, fine enough to be linear in between."""

    def integral(self, integrand: Integrand, upper: jax.Array, order: int) -> jax.Array:
        panel = self._panels(upper, order)

        def term(k: jax.Array) -> jax.Array:
            speeds, weights = panel(k)
            return jnp.sum(weights * integrand(speeds), axis=0)

        return accumulate(term, upper, np.arange(order + 1, dtype=float))

    def rule(self, order: int) -> tuple[jax.Array, jax.Array]:
        panel = self._panels(jnp.asarray(np.inf), order)
        speeds, weights = jax.vmap(panel)(jnp.arange(order + 1, dtype=float))
        return speeds.ravel(), (weights * speeds).ravel()

    def pieces(self) -> tuple[jax.Array, Integrand]:
        speeds, ratios = self._cells()
        return speeds, lambda u: jnp.interp(u, speeds, ratios)

    def slowest(self) -> jax.Array:
        u, below = self._below()
        return u[jnp.sum(below <= 1e-18 * below[-1])]

    def steepness(self) -> jax.Array:
        u, below = self._below()
        # The first cells say nothing: any rise from zero is steep in them.
        rise = jnp.diff(jnp.log(below[4:] + 1e-300)) / jnp.diff(jnp.log(u[5:]))
        return jnp.where(u[0] > 0, np.inf, jnp.where(below[4] > 0, rise.max(), np.inf))

    def _below(self) -> tuple[jax.Array, jax.Array]:
        """The speeds of `_cells`, and ∫ f(u)/u du up to each but the first."""
        u, ratio = jax.lax.stop_gradient(self._cells())
        return u, jnp.cumsum(jnp.diff(u) * (ratio[1:] + ratio[:-1]) / 2)

    def _panels(self, upper: jax.Array, count: int) -> Callable:
        """A function from k to three nodes and weights in panel 0 to `count` below `upper`.

        Panel 0 holds the speeds below `slowest`, so that the others close in on a stream. The
        weights come from the table's exact moments in the panel, so no stream is too narrow.
        """
        u, ratio = self._cells()
        cells = linear_moments(u[:-1], u[1:], ratio[:-1], ratio[1:])
        below = jnp.cumsum(cells, axis=1) - cells
        tail = jnp.cumsum(cells[2, ::-1])[::-1]
        top = jnp.minimum(upper, u[jnp.sum(tail > 1e-10 * tail[0])])
        bottom = jnp.clip(self.slowest(), 1e-3 * top, 0.8 * top)
        nodes = unit_rule(3)[0]
        lagrange = np.linalg.inv(np.vander(nodes, increasing=True)).T

        def edge(k: jax.Array) -> jax.Array:
            # Graded, for the logarithm that q⁻² has at u = 0.
            return jnp.where(k < 0, 0.0, bottom + (top - bottom) * (jnp.abs(k) / count) ** 1.5)

        def panel(k: jax.Array) -> tuple[jax.Array, jax.Array]:
            ends = jnp.stack([edge(k - 1), edge(k)])
            inside = jnp.maximum(ends, u[0])
            i = jnp.clip(jnp.searchsorted(u, inside, side="right") - 1, 0, len(u) - 2)
            step = jnp.where(u[i + 1] > u[i], u[i + 1] - u[i], 1.0)
            there = ratio[i] + (ratio[i + 1] - ratio[i]) * (inside - u[i]) / step
            moments = below[:, i] + linear_moments(u[i], inside, ratio[i], there)
            m0, m1, m2 = moments[:, 1] - moments[:, 0]
            a, h = ends[0], ends[1] - ends[0]
            local = jnp.stack([m0, (m1 - a * m0) / h, (m2 - 2 * a * m1 + a**2 * m0) / h**2])
            return jnp.stack([a + t * h for t in nodes]), jnp.tensordot(lagrange, local, 1)

        return panel


def linear_moments(a: jax.Array, b: jax.Array, at_a: jax.Array, at_b: jax.Array) -> jax.Array:
    """∫ uᵏ g(u) du from a to b for k = 0, 1, 2 and a linear g. Simpson's rule is exact."""
    middle, at_middle = (a + b) / 2, (at_a + at_b) / 2
    return jnp.stack(
        [(b - a) / 6 * (a**k * at_a + 4 * middle**k * at_middle + b**k * at_b) for k in range(3)]
    )
