"""From a limit on the annihilation rate to one on the interaction."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.api import kinetic
from jaxsun.api.annihilation import annihilation_rate, require_annihilation
from jaxsun.api.arguments import resolve
from jaxsun.api.calls import broadcast_numbers
from jaxsun.api.capture import geometric_capture_rate, thin_capture_rate
from jaxsun.api.kinetic import Model
from jaxsun.api.prepare import for_paper
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.types import Numbers
from jaxsun.halos.halo import AnyHalo
from jaxsun.numerics.crossing import Crossing, Stride, implicit, lowest_crossing
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.contact import Contact
from jaxsun.particles.dark_matter import DarkMatter

# The search ends at this σ₀ [cm²] for a `Contact`. Any other interaction goes on until the star is
# about as thick: until thin capture from the default halo is this many times the geometric limit.
LARGEST_SIGMA0, THICKEST = 1e-26, 1e10

# In ln σ and ln Γ. Γ ∝ C² at most, except where a thick star shuts evaporation off; and there it
# only rises. The kinetic model's steps are dear, and its rounding is coarser.
_PAPER = Stride(slope=2.0, feature=0.25, longest=math.log(10), tolerance=1e-11)
_KINETIC = Stride(slope=2.0, feature=1.0, longest=math.log(100), tolerance=1e-7)


class _Problem(NamedTuple):
    """The search runs over x = ln(strength^power), which is ln σ up to a constant."""

    dm: DarkMatter
    rate: Any
    star: Star
    halo: AnyHalo
    model: Model
    quadrature: Quadrature | None

    def excess(self, x: jax.Array) -> jax.Array:
        """ln(Γ/limit)."""
        trial = _scaled_to(self.dm, x)
        rate = annihilation_rate(
            trial, self.star, self.halo, model=self.model, quadrature=self.quadrature
        )
        return _log_ratio(rate, self.rate)


def cross_section_limit(
    dm: DarkMatter,
    rate: Numbers,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    model: Model = None,
    quadrature: Quadrature | None = None,
) -> DarkMatter:
    """The same particle, with its interaction scaled until Γ first reaches `rate`.

    Read the limit from its `sigma0`, which is half the total cross-section, or its `strength`.
    They are NaN where Γ never gets there, or where the kinetic model fails to converge on the way.
    Γ may fall again above the limit: a scan shows the whole excluded region. Derivatives are
    implicit.

    Args:
        dm: a particle with an `annihilation`. Its strength does not matter.
        rate: the limit on Γ [1/s]. It broadcasts with the numbers of `dm` and `halo`.
        star: as in `rates`.
        halo: as in `rates`.
        model: as in `rates`.
        quadrature: as in `rates`.

    >>> dm = DarkMatter(100.0, 1e-40, coupling="SD", annihilation=3e-26)
    >>> f"{cross_section_limit(dm, 1e22).sigma0:.0e} cm²"
    '3e-41 cm²'
    """
    problem = _posed(dm, rate, star, halo, model, quadrature)
    # A known star stays the object that it is, which keeps its tables.
    traced = {name: x for name, x in problem._asdict().items() if checks.is_traced(x)}
    x = implicit(
        lambda given: _search(problem._replace(**given)).x,
        lambda x, given: problem._replace(**given).excess(x),
        traced,
    )
    return _scaled_to(dm, x)


def limit_and_outcome(
    dm: DarkMatter,
    rate: Numbers,
    star: Star | None,
    halo: AnyHalo | None,
    model: Model,
    quadrature: Quadrature | None,
) -> tuple[DarkMatter, jax.Array]:
    """`cross_section_limit` of known numbers, and `Crossing.outcome`, which says why it is NaN."""
    crossing = _search(_posed(dm, rate, star, halo, model, quadrature))
    return _scaled_to(dm, crossing.x), crossing.outcome


def _posed(
    dm: DarkMatter,
    rate: Numbers,
    star: Star | None,
    halo: AnyHalo | None,
    model: Model,
    quadrature: Quadrature | None,
) -> _Problem:
    require_annihilation(dm)
    rate = checks.number("the limit on the annihilation rate", rate, "1/s")
    options = kinetic.chosen(model, dm)
    if options is None:
        for_paper(dm, star, quadrature)  # refuses an interaction that the paper does not define
    star, halo = resolve("star", star), resolve("halo", halo)
    return _Problem(dm, rate, star, halo, options or "paper", quadrature)


def _search(problem: _Problem) -> Crossing:
    numbers = broadcast_numbers(dm=problem.dm, halo=problem.halo)
    shape = checks.broadcastable({"rate": problem.rate} | numbers)
    if problem.model == "paper":
        return lowest_crossing(problem.excess, *_range(problem), _PAPER)
    if checks.is_traced(problem) or not shape or 0 in shape:
        return lowest_crossing(problem.excess, *_range(problem), _KINETIC)

    def at(index: tuple[int, ...]) -> _Problem:
        def pick(_: str, x: Any, declared: Any) -> Any:
            return x if declared.profile else np.broadcast_to(x, shape)[index]

        rate = np.broadcast_to(problem.rate, shape)[index]
        dm, halo = problem.dm._mapped(pick), problem.halo._mapped(pick)
        return problem._replace(dm=dm, rate=rate, halo=halo)

    # One by one, so that no point is solved again while another still searches.
    points = [_search(at(index)) for index in np.ndindex(shape)]
    return jax.tree.map(lambda *xs: jnp.stack(xs).reshape(shape), *points)


def _range(problem: _Problem) -> tuple[jax.Array, jax.Array]:
    """Where the search starts and ends."""

    def capture(halo: AnyHalo | None) -> list[jax.Array]:
        return [
            function(problem.dm, problem.star, halo, quadrature=problem.quadrature)
            for function in (thin_capture_rate, geometric_capture_rate)
        ]

    standard = None if isinstance(problem.dm.scattering, Contact) else capture(None)
    return _range_from(problem.dm, problem.rate, capture(problem.halo), standard)


@jax.jit
def _range_from(
    dm: DarkMatter, rate: jax.Array, capture: list, standard: list | None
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


# Traced, the strength may be NaN, which `with_strength` would otherwise refuse.
@jax.jit
def _scaled_to(dm: DarkMatter, x: jax.Array) -> DarkMatter:
    return dm.with_strength(jnp.exp(x / dm.scattering.strength_power))


@jax.jit
def _log_ratio(rate: jax.Array, limit: jax.Array) -> jax.Array:
    rate, limit = jnp.broadcast_arrays(rate, limit)
    return jnp.log(jnp.maximum(rate / limit, 1e-300))
