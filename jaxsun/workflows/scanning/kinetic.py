"""A costly model on a plane: solved at every point of a small one, and else interpolated."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxsun.core import checks
from jaxsun.core.constants import SECONDS_PER_YEAR
from jaxsun.core.types import Real
from jaxsun.io.provenance import Attributes
from jaxsun.models.fate import fate_of, feels_its_cloud
from jaxsun.models.orbits import joining
from jaxsun.models.population import depletion_after, populated
from jaxsun.models.solution import Solution
from jaxsun.numerics.programs import Program
from jaxsun.workflows.scanning import processes, results
from jaxsun.workflows.scanning.interpolant import FLOOR, Solves, coordinate, sample
from jaxsun.workflows.scanning.refinement import Axis, Refined, refine
from jaxsun.workflows.scanning.solves import Fixed, Solver
from jaxsun.workflows.scanning.subject import Subject, particle

# A plane of up to so many points is solved at each.
SMALL = 128
# And up to so many points that interpolation cannot give.
MOST_GAPS = 256
# The points of one mass go in blocks of one size, which bounds the memory and compiles once.
_BLOCK = 256
# The `evaporation_error` that the model itself gives to an E of 0 is as large.
_NO_DIGITS = 600.0


def axes(subject: Subject, masses: np.ndarray, values: np.ndarray) -> tuple[Axis, Axis]:
    """The axes, without repeats, and with first steps that miss no feature of the rates."""
    masses, values = np.unique(masses), np.unique(values)
    # A thin star is linear in σ, and turns thick within about five e-folds.
    step = 1.25 if subject.number else 5 / subject.particles[0].scattering.strength_power
    scale = _scale(values)
    if scale:
        step = min(step, np.ptp(coordinate(np, values, scale)) / 8 or step)
    return Axis(_distinct(masses, 0.0), 0.0, 0.8), Axis(_distinct(values, scale), scale, step)


def _scale(values: np.ndarray) -> float:
    """That of the `coordinate` in which the values are most evenly spaced."""
    sizes = np.abs(values[values != 0])
    if values[0] > 0 or not sizes.size:
        return float(not sizes.size)

    def widest(scale: float) -> float:
        x = coordinate(np, values, scale)
        return np.diff(x).max(initial=0.0) / (np.ptp(x) or 1.0)

    return float(min(sizes.max(), sizes.min(), key=widest))


def _distinct(values: np.ndarray, scale: float) -> np.ndarray:
    """Two nodes that differ by rounding alone would make a slope of noise."""
    return values[np.append(True, np.diff(coordinate(np, values, scale)) > 1e-9)]


def fill(
    numbers: Float[np.ndarray, "field particle mass value"],
    names: tuple[str, ...],
    solver: Solver,
    masses: np.ndarray,
    values: np.ndarray,
    interpolate: bool,
) -> Attributes:
    """Put the `results.fields` of these `names` into `numbers`, and tell how they were found."""
    subject, tables = solver.subject, []
    for index in range(len(subject.particles)):
        solver.bar.set_description(subject.title(index))
        # Until the rates are derived, `numbers` holds the solves, if it has fields enough.
        plane = numbers[: len(Solves._fields), index]
        if len(plane) < len(Solves._fields):
            plane = np.empty((len(Solves._fields), *plane.shape[1:]))
        if interpolate and masses.size * values.size > SMALL:
            tables.append(_interpolate(plane, solver, index, masses, values))
        else:
            for row, mass in enumerate(masses):
                plane[:, row] = solver(index, np.full(values.size, mass), values)
        for row, mass in enumerate(masses):
            for first in range(0, values.size, _BLOCK):
                block = slice(first, first + _BLOCK)
                found = _derived(names, solver, index, mass, values[block], plane[:, row, block])
                numbers[:, index, row, block] = [found[name] for name in names]
    record: Attributes = {
        "solves": len(solver.used),
        "interpolation_checks": sum(table.checks for table in tables),
        "interpolation_error": max((table.error for table in tables), default=0.0),
    }
    if tables:
        record["evaporation_floor_per_s"] = FLOOR / float(tables[0].table.seconds)
    if tables and solver.gradients:
        record["interpolation_slope_error"] = max(table.slope_error for table in tables)
    return record


def _interpolate(
    plane: np.ndarray, solver: Solver, index: int, masses: np.ndarray, values: np.ndarray
) -> Refined:
    subject = solver.subject
    fields: tuple[str, ...] = ("capture", "temperature", "rms_radius", "surplus")
    if feels_its_cloud(subject.particles[index]):
        fields += ("overlap",)
    seconds, both = float(subject.star.age) * SECONDS_PER_YEAR, axes(subject, masses, values)
    refined = refine(partial(solver, index), both, seconds, fields)
    table = refined.table
    x = np.clip(np.log(masses), table.x[0], table.x[-1])
    y = np.clip(coordinate(np, values, both[1].scale), table.y[0], table.y[-1])
    for row in range(masses.size):
        found = sample(np, table, np.full(y.size, x[row]), y)
        error = np.where(found.evaporation == 0, _NO_DIGITS, found.evaporation_error)
        plane[:, row] = found._replace(evaporation_error=error)
    # An E that has not converged is no gap: a solve would give NaN too.
    gaps = np.argwhere(np.isnan(plane[: Solves._fields.index("capture_error")]).any(axis=0))
    rows, columns = processes.agreed(gaps).reshape(-1, 2).T
    # Beyond an inelastic threshold, C vanishes on much of a plane. Those gaps are no failure.
    if rows.size <= MOST_GAPS or subject.particles[index].splitting is not None:
        plane[:, rows, columns] = solver(index, masses[rows], values[columns])
    else:
        checks.warn(
            f"{rows.size:,} points lie where the kinetic model has no result at some nodes, or is "
            "too rough to interpolate, and hold NaN; use more cells, or interpolate=False "
            "(--no-interpolation) on that part of the plane"
        )
    return refined


def _derived(
    names: tuple[str, ...],
    solver: Solver,
    index: int,
    mass: float,
    values: np.ndarray,
    solves: np.ndarray,
) -> dict[str, np.ndarray]:
    """The fields at one mass and at most `_BLOCK` values, from their solves."""
    subject, model, count = solver.subject, solver.model, values.size
    dm, star, halo = subject.particles[index], subject.star, subject.halo

    def at(value: Real | float) -> Fixed:
        return particle(dm, subject.number, mass, value), star, halo

    if "capture_thin" not in names:
        thin = geometric = np.zeros(count)
    elif subject.number is None:
        first, limit = map(float, model.bounds(*at(values[0])))
        thin = first * (values / values[0]) ** dm.scattering.strength_power
        geometric = np.full(count, limit)
    else:
        thin, geometric = np.array([model.bounds(*at(value)) for value in values]).T
    # Two sizes, so that a few points do not pay for a whole block.
    padded = np.resize(np.arange(count), _BLOCK if count > 16 else 16)
    known = Solves(*solves[:, padded]), thin[padded], geometric[padded]
    fate = fate_of(*at(values[0]), "temperature" in model.reports)
    solution = _solution(*known, fate, star.age)
    flags = model.caveats(*at(values[padded]), solution)
    if model.follows_orbits and feels_its_cloud(dm):
        flags = joining.cleared(flags, solution, *at(values[padded]))
    flags = jax.device_get(flags)
    fields = {"capture": solution.capture, "evaporation": solution.evaporation}
    fields |= solution.details | {results.PACKED: results.packed(flags)}
    return {name: np.asarray(x)[:count] for name, x in fields.items()}


@Program
def _solution(solves: Solves, thin: Real, geometric: Real, fate: Any, years: Real) -> Solution:
    """The solution, with every field of a scan but the caveats among its details."""
    evaporation, of_rate = solves.evaporation, partial(depletion_after, years * SECONDS_PER_YEAR)
    depletion, change = jax.jvp(of_rate, (evaporation,), (evaporation,))
    details: dict[str, Any] = solves._asdict()
    details |= {"capture_thin": thin, "capture_geometric": geometric}
    for name, slope in zip(results.SLOPES, (solves.mass_slope, solves.value_slope), strict=True):
        details[name] = jnp.where(evaporation == 0, 0.0, slope * change / depletion)
    capture, evaporation, overlap = map(details.pop, ("capture", "evaporation", "overlap"))
    return populated(Solution(capture, evaporation, overlap, details), fate, years)
