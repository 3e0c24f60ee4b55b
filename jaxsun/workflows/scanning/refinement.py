"""Where to solve: a grid of nodes, refined until solves between them confirm the interpolation.

The nodes are points of the wanted plane, so no plane takes more solves than it has points. Two
interpolations of different order tell where the error should be largest, and a solve there
measures it. An interval that fails is halved, and that solve becomes one of the new nodes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxsun.models.kinetic.cloud import WORST_EVAPORATION
from jaxsun.workflows.scanning import processes
from jaxsun.workflows.scanning.interpolant import FLOOR, Solves, Table, coordinate, sample, tabulate

# In the logarithm. The checks are a sample, so both keep well within the promised 2%.
AIM, BOUND = 0.007, 0.015
MOST_NODES = 2500
# Interpolations that differ by this much can pass a check only by luck.
_UNSETTLED = 0.3
# The edge of a region without results is found to this share of the axis.
_EDGE = 1 / 32
_SCATTERED = 16
_SHARES = (0.2, 0.4, 0.6, 0.8)

Points = Int[np.ndarray, "point 2"]  # indices into the two axes
Nodes = list[np.ndarray]  # likewise, along each


class Axis(NamedTuple):
    """The values at which the model may be solved, in rising order."""

    values: Float[np.ndarray, " value"]
    scale: float  # of `coordinate`
    step: float  # the widest interval to start from, in that coordinate
    finest: int = 1  # 2 keeps a value between any two nodes, so that every interval is checked

    @property
    def coordinates(self) -> np.ndarray:
        return np.asarray(coordinate(np, self.values, self.scale))


class Refined(NamedTuple):
    """A table, and its largest relative errors at the solves that are no nodes."""

    table: Table
    error: float
    slope_error: float  # of the derivatives of ln(E), absolute
    checks: int


def refine(
    solve: Callable[[np.ndarray, np.ndarray], Solves],
    axes: tuple[Axis, Axis],
    seconds: float,
    fields: tuple[str, ...],
) -> Refined:
    """The table in which E and `fields` are within `BOUND` at every check, or else NaN.

    Args:
        solve: the model at pairs of values. It remembers what it has solved.
        axes: the masses, and the other number.
        seconds: the star's age.
        fields: the other positive fields of `Solves` that must be accurate.
    """
    grid = _Grid(solve, axes, seconds, fields)
    while True:
        table = grid.tabulate()
        # The thorough checks are wasted on a grid that is about to change.
        for thorough in (False, True):
            grid.check(grid.probes(table, thorough))
            if grew := grid.split(table):
                break
        if not grew:
            return grid.finish(table)


class _Grid:
    def __init__(
        self,
        solve: Callable[[np.ndarray, np.ndarray], Solves],
        axes: tuple[Axis, Axis],
        seconds: float,
        fields: tuple[str, ...],
    ) -> None:
        self.solve, self.axes, self.seconds, self.fields = solve, axes, seconds, fields
        self.coordinates = [axis.coordinates for axis in axes]
        self.nodes: Nodes = [processes.agreed(_first_nodes(axis)) for axis in axes]
        self.checked: Points = np.empty((0, 2), int)

    def solved(self, points: Points) -> Solves:
        return self.solve(*(axis.values[i] for axis, i in zip(self.axes, points.T, strict=True)))

    def sampled(self, table: Table, points: Points) -> Solves:
        return sample(np, table, *(x[i] for x, i in zip(self.coordinates, points.T, strict=True)))

    def tabulate(self) -> Table:
        shape = [len(nodes) for nodes in self.nodes]
        at_nodes = Solves(*(x.reshape(shape) for x in self.solved(_pairs(*self.nodes))))
        x, y = (x[nodes] for x, nodes in zip(self.coordinates, self.nodes, strict=True))
        self.cruder = tabulate(x, y, at_nodes, self.seconds, stencil=3)
        self.void = np.isnan(at_nodes.capture + at_nodes.evaporation)
        return tabulate(x, y, at_nodes, self.seconds)

    def check(self, points: Points) -> None:
        points = processes.agreed(points).reshape(-1, 2)
        checked = np.unique(np.concatenate([self.checked, points]), axis=0)
        self.checked = checked[self.between(checked).any(axis=1)]
        self.solved(self.checked)

    def between(self, points: Points) -> np.ndarray:
        """Whether each point lies between two nodes of each axis."""
        return ~np.stack([np.isin(points[:, k], self.nodes[k]) for k in range(2)], axis=1)

    def measured(self, table: Table) -> np.ndarray:
        return self.error(self.sampled(table, self.checked), self.solved(self.checked))

    def expected(self, table: Table, points: Points) -> np.ndarray:
        return self.error(self.sampled(table, points), self.sampled(self.cruder, points), 0.0)

    def error(self, found: Solves, true: Solves, if_void: float = np.inf) -> np.ndarray:
        """The largest |ln(found/true)| at each point. Where nothing is found, nothing is wrong."""

        def of(name: str) -> np.ndarray:
            ours, theirs = getattr(found, name), getattr(true, name)
            with np.errstate(all="ignore"):
                error = np.nan_to_num(np.abs(np.log(ours / theirs)), nan=if_void, posinf=np.inf)
            return np.where(np.isnan(ours), 0.0, error)

        resolved = (true.trend * self.seconds > FLOOR) & (
            true.evaporation_error < WORST_EVAPORATION
        )
        counts = resolved | (found.evaporation > 0)
        return np.max([np.where(counts, of("trend"), 0.0), *map(of, self.fields)], axis=0)

    def inner(self, k: int, share: float = 0.5) -> np.ndarray:
        """The point nearest to that share of each interval of axis k that has any inside."""
        nodes, x = self.nodes[k], self.coordinates[k]
        lower, upper = (ends[np.diff(nodes) > 1] for ends in (nodes[:-1], nodes[1:]))
        return np.clip(_nearest(x, x[lower] + share * (x[upper] - x[lower])), lower + 1, upper - 1)

    def edges(self, k: int) -> Int[np.ndarray, "interval node 2"]:
        """The middle of each interval of axis k, at each node of the other."""
        middles, others = self.inner(k), self.nodes[1 - k]
        points = _pairs(middles, others).reshape(middles.size, others.size, 2)
        return points[..., ::-1] if k else points

    def probes(self, table: Table, thorough: bool) -> Points:
        """The points at which the error is expected to be largest, in every interval."""

        def worst(points: np.ndarray, count: int) -> Points:
            expected = self.expected(table, points.reshape(-1, 2)).reshape(points.shape[:2])
            order = np.argsort(-expected, axis=1, kind="stable")[:, :count]
            return np.take_along_axis(points, order[..., None], axis=1).reshape(-1, 2)

        points = [worst(self.edges(k), 1) for k in range(2)]
        if thorough:
            # Off the middle too: an error may be odd about it, or E may count on one side alone.
            inside = [np.stack([self.inner(k, x) for x in _SHARES], axis=1) for k in range(2)]
            for k in range(2):
                across = np.union1d(inside[1 - k], self.nodes[1 - k])
                strips = _pairs(inside[k].ravel(), across)[:, :: -1 if k else 1]
                strips = strips.reshape(-1, len(_SHARES) * across.size, 2)
                points.append(worst(strips, min(across.size, 2)))
            # These owe nothing to the expectation: the R₂ sequence.
            shares = np.arange(1, _SCATTERED + 1)[:, None] * np.array([[0.754878, 0.569840]]) % 1
            scattered = (shares * np.array([[len(x) for x in self.coordinates]])).astype(int)
            points.append(scattered)
        return np.concatenate(points)

    def interval(self, k: int, indices: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.nodes[k][1:-1], indices, side="right")

    def split(self, table: Table) -> bool:
        """Halve the intervals that need it. False if none does, or none can be halved."""
        failed = self.checked[self.measured(table) > AIM]
        between = self.between(failed)
        # Inside a cell, the blame goes to the axis along which more error is expected.
        blame = np.zeros(failed.shape)
        for k in range(2):
            on_edge = failed.copy()
            on_edge[:, 1 - k] = self.nodes[1 - k][self.interval(1 - k, failed[:, 1 - k])]
            roomy = np.append(np.diff(self.nodes[k]) > self.axes[k].finest, False)
            possible = between[:, k] & roomy[self.interval(k, failed[:, k])]
            blame[:, k] = np.where(possible, self.expected(table, on_edge), -1.0)
        nodes = []
        for k, (old, x) in enumerate(zip(self.nodes, self.coordinates, strict=True)):
            middles, edges = self.inner(k), self.edges(k)
            intervals, points = self.interval(k, middles), edges.reshape(-1, 2)
            blamed = failed[(blame.argmax(axis=1) == k) & (blame[:, k] >= 0), k]
            wanted = np.isin(intervals, self.interval(k, blamed))
            wanted |= (self.expected(table, points).reshape(edges.shape[:2]) > _UNSETTLED).any(1)
            found, void = self.sampled(table, points), self.void.swapaxes(0, k)
            gap = np.isnan(found.capture + found.trend).reshape(edges.shape[:2])
            shore = (gap & ~(void[intervals] & void[intervals + 1])).any(axis=1)
            wanted |= shore & (np.diff(x[old])[intervals] > 1.5 * _EDGE * np.ptp(x))
            wanted &= np.diff(old)[intervals] > self.axes[k].finest
            nodes.append(processes.agreed(np.union1d(old, middles[wanted])))
        before, after = (len(x) * len(y) for x, y in (self.nodes, nodes))
        if after == before or after > MOST_NODES:
            return False
        self.nodes = nodes
        return True

    def finish(self, table: Table) -> Refined:
        """Reject the cells that fail, after a check of every cell in line with a failure."""
        failed = self.checked[self.measured(table) > BOUND]
        centres = [
            np.union1d(self.inner(k), nodes[np.append(np.diff(nodes) == 1, False)])
            if nodes.size > 1
            else nodes
            for k, nodes in enumerate(self.nodes)
        ]
        cells = _pairs(*centres)
        in_line = [
            np.isin(self.interval(k, cells[:, k]), self.interval(k, failed[:, k])) for k in range(2)
        ]
        self.check(cells[in_line[0] | in_line[1]])
        # Where the grid is known to fail, one check of a cell must pass with a margin.
        errors, rejected = self.measured(table), np.zeros(table.rejected.shape, bool)
        for point in self.checked[errors > (AIM if failed.size else BOUND)]:
            i, j = (self.interval(k, point[k]) for k in range(2))
            rejected[max(i - 1, 0) : i + 2, max(j - 1, 0) : j + 2] = True
        table = table._replace(rejected=rejected.astype(float))
        found, true = self.sampled(table, self.checked), self.solved(self.checked)
        slopes = np.abs([found.mass_slope - true.mass_slope, found.value_slope - true.value_slope])
        return Refined(
            table,
            error=float(np.expm1(self.error(found, true).max(initial=0.0))),
            slope_error=float(np.nanmax(slopes[:, found.evaporation > 0], initial=0.0)),
            checks=int(np.count_nonzero(~np.isnan(found.capture))),
        )


def _first_nodes(axis: Axis) -> np.ndarray:
    x = axis.coordinates
    intervals = max(4, int(np.ceil(np.ptp(x) / axis.step)))
    return np.unique(_nearest(x, np.linspace(x[0], x[-1], intervals + 1)))


def _nearest(coordinates: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return np.rint(np.interp(wanted, coordinates, np.arange(coordinates.size))).astype(int)


def _pairs(first: np.ndarray, second: np.ndarray) -> Points:
    return np.stack(np.meshgrid(first, second, indexing="ij"), axis=-1).reshape(-1, 2)
