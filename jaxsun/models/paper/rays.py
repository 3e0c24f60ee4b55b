"""The geometry of eq. 2.29: the column along a straight ray to the surface."""

from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.models.paper.shells import PANELS
from jaxsun.numerics.arrays import arrays_of
from jaxsun.numerics.legendre import lagrange, within_panel
from jaxsun.numerics.panels import Panels
from jaxsun.numerics.quadrature import gauss_legendre, unit_rule


def _envelope(depth: Any) -> Any:
    """Roughly how a star's density grows with depth. Only the ratio to it is interpolated."""
    return (depth + 1e-3) ** 2


def _root(x: Any, xp: Any) -> Any:
    """√max(x, 0), with finite derivatives."""
    return xp.where(x > 0, xp.sqrt(xp.where(x > 0, x, 1.0)), 0.0)


def _legs(depth: Any, z: Any, edges: Any, xp: Any) -> tuple[Any, Any]:
    """Where rays cross the spheres at the depths `edges`, from centre to surface, and r² − b².

    A position is the distance x from the ray's closest approach b, with the axes (outward or inward
    leg, those of `z`, sphere). A sphere that a leg does not reach has the position of its end.
    """
    start = ((1 - depth) * z)[..., None]
    # Differences of depths keep the precision near the surface, and in a small core.
    own, spheres = depth[..., None], edges.reshape((1,) * z.ndim + (-1,))
    squares = (own - spheres) * (2 - own - spheres) + start**2
    crossing = xp.concatenate([xp.zeros_like(start), _root(squares[..., 1:], xp)], axis=-1)
    # Every ray reaches the surface. A tie there would halve the derivatives at r = R.
    outward = xp.concatenate([xp.maximum(crossing[..., :-1], start), crossing[..., -1:]], axis=-1)
    inward = xp.concatenate([xp.minimum(crossing[..., :-1], -start), -start], axis=-1)
    return xp.stack([outward, inward]), squares


def samples(
    depth: Any, z: Any, order: int, xp: Any = np, panels: Panels = PANELS
) -> tuple[Any, Any, Any]:
    """A Gauss rule along a ray: its depths and weights, and the ray's length in the skin, over R.

    The rule's axes are (outward or inward leg, those of `z`, panel, node).

    Args:
        depth: 1 − r/R at the start of the ray.
        z: the cosine of its angle to the outward radius, in the shape of `depth`.
        xp: NumPy or `jax.numpy`.
    """

    def row(constants: Any, leading: int) -> Any:
        return constants.reshape((1,) * leading + constants.shape)

    edges = panels.xp.append(panels.xp.exp(-panels.edges), 0.0)
    legs, squares = _legs(depth, z, edges, xp)
    x, dx = gauss_legendre(legs[..., :-2], legs[..., 1:-1], order)
    below = squares[None, ..., -1:, None] - x**2  # 1 − r²
    closest2 = ((1 - depth) ** 2 * (1 - z**2))[None, ..., None, None]
    there = xp.clip(
        below / (1 + _root(closest2 + x**2, xp)),
        row(edges[1:-1, None], z.ndim + 1),
        row(edges[:-2, None], z.ndim + 1),
    )
    return there, dx, (legs[..., -1] - legs[..., -2]).sum(axis=0)


@cache
def directions(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Cosines z, the outward ones first, and their weights in a mean over directions."""
    t, weights = unit_rule(order)
    # Of the inward rays, a thick star lets only the grazing ones out.
    return np.concatenate([t, -(t**2)]), np.concatenate([weights / 2, t * weights])


@cache
def column_matrix(radial_order: int, angular_order: int) -> np.ndarray:
    """The matrices (direction, node, node) that integrate a profile from each node to the surface.

    The first direction is straight out; those of `directions` follow.
    """
    depth = PANELS.nodes(radial_order)[0]

    def matrix(z: float) -> np.ndarray:
        there, dx, skin = samples(depth, np.full_like(depth, z), radial_order)
        t = (-np.log(there) - PANELS.edges[:-1, None]) / PANELS.widths[:, None]
        panels = np.einsum("lnpi,lnpij->npj", dx * _envelope(there), lagrange(t, radial_order))
        return np.column_stack([panels.reshape(len(depth), -1) / _envelope(depth[:-1]), skin])

    return np.stack([matrix(z) for z in (1.0, *directions(angular_order)[0])])


def misfit(coarse: Any, fine: Any) -> Any:
    """How badly `column_matrix` would stand for these profiles, given in rows on both grids.

    It is the largest error of the interpolated column through a panel, over the column above it.
    """
    xp, orders = arrays_of(fine), (PANELS.order(coarse), PANELS.order(fine))
    depth, weights, _ = PANELS.nodes(orders[1])
    smooth = (coarse / _envelope(PANELS.nodes(orders[0])[0])[None])[:, :-1].reshape(-1, orders[0])
    smooth = (smooth @ within_panel(*orders)).reshape(len(fine), -1) * _envelope(depth[:-1])[None]
    errors = abs(smooth - fine[:, :-1]) * weights[None, :-1]
    outward = xp.cumsum((fine * weights[None])[:, ::-1], axis=1)[:, ::-1]
    own = errors.reshape(len(fine), PANELS.count, -1).sum(axis=2)
    return (own / outward[:, orders[1] - 1 : -1 : orders[1]]).max()


def columns(profiles: jax.Array, depth: Any, z: Any, panels: Panels = PANELS) -> jax.Array:
    """The integrals (profile, ray) of any positive profiles, given in rows on the fine grid.

    They are linear in r² between the nodes, so no edge or steep fall makes them ring.

    Args:
        depth: 1 − r/R at the start of each ray.
        z: the cosine of each one's angle to the outward radius.
    """
    edges = panels.xp.pad(panels.rule(panels.order(profiles))[0], 1, constant_values=(1.0, 0.0))
    values = _lowered(profiles, _steps(edges)[:, 1:-1])
    if panels is PANELS:
        lower, upper = (jnp.pad(values, [(0, 0), x], mode="edge") for x in ((1, 0), (0, 1)))
    else:
        edges, lower, upper = _with_jumps(values, panels)
    steps = _steps(edges)

    # As `_legs`, but with no array stacked or sliced, so that XLA makes one pass over the shells.
    own, start, shell = depth[:, None], ((1 - depth) * z)[:, None], np.arange(len(edges) - 1)[None]
    inner, top = ((own - x[None]) * (2 - own - x[None]) + start**2 for x in (edges[:-1], edges[1:]))
    near, far = _root(jnp.where(shell > 0, inner, 0.0), jnp), _root(top, jnp)
    below_surface = shell < shell.size - 1
    outward = jnp.maximum(near, start), jnp.where(below_surface, jnp.maximum(far, start), far)
    inward = jnp.minimum(near, -start), jnp.where(below_surface, jnp.minimum(far, -start), -start)
    whole, outer = jnp.zeros((2, 1, 1))
    for a, b in (outward, inward):
        share = jnp.clip(((a**2 + a * b + b**2) / 3 - inner) * (1 / steps), 0.0, 1.0)
        whole, outer = whole + (b - a), outer + (b - a) * share
    return lower @ (whole - outer).T + upper @ outer.T


def _steps(depths: Any) -> Any:
    """A row of the differences in r²."""
    return ((depths[:-1] - depths[1:]) * (2 - depths[:-1] - depths[1:]))[None]


def _with_jumps(values: jax.Array, panels: Panels) -> tuple[Any, jax.Array, jax.Array]:
    """Spheres at the nodes and the panels' edges, and the values at each shell's two faces."""
    xp, order = panels.xp, panels.order(values)
    ends, nodes = xp.exp(-panels.edges), panels.rule(order)[0][:-1].reshape(-1, order)
    depths = xp.concatenate([xp.column_stack([ends[:-1], nodes]).ravel(), ends[-1:], xp.zeros(1)])
    inner = values[:, :-1].reshape(len(values), -1, order)
    lower, upper = (
        jnp.pad(inner, [(0, 0), (0, 0), x], mode="edge").reshape(len(values), -1)
        for x in ((1, 0), (0, 1))
    )
    return depths, jnp.hstack([lower, values[:, -1:]]), jnp.hstack([upper, values[:, -1:]])


def _lowered(profiles: jax.Array, steps: Any) -> jax.Array:
    """Values whose chords have the profiles' own integrals: less by h² f″/12, except at an edge."""
    rises = jnp.diff(jnp.log(jnp.maximum(profiles, 1e-100)), axis=1)
    (before, after), (inner, outer) = ((x[:, :-1], x[:, 1:]) for x in (rises, steps))
    # h² f″/f is the squared rise of ln f, plus its bend. An edge has a large rise on one side.
    square = jnp.clip(before * after, 0.0, jnp.minimum(2 * jnp.minimum(before**2, after**2), 3.0))
    bend = 2 * (after * inner - before * outer) / (inner + outer)
    excess = square + jnp.clip(bend, -square - 0.02, square + 0.02)
    return profiles / (1 + jnp.pad(excess, [(0, 0), (1, 1)]) / 12)
