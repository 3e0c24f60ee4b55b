"""The distribution's dependence on direction, in functions of the angular momentum J.

They are polynomials in s = J²/(J² + J₀²) + γ (J/J₀)⁸, which a particle keeps as it streams. The
part of the distribution that is odd in v_r has the same functions times the cosine v_r/v.

γ is for a light particle that fills the star. It seldom collides on orbits that miss the core, so
without functions of their own, its number there would be an extrapolation from the core. A little
of it also resolves the directions that graze an opaque star.

Each face has the polynomials that are orthonormal there, starting with 1: in the plain powers of s,
its resistance would have no digit left. A node takes those of the face inside it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.polynomial import legendre

from jaxsun.numerics import blocks
from jaxsun.numerics.quadrature import unit_rule


class Directions(NamedTuple):
    """The Legendre orders of the collisions, and a rule for means over the cosine."""

    even: tuple[int, ...]
    odd: tuple[int, ...]
    cosines: Float[np.ndarray, " cosine"]
    weights: Float[np.ndarray, " cosine"]

    def basis(self, orders: tuple[int, ...]) -> Float[np.ndarray, "order cosine"]:
        """The normalised Legendre polynomials."""
        norms = np.sqrt(2 * np.array([orders]) + 1)
        return (legendre.legvander(self.cosines, max(orders))[:, orders] * norms).T


NARROW = Directions((0, 2, 4), (1, 3, 5), *unit_rule(16))
# With one more order, which `Problem.brownian` takes for all the higher ones.
BROWNIAN = Directions((0, 2, 4, 6), (1, 3, 5, 7), *unit_rule(16))
# A heavy particle that slows through many bins keeps its direction, and needs more orders. Seen
# from a giant's envelope, the orbits through its core are all but radial, so the rule crowds there.
_T, _DT = unit_rule(40)
WIDE = Directions((0, 2, 4, 6, 8), (1, 3, 5, 7, 9), 1 - _T**4, 4 * _T**3 * _DT)
# So are those of the fastest reflected particles. A rule that missed them would trap them inside.
BEAMED = WIDE._replace(even=NARROW.even, odd=NARROW.odd)


class Angles(NamedTuple):
    """Means over the directions of each place's functions. At a face they include √3 v_r/v."""

    moments: Float[Array, "place order k bin"]  # of each times a Legendre polynomial
    rest: Float[Array, "place k k bin"]  # of the product of two, less what those orders hold of it
    change: Float[Array, "face k k bin"]  # takes a flux to the functions of the node inside
    crossing: Float[Array, "k k bin"]  # of |v_r|/v times the product of two, at the surface


def _powers(x: Float[Array, "place ..."], count: int) -> Float[Array, "place power ..."]:
    powers = [jnp.ones_like(x)]
    for _ in range(count - 1):
        powers.append(powers[-1] * x)
    return jnp.stack(powers, axis=1)


def angles(
    squared: Float[Array, "place bin"],
    outer: Float[Array, " bin"],
    radius: Float[Array, " place"],
    sides: Float[Array, "side node"],
    count: int,
    rule: Directions,
) -> Angles:
    """The means of `count` functions, where (rv/J₀)² is `squared` and γ is `outer`.

    A node's are means over its cell, by Simpson's rule between the radii of its `sides`. At its own
    radius alone, the functions would be free to stray at the larger J that reach its outer face.
    """
    places, faces = len(squared), len(squared) // 2
    index = np.arange(places)
    own_face, is_face = np.maximum(index - 1, 0) // 2, index % 2 == 1

    def s(x: jax.Array) -> jax.Array:
        return x / (1 + x) + jnp.broadcast_to(outer, x.shape) * x**4

    # The powers are of s over its largest value at the face.
    largest = s(squared[1::2])
    # Every place, then the inner and the outer side of every node.
    at = np.concatenate([index, index[::2], index[::2]])
    areas = jnp.concatenate([4 * radius**2, *sides**2])
    spread = jnp.concatenate([np.ones(places), *(sides / radius[None, ::2]) ** 2])
    x = (squared[at] * spread[:, None])[:, None] * (1 - rule.cosines**2)[None, :, None]
    powers = _powers(s(x) / largest[own_face[at], None], 2 * count - 1)

    cosine = rule.cosines[None]
    even = np.vstack([np.ones_like(cosine), rule.basis(rule.even), cosine])
    odd = np.vstack([3 * cosine**2, 3**0.5 * cosine * rule.basis(rule.odd), cosine])
    weights = np.where(is_face[at, None, None], odd, even) * rule.weights
    points = jnp.einsum("pmc,pncb->pmnb", weights, powers)
    shares = jnp.where(at[None] == index[:, None], areas[None], 0.0)
    means = jnp.tensordot(shares / shares.sum(axis=1, keepdims=True), points[:, :-1], 1)

    pairs = np.add.outer(np.arange(count), np.arange(count))
    products = jnp.concatenate([means[:, 0], points[places - 1 : places, -1]])[:, pairs]
    lower, to_local = blocks.cholesky(products[1:-1:2])
    ratios = _powers(largest / largest[np.maximum(np.arange(faces) - 1, 0)], count)
    change = blocks.product(to_local[own_face[:-1:2]], ratios[:, :, None] * lower)
    to_local = to_local[np.append(own_face, faces - 1)]
    products = blocks.applied(to_local, blocks.product(to_local, products))
    moments = blocks.applied(to_local[:-1], means[:, 1:, :count])
    rest = products[:-1] - blocks.product(blocks.transposed(moments), moments)
    # The constant has no higher orders. Rounding there would lose particles.
    others = (np.arange(count) > 0)[None] | is_face[:, None]
    first = (np.array(rule.even) == 0)[None, :, None]
    return Angles(
        moments=jnp.where((first | others[:, None])[..., None], moments, 0.0),
        rest=jnp.where((others[:, None] & others[:, :, None])[..., None], rest, 0.0),
        change=change,
        crossing=products[-1],
    )
