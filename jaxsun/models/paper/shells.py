"""A star on the nodes of its panels. A star of NumPy arrays is sampled in NumPy."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import legendre

from jaxsun.bodies import grid, nuclei
from jaxsun.bodies.star import Star
from jaxsun.core.constants import CM_PER_KM, GRAMS_PER_GEV, SOLAR_GM
from jaxsun.numerics.arrays import arrays_of
from jaxsun.numerics.legendre import cell_means, lagrange, polynomials, to_series
from jaxsun.numerics.panels import Panels, SmoothPanels
from jaxsun.numerics.quadrature import unit_rule

PANELS = SmoothPanels(grid.EDGES)
# Stellar codes leave noise far below this share of a nucleus's largest mass fraction.
_NONE = 1e-20


def panels_of(star: Star) -> Panels:
    """The star's own panels, or else the Sun's."""
    return PANELS if star.edges is None else Panels(star.edges)


class Shells(NamedTuple):
    """Profiles at the nodes r/R = `radius`."""

    radius: Any
    volume: jax.Array  # the weights of a volume integral [cm³]
    inside: Any  # `inside @ f` is the integral of f over r/R from the centre to each node
    temperature: jax.Array  # [K]
    temperature_slope: jax.Array  # d ln T/d(r/R)
    gravity: jax.Array  # dφ/d(r/R) [(km/s)²]
    number_density: jax.Array  # [1/cm³], a column for each target


def has_targets(star: Star, species: tuple[str, ...]) -> Any:
    """Whether there is anything to scatter on. Without it, a cloud has no temperature."""
    return (star.mass_fractions[:, star.columns(species)] != 0).any()


def surface_potential(star: Star) -> jax.Array:
    """GM/R [(km/s)²]."""
    return SOLAR_GM / CM_PER_KM**2 * star.mass / star.radius


def shells(star: Star, species: tuple[str, ...], order: int) -> Shells:
    """The star's profiles, projected on `order` polynomials in each panel."""
    xp, knots = arrays_of(star.density), grid.KNOTS_PER_PANEL
    kept = to_series(knots)[:order]
    at_nodes = polynomials(unit_rule(order)[0], len(kept))
    project = at_nodes @ kept
    differentiate = at_nodes[:, :-1] @ legendre.legder(kept, scl=2)
    smooth = polynomials(unit_rule(knots)[0], len(kept)) @ kept
    panels = panels_of(star)
    depth, weights, inside = panels.nodes(order)

    def by_panel(profile: Any) -> jax.Array:
        return profile[1:-1].reshape(panels.count, knots, *profile.shape[1:])

    def flat(inner: jax.Array, surface: jax.Array) -> jax.Array:
        return xp.concatenate([inner.reshape(-1, *inner.shape[2:]), surface[None]])

    log_t, log_density = by_panel(xp.log(star.temperature)), by_panel(xp.log(star.density))
    slope = flat(log_t @ differentiate.T / panels.widths[:, None], xp.zeros(())) / depth
    mean_density = by_panel(star.enclosed_mass) / by_panel(star.fractional_radius) ** 3
    gravity = flat(mean_density @ project.T, star.enclosed_mass[-1]) * (1 - depth)

    # Composition and density jump at the edge of a convective core. Projecting their product,
    # over the smooth part of the density, keeps the integrals of smooth functions right.
    columns = star.columns(species)
    fractions = star.mass_fractions[:, columns]
    rough = by_panel(fractions) * xp.exp(log_density - log_density @ smooth.T)[..., None]
    projected = xp.einsum("nk,pks->pns", project, rough)
    if order >= knots:
        # A polynomial rings where a target ends, and even its rounding would put some beyond.
        rings = projected.min(axis=1) < 0.5 * rough.min(axis=1) + 1e-12 * rough.max(axis=1)
        in_cells = xp.einsum("nk,pks->pns", cell_means(knots, order), rough)
        projected = xp.where(rings[:, None], in_cells, projected)
    partial = xp.exp(log_density @ project.T)[..., None] * projected
    partial = flat(partial, star.density[-1] * fractions[-1])
    return Shells(
        radius=1 - depth,
        volume=4 * math.pi * star.radius**3 * ((1 - depth) ** 2 * weights),
        inside=inside,
        temperature=flat(xp.exp(log_t @ project.T), star.temperature[-1]),
        temperature_slope=slope,
        gravity=surface_potential(star) * gravity,
        number_density=per_volume(partial, species),
    )


def per_volume(partial_density: jax.Array, species: tuple[str, ...]) -> jax.Array:
    """nᵢ [1/cm³] from ρXᵢ in rows. It stays above zero, so that averages over targets exist."""
    grams = nuclei.targets(species).mass * GRAMS_PER_GEV
    return arrays_of(partial_density).maximum(partial_density, 1e-60) / grams[None]


def escape_speeds(whole: Shells, star: Star) -> jax.Array:
    """v_esc [km/s] at the nodes."""
    panels = panels_of(star)
    weights = panels.rule(panels.order(whole.radius))[1]
    return (2 * (surface_potential(star) + (weights[None] - whole.inside) @ whole.gravity)) ** 0.5


def from_first_target(potential: jax.Array, star: Star, species: tuple[str, ...]) -> jax.Array:
    """φ at the nodes over its lowest value among the targets, and huge where there is none.

    Otherwise, in a core without them, `per_volume`'s floor would set a heavy cloud's temperature.
    """
    if star.edges is None:
        return potential - potential[0]
    xp, knots = arrays_of(potential), grid.KNOTS_PER_PANEL
    share = star.mass_fractions[1:, star.columns(species)].sum(axis=1)
    means = share[:-1].reshape(-1, knots) @ cell_means(knots, panels_of(star).order(potential)).T
    present = xp.append(means, share[-1]) > _NONE * share.max()
    return xp.where(present, potential - potential[present.argmax()], 1e30)


def across_jumps(values: jax.Array, whole: Shells, star: Star) -> jax.Array:
    """The part of ∫ `values` d ln T, from the centre to each node, that is from jumps in T."""
    panels = panels_of(star)
    order = panels.order(values)
    ends = lagrange(np.array([0.0, 1.0]), order).T
    logs = jnp.log(whole.temperature[:-1]).reshape(-1, order) @ ends
    rows = values[:-1].reshape(-1, order)
    steps = (rows[1:, 0] + rows[:-1, -1]) / 2 * (logs[1:, 0] - logs[:-1, 1])
    return jnp.pad(jnp.repeat(jnp.pad(jnp.cumsum(steps), (1, 0)), order), (0, 1), mode="edge")
