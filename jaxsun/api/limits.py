"""From a limit on the annihilation rate to one on the interaction."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.api import warning
from jaxsun.api.annihilation import require_annihilation
from jaxsun.api.models import ModelChoice, Problem, chosen, in_range, suited
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.types import Numbers, Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.arguments import resolve
from jaxsun.models.calls import broadcast_numbers
from jaxsun.models.caveats.checking import settling_estimates
from jaxsun.models.orbits.joining import SETTLED_DETAILS
from jaxsun.models.points import each_point
from jaxsun.models.population import ANNIHILATION
from jaxsun.models.solution import Solution
from jaxsun.numerics.crossing import (
    FOUND,
    NONE,
    UNKNOWN,
    Crossing,
    Stride,
    implicit,
    lowest_crossing,
)
from jaxsun.numerics.programs import Program
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.contact import Contact
from jaxsun.particles.dark_matter import DarkMatter

# The search ends at this σ₀ [cm²] for a `Contact`. Any other interaction goes on until the star is
# about as thick: until thin capture from the default halo is this many times the geometric limit.
LARGEST_SIGMA0, THICKEST = 1e-26, 1e10
# A limit on Γ is infinite where a channel gives the telescope nothing.
RATE_LIMIT = checks.Domain("positive", lambda x: x > 0)

# In ln σ and ln Γ. Γ ∝ C² at most, except where a thick star shuts evaporation off; and there it
# only rises. A model that solves each point alone has costly steps, and coarser rounding.
_SHORT_STEPS = Stride(slope=2.0, feature=0.25, longest=math.log(10), tolerance=1e-11)
_LONG_STEPS = Stride(slope=2.0, feature=1.0, longest=math.log(100), tolerance=1e-7, narrowest=1e-7)
# A solution is scaled to another cross-section up to this optical depth τ. Scaling it by e^δ
# misplaces ln Γ by less than τδ, which may be so much; else it is solved again, up to so often.
_THIN, _SCALING_ERROR, _SCALINGS = 0.1, 3e-4, 3


class Limit(NamedTuple):
    """A limit of known numbers, and what holds there.

    Attributes:
        particle: as from `cross_section_limit`.
        outcome: that of the `Crossing`.
        solution: at the limit, or where a search that found none has ended.
        caveats: likewise. None applies where no cross-section could capture enough.
    """

    particle: DarkMatter
    outcome: np.ndarray
    solution: Solution
    caveats: dict[str, np.ndarray]


def cross_section_limit(
    dm: DarkMatter,
    rate: Numbers,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    model: ModelChoice = None,
    quadrature: Quadrature | None = None,
) -> DarkMatter:
    """The same particle, with its interaction scaled until Γ first reaches `rate`.

    Read the limit from its `sigma0`, which is half the total cross-section, or its `strength`.
    They are infinite where Γ never gets there, and NaN where the model fails on the way. Γ may
    fall again above the limit: a scan shows the whole excluded region. Derivatives are implicit.

    Args:
        dm: a particle with an `annihilation`. Its strength does not matter.
        rate: the limit on Γ [1/s]. It broadcasts with the numbers of `dm` and `halo`.
        star: as in `rates`.
        halo: as in `rates`.
        model: as in `rates`.
        quadrature: as in `rates`.

    >>> dm = DarkMatter(100.0, 1e-40, coupling="SD", annihilation=3e-26)
    >>> f"{cross_section_limit(dm, 1e22, model='paper').sigma0:.0e} cm²"
    '3e-41 cm²'
    """
    problem = posed_limit(dm, star, halo, model, quadrature)
    rate = checks.number("the limit on the annihilation rate", rate, "1/s", RATE_LIMIT)
    if warning.is_due(problem, rate):
        with jax.core.eval_context():  # known numbers stay known inside `jit`
            found = checked_limit(problem, rate)
        warning.of_caveats(found.caveats, along=(dm.mass, "GeV"))
        return found.particle
    return _scaled_to(dm, implicit_limit(lambda *at: _search(*at).x, _excess, problem, rate))


def implicit_limit(
    search: Callable[[Problem, Real], jax.Array],
    excess: Callable[[Problem, Real, jax.Array], jax.Array],
    problem: Problem,
    rate: Real,
) -> jax.Array:
    """The root of `excess` that `search` finds, with its implicit derivatives."""
    # A known star stays the object that it is, which keeps its tables.
    known: dict[str, Any] = problem._asdict() | {"rate": rate}
    traced = {name: x for name, x in known.items() if checks.is_traced(x)}

    def arguments(traced: dict[str, Any]) -> tuple[Problem, Real]:
        *fields, rate = (known | traced).values()
        return Problem(*fields), rate

    return implicit(lambda y: search(*arguments(y)), lambda x, y: excess(*arguments(y), x), traced)


def posed_limit(
    dm: DarkMatter,
    star: Star | None,
    halo: AnyHalo | None,
    model: ModelChoice,
    quadrature: Quadrature | None,
) -> Problem:
    """The problem of a limit, in which the particle's strength does not matter."""
    require_annihilation(dm)
    model, star = suited(chosen(model, quadrature=quadrature), dm), resolve("star", star)
    model.prepare(dm, star)  # refuses an interaction that the model does not define
    return Problem(model, in_range(model, dm, ignored=["sigma0"]), star, resolve("halo", halo))


def checked_limit(problem: Problem, rate: Real) -> Limit:
    """The limit for known numbers, with its caveats."""

    def ended(here: Problem, rate: Real) -> tuple:
        start, top = _range(here, rate)
        crossing, solution = _lowest(here, rate, start, top)
        x, outcome = jax.device_get(crossing)
        end = np.where(outcome == FOUND, x, top)
        if solution is None:
            solution = here._replace(dm=_scaled_to(here.dm, end)).followed(ANNIHILATION)
        # Every point has the same details, whether or not it has settled.
        details = SETTLED_DETAILS | solution.details
        return x, outcome, start, end, replace(solution, details=details, cloud=None)

    x, outcome, start, end, solution = jax.device_get(over_points(ended, problem, rate))
    at_end = problem._replace(dm=_scaled_to(problem.dm, end))
    searched = (outcome == FOUND) | ((outcome == NONE) & np.isfinite(start))
    flags = {name: np.asarray(x) & searched for name, x in at_end.caveats(solution).items()}
    if "too_thick" in flags:  # which is what stops such a search
        flags["too_thick"] |= outcome == UNKNOWN
    elif "not_converged" in flags or np.any(outcome == UNKNOWN):
        flags["not_converged"] = flags.get("not_converged", False) | (outcome == UNKNOWN)
    return Limit(_scaled_to(problem.dm, x), outcome, solution, flags)


def _excess(problem: Problem, rate: Real, x: jax.Array) -> jax.Array:
    """ln(Γ/limit) at x = ln(strength^power), which is ln σ up to a constant."""
    trial = problem._replace(dm=_scaled_to(problem.dm, x))
    return log_ratio(trial.followed(ANNIHILATION)["annihilation_rate"], rate)


def _settled_excess(problem: Problem, rate: Real, x: jax.Array) -> jax.Array:
    """`_excess`, for the model's own cloud, whether or not that has formed."""
    trial = problem._replace(dm=_scaled_to(problem.dm, x))
    return log_ratio(trial.solve(ANNIHILATION)["annihilation_rate"], rate)


def _search(problem: Problem, rate: Real) -> Crossing:
    return over_points(lambda at, limit: _lowest(at, limit, *_range(at, limit))[0], problem, rate)


def over_points(search: Callable[..., Any], problem: Problem, rate: Real) -> Any:
    """`search`(problem, rate): one by one, unless the model's points share work."""
    model, dm, star, halo = problem
    checks.broadcastable({"rate": rate} | broadcast_numbers(dm=dm, halo=halo))
    if model.shares_work:
        return search(problem, rate)
    return each_point(
        lambda *at, rate: search(Problem(model, *at), rate), dm, star, halo, rate=rate
    )


def _lowest(
    problem: Problem, rate: Real, start: Real, top: Real
) -> tuple[Crossing, Solution | None]:
    """The crossing, and the solution there if that came with it."""
    model = problem.model
    stride = _SHORT_STEPS if model.shares_work else _LONG_STEPS

    def search(excess: Callable[..., jax.Array], start: Any) -> tuple[Crossing, None]:
        return lowest_crossing(partial(excess, problem, rate), start, top, stride), None  # type: ignore[arg-type]

    if checks.is_traced(problem, rate):
        return search(_excess, start)
    # The settled cloud comes first, so that a limit at which it has formed needs no orbits.
    with jax.core.eval_context():
        scales = model.scales_when_thin and not problem.dm.scattering.long_range
        scales &= problem.dm.self_interaction is None
        found = _by_scaling(problem, rate, float(start), float(top)) if scales else None
        crossing, solution = found or search(_settled_excess, start)
        if not model.follows_orbits or int(crossing.outcome) != FOUND:
            return crossing, solution
        there = problem._replace(dm=_scaled_to(problem.dm, crossing.x))
        solution = solution or there.solve(ANNIHILATION)
        if there.unsettled(solution, None) is None:
            return crossing, solution
        return search(_excess, crossing.x)


def _by_scaling(
    problem: Problem, rate: Real, x: float, top: float
) -> tuple[Crossing, Solution] | None:
    """The limit from a solve at x, if the star is thin. Γ only rises there, as C and E scale."""
    model, _, star, halo = problem

    def scaled(found: Solution, dm: DarkMatter, shift: Any) -> Solution:
        return model._populate(_rates_scaled(found, shift), dm, star, halo)

    def excess(*given: Any) -> jax.Array:
        return log_ratio(scaled(*given)["annihilation_rate"], rate)

    for _ in range(_SCALINGS if x < top else 0):
        dm = _scaled_to(problem.dm, np.float64(x))
        if not 0 < (depth := float(settling_estimates(dm, star, halo).depth)) < _THIN:
            break
        found = replace(model.solve_all(dm, star, halo), cloud=None)
        ends: tuple[Any, Any] = np.float64(0.0), np.float64(min(math.log(_THIN / depth), top - x))
        shift = float(lowest_crossing(partial(excess, found, dm), *ends, _SHORT_STEPS).x)
        if not math.isfinite(shift):
            break
        x += shift
        if abs(shift) * depth * math.exp(max(shift, 0.0)) < _SCALING_ERROR:
            crossing = Crossing(jnp.asarray(x, float), jnp.asarray(FOUND, int))
            return crossing, scaled(found, dm, np.float64(shift))
    return None


@Program
def _rates_scaled(found: Solution, shift: jax.Array) -> Solution:
    factor = jnp.exp(shift)
    return replace(found, capture=factor * found.capture, evaporation=factor * found.evaporation)


def _range(problem: Problem, rate: Real) -> tuple[jax.Array, jax.Array]:
    """Where the search starts and ends."""
    model, dm, star, halo = problem
    is_contact = isinstance(dm.scattering, Contact)

    def bounds(halo: AnyHalo) -> tuple:
        (thin, geometric), own = model.bounds(dm, star, halo), model.first_capture(dm, star, halo)
        return thin if own is None else own, geometric

    standard = None if is_contact else bounds(resolve("halo", None))
    return _range_from(dm, rate, bounds(halo), standard)


@Program
def _range_from(
    dm: DarkMatter, rate: jax.Array, capture: tuple, standard: tuple | None
) -> tuple[jax.Array, jax.Array]:
    """Γ ≤ C/2, but for self-capture. C is at most the geometric limit, and near the thin rate."""
    thickness = np.float64(1.0) if standard is None else standard[0] / standard[1]
    strength, rate, thin, geometric, thickness = jnp.broadcast_arrays(
        dm.strength, rate, *capture, thickness
    )
    x = dm.scattering.strength_power * jnp.log(strength)
    top = x + jnp.log((LARGEST_SIGMA0 / strength) if standard is None else THICKEST / thickness)
    start = jnp.minimum(x + jnp.log(2 * rate / thin), top)
    return jnp.where(2 * rate > geometric, jnp.inf, start), top


# Traced, the strength may be infinite or NaN, which `with_strength` would otherwise refuse.
@Program
def _scaled_to(dm: DarkMatter, x: jax.Array) -> DarkMatter:
    scaled = dm.with_strength(jnp.exp(x / dm.scattering.strength_power))

    def kept(old: jax.Array, new: jax.Array) -> jax.Array:
        """A coupling of 0 stays 0, also beside infinite ones."""
        return jnp.where((jnp.broadcast_to(old, new.shape) == 0) & jnp.isnan(new), 0.0, new)

    return jax.tree.map(kept, dm, scaled)


@Program
def log_ratio(rate: jax.Array, limit: jax.Array) -> jax.Array:
    """ln(Γ/limit), which is finite for a Γ of 0."""
    rate, limit = jnp.broadcast_arrays(rate, limit)
    return jnp.log(jnp.maximum(rate / limit, 1e-300))
