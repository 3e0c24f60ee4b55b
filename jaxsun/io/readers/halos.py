"""A halo from a table of speeds and their distribution."""

import os
import warnings
from typing import NamedTuple

import numpy as np

from jaxsun.core import checks
from jaxsun.halos.tabulated import TabulatedHalo
from jaxsun.io.readers import cells, halo_columns
from jaxsun.io.readers.block import Block, find_block, numbers
from jaxsun.io.readers.columns import checked
from jaxsun.io.readers.halo_columns import Place, Speed, Weight
from jaxsun.io.readers.model import outward_order
from jaxsun.io.readers.text import read_text

# A top speed outside this range [km/s] is in another unit, or is the other column.
TOP_SPEEDS = (5.0, 3e4)
# Bins whose widths differ by less than this are even, but for the rounding of their speeds.
_UNEVEN = 0.05


class _Layout(NamedTuple):
    """The positions and meanings of the columns, and the distribution's name."""

    speeds: dict[Place, tuple[int, Speed]]
    position: int = 1
    weight: Weight = Weight()
    name: str = "distribution"


def read_halo(path: str | os.PathLike[str], density: float = 0.4) -> TabulatedHalo:
    """The halo in a file of two columns: the speed u [km/s] in the star's frame, and f(u).

    f is the probability per unit speed, in any normalisation. A file with more columns needs a
    heading that names these two "speed" and "distribution". A heading may also announce a
    histogram, a logarithm or f/u. `density` is in GeV/cm³.
    """
    density = checks.number("density", density, "GeV/cm³")
    text = read_text(path)
    block = find_block(text)
    layout = _layout(block)
    order, speeds, widths = _speeds(block, layout)
    indices = block.indices[order]
    distribution = _distribution(block, layout, order, speeds, widths)
    if not TOP_SPEEDS[0] < speeds[-1] < TOP_SPEEDS[1]:
        raise text.error(
            f"the highest speed is {speeds[-1]:g} km/s; give another unit in a heading, such as "
            "'speed [m/s],distribution'",
            indices[-1],
        )
    try:
        halo = TabulatedHalo(speeds, distribution, density)
    except ValueError as error:
        raise text.error(str(error), indices[0]) from None
    if layout.weight.kind == "unknown":
        warnings.warn(
            f"{text.path}: the column {layout.name!r} is taken as the probability per unit speed; "
            "name it 'distribution' if it is",
            stacklevel=2,
        )
    if (end := distribution[-1] / distribution.max()) > 0.01:
        warnings.warn(
            f"{text.path}: the distribution is still at {end:.0%} of its peak in the last row, "
            "and is taken as zero beyond; is the file cut off?",
            stacklevel=2,
        )
    if (start := distribution[0] / distribution.max()) > 0.2:
        warnings.warn(
            f"{text.path}: the distribution is already at {start:.0%} of its peak at the lowest "
            "speed; it must be per unit speed, so multiply a distribution of velocities by 4πu²",
            stacklevel=2,
        )
    return halo


def _layout(block: Block) -> _Layout:
    """What the nearest heading says, or that the columns are u [km/s] and f(u)."""
    for index, names in block.headings():
        try:
            if len(names) == block.width and (layout := _named(names, block, index)):
                return layout
        except ValueError as error:
            raise block.text.error(str(error), index) from None
    if block.width != 2:
        raise block.text.error(
            f"expected 2 columns, or a heading with 'speed' and 'distribution'; got {block.width}",
            block.indices[0],
        )
    # Spaces split a heading such as "v log10 f" into more names than there are columns.
    for index, names in block.headings()[:1]:
        if len(names) > 2 and (layout := _spaced(names, block, index)):
            return layout
    return _Layout({"point": (0, Speed())})


def _spaced(words: list[str], block: Block, index: int) -> _Layout | None:
    """The layout of two columns under a line of words, if it is a heading and not a title."""
    halves = [[" ".join(words[:k]), " ".join(words[k:])] for k in range(1, len(words))]
    named = [names for names in halves if halo_columns.names_speed(names[0])]
    known = [names for names in named if halo_columns.names_weight(names[1])]
    try:
        if known:
            return _named(known[0], block, index)
        if named and len(words) <= 4:
            return _named(named[0], block, index)
    except ValueError as error:
        raise block.text.error(str(error), index) from None
    return None


def _named(names: list[str], block: Block, index: int) -> _Layout | None:
    """The layout that `names` describe, or None if they are not the heading."""
    speeds = [i for i, name in enumerate(names) if halo_columns.names_speed(name)]
    weights = [i for i, name in enumerate(names) if halo_columns.names_weight(name)]
    if len(names) == 2:
        # Two words of a comment are a title, unless one of them is known.
        if not speeds and weights != [1] and not cells.split(block.text.lines[index]):
            return None
        speeds = speeds[:1] or [1 if weights == [0] else 0]
        weights = [1 - speeds[0]]
    elif len(speeds) == len(names) - 1 == 2:
        weights = list({0, 1, 2} - set(speeds))
    if not speeds or not weights:
        return None
    meanings = {i: halo_columns.weight(names[i]) for i in weights}
    # Beside f(u) itself, the counts and the logarithms are only its sources.
    weights = [i for i in weights if meanings[i] == Weight()] or weights
    columns = {(speed := halo_columns.speed(names[i])).place: (i, speed) for i in speeds}
    if len(weights) > 1 or len(columns) < len(speeds):
        return None
    if list(columns) == ["lower"] and "min" in names[speeds[0]].lower():
        raise ValueError(
            f"{names[speeds[0]]!r} is the variable of the halo integral η, which is not read; give "
            "the distribution of speeds, or name a bin's lower edge v_low"
        )
    return _Layout(columns, weights[0], meanings[weights[0]], names[weights[0]])


def _column(block: Block, position: int, name: str, base: float | None) -> np.ndarray:
    if base is None:
        values = block.column(position, name)
    else:
        column = np.array([row[position] for row in block.rows])
        given = ~np.isin(np.char.lower(column), ["-inf", "-infinity"])  # the logarithm of 0
        values = np.zeros(len(column))
        with np.errstate(over="ignore"):
            values[given] = base ** numbers(
                block.text, block.indices[given], column[given].tolist(), name
            )
    return checked(block.text, block.indices, name, values, checks.NON_NEGATIVE)


def _speeds(block: Block, layout: _Layout) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The rising order of the rows, their speeds [km/s], and any widths of their bins."""
    given = {
        place: speed.unit * _column(block, position, "the speed", speed.base)
        for place, (position, speed) in layout.speeds.items()
    }
    first = next(iter(given.values()))
    order = outward_order(block.text, block.indices, first, "speed")
    given = {place: values[order] for place, values in given.items()}
    first, indices = first[order], block.indices[order]
    for row in np.flatnonzero(np.diff(first) == 0)[:1]:
        raise block.text.error(f"the speed {first[row]:g} km/s is repeated", indices[row + 1])
    if "point" in given and len(given) < 3:
        return order, given["point"], None
    if len(first) < 2:
        raise block.text.error("a histogram takes more than one bin", indices[0])

    # Each bin ends where the next begins, and the one at the open end is as wide as its neighbour.
    lower = given.get("lower", np.append(max(2 * first[0] - first[1], 0.0), first[:-1]))
    upper = given.get("upper", np.append(first[1:], 2 * first[-1] - first[-2]))
    widths = upper - lower
    apart = np.append(False, np.abs(lower[1:] - upper[:-1]) > _UNEVEN * widths[1:])
    for row in np.flatnonzero(apart | (widths <= 0))[:1]:
        raise block.text.error(
            f"the bin from {lower[row]:g} to {upper[row]:g} km/s has no width, or does not begin "
            "where the one before ends; list empty bins too",
            indices[row],
        )
    return order, given.get("point", (lower + upper) / 2), widths


def _distribution(
    block: Block, layout: _Layout, order: np.ndarray, speeds: np.ndarray, widths: np.ndarray | None
) -> np.ndarray:
    """f(u) at `speeds`, in any normalisation."""
    kind, base, power = layout.weight
    values = _column(block, layout.position, "the distribution", base)[order]
    steps = np.diff(speeds) if widths is None else widths
    uneven = steps.size > 0 and np.ptp(steps) > _UNEVEN * steps.max()
    if kind == "count" and widths is not None:
        return values / widths
    if uneven and (kind == "count" or (kind != "density" and widths is not None)):
        raise block.text.error(
            f"the bins differ in width, so {layout.name!r} is not per unit speed, or may not be; "
            "give 'v_low,v_high,counts', or divide by the widths and name it 'distribution'",
            block.indices[0],
        )
    return values * np.where(speeds > 0, speeds, 0.0 if power > 0 else 1.0) ** power
