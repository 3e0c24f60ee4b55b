"""The linear system of nodes and faces, solved as a ladder of conductances and resistances.

With f the even part of the distribution at the nodes, and F the outward flux through the faces,

    A[n] f[n] + F[n] − F[n − 1] = source[n],        f[n] − f[n + 1] − Z[n] F[n] = drop[n].

All that lies outside a face acts on it as one conductance Y. In series with the face's own,
W = Z⁻¹, it becomes W (W + Y)⁻¹ Y, which is also Y − Y (W + Y)⁻¹ Y. Each row takes the form that
does not cancel, so the recursion holds from 10¹⁵ times too thin to be opaque to 10¹⁰ times opaque.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy import linalg
from jaxtyping import Array, Bool, Float

from jaxsun.models.kinetic.angles import Coupling

Pair = tuple[jax.Array, jax.Array]
Matrix = Float[Array, "size size"]
_SWEEPS = 2  # The second corrects the first's rounding.


class _Factors(NamedTuple):
    """An LU factorisation. The rows, which differ by a hundred powers of ten, are scaled first."""

    lu: Pair
    scale: Float[Array, "size 1"]

    def solve(self, x: jax.Array, transposed: bool = False) -> jax.Array:
        if transposed:
            return self.scale * linalg.lu_solve(self.lu, x, trans=1)
        return linalg.lu_solve(self.lu, self.scale * x)


def _factors(matrix: Matrix) -> _Factors:
    scale = jax.lax.rsqrt(jnp.abs(jnp.diag(matrix)))[:, None]
    return _Factors(linalg.lu_factor(scale * matrix), scale)


class _Rung(NamedTuple):
    """A face, and all that lies outside it."""

    own: Matrix  # W
    beyond: Matrix  # Y
    both: _Factors  # of W + Y
    opaque: Bool[Array, "size 1"]  # the rows in which Y exceeds W


def _inward(outside: Matrix, couplings: tuple[Coupling, Coupling]) -> tuple[Matrix, _Rung]:
    beyond, resistance = outside + couplings[0].matrix(), couplings[1].matrix()
    # A bin that ends before the next node has neither resistance nor anything beyond.
    ends = jnp.diag(jnp.diag(resistance) == 0).astype(float)
    own = _factors(resistance + ends).solve(jnp.eye(len(beyond)))
    opaque = (jnp.abs(jnp.diag(beyond)) > jnp.abs(jnp.diag(own)))[:, None]
    rung = _Rung(own, beyond, _factors(own + beyond), opaque)
    series = jnp.where(opaque, own, -beyond) @ rung.both.solve(beyond)
    return series + jnp.where(opaque, 0.0, beyond), rung


def _sweep(rungs: _Rung, centre: _Factors, given: Pair, transposed: bool) -> Pair:
    """f and F for these sources and drops: inward to the centre, and out again."""
    sources, drops = (x.reshape(len(x), len(centre.scale), -1) for x in given)

    def times(matrix: Matrix, x: jax.Array) -> jax.Array:
        return (matrix.T if transposed else matrix) @ x

    def gather(arriving: jax.Array, step: tuple[_Rung, jax.Array, jax.Array]) -> Pair:
        rung, source, drop = step
        total = arriving + source
        pushed = total + times(rung.beyond, drop)
        f = rung.both.solve(pushed, transposed)
        return jnp.where(rung.opaque, times(rung.own, f), pushed - times(rung.beyond, f)), total

    def spread(inner: jax.Array, step: tuple) -> tuple[jax.Array, Pair]:
        rung, total, drop = step
        inner -= drop
        # The rise across the face is small where it is thin, so that is what is solved for.
        rise = rung.both.solve(total - times(rung.beyond, inner), transposed)
        direct = rung.both.solve(total + times(rung.own, inner), transposed)
        f = jnp.where(rung.opaque, direct, inner + rise)
        flux = jnp.where(rung.opaque, -times(rung.own, rise), times(rung.beyond, f) - total)
        return f, (f, flux)

    steps = rungs, sources[1:], drops
    arriving, totals = jax.lax.scan(gather, jnp.zeros_like(sources[0]), steps, reverse=True)
    first = centre.solve(arriving + sources[0], transposed)
    others, flux = jax.lax.scan(spread, first, (rungs, totals, drops))[1]
    return jnp.concatenate([first[None], others]).reshape(given[0].shape), flux.reshape(
        given[1].shape
    )


def solve(
    nodes: Coupling, faces: Coupling, source: Float[Array, "node bin k side"]
) -> tuple[Float[Array, "node bin k side"], Float[Array, "face bin k side"]]:
    """f and F, differentiated implicitly: a derivative reuses the factors."""
    fixed_nodes, fixed_faces = jax.lax.stop_gradient((nodes, faces))
    couplings = jax.tree.map(lambda x: x[1:], fixed_nodes), fixed_faces
    first = jax.tree.map(lambda x: x[0], fixed_nodes).matrix()
    outside, rungs = jax.lax.scan(_inward, jnp.zeros_like(first), couplings, reverse=True)
    centre = _factors(first + outside)

    def equations(unknowns: Pair) -> Pair:
        f, flux = unknowns
        leaving = jnp.diff(jnp.pad(flux, [(1, 1), (0, 0), (0, 0), (0, 0)]), axis=0)
        apply = jax.vmap(Coupling.apply)
        return apply(nodes, f) + leaving, -jnp.diff(f, axis=0) - apply(faces, flux)

    def refined(product: Callable[[Pair], Pair], given: Pair, transposed: bool) -> Pair:
        def correct(_: int, unknowns: Pair) -> Pair:
            residual = jax.tree.map(jnp.subtract, given, product(unknowns))
            return jax.tree.map(jnp.add, unknowns, _sweep(rungs, centre, residual, transposed))

        return jax.lax.fori_loop(0, _SWEEPS, correct, jax.tree.map(jnp.zeros_like, given))

    return jax.lax.custom_linear_solve(
        equations,
        (source, jnp.zeros_like(source[1:])),
        solve=partial(refined, transposed=False),
        transpose_solve=partial(refined, transposed=True),
    )
