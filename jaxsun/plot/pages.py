"""Whole figures, made without pyplot: the paper's, and the picture of a scan."""

import math
from collections.abc import Callable
from pathlib import Path

import matplotlib
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import jaxsun
from jaxsun.core import checks
from jaxsun.io import files
from jaxsun.particles.power_laws import LAWS
from jaxsun.plot import curves, maps, style
from jaxsun.plot.selection import each

_Panel = tuple[Callable[[xr.Dataset, Axes], object], xr.Dataset]


def _capture_near_saturation(data: xr.Dataset, ax: Axes) -> None:
    """The top decades alone, in which the limits can be told apart."""
    curves.capture(data, ax)
    bottom = float(data.capture.max()) / 200
    first = float(data.sigma0.where(data.capture >= bottom).min())
    if bottom > 0:
        ax.set(ylim=(bottom, ax.get_ylim()[1]), xlim=(first / 2, ax.get_xlim()[1]))
    ax.locator_params(axis="x", numticks=7)


def _regions_by_linear_mass(data: xr.Dataset, ax: Axes) -> None:
    """A linear axis separates the contours at the largest masses."""
    maps.depleted_regions(data, ax).set_xscale("linear")


_BY_COUPLING = {
    "temperature": curves.temperature,
    "lte_fraction": curves.lte_fraction,
    "knudsen_transition": curves.knudsen_transition,
    "depletion": _regions_by_linear_mass,
}
_SINGLE = {"optical_depth": maps.optical_depth, "extinction": maps.extinction}
FIGURES = (*_BY_COUPLING, *_SINGLE, "capture", "evaporation_si", "evaporation_sd")


def paper_figure(name: str, data: xr.Dataset) -> Figure:
    """A figure of the paper, from its entry in `paper_data` or from its saved numbers."""
    checks.choice("figure", name, FIGURES)
    if name in _SINGLE:
        return _page([[(_SINGLE[name], data)]], data, (5.6, 4.0))
    if name == "capture":
        return _page(_capture_rows(data), data, (4.4, 3.6))
    if name not in _BY_COUPLING:
        return _page(_evaporation_rows(data), data, (4.2, 2.6))
    panels: list[_Panel] = [(_BY_COUPLING[name], part) for _, part in each(data, "coupling")]
    if name == "depletion":
        return _page([[panel] for panel in panels], data, (7.0, 4.2))
    return _page([panels], data, (4.4, 3.5))


def scan(data: xr.Dataset) -> Figure:
    """The depletion in a scan: a map for each type, or curves if an axis has one point."""
    couplings = [part for _, part in each(data, "coupling")]
    if min(data.sizes["mass"], data.sizes["sigma0"]) == 1:
        return _page([[(curves.depletion_curves, part) for part in couplings]], data, (5.6, 4.0))
    panels: list[_Panel] = [
        (maps.depletion, part)
        for coupling in couplings
        for _, part in each(coupling, "interaction")
    ]
    columns = min(math.ceil(math.sqrt(len(panels))), 4)
    rows = [panels[i : i + columns] for i in range(0, len(panels), columns)]
    return _page(rows, data, (6.0, 4.2) if len(panels) == 1 else (4.8, 3.5))


def save(figure: Figure, path: Path, dpi: int = 200) -> None:
    """Write `figure` atomically, as PNG or PDF."""
    # Journals refuse the Type 3 fonts that Matplotlib embeds by default.
    with files.atomic(path) as draft, matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(draft, format=path.suffix[1:], dpi=dpi)


def _capture_rows(data: xr.Dataset) -> list[list[_Panel]]:
    """Powers of v above and of q below, each with const."""
    names = [name for name, _ in each(data, "interaction")]
    data = data if "interaction" in data.dims else data.expand_dims("interaction")
    groups = [[n for n in names if LAWS[n].variable == x or n == "const"] for x in ("v", "q")]
    groups = [group for group in groups if set(group) - {"const"}] or [names]
    return [
        [
            (_capture_near_saturation, part.sel(interaction=group))
            for _, part in each(data, "coupling")
        ]
        for group in groups
    ]


def _evaporation_rows(data: xr.Dataset) -> list[list[_Panel]]:
    """One row for each power, v on the left and q on the right."""
    rows: dict[int, list[_Panel]] = {}
    for name, part in each(data, "interaction"):
        rows.setdefault(LAWS[name].n, []).append((curves.evaporation, part))
    return list(rows.values())


def _page(rows: list[list[_Panel]], data: xr.Dataset, size: tuple[float, float]) -> Figure:
    columns = max(map(len, rows))
    width = max(columns * size[0], 5.6)
    figure = Figure(figsize=(width, len(rows) * size[1] + 0.2), layout="constrained")
    grid = figure.add_gridspec(len(rows), 2 * columns)  # in half panels, to centre a short row
    for i, row in enumerate(rows):
        for j, (draw, part) in enumerate(row):
            left = columns - len(row) + 2 * j
            draw(part, figure.add_subplot(grid[i, left : left + 2]))
    star = style.legible(str(data.attrs.get("star", "")), width=int(16 * width) - 62)
    version = data.attrs.get("jaxsun_version", jaxsun.__version__)
    credit = f"{star}  |  total constant cross-section = 2σ₀  |  jaxsun {version}"
    figure.supxlabel(credit, fontsize=7, color=style.GREY, parse_math=False, usetex=False)
    return figure
