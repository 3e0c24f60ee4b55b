"""The distribution's dependence on direction, in functions of the angular momentum J.

They are sᵏ for s = J²/(J² + J₀²), which a particle keeps as it streams. The part of the
distribution that is odd in v_r has the same functions times the cosine v_r/v.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.polynomial import legendre

from jaxsun.numerics.quadrature import unit_rule

EVEN, ODD = (0, 2, 4), (1, 3, 5)
_COSINES, _WEIGHTS = unit_rule(24)


class Coupling(NamedTuple):
    """An operator on (bin, k): Σ_l moments_l between_l moments_lᵀ + within, for each place."""

    between: Float[Array, "*place order bin bin"]
    moments: Float[Array, "*place order bin k"]
    within: Float[Array, "*place bin k k"]

    def apply(self, f: Float[Array, "bin k side"]) -> Float[Array, "bin k side"]:
        """Its product with distributions, at one place."""
        orders = self.between @ jnp.einsum("lik,iks->lis", self.moments, f)
        return jnp.einsum("lik,lis->iks", self.moments, orders) + self.within @ f

    def part(self, places: slice, lowest: int) -> "Coupling":
        """At some places, for the bins from `lowest` up."""
        return Coupling(
            self.between[places, :, lowest:, lowest:],
            self.moments[places, :, lowest:],
            self.within[places, lowest:],
        )

    def matrix(self) -> Float[Array, "size size"]:
        """The whole of it, at one place."""
        _, size, count = self.moments.shape
        columns = self.moments.reshape(-1, 1, 1, size * count)
        between = jnp.repeat(self.between, count, axis=2)[:, :, None]
        total = sum(self.moments[..., None] * between * columns)
        own = np.kron(np.eye(size), np.ones(count))[:, None] * jnp.tile(self.within, size)
        return (total + own).reshape(size * count, -1)


def shapes(squared: jax.Array, count: int) -> tuple[jax.Array, jax.Array]:
    """sᵏ over its largest value (…, k, cosine), and that value, for (rv/J₀)² = `squared`."""
    sines = (1 - _COSINES**2).reshape((1,) * squared.ndim + (-1,))
    relative = sines * (1 + squared[..., None]) / (1 + sines * squared[..., None])
    largest = squared / (1 + squared)
    return (
        jnp.stack([relative**k for k in range(count)], axis=-2),
        jnp.stack([largest**k for k in range(count)], axis=-1),
    )


def _projections(values: jax.Array, orders: tuple[int, ...]) -> tuple[jax.Array, jax.Array]:
    """The Legendre moments (place, bin, k, order) of functions, and their mean products."""
    basis = legendre.legvander(_COSINES, max(orders))[:, orders] * np.sqrt(
        2 * np.array([orders]) + 1
    )
    products = (values * _WEIGHTS[None, None, None]) @ values.swapaxes(-1, -2)
    return values @ (_WEIGHTS[:, None] * basis), products


def _coupling(between: jax.Array, moments: jax.Array, products: jax.Array) -> Coupling:
    """Higher orders than those of `between` decay as the diagonal of its last."""
    rest = products - moments @ moments.swapaxes(-1, -2)
    last = jnp.diagonal(between[:, -1], axis1=1, axis2=2)
    return Coupling(between, jnp.moveaxis(moments, -1, 1), last[..., None, None] * rest)


def _small_inverse(matrices: jax.Array) -> jax.Array:
    """Of many positive matrices, by Gauss–Jordan elimination on all of them at once."""
    unit = jnp.eye(matrices.shape[-1])

    def eliminate(matrices: jax.Array, k: jax.Array) -> tuple[jax.Array, None]:
        pick = unit[k][None, None]
        column, pivot = matrices[..., k], matrices[..., k, k, None]
        row = (matrices[..., k, :] + pick) / pivot
        return matrices - (column - pick)[..., None] * row[..., None, :], None

    return jax.lax.scan(eliminate, matrices, jnp.arange(len(unit)))[0]


def _outer(scale: jax.Array) -> jax.Array:
    return scale[..., :, None] * scale[..., None, :]


def even(
    collisions: jax.Array,
    squared: Float[Array, "radius node bin"],
    shares: Float[Array, "radius node"],
    count: int,
) -> Coupling:
    """What the collisions of the orders `EVEN` take from each node's functions.

    It is the mean over a few radii that span the cell. At the node's own radius alone, the
    functions would be free to stray at the larger J that reach its outer face.
    """

    def at(squared: jax.Array, share: jax.Array) -> tuple[jax.Array, jax.Array]:
        values, scale = shapes(squared, count)
        moments, products = _projections(values, EVEN)
        share = share[:, None, None, None]
        return share * moments * scale[..., None], share * products * _outer(scale)

    coupling = _coupling(collisions, *(x.sum(axis=0) for x in jax.vmap(at)(squared, shares)))
    # The constant has no higher orders. Rounding there would lose particles.
    keeps = np.arange(count) > 0
    constant = (np.array(EVEN)[:, None] == 0) | keeps[None]
    return coupling._replace(
        moments=jnp.where(constant[None, :, None], coupling.moments, 0.0),
        within=jnp.where(np.outer(keeps, keeps)[None, None], coupling.within, 0.0),
    )


def odd(
    collisions: jax.Array, squared: Float[Array, "face bin"], count: int, carriers: jax.Array
) -> Coupling:
    """The drop in the even part that drives a unit flux, against collisions of the orders `ODD`.

    `carriers` is 1/∫ v d³v for each bin that crosses the face, and 0 for the others.
    """
    values, scale = shapes(squared, count)
    moments, products = _projections(values * _COSINES[None, None, None], ODD)
    inverse, scale = _small_inverse(products), carriers[..., None] / scale
    return _coupling(collisions, inverse @ moments * scale[..., None], inverse * _outer(scale))


def crossing(squared: Float[Array, " bin"], count: int) -> Float[Array, "bin k k"]:
    """The mean of |v_r|/v times each product of two functions."""
    values, scale = shapes(squared, count)
    return jnp.einsum("ikc,ijc,c->ikj", values, values, _COSINES * _WEIGHTS) * _outer(scale)
