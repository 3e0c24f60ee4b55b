"""Colours, labels and axes that all plots share."""

from typing import Any

import xarray as xr
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.axis import XAxis, YAxis

from jaxsun.core.text import printable
from jaxsun.particles.power_laws import LAWS

# The palette of Okabe & Ito, which the colour-blind can tell apart.
BLUE, SKY, VERMILION, ORANGE = "#0072B2", "#56B4E9", "#D55E00", "#E69F00"
GREEN, PURPLE, GREY = "#009E73", "#CC79A7", "#777777"
COLOURS = {
    "const": "black",
    "v2": BLUE,
    "v4": VERMILION,
    "v-2": GREEN,
    "q2": SKY,
    "q4": ORANGE,
    "q-2": PURPLE,
}
DEPLETION = r"depletion factor $(1 - e^{-Et})/(Et)$"
_AXES = {
    "mass": r"$m_\chi$ [GeV]",
    "sigma0": r"$\sigma_0$ [cm$^2$]",
    "radius": r"$r/R$",
    "z": r"$z = \cos\beta$",
}


def axis(ax: Axes | None) -> Axes:
    """`ax`, or the axis of a new pyplot figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def label(target: XAxis | YAxis, name: str) -> None:
    """Give `target`, which is `ax.xaxis` or `ax.yaxis`, the scale and label of a coordinate."""
    target.set_label_text(_AXES[name])
    if name in ("mass", "sigma0"):
        target.axes.set(**{f"{target.axis_name}scale": "log"})


def tick_masses(ax: Axes) -> None:
    """Plain numbers on a logarithmic mass axis, as many as its range has room for."""
    lower, upper = sorted(ax.get_xlim())
    if upper / lower > 2e4:
        return
    if upper / lower < 5:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        ax.xaxis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5) if upper / lower < 200 else (1,))
        )
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def note(ax: Axes, text: str) -> None:
    """Say why a plot is empty."""
    box = {"facecolor": "white", "alpha": 0.8, "edgecolor": "none"}
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", bbox=box)


def line(interaction: str) -> dict[str, Any]:
    """The colour, dashes and legend entry of an interaction."""
    dashes = "dashed" if LAWS[interaction].momentum_power else "solid"
    return {
        "color": COLOURS.get(interaction, GREY),
        "linestyle": dashes,
        "label": name(interaction),
    }


def name(interaction: str) -> str:
    """An interaction as mathematics."""
    law = LAWS[interaction]
    return f"${law.variable}^{{{2 * law.n}}}$" if law.n else "const"


def title(data: xr.Dataset) -> str:
    """Whichever of coupling, interaction, mass and σ₀ has a single value in `data`."""
    one = {key: c.values.item() for key, c in data.coords.items() if c.size == 1}
    kind = [one.get("coupling", ""), name(one["interaction"]) if "interaction" in one else ""]
    parts = [" ".join(kind).strip()]
    if "mass" in one:
        parts.append(rf"$m_\chi$ = {one['mass']:.4g} GeV")
    if "sigma0" in one:
        digits, exponent = f"{one['sigma0']:.2e}".split("e")
        factor = "" if float(digits) == 1 else rf"{float(digits):g} \times "
        parts.append(rf"$\sigma_0 = {factor}10^{{{int(exponent)}}}$ cm$^2$")
    return ", ".join(part for part in parts if part)


def legible(text: str, width: int = 60) -> str:
    """A user's text, shortened, and with escapes for what the font cannot draw."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    shown = "".join(c if font.get_char_index(ord(c)) else ascii(c)[1:-1] for c in printable(text))
    return shown if len(shown) <= width else "..." + shown[3 - width :]
