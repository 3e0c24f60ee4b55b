"""What goes over a map or a limit: the user's own curves, and the hatching of caveats."""

import itertools
import os
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from jaxsun.core import checks
from jaxsun.core.caveat_names import CAVEATS
from jaxsun.io.readers.curve_columns import unit_key
from jaxsun.io.readers.curves import LARGEST_CROSS_SECTION, Curve, read_curve, read_rate_limit
from jaxsun.plot import style

Overlay: TypeAlias = Curve | str | os.PathLike[str]
Overlays: TypeAlias = Overlay | Sequence[Overlay]
Hatching: TypeAlias = bool | str | Sequence[str]

_COLOURS = ("black", style.ORANGE, style.GREEN, style.PURPLE, style.GREY)
_DASHES = ("dashed", "dashdot", "dotted")
_HATCHES: tuple[str, ...] = ("//", "\\\\", "||", "--", "..", "xx", "oo", "++")
# As many more as give each caveat its own.
_HATCHES += tuple(line + mark for mark in ".o" for line in "/\\|-x")
_HATCH_COLOUR = "0.55"


def draw(ax: Axes, curves: Overlays, axis: xr.DataArray) -> list[Artist]:
    """Draw `curves` against the y axis `axis`, within its limits, and return their entries."""
    entries: list[Artist] = []
    looks = zip(itertools.cycle(_COLOURS), itertools.cycle(_DASHES))
    # A white edge keeps a curve visible on the dark part of a map.
    edge = [patheffects.withStroke(linewidth=2.6, foreground="white")]
    for curve, (colour, dashes) in zip(loaded(curves), looks, strict=False):
        values = on_axis(curve, str(axis.name), axis.attrs.get("units", ""))
        look = {"color": colour, "linestyle": dashes, "linewidth": 1.3, "path_effects": edge}
        marker = "o" if curve.mass.size == 1 else None
        (line,) = ax.plot(curve.mass, values, marker=marker, **look)  # type: ignore[arg-type]
        line.set_label(style.as_text(curve.label))
        entries += [line] if curve.label else []
        (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
        sides = curve.mass < left, curve.mass > right, ~(values >= bottom), ~(values <= top)
        if any(side.all() for side in sides):
            checks.warn(f"the curve {curve.label!r} lies outside the figure")
    return entries


def loaded(curves: Overlays) -> list[Curve]:
    """Each of `curves`, read and checked."""
    several = isinstance(curves, Sequence) and not isinstance(curves, str | Curve)
    items = list(curves) if several else [curves]  # type: ignore[arg-type]
    return [_checked(read_curve(x) if isinstance(x, str | os.PathLike) else x) for x in items]


def on_axis(curve: Curve, name: str, unit: str) -> np.ndarray:
    """The curve's values on the axis `name`, or `ValueError` if they are another quantity."""
    is_sigma = name.endswith(("sigma0", "sigma_total"))
    unit = "cm^2" if is_sigma else unit
    if curve.unit and unit_key(curve.unit) != unit_key(unit):
        raise ValueError(
            f"the curve {curve.label!r} is in {curve.unit}, and the axis shows {name} [{unit}]"
        )
    if is_sigma and not curve.unit and not (curve.values <= LARGEST_CROSS_SECTION).any():
        raise ValueError(
            f"the curve {curve.label!r} reaches {np.nanmax(curve.values):g}, which is no "
            "cross-section in cm²; give its unit in a heading, as in 'mass [GeV], sigma [pb]'"
        )
    return curve.values / 2 if name.endswith("sigma0") else curve.values


def rate_at(limit: float | Overlay, masses: np.ndarray) -> np.ndarray:
    """A limit on Γ at these masses, and NaN beyond its own."""
    if isinstance(limit, str | os.PathLike):
        limit = read_rate_limit(limit)
    if not isinstance(limit, Curve):
        if np.ndim(rate := checks.number("limit", limit, "1/s")):
            raise ValueError("limit must be one number, a Curve or a file; got an array")
        return np.full(masses.shape, rate)
    limit = _checked(limit)
    if unit_key(limit.unit) not in ("", "s-1"):
        raise ValueError(f"the limit must be on a rate [1/s]; got one in {limit.unit}")
    order = np.argsort(limit.mass)
    known = np.log(limit.mass[order]), np.log(limit.values[order])
    return np.exp(np.interp(np.log(masses), *known, left=np.nan, right=np.nan))


def hatch(ax: Axes, data: xr.Dataset, y: str, which: Hatching) -> list[Artist]:
    """Hatch the caveats of a scan on (y, mass), and return the entries of those that apply."""
    entries: list[Artist] = []
    for name in caveat_names(data, which):
        flag = data[f"caveat_{name}"] > 0
        flag = flag.any([dim for dim in flag.dims if dim not in (y, "mass")])
        if flag.any():
            pattern = _HATCHES[list(CAVEATS).index(name) % len(_HATCHES)]
            region = ax.contourf(
                data.mass, data[y], flag * 1.0, [0.5, 1.5], colors="none", hatches=[pattern]
            )
            region.set(edgecolor=_HATCH_COLOUR, linewidth=0)
            look = {"facecolor": "none", "edgecolor": _HATCH_COLOUR, "hatch": 2 * pattern}
            entries.append(Patch(label=style.caveat(name), **look))  # type: ignore[arg-type]
    return entries


def caveat_names(data: xr.Dataset, which: Hatching) -> list[str]:
    """The caveats that `which` chooses among those that `data` stores."""
    stored = [name for name in CAVEATS if f"caveat_{name}" in data]
    if not which:
        return []
    if not stored:
        raise ValueError("the data hold no caveats to hatch; run the scan again")
    if which is True:
        return [name for name in stored if not CAVEATS[name].harmless]
    return [
        checks.choice("caveat", x, stored) for x in ([which] if isinstance(which, str) else which)
    ]


def _checked(curve: object) -> Curve:
    if not isinstance(curve, Curve):
        raise TypeError(
            f"a curve is a file's name, or a Curve(mass, values, label); got {type(curve).__name__}"
        )
    or_gap = checks.Domain("positive, or NaN", lambda x: ~(x <= 0) & (x != np.inf))
    mass = np.atleast_1d(checks.number("a curve's mass", curve.mass, "GeV"))
    values = np.atleast_1d(checks.number("a curve's value", curve.values, curve.unit, or_gap))
    if mass.ndim != 1 or mass.shape != values.shape or not mass.size:
        raise ValueError(
            f"a curve takes one value for each mass; got the shapes {mass.shape} and {values.shape}"
        )
    return curve._replace(mass=mass, values=values, label=str(curve.label))
