"""Each model's flags, at every point of a solution that it has found."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp

from jaxsun.bodies.star import Star
from jaxsun.core.caveat_names import CAVEATS
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.arguments import resolve
from jaxsun.models.calls import pointwise
from jaxsun.models.caveats.capture import capture_factors
from jaxsun.models.caveats.flags import Flags, Outcome, any_model_flags, kinetic_flags, paper_flags
from jaxsun.models.caveats.settling import Settling, settling
from jaxsun.models.caveats.zones import Zones, zones
from jaxsun.models.paper.prepare import prepared
from jaxsun.models.solution import Solution
from jaxsun.numerics.programs import Program
from jaxsun.particles.contact import Contact
from jaxsun.particles.dark_matter import DarkMatter, asymmetric

# Any other interaction may share no work between points, and is kept to the memory of one.
_any_settling = pointwise(sequential=True, forward=False)(settling)


def of_paper(dm: DarkMatter, star: Star, halo: AnyHalo, solution: Solution) -> Flags:
    """The paper's flags. A part of the solution that was not wanted is 0."""
    gas = _zones(dm, star)
    stages, *factors = _paper_estimates(asymmetric(dm), gas, halo)
    return _raised(paper_flags, gas, stages, solution, *factors)


def of_kinetic(dm: DarkMatter, star: Star, halo: AnyHalo, solution: Solution) -> Flags:
    """The kinetic model's flags."""
    errors = (solution[f"{name}_error"] for name in ("capture", "evaporation", "luminosity"))
    stages = settling_estimates(dm, star, halo)
    return _raised(kinetic_flags, _zones(dm, star), stages, solution, *errors)


def of_any_model(dm: DarkMatter, star: Star, halo: AnyHalo, solution: Solution) -> Flags:
    """The flags that hold for any model of a settled cloud, and where this one has failed."""
    stages = settling_estimates(dm, star, halo)
    return _raised(any_model_flags, _zones(dm, star), stages, solution, solution.converged)


def settling_estimates(dm: DarkMatter, star: Star | None, halo: AnyHalo | None) -> Settling:
    """`settling` at each point."""
    is_contact = isinstance(resolve("dm", dm).scattering, Contact)
    gas = _zones(dm, resolve("star", star))
    return (_contact_settling if is_contact else _any_settling)(asymmetric(dm), gas, halo)


def _zones(dm: DarkMatter, star: Star) -> Zones:
    return prepared(star, zones, dm.scattering.species(star.species))


def _scaled_settling(dm: DarkMatter, gas: Zones, halo: AnyHalo) -> Settling:
    """With σ₀ multiplied in last, a plane does the work once for each mass."""
    usual = 1e-40
    return settling(dm.with_strength(usual), gas, halo).scaled(jnp.divide(dm.strength, usual))


_contact_settling = pointwise(forward=False)(_scaled_settling)


@pointwise(forward=False)
def _paper_estimates(dm: DarkMatter, gas: Zones, halo: AnyHalo) -> tuple:
    return _scaled_settling(dm, gas, halo), *capture_factors(dm, gas, halo)


def _raised(
    thresholds: Callable[..., Flags], gas: Zones, stages: Settling, solution: Solution, *own: Any
) -> Flags:
    """The flags of `thresholds`, in the order of `CAVEATS`. `own` are its further arguments."""
    later = (solution.details.get(name, 0.0) for name in ("population", "annihilation_rate"))
    outcome = Outcome(solution.capture, solution.evaporation, *later)
    flags = _in_one_shape(thresholds, (gas.body, stages, outcome, *own))
    return {name: flags[name] for name in CAVEATS if name in flags}


@partial(Program, static_argnums=0)
def _in_one_shape(thresholds: Callable[..., Flags], numbers: tuple) -> Flags:
    leaves, tree = jax.tree.flatten(numbers)
    return thresholds(*jax.tree.unflatten(tree, jnp.broadcast_arrays(*leaves)))
