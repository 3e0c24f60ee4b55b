"""The geometry of eq. 2.29: the column along a straight ray to the surface."""

from functools import cache
from typing import Any

import numpy as np

from jaxsun.models.paper.shells import PANELS
from jaxsun.numerics.legendre import lagrange
from jaxsun.numerics.quadrature import gauss_legendre, unit_rule


def _envelope(depth: Any) -> Any:
    """Roughly how a star's density grows with depth. Only the ratio to it is interpolated."""
    return (depth + 1e-3) ** 2


def _root(x: Any, xp: Any) -> Any:
    """√max(x, 0), with finite derivatives."""
    return xp.where(x > 0, xp.sqrt(xp.where(x > 0, x, 1.0)), 0.0)


def samples(depth: Any, z: Any, order: int, xp: Any = np) -> tuple[Any, Any, Any]:
    """A Gauss rule along a ray: its depths and weights, and the ray's length in the skin, over R.

    The rule's axes are (outward or inward leg, those of `z`, panel, node).

    Args:
        depth: 1 − r/R at the start of the ray.
        z: the cosine of its angle to the outward radius, in the shape of `depth`.
        xp: NumPy or `jax.numpy`.
    """

    def row(constants: np.ndarray, leading: int) -> np.ndarray:
        return constants.reshape((1,) * leading + constants.shape)

    # x runs along the ray from its closest approach b. Depths keep the precision near the surface.
    start = ((1 - depth) * z)[..., None]
    half_chord = (depth * (2 - depth))[..., None] + start**2  # 1 − b²
    edges = np.append(np.exp(-PANELS.edges), 0.0)
    crossing = _root(half_chord - row(edges * (2 - edges), z.ndim), xp)
    legs = xp.stack([xp.maximum(crossing, start), xp.minimum(crossing, -start)])

    x, dx = gauss_legendre(legs[..., :-2], legs[..., 1:-1], order)
    below = half_chord[None, ..., None] - x**2  # 1 − r²
    there = xp.clip(
        below / (1 + _root(1 - below, xp)),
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
