"""The adiabatic oscillations of a star, with the perturbation of its gravity.

The unknowns are the radial displacement ξ, the Lagrangian change of pressure δP, the change Φ′ of
the potential, and ψ = dΦ′/dr + 4πGρξ. All four are continuous where the density jumps, and their
equations hold no derivative of the model. With D = l(l + 1)(δP/ρ + gξ + Φ′)/(ωr)²,

    dξ/dr = D − 2ξ/r − δP/(ρc²)         dδP/dr = ρ((ω² + 4g/r)ξ − ψ − gD)
    dΦ′/dr = ψ − 4πGρξ                  dψ/dr = 4πGρD − 2ψ/r + l(l + 1)Φ′/r²

The two solutions that are regular at the centre are carried to the top. There one mixture of them
joins the potential outside, and a mode is where it also joins an isothermal atmosphere.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxsun.solar.cavity import Cavity

Scalar = Float[Array, ""]
Solutions = Float[Array, "4 2"]  # ξ, δP, Φ′ and ψ of the two regular solutions

_TOLERANCE = 1e-11  # of ω, relative
_ITERATIONS = 80


class _Trial(NamedTuple):
    """The star, shaken at one frequency."""

    frequency: Scalar  # ω
    mismatch: Scalar  # with the atmosphere: it changes sign at each mode
    order: Scalar  # of the next mode below


@jax.jit
def eigenfrequencies(
    star: Cavity, degree: Int[Array, " modes"], order: Int[Array, " modes"]
) -> Float[Array, " modes"]:
    """ν [µHz] of the modes of degree l and radial order n ≥ 1, or NaN where there is none.

    The orders are those of Eckart, Scuflaire and Osaki, and for l = 1 those of Takata (2006). The
    derivatives with respect to `star` are those of the exact root.
    """
    labels = jnp.asarray(degree, float), jnp.asarray(order, float)
    found = jax.vmap(_search, (None, 0, 0))(lax.stop_gradient(star), *labels)
    return jax.vmap(_implicit, (None, 0, 0))(star, labels[0], found) * star.unit


def _implicit(star: Cavity, degree: Scalar, found: Scalar) -> Scalar:
    def mismatch(frequency: Scalar) -> Scalar:
        return _shake(star, degree, frequency).mismatch

    return lax.custom_root(
        mismatch, found, lambda _, root: root, lambda linear, y: y / linear(jnp.ones(()))
    )


def _search(star: Cavity, degree: Scalar, order: Scalar) -> Scalar:
    """Close in by counting nodes until one mode is left, and then by the Illinois method."""
    limits = jnp.stack([1.0, 0.9999 * star.cutoff])
    spacing = np.pi / jnp.sum(jnp.diff(star.radius) / star.sound_speed[1:])

    def isolated(low: _Trial, high: _Trial) -> Array:
        return (
            (low.order == order - 1) & (high.order == order) & (low.mismatch * high.mismatch <= 0)
        )

    def advance(state: tuple) -> tuple:
        low, high, last, was_above, _, count = state
        width = high.frequency - low.frequency
        secant = low.frequency + width * low.mismatch / (low.mismatch - high.mismatch)
        # The modes are evenly spaced, nearly. Each try aims between two of them.
        aim = last.frequency + spacing * (order - last.order - jnp.where(was_above, 1.0, 0.0))
        aim = jnp.where(count == 2, spacing * (order + degree / 2 + 2), aim)
        inside = (aim > low.frequency + width / 1000) & (aim < high.frequency - width / 1000)
        frequency = jnp.where(inside, aim, low.frequency + width / 2)
        frequency = jnp.where(isolated(low, high), secant, frequency)
        frequency = jnp.where(count < 2, limits[jnp.minimum(count, 1)], frequency)

        trial = _shake(star, degree, frequency)
        above = jnp.where(count < 2, count == 1, trial.order >= order)
        kept = _choose(above, low, high)
        stalled = isolated(low, high) & (above == was_above)
        kept = kept._replace(mismatch=kept.mismatch * jnp.where(stalled, 0.5, 1.0))
        step = jnp.abs(frequency / last.frequency - 1)
        low, high = _choose(above, kept, trial), _choose(above, trial, kept)
        return low, high, trial, above, step, count + 1

    def unfinished(state: tuple) -> Array:
        low, high, *_, step, count = state
        between = (low.order < order) & (high.order >= order)
        return (count < 2) | (between & (step > _TOLERANCE) & (count < _ITERATIONS))

    blank = _Trial(*jnp.full(3, jnp.nan))
    low, high, last, _, step, _ = lax.while_loop(
        unfinished, advance, (blank, blank, blank, False, jnp.ones(()), 0)
    )
    found = isolated(low, high) & (step <= _TOLERANCE) & ((degree == 0) | star.resolves_buoyancy)
    return jnp.where(found, last.frequency, jnp.nan)


def _choose(condition: Array, first: _Trial, second: _Trial) -> _Trial:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)


def _shake(star: Cavity, degree: Scalar, frequency: Scalar) -> _Trial:
    gravity = star.mass / star.radius**2
    profiles = jnp.stack(
        [star.radius, gravity, star.inertia, star.sound_speed, 4 * np.pi * star.density]
    )
    path = _regular_solutions(profiles.T, degree, frequency)
    r, g, rho, c, _ = profiles[:, -1]
    outside = path[-1, 3] + (degree + 1) * path[-1, 2] / r
    xi, pressure, potential, psi = (path @ jnp.stack([outside[1], -outside[0]])).T

    # In the atmosphere ξ/r goes as r^growth, in the solution whose energy falls with height.
    stiffness, inertia = g * r / c**2, frequency**2 * r / g
    buoyancy, sideways = stiffness * (star.exponent - 1), degree * (degree + 1) / inertia
    gap = (buoyancy - stiffness + 4) ** 2 + 4 * (sideways - stiffness) * (inertia - buoyancy)
    growth = (stiffness + buoyancy - 2 - jnp.sqrt(gap)) / 2
    mismatch = pressure[-1] + rho * g * xi[-1] * (growth + 3 - sideways) / (stiffness - sideways)

    # Takata counts a dipole's nodes in the displacement from the centre of the mass inside.
    r, g, _, _, source = profiles[:, ::2]
    contrast = 1 - source * r / (3 * g)
    relative = contrast * xi + (potential - r * (psi - source * xi)) / (3 * g)
    shift = jnp.where(degree == 1, relative, xi)
    # Near the centre that difference is lost in the model's rounding, and holds no node.
    counted = (degree != 1) | (lax.cummax(contrast) > 1e-3)
    # A node of sound counts as +1, and one of a gravity wave as −1.
    kind = jnp.sign(shift[:-1] * (pressure[:-1] + pressure[1:]))
    nodes = jnp.sum(jnp.where(counted[:-1] & (shift[:-1] * shift[1:] < 0), kind, 0.0))
    below = nodes + jnp.where(mismatch * shift[-1] > 0, 1.0, 0.0) - jnp.where(degree > 1, 1.0, 0.0)
    return _Trial(frequency, mismatch / frequency**2, below)


def _regular_solutions(
    profiles: Float[Array, "points 5"], degree: Scalar, frequency: Scalar
) -> Float[Array, "ends 4 2"]:
    """At the ends of the steps, by the Runge–Kutta method. `profiles` are r, g, ρ, c and 4πGρ."""
    angular, squared = degree * (degree + 1), frequency**2

    def slope(y: Solutions, here: Float[Array, "5"]) -> Solutions:
        (xi, pressure, potential, psi), (r, g, rho, c, source) = y, here
        spread = angular * (pressure / rho + g * xi + potential) / (squared * r**2)
        return jnp.stack(
            [
                spread - 2 * xi / r - pressure / (rho * c**2),
                rho * ((squared + 4 * g / r) * xi - psi - g * spread),
                psi - source * xi,
                source * spread - 2 * psi / r + angular * potential / r**2,
            ]
        )

    def step(y: Solutions, places: tuple) -> tuple[Solutions, Solutions]:
        start, middle, end = places
        h = end[0] - start[0]
        k1 = slope(y, start)
        k2 = slope(y + h / 2 * k1, middle)
        k3 = slope(y + h / 2 * k2, middle)
        y += h / 6 * (k1 + 2 * (k2 + k3) + slope(y + h * k3, end))
        return y, y

    # The leading terms of their series. What those miss dies away as r^−(2l + 1).
    r, g, rho, _, source = profiles[0]
    moved = [degree, rho * (squared * r - g * degree), 0.0, source * degree]
    first = jnp.array([moved, [0.0, -rho, 1.0, degree / r]]).T
    path = lax.scan(step, first, (profiles[:-1:2], profiles[1::2], profiles[2::2]))[1]
    return jnp.concatenate([first[None], path])
