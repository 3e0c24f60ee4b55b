"""From a limit on the annihilation rate to one on the interaction."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.api import warning
from jaxsun.api.annihilation import require_annihilation
from jaxsun.api.models import ModelChoice, Problem, chosen, in_range
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.types import Numbers, Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.arguments import resolve
from jaxsun.models.calls import broadcast_numbers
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
    # A known star stays the object that it is, which keeps its tables.
    known = problem._asdict() | {"rate": rate}
    traced = {name: x for name, x in known.items() if checks.is_traced(x)}

    def arguments(traced: dict[str, Any]) -> tuple[Problem, Real]:
        *fields, rate = (known | traced).values()
        return Problem(*fields), rate

    x = implicit(lambda y: _search(*arguments(y)).x, lambda x, y: _excess(*arguments(y), x), traced)
    return _scaled_to(dm, x)


def posed_limit(
    dm: DarkMatter,
    star: Star | None,
    halo: AnyHalo | None,
    model: ModelChoice,
    quadrature: Quadrature | None,
) -> Problem:
    """The problem of a limit, in which the particle's strength does not matter."""
    require_annihilation(dm)
    model, star = chosen(model, quadrature=quadrature), resolve("star", star)
    model.prepare(dm, star)  # refuses an interaction that the model does not define
    return Problem(model, in_range(model, dm, ignored=["sigma0"]), star, resolve("halo", halo))


def checked_limit(problem: Problem, rate: Real) -> Limit:
    """The limit for known numbers, with its caveats."""
    x, outcome = jax.device_get(_search(problem, rate))
    start, top = jax.device_get(_range(problem, rate))
    at_end = problem._replace(dm=_scaled_to(problem.dm, np.where(outcome == FOUND, x, top)))
    solution = at_end.solve(ANNIHILATION)
    searched = (outcome == FOUND) | ((outcome == NONE) & np.isfinite(start))
    flags = {name: np.asarray(x) & searched for name, x in at_end.caveats(solution).items()}
    if "not_converged" in flags or np.any(outcome == UNKNOWN):
        flags["not_converged"] = flags.get("not_converged", False) | (outcome == UNKNOWN)
    return Limit(_scaled_to(problem.dm, x), outcome, solution, flags)


def _excess(problem: Problem, rate: Real, x: jax.Array) -> jax.Array:
    """ln(Γ/limit) at x = ln(strength^power), which is ln σ up to a constant."""
    trial = problem._replace(dm=_scaled_to(problem.dm, x))
    return _log_ratio(trial.solve(ANNIHILATION)["annihilation_rate"], rate)


def _search(problem: Problem, rate: Real) -> Crossing:
    model = problem.model
    checks.broadcastable({"rate": rate} | broadcast_numbers(dm=problem.dm, halo=problem.halo))

    def search(dm: DarkMatter, star: Star, halo: AnyHalo, rate: Real) -> Crossing:
        here = Problem(model, dm, star, halo)
        stride = _SHORT_STEPS if model.shares_work else _LONG_STEPS
        return lowest_crossing(lambda x: _excess(here, rate, x), *_range(here, rate), stride)

    if model.shares_work:
        return search(problem.dm, problem.star, problem.halo, rate)
    # One by one, so that no point is solved again while another still searches.
    return each_point(search, problem.dm, problem.star, problem.halo, rate=rate)


def _range(problem: Problem, rate: Real) -> tuple[jax.Array, jax.Array]:
    """Where the search starts and ends."""
    model, dm, star, halo = problem
    is_contact = isinstance(dm.scattering, Contact)
    standard = None if is_contact else model.bounds(dm, star, resolve("halo", None))
    return _range_from(dm, rate, model.bounds(dm, star, halo), standard)


@Program
def _range_from(
    dm: DarkMatter, rate: jax.Array, capture: tuple, standard: tuple | None
) -> tuple[jax.Array, jax.Array]:
    """Γ ≤ C/2, and C is at most the geometric limit and seldom above the thin rate."""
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
def _log_ratio(rate: jax.Array, limit: jax.Array) -> jax.Array:
    rate, limit = jnp.broadcast_arrays(rate, limit)
    return jnp.log(jnp.maximum(rate / limit, 1e-300))
