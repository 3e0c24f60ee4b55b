"""A limit against the mass."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from jaxsun.io.datasets import require_plain
from jaxsun.plot import legends, overlays, style, titles
from jaxsun.plot.overlays import Overlays

_MARKERS = "sDvp<>h8"
_GAPS = {"never_reached": ("^", "no limit"), "not_converged": ("x", "search failed")}


def limit(
    table: xr.Dataset, ax: Axes | None = None, *, curves: Overlays = (), total: bool = False
) -> Axes:
    """The limit of a `limit_table`. Open marks name its caveats, and the masses without one.

    The left axis is σ₀ and the right one the total cross-section, or the other way round if
    `total`. `curves` is as in `depletion`. Nothing is shaded, since Γ may fall again above the
    limit: `excluded_region` shows that.
    """
    if not isinstance(table, xr.Dataset) or "outcome" not in table:
        raise ValueError("this plot takes the Dataset that limit_table returns")
    require_plain(table)
    if total and "sigma0" not in table:
        raise ValueError("there is no total cross-section to show: the strength is not a σ₀")
    table = table.sortby("mass")
    names = ["sigma0", "sigma_total"][:: -1 if total else 1] if "sigma0" in table else ["strength"]
    mass, values = table.mass.values, table[names[0]]
    values = values.where(np.isfinite(values))
    ax = style.axis(ax)
    style.label(ax.xaxis, "mass")
    style.label_from(ax.yaxis, values)
    entries: list[Artist] = [
        *ax.plot(mass, values, "o-", color=style.BLUE, markersize=3, label="upper limit", zorder=3)
    ]
    entries += _marks(ax, table, values.values)
    # The masses are the limit's alone, and the height is shared with the curves among them.
    margin = max((mass[-1] / mass[0]) ** 0.04, 1.1)
    ax.set_xlim(mass[0] / margin, mass[-1] * margin)
    curves = overlays.loaded(curves)
    shown = [values.values]
    for curve in curves:
        among = (curve.mass >= mass[0] / margin) & (curve.mass <= mass[-1] * margin)
        own = overlays.on_axis(curve, names[0], values.attrs.get("units", ""))[among]
        # A table may be padded with a huge cross-section where it has no limit.
        shown.append(own[own <= overlays.LARGEST_CROSS_SECTION] if "sigma0" in table else own)
    heights = np.concatenate(shown)
    if np.isfinite(heights).any():
        ax.set_ylim(np.nanmin(heights) / 3, np.nanmax(heights) * 3)
    else:
        ax.tick_params(axis="y", which="both", left=False, labelleft=False)
        style.note(ax, "there is no limit at any mass")
    entries += overlays.draw(ax, curves, values)
    if len(names) == 2 and np.isfinite(heights).any():
        factor = 0.5 if total else 2.0
        conversion = partial(np.multiply, factor), partial(np.multiply, 1 / factor)
        other = ax.secondary_yaxis("right", conversion)
        other.set_ylabel(style.AXES[names[1]])
    style.tick_masses(ax)
    titles.put(ax, table)
    legends.below(ax, entries)
    return ax


def _marks(ax: Axes, table: xr.Dataset, values: np.ndarray) -> list[Artist]:
    """Caveats on the curve, and gaps along the top of the frame."""
    entries: list[Artist] = []
    mass = table.mass.values
    stored = any(str(name).startswith("caveat_") for name in table)
    names = [x for x in overlays.caveat_names(table, stored) if table[f"caveat_{x}"].any()]
    for i, name in enumerate(names):
        where = table[f"caveat_{name}"].values > 0
        entries += ax.plot(
            mass[where],
            values[where],
            _MARKERS[i % len(_MARKERS)],
            color=style.VERMILION,
            markersize=7,
            fillstyle="none",
            label=name.replace("_", " "),
        )
    for outcome, (marker, label) in _GAPS.items():
        if (where := table.outcome.values == outcome).any():
            top = np.full(where.sum(), 0.975)
            frame = ax.get_xaxis_transform()
            entries += ax.plot(
                mass[where], top, marker, color=style.GREY, transform=frame, label=label
            )
    return entries
