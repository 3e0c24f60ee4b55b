"""The Lagrangian shells of the compact Sun, and the differences taken between them.

A shell holds a density, a temperature and a composition. Its outer edge holds a radius, an
enclosed mass and a luminosity. Arrays run from the centre outward along their last axis.
"""

import dataclasses
from functools import cache
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.integrate import cumulative_simpson
from scipy.interpolate import CubicSpline

from jaxsun.bodies import grid
from jaxsun.bodies.suns import sun
from jaxsun.core.constants import SOLAR_MASS

BASELINE = "B16-AGSS09met"
TOP = 0.96  # r/R of the last edge, about; the mass above it is a polytrope in closed form

ByShell = Float[Array, "*rows shells"]


@dataclasses.dataclass(frozen=True)
class Resolution:
    """How finely the evolution is resolved. Compare with `doubled()` to measure the error.

    Args:
        shells: the number of mass shells.
        steps: the number of time steps.
    """

    shells: int = 128
    steps: int = 12

    def __post_init__(self) -> None:
        for name, least in (("shells", 64), ("steps", 6)):
            value = getattr(self, name)
            if not isinstance(value, int) or value < least:
                raise ValueError(f"{name} must be an integer of {least} or more; got {value!r}")

    def doubled(self) -> Self:
        """Twice the shells and twice the time steps."""
        return type(self)(2 * self.shells, 2 * self.steps)


class MassShells(NamedTuple):
    """The masses [g], and where the published Sun has them: the first guess of the solver."""

    mass: np.ndarray
    enclosed: np.ndarray
    above: float  # beyond the last edge
    radius: np.ndarray  # r/R of the outer edges
    temperature: np.ndarray

    @property
    def core(self) -> np.ndarray:
        """The shells that never convect.

        The young core is close to instability, and a rounded onset would mix it falsely.
        """
        return self.radius < 0.4


@cache
def shells(count: int) -> MassShells:
    """Shells that are thinnest at the centre, where heavy particles gather."""
    fine = np.linspace(0.0, 1.0, 4001)
    crowding = 1 + 2.0 * np.exp(-fine / 0.12) + 0.6 * np.exp(-(((fine - 0.69) / 0.07) ** 2))
    index = cumulative_simpson(crowding, x=fine, initial=0.0)
    points = np.interp(np.linspace(0, np.interp(TOP, fine, index), 2 * count + 1), index, fine)

    star = sun(BASELINE)
    density = np.exp(CubicSpline(grid.KNOTS, np.log(star.density))(fine))
    inside = CubicSpline(fine, density * fine**2).antiderivative()
    enclosed = SOLAR_MASS * inside(points[::2]) / inside(1.0)
    return MassShells(
        mass=np.diff(enclosed),
        enclosed=enclosed[1:],
        above=SOLAR_MASS - enclosed[-1],
        radius=points[2::2],
        temperature=CubicSpline(grid.KNOTS, star.temperature)(points[1::2]),
    )


def inner(values: ByShell, centre: Array | float = 0.0) -> ByShell:
    """Each shell's inner neighbour, with `centre` before the first."""
    first = jnp.broadcast_to(centre, (*values.shape[:-1], 1))
    return jnp.concatenate([first, values[..., :-1]], axis=-1)


def outer(values: ByShell, top: Array | None = None) -> ByShell:
    """Each shell's outer neighbour, with `top`, or else the last again, after the last."""
    last = values[..., -1:] if top is None else jnp.broadcast_to(top, (*values.shape[:-1], 1))
    return jnp.concatenate([values[..., 1:], last], axis=-1)


def at_edges(values: ByShell) -> ByShell:
    """From the shells to their outer edges."""
    return (values + outer(values)) / 2
