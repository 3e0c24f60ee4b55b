"""A star, tabulated once so finely that the grids can sample it with a few operations."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.bodies.star import Layer, Star
from jaxsun.core import checks
from jaxsun.core.broadcasting import aligned
from jaxsun.core.constants import CM_PER_KM, SOLAR_GM
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.numerics.arrays import smooth_step
from jaxsun.numerics.stages import Stage, constant

LOGITS = np.linspace(-14.0, 24.0, 1521)  # ln(r/(R − r))
RADII = 1 / (1 + np.exp(-LOGITS))
SHALLOW = 200.0  # √(GM/R) [km/s], below which any galactic halo is fast
_FASTEST = 20.0  # the halo's ⟨u²⟩ over GM/R, up to which grids that are not wide can hold it
# Between these, a halo's C and E pass to the wide grids: its `coldness`, and its ⟨u²⟩ [km²/s²].
_COLD, _FAST = (1.5**2, 2.0**2), (600.0**2, 850.0**2)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Body:
    """A star, and its profiles at `RADII`.

    Attributes:
        wide: whether it takes the grids that span many powers of ten in energy. A planet's halo is
            far above the escape energy, and a giant's core is far below.
        streams: whether it is not `wide`, but its halo may have a `stream_share`.
    """

    star: Star
    table: Layer
    wide: bool = field(metadata={"static": True})
    streams: bool = field(default=False, metadata={"static": True})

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


def is_shallow(mass: Real | float, radius: Real | float) -> Any:
    """Whether such a star needs the wide grids in any galactic halo."""
    return SOLAR_GM * mass < radius * (SHALLOW * CM_PER_KM) ** 2


def outruns(halo: AnyHalo, star: Star) -> Real:
    """Whether the halo's particles are far above the escape energy."""
    return halo.mean_square_speed() > _FASTEST * SOLAR_GM / CM_PER_KM**2 * star.mass / star.radius


def stream_share(halo: AnyHalo) -> Real:
    """From 0 for an ordinary halo to 1 for a cold or fast one, which the usual bins do not resolve.

    On those bins its C can be 20% off, while the two grids agree.
    """
    cold, fast = smooth_step(halo.coldness(), *_COLD), smooth_step(halo.mean_square_speed(), *_FAST)
    cold, fast = aligned(cold, fast)
    return 1 - (1 - cold) * (1 - fast)


def tabulated(star: Star, halo: AnyHalo | None = None) -> Body:
    """The star with its table. A size that `jit` or `vmap` hides cannot make it `wide`."""
    wide, size = star.edges is not None, constant((star.mass, star.radius))
    if not wide and not checks.is_traced(size):
        wide = is_shallow(*map(float, size))
    return Body(star, _table(star), wide, not wide and halo is not None and may_stream(halo))


def may_stream(halo: AnyHalo) -> bool:
    """Unless its `stream_share` is known to be 0 everywhere."""
    speeds = constant(halo._mapped(lambda name, x, _: 1.0 if name.endswith("density") else x))
    return checks.is_traced(speeds) or bool(np.any(stream_share(jax.tree.map(np.asarray, speeds))))


@partial(Stage, brief_slopes=True)
def _table(star: Star) -> Layer:
    return star.at(RADII)
