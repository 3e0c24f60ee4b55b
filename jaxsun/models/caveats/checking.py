"""Each model's flags, at every point of a solution that it has found.

Every call with known numbers pays for them. So a `Contact` takes one program, with one result.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.caveat_names import CAVEATS
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.arguments import resolve
from jaxsun.models.calls import pointwise
from jaxsun.models.caveats.capture import capture_factors
from jaxsun.models.caveats.flags import (
    Flags,
    Outcome,
    any_model_flags,
    kinetic_flags,
    orbit_flags,
    paper_flags,
)
from jaxsun.models.caveats.settling import Settling, settling, without_collisions
from jaxsun.models.caveats.zones import Flux, Zones, flux_of, zones
from jaxsun.models.fate import is_one_population
from jaxsun.models.paper.prepare import prepared
from jaxsun.models.solution import Solution
from jaxsun.numerics.programs import Program
from jaxsun.particles.contact import is_nuclear_contact
from jaxsun.particles.dark_matter import DarkMatter, asymmetric
from jaxsun.scattering.cross_sections import among

Thresholds = Callable[..., Flags]
# The flags' names, for an array in which each has one bit.
Packed = dict[tuple[str, ...], Any]


def of_paper(dm: DarkMatter, star: Star, halo: AnyHalo, solution: Solution) -> Flags:
    """The paper's flags. A part of the solution that was not wanted is 0."""
    described = asymmetric(dm), _zones(dm, star), halo
    return _unpacked(_checked(paper_flags, described, _outcome(solution)))


def of_kinetic(dm: DarkMatter, star: Star, halo: AnyHalo, solution: Solution) -> Flags:
    """The kinetic model's flags."""
    errors = (solution[f"{name}_error"] for name in ("capture", "evaporation", "luminosity"))
    return _raised(kinetic_flags, dm, star, halo, _outcome(solution), *errors)


def of_any_model(dm: DarkMatter, star: Star, halo: AnyHalo, solution: Solution) -> Flags:
    """The flags that hold for any model of a settled cloud, and where this one has failed."""
    return _raised(any_model_flags, dm, star, halo, _outcome(solution), solution.converged)


def of_orbits(dm: DarkMatter, star: Star, solution: Solution) -> Flags:
    """The flags of `Orbits`."""
    gas = prepared(star, zones, star.species)
    cloud = _orbit_estimates(asymmetric(dm), gas)[0], _outcome(solution)
    rest = solution.overlap, gas.central_density, dm.mass, is_one_population(dm)
    steepness = solution.details.get("steepness", 0.0)
    return _unpacked(_packed(orbit_flags, gas.body, *cloud, *rest, steepness))


def settling_estimates(dm: DarkMatter, star: Star | None, halo: AnyHalo | None) -> Settling:
    """`settling` at each point."""
    is_contact = is_nuclear_contact(resolve("dm", dm).scattering)
    gas = _zones(dm, resolve("star", star))
    return (_contact_settling if is_contact else _any_settling)(asymmetric(dm), gas, halo)[0]


def _zones(dm: DarkMatter, star: Star) -> Zones:
    if is_nuclear_contact(interaction := dm.scattering):  # whose targets are found only once
        return prepared(star, zones, among(dm, star.species).targets)
    return prepared(star, zones, interaction.species(star.species))


def _outcome(solution: Solution) -> Outcome:
    """What is missing is 0, in the shape of the rest, so that it needs no program of its own."""
    zero = np.broadcast_to(0.0, np.shape(solution.capture))
    later = (solution.details.get(name, zero) for name in ("population", "annihilation_rate"))
    return Outcome(solution.capture, solution.evaporation, *later)


def _scaled_settling(dm: DarkMatter, gas: Zones, flux: Flux) -> Settling:
    """With σ₀ multiplied in last, a plane does the work once for each mass."""
    usual = 1e-40
    return settling(dm.with_strength(usual), gas, flux).scaled(jnp.divide(dm.strength, usual))


@pointwise(forward=False)
def _contact_settling(dm: DarkMatter, gas: Zones, halo: AnyHalo) -> tuple:
    return (_scaled_settling(dm, gas, flux_of(halo)),)


# Any other interaction may share no work between points, and is kept to the memory of one.
@pointwise(sequential=True, forward=False)
def _any_settling(dm: DarkMatter, gas: Zones, halo: AnyHalo) -> tuple:
    return (settling(dm, gas, flux_of(halo)),)


@pointwise(forward=False)
def _orbit_estimates(dm: DarkMatter, gas: Zones) -> tuple:
    return (without_collisions(dm, gas),)


@pointwise(forward=False)
def _paper_estimates(dm: DarkMatter, gas: Zones, halo: AnyHalo) -> tuple:
    flux = flux_of(halo)
    return _scaled_settling(dm, gas, flux), *capture_factors(dm, gas, flux)


def _raised(
    thresholds: Thresholds, dm: DarkMatter, star: Star, halo: AnyHalo, *numbers: Any
) -> Flags:
    """The flags of `thresholds`, whose arguments after the `Settling` are `numbers`."""
    gas = _zones(dm, star)
    if is_nuclear_contact(dm.scattering):
        described = asymmetric(dm), gas, halo
        return _unpacked(_checked(thresholds, described, *numbers))
    return _unpacked(_packed(thresholds, gas.body, settling_estimates(dm, star, halo), *numbers))


@partial(Program, static_argnums=0)
def _checked(thresholds: Thresholds, described: tuple, *numbers: Any) -> Packed:
    # Not an argument: the store could then not know this program without tracing it.
    estimates = _paper_estimates if thresholds is paper_flags else _contact_settling
    stages, *factors = estimates(*described)
    return _packed(thresholds, described[1].body, stages, *numbers, *factors)


@partial(Program, static_argnums=0)
def _packed(thresholds: Thresholds, *numbers: Any) -> Packed:
    leaves, tree = jax.tree.flatten(numbers)
    flags = thresholds(*jax.tree.unflatten(tree, jnp.broadcast_arrays(*leaves)))
    names = tuple(name for name in CAVEATS if name in flags)
    return {names: sum(flags[name].astype(int) << place for place, name in enumerate(names))}


def _unpacked(packed: Packed) -> Flags:
    """In the order of `CAVEATS`. Known flags are NumPy's."""
    ((names, bits),) = packed.items()
    if not checks.is_traced(bits):
        bits = np.asarray(bits)[()]
    return {name: bits & 1 << place != 0 for place, name in enumerate(names)}
