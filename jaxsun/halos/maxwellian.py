"""The standard halo."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.core import checks
from jaxsun.core.broadcasting import aligned
from jaxsun.core.pytree import leaf, register
from jaxsun.core.types import Number, Real
from jaxsun.halos.halo import AnyHalo, Integrand
from jaxsun.halos.names import HALOS
from jaxsun.numerics.quadrature import gauss_legendre, integrate
from jaxsun.numerics.special import decay_moment

# In standard deviations: the Maxwellian beyond is below 1e-7 of its peak.
_REACH = 5.7
# Below the peak it is farther, since a form factor can favour the slow side by many e-folds.
_SLOW_REACH = 7.5


@dataclass(frozen=True, eq=False)
class Halo(AnyHalo):
    """A Maxwellian halo, seen from a star that moves through it.

    Args:
        density: [GeV/cm³]. The numbers may be arrays, which broadcast with the particle's.
        v_star: the star's speed through the halo [km/s]; 0 for a star at rest.
        v_dispersion: the three-dimensional dispersion v_d [km/s], √(3/2) × the most probable speed.
        v_escape: the galactic escape speed [km/s], at which the Maxwellian is cut off and
            renormalised. The default is the paper's: no cut-off.
    """

    density: Number = leaf("GeV/cm³", default=0.4)
    v_star: Number = leaf("km/s", checks.NON_NEGATIVE, default=220.0)
    v_dispersion: Number = leaf("km/s", default=270.0)
    v_escape: Any = leaf("km/s", default=None)

    def __post_init__(self) -> None:
        self._check_numbers()
        speeds = (self.v_escape, self.v_star)
        if self.v_escape is None or checks.is_traced(speeds):
            return
        if np.any(self.v_escape <= self.v_star):
            raise ValueError(
                f"v_escape must exceed v_star, or the star would leave the galaxy; got "
                f"v_escape = {self.v_escape} and v_star = {self.v_star} [km/s]"
            )

    def _consistent(self) -> Any:
        if self.v_escape is None:
            return np.True_
        escape, own = aligned(self.v_escape, self.v_star)
        return escape > own

    def integral(self, integrand: Integrand, upper: jax.Array, order: int) -> jax.Array:
        return integrate(lambda u: self._over_speed(u) * integrand(u), self._edges(upper), order)

    def rule(self, order: int) -> tuple[jax.Array, jax.Array]:
        edges = self.pieces()[0]
        speeds, weights = gauss_legendre(edges[:-1], edges[1:], order)
        return speeds.ravel(), (weights * speeds * self._over_speed(speeds)).ravel()

    def pieces(self) -> tuple[jax.Array, Integrand]:
        return jnp.stack(self._edges(jnp.asarray(np.inf))), self._over_speed

    def mean_square_speed(self) -> Real:
        own, dispersion = aligned(self.v_star, self.v_dispersion)
        return own**2 + dispersion**2

    def coldness(self) -> Real:
        own, dispersion = aligned(self.v_star, self.v_dispersion)
        return (own / dispersion) ** 2

    def slowest(self) -> jax.Array:
        return jnp.maximum(self.drift - _REACH * jnp.sqrt(self._variance), 0.0)

    def steepness(self) -> jax.Array:
        return 2 + self.v_star**2 / (4 * self._variance)

    @property
    def _variance(self) -> jax.Array:
        return self.v_dispersion**2 / 3

    @property
    def drift(self) -> jax.Array:
        """v_star, kept off the 0/0 at rest. All results are even in it, so they move by 1e-10."""
        return jnp.sqrt(self.v_star**2 + 1e-10 * self._variance)

    def _edges(self, upper: jax.Array) -> list[jax.Array]:
        """Panels that hold all of f(u) below `upper`, split at the kink that a cut-off makes."""
        drift, spread = self.drift, jnp.sqrt(self._variance)
        reach, slow_reach = _REACH * spread, _SLOW_REACH * spread
        if self.v_escape is not None:
            reach = jnp.minimum(reach, self.v_escape)
        top = jnp.minimum(upper, drift + reach)
        bottom = jnp.maximum(drift - jnp.hypot(jnp.maximum(drift - top, 0.0), slow_reach), 0.0)
        if self.v_escape is None:
            return [bottom, top]
        return [bottom, jnp.clip(self.v_escape - drift, bottom, top), top]

    def _over_speed(self, u: jax.Array) -> jax.Array:
        """f(u)/u [(km/s)⁻²], eq. 3.2 for unit number density."""
        drift, variance = self.drift, self._variance
        rate = 0.5 / variance
        norm = 1 / (drift * jnp.sqrt(2 * math.pi * variance))
        gap = 4 * drift * u  # between the largest and the smallest squared galactic speed
        if self.v_escape is not None:
            gap = jnp.minimum(gap, (self.v_escape - u + drift) * (self.v_escape + u - drift))
            z = self.v_escape * jnp.sqrt(rate)
            norm /= jax.scipy.special.erf(z) - 2 / math.sqrt(math.pi) * z * jnp.exp(-(z**2))
        return norm * rate * gap * decay_moment(0, rate * gap) * jnp.exp(-rate * (u - drift) ** 2)


register(Halo)


def halo(name: str = "paper") -> Halo:
    """A standard halo: "paper", which is the default of every function, or "experiments".

    The second is the one that direct searches assume (Baxter et al., arXiv:2105.00599), so use it
    beside their limits. It has 0.3 GeV/cm³, a most probable speed of 238 km/s, a Sun that moves at
    250.6 km/s, and a cut-off at 544 km/s.

    >>> float(halo("experiments").density)
    0.3
    """
    return Halo(**HALOS[checks.choice("halo", name, HALOS)])
