"""Quantities over a plane."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.lines import Line2D
from scipy.special import logit

from jaxsun.plot import style
from jaxsun.plot.selection import along, each

_FLOOR = 1e-12  # of the depletion's colour scale


def depletion(scan: xr.Dataset, ax: Axes | None = None, *, colorbar: bool = True) -> Axes:
    """The depletion factor of one type over the (mass, σ₀) plane, with its 50% contour."""
    data = along(scan, "depletion", "sigma0", "mass")
    ax = style.axis(ax)
    values = data.depletion.values
    scale = colors.LogNorm(_FLOOR, 1)
    mesh = _mesh(ax, data, np.maximum(values, 1e-300), "mass", "sigma0", scale, "Blues_r")
    if colorbar:
        ax.figure.colorbar(mesh, ax=ax, label=style.DEPLETION, extend="min")
    if _half_contour(ax, data, style.VERMILION, "solid"):
        entry = Line2D([], [], color=style.VERMILION, label=r"$50\%$ depleted")
        ax.legend(handles=[entry], fontsize="small", loc="upper right")  # "best" takes seconds
    _note_if_uniform(ax, values)
    return ax


def depleted_regions(scan: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Where the depletion factor is below 0.5, for each interaction of one coupling."""
    data = along(scan, "depletion", "sigma0", "mass", several=True)
    ax, entries = style.axis(ax), []
    _plane(ax, data, "mass", "sigma0")
    for interaction, part in each(data, "interaction"):
        look = style.line(interaction)
        levels, fill = [-np.inf, 0], [colors.to_rgba(look["color"], 0.05)]
        ax.contourf(part.mass, part.sigma0, _log_odds(part), levels=levels, colors=fill)
        _half_contour(ax, part, look["color"], look["linestyle"])
        entries.append(Line2D([], [], **look))
    title = r"over $50\%$" + "\ndepleted"
    ax.legend(handles=entries, title=title, frameon=False, fontsize="small", loc="lower right")
    _note_if_uniform(ax, data.depletion.values)
    return ax


def optical_depth(data: xr.Dataset, ax: Axes | None = None) -> Axes:
    """τ over (r/R, z), from a Dataset with `optical_depth` on (radius, z)."""
    data = along(data, "optical_depth", "z", "radius")
    ax = style.axis(ax)
    values = data.optical_depth.values
    if not (values > 0).any():
        raise ValueError("the optical depth is nowhere positive")
    top = int(np.ceil(np.log10(np.nanmax(values))))
    levels = 10.0 ** np.arange(top - 6, top + 1)
    values = np.maximum(values, levels[0] / 10)  # τ is 0 outward from the surface
    mesh = _mesh(ax, data, values, "radius", "z", colors.LogNorm(levels[0], levels[-1]), "Blues")
    ax.figure.colorbar(mesh, ax=ax, label=r"optical depth $\tau$", extend="min")
    _isolines(ax, data.radius, data.z, np.log10(values), np.log10(levels[2:]), lambda x: 10**x)
    return ax


def extinction(data: xr.Dataset, ax: Axes | None = None) -> Axes:
    """η over (r/R, σ₀), from a Dataset with `extinction` on (radius, sigma0)."""
    data = along(data, "extinction", "sigma0", "radius")
    ax = style.axis(ax)
    values = data.extinction.values
    mesh = _mesh(ax, data, values, "radius", "sigma0", colors.Normalize(0, 1), "Blues_r")
    ax.figure.colorbar(mesh, ax=ax, label=r"extinction factor $\eta$")
    levels = np.log([1e-4, 0.1, 0.5, 0.9])
    _isolines(ax, data.radius, data.sigma0, np.log(np.maximum(values, 1e-300)), levels, np.exp)
    return ax


def _plane(ax: Axes, data: xr.Dataset, x: str, y: str) -> None:
    style.label(ax.xaxis, x)
    style.label(ax.yaxis, y)
    ax.set(xlim=data[x].values[[0, -1]], ylim=data[y].values[[0, -1]], title=style.title(data))
    if x == "mass":
        style.tick_masses(ax)


def _mesh(
    ax: Axes,
    data: xr.Dataset,
    values: np.ndarray,
    x: str,
    y: str,
    norm: colors.Normalize,
    cmap: str,
) -> QuadMesh:
    _plane(ax, data, x, y)
    edges = [_edges(data[name].values, name in ("mass", "sigma0")) for name in (x, y)]
    return ax.pcolormesh(*edges, values, norm=norm, cmap=cmap, rasterized=True)


def _edges(centres: np.ndarray, logarithmic: bool) -> np.ndarray:
    lower, upper = centres[:-1], centres[1:]
    between = np.sqrt(lower) * np.sqrt(upper) if logarithmic else (lower + upper) / 2
    return np.concatenate([centres[:1], between, centres[-1:]])


def _log_odds(data: xr.Dataset) -> np.ndarray:
    """Zero at 50%, and nearly linear in the mass: a coarse grid still places the contour well."""
    return logit(np.clip(data.depletion.values, 1e-300, 1 - 1e-16))


def _half_contour(ax: Axes, data: xr.Dataset, colour: str, dashes: str) -> bool:
    odds = _log_odds(data)
    if not ((odds < 0).any() and (odds > 0).any()):
        return False
    ax.contour(data.mass, data.sigma0, odds, levels=[0], colors=[colour], linestyles=[dashes])
    return True


def _note_if_uniform(ax: Axes, depletion: np.ndarray) -> None:
    for word, holds in (("over", depletion < 0.5), ("under", depletion > 0.5)):
        if holds.all():
            style.note(ax, rf"{word} $50\%$ depleted everywhere")


def _isolines(
    ax: Axes,
    x: xr.DataArray,
    y: xr.DataArray,
    values: np.ndarray,
    levels: np.ndarray,
    undo: Callable[[float], float],
) -> None:
    levels = levels[(levels > np.nanmin(values)) & (levels < np.nanmax(values))]
    if levels.size:
        lines = ax.contour(
            x, y, values, levels, colors=style.ORANGE, linewidths=1, linestyles="solid"
        )
        # Left to itself, Matplotlib puts the labels where the grid is finest: on the frame.
        paths = [np.asarray(path.vertices) for path in lines.get_paths() if len(path)]
        places = [
            xy[np.argmin(abs(xy[:, 0] - (xy[:, 0].min() + xy[:, 0].max()) / 2))] for xy in paths
        ]
        labels = ax.clabel(
            lines,
            fmt=lambda level: f"{undo(level):g}",
            fontsize="small",
            manual=places,
            colors="black",
        )
        for label in labels:
            label.set_bbox({"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1})
