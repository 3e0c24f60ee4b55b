"""Limits against the mass, from the tables that experiments publish and people save.

A column, a block or a unit is taken only if the file or the user names it. Otherwise the error
lists the choices.
"""

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsun.core import checks
from jaxsun.io.readers import curve_columns as headings
from jaxsun.io.readers.columns import checked
from jaxsun.io.readers.curve_blocks import Table, read_blocks
from jaxsun.io.readers.curve_columns import (
    CROSS_SECTION,
    FLUX,
    MASS,
    RATE,
    UNNAMED,
    is_estimate,
    quantity,
)
from jaxsun.io.readers.text import read_text
from jaxsun.io.scan_files import is_scan, read_scan

# Without a unit in the heading, numbers beyond these are in another unit, or logarithms.
_LARGEST_MASS, _SMALLEST_RATE, LARGEST_CROSS_SECTION = 1e9, 1e6, 1e-15
_LARGEST_FLUX = 1e3
# Nearly every table of limits begins within these masses [GeV].
_USUAL_MASSES = 1e-4, 1e6
# Two limits at one mass that differ by less than this factor are one point, digitised twice.
_SAME_POINT = 1.5

Pick = str | int | None


class Curve(NamedTuple):
    """A quantity against the mass, as `read_curve` and `read_rate_limit` return it.

    Attributes:
        mass: [GeV].
        values: a limit on Γ, on the total cross-section, which is 2σ₀, or on another strength.
            A NaN parts two contours.
        label: its name in a figure.
        unit: of `values`; empty for that of the axis which it is drawn on.
    """

    mass: Float[np.ndarray, " point"]
    values: Float[np.ndarray, " point"]
    label: str = ""
    unit: str = ""


class ChoiceError(ValueError):
    """A table holds several limits, and neither it nor the user says which is meant."""


class _Choice(NamedTuple):
    """A block with its number and title, and its columns of a mass and a limit, counted from 1."""

    table: Table
    number: int
    title: str
    mass_column: int
    column: int
    name: str


def read_rate_limit(path: str | os.PathLike[str], column: Pick = None, block: Pick = None) -> Curve:
    """The limits on Γ [1/s] in a table of mass [GeV] and rate, by rising mass.

    A heading may give other units, a power of ten or a logarithm. A table of cross-sections,
    fluxes or capture rates is refused. A warning names each row that is left out.

    Args:
        path: the file.
        column: the rate's heading, a word of it, or its number from 1, if the table has several.
            "3:4" gives the mass's number too.
        block: a word of the title of a block of rows, its number from 1, or "all".
    """
    return read_limit(RATE, path, column, block)._replace(unit="1/s")


def read_limit(
    wanted: str, path: str | os.PathLike[str], column: Pick = None, block: Pick = None
) -> Curve:
    """`read_rate_limit`, also for a `FLUX` [1/(cm² s)] or a number of `EVENTS`."""
    curve = _read(path, column, block, wanted)
    order = np.lexsort((-curve.values, curve.mass))
    mass, values = curve.mass[order], curve.values[order]
    again = np.append(False, np.diff(mass) == 0)
    for row in np.flatnonzero(again):
        repeated = f"{os.fspath(path)}: the mass {mass[row]:g} GeV is repeated"
        if values[row - 1] > _SAME_POINT * values[row]:
            raise ValueError(f"{repeated}; keep one, or give each channel a block or a column")
        left = f"{values[row]:g}" + "/s" * (wanted == RATE)
        checks.warn(f"{repeated}; kept the weaker limit, and left out {left}")
    return curve._replace(mass=mass[~again], values=values[~again])


def read_curve(
    path: str | os.PathLike[str], column: Pick = None, block: Pick = None, label: str | None = None
) -> Curve:
    """A curve to draw over a map or a limit: mass [GeV], and total cross-section [cm²].

    A column that is headed "sigma0" is doubled. It may also hold another strength, such as a
    moment. The rows keep their order, so a contour may be closed. The file may also be one that
    `jaxsun limit` wrote. `label` replaces its name, and the rest is as in `read_rate_limit`.
    """
    if column is None and is_scan(path):
        table = read_scan(path)
        values = table.get("sigma_total", table.get("strength"))
        if values is None or values.dims != ("mass",):
            raise ValueError(f"{os.fspath(path)}: it is a scan, and not a limit against the mass")
        found = values.where(values < np.inf).values  # a mass without a limit is a gap
        curve = Curve(table.mass.values, found, Path(path).stem, values.units)
    else:
        curve = _read(path, column, block, CROSS_SECTION)
    return curve if label is None else curve._replace(label=label)


def _read(path: str | os.PathLike[str], column: Pick, block: Pick, wanted: str) -> Curve:
    text = read_text(path)
    tables = read_blocks(text)
    every = [_choices(k, table, column) for k, table in enumerate(tables, 1)]
    if not any(every):
        raise text.error("expected two columns, the mass and the limit", tables[0].heading)
    found = [x for xs in every for x in (_default(xs, wanted) if column is None else xs)]
    if block not in (None, "all"):
        found = _picked(found, block, "number", "title")
    if column is not None and not re.fullmatch(r"\d+:\d+", str(column)):
        found = _picked(found, column, "column", "name", *["title"] * (len(tables) > 1))
    # Contours with no words between them are the islands of one region.
    islands = (
        x.above == tables[0].above and {1, -1} <= {*np.sign(np.diff(x.as_masses()))} for x in tables
    )
    joined = block == "all" or (wanted == CROSS_SECTION and all(islands))
    if not found or len(found) > (len({x.number for x in found}) if joined else 1):
        asked = " and ".join(repr(x) for x in (column, block) if x is not None)
        cause = f"no one limit is {asked}" if asked else "it holds several limits"
        raise ChoiceError(f"{text.path}: {cause}; choose from {_listed(every)}")

    comments = [*tables[0].above, *range(tables[-1].block.indices[-1] + 1, len(text.lines))]
    parts = [_curve(choice, wanted, comments) for choice in found]
    mass, values = (np.concatenate([part[k] for part in parts]) for k in (0, 1))
    if wanted == CROSS_SECTION:
        ends = np.cumsum([part.mass.size for part in parts])[:-1]
        mass, values = np.insert(mass, ends, mass[ends]), np.insert(values, ends, np.nan)
    if len(units := {part.unit for part in parts} - {""}) > 1:
        raise text.error("its blocks hold different quantities, and cannot be joined")
    return Curve(mass, values, Path(text.path.removesuffix(".gz")).stem, "".join(units))


def _choices(number: int, table: Table, column: Pick) -> list[_Choice]:
    """Each limit of a block, with each column that can be its mass."""
    numeric, named = table.numeric(), table.masses()
    pairs = [(a, b) for a in numeric for b in numeric if f"{a + 1}:{b + 1}" == column and a != b]
    low, high = _USUAL_MASSES
    masses = named or numeric[:1] + [
        i for i in numeric[2:-1] if low < table.as_masses(i).min() < high
    ]
    are_datasets = named[:1] == numeric[:1] and 1 not in np.diff(named)
    for limit in [] if pairs else sorted({*numeric} - {*(named or numeric[:1])}):
        left = [i for i in masses if i < limit]
        pairs += [(i, limit) for i in (left[-1:] if are_datasets else named or left)]
    return [_Choice(table, number, table.title, a + 1, b + 1, table.names[b]) for a, b in pairs]


def _default(choices: list[_Choice], wanted: str) -> list[_Choice]:
    """The only one that is named as the quantity, unless another may rather be the limit."""
    named = [x for x in choices if quantity(x.name) == wanted]
    rivals = [x.name for x in choices if quantity(x.name) == UNNAMED and not is_estimate(x.name)]
    doubt = re.search("limit|obs|upper|bound", " ".join(rivals).lower())
    return named if len(named) == 1 and not doubt and not is_estimate(named[0].name) else choices


def _picked(choices: list[_Choice], pick: Pick, number: str, *texts: str) -> list[_Choice]:
    """Those with the pick in the field `number`; or else as one of `texts`, or as a word of it."""
    word = re.escape(str(pick).strip().lower())
    # A year is no position.
    for field in [number, *texts * (len(word) > 3)] if word.isdecimal() else texts:
        for pattern in f"^{word}$", rf"(?<![^\W_]){word}(?![^\W_])":
            if found := [x for x in choices if re.search(pattern, str(getattr(x, field)).lower())]:
                return found
    return []


def _listed(blocks: list[list[_Choice]], most: int = 20) -> str:
    words, several = [], len(blocks) > 1
    for choices in blocks:
        masses = len({x.mass_column for x in choices}) > 1
        for x in choices:
            block = f"block={x.number} from line {x.table.block.indices[0] + 1} " if several else ""
            column = f"column={x.mass_column}:{x.column}" if masses else f"column={x.column}"
            name = f"{x.title[:40] if several else ''} {x.name}".strip()
            words.append(f"{block}{column} {name!r}" if name else block + column)
    return ", ".join(words[:most] + ["…"] * (len(words) > most) + ["or block=all"] * several)


def _curve(choice: _Choice, wanted: str, comments: list[int]) -> Curve:
    block, given = choice.table.block, choice.table.block.filled(choice.column - 1)
    if (lacking := block.indices[block.filled(choice.mass_column - 1) & ~given] + 1).size:
        lines = ", ".join(map(str, lacking[:10])) + ", …" * (lacking.size > 10)
        checks.warn(f"{block.text.path}: left out the rows without this limit, in line {lines}")
    table = choice.table._replace(block=block.where(given))
    if wanted == CROSS_SECTION and quantity(choice.name) != wanted:
        wanted = UNNAMED
    mass, _ = _values(table, choice.mass_column - 1, MASS, comments)
    values, unit = _values(table, choice.column - 1, wanted, comments)
    return Curve(mass, values, "", "cm^2" if wanted == CROSS_SECTION else unit)


def _values(
    table: Table, position: int, wanted: str, comments: list[int]
) -> tuple[np.ndarray, str]:
    """A column in GeV, 1/s, cm² or a strength's unit, and that unit if the heading gives one."""
    block, text = table.block, table.block.text
    name = "the mass" if wanted == MASS else "the limit"
    advice = "name the columns and their units just above the rows, as in 'mass [TeV], rate [1/s]'"
    try:
        factor, base, unit = headings.column(table.names[position], wanted)
    except ValueError as error:
        raise text.error(str(error), table.heading) from None
    # A heading outranks a comment, unless it is that of an earlier block.
    later = [i for i in table.above if i > table.heading + 1 or table.heading not in table.above]
    for index in later if unit else [*table.above, *comments]:
        if other := headings.other_unit(text.lines[index], wanted, factor if unit else 1.0):
            cause = f"this line says {other!r}, and no heading gives that unit for {name}"
            raise text.error(f"{cause}; {advice}", index)
    values = block.column(position, name)
    with np.errstate(over="ignore"):
        values = factor * (values if base is None else base**values)
    least, most = checked(text, block.indices, name, values, checks.POSITIVE).min(), values.max()
    # A curve may be padded with huge values, to close the region that it excludes.
    doubts = {
        MASS: (least > _USUAL_MASSES[1] and most > _LARGEST_MASS and not unit, "GeV"),
        RATE: (least < _SMALLEST_RATE, "per second"),
        FLUX: (least > _LARGEST_FLUX, "per cm² and second"),
        CROSS_SECTION: (least > LARGEST_CROSS_SECTION, "cm²"),
    }
    if wanted in doubts and doubts[wanted][0] and not (unit and factor == 1 and base is None):
        cause = f"{name} is {least:g} {doubts[wanted][1]}, which is unlikely"
        raise text.error(f"{cause}; {advice}, with log10 before a logarithm", table.heading)
    return values, unit
