"""The distribution's dependence on direction, in functions of the angular momentum J.

They are sᵏ for s = J²/(J² + J₀²), which a particle keeps as it streams. The part of the
distribution that is odd in v_r has the same functions times the cosine v_r/v.
"""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.polynomial import legendre

from jaxsun.numerics.arrays import product
from jaxsun.numerics.quadrature import unit_rule


class Coupling(NamedTuple):
    """An operator on (bin, k): Σ_l moments_l between_l moments_lᵀ + within, for each place."""

    between: Float[Array, "*place order bin bin"]
    moments: Float[Array, "*place order bin k"]
    within: Float[Array, "*place bin k k"]

    def apply(self, f: Float[Array, "bin k side"]) -> Float[Array, "bin k side"]:
        """Its product with distributions, at one place."""
        orders = self.between @ jnp.einsum("lik,iks->lis", self.moments, f)
        return jnp.einsum("lik,lis->iks", self.moments, orders) + self.within @ f

    def apply_to_many(self, f: Float[Array, "bin k side"]) -> Float[Array, "bin k side"]:
        """`apply` for hundreds of sides. Written out, each short sum is one loop along them."""
        mixed = self.between @ product(self.moments[:, :, None], f[None])[:, :, 0]
        return product(self.within, f) + sum(self.moments[..., None] * mixed[:, :, None])

    def transposed(self) -> "Coupling":
        """The transposed operator."""
        return Coupling(self.between.mT, self.moments, self.within.mT)

    def changed(self, matrices: Float[Array, "place bin k k"]) -> "Coupling":
        """For the functions that the rows of `matrices` make of the present ones."""
        moments = product(matrices[:, None], self.moments[..., None])[..., 0]
        return Coupling(self.between, moments, matrices @ self.within @ matrices.mT)

    def matrix(self) -> Float[Array, "size size"]:
        """The whole of it, at one place."""
        orders, size, count = self.moments.shape
        rows = (self.between[..., None] * self.moments[:, None]).reshape(orders, size, -1)
        total = jnp.einsum("lik,lis->iks", self.moments, rows).reshape(size, count, size, count)
        own = total.at[np.arange(size), :, np.arange(size)]
        return own.add(self.within, mode="promise_in_bounds").reshape(size * count, -1)


class Face(NamedTuple):
    """The resistance of faces, in functions that are orthonormal at each."""

    resistance: Coupling
    to_local: Float[Array, "*face bin k k"]  # takes a flux from the powers sᵏ to those functions
    to_powers: Float[Array, "*face bin k k"]  # its inverse


def _powers(x: jax.Array, count: int) -> jax.Array:
    """xᵏ along a new last axis."""
    powers, x = np.arange(count).reshape((1,) * x.ndim + (-1,)), x[..., None]
    return reduce(jnp.multiply, (jnp.where(powers > k, x, 1.0) for k in range(count - 1)))


class Directions(NamedTuple):
    """The Legendre orders of the collisions, and a rule for means over the cosine."""

    even: tuple[int, ...]
    odd: tuple[int, ...]
    cosines: Float[np.ndarray, " cosine"]
    weights: Float[np.ndarray, " cosine"]

    def basis(self, orders: tuple[int, ...]) -> Float[np.ndarray, "cosine order"]:
        """The normalised Legendre polynomials."""
        norms = np.sqrt(2 * np.array([orders]) + 1)
        return legendre.legvander(self.cosines, max(orders))[:, orders] * norms


NARROW = Directions((0, 2, 4), (1, 3, 5), *unit_rule(24))
# A heavy particle that slows through many bins keeps its direction, and needs more orders. Seen
# from a giant's envelope, the orbits through its core are all but radial, so the rule crowds there.
_T, _DT = unit_rule(40)
WIDE = Directions((0, 2, 4, 6, 8), (1, 3, 5, 7, 9), 1 - _T**4, 4 * _T**3 * _DT)


def _means(
    squared: jax.Array, count: int, rule: Directions, weights: Float[np.ndarray, "cosine mean"]
) -> tuple[Float[Array, "... power mean"], Float[Array, "..."]]:
    """Sums over directions of (s over the largest s)ᵏ, and the largest s, at (rv/J₀)² = `squared`.

    The powers are those of the products of two among `count` functions.
    """
    sines, column = (1 - rule.cosines**2)[None], squared.reshape(-1, 1)
    relative = sines * (1 + column) / (1 + sines * column)

    def advance(power: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
        return power * relative, power @ (rule.weights[:, None] * weights)

    means = jax.lax.scan(advance, jnp.ones_like(relative), length=2 * count - 1)[1]
    return means.swapaxes(0, 1).reshape(*squared.shape, len(means), -1), squared / (1 + squared)


def _products(means: Float[Array, "... power"]) -> Float[Array, "... k k"]:
    """The means of the products of two functions, from those of the powers."""
    k = np.arange((means.shape[-1] + 1) // 2)
    return jnp.tensordot(
        means, 1.0 * (np.arange(2 * len(k) - 1)[:, None, None] == k[:, None] + k), 1
    )


def _coupling(between: jax.Array, moments: jax.Array, products: jax.Array) -> Coupling:
    """Higher orders than those of `between` decay as the diagonal of its last."""
    rest = products - product(moments, moments.mT)
    last = jnp.diagonal(between[:, -1], axis1=1, axis2=2)
    return Coupling(between, jnp.moveaxis(moments, -1, 1), last[..., None, None] * rest)


def _cholesky(matrices: Float[Array, "face bin k k"]) -> tuple[jax.Array, jax.Array]:
    """L, with L Lᵀ = `matrices`, and its inverse, by elimination on all of them at once.

    LAPACK's batches can wait for each other's threads for ever.
    """
    count = matrices.shape[-1]
    unit = jnp.broadcast_to(jnp.eye(count), matrices.shape)

    def eliminate(rows: jax.Array, k: jax.Array) -> tuple[jax.Array, None]:
        index, pivot = np.arange(count)[None, None, :, None], rows[..., k, k, None, None]
        row = rows[..., k, None, :]
        below = rows - jnp.where(index > k, rows[..., k, None] / pivot, 0.0) * row
        return jnp.where(index == k, row * jax.lax.rsqrt(pivot), below), None

    both = jnp.concatenate([matrices, unit], axis=-1)
    both = jax.lax.scan(eliminate, both, jnp.arange(count))[0]
    return jnp.triu(both[..., :count]).mT, both[..., count:]


def even(
    collisions: jax.Array,
    squared: Float[Array, "radius node bin"],
    shares: Float[Array, "radius node"],
    count: int,
    rule: Directions,
) -> Coupling:
    """What the collisions of even orders take from each node's functions.

    It is the mean over a few radii that span the cell. At the node's own radius alone, the
    functions would be free to stray at the larger J that reach its outer face.
    """
    means, largest = _means(squared, count, rule, rule.basis(rule.even))
    scale = shares[:, :, None, None] * _powers(largest, 2 * count - 1)
    means = reduce(jnp.add, means * scale[..., None])
    coupling = _coupling(collisions, means[..., :count, :], _products(means[..., 0]))
    # The constant has no higher orders. Rounding there would lose particles.
    keeps = np.arange(count) > 0
    constant = (np.array(rule.even)[:, None] == 0) | keeps[None]
    return coupling._replace(
        moments=jnp.where(constant[None, :, None], coupling.moments, 0.0),
        within=jnp.where(np.outer(keeps, keeps)[None, None], coupling.within, 0.0),
    )


def odd(
    collisions: jax.Array,
    squared: Float[Array, "face bin"],
    count: int,
    rule: Directions,
    carriers: jax.Array,
) -> Face:
    """The drop in the even part that drives a unit flux, against collisions of odd orders.

    `carriers` is 1/∫ v d³v for each bin that crosses the face, and 0 for the others.
    """
    weights = rule.cosines[:, None] * np.column_stack([rule.cosines, rule.basis(rule.odd)])
    means, largest = _means(squared, count, rule, weights)
    lower, inverse = _cholesky(_products(means[..., 0]))
    scale, carriers = _powers(largest, count), carriers[..., None, None]
    moments = product(inverse, means[..., :count, 1:]) * carriers
    resistance = _coupling(collisions, moments, carriers**2 * np.eye(count)[None, None])
    return Face(resistance, inverse / scale[..., None, :], scale[..., None] * lower)


def crossing(
    squared: Float[Array, " bin"], count: int, rule: Directions
) -> Float[Array, "bin k k"]:
    """The mean of |v_r|/v times each product of two functions."""
    means, largest = _means(squared, count, rule, rule.cosines[:, None])
    return _products(means[..., 0] * _powers(largest, 2 * count - 1))
