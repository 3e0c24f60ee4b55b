"""The population and the annihilation rate against the star's age."""

from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxsun.core import checks
from jaxsun.core.caveat_names import CAVEATS
from jaxsun.io.annihilation_files import annihilates
from jaxsun.io.datasets import require_plain
from jaxsun.plot import legends, pages, style, titles

_LABELS = {"population": "number of particles $N$", "annihilation_rate": r"$\Gamma$ [1/s]"}
_COLOURS = style.VERMILION, style.ORANGE, style.GREEN, style.PURPLE, style.SKY, "black"
# The height of each caveat's row of marks, as a share of the frame.
_ROW = 0.03
_MOST_DECADES = 30
# MESA starts at 1e-5 yr. A track that passes the second of these ages is drawn from the first [yr].
_INFANCY, _GROWN = 1e3, 1e6


def history(
    table: xr.Dataset,
    ax: Axes | None = None,
    *,
    quantity: str = "population",
    countdown: bool = False,
) -> Axes:
    """N or Γ of a `history_table`, with a dot for each profile and the error from their spacing.

    Rows of marks along the bottom show where each caveat applies. A track of millions of years is
    drawn from an age of 1,000.

    Args:
        table: from `history_table` or `read_scan`.
        ax: the default is a new figure's.
        quantity: "population", or "annihilation_rate", which is drawn beside C/2.
        countdown: show the time left until the last profile, which spreads out the late stages.
            It leaves out the first tenth of the star's life.
    """
    if not isinstance(table, xr.Dataset) or "spacing_error" not in table or "age" not in table.dims:
        raise ValueError("this plot takes the Dataset that history_table returns")
    checks.choice("quantity", quantity, _LABELS)
    require_plain(table)
    table = table.sortby("age")
    if table.age[-1] > _GROWN and (table.age >= _INFANCY).sum() > 1:
        table = table.sel(age=slice(_INFANCY, None))
    ax, x = style.axis(ax), table.age.values
    if countdown:
        # The youth would be one upright line, and take most of the height.
        late = (x > 0.1 * x[-1]) & (x < x[-1])
        x, table = x[-1] - x[late], table.isel(age=late)
    values = table[quantity].where(table[quantity] > 0).values
    power = 1 if quantity == "population" else 2
    spread = np.exp(np.minimum(power * table.spacing_error.values, 100.0))
    entries: list[Artist] = [
        *ax.plot(x, values, "o-", color=style.BLUE, markersize=2.5, label="profiles", zorder=3)
    ]
    shown = [values]
    if quantity == "annihilation_rate":
        shown.append(table.capture.where(table.capture > 0).values / 2)
        entries += ax.plot(x, shown[1], "--", color=style.GREY, label="$C/2$")
    band: dict[str, Any] = {
        "color": style.BLUE,
        "alpha": 0.2,
        "linewidth": 0,
        "label": "error from their spacing",
    }
    entries.append(ax.fill_between(x, values / spread, values * spread, **band))
    marks = _marks(ax, table, x)
    if np.isfinite(values).any():
        logs = np.log10(np.concatenate(shown))
        top = np.nanmax(logs)
        bottom = max(np.nanmin(logs), min(top - _MOST_DECADES, np.nanmax(logs[: len(x)]) - 3))
        margin = max(0.05 * (top - bottom), 0.1)
        room = (top - bottom + 2 * margin) * 1.3 * _ROW * len(marks)
        ax.set(yscale="log", ylim=(10 ** (bottom - margin - room), 10 ** (top + margin)))
    else:
        ax.tick_params(axis="y", which="both", left=False, labelleft=False)
        style.note(ax, "there is no positive value at any age")
    if x.size and x.max() > 30 * x.min():
        ax.set_xscale("log")
    ax.xaxis.set_inverted(countdown)
    ax.set_xlabel("time until the last profile [yr]" if countdown else "age [yr]")
    ax.set_ylabel(_LABELS[quantity])
    titles.put(ax, table)
    legends.below(ax, entries + marks)
    return ax


def _marks(ax: Axes, table: xr.Dataset, x: np.ndarray) -> list[Artist]:
    """A row for each caveat that matters, and one for the ages without a result."""
    rows = {
        name: table[column].values > 0
        for column in map(str, table)
        if (name := column.removeprefix("caveat_")) != column
        and not (name in CAVEATS and CAVEATS[name].harmless)
    }
    rows["no result"] = np.isnan(table.population.values)
    entries: list[Artist] = []
    for (name, where), colour in zip(rows.items(), cycle(_COLOURS), strict=False):
        if where.any():
            height = np.full(where.sum(), _ROW * (len(entries) + 1))
            look: dict[str, Any] = {
                "color": colour,
                "markersize": 4,
                "transform": ax.get_xaxis_transform(),
            }
            look["marker"] = "x" if name == "no result" else style.caveat_marker(name)
            look |= {"linestyle": "none", "fillstyle": "none", "markeredgewidth": 0.6}
            entries += ax.plot(x[where], height, label=style.as_text(style.caveat(name)), **look)
    return entries


def page(table: xr.Dataset, *, footer: bool = True) -> Figure:
    """N above Γ. If most profiles crowd at the end, a second column spreads them out."""
    ages = table.age.values
    crowded = ages.size > 4 and np.median(ages) > ages.min() + 0.9 * np.ptp(ages)
    quantities = list(_LABELS)[: 2 if annihilates(table.attrs) else 1]
    rows = [
        [
            (partial(history, quantity=quantity, countdown=countdown), table)
            for countdown in (False, True)[: 1 + int(crowded)]
        ]
        for quantity in quantities
    ]
    figure = pages._page(rows, table, (5.0 if crowded else 6.0, 3.6), footer)  # type: ignore[arg-type]
    for ax in figure.axes[1:]:
        ax.set_title("")
    return figure
