"""A star as its oscillations see it, on the steps along which they are integrated."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.interpolate import Akima1DInterpolator

from jaxsun.core.types import Real

Profile = Float[np.ndarray, " rows"]
Sampled = Float[np.ndarray | Array, " points"]

_CENTRE = 1e-4  # r/R at which the integration starts, at most
_PHASE = 0.1  # the most that a wave turns in one step, or that ln r or ln P changes
_BLOCK = 4096  # steps come in whole blocks, so that most models share one compilation
_MOST_BUOYANCY = 1000.0  # the phase of a gravity wave at the dynamical frequency


class Cavity(NamedTuple):
    """Profiles at the ends and middles of the steps, in units in which G = M = R = 1."""

    radius: Sampled
    mass: Sampled
    density: Sampled
    # The density again, as the model's A implies it. Pulsation codes take the buoyancy from A, and
    # the two can differ much in an atmosphere.
    inertia: Sampled
    sound_speed: Sampled
    exponent: Real  # Γ₁ at the top, where an isothermal atmosphere begins
    unit: Real  # √(GM/R³)/2π [µHz]
    resolves_buoyancy: bool  # whether the steps also follow the gravity waves of l > 0

    @property
    def cutoff(self) -> Array:
        """The ω above which sound leaves the star."""
        gravity = self.mass[-1]
        return jnp.sqrt(
            gravity * _cutoff_squared(gravity / self.sound_speed[-1] ** 2, self.exponent)
        )

    def changed(self, log_sound_speed: Sampled, log_density: Sampled) -> Self:
        """The star with these δ ln c and δ ln ρ, and with the mass that follows."""
        added = 4 * np.pi * self.radius**2 * self.density * jnp.expm1(log_density)
        shells = (added[1:] + added[:-1]) / 2 * jnp.diff(self.radius)
        centre = added[:1] * self.radius[0] / 3
        return self._replace(
            mass=self.mass + jnp.cumsum(jnp.concatenate([centre, shells])),
            density=self.density * jnp.exp(log_density),
            inertia=self.inertia * jnp.exp(log_density),
            sound_speed=self.sound_speed * jnp.exp(log_sound_speed),
        )


def cavity(
    radius: Profile,
    mass: Profile,
    density: Profile,
    sound_speed: Profile,
    exponent: float,
    gravitational_constant: float,
    discriminant: Profile | None = None,
) -> Cavity:
    """The cavity of a table in cgs, from the centre outward. A repeated radius marks a jump.

    Args:
        radius: [cm].
        mass: inside that radius [g].
        density: [g/cm³].
        sound_speed: [cm/s].
        exponent: Γ₁ in the last row.
        gravitational_constant: the G with which the model was made.
        discriminant: A = d ln P/(Γ₁ d ln r) − d ln ρ/d ln r, where the model states it.
    """
    size, whole, rows = radius[-1], mass[-1], radius > 1e-7 * radius[-1]
    rate = np.sqrt(gravitational_constant * whole / size**3)
    x, rho, c = radius[rows] / size, density * size**3 / whole, sound_speed / (size * rate)
    mean = mass[rows] / whole / x**3
    centre = np.log([4 / 3 * np.pi * rho[0], rho[0], c[0], rho[0]])
    columns = np.log([mean, rho[rows], c[rows], rho[rows]]).T
    slope = None if discriminant is None else -discriminant[rows] / x - mean * x / c[rows] ** 2
    highest = np.sqrt(_cutoff_squared(1 / c[-1] ** 2, exponent))
    counts, resolved = _half_steps(x, mean, rho[rows], c[rows], highest)

    # The profiles are even in r, so they are parabolas inside the first row.
    growth = np.log(max(x[0] / _CENTRE, 2.0)) + highest * x[0] / c[0]
    inner = np.geomspace(min(_CENTRE, x[0] / 2), x[0], 4 * int(growth / _PHASE), endpoint=False)
    points, values = [inner], [centre + np.outer((inner / x[0]) ** 2, columns[0] - centre)]
    drift = 0.0
    for part in np.split(np.arange(x.size), np.flatnonzero(np.diff(x) <= 0) + 1):
        if part.size < 2:
            continue
        steps = (np.linspace(x[k], x[k + 1], counts[k], endpoint=False) for k in part[:-1])
        # The last point is doubled, so that a step of no width leads across a jump.
        points.append(np.concatenate([*steps, x[part[[-1, -1]]]]))
        values.append(_cubics(x[part], columns[part])(points[-1]))
        if slope is not None:
            rise = _cubics(x[part], slope[part]).antiderivative()(points[-1])
            values[-1][:, 3] = columns[part[0], 1] + drift + rise
            drift = values[-1][-1, 3] - values[-1][-1, 1]

    spare = (0, -sum(map(len, points)) % (2 * _BLOCK) + 1)
    r = np.pad(np.concatenate(points), spare, "edge")
    mean, rho, c, inertia = np.exp(np.pad(np.concatenate(values), (spare, (0, 0)), "edge")).T
    unit = np.asarray(1e6 * rate / (2 * np.pi))
    return Cavity(r, mean * r**3, rho, inertia, c, np.asarray(exponent), unit, resolved)


def _cutoff_squared(stiffness: Real, exponent: Real | float) -> Real:
    """ω² r/g above which sound leaves an isothermal atmosphere, for `stiffness` = gr/c²."""
    buoyancy = stiffness * (exponent - 1)
    return buoyancy + (buoyancy - stiffness + 4) ** 2 / (4 * stiffness)


def _half_steps(
    x: Profile, mean: Profile, rho: Profile, c: Profile, highest: Real
) -> tuple[np.ndarray, bool]:
    """Twice the steps between each two rows, and whether they follow gravity waves too."""
    width, gravity = np.diff(x), (mean * x)[1:]
    drop = gravity * width / c[1:] ** 2
    buoyancy = np.sqrt(np.maximum(gravity * width * (-np.diff(np.log(rho)) - drop), 0)) / x[1:]
    resolved = bool(buoyancy.sum() < _MOST_BUOYANCY)
    # At three times the dynamical frequency, about that of the lowest mode, √(l(l + 1))/ω ≤ 1.
    turns = [highest * width / c[1:], 2 * np.diff(np.log(x)), 2 * drop, resolved * buoyancy]
    return 2 * np.ceil(np.max(turns, axis=0) / _PHASE).astype(int), resolved


def _cubics(x: Profile, values: np.ndarray) -> Akima1DInterpolator:
    """Akima's do not ring beside a sharp step, as a spline would."""
    return Akima1DInterpolator(x, values, method="makima")
