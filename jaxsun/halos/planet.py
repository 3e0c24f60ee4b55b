"""The halo that a planet meets, after its fall through the Sun's well."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.core import checks
from jaxsun.core.broadcasting import aligned
from jaxsun.core.constants import ASTRONOMICAL_UNIT, CM_PER_KM, SOLAR_GM, SOLAR_RADIUS
from jaxsun.core.pytree import branch, leaf, register
from jaxsun.core.types import Number, Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.halos.maxwellian import Halo
from jaxsun.halos.piecewise import PiecewiseHalo, linear_moments

_FARTHEST = 1e4  # AU. A larger number is in another unit.
# Crowded at the slowest speeds, which are all that a planet captures of most particles.
_STEPS = np.linspace(0.0, 1.0, 1025) ** 2
_ORDER = 48


@dataclass(frozen=True, eq=False)
class PlanetHalo(PiecewiseHalo):
    """A halo, as a planet on a circular orbit around the Sun meets it.

    The fall makes the particles faster and denser, and the planet then moves through them. None is
    slower than (√2 − 1) times the orbital speed: 12.3 km/s at 1 AU. The result is the mean over all
    orientations of the orbit, and leaves out particles that are bound to the Sun.

    Args:
        distance: from the Sun [AU]. It may be an array, which broadcasts like the halo's numbers.
        galactic: the halo far from the Sun, in its frame: a `Halo` or a `TabulatedHalo`.

    >>> print(f"{PlanetHalo(1.0).density:.3f}")
    0.407
    """

    distance: Number = leaf("AU")
    galactic: AnyHalo = branch(default_factory=Halo)

    def __post_init__(self) -> None:
        if not isinstance(self.galactic, AnyHalo) or isinstance(self.galactic, PlanetHalo):
            kind = type(self.galactic).__name__
            raise TypeError(f"galactic must be a Halo or a TabulatedHalo; got {kind}")
        self._check_numbers()
        if not checks.is_traced(self.distance) and not np.all(self._consistent()):
            raise ValueError(
                f"distance is in AU, and must lie between the Sun's radius and {_FARTHEST:g}; "
                f"got {self.distance}"
            )

    def _consistent(self) -> Any:
        return (self.distance * ASTRONOMICAL_UNIT >= SOLAR_RADIUS) & (self.distance <= _FARTHEST)

    @property
    def density(self) -> Number:  # type: ignore[override]
        """At the planet's orbit [GeV/cm³]."""
        scalars = {name: x for name, x, declared in self._entries() if not declared.profile}

        def at(*values: jax.Array) -> jax.Array:
            named = dict(zip(scalars, values, strict=True))
            halo = self._mapped(lambda name, x, _: named.get(name, x))
            speeds, chances = halo.galactic.rule(_ORDER)
            return halo.galactic.density * (
                chances @ jnp.sqrt(1 + 2 * (halo._orbital / speeds) ** 2)
            )

        return jnp.vectorize(at)(*jnp.broadcast_arrays(*scalars.values()))

    @property
    def _orbital(self) -> jax.Array:
        """The planet's speed [km/s]. The escape speed there is √2 times as high."""
        return jnp.sqrt(SOLAR_GM / (self.distance * ASTRONOMICAL_UNIT)) / CM_PER_KM

    def mean_square_speed(self) -> Real:
        orbital = SOLAR_GM / (self.distance * ASTRONOMICAL_UNIT) / CM_PER_KM**2
        far, gained = aligned(self.galactic.mean_square_speed(), 3 * orbital)
        return far + gained

    def coldness(self) -> Real:
        return self.galactic.coldness()

    def _cells(self) -> tuple[jax.Array, jax.Array]:
        # By Liouville's theorem, the fall keeps f du/u. The planet sees a particle of the speed v
        # at any w within its own speed of v, with a chance per unit speed that goes as w/v.
        orbital, ends = self._orbital, self.galactic.pieces()[0]
        slowest, fastest = (jnp.sqrt(u**2 + 2 * orbital**2) for u in (ends[0], ends[-1]))
        w = slowest - orbital + (fastest - slowest + 2 * orbital) * _STEPS
        far2 = jnp.stack([w - orbital, w + orbital]) ** 2 - 2 * orbital**2
        far = jnp.sqrt(jnp.maximum(far2, 1e-12 * orbital**2))
        slower, faster = self.galactic.integral(jnp.ones_like, far, _ORDER // 2)
        ratio = jnp.maximum(faster - slower, 0.0)
        return w, ratio / linear_moments(w[:-1], w[1:], ratio[:-1], ratio[1:])[1].sum()


register(PlanetHalo)
