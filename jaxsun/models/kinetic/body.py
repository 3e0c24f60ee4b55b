"""A star, tabulated once so finely that the grids can sample it with a few operations."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.bodies.star import Layer, Star
from jaxsun.core.types import Real
from jaxsun.numerics.programs import Program

LOGITS = np.linspace(-14.0, 24.0, 1521)  # ln(r/(R − r))
RADII = 1 / (1 + np.exp(-LOGITS))


class Body(NamedTuple):
    """A star, and its profiles at `RADII`."""

    star: Star
    table: Layer

    def valid(self) -> Real:
        """Whether the star's numbers are allowed."""
        return self.star.valid()

    def at(self, radius: Float[Array, " radius"]) -> Layer:
        """The profiles at r/R = `radius`, by the cubic through the four nearest rows."""
        x = jnp.clip(radius, RADII[0], RADII[-1])
        place = (jnp.log(x / (1 - x)) - LOGITS[0]) / (LOGITS[1] - LOGITS[0])
        row = jnp.clip(jnp.floor(place), 1.0, len(RADII) - 3.0)
        t = place - row
        weights = jnp.stack(
            [
                t * (1 - t) * (t - 2) / 6,
                (t * t - 1) * (t - 2) / 2,
                t * (t + 1) * (2 - t) / 2,
                t * (t * t - 1) / 6,
            ]
        )
        table = self.table._replace(enclosed_mass=self.table.enclosed_mass / RADII**3)
        rows = row.astype(np.int32)[None] + np.arange(-1, 3, dtype=np.int32)[:, None]
        values = jnp.sum(weights[..., None] * jnp.column_stack(table)[rows], axis=0)
        # Beside a jump, the cubic may dip below zero.
        fractions = jnp.maximum(values[:, 3:], 0.0)
        return Layer(values[:, 0] * radius**3, values[:, 1], values[:, 2], fractions)


@Program
def tabulated(star: Star) -> Body:
    """The star with its table."""
    return Body(star, star.at(RADII))
