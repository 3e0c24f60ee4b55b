"""Tables of the spectrum that one annihilation gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.core import checks
from jaxsun.core.pytree import Pytree, leaf, register
from jaxsun.core.types import Number, Numbers
from jaxsun.signals import channels

# A mass or an energy may pass an end of the table by this share, as one from `np.logspace` does.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Spectra(Pytree):
    """dN/dx per annihilation, with x = E/m, as `read_spectra` returns it.

    It is linear in x, and in ln m at fixed x. It is 0 for x > 1, and for a channel whose particles
    are too heavy to be made. Nothing else outside the table has a value. A channel's table starts
    at the first mass where it is not 0.

    Args:
        mass: rising [GeV].
        x: for each mass, a row that does not fall.
        yields: {channel: dN/dx, in the shape of `x`}.
    """

    mass: Number = leaf("GeV", profile=True)
    x: Number = leaf("", checks.NON_NEGATIVE, profile=True)
    yields: Mapping[str, Numbers] = leaf(
        "", checks.NON_NEGATIVE, profile=True, default_factory=dict
    )

    def __post_init__(self) -> None:
        self.__dict__["yields"] = {channels.canonical(k): y for k, y in self.yields.items()}
        self._check_numbers()
        shapes = {np.shape(y) for y in jax.tree.leaves(self.yields)}
        if self.x.ndim != 2 or self.x.shape[:1] != self.mass.shape or shapes != {self.x.shape}:
            raise ValueError("x and each channel's yields must have one row for each mass")
        known = not checks.is_traced(self)
        if known and ((np.diff(self.mass) <= 0).any() or (np.diff(self.x) < 0).any()):
            raise ValueError("the masses must rise, and so must x along each row")

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of its channels."""
        return tuple(self.yields)

    def __repr__(self) -> str:
        return f"Spectra({len(self.mass)} masses; {', '.join(self.channels)})"

    def _density(self, channel: str, mass: jax.Array, energy: jax.Array) -> jax.Array:
        """dN/dE [1/GeV], for a scalar mass and energy."""
        x = energy / mass

        def in_row(knots: jax.Array, values: jax.Array) -> tuple[jax.Array, jax.Array]:
            beyond = x > jnp.maximum(knots[-1], 1 + _ROUNDING)
            value = jnp.where(beyond, 0.0, jnp.interp(x, knots, values))
            return value / mass, beyond | _covers(knots, values, x, x)

        return self._between_masses(in_row, channel, mass)

    def _counts(
        self, channel: str, mass: jax.Array, lower: jax.Array, upper: jax.Array, weights: jax.Array
    ) -> jax.Array:
        """Σ weight × ∫ dN/dE, over bins of energy [GeV]. The integrals are exact."""

        def in_row(knots: jax.Array, values: jax.Array) -> tuple[jax.Array, jax.Array]:
            parts = jnp.diff(knots) * (values[1:] + values[:-1]) / 2
            # Summed from the top, where the spectrum is small and a telescope is most sensitive.
            higher = jnp.append(jnp.cumsum(parts[::-1])[::-1], 0.0)

            def above(energy: jax.Array) -> jax.Array:
                x = jnp.clip(energy / mass, knots[0], knots[-1])
                i = jnp.clip(jnp.searchsorted(knots, x), 1, len(knots) - 1)
                return higher[i] + (knots[i] - x) * (jnp.interp(x, knots, values) + values[i]) / 2

            unused = (weights == 0) | (lower >= mass)
            covered = unused | _covers(knots, values, lower / mass, jnp.minimum(upper / mass, 1))
            return weights @ (above(lower) - above(upper)), covered.all()

        return self._between_masses(in_row, channel, mass)

    def _between_masses(
        self, in_row: Callable[..., tuple], channel: str, mass: jax.Array
    ) -> jax.Array:
        """Interpolate what `in_row`(x, dN/dx) gives, with whether that row covers it."""
        masses, knots, table = map(jnp.asarray, (self.mass, self.x, self.yields[channel]))
        first, last = jnp.argmax((table > 0).any(axis=1)), len(masses) - 1
        below = jnp.clip((masses <= mass).sum() - 1, first, jnp.maximum(last - 1, first))
        rows = jnp.stack([below, jnp.minimum(below + 1, last)])
        ends = jnp.log(masses[rows])
        share = (jnp.log(mass) - ends[0]) / jnp.where(ends[1] > ends[0], ends[1] - ends[0], np.inf)
        shares = jnp.stack([1 - share, share])
        values, covered = jax.vmap(in_row)(knots[rows], table[rows])
        lightest = masses[first] * (1 - _ROUNDING)
        inside = (mass >= lightest) & (mass <= masses[-1] * (1 + _ROUNDING))
        closed = mass < jnp.minimum(channels.threshold(channel), lightest)
        known = closed | (inside & (covered | (shares < _ROUNDING)).all())
        return checks.nan_unless(known, jnp.where(closed, 0.0, jnp.maximum(shares @ values, 0.0)))

    def _range(self, channel: str) -> str:
        """What the table covers, in words."""
        first = np.argmax((np.asarray(self.yields[channel]) > 0).any(axis=1))
        return (
            f"{channel} from {self.mass[first]:g} to {self.mass[-1]:g} GeV, and E/m from "
            f"{self.x[:, 0].max():g} to {self.x[:, -1].min():g}"
        )


register(Spectra)


def _covers(knots: jax.Array, values: jax.Array, lower: Any, upper: Any) -> jax.Array:
    """Whether a row holds this range of x. One that has fallen to 0 holds all above it."""
    reaches = (upper <= knots[-1] * (1 + _ROUNDING)) | (values[-1] == 0)
    return (lower >= knots[0] * (1 - _ROUNDING)) & reaches
