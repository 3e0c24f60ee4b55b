"""The cloud's density, speeds and heat flow at any radius, from the two grids."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.constants import CM_PER_KM, GRAMS_PER_GEV
from jaxsun.models.kinetic.cloud import (
    WORST_LUMINOSITY,
    KineticCloud,
    extrapolated,
    logarithm,
)
from jaxsun.models.kinetic.errors import STEP
from jaxsun.models.kinetic.medium import speed_unit
from jaxsun.models.kinetic.one_grid import GridSolution
from jaxsun.numerics.quadrature import unit_rule
from jaxsun.numerics.splines import spline


def density(cloud: KineticCloud, star: Star, radius: Float[Array, ""]) -> Float[Array, ""]:
    """n [1/cm³] at r/R = `radius`, for one particle in the star."""

    def on(grid: GridSolution) -> jax.Array:
        return jnp.exp(spline(radius**2, grid.nodes**2, logarithm(grid.density), "monotonic"))

    value = extrapolated(on(cloud.coarse), on(cloud.fine)) / star.radius**3
    return checks.nan_unless(checks.FRACTION.contains(radius), value)


def speed_distribution(
    cloud: KineticCloud, star: Star, speed: Float[Array, ""], radius: Float[Array, ""]
) -> Float[Array, ""]:
    """The probability per unit speed [s/km] at r/R = `radius`, or NaN where it is not resolved."""
    unit, (t, weights) = speed_unit(star), unit_rule(64)

    def at_node(kinetic: jax.Array, f: jax.Array, lowest: jax.Array) -> jax.Array:
        """The logarithm of the normalised f, and its fall between the two lowest bins."""
        logs = logarithm(f)

        def interpolated(energy: jax.Array) -> jax.Array:
            """ln f, which is straight for a Maxwellian."""
            i = jnp.clip(jnp.searchsorted(kinetic, energy) - 1, lowest, len(f) - 2)
            slope = (logs[i + 1] - logs[i]) / (kinetic[i + 1] - kinetic[i])
            # Past the last bin it may only fall.
            slope = jnp.where(energy > kinetic[-1], jnp.minimum(slope, -1 / kinetic[-1]), slope)
            return logs[i] + slope * (energy - kinetic[i])

        # Speeds even in their logarithm hold a cloud of any temperature.
        low, high = jnp.log(kinetic[lowest]) / 2 - 3, jnp.log(2 * kinetic[-1]) / 2
        v = jnp.exp(low + (high - low) * t)
        norm = jax.nn.logsumexp(
            interpolated(v**2 / 2), b=4 * math.pi * v**3 * (high - low) * weights
        )
        fall = jnp.where(f[lowest] > 1e-200, logs[lowest] - logs[lowest + 1], 99.0)
        return jnp.stack([interpolated((speed / unit) ** 2 / 2) - norm, fall])

    def on(grid: GridSolution) -> jax.Array:
        index = jnp.arange(len(grid.nodes), dtype=np.int32)
        rows = jax.vmap(at_node, out_axes=1)(grid.kinetic, grid.distribution, index)
        return jax.vmap(jnp.interp, (None, None, 0))(radius**2, grid.nodes**2, rows)

    (coarse, _), (fine, fall) = on(cloud.coarse), on(cloud.fine)
    value = 4 * math.pi * speed**2 / unit**3 * extrapolated(jnp.exp(coarse), jnp.exp(fine))
    return checks.nan_unless((fall < 5) & (speed >= 0) & checks.FRACTION.contains(radius), value)


def heat(
    cloud: KineticCloud, star: Star, radius: Float[Array, " radius"], mass: Float[Array, ""]
) -> tuple[Float[Array, " radius"], Float[Array, " radius"]]:
    """L [erg/s] and ε [erg/(g s)] for one particle of this mass [GeV], with dL/dr = −4πr²ρε."""

    def over_cube(grid: GridSolution, squared: jax.Array) -> jax.Array:
        """L/r³, from a spline through a form of it that is bounded in a cloud of any size."""
        # L rises as r³ across the cloud. One that evaporates at once is replenished at the centre,
        # and takes heat there: L then rises within the first cell.
        first = jnp.cbrt((grid.luminosity[0] / jnp.abs(grid.luminosity).max()) ** 2 + 1e-30)
        cell = grid.faces[0] ** 2
        size = 1 / (1 / grid.rms_radius**2 + first / (cell * (1.01 - first)))

        def stretched(squared: jax.Array) -> tuple[jax.Array, jax.Array]:
            return jnp.log1p(squared / (size + 4 * cell)), (squared + size) ** 1.5

        (knots, weights), (at, weight) = stretched(grid.faces**2), stretched(squared)
        return spline(at, knots, grid.luminosity / grid.faces**3 * weights, "cubic2") / weight

    def best(squared: jax.Array) -> jax.Array:
        return (1 + STEP) * over_cube(cloud.fine, squared) - STEP * over_cube(cloud.coarse, squared)

    value, slope = jax.jvp(best, (radius**2,), (jnp.ones_like(radius),))
    power = mass * GRAMS_PER_GEV * (speed_unit(star) * CM_PER_KM) ** 3 / star.radius
    grams = 4 * math.pi * star.radius**3 * star.at(radius).density
    converged = cloud.luminosity_error < WORST_LUMINOSITY
    power = checks.nan_unless(converged & checks.FRACTION.contains(radius), power)
    return power * radius**3 * value, -power * (3 * value + 2 * radius**2 * slope) / grams
