"""A halo from a table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.core import checks
from jaxsun.core.pytree import leaf, register
from jaxsun.core.types import Number
from jaxsun.halos.halo import AnyHalo, Integrand
from jaxsun.numerics.arrays import arrays_of
from jaxsun.numerics.quadrature import accumulate, unit_rule
from jaxsun.numerics.splines import spline


@dataclass(frozen=True, eq=False)
class TabulatedHalo(AnyHalo):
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

    def _cells(self) -> tuple[jax.Array, jax.Array]:
        """Speeds and the normalised f(u)/u, fine enough to be linear in between."""
        u, f = self.speeds, self.distribution / self.distribution.max()
        low = _low_speeds(u, f)
        ratio = u * low.density
        fine = jnp.append(u[:-1, None] + jnp.diff(u)[:, None] * (np.arange(4)[None] / 4), u[-1])
        ratio = spline(fine, u, ratio, "monotonic")
        fine, ratio = jnp.append(jnp.where(low.continued, 0.0, u[0]), fine), jnp.append(0.0, ratio)
        return fine, ratio / _linear_moments(fine[:-1], fine[1:], ratio[:-1], ratio[1:])[1].sum()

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
        cells = _linear_moments(u[:-1], u[1:], ratio[:-1], ratio[1:])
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
            moments = below[:, i] + _linear_moments(u[i], inside, ratio[i], there)
            m0, m1, m2 = moments[:, 1] - moments[:, 0]
            a, h = ends[0], ends[1] - ends[0]
            local = jnp.stack([m0, (m1 - a * m0) / h, (m2 - 2 * a * m1 + a**2 * m0) / h**2])
            return jnp.stack([a + t * h for t in nodes]), jnp.tensordot(lagrange, local, 1)

        return panel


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


def _linear_moments(a: jax.Array, b: jax.Array, at_a: jax.Array, at_b: jax.Array) -> jax.Array:
    """∫ uᵏ g(u) du from a to b for k = 0, 1, 2 and a linear g. Simpson's rule is exact."""
    middle, at_middle = (a + b) / 2, (at_a + at_b) / 2
    return jnp.stack(
        [(b - a) / 6 * (a**k * at_a + 4 * middle**k * at_middle + b**k * at_b) for k in range(3)]
    )


register(TabulatedHalo)
