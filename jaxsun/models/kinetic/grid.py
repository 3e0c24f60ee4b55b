"""Where the radial nodes and the energy bins lie. They move smoothly with every number.

The nodes follow the cloud, the potential, and the layer where the star turns opaque. The bins'
edges are the potential at the nodes, so that each node has one bin fewer than the one inside it,
and then continue past the escape energy to the top of the halo.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.bodies.star import Layer, Star
from jaxsun.core.constants import CM_PER_KM
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.kinetic.body import LOGITS, RADII, Body
from jaxsun.models.kinetic.medium import medium, speed_unit, thermal_variance
from jaxsun.numerics.quadrature import gauss_legendre, unit_rule
from jaxsun.particles.dark_matter import DarkMatter

# Where the density of nodes is worked out.
_ROWS = slice(None, None, 4)
_LOGITS, _RADII = LOGITS[_ROWS], RADII[_ROWS]
_HALO_ORDER = 24
_THINNEST = 1e-7
KICKS = np.linspace(-17.0, 0.0, 1024)  # their logarithms, below the largest


class Layout(NamedTuple):
    """What the grids of every size share."""

    radial: Float[Array, " radius"]  # the logit of the share of the nodes below each of `_RADII`
    columns: Float[Array, " radius"]  # the same for `heavy`, which has no cloud or skin to follow
    log_energies: Float[Array, " energy"]  # above the escape energy
    unbound: Float[Array, " energy"]  # the logit of the share of the unbound bins below those
    fastest: Float[Array, ""]  # the speed of the halo's fastest particles at the centre
    half_radius: Float[Array, ""]  # that holds half the mass, or less in a giant
    half_escape: Float[Array, ""]  # v_esc² there
    # A star thinner than `_THINNEST` is solved at that depth, and the rates are scaled back.
    boost: Float[Array, ""]


class Grid(NamedTuple):
    """The places are the nodes and the faces between them in turn, from the centre outward."""

    radius: Float[Array, " place"]
    potential: Float[Array, " place"]
    volume: Float[Array, " place"]  # ∫ r² dr between its two neighbours
    thickness: Float[Array, " place"]  # ∫ dr, likewise
    layer: Layer  # the means of the density and composition there, and the temperature at it
    edges: Float[Array, " edge"]  # of the energy
    free: Float[Array, " free"]  # those from the escape energy up, measured from it


def _running(values: jax.Array) -> jax.Array:
    """The integral of a profile over the radius, from the first of `_RADII`."""
    values *= _RADII * (1 - _RADII) * (_LOGITS[1] - _LOGITS[0])
    return jnp.cumsum(values) - values / 2


def _depth(opacity: jax.Array) -> jax.Array:
    """The integral of a profile over the radius, from the surface inward."""
    steps = opacity * _RADII * (1 - _RADII) * (_LOGITS[1] - _LOGITS[0])
    return jnp.cumsum(steps[::-1])[::-1] - steps / 2


def _skin(depth: jax.Array) -> jax.Array:
    """It rises outward through the layer where the star turns opaque."""
    opaque = jnp.log1p(depth / 0.03) - jnp.log1p(depth / 30)
    return opaque[0] - opaque


def _fast_depth(dm: DarkMatter, star: Star, layer: Layer, speed: jax.Array) -> jax.Array:
    """The optical depth for losing momentum at `speed`, where a form factor leaves small angles."""
    t, weights = unit_rule(12)
    gas = medium(dm, star, layer, speed * t**2)
    tables = sum(speed ** (2 * k) * table for k, table in gas.opacity.items())
    return _depth(jnp.sum(jnp.abs(tables @ (16 * t**7 * weights)) / (1 + gas.ratio), axis=1))


def _logit(count: jax.Array) -> jax.Array:
    """ln(ξ/(1 − ξ)), for the share ξ that an increasing `count` has reached of its last value."""
    return jnp.log(count[:-1]) - jnp.log(count[-1] - count[:-1])


def _even_in(logits: jax.Array, values: Real, intervals: int) -> jax.Array:
    """The values that split the shares into equal intervals, without the two ends."""
    shares = np.arange(1, intervals) / intervals
    return jnp.interp(np.log(shares / (1 - shares)), logits, values[:-1])


def layout(dm: DarkMatter, body: Body, halo: AnyHalo) -> Layout:
    """The spacing of the grids for this particle, star and halo."""
    star, layer = body.star, jax.tree.map(lambda x: x[_ROWS], body.table)
    gravity = layer.enclosed_mass / _RADII**2
    potential = _running(gravity)
    variance = thermal_variance(dm, star, layer.temperature)
    # The optical depth for losing momentum, in right-angle collisions near the escape speed.
    gas = medium(dm, star, layer, jnp.ones(1))
    opacity = sum(jnp.abs(2.0**k * table[..., 0]) for k, table in gas.opacity.items())
    opacity = jnp.sum(opacity / (1 + gas.ratio), axis=1)
    depth = _depth(2 * opacity)
    # The e-folds by which the cloud has thinned: it follows the gas's temperature where that is
    # opaque, and keeps the centre's elsewhere.
    thick = depth / (3 + depth)
    folds = _running(gravity / (variance[0] + (variance - variance[0]) * thick))
    # The far tail needs cells only if it can reach the escape energy.
    escapes = 1 / (1 + ((1 + potential[-1]) / variance[0] / 90) ** 2)
    cloud = (
        jnp.sqrt(folds / (5 + folds))
        + 1.5 * (1 - escapes) * folds / (6 + folds)
        + 1.5 * escapes * folds / (40 + folds)
        + 0.1 * jnp.log1p(potential / variance[0] / 30)
    )
    count = cloud + 0.6 * potential / potential[-1] + 0.5 * _RADII + 0.22 * _skin(depth)
    unit = speed_unit(star)
    fastest = halo.rule(_HALO_ORDER)[0].max() / unit
    columns = _RADII + 0.5 * (1 - depth / depth[0])
    if body.wide:
        # A giant's escape speed falls through many e-folds between its core and its envelope, and
        # a planet can be far more or less opaque to the halo than to the cloud.
        core = jnp.interp(potential[-1] / 2, potential, _RADII)
        count += 0.4 * (jnp.log1p(_RADII / core) - jnp.log1p(-potential / (1 + potential[-1])))
        count += 0.22 * _skin(_fast_depth(dm, star, layer, jnp.hypot(1.4, fastest / 5)))
        count += _RADII - 0.4 * cloud - 0.1 * _skin(depth)
        columns += 0.3 * jnp.log1p(_RADII / core)

    top = fastest**2 / 2 + 10 * variance[0]
    log_energies = jnp.log(top) + np.linspace(-32.0 if body.wide else -16.0, 0.0, 161)
    energies = jnp.exp(log_energies)
    arriving = _arriving(halo, unit, energies)
    warm = (0.1 if body.wide else 0.03) + 1 / (1 / variance[0] + 5)
    # The unbound bins follow the halo, the evaporating particles, and then thin out.
    share = (
        jnp.sqrt(arriving / arriving[-1] + 1e-3 * energies / top)
        + 0.7 * jnp.sqrt(energies / (energies + 2 * warm))
        + 0.35 * jnp.log1p(jnp.sqrt(energies / warm))
    )
    half = jnp.interp(0.5, layer.enclosed_mass, np.arange(len(_RADII), dtype=float))
    if body.wide:
        # Powers of s could not show the shadow of a giant's core, and would leave it unshielded.
        # So J₀ follows the place where the collisions are, weighted by the speed there.
        felt = _depth(2 * opacity * jnp.sqrt(1 + potential[-1] - potential))
        edge = 2 * jnp.interp(-1 / (1 + 2 / felt[0]), -felt, _RADII)
        row = jnp.interp(edge, _RADII, np.arange(len(_RADII), dtype=float))
        half = jnp.minimum(half, row)
    half_radius, half_potential = (
        jnp.interp(half, np.arange(len(_RADII), dtype=float), x) for x in (_RADII, potential)
    )
    return Layout(
        radial=_logit(count),
        columns=_logit(columns),
        log_energies=log_energies,
        unbound=_logit(jax.lax.cummax(share)),
        fastest=jnp.sqrt(2 * (potential[-1] + 1 + top)),
        half_radius=half_radius,
        half_escape=2 * (1 + potential[-1] - half_potential),
        boost=1 + _THINNEST / depth[0],
    )


def _arriving(halo: AnyHalo, unit: jax.Array, energies: jax.Array) -> jax.Array:
    """∫ du f(u) w²/u [km/s] at the surface, over the particles below each of the energies."""
    speeds = unit * jnp.sqrt(2 * energies)
    return jnp.maximum(halo.integral(lambda u: u**2 + 2 * unit**2, speeds, _HALO_ORDER), 0.0)


def entering(dm: DarkMatter, star: Star, halo: AnyHalo, energies: jax.Array) -> jax.Array:
    """The halo's particles that enter the star between each energy and the one before [1/s]."""
    below = _arriving(halo, speed_unit(star), energies)
    flux = jnp.diff(below, prepend=0.0) * CM_PER_KM * halo.density / dm.mass
    return math.pi * star.radius**2 * flux


def inflow(dm: DarkMatter, star: Star, halo: AnyHalo, grid: Grid) -> Float[Array, " bin"]:
    """The halo's particles that enter the star in each bin [1/s]."""
    return jnp.pad(entering(dm, star, halo, grid.free[1:]), (len(grid.edges) - len(grid.free), 0))


def shells(
    body: Body, logits: jax.Array, cells: int
) -> tuple[jax.Array, jax.Array, jax.Array, jax.Array, Layer]:
    """The radial part of a `Grid`, with its places even in these `logits` of a `Layout`."""
    inner = jax.nn.sigmoid(_even_in(logits, _LOGITS, 2 * cells))
    radius = jnp.concatenate([np.zeros(1), inner, np.ones(1)])
    x, dx = gauss_legendre(radius[:-1], radius[1:], 4)
    both = body.at(jnp.concatenate([radius, x.ravel()]))
    inside = jax.tree.map(lambda a: a[len(radius) :].reshape(x.shape + a.shape[1:]), both)

    def around(halves: jax.Array) -> jax.Array:
        padded = jnp.pad(halves.sum(axis=1), [(1, 1)] + [(0, 0)] * (halves.ndim - 2))
        return padded[1:] + padded[:-1]

    volume, grams = around(x**2 * dx), inside.density * x**2 * dx
    layer = Layer(
        enclosed_mass=both.enclosed_mass[: len(radius)],
        temperature=both.temperature[: len(radius)],
        density=around(grams) / volume,
        mass_fractions=around(grams[..., None] * inside.mass_fractions) / around(grams)[:, None],
    )
    # The floor keeps the bins of the outermost cells, which may be 1e-8 R thick, above rounding.
    rises = jnp.sum(inside.enclosed_mass / x**2 * dx, axis=1) + 1e-6 * radius[1:] ** 8
    return radius, jnp.append(0.0, jnp.cumsum(rises)), volume, around(dx), layer


def place(body: Body, spacing: Layout, cells: int) -> Grid:
    """The grid with this many radial cells and twice as many bins, or more of both if `wide`."""
    shallow = cells // 3  # bound bins above the surface's potential, finer at both ends
    cells, unbound = (4 * shallow, 5 * shallow) if body.wide else (cells, cells - shallow)
    radius, potential, volume, thickness, layer = shells(body, spacing.radial, cells)
    t = np.arange(1, shallow + 1) / shallow
    bound = t - 0.6 * np.sin(2 * math.pi * t) / (2 * math.pi)
    logs = _even_in(spacing.unbound, spacing.log_energies, unbound)
    free = jnp.append(0.0, jnp.exp(jnp.append(logs, spacing.log_energies[-1])))
    edges = jnp.concatenate([potential[::2], potential[-1] + jnp.append(bound, 1 + free[1:])])
    return Grid(radius, potential, volume, thickness, layer, edges, free)
