"""Quantities over a plane."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib import colors
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.special import logit

from jaxsun.plot import legends, overlays, style, titles
from jaxsun.plot.overlays import Hatching, Overlay, Overlays
from jaxsun.plot.selection import along, each, in_total, scanned

_FLOOR = 1e-12  # of the depletion's colour scale
_HALF = r"$50\%$ depleted"


def depletion(
    scan: xr.Dataset,
    ax: Axes | None = None,
    *,
    colorbar: bool = True,
    curves: Overlays = (),
    total: bool = False,
    hatch: Hatching = False,
) -> Axes:
    """The depletion factor of one type over the (mass, σ₀) plane, with its 50% contour.

    Args:
        scan: as from `scan`. Its second axis may be another number than σ₀.
        ax: the axis to draw on.
        colorbar: whether to add one.
        curves: to draw over it, each a `Curve` or a file for `read_curve`. They hold the total
            cross-section, and are halved for an axis of σ₀.
        total: show the total cross-section, 2σ₀, in place of σ₀.
        hatch: the names of the caveats to hatch, or True for all that matter.
    """
    data, y = on_plane(scan, "depletion", total)
    ax = style.axis(ax)
    values = data.depletion.values
    scale = colors.LogNorm(_FLOOR, 1)
    mesh = colour_map(ax, data, np.maximum(values, 1e-300), "mass", y, scale, "Blues_r")
    if colorbar:
        depletion_bar(mesh, ax)
    entries = _half_entry(ax, data, y) + gaps(ax, data, y, values)
    _note_if_uniform(ax, values)
    return finish(ax, data, y, entries, curves, hatch)


def depletion_bar(mesh: QuadMesh, beside: Axes | list[Axes]) -> None:
    """The colour bar of one map of `depletion`, or of several: they have the same scale."""
    rows = 1 if isinstance(beside, Axes) else len({ax.get_position().y0 for ax in beside})
    figure = mesh.axes.figure  # type: ignore[union-attr]
    figure.colorbar(mesh, ax=beside, label=style.DEPLETION, extend="min", aspect=20 * rows)


def depleted_regions(
    scan: xr.Dataset,
    ax: Axes | None = None,
    *,
    curves: Overlays = (),
    total: bool = False,
    hatch: Hatching = False,
) -> Axes:
    """Where the depletion factor is below 0.5, for each interaction of one coupling.

    The options are those of `depletion`. A caveat is hatched where it holds for any interaction.
    """
    data, y = on_plane(scan, "depletion", total, several=True)
    ax = style.axis(ax)
    entries: list[Artist] = []
    _plane(ax, data, "mass", y)
    for interaction, part in each(data, "interaction"):
        look = style.line(interaction)
        levels, fill = [-np.inf, 0], [colors.to_rgba(look["color"], 0.05)]
        ax.contourf(part.mass, part[y], _log_odds(part), levels=levels, colors=fill)
        _half_contour(ax, part, y, look["color"], look["linestyle"])
        look["label"] = look["label"] or _HALF
        entries.append(Line2D([], [], **look))
    entries += gaps(ax, data, y, data.depletion.values)
    _note_if_uniform(ax, data.depletion.values)
    return finish(ax, data, y, entries, curves, hatch, r"over $50\%$ depleted")


def excluded_region(
    scan: xr.Dataset,
    limit: float | Overlay,
    ax: Axes | None = None,
    *,
    curves: Overlays = (),
    total: bool = False,
    hatch: Hatching = False,
) -> Axes:
    """Where Γ exceeds a limit, in a scan of one type with an `annihilation`.

    The other arguments are those of `depletion`.

    Args:
        limit: on Γ [1/s]: one number, a `Curve`, or a file for `read_rate_limit`. It is
            interpolated in the logarithms, and excludes nothing beyond its masses.
    """
    if isinstance(scan, xr.Dataset) and "annihilation_rate" not in scan:
        raise ValueError("this plot needs annihilation_rate; give the scan an annihilation")
    data, y = on_plane(scan, "annihilation_rate", total)
    allowed = overlays.rate_at(limit, data.mass.values)
    ax = style.axis(ax)
    _plane(ax, data, "mass", y)
    rates = data.annihilation_rate.values
    excess = np.log(np.maximum(rates, 1e-300)) - np.log(allowed)
    entries: list[Artist] = []
    if (excess > 0).any():
        fill = colors.to_rgba(style.BLUE, 0.25)
        ax.contourf(data.mass, data[y], excess, levels=[0, np.inf], colors=[fill])
        if (excess < 0).any():
            ax.contour(data.mass, data[y], excess, levels=[0], colors=[style.BLUE])
        entries.append(Patch(facecolor=fill, edgecolor=style.BLUE, label="excluded"))
    else:
        style.note(ax, "nothing is excluded here")
    if "depletion" in data:
        entries += _half_entry(ax, data, y)
    return finish(ax, data, y, entries + gaps(ax, data, y, rates), curves, hatch)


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
    mesh = colour_map(
        ax, data, values, "radius", "z", colors.LogNorm(levels[0], levels[-1]), "Blues"
    )
    ax.figure.colorbar(mesh, ax=ax, label=r"optical depth $\tau$", extend="min")
    _isolines(ax, data.radius, data.z, np.log10(values), np.log10(levels[2:]), lambda x: 10**x)
    return ax


def extinction(data: xr.Dataset, ax: Axes | None = None) -> Axes:
    """η over (r/R, σ₀), from a Dataset with `extinction` on (radius, sigma0)."""
    data = along(data, "extinction", "sigma0", "radius")
    ax = style.axis(ax)
    values = data.extinction.values
    mesh = colour_map(ax, data, values, "radius", "sigma0", colors.Normalize(0, 1), "Blues_r")
    ax.figure.colorbar(mesh, ax=ax, label=r"extinction factor $\eta$")
    levels = np.log([1e-4, 0.1, 0.5, 0.9])
    _isolines(ax, data.radius, data.sigma0, np.log(np.maximum(values, 1e-300)), levels, np.exp)
    return ax


def on_plane(
    scan: xr.Dataset, field: str, total: bool, several: bool = False
) -> tuple[xr.Dataset, str]:
    """The scan on (second axis, mass), and the name of that axis."""
    return in_total(along(scan, field, scanned(scan), "mass", several=several), total)


def finish(
    ax: Axes,
    data: xr.Dataset,
    y: str,
    entries: list[Artist],
    curves: Overlays,
    hatch: Hatching,
    heading: str | None = None,
) -> Axes:
    """Add the hatching, the user's curves and the legend."""
    entries = entries + overlays.hatch(ax, data, y, hatch) + overlays.draw(ax, curves, data[y])
    legends.below(ax, entries, heading)
    return ax


def gaps(ax: Axes, data: xr.Dataset, y: str, values: np.ndarray) -> list[Artist]:
    """Grey where there is no value: white would read as no depletion, or as allowed."""
    missing = np.isnan(values).reshape(-1, *values.shape[-2:]).any(axis=0)
    if not missing.any():
        return []
    grey = colors.ListedColormap(["0.7"])
    edges = _edges(data.mass), _edges(data[y])
    ax.pcolormesh(*edges, np.where(missing, 1.0, np.nan), cmap=grey, rasterized=True)
    return [Patch(facecolor="0.7", label="no value")]


def _plane(ax: Axes, data: xr.Dataset, x: str, y: str) -> None:
    style.label_from(ax.xaxis, data[x])
    style.label_from(ax.yaxis, data[y])
    ax.set(xlim=data[x].values[[0, -1]], ylim=data[y].values[[0, -1]])
    titles.put(ax, data)
    if x == "mass":
        style.tick_masses(ax)


def colour_map(
    ax: Axes,
    data: xr.Dataset,
    values: np.ndarray,
    x: str,
    y: str,
    norm: colors.Normalize,
    cmap: str,
) -> QuadMesh:
    """`values` as colours, on labelled axes."""
    _plane(ax, data, x, y)
    edges = _edges(data[x]), _edges(data[y])
    return ax.pcolormesh(*edges, values, norm=norm, cmap=cmap, rasterized=True)


def _edges(axis: xr.DataArray) -> np.ndarray:
    centres, logarithmic = axis.values, style.is_logarithmic(axis)
    lower, upper = centres[:-1], centres[1:]
    between = np.sqrt(lower) * np.sqrt(upper) if logarithmic else (lower + upper) / 2
    return np.concatenate([centres[:1], between, centres[-1:]])


def _log_odds(data: xr.Dataset) -> np.ndarray:
    """Zero at 50%, and nearly linear in the mass: a coarse grid still places the contour well."""
    return logit(np.clip(data.depletion.values, 1e-300, 1 - 1e-16))


def _half_entry(ax: Axes, data: xr.Dataset, y: str) -> list[Artist]:
    drawn = _half_contour(ax, data, y, style.VERMILION, "solid")
    return [Line2D([], [], color=style.VERMILION, label=_HALF)] if drawn else []


def _half_contour(ax: Axes, data: xr.Dataset, y: str, colour: str, dashes: str) -> bool:
    odds = _log_odds(data)
    if not ((odds < 0).any() and (odds > 0).any()):
        return False
    ax.contour(data.mass, data[y], odds, levels=[0], colors=[colour], linestyles=[dashes])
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
