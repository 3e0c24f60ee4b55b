"""A halo from a table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.core import checks
from jaxsun.core.pytree import leaf, register
from jaxsun.core.types import Number
from jaxsun.halos.halo import AnyHalo, Integrand
from jaxsun.numerics.quadrature import accumulate, unit_rule


@dataclass(frozen=True, eq=False)
class TabulatedHalo(AnyHalo):
    """A halo with any distribution of speeds.

    Between the points, f(u)/u is a monotone cubic. Outside them it is zero, except that a table
    which starts within one step of u = 0 is joined to f(0) = 0.

    Args:
        speeds: increasing speeds u [km/s] in the star's frame, far from the star.
        distribution: f(u), the probability per unit speed (so with the 4πu²), in any normalisation.
        density: [GeV/cm³].
    """

    speeds: Number = leaf("km/s", checks.NON_NEGATIVE, profile=True)
    distribution: Number = leaf("", checks.NON_NEGATIVE, profile=True)
    density: Number = leaf("GeV/cm³", default=0.4)

    def __post_init__(self) -> None:
        self._check_numbers()
        u, f = self.speeds, self.distribution
        if u.ndim != 1 or u.shape != f.shape or len(u) < 4:
            raise ValueError(
                "speeds and distribution must be one-dimensional, of one length, and have 4 or "
                f"more points; got the shapes {u.shape} and {f.shape}"
            )
        if checks.is_traced(u, f):
            return
        if np.any(np.diff(u) <= 0):
            i = int(np.argmax(np.diff(u) <= 0)) + 1
            raise ValueError(f"speeds must increase; got {u[i]} after {u[i - 1]} at index {i}")
        if not f.any():
            raise ValueError("distribution is zero everywhere; it must be positive somewhere")
        if u[0] == 0 and f[0] > 1e-3 * f.max():
            raise ValueError(
                f"distribution must vanish at zero speed; got {f[0]}. It is per unit speed: "
                "multiply a distribution of velocities by 4πu²"
            )

    def _consistent(self) -> Any:
        u, f = self.speeds, self.distribution
        # Finite differences may step f(0) a little off zero. Its value is not used.
        return (u[1:] > u[:-1]).all() & (f.max() > 0) & ((u[0] > 0) | (f[0] <= 1e-3 * f.max()))

    def _cells(self) -> tuple[jax.Array, jax.Array]:
        """Speeds and the normalised f(u)/u, fine enough to be linear in between."""
        import interpax  # slow to import, and only needed here

        u, f = self.speeds, self.distribution / self.distribution.max()
        ratio = jnp.where(u > 0, f / jnp.where(u > 0, u, 1.0), 0.0)
        fine = jnp.append(u[:-1, None] + jnp.diff(u)[:, None] * (np.arange(4)[None] / 4), u[-1])
        # interpax relies on NumPy's rules, whichever the user has chosen.
        with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
            ratio = interpax.interp1d(fine, u, ratio, method="monotonic", extrap=True)
        start = jnp.where(u[0] <= 1.001 * (u[1] - u[0]), 0.0, u[0])
        fine, ratio = jnp.append(start, fine), jnp.append(0.0, ratio)
        return fine, ratio / _linear_moments(fine[:-1], fine[1:], ratio[:-1], ratio[1:])[1].sum()

    def integral(self, integrand: Integrand, upper: jax.Array, order: int) -> jax.Array:
        panel = self._panels(upper, order)

        def term(k: jax.Array) -> jax.Array:
            speeds, weights = panel(k)
            return jnp.sum(weights * integrand(speeds), axis=0)

        return accumulate(term, upper, np.arange(order, dtype=float))

    def rule(self, order: int) -> tuple[jax.Array, jax.Array]:
        panel = self._panels(jnp.asarray(np.inf), order)
        speeds, weights = jax.vmap(panel)(jnp.arange(order, dtype=float))
        return speeds.ravel(), (weights * speeds).ravel()

    def pieces(self) -> tuple[jax.Array, Integrand]:
        speeds, ratios = self._cells()
        return speeds, lambda u: jnp.interp(u, speeds, ratios)

    def _panels(self, upper: jax.Array, count: int) -> Callable:
        """A function from k to three nodes and weights in the k-th of `count` panels below `upper`.

        The weights come from the table's exact moments in the panel, so no stream is too narrow.
        """
        u, ratio = self._cells()
        cells = _linear_moments(u[:-1], u[1:], ratio[:-1], ratio[1:])
        below = jnp.cumsum(cells, axis=1) - cells
        tail = jnp.cumsum(cells[2, ::-1])[::-1]
        top = jnp.minimum(upper, u[jnp.sum(tail > 1e-10 * tail[0])])
        nodes = unit_rule(3)[0]
        lagrange = np.linalg.inv(np.vander(nodes, increasing=True)).T

        def panel(k: jax.Array) -> tuple[jax.Array, jax.Array]:
            # Graded, for the logarithm that q⁻² has at u = 0.
            ends = jnp.stack([top * (k / count) ** 1.5, top * ((k + 1) / count) ** 1.5])
            inside = jnp.maximum(ends, u[0])
            i = jnp.clip(jnp.searchsorted(u, inside, side="right") - 1, 0, len(u) - 2)
            step = jnp.where(u[i + 1] > u[i], u[i + 1] - u[i], 1.0)
            there = ratio[i] + (ratio[i + 1] - ratio[i]) * (inside - u[i]) / step
            moments = below[:, i] + _linear_moments(u[i], inside, ratio[i], there)
            m0, m1, m2 = moments[:, 1] - moments[:, 0]
            a, h = ends[0], ends[1] - ends[0]
            local = jnp.stack([m0, (m1 - a * m0) / h, (m2 - 2 * a * m1 + a**2 * m0) / h**2])
            return jnp.stack([a + t * h for t in nodes]), jnp.tensordot(lagrange, local, 1)

        return panel


def _linear_moments(a: jax.Array, b: jax.Array, at_a: jax.Array, at_b: jax.Array) -> jax.Array:
    """∫ uᵏ g(u) du from a to b for k = 0, 1, 2 and a linear g. Simpson's rule is exact."""
    middle, at_middle = (a + b) / 2, (at_a + at_b) / 2
    return jnp.stack(
        [(b - a) / 6 * (a**k * at_a + 4 * middle**k * at_middle + b**k * at_b) for k in range(3)]
    )


register(TabulatedHalo)
