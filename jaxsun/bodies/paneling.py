"""Radial panels for a body that the Sun's do not resolve.

They start as the Sun's, with more towards a dense core. The panel that a polynomial fits worst is
then split, again and again. The number of panels is fixed, so that bodies share a compilation.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxsun.bodies import grid
from jaxsun.bodies.rows import Table, interfaces, profiles
from jaxsun.numerics.legendre import polynomials, to_series
from jaxsun.numerics.quadrature import unit_rule

# The first of these numbers of panels that leaves no `_Panel.error` above `_ENOUGH` is taken.
COUNTS = (40, 80, 160)
_ENOUGH = 20.0
# The errors that count as 1: in ln T, ln ρ, ln X of hydrogen, and any mass fraction.
_TEMPERATURE, _DENSITY, _HYDROGEN, _FRACTION = 5e-4, 2e-3, 3e-2, 3e-3
# Less hydrogen than this need not be followed.
_LEAST_HYDROGEN = 1e-4
# So many e-folds of the density across a panel count as 1: an opaque body's η turns within one.
_FALL = 4.0
# Around a core, each panel reaches this much farther than the last.
_GROWTH = 3.0
_TERMS, _POINTS = 8, 40


class _Panel(NamedTuple):
    error: float
    lower: float
    upper: float
    worst: float  # the s of the largest error


def own_edges(table: Table, species: tuple[str, ...]) -> np.ndarray:
    """The edges, in s = −ln(1 − r/R), of panels that resolve a concrete table."""
    fit = _Fit(table, species)
    edges = np.union1d(grid.EDGES, _around_core(table))
    panels = [fit.panel(*ends) for ends in pairwise(edges)]
    for count in COUNTS:
        while len(panels) < count:
            panels.sort()
            panels += fit.halves(panels.pop())
        panels = _rebalanced(panels, edges, fit)
        if max(panels).error <= _ENOUGH:
            break
    return np.append(0.0, sorted(panel.upper for panel in panels))


def _rebalanced(panels: list[_Panel], fixed: np.ndarray, fit: "_Fit") -> list[_Panel]:
    """As many panels, with the slivers that the search has left traded for better splits."""
    joined = cache(fit.panel)
    for _ in panels:
        worst = max(panels)
        others = sorted((x for x in panels if x is not worst), key=lambda panel: panel.lower)
        pairs = [(a, b) for a, b in pairwise(others) if a.upper == b.lower and a.upper not in fixed]
        if worst.error < 1 or not pairs:
            break
        best = min(pairs, key=lambda pair: joined(pair[0].lower, pair[1].upper))
        whole = joined(best[0].lower, best[1].upper)
        if whole.error > worst.error / 3:
            break
        panels = [x for x in others if x not in best] + [whole, *fit.halves(worst)]
    return panels


def _around_core(table: Table) -> np.ndarray:
    """Edges inside the Sun's first, until the density is nearly even within the innermost."""
    changed = abs(np.log(table.density / table.density[0])) > np.log(2)
    core = table.fractional_radius[changed.argmax()] if changed.any() else 1.0
    edges = grid.EDGES[1] / _GROWTH ** np.arange(16)
    return edges[1:][edges[:-1] > core / 2]


class _Fit:
    """How well a polynomial follows the table in any panel."""

    def __init__(self, table: Table, species: tuple[str, ...]) -> None:
        is_hydrogen = np.array(species) == "H1"
        followed = is_hydrogen | (np.ptp(table.mass_fractions, axis=0) > _FRACTION / 10)
        followed[0] = True
        self.hydrogen = is_hydrogen[followed].astype(float)
        fewer = table._replace(mass_fractions=table.mass_fractions[:, followed])
        self.profiles = profiles(fewer, np, layered=True)
        self.rows = -np.log1p(-np.minimum(table.fractional_radius, 1 - 1e-12))
        gaps = np.flatnonzero(interfaces(table.fractional_radius))
        self.interfaces = (self.rows[gaps] + self.rows[gaps + 1]) / 2

    def panel(self, lower: float, upper: float) -> _Panel:
        # The rows show a thin shell that lies between the nodes.
        t = np.append(unit_rule(_POINTS)[0], _within(self.rows, lower, upper))
        s = lower + (upper - lower) * t
        log_temperature, log_density, fractions = self.profiles(-np.expm1(-s))
        hydrogen = np.log(fractions @ self.hydrogen + _LEAST_HYDROGEN) / _HYDROGEN
        logs = log_temperature / _TEMPERATURE, log_density / _DENSITY, hydrogen
        values = np.column_stack([*logs, fractions / _FRACTION])
        series = to_series(_POINTS)[:_TERMS] @ values[:_POINTS]
        errors = abs(values - polynomials(t, _TERMS) @ series).max(axis=1)
        fall = min((np.ptp(log_density) / _FALL) ** 4, _ENOUGH / 2)
        # Panels that are left over go where there is most volume.
        volume = np.expm1(-lower) ** 3 - np.expm1(-upper) ** 3
        return _Panel(errors.max() + fall + 1e-2 * volume, lower, upper, s[errors.argmax()])

    def halves(self, whole: _Panel) -> list[_Panel]:
        """The panel in two: at an interface, beside its worst point, or near its middle."""
        _, lower, upper, worst = whole
        cuts = _within(self.interfaces, lower, upper)
        if not cuts.size:
            after = np.searchsorted(self.rows, worst)
            beside = _within(self.rows[max(after - 2, 0) : after + 2], lower, upper)
            near = _within(
                worst + (upper - lower) * np.array([-0.1, -0.02, 0.02, 0.1]), lower, upper
            )
            cuts = np.concatenate([beside, near, [0.5, 0.3, 0.7]])

        def split(cut: float) -> tuple[float, list[_Panel]]:
            middle = lower + cut * (upper - lower)
            inner, outer = self.panel(lower, middle), self.panel(middle, upper)
            work = inner.error**0.25 * cut**0.5 + outer.error**0.25 * (1 - cut) ** 0.5
            return work, [inner, outer]

        return min(map(split, cuts[:: 1 + len(cuts) // 16]))[1]


def _within(points: np.ndarray, lower: float, upper: float) -> np.ndarray:
    """Those that lie clearly inside a panel, from 0 to 1 across it."""
    t = (points - lower) / (upper - lower)
    return t[abs(t - 0.5) < 0.5 - 1e-5]
