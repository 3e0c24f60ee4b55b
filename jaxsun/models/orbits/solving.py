"""Capture and the cloud at each point, from a chain of programs that particles share."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.constants import BOLTZMANN, SECONDS_PER_YEAR
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.arguments import TIME
from jaxsun.models.calls import pointwise
from jaxsun.models.orbits import capture as capturing
from jaxsun.models.orbits.capture import Inflow
from jaxsun.models.orbits.channels import Channels, channels_of
from jaxsun.models.orbits.evolution import CLOUD_SPEEDS2, Cloud, evolved
from jaxsun.models.orbits.geometry import (
    ENERGIES,
    HALO_SPEEDS,
    SHELLS,
    SPIN_EDGES,
    Grid,
    grid_of,
    targets_in,
)
from jaxsun.models.orbits.jumps import Jumps, jumps, of_survivors
from jaxsun.models.paper.prepare import prepared
from jaxsun.models.points import each_point
from jaxsun.numerics import blas
from jaxsun.numerics.programs import Program
from jaxsun.numerics.stages import constant
from jaxsun.particles.annihilation import AnnihilationLaw
from jaxsun.particles.dark_matter import DarkMatter, asymmetric

_FACTOR = ("", checks.NON_NEGATIVE)
_FLAT = (np.gradient(ENERGIES)[:, None] * np.diff(SPIN_EDGES[: len(ENERGIES)])).ravel()


class Captured(NamedTuple):
    """Capture by one collision."""

    by_species: Float[Array, "*batch species"]  # for the targets of the grid [1/s]
    thickness: Float[Array, "*batch"]  # as in `capture.thickness`


def grid_for(dm: DarkMatter, star: Star) -> Grid:
    """The star's grid, with the particle's targets."""
    return prepared(star, grid_of, targets_in(star, dm.scattering))


def captured(
    dm: DarkMatter, star: Star, halo: AnyHalo, warmth: float = 1.0, margin: float = 0.0
) -> Captured:
    """At each point. `warmth` is a factor on T, and `margin` is that of `capture.capture`."""
    numbers = {"warmth": np.float64(warmth), "margin": np.float64(margin)}
    dm, grid = asymmetric(dm), grid_for(dm, star)
    if checks.is_traced(dm, grid, halo):
        return _traced_captured(dm, grid, halo, own=star.species, **numbers)
    return each_point(partial(_captured, own=star.species), dm, grid, halo, **numbers)


def followed(
    dm: DarkMatter, star: Star, halo: AnyHalo, years: Real, margin: float = 0.0
) -> tuple[Captured, Cloud]:
    """Capture, and the cloud after so many years, at each point."""
    grid, numbers = grid_for(dm, star), {"years": years, "margin": np.float64(margin)}
    point = partial(_followed, own=star.species, collisions=_remembering())

    def at(dm: DarkMatter, *rest: Any, **numbers: Any) -> tuple[Captured, Cloud]:
        return point(dm, *rest, states=_states(dm), **numbers)

    # The matrices of two states are large enough for LAPACK's threads.
    with nullcontext() if _states(dm) == 2 else blas.one_thread():
        if checks.is_traced(dm, grid, halo, years):
            return _traced_followed(dm, grid, halo, own=star.species, states=_states(dm), **numbers)
        return jax.block_until_ready(each_point(at, dm, grid, halo, **numbers))


def unsettled(dm: DarkMatter, star: Star, halo: AnyHalo, years: Real, weight: Real) -> Cloud:
    """The cloud of an elastic particle that stays bound, where `weight` is not 0. Else it is 1."""
    grid, numbers = grid_for(dm, star), {"years": years, "weight": weight}
    with blas.one_thread():
        if checks.is_traced(dm, grid, halo, numbers):
            return _traced_unsettled(dm, grid, halo, own=star.species, **numbers)
        point = partial(_unsettled, own=star.species, collisions=_remembering())
        return jax.block_until_ready(each_point(point, dm, grid, halo, **numbers))


def _states(dm: DarkMatter) -> int | None:
    """How many of the particle's states last, or None if the sign of its splitting must tell."""
    if (part := dm.scattering.inelastic) is None or part.stable:
        return 1 if part is None else 2
    if checks.is_traced(splitting := constant(part.splitting)):
        return None
    exothermic = np.asarray(splitting) < 0
    if exothermic.any() != exothermic.all():
        return None
    return 2 if exothermic.any() else 1


@partial(Program, static_argnums=3)
def _described(
    dm: DarkMatter, grid: Grid, halo: AnyHalo, own: tuple[str, ...]
) -> tuple[Channels, Channels, Inflow]:
    """Only this program is compiled for each interaction and each kind of halo."""
    return *channels_of(dm, grid, own), capturing.inflow_of(halo)


@Program
def _sigma_v(law: Any, fraction: Any, mass: jax.Array) -> jax.Array:
    """At `CLOUD_SPEEDS2`, for the self-conjugate particle that annihilates as often."""
    if isinstance(law, AnnihilationLaw):
        law = jax.vmap(partial(law._mean, mass))(mass * CLOUD_SPEEDS2 / (3 * BOLTZMANN))
    pairs = 1.0 if fraction is None else 2 * fraction * (1 - fraction)
    return pairs * jnp.broadcast_to(0.0 if law is None else law, CLOUD_SPEEDS2.shape)


@Program
def _capture(
    each: Channels, grouped: Channels, mass: Any, grid: Grid, inflow: Inflow, *options: Any
) -> tuple[Captured, list[jax.Array]]:
    """Also C for each channel that there is."""
    rates = [
        capturing.capture(x, mass, grid, inflow, *options) @ (x.numbers > 0).astype(float)
        for x in each
        if x is not None
    ]
    thickness = capturing.thickness(grouped, mass, grid, inflow)
    return Captured(sum(rates[1:], rates[0]), thickness), [x.sum() for x in rates]


def _captured(
    dm: DarkMatter, grid: Grid, halo: AnyHalo, warmth: Any, margin: Any, own: tuple[str, ...]
) -> Captured:
    each, grouped, inflow = _described(dm, grid, halo, own)
    return _capture(each, grouped, dm.mass, grid, inflow, warmth, margin)[0]


@Program
def _jumps(channel: Any, sign: Any, mass: Any, grid: Grid, margin: Any) -> Jumps:
    return jumps(channel.signed(sign), mass, grid, margin)


class _Collisions(NamedTuple):
    """All that depends neither on the time nor on the annihilation."""

    channels: Channels
    inflow: Inflow
    jumps: list[Jumps | None]  # for each of them
    captured: Any  # what `_capture` gives, or None if that is left to a model


def _collisions(
    dm: DarkMatter, grid: Grid, halo: AnyHalo, margin: Any, own: tuple[str, ...], whole: bool
) -> _Collisions:
    one = np.float64(1.0)
    each, grouped, inflow = _described(dm, grid, halo, own)
    moves = [None if x is None else _jumps(x, one, dm.mass, grid, margin) for x in grouped]
    found = _capture(each, grouped, dm.mass, grid, inflow, one, margin) if whole else None
    return _Collisions(grouped, inflow, moves, found)


def _remembering() -> Callable[..., _Collisions]:
    """`_collisions` for the known points of one call. Those that differ in time alone share it."""
    last: dict[tuple, _Collisions] = {}

    def collisions(dm: DarkMatter, grid: Grid, halo: AnyHalo, *fixed: Any) -> _Collisions:
        key = tuple(np.asarray(x).tobytes() for x in jax.tree.leaves((dm, halo)))
        if key not in last:
            last.clear()
            last[key] = _collisions(dm, grid, halo, *fixed)
        return last[key]

    return collisions


def _followed(
    dm: DarkMatter,
    grid: Grid,
    halo: AnyHalo,
    years: Any,
    margin: Any,
    own: tuple[str, ...],
    states: int | None,
    collisions: Callable[..., _Collisions] | None = None,
) -> tuple[Captured, Cloud]:
    given = (collisions or _collisions)(asymmetric(dm), grid, halo, margin, own, True)
    found, captures = given.captured
    sigma_v = _sigma_v(dm.annihilation, dm.antiparticle_fraction, dm.mass)

    def cloud(both: bool) -> Cloud:
        back = None
        if both:
            back = _jumps(given.channels.inelastic, np.float64(-1.0), dm.mass, grid, margin)
        return _cloud(*given.jumps, back, captures, given.inflow, grid, dm.mass, sigma_v, years)

    if states is None:
        return found, jax.lax.cond(dm.splitting < 0, partial(cloud, True), partial(cloud, False))
    return found, cloud(states == 2)


def _unsettled(
    dm: DarkMatter,
    grid: Grid,
    halo: AnyHalo,
    years: Any,
    weight: Any,
    own: tuple[str, ...],
    collisions: Callable[..., _Collisions] | None = None,
) -> Cloud:
    def cloud() -> Cloud:
        given = (collisions or _collisions)(asymmetric(dm), grid, halo, np.float64(0.0), own, False)
        sigma_v = _sigma_v(dm.annihilation, dm.antiparticle_fraction, dm.mass)
        return _cloud(*given.jumps, None, None, given.inflow, grid, dm.mass, sigma_v, years)

    ones = Cloud._make([*np.ones(len(Cloud._fields) - 1), np.ones(len(SHELLS))])
    if checks.is_traced(weight):
        return jax.lax.cond(weight > 0, cloud, lambda: ones)
    return cloud() if weight > 0 else ones


@Program
def _cloud(
    elastic: Jumps | None,
    forth: Jumps | None,
    back: Jumps | None,
    captures: list[jax.Array] | None,
    inflow: Inflow,
    grid: Grid,
    mass: jax.Array,
    sigma_v: jax.Array,
    years: jax.Array,
) -> Cloud:
    """`forth` leaves the halo's state, and `back` returns to it, unless that is a decay.

    Without `captures`, C is the grid's own rougher one, and nothing escapes: a model has both. Its
    C leaves out those that are soon kicked out again, so they are not followed.
    """
    cells = np.append(0.0, HALO_SPEEDS * np.sqrt(HALO_SPEEDS[1] / HALO_SPEEDS[0]))
    flux = inflow.density / mass * jnp.diff(inflow.below(cells * jnp.sqrt(2 * grid.well)))
    kinds = [x for x in (elastic, forth) if x is not None]
    if captures is None:
        kinds = [of_survivors(x) for x in kinds]
    sources: list[Any] = []
    rates: Any
    escape: Any
    for i, kind in enumerate(kinds):
        source = flux @ kind.arrivals
        total = source.sum() if captures is None else captures[i]
        # If the grid's speeds miss a narrow band that captures, the orbits are filled evenly.
        source += (1e-6 * total + 1e-30) * _FLAT
        sources.append((total + 1e-30) * source / source.sum())
    if back is None:
        rates, escape = (sum(x[k] for x in kinds) for k in (0, 1))
        source = sum(sources[1:], sources[0])
    else:
        assert forth is not None
        stay = jax.tree.map(jnp.zeros_like, back) if elastic is None else elastic
        rates = jnp.block([[stay.rates, forth.rates], [back.rates, stay.rates]])
        escape = jnp.concatenate([stay.escape + forth.escape, stay.escape + back.escape])
        source = jnp.concatenate([0 * _FLAT if elastic is None else sources[0], sources[-1]])
    capture, seconds = source.sum(), years * SECONDS_PER_YEAR
    return evolved(rates, escape, source / capture, grid, mass, capture, sigma_v, seconds)


_traced_captured = pointwise(sequential=True, warmth=_FACTOR, margin=_FACTOR)(_captured)
_traced_followed = pointwise(sequential=True, years=TIME, margin=_FACTOR)(_followed)
_traced_unsettled = pointwise(sequential=True, years=TIME, weight=_FACTOR)(_unsettled)
