"""A halo from a table."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.core import checks
from jaxsun.core.pytree import leaf, register
from jaxsun.core.types import Number, Real
from jaxsun.halos.piecewise import PiecewiseHalo, linear_moments
from jaxsun.numerics.arrays import arrays_of
from jaxsun.numerics.splines import spline


@dataclass(frozen=True, eq=False)
class TabulatedHalo(PiecewiseHalo):
    """A halo with any distribution of speeds.

    Between the points, f(u)/u is a monotone cubic, and above them it is zero. Below them, f goes
    on as u² if the table starts that way, or within one step of u = 0; otherwise it is zero. A
    histogram in equal bins from u = 0, given at their centres, is recognised as one. Where the
    table leaves the low speeds in doubt, there is a warning.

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
        if (start := _low_speeds(u, f / f.max())).doubtful:
            fate = "goes on as u²" if start.continued or u[0] == 0 else "is taken as zero"
            checks.warn(
                f"the halo's table does not determine f(u) below {u[u > 0][0]:g} km/s, where it "
                f"{fate}: its first rows do not follow u², as a smooth halo's do. The capture of "
                "heavy particles depends on these speeds; give finer rows there"
            )

    def _consistent(self) -> Any:
        u, f = self.speeds, self.distribution
        # Finite differences may step f(0) a little off zero. Its value is not used.
        return (u[1:] > u[:-1]).all() & (f.max() > 0) & ((u[0] > 0) | (f[0] <= 1e-3 * f.max()))

    def mean_square_speed(self) -> Real:
        return self._moment(2)

    def coldness(self) -> Real:
        mean2 = self._moment(1) ** 2
        # The floor is for a stream that fills a single row.
        return mean2 / (3 * (self._moment(2) - mean2) + 1e-6 * mean2) - 1

    def _moment(self, power: int) -> Real:
        u, f, xp = self.speeds, self.distribution, arrays_of(self.speeds)
        return xp.trapezoid(f * u**power, u) / xp.trapezoid(f, u)

    def _cells(self) -> tuple[jax.Array, jax.Array]:
        u, f = self.speeds, self.distribution / self.distribution.max()
        low = _low_speeds(u, f)
        ratio = u * low.density
        fine = jnp.append(u[:-1, None] + jnp.diff(u)[:, None] * (np.arange(4)[None] / 4), u[-1])
        ratio = spline(fine, u, ratio, "monotonic")
        fine, ratio = jnp.append(jnp.where(low.continued, 0.0, u[0]), fine), jnp.append(0.0, ratio)
        return fine, ratio / linear_moments(fine[:-1], fine[1:], ratio[:-1], ratio[1:])[1].sum()


class _LowSpeeds(NamedTuple):
    """What a table's first rows say of the slowest particles."""

    density: Any  # f/u² at each row, which is flat near u = 0 in any smooth halo
    continued: Any  # whether it is kept flat below the first row
    doubtful: Any  # whether the rate of capturing only these could be 5% off


def _low_speeds(u: Any, f: Any) -> _LowSpeeds:
    xp, step = arrays_of(u), u[1] - u[0]

    def bend(density: Any) -> Any:
        """How far ln(f/u²) in the first bin is from the line in u² through the next two."""
        first, second, third = xp.log(xp.maximum(density[:3], 1e-300))
        return abs(first - 1.5 * second + 0.5 * third)

    # A bin's mean of u² is a third above the value at its centre in the first bin, and 4% in the
    # second. The rows are means if that makes them smoother.
    at_points, in_bins = f / xp.where(u > 0, u**2, np.inf), f / (u**2 + step**2 / 12)
    centred = (abs(u[:3] - step * np.array([0.5, 1.5, 2.5])) < 0.02 * step).all()
    density = xp.where(centred & (bend(in_bins) < bend(at_points)), in_bins, at_points)

    first = xp.where(u[0] > 0, u[0], u[1])
    # The rows up to the first at twice that speed.
    lowest = (u > 0) & (xp.append(0.0, u[:-1]) < 1.99 * first)
    least, most = xp.where(lowest, density, np.inf).min(), xp.where(lowest, density, 0.0).max()
    # A table with no more range than this is of a stream.
    wide = u[-1] >= 4 * first
    continued = (u[0] <= 1.001 * step) | (wide & (most < 2 * least))
    matters = (
        xp.where(u <= xp.where(u[0] > 0, u[1], u[2]), density, 0.0).max() > 1e-3 * density.max()
    )
    return _LowSpeeds(density, continued, matters & ~(wide & (most < 1.1 * least)) & (first > 1.0))


register(TabulatedHalo)
