"""The speeds and the density of the dark matter that falls towards the star."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.core import checks
from jaxsun.core.pytree import Pytree, register
from jaxsun.numerics.quadrature import accumulate, gauss_legendre, integrate, unit_rule
from jaxsun.numerics.special import decay_moment

Integrand = Callable[[jax.Array], jax.Array]

# In standard deviations: the Maxwellian beyond is below 1e-7 of its peak.
_REACH = 5.7


@dataclass(frozen=True, eq=False)
class Halo(Pytree):
    """A Maxwellian halo, seen from a star that moves through it.

    Args:
        density: [GeV/cm³]. The numbers may be arrays, which broadcast with the particle's.
        v_star: the star's speed through the halo [km/s]; 0 for a star at rest.
        v_dispersion: the three-dimensional dispersion v_d [km/s], √(3/2) × the most probable speed.
        v_escape: the galactic escape speed [km/s], at which the Maxwellian is cut off and
            renormalised. The default is the paper's: no cut-off.
    """

    density: Any = 0.4
    v_star: Any = 220.0
    v_dispersion: Any = 270.0
    v_escape: Any = None

    _SCALARS: ClassVar = ("density", "v_star", "v_dispersion", "v_escape")

    def __post_init__(self) -> None:
        numbers = {
            "density": checks.number("density", self.density, "GeV/cm³"),
            "v_star": checks.number("v_star", self.v_star, "km/s", checks.NON_NEGATIVE),
            "v_dispersion": checks.number("v_dispersion", self.v_dispersion, "km/s"),
        }
        if self.v_escape is not None:
            numbers["v_escape"] = checks.number("v_escape", self.v_escape, "km/s")
        checks.broadcastable(numbers)
        self.__dict__.update(numbers)
        speeds = (self.v_escape, self.v_star)
        if self.v_escape is None or checks.is_traced(speeds):
            return
        if np.any(self.v_escape <= self.v_star):
            raise ValueError(
                f"v_escape must exceed v_star, or the star would leave the galaxy; got "
                f"v_escape = {self.v_escape} and v_star = {self.v_star} [km/s]"
            )

    def _valid(self) -> jax.Array:
        positive = checks.POSITIVE.contains
        valid = positive(self.density) & positive(self.v_dispersion)
        valid &= checks.NON_NEGATIVE.contains(self.v_star)
        return valid if self.v_escape is None else valid & positive(self.v_escape - self.v_star)

    def _integral(self, integrand: Integrand, upper: jax.Array, order: int) -> jax.Array:
        """∫ f(u)/u `integrand`(u) du from 0 to each of `upper`; u has one more, leading, axis."""
        return integrate(lambda u: self._over_speed(u) * integrand(u), self._edges(upper), order)

    def _rule(self, order: int) -> tuple[jax.Array, jax.Array]:
        """Speeds and their probabilities, for averages of smooth functions."""
        edges = jnp.stack(self._edges(jnp.asarray(np.inf)))
        speeds, weights = gauss_legendre(edges[:-1], edges[1:], order)
        return speeds.ravel(), (weights * speeds * self._over_speed(speeds)).ravel()

    @property
    def _variance(self) -> jax.Array:
        return self.v_dispersion**2 / 3

    @property
    def _drift(self) -> jax.Array:
        """v_star, kept off the 0/0 at rest. All results are even in it, so they move by 1e-10."""
        return jnp.sqrt(self.v_star**2 + 1e-10 * self._variance)

    def _edges(self, upper: jax.Array) -> list[jax.Array]:
        """Panels that hold all of f(u) below `upper`, split at the kink that a cut-off makes."""
        drift, reach = self._drift, _REACH * jnp.sqrt(self._variance)
        if self.v_escape is not None:
            reach = jnp.minimum(reach, self.v_escape)
        top = jnp.minimum(upper, drift + reach)
        bottom = jnp.maximum(drift - jnp.hypot(jnp.maximum(drift - top, 0.0), reach), 0.0)
        if self.v_escape is None:
            return [bottom, top]
        return [bottom, jnp.clip(self.v_escape - drift, bottom, top), top]

    def _over_speed(self, u: jax.Array) -> jax.Array:
        """f(u)/u [(km/s)⁻²], eq. `fvsun` for unit number density."""
        drift, variance = self._drift, self._variance
        rate = 0.5 / variance
        norm = 1 / (drift * jnp.sqrt(2 * math.pi * variance))
        gap = 4 * drift * u  # between the largest and the smallest squared galactic speed
        if self.v_escape is not None:
            gap = jnp.minimum(gap, (self.v_escape - u + drift) * (self.v_escape + u - drift))
            z = self.v_escape * jnp.sqrt(rate)
            norm /= jax.scipy.special.erf(z) - 2 / math.sqrt(math.pi) * z * jnp.exp(-(z**2))
        return norm * rate * gap * decay_moment(0, rate * gap) * jnp.exp(-rate * (u - drift) ** 2)


@dataclass(frozen=True, eq=False)
class TabulatedHalo(Pytree):
    """A halo with any distribution of speeds.

    Between the points, f(u)/u is a monotone cubic. Outside them it is zero, except that a table
    which starts within one step of u = 0 is joined to f(0) = 0.

    Args:
        speeds: increasing speeds u [km/s] in the star's frame, far from the star.
        distribution: f(u), the probability per unit speed (so with the 4πu²), in any normalisation.
        density: [GeV/cm³].
    """

    speeds: Any
    distribution: Any
    density: Any = 0.4

    _SCALARS: ClassVar = ("density",)

    def __post_init__(self) -> None:
        self.__dict__.update(
            speeds=checks.number("speeds", self.speeds, "km/s", checks.NON_NEGATIVE),
            distribution=checks.number("distribution", self.distribution, "", checks.NON_NEGATIVE),
            density=checks.number("density", self.density, "GeV/cm³"),
        )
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

    def _valid(self) -> jax.Array:
        u, f = self.speeds, self.distribution
        table = checks.NON_NEGATIVE.contains(jnp.stack([u, f])).all() & (jnp.diff(u) > 0).all()
        # Finite differences may step f(0) a little off zero. Its value is not used.
        table &= (f.max() > 0) & ((u[0] > 0) | (f[0] <= 1e-3 * f.max()))
        return table & checks.POSITIVE.contains(self.density)

    def _cells(self) -> tuple[jax.Array, jax.Array]:
        """Speeds and the normalised f(u)/u, fine enough to be linear in between."""
        import interpax  # slow to import, and only needed here

        u, f = self.speeds, self.distribution / self.distribution.max()
        ratio = jnp.where(u > 0, f / jnp.where(u > 0, u, 1.0), 0.0)
        fine = jnp.append(u[:-1, None] + jnp.diff(u)[:, None] * np.arange(4)[None] / 4, u[-1])
        ratio = interpax.interp1d(fine, u, ratio, method="monotonic", extrap=True)
        start = jnp.where(u[0] <= 1.001 * (u[1] - u[0]), 0.0, u[0])
        fine, ratio = jnp.append(start, fine), jnp.append(0.0, ratio)
        return fine, ratio / _linear_moments(fine[:-1], fine[1:], ratio[:-1], ratio[1:])[1].sum()

    def _integral(self, integrand: Integrand, upper: jax.Array, order: int) -> jax.Array:
        """∫ f(u)/u `integrand`(u) du from 0 to each of `upper`; u has one more, leading, axis."""
        panel = self._panels(upper, order)

        def term(k: jax.Array) -> jax.Array:
            speeds, weights = panel(k)
            return jnp.sum(weights * integrand(speeds), axis=0)

        return accumulate(term, upper, np.arange(order, dtype=float))

    def _rule(self, order: int) -> tuple[jax.Array, jax.Array]:
        """Speeds and their probabilities, for averages of smooth functions."""
        panel = self._panels(jnp.asarray(np.inf), order)
        speeds, weights = jax.vmap(panel)(jnp.arange(order, dtype=float))
        return speeds.ravel(), (weights * speeds).ravel()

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


AnyHalo = Halo | TabulatedHalo

register(Halo)
register(TabulatedHalo)
