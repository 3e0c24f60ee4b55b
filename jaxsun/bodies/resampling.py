"""From the rows of a stellar table to profiles at `grid.KNOTS`, differentiably.

`xp` is `jax.numpy` for a traced table and NumPy for a concrete one, which would otherwise cost
seconds of compilation for each new number of rows.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from jaxsun.bodies import grid, nuclei
from jaxsun.core.constants import SOLAR_MASS
from jaxsun.numerics.quadrature import gauss_legendre, unit_rule
from jaxsun.numerics.splines import spline

# Tables round the enclosed mass, to 1e-7 at worst. Below this fraction the density decides it.
MASS_FLOOR = 1e-4
# A mass fraction below this counts as none.
TRACE = 1e-9
# A row is held against the closest polynomial with this many terms in its panel.
RESOLVED_ORDER = 8

# Each knot owns a cell as wide as its weight, and each cell holds a Gauss rule of its own.
_PER_CELL = 16
_NODES, _WEIGHTS = unit_rule(grid.KNOTS_PER_PANEL)
_CELL_EDGES = np.concatenate([[0.0], np.cumsum(_WEIGHTS)])
_FINE, _FINE_WEIGHTS = gauss_legendre(_CELL_EDGES[:-1], _CELL_EDGES[1:], _PER_CELL)
_FINE_S = grid.EDGES[:-1, None] + np.diff(grid.EDGES)[:, None] * _FINE.ravel()

# r/R at which the rows are interpolated: the centre, the cells' nodes, the surface.
SAMPLES = np.concatenate([[0.0], -np.expm1(-_FINE_S.ravel()), [1.0]])


class Table(NamedTuple):
    """The arguments of `Star.from_arrays`, with the rows from the centre outward."""

    fractional_radius: Any
    temperature: Any
    density: Any
    mass_fractions: Any
    enclosed_mass: Any
    mass: Any
    radius: Any
    age: Any
    surface_temperature: Any


class Sampled(NamedTuple):
    """A table at other radii.

    Attributes:
        logs: columns ln T, ln ρ and ln(m/x³), for x = r/R and m the enclosed fraction of the mass.
        mass_fractions: one column for each species.
        mass_ratio: at each row of the table, its enclosed mass over the integral of the density.
        total_mass: what the rows and their continuation add up to, over the star's mass.
    """

    logs: Any
    mass_fractions: Any
    mass_ratio: Any
    total_mass: Any


class Misfit(NamedTuple):
    """How well a table agrees with the star made from it.

    Attributes:
        temperature, density: at each row, ln(row/profile), for the profile with `RESOLVED_ORDER`
            terms. The density is that of particles.
        core: the rms of the same for ln T in the first panel, without the rows' rounding.
        hydrogen: at each row, the rms of the same for X in its panel, over the least X there.
        mass, total_mass: `mass_ratio` and `total_mass` of `Sampled`.
    """

    temperature: Any
    density: Any
    core: Any
    hydrogen: Any
    mass: Any
    total_mass: Any


def resample(table: Table, species: tuple[str, ...], xp: Any) -> tuple[dict[str, Any], Misfit]:
    """The four profiles of a `Star`, and their fit to the rows."""
    sampled = sample(table, SAMPLES, xp)
    nucleons = nuclei.targets(species).mass_number
    # Nuclei and electrons per nucleon, taking half as many electrons beyond hydrogen.
    per_nucleon = 1 / nucleons + np.where(nucleons == 1, 1.0, 0.5)
    # At the edge of a convective core the density jumps, and the number of particles does not.
    particles = sampled.logs[:, 1] + xp.log(sampled.mass_fractions @ per_nucleon)
    resolved = _smoothed(
        xp.stack([sampled.logs[:, 0], particles], 1), RESOLVED_ORDER, _FINE.ravel(), xp
    )
    rows = table.temperature, table.density * (table.mass_fractions @ per_nucleon)
    temperature, density = (
        xp.log(values) - xp.interp(table.fractional_radius, SAMPLES, profile)
        for values, profile in zip(rows, resolved.T, strict=True)
    )
    profiles = _at_knots(sampled, xp)
    log_temperature, hydrogen = (
        values[1:-1].reshape(grid.PANELS, -1)
        for values in (
            xp.log(profiles["temperature"]),
            profiles["mass_fractions"] @ (nucleons == 1).astype(float),
        )
    )
    core = _roughness(log_temperature, xp)[0]
    panel = xp.searchsorted(-np.expm1(-grid.EDGES[1:-1]), table.fractional_radius)
    hydrogen = (_roughness(hydrogen, xp) / (hydrogen.min(1) + TRACE))[panel]
    fit = Misfit(temperature, density, core, hydrogen, sampled.mass_ratio, sampled.total_mass)
    return profiles, fit


def sample(table: Table, radii: np.ndarray, xp: Any = np) -> Sampled:
    """The rows, interpolated and continued, at closely spaced r/R from 0 to 1."""
    x = table.fractional_radius

    # T is nearly linear in depth and ρ/T^1.5 nearly constant where ln T and ln ρ curve the most.
    adiabat = xp.log(table.density) - 1.5 * xp.log(table.temperature)
    temperature, adiabat = _between_rows(x, xp.stack([table.temperature, adiabat], 1), radii, xp).T
    beyond = x[-1] < radii
    height = (1 / np.maximum(radii, 0.5) - 1) / xp.where(x[-1] < 1, 1 / x[-1] - 1, 1.0)
    surface = xp.minimum(table.surface_temperature, table.temperature[-1])
    temperature = xp.where(beyond, surface + (temperature - surface) * height, temperature)
    log_temperature = xp.log(temperature)
    log_density = adiabat + 1.5 * log_temperature

    mean_density, ratio, total = _mean_density(table, xp.exp(log_density), radii, xp)
    logs = xp.stack([log_temperature, log_density, xp.log(mean_density)], 1)
    fractions = xp.maximum(_between_rows(x, table.mass_fractions, radii, xp), 0.0)
    return Sampled(logs, fractions, ratio, total)


def _between_rows(x: Any, columns: Any, radii: np.ndarray, xp: Any) -> Any:
    """Columns at `radii`: even in x inside the first row, and constant beyond the last.

    The monotone cubic does not ring at the edge of a convective core.
    """
    inside = xp.append(xp.clip(radii, x[0], x[-1]), 2 * x[0])
    if xp is np:
        from scipy.interpolate import PchipInterpolator

        with np.errstate(over="ignore"):  # at the reciprocal slope of a trace species
            values = PchipInterpolator(x, columns)(inside)
    else:
        values = spline(inside, x, columns, "monotonic")
    inward = xp.minimum(radii**2 - x[0] ** 2, 0.0) / xp.maximum(3 * x[0] ** 2, 1e-30)
    return values[:-1] + inward[:, None] * (values[-1:] - columns[:1])


def _mean_density(table: Table, density: Any, radii: np.ndarray, xp: Any) -> tuple[Any, Any, Any]:
    """m/x³ at `radii`, and `mass_ratio` and `total_mass` of `Sampled`.

    The integral of the density gives m its shape between the rows, and the mass column its size.
    """
    x, volume = table.fractional_radius, radii**3
    density = density * (4 * np.pi / 3 * table.radius**3 / (table.mass * SOLAR_MASS))
    integral = xp.cumsum((density[1:] + density[:-1]) / 2 * np.diff(volume))
    mean = xp.concatenate([density[:1], integral / volume[1:]])
    if table.enclosed_mass is None:
        return mean / integral[-1], xp.ones_like(x), integral[-1]
    at_rows = xp.interp(x**3, volume, mean * volume)
    ratio = (table.enclosed_mass + MASS_FLOOR) / (at_rows + MASS_FLOOR)
    ends = xp.append(x, xp.maximum(x[-1] + 1e-9, 1.0))
    scale = xp.interp(radii, ends, xp.append(ratio, 1 / integral[-1]))
    return mean * scale, ratio, ratio[-1] * integral[-1]


def _smoothed(samples: Any, order: int, positions: np.ndarray, xp: Any) -> Any:
    """The closest polynomials with `order` terms, at `positions` from 0 to 1 in each panel."""
    analysis = legendre.legvander(2 * _FINE.ravel() - 1, order - 1) * _FINE_WEIGHTS.reshape(-1, 1)
    synthesis = legendre.legvander(2 * positions - 1, order - 1) * (2 * np.arange(order) + 1)[None]
    panels = samples[1:-1].reshape(grid.PANELS, _FINE.size, -1)
    return _with_ends(samples, synthesis[None] @ (analysis.T[None] @ panels), xp)


def _roughness(panels: Any, xp: Any) -> Any:
    """The rms of what `RESOLVED_ORDER` terms miss, for each row of values at a panel's knots."""
    higher = np.arange(RESOLVED_ORDER, _NODES.size)
    basis = legendre.legvander(2 * _NODES - 1, _NODES.size - 1)[:, higher] * _WEIGHTS[:, None]
    return xp.sqrt((panels @ basis) ** 2 @ (2.0 * higher + 1))


def _at_knots(sampled: Sampled, xp: Any) -> dict[str, Any]:
    """The four profiles of a `Star`.

    Projection averages the table's rounding away, where point values would keep it. Composition
    is averaged over each knot's cell, which conserves it across a jump and keeps it positive.
    """
    temperature, density, mean = xp.exp(_smoothed(sampled.logs, _NODES.size, _NODES, xp)).T
    cells = sampled.mass_fractions[1:-1].reshape(grid.PANELS, *_FINE.shape, -1)
    averages = xp.einsum("pkic,ki->pkc", cells, _FINE_WEIGHTS / _WEIGHTS[:, None])
    return {
        "enclosed_mass": mean * grid.KNOTS**3,
        "temperature": temperature,
        "density": density,
        "mass_fractions": _with_ends(sampled.mass_fractions, averages, xp),
    }


def _with_ends(samples: Any, panels: Any, xp: Any) -> Any:
    return xp.concatenate([samples[:1], panels.reshape(-1, samples.shape[1]), samples[-1:]])
