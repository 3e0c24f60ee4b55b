"""The kinetic model's answer: two grids, their extrapolation, and an estimate of its error."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxsun.core import checks
from jaxsun.core.constants import SECONDS_PER_YEAR
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.calls import pointwise
from jaxsun.models.kinetic import heavy, one_grid
from jaxsun.models.kinetic.angles import NARROW, WIDE
from jaxsun.models.kinetic.body import Body, is_shallow, outruns, stream_share
from jaxsun.models.kinetic.errors import STEP, UNKNOWN, estimated_errors
from jaxsun.models.kinetic.ladder import Iterated
from jaxsun.models.kinetic.layout import layout
from jaxsun.models.kinetic.medium import Medium, thermal_variance
from jaxsun.models.kinetic.one_grid import SMALLEST, GridSolution, Projection
from jaxsun.models.kinetic.options import Resolution
from jaxsun.models.kinetic.problem import Problem, Rates, collision_rates, problem
from jaxsun.models.kinetic.rules import Rules
from jaxsun.numerics.fallback import fall_back
from jaxsun.numerics.programs import Program
from jaxsun.numerics.stages import Stage, constant
from jaxsun.particles.dark_matter import DarkMatter

# Beyond these estimated errors, C, E and L are NaN.
WORST_CAPTURE, WORST_EVAPORATION, WORST_LUMINOSITY = 0.25, 1.0, 0.25
# On wide grids the extrapolation gains less, and the error of C can reach its estimate.
WORST_WIDE_CAPTURE = 0.1
# An Et below this changes the population by under 0.01%.
NEGLIGIBLE = 2e-4
# In an opaque star the few directions can absorb more than arrives. A soft limit of this
# sharpness mends that.
_CEILING = 400.0
_WORKING_COPIES = 1.5
_SLIGHT = 0.02  # a `stream_share` that moves C by under 0.5%

_Grids = tuple[tuple[Problem, ...], list[Rates], list[Projection]]


class KineticCloud(NamedTuple):
    """The extrapolated numbers, named as in `Rates`, and the two grids for the profiles."""

    capture: Float[Array, "*batch"]
    evaporation: Float[Array, "*batch"]
    capture_error: Float[Array, "*batch"]
    evaporation_error: Float[Array, "*batch"]
    luminosity_error: Float[Array, "*batch"]
    temperature: Float[Array, "*batch"]
    rms_radius: Float[Array, "*batch"]
    overlap: Float[Array, "*batch"]  # ∫ n² dV for one particle [1/cm³]
    coarse: GridSolution
    fine: GridSolution


def logarithm(value: jax.Array) -> jax.Array:
    """Of a number that is positive, unless it has underflowed."""
    return jnp.log(jnp.maximum(value, SMALLEST))


def extrapolated(coarse: jax.Array, fine: jax.Array) -> jax.Array:
    """A positive number at zero cell size. Grids that are many e-folds apart move it by less."""
    return fine * jnp.exp(STEP * 10 * jnp.tanh((logarithm(fine) - logarithm(coarse)) / 10))


class Equations(NamedTuple):
    """The Boltzmann equation on the coarse grid and the fine one, and the units of its solution."""

    problems: tuple[Problem, ...]
    gases: tuple[Medium, ...]
    slowing: tuple[heavy.Heavy, ...]  # at both resolutions, or none unless the grids are wide
    rules: Rules
    scales: "_Scales"


class _Scales(NamedTuple):
    temperature: Float[Array, ""]  # at which kT/m = GM/R [K]
    radius: Float[Array, ""]  # R [cm]
    age: Float[Array, ""]  # [s]
    stream: Real  # the `stream_share`
    # Whether it is a planet whose size was hidden, and which so missed the wide grids.
    misplaced: Real


class _Slowed(NamedTuple):
    """What `heavy` gives."""

    capture: Float[Array, ""]
    error: Float[Array, ""]
    share: Float[Array, ""]  # the weight that it deserves beside the grids


class _Stream(NamedTuple):
    """What the wide grids give for a stream in a star that does not take them otherwise."""

    capture: Float[Array, ""]
    evaporation: Float[Array, ""]
    capture_error: Float[Array, ""]
    evaporation_error: Float[Array, ""]


def equations(dm: DarkMatter, body: Body, halo: AnyHalo, model: Resolution) -> Equations:
    """All that depends on the kind of interaction, star and halo."""
    spacing, star = layout(dm, body, halo), body.star
    rules = Rules(model.nodes, dm.scattering.long_range, body.wide)
    grids = [problem(dm, body, halo, spacing, size, rules) for size in model.sizes(body.wide)]
    columns = [factor * 6 * math.ceil(model.cells / 7) for factor in (2, 3) if body.wide]
    unit = 1 / thermal_variance(dm, star, jnp.ones(()))
    planet = is_shallow(star.mass, star.radius) & outruns(halo, star)
    return Equations(
        problems=tuple(given for given, _ in grids),
        gases=tuple(gas for _, gas in grids),
        slowing=tuple(heavy.heavy(dm, body, halo, spacing, cells, rules) for cells in columns),
        rules=rules,
        scales=_Scales(unit, star.radius, star.age * SECONDS_PER_YEAR, stream_share(halo), planet),
    )


equations_at = pointwise(brief_slopes=True)(equations)


def memory_needed(model: Resolution, wide: bool) -> float:
    """For one point [bytes]: each place's collision rates, and three factors at each face."""
    orders = len((WIDE if wide else NARROW).even)
    numbers = sum(size.cells * sum(size) ** 2 * (2 * orders + 12) for size in model.sizes(wide))
    return _WORKING_COPIES * 8 * numbers


def solved(system: Equations, model: Resolution, stream: _Stream | None = None) -> KineticCloud:
    """The solution. What has not converged is NaN, unless it cannot matter.

    Its programs serve many interactions: the first all those with the same powers of v and as
    many groups of nuclei, and the others every one.
    """
    rates, slowed = _collisions(system)
    grids = system.problems, rates, _projections(system.problems, rates, model.angular)
    return _cloud(grids, _iterations(constant(grids)), slowed, stream, system.scales, model)


def kinetic_cloud(dm: DarkMatter, body: Body, halo: AnyHalo, model: Resolution) -> KineticCloud:
    """Set up the Boltzmann equation and solve it."""
    system = equations_at(dm, replace(body, streams=False), halo, model)
    return solved(system, model, of_stream(dm, body, halo, model, system.scales.stream))


def of_stream(
    dm: DarkMatter, body: Body, halo: AnyHalo, model: Resolution, share: Real
) -> _Stream | None:
    """For `solved`. It is computed only where it has a `share`."""

    def on_wide_grids() -> _Stream:
        cloud = kinetic_cloud(dm, replace(body, wide=True, streams=False), halo, model)
        return _Stream._make(getattr(cloud, name) for name in _Stream._fields)

    if not body.streams:
        return None
    if checks.is_traced(share := constant(share)):
        return fall_back(jnp.asarray(share > 0), on_wide_grids, _Stream._make(jnp.zeros(4)))
    return on_wide_grids() if float(share) else None


@Stage
def _collisions(system: Equations) -> tuple[list[Rates], _Slowed | None]:
    rates = [
        collision_rates(*x, system.rules) for x in zip(system.problems, system.gases, strict=True)
    ]
    if not (slowing := system.slowing):
        return rates, None
    coarse, fine = fall_back(
        slowing[1].fitness > 0,
        lambda: jnp.stack([x.capture(system.rules) for x in slowing]),
        jnp.ones(2),
    )
    error = jnp.hypot(STEP * (logarithm(fine) - logarithm(coarse)), slowing[1].error)
    error = jnp.where(fine <= SMALLEST, UNKNOWN, error)
    return rates, _Slowed(extrapolated(coarse, fine), error, slowing[1].share(fine))


@partial(Stage, static_argnums=2, brief_slopes=True)
def _projections(problems: tuple[Problem, ...], rates: list[Rates], count: int) -> list[Projection]:
    return list(map(partial(one_grid.project, count=count), problems, rates))


@Program
def _iterations(grids: _Grids) -> list[Iterated]:
    return list(map(one_grid.iterate, *grids))


def _blended(share: Real, own: jax.Array, other: jax.Array) -> jax.Array:
    return jnp.where(share < 1, own, 0.0) * (1 - share) + share * other


@partial(Stage, static_argnums=5)
def _cloud(
    grids: _Grids,
    found: list[Iterated],
    slowed: _Slowed | None,
    stream: _Stream | None,
    scales: _Scales,
    model: Resolution,
) -> KineticCloud:
    coarse, fine = map(one_grid.solution, *grids, found)
    problems, (before, progress) = grids[0], (x.progress for x in found)

    def value(name: str) -> jax.Array:
        return extrapolated(getattr(coarse, name), getattr(fine, name))

    wide = problems[1].wide
    capture_error, evaporation_error, luminosity_error = jax.lax.stop_gradient(
        estimated_errors(
            coarse, fine, progress._replace(last=progress.last + before.last), model, problems[1]
        )
    )
    evaporation = jnp.maximum(value("evaporation"), 0.0)
    # Coarse cells overestimate a tail that they do not resolve.
    most = jnp.maximum(jnp.abs(fine.evaporation), evaporation)
    most = jnp.where(fine.evaporation > 0, most, jnp.maximum(most, jnp.abs(coarse.evaporation)))
    matters = most * scales.age > NEGLIGIBLE
    arriving = problems[1].inflow.sum()

    def limited(capture: jax.Array) -> jax.Array:
        excess = jax.nn.softplus(_CEILING * logarithm(capture / arriving)) / _CEILING
        return capture * jnp.exp(-excess)

    # The coarse grid's excess would otherwise be extrapolated into a deficit.
    capture = limited(extrapolated(limited(coarse.capture), limited(fine.capture)))
    if slowed is not None:
        capture = _blended(slowed.share, capture, slowed.capture)
        capture_error = _blended(slowed.share, capture_error, slowed.error)
    if stream is not None:
        own = capture, evaporation, capture_error, evaporation_error
        mixed = map(partial(_blended, scales.stream), own, stream)
        capture, evaporation, capture_error, evaporation_error = mixed
    if not wide:
        # Without the wide grids, both of these would be wrong alike.
        unfit = scales.misplaced | ((scales.stream > _SLIGHT) & (stream is None))
        capture_error += jnp.where(unfit, UNKNOWN, 0.0)
    capture_error, evaporation_error = jax.lax.stop_gradient((capture_error, evaporation_error))
    worst = WORST_WIDE_CAPTURE if wide else WORST_CAPTURE
    return KineticCloud(
        capture=checks.nan_unless(capture_error < worst, capture),
        evaporation=checks.nan_unless(
            ~matters | (evaporation_error < WORST_EVAPORATION), evaporation
        ),
        capture_error=capture_error,
        evaporation_error=evaporation_error,
        luminosity_error=luminosity_error,
        temperature=value("variance") * scales.temperature,
        rms_radius=value("rms_radius"),
        overlap=value("overlap") / scales.radius**3,
        coarse=coarse,
        fine=fine,
    )
