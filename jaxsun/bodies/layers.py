"""A star's profiles between the knots, with the right slopes up to the surface."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.bodies import grid
from jaxsun.bodies.grid import ENVELOPE
from jaxsun.core import checks
from jaxsun.numerics.legendre import lagrange
from jaxsun.numerics.quadrature import unit_rule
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
    return _layer(radius, mean, temperature, density, fractions, mean_density)


@jax.jit
def layer_in_panels(
    knots: Layer,
    edges: Float[Array, " edge"],
    mean_density: Float[Array, ""],
    radius: Float[Array, "*radius"],
) -> Layer:
    """`layer_at` for a star with its own panels, whose profiles may jump at their `edges`."""
    x, order, top = jnp.ravel(radius), grid.KNOTS_PER_PANEL, -jnp.expm1(-edges[-1])
    mean = knots.enclosed_mass[1:] / grid.knots(edges)[1:] ** 3

    def place(x: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        """The panel, and how far across it and across the skin. That has the slopes below it."""
        above = jax.lax.stop_gradient(jnp.maximum(x - top, 0.0))
        s = -jnp.log1p(above - x)
        panel = jnp.searchsorted(edges[1:-1], s, side="right")
        return panel, (s - edges[panel]) / jnp.diff(edges)[panel], above / (1 - top)

    def smooth(profile: jax.Array, x: jax.Array) -> jax.Array:
        panel, t, skin = place(x)
        logs = jnp.log(profile[:-1]).reshape(-1, order)
        rest = jnp.log(profile[-1]) - logs[-1] @ lagrange(np.ones(()), order)
        return jnp.exp(jnp.sum(lagrange(t, order, jnp) * logs[panel], axis=1) + skin * rest)

    temperature, density = smooth(knots.temperature[1:], x), smooth(knots.density[1:], x)
    mean = smooth(mean, jnp.where(x > ENVELOPE, jax.lax.stop_gradient(x), x))

    panel, t, _ = place(x)
    # Straight lines keep the composition positive.
    nodes = jnp.asarray(unit_rule(order)[0])
    knot = jnp.clip(jnp.searchsorted(nodes, t), 1, order - 1)
    share = jnp.clip((t - nodes[knot - 1]) / (nodes[knot] - nodes[knot - 1]), 0.0, 1.0)[:, None]
    below, beyond = (knots.mass_fractions[panel * order + knot + k] for k in (0, 1))
    return _layer(
        radius, mean, temperature, density, below + share * (beyond - below), mean_density
    )


def _layer(
    radius: jax.Array,
    mean: jax.Array,
    temperature: jax.Array,
    density: jax.Array,
    fractions: jax.Array,
    mean_density: jax.Array,
) -> Layer:
    """The layer, from flat profiles with m/x³ for the mass. That has no slope in the envelope."""
    x = jnp.ravel(radius)
    envelope = x > ENVELOPE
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
