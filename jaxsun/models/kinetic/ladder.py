"""The linear system of nodes and faces, solved as a ladder of conductances and resistances.

With f the even part of the distribution at the nodes, and F the outward flux through the faces,

    A[n] f[n] + F[n] − F[n − 1] = source[n],        f[n] − f[n + 1] − Z[n] F[n] = drop[n].

All that lies outside a face acts on it as one conductance Y. In series with the face, it becomes
S = (1 + YZ)⁻¹ Y. That has no difference in it, so the recursion holds from 10¹⁵ times too thin to
be opaque to 10¹⁰ times opaque. Z is never inverted, and only S is stored.

Each face has its flux, Z and S in functions that are orthonormal there. In the plain powers, Z is
so ill-conditioned that its product with S has no digit left.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.models.kinetic.angles import Coupling, Face
from jaxsun.numerics.arrays import product
from jaxsun.numerics.linear import divided

Pair = tuple[jax.Array, jax.Array]
Matrix = Float[Array, "size size"]
_STRETCH = 9  # faces that share one size of matrix, and one compiled division
_SWEEPS = 2  # The second corrects the first's rounding.
# The share of a source that passes a face is T = (1 + YZ)⁻¹ = 1 − SZ. At the first few faces YZ can
# exceed 10¹³, since the powers of J grow so fast there, and T is stored instead.
_STEEP = 2


class _Factors(NamedTuple):
    """What is needed to solve for any source."""

    series: Float[Array, "face size size"]  # S
    passing: Float[Array, "steep size size"]  # T
    centre: Matrix  # the inverse of the conductance there


def _scales(matrix: Matrix) -> Float[Array, " size"]:
    """Pivots are chosen in units of the diagonal, which spans a hundred powers of ten."""
    diagonal = jnp.abs(jnp.diag(matrix))
    return jax.lax.rsqrt(jnp.where(diagonal > 0, diagonal, 1.0))


def _divided(bottom: Matrix, top: Matrix, empty: int) -> Matrix:
    """`bottom`⁻¹ `top`, from their transposes. `top` starts with `empty` zero rows and columns."""
    return jnp.pad(divided(bottom[empty:, empty:].T, top[empty:, empty:].T), (empty, 0))


def _beyond(outside: Matrix, change: Float[Array, "bin k k"], node: Coupling) -> Matrix:
    """Yᵀ, from the next face's S, the matrix that changes its functions, and the node's A."""

    def rows(matrix: Matrix) -> Matrix:
        return (change @ matrix.reshape(*change.shape[:2], -1)).reshape(matrix.shape)

    return rows(rows(outside).T) + node.transposed().matrix()


# One at a time, also under `vmap`: LAPACK's batches can wait for each other's threads for ever.
@jax.custom_batching.sequential_vmap
def _factorised(nodes: Coupling, faces: Face) -> _Factors:
    """From the surface inward. Y and Z are transposed, so that their rows are LAPACK's columns."""
    length, bins, count, _ = faces.to_local.shape
    size, unit = bins * count, jnp.broadcast_to(jnp.eye(count), (1, bins, count, count))
    # A node takes the functions of the face inside it.
    to_local = jnp.concatenate([unit, faces.to_local])
    changes = product(to_local, jnp.concatenate([faces.to_powers, unit]))
    nodes = nodes.changed(to_local)
    # Each stretch leaves out the bins that end before it.
    divisions = [partial(_divided, empty=(n + 1) * count) for n in range(0, length, _STRETCH)]

    def inward(carry: tuple, step: tuple) -> tuple[tuple, Matrix]:
        (outside, last), (change, node, resistance, n) = carry, step
        beyond = _beyond(outside, change, node)
        scales = _scales(beyond)[None]
        beyond *= scales
        bottom = resistance.transposed().apply_to_many(beyond.reshape(bins, count, size))
        bottom = bottom.reshape(size, size) + jnp.eye(size) * scales
        series = jax.lax.switch(n // _STRETCH, divisions, bottom, beyond)
        slot = jnp.minimum(n, _STEEP - 1)
        return (series, (last[0].at[slot].set(bottom), last[1].at[slot].set(scales))), series

    outer = jax.tree.map(lambda x: x[1:], (changes, nodes))
    steps = *outer, faces.resistance, np.arange(length)
    start = jnp.zeros((size, size)), (jnp.zeros((_STEEP, size, size)), jnp.zeros((_STEEP, 1, size)))
    (outside, (bottoms, scales)), series = jax.lax.scan(inward, start, steps, reverse=True)
    centre = _beyond(outside, *jax.tree.map(lambda x: x[0], (changes, nodes)))
    scales = jnp.concatenate([scales, _scales(centre)[None, None]])
    bottoms = jnp.concatenate([bottoms, centre[None] * scales[-1:]])
    inverses = jax.lax.map(partial(divided, top=jnp.eye(size)), bottoms.mT) * scales
    return _Factors(series, inverses[:-1], inverses[-1])


def _times(matrix: Matrix, x: Float[Array, "bin k side"]) -> Float[Array, "bin k side"]:
    return (matrix @ x.reshape(len(matrix), -1)).reshape(x.shape)


def _sweep(factors: _Factors, faces: Face, given: jax.Array) -> jax.Array:
    """f and F for the sources and drops in `given`: inward to the centre, and out again."""
    sources, drops = jnp.split(given, [len(factors.series) + 1])

    def gather(arriving: jax.Array, step: tuple) -> Pair:
        series, face, source, drop, n = step
        total, steep = face.to_local @ (arriving + source), n < _STEEP
        direct = jax.lax.cond(steep, lambda: _times(factors.passing[n], total), lambda: total)
        passed = direct + _times(series, drop - jnp.where(steep, 0.0, face.resistance.apply(total)))
        return face.to_powers @ passed, passed

    def spread(inner: jax.Array, step: tuple) -> tuple[jax.Array, Pair]:
        series, face, passed, drop = step
        flux = _times(series, face.to_powers.mT @ inner) - passed
        outer = inner - face.to_local.mT @ (drop + face.resistance.apply(flux))
        return outer, (outer, flux)

    steps = factors.series, faces, sources[1:], drops, np.arange(len(drops))
    arriving, passed = jax.lax.scan(gather, jnp.zeros_like(sources[0]), steps, reverse=True)
    first = _times(factors.centre, arriving + sources[0])
    f, flux = jax.lax.scan(spread, first, (factors.series, faces, passed, drops))[1]
    return jnp.concatenate([first[None], f, flux])


def solve(
    nodes: Coupling, faces: Face, source: Float[Array, "node bin k side"]
) -> tuple[Float[Array, "node bin k side"], Float[Array, "face bin k side"]]:
    """f and F in the plain powers, differentiated implicitly: a derivative reuses the factors.

    The face n and the nodes outside it must have nothing in the bins up to n.
    """
    fixed = jax.lax.stop_gradient((nodes, faces))
    sweep = partial(_sweep, _factorised(*fixed), fixed[1])

    # As one array: JAX 0.10 cannot transpose the solve if one of two results goes unused.
    def equations(unknowns: jax.Array) -> jax.Array:
        (f, flux), apply = jnp.split(unknowns, [len(source)]), jax.vmap(Coupling.apply)
        leaving = jnp.diff(jnp.pad(faces.to_powers @ flux, [(1, 1)] + 3 * [(0, 0)]), axis=0)
        drops = faces.to_powers.mT @ (f[:-1] - f[1:]) - apply(faces.resistance, flux)
        return jnp.concatenate([apply(nodes, f) + leaving, drops])

    def flipped(given: jax.Array) -> jax.Array:
        return jax.vjp(sweep, given)[1](given)[0]

    def refined(inverse: Callable, operator: Callable, given: jax.Array) -> jax.Array:
        def correct(_: int, unknowns: jax.Array) -> jax.Array:
            return unknowns + inverse(given - operator(unknowns))

        return jax.lax.fori_loop(0, _SWEEPS, correct, jnp.zeros_like(given))

    given = jnp.concatenate([source, jnp.zeros_like(source[1:])])
    solvers = partial(refined, sweep), partial(refined, flipped)
    f, flux = jnp.split(jax.lax.custom_linear_solve(equations, given, *solvers), [len(source)])
    return f, faces.to_powers @ flux
