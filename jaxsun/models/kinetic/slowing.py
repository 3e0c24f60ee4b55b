"""The chance that a particle ends bound, if collisions can only slow it.

Each level of energy then follows from those below it, so hundreds of them cost little. Backward
along an orbit, the chance Q obeys

    dQ/ds + Σ Q = (the rate of binding) + Σⱼ (the rate of falling to the level j) Qⱼ.

It is solved on the orbits that touch the edges of the cells. A collision keeps the direction, and
not the periapsis, so Q is stored at the directions of the straight lines that touch those edges.
There the collisions also diffuse it in direction.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

# The legs are the inward and the outward part of each ray. The ray k touches the edge k, and is
# given its value there in all the cells that it does not reach.
Field = Float[Array, "cell side leg ray"]
_BLOCK = 12  # levels between the checkpoints of a gradient


class Slowing(NamedTuple):
    """The levels, the cells, and the rates of collisions per length, in the grids' units."""

    energies: Float[Array, " level"]  # above the escape energy, from 0
    radii: Float[Array, " edge"]
    depths: Float[Array, " edge"]  # in the well
    falling: Float[Array, "level cell level"]  # to each lower level; some are negative
    binding: Float[Array, "level cell"]
    turning: Float[Array, "level cell"]  # the rate times 1 − cos of the deflection


def _sides(at_edges: jax.Array) -> jax.Array:
    """From the axis of edges to (cell, its inner or outer side)."""
    return jnp.stack([at_edges[:-1], at_edges[1:]], axis=1)


def _cosines(momenta: Float[Array, " edge"]) -> Float[Array, "edge ray"]:
    """|v_r|/v, from rv at each edge. All that reaches the centre is radial."""
    passes = np.tri(len(momenta), k=-1, dtype=bool)[1:]
    squares = jnp.where(passes, 1 - (momenta[None] / momenta[1:, None]) ** 2, 1.0)
    return jnp.concatenate([np.eye(1, len(momenta)), jnp.where(passes, jnp.sqrt(squares), 0.0)])


def _lengths(
    radii: Float[Array, " edge"], momenta: Float[Array, " edge"], cosines: Float[Array, "edge ray"]
) -> Float[Array, "cell ray"]:
    """Of a leg in a cell. They are exact if rv is linear in r there."""
    passes, radial = np.tri(len(radii), k=-1, dtype=bool)[1:], momenta[:, None] * cosines
    spans = (jnp.diff(radii) * (momenta[1:] + momenta[:-1]))[:, None]
    return jnp.where(passes, spans / jnp.where(passes, radial[1:] + radial[:-1], 1.0), 0.0)


def _moved(values: Field, old: Float[Array, "edge ray"], new: Float[Array, "edge ray"]) -> Field:
    """The values at other cosines, by linear interpolation."""
    index = jnp.sum(old[:, None, 1:] > new[..., None], axis=-1)
    first, second = (jnp.take_along_axis(old, i, 1) for i in (index, index + 1))
    index, share = (_sides(x)[:, :, None] for x in (index, (first - new) / (first - second)))
    low, high = (
        jnp.take_along_axis(values, i, -1, mode="promise_in_bounds") for i in (index, index + 1)
    )
    return low + share * (high - low)


def _diffused(
    values: Field, cosines: Float[Array, "edge ray"], turn: Float[Array, " cell"]
) -> Field:
    """One implicit step of diffusion on the sphere, for a mean 1 − cos of `turn`."""
    steps = -jnp.diff(cosines, axis=1)
    weights = jnp.pad(steps, [(0, 0), (1, 0)]) + jnp.pad(steps, [(0, 0), (0, 1)])
    resistances = steps / (1 - (cosines[:, 1:] + steps / 2) ** 2)
    # The two legs of a ray meet where it touches its edge, and stand for the directions beside it.
    between = jnp.sum(jnp.where(cosines[:, 1:] > 0, 0.0, steps), axis=1, keepdims=True) / 4
    ahead = jnp.concatenate([resistances, between, resistances[:, ::-1], 0 * between], axis=1)
    weights = _sides(jnp.concatenate([weights, weights[:, ::-1]], axis=1))
    ahead = _sides(ahead) / (turn[:, None, None] + 1e-30)
    given = jnp.concatenate([values[:, :, 0], values[:, :, 1, ::-1]], axis=-1)

    def gather(behind: jax.Array, node: tuple) -> tuple[jax.Array, jax.Array]:
        """The weight of all that lies behind, and its weighted sum, as seen from the next node."""
        total = behind + node[0]
        passed = total / (1 + node[1] * total[:1])
        return passed, passed

    def spread(following: jax.Array, node: tuple) -> tuple[jax.Array, jax.Array]:
        (weight, total), (resistance,) = node
        own = following + resistance * (total - weight * following)
        return own, own

    nodes = jnp.moveaxis(jnp.stack([weights, weights * given]), -1, 0)
    links = jnp.moveaxis(ahead, -1, 0)[:, None]
    (weight, total), passed = jax.lax.scan(gather, jnp.zeros(nodes.shape[1:]), (nodes, links))
    found = jax.lax.scan(spread, total / weight, (passed, links), reverse=True)[1]
    inward, outward = jnp.split(jnp.moveaxis(found, 0, -1), 2, axis=-1)
    return jnp.stack([inward, outward[..., ::-1]], axis=2)


def _along(
    thickness: Float[Array, "cell ray"], source: Field
) -> tuple[Field, Float[Array, " ray"]]:
    """Q at the cells' sides and on entering the star, by the linear discontinuous Galerkin method.

    `thickness` is Σ times the length, and `source` the right-hand side times the length.
    """
    # Backward from the exit: the outward leg from the surface down, then the inward one up.
    steps = jnp.concatenate([source[::-1, ::-1, 1], source[:, :, 0]])
    tau = jnp.concatenate([thickness[::-1], thickness])
    near, far = (2 * steps[:, 0] + steps[:, 1]) / 6, (steps[:, 0] + 2 * steps[:, 1]) / 6
    own, inverse = 0.5 + tau / 3, 1 / (0.5 + tau * (1 / 3 + tau / 12))
    kept = (0.5 - tau / 6) * inverse

    def cross(before: jax.Array, step: tuple) -> tuple[jax.Array, jax.Array]:
        return step[0] * before + step[1], before

    added = kept * near + own * inverse * far
    entering, before = jax.lax.scan(cross, jnp.zeros(tau.shape[1]), (kept, added))
    start = (own * (before + near) - (0.5 + tau / 6) * far) * inverse
    outward, inward = jnp.split(jnp.stack([start, kept * before + added], axis=1), 2)
    return jnp.stack([inward, outward[::-1, ::-1]], axis=2), entering


def chances(problem: Slowing) -> Float[Array, " level"]:
    """The share that ends bound, of the particles that enter the star with each energy."""
    (levels, cells), straight = problem.binding.shape, _cosines(problem.radii)
    shape = cells, 2, 2, cells + 1

    def rise(history: jax.Array, level: tuple) -> tuple[jax.Array, jax.Array]:
        index, energy, falling, binding, turning = level
        leaving = binding + falling.sum(axis=1)
        source = jnp.einsum("cl,clm->cm", falling, history) + binding[:, None]
        source = _diffused(source.reshape(shape), straight, turning / leaving)
        momenta = problem.radii * jnp.sqrt(energy + problem.depths)
        curved = _cosines(momenta)
        lengths = _lengths(problem.radii, momenta, curved)
        on_orbits = _moved(source, straight, curved)
        found, entering = _along(leaving[:, None] * lengths, on_orbits * lengths[:, None, None])
        # Where a particle passes many levels, so many interpolations would blur its direction. But
        # there Q is nearly source/Σ, whose blur is known and is taken back.
        path = 0.3 * problem.radii[1:]
        thick = (path * (leaving * path) / (1 + (leaving * path) ** 2))[:, None, None, None]
        found = _moved(found - thick * on_orbits, curved, straight) + thick * source
        history = jax.lax.dynamic_update_index_in_dim(history, found.reshape(cells, -1), index, 1)
        return history, jnp.trapezoid(entering, momenta**2) / momenta[-1] ** 2

    @jax.checkpoint
    def block(history: jax.Array, some: tuple) -> tuple[jax.Array, jax.Array]:
        return jax.lax.scan(rise, history, some)

    rows = np.arange(levels), problem.energies, problem.falling, problem.binding, problem.turning
    blocks = tuple(x.reshape(-1, _BLOCK, *x.shape[1:]) for x in rows)
    return jax.lax.scan(block, jnp.zeros((cells, levels, 4 * cells + 4)), blocks)[1].ravel()
