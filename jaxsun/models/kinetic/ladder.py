"""The linear system of nodes and faces, solved as a ladder of conductances and resistances.

With f the even part of the distribution at the nodes, and F the outward flux through the faces,

    A[n] f[n] + F[n] − F[n − 1] = source[n],        f[n] − f[n + 1] − Z[n] F[n] = drop[n].

All that lies outside a face acts on it as one conductance Y. In series with the face's own,
W = Z⁻¹, it becomes W (W + Y)⁻¹ Y, which is also Y − Y (W + Y)⁻¹ Y. Each row takes the form that
does not cancel, so the recursion holds from 10¹⁵ times too thin to be opaque to 10¹⁰ times opaque.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxsun.models.kinetic.angles import Coupling

Pair = tuple[jax.Array, jax.Array]
Matrix = Float[Array, "size size"]
_STRETCH = 17  # faces that share one size of matrix, and one compiled loop
_BLOCK = 140
_SWEEPS = 2  # The second corrects the first's rounding.


class _Rung(NamedTuple):
    """A face, and all that lies outside it."""

    own: Matrix  # W
    beyond: Matrix  # Y
    inverse: Matrix  # of W + Y
    opaque: Bool[Array, "size 1"]  # the rows in which Y exceeds W


def _inverse(matrix: Matrix) -> Matrix:
    """Pivots are chosen in units of the diagonal, which spans a hundred powers of ten."""
    scale = jax.lax.rsqrt(jnp.abs(jnp.diag(matrix)))
    scales = scale[:, None] * scale[None]
    return scales * _by_halves(scales * matrix)


def _by_halves(matrix: Matrix) -> Matrix:
    """The inverse, mostly by products, which run three times as fast as triangular solves.

    The matrix dissipates, so each block on its diagonal has an inverse too.
    """
    if len(matrix) <= _BLOCK:
        return jnp.linalg.inv(matrix)
    half = len(matrix) // 2
    (a, b), (c, d) = (jnp.split(rows, [half], axis=1) for rows in jnp.split(matrix, [half]))
    first = _by_halves(a)
    right, below = first @ b, c @ first
    last = _by_halves(d - c @ right)
    corner = last @ below
    return jnp.block([[first + right @ corner, -right @ last], [-corner, last]])


def _inward(outside: Matrix, couplings: tuple[Coupling, Coupling]) -> tuple[Matrix, _Rung]:
    beyond, resistance = outside + couplings[0].matrix(), couplings[1].matrix()
    # A bin that ends before the next node has neither resistance nor anything beyond.
    own = _inverse(resistance + jnp.diag(jnp.diag(resistance) == 0).astype(float))
    opaque = (jnp.abs(jnp.diag(beyond)) > jnp.abs(jnp.diag(own)))[:, None]
    rung = _Rung(own, beyond, _inverse(own + beyond), opaque)
    series = jnp.where(opaque, own, -beyond) @ (rung.inverse @ beyond)
    return series + jnp.where(opaque, 0.0, beyond), rung


def _stretches(faces: int) -> list[slice]:
    """Runs of faces, from the centre outward. Each leaves out the bins that end before it."""
    count = max(round(faces / _STRETCH), 1)
    edges = [faces * k // count for k in range(count + 1)]
    return [slice(*pair) for pair in itertools.pairwise(edges)]


def _factorised(nodes: Coupling, faces: Coupling) -> tuple[list[_Rung], Matrix]:
    """The rungs of each stretch, and the inverse of the conductance at the centre."""
    _, size, count = nodes.moments.shape[1:]
    outer = jax.tree.map(lambda x: x[1:], nodes)
    outside = jnp.zeros((0, 0))
    rungs: list[_Rung] = []
    for run in reversed(_stretches(len(faces.within))):
        added = (size - run.start - 1) * count - len(outside)
        couplings = outer.part(run, run.start + 1), faces.part(run, run.start + 1)
        outside, rung = jax.lax.scan(_inward, jnp.pad(outside, (added, 0)), couplings, reverse=True)
        rungs.insert(0, rung)
    first = jax.tree.map(lambda x: x[0], nodes).matrix()
    return rungs, _inverse(first + jnp.pad(outside, (count, 0)))


def _sweep(rungs: list[_Rung], centre: Matrix, given: Pair, transposed: bool) -> Pair:
    """f and F for these sources and drops: inward to the centre, and out again."""
    sources, drops = (x.reshape(len(x), len(centre), -1) for x in given)

    def times(matrix: Matrix, x: jax.Array) -> jax.Array:
        return jnp.einsum("ji,js->is" if transposed else "ij,js->is", matrix, x)

    def gather(arriving: jax.Array, step: tuple) -> Pair:
        rung, source, drop = step
        total, cut = arriving + source, len(centre) - len(rung.own)
        pushed = total[cut:] + times(rung.beyond, drop[cut:])
        f = times(rung.inverse, pushed)
        passed = jnp.where(rung.opaque, times(rung.own, f), pushed - times(rung.beyond, f))
        return total.at[cut:].set(passed), total

    def spread(inner: jax.Array, step: tuple) -> tuple[jax.Array, Pair]:
        rung, total, drop = step
        whole, cut = inner - drop, len(centre) - len(rung.own)
        inner, source = whole[cut:], total[cut:]
        # The rise across the face is small where it is thin, so that is what is solved for.
        sides = source - times(rung.beyond, inner), source + times(rung.own, inner)
        rise, direct = jnp.split(times(rung.inverse, jnp.hstack(sides)), 2, axis=1)
        f = jnp.where(rung.opaque, direct, inner + rise)
        flux = jnp.where(rung.opaque, -times(rung.own, rise), times(rung.beyond, f) - source)
        f = whole.at[cut:].set(f)
        return f, (f, (-total).at[cut:].set(flux))

    runs = list(zip(rungs, _stretches(len(drops)), strict=True))
    arriving = jnp.zeros_like(sources[0])
    totals: list[jax.Array] = []
    for rung, run in reversed(runs):
        steps = rung, sources[1:][run], drops[run]
        arriving, total = jax.lax.scan(gather, arriving, steps, reverse=True)
        totals.insert(0, total)
    f = times(centre, arriving + sources[0])
    parts = [(f[None], drops[:0])]
    for (rung, run), total in zip(runs, totals, strict=True):
        f, part = jax.lax.scan(spread, f, (rung, total, drops[run]))
        parts.append(part)
    f, flux = (jnp.concatenate(x) for x in zip(*parts, strict=True))
    return f.reshape(given[0].shape), flux.reshape(given[1].shape)


def solve(
    nodes: Coupling, faces: Coupling, source: Float[Array, "node bin k side"]
) -> tuple[Float[Array, "node bin k side"], Float[Array, "face bin k side"]]:
    """f and F, differentiated implicitly: a derivative reuses the factors.

    The face n and the nodes outside it must have nothing in the bins up to n.
    """
    rungs, centre = _factorised(*jax.lax.stop_gradient((nodes, faces)))

    # As one array: JAX 0.10 cannot transpose the solve if one of two results goes unused.
    def parts(both: jax.Array) -> Pair:
        return both[: len(source)], both[len(source) :]

    def equations(unknowns: jax.Array) -> jax.Array:
        (f, flux), apply = parts(unknowns), jax.vmap(Coupling.apply)
        leaving = jnp.diff(jnp.pad(flux, [(1, 1), (0, 0), (0, 0), (0, 0)]), axis=0)
        return jnp.concatenate([apply(nodes, f) + leaving, f[:-1] - f[1:] - apply(faces, flux)])

    def refined(product: Callable[..., jax.Array], given: jax.Array, transposed: bool) -> jax.Array:
        def correct(_: int, unknowns: jax.Array) -> jax.Array:
            residual = parts(given - product(unknowns))
            return unknowns + jnp.concatenate(_sweep(rungs, centre, residual, transposed))

        return jax.lax.fori_loop(0, _SWEEPS, correct, jnp.zeros_like(given))

    given = jnp.concatenate([source, jnp.zeros_like(source[1:])])
    solvers = partial(refined, transposed=False), partial(refined, transposed=True)
    return parts(jax.lax.custom_linear_solve(equations, given, *solvers))
