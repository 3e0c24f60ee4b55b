"""A star's profiles between the knots, with the right slopes up to the surface."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.bodies import grid
from jaxsun.bodies.tables import ENVELOPE
from jaxsun.core import checks
from jaxsun.numerics.splines import spline

# Two knots at the foot of the last panel. Above them, a slope magnifies the profiles' rounding a
# hundred thousand times or more, and the built-in Suns level off. It is taken between them instead.
_FOOT = np.array([-1, 3]) - grid.KNOTS_PER_PANEL


class Layer(NamedTuple):
    """A star's profiles at some radii, named and in the units of `Star`."""

    enclosed_mass: Float[Array, "*radius"]
    temperature: Float[Array, "*radius"]
    density: Float[Array, "*radius"]
    mass_fractions: Float[Array, "*radius species"]


@jax.jit
def layer_at(
    knots: Layer, mean_density: Float[Array, ""], radius: Float[Array, "*radius"]
) -> Layer:
    """The profiles at r/R = `radius`, from those at `grid.KNOTS` and M/(4πR³/3) [g/cm³]."""
    x = jnp.ravel(radius)
    skin, envelope = x > grid.KNOTS[_FOOT[0]], x > ENVELOPE

    def between(columns: jax.Array, method: str, held: jax.Array) -> jax.Array:
        """The columns at x, with no slope where `held`."""
        points = jnp.where(held, jax.lax.stop_gradient(x), x), grid.KNOTS
        at, nodes = (-jnp.log(1 + 1e-7 - point) for point in points)
        return spline(at, nodes, columns, method)

    def sloped(columns: jax.Array, method: str) -> jax.Array:
        slope = jnp.diff(columns[_FOOT], axis=0) / np.diff(grid.KNOTS[_FOOT])[None]
        ramp = _zero_with_slope(x, skin.astype(float))
        return between(columns, method, skin) + ramp[:, None] * slope

    logs = jnp.log(jnp.stack([knots.temperature, knots.density], axis=1))
    temperature, density = jnp.exp(sloped(logs, "cubic2")).T
    # The monotone cubic keeps the composition positive beside a jump, but is less accurate.
    fractions = sloped(knots.mass_fractions, "monotonic")

    # m/x³ is smooth at the centre, where the first knot past it stands in for 0/0.
    mean = knots.enclosed_mass[1:] / grid.KNOTS[1:] ** 3
    mean = jnp.exp(between(jnp.log(jnp.append(mean[0], mean)), "cubic2", envelope))
    # In the envelope, m changes by less than its rounding, so its slope comes from the density.
    mass = mean * jnp.where(envelope, jax.lax.stop_gradient(x), x) ** 3
    mass += _zero_with_slope(x, jnp.where(envelope, 3 * x**2 * density / mean_density, 0.0))

    def shaped(values: jax.Array) -> jax.Array:
        valid = checks.FRACTION.contains(x).reshape((-1,) + (1,) * (values.ndim - 1))
        return checks.nan_unless(valid, values).reshape(radius.shape + values.shape[1:])

    return Layer(*map(shaped, (mass, temperature, density, fractions)))


@jax.custom_jvp
def _zero_with_slope(x: jax.Array, slope: jax.Array) -> jax.Array:
    return jnp.zeros_like(x)


@_zero_with_slope.defjvp
def _zero_with_slope_jvp(primals: tuple, tangents: tuple) -> tuple[jax.Array, jax.Array]:
    return _zero_with_slope(*primals), primals[1] * tangents[0]
