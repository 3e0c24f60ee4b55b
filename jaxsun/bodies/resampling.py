"""From the rows of a stellar table to profiles at the knots of its panels, differentiably."""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from jaxsun.bodies import grid
from jaxsun.bodies.rows import Table, particles_per_nucleon, profiles
from jaxsun.core.constants import SOLAR_MASS
from jaxsun.numerics.arrays import arrays_of
from jaxsun.numerics.quadrature import gauss_legendre, unit_rule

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


def resample(
    table: Table, edges: Any, species: tuple[str, ...], xp: Any
) -> tuple[dict[str, Any], Misfit]:
    """The four profiles of a `Star`, and their fit to the rows. The Sun's `edges` are None."""
    x, layered = table.fractional_radius, edges is not None
    edges = edges if layered else grid.EDGES
    radii = _samples(edges)
    sampled, per_nucleon = sample(table, radii, xp, layered), particles_per_nucleon(species)
    # At the edge of a convective core the density jumps, and the number of particles does not.
    particles = sampled.logs[:, 1] + xp.log(sampled.mass_fractions @ per_nucleon)
    resolved = _smoothed(
        xp.stack([sampled.logs[:, 0], particles], 1), RESOLVED_ORDER, _FINE.ravel(), xp
    )
    rows = table.temperature, table.density * (table.mass_fractions @ per_nucleon)
    # At the edge of one of its own panels, a profile may have two values.
    at_edge = ((xp.searchsorted(radii, x).clip(1) - 1) % _FINE.size == 0) & layered
    temperature, density = (
        xp.where(at_edge, 0.0, xp.log(values) - xp.interp(x, radii, profile))
        for values, profile in zip(rows, resolved.T, strict=True)
    )
    at_knots = _at_knots(sampled, grid.knots(edges), xp)
    log_temperature, hydrogen = (
        values[1:-1].reshape(-1, grid.KNOTS_PER_PANEL)
        for values in (
            xp.log(at_knots["temperature"]),
            at_knots["mass_fractions"] @ (np.array(species) == "H1").astype(float),
        )
    )
    core = _roughness(log_temperature, xp)[0]
    panel = xp.searchsorted(-xp.expm1(-edges[1:-1]), x)
    hydrogen = (_roughness(hydrogen, xp) / (hydrogen.min(1) + TRACE))[panel]
    fit = Misfit(temperature, density, core, hydrogen, sampled.mass_ratio, sampled.total_mass)
    return at_knots, fit


def _samples(edges: Any) -> Any:
    """r/R at which the rows are interpolated: the centre, the cells' nodes, the surface."""
    xp = arrays_of(edges)
    s = edges[:-1, None] + xp.diff(edges)[:, None] * _FINE.reshape(1, -1)
    return xp.concatenate([xp.zeros(1), -xp.expm1(-s.ravel()), xp.ones(1)])


def sample(table: Table, radii: Any, xp: Any = np, layered: bool = False) -> Sampled:
    """The rows, interpolated and continued, at closely spaced r/R from 0 to 1."""
    log_temperature, log_density, fractions = profiles(table, xp, layered)(radii)
    mean_density, ratio, total = _mean_density(table, xp.exp(log_density), radii, xp)
    logs = xp.stack([log_temperature, log_density, xp.log(mean_density)], 1)
    return Sampled(logs, fractions, ratio, total)


def _mean_density(table: Table, density: Any, radii: Any, xp: Any) -> tuple[Any, Any, Any]:
    """m/x³ at `radii`, and `mass_ratio` and `total_mass` of `Sampled`.

    The integral of the density gives m its shape between the rows, and the mass column its size.
    """
    x, volume = table.fractional_radius, radii**3
    density = density * (4 * np.pi / 3 * table.radius**3 / (table.mass * SOLAR_MASS))
    integral = xp.cumsum((density[1:] + density[:-1]) / 2 * (volume[1:] - volume[:-1]))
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
    panels = samples[1:-1].reshape(-1, _FINE.size, samples.shape[1])
    return _with_ends(samples, synthesis[None] @ (analysis.T[None] @ panels), xp)


def _roughness(panels: Any, xp: Any) -> Any:
    """The rms of what `RESOLVED_ORDER` terms miss, for each row of values at a panel's knots."""
    higher = np.arange(RESOLVED_ORDER, _NODES.size)
    basis = legendre.legvander(2 * _NODES - 1, _NODES.size - 1)[:, higher] * _WEIGHTS[:, None]
    return xp.sqrt((panels @ basis) ** 2 @ (2.0 * higher + 1))


def _at_knots(sampled: Sampled, knots: Any, xp: Any) -> dict[str, Any]:
    """The four profiles of a `Star`.

    Projection averages the table's rounding away, where point values would keep it. Composition
    is averaged over each knot's cell, which conserves it across a jump and keeps it positive.
    """
    temperature, density, mean = xp.exp(_smoothed(sampled.logs, _NODES.size, _NODES, xp)).T
    cells = sampled.mass_fractions[1:-1].reshape(-1, *_FINE.shape, sampled.mass_fractions.shape[1])
    averages = xp.einsum("pkic,ki->pkc", cells, _FINE_WEIGHTS / _WEIGHTS[:, None])
    return {
        "enclosed_mass": mean * knots**3,
        "temperature": temperature,
        "density": density,
        "mass_fractions": _with_ends(sampled.mass_fractions, averages, xp),
    }


def _with_ends(samples: Any, panels: Any, xp: Any) -> Any:
    return xp.concatenate([samples[:1], panels.reshape(-1, samples.shape[1]), samples[-1:]])
