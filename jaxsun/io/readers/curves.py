"""Limits against the mass, from the tables that experiments publish and people save."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsun.core import checks
from jaxsun.io.readers import cells, curve_columns
from jaxsun.io.readers.block import Block, find_block
from jaxsun.io.readers.columns import checked
from jaxsun.io.readers.curve_columns import Column, Kind
from jaxsun.io.readers.text import read_text
from jaxsun.io.saved_tables import SIGNATURE
from jaxsun.io.scan_files import read_scan

# Without a unit in the heading, numbers beyond these are in another unit, or logarithms.
_LARGEST_MASS, _SMALLEST_RATE, LARGEST_CROSS_SECTION = 1e9, 1e6, 1e-15


class Curve(NamedTuple):
    """A quantity against the mass, as `read_curve` and `read_rate_limit` return it.

    Attributes:
        mass: [GeV].
        values: a limit on Γ, on the total cross-section, which is 2σ₀, or on another strength.
        label: its name in a figure.
        unit: of `values`; empty for that of the axis which it is drawn on.
    """

    mass: Float[np.ndarray, " point"]
    values: Float[np.ndarray, " point"]
    label: str = ""
    unit: str = ""


def read_rate_limit(path: str | os.PathLike[str], column: str | int | None = None) -> Curve:
    """The limits on Γ [1/s] in a table of mass [GeV] and rate, by rising mass.

    A heading may give other units, a power of ten or a logarithm. A table of cross-sections,
    fluxes or capture rates is refused.

    Args:
        path: the file.
        column: the rate's heading, or its number from 1, if the table has several.
    """
    block = find_block(read_text(path))
    curve = _curve(block, column, "rate")
    order = np.argsort(curve.mass, kind="stable")
    for row in order[1:][np.diff(curve.mass[order]) == 0][:1]:
        raise block.text.error(
            f"the mass {curve.mass[row]:g} GeV is repeated; give each channel a file or a column",
            block.indices[row],
        )
    return curve._replace(mass=curve.mass[order], values=curve.values[order], unit="1/s")


def read_curve(path: str | os.PathLike[str], column: str | int | None = None) -> Curve:
    """A curve to draw over a map or a limit: mass [GeV], and total cross-section [cm²].

    A column that is headed "sigma0" is doubled. It may also hold another strength, such as a
    moment. The rows keep their order, so a contour may be closed. The arguments are those of
    `read_rate_limit`; the file may also be one that `jaxsun limit` wrote.
    """
    with open(Path(path).expanduser(), "rb") as file:
        start = file.read(64)
    if column is None and (start.startswith(b"CDF") or SIGNATURE.encode() in start):
        table = read_scan(path)
        for name in ("sigma_total", "strength"):
            if name in table.data_vars and table[name].dims == ("mass",):
                values = table[name]
                return Curve(table.mass.values, values.values, Path(path).stem, values.units)
        raise ValueError(f"{os.fspath(path)}: it is a scan, and not a limit against the mass")
    return _curve(find_block(read_text(path)), column, None)


def _curve(block: Block, chosen: str | int | None, wanted: Kind | None) -> Curve:
    text = block.text
    if block.width < 2:
        raise text.error("expected two columns, the mass and the limit", block.indices[0])
    index, names = _heading(block)
    try:
        first, second = _positions(names, block.width, chosen, wanted or "cross-section")
        if wanted is None:
            named = curve_columns.kind(names[second])
            wanted = "cross-section" if named == "cross-section" else "other"
        mass, limit = map(curve_columns.column, (names[first], names[second]), ("mass", wanted))
    except ValueError as error:
        raise text.error(str(error), index) from None

    masses = _values(block, first, "the mass", mass, "mass")
    values = _values(block, second, "the limit", limit, wanted)
    doubts = {
        f"the mass is {masses.max():g} GeV": not mass.unit and masses.max() > _LARGEST_MASS,
        f"the rate is {values.min():g} per second": wanted == "rate"
        and values.min() < _SMALLEST_RATE
        and limit != Column(unit="1/s"),
        f"the cross-section is {values.max():g} cm²": wanted == "cross-section"
        and values.max() > LARGEST_CROSS_SECTION
        and limit != Column(unit="cm^2"),
    }
    for doubt in filter(doubts.get, doubts):
        example = "rate [1e23/s]" if wanted == "rate" else "sigma [pb]"
        raise text.error(
            f"{doubt}, which is unlikely; name the columns and their units in a heading such as "
            f"'mass [GeV], {example}', with log10 before a logarithm",
            index,
        )
    label = Path(text.path.removesuffix(".gz")).stem
    return Curve(masses, values, label, "cm^2" if wanted == "cross-section" else limit.unit)


def _heading(block: Block) -> tuple[int, list[str]]:
    """The line of the columns' names, and these; or the first row, and empty names."""
    readings = block.headings()
    for index, names in readings:
        kinds = [curve_columns.kind(name) for name in names]
        if len(names) == block.width and "mass" in kinds:
            return index, names
        if block.width == 2 and index == readings[0][0] and (halves := _halves(names)):
            return index, halves
    # Names that say nothing, such as x and y, may still have units.
    for index, names in readings:
        is_row = cells.split(block.text.lines[index]) or re.search(r"\[.*\]", "".join(names))
        if index == readings[0][0] and len(names) == block.width and is_row:
            return index, names
    return block.indices[0], [""] * block.width


def _halves(words: list[str]) -> list[str] | None:
    """Two names that spaces have split further, as in "WIMP mass (GeV) annihilation rate"."""
    splits = [[" ".join(words[:k]), " ".join(words[k:])] for k in range(1, min(len(words), 6))]
    for halves in reversed(splits):
        kinds = [curve_columns.kind(half) for half in halves]
        if (
            kinds[0] == "mass"
            and kinds[1] != "mass"
            and re.search(r"ev\b|mass$", halves[0].lower())
        ):
            return halves
    return None


def _positions(
    names: list[str], width: int, chosen: str | int | None, wanted: Kind
) -> tuple[int, int]:
    """Of the mass and of the limit."""
    kinds = [curve_columns.kind(name) for name in names]
    mass = kinds.index("mass") if "mass" in kinds else 0
    others = [i for i in range(width) if i != mass]
    listed = ", ".join(f"{i + 1} {names[i]!r}" if names[i] else str(i + 1) for i in others)
    if chosen is None:
        found = others if width == 2 else [i for i in others if kinds[i] == wanted]
    else:
        word = str(chosen).strip().lower()
        found = [i for i in others if word in (str(i + 1), names[i].lower())]
        part = rf"(?<![^\W_]){re.escape(word)}(?![^\W_])"
        found = found or [
            i for i in others if not word.isdigit() and re.search(part, names[i].lower())
        ]
    if len(found) != 1 or kinds.count("mass") > 1:
        if kinds.count("mass") > 1:
            raise ValueError("several columns are named as a mass; keep one")
        cause = f"it has {width} columns" if chosen is None else f"no one column is {chosen!r}"
        raise ValueError(f"{cause}; choose the limit's (--column) from {listed}")
    return mass, found[0]


def _values(block: Block, position: int, name: str, column: Column, kind: Kind) -> np.ndarray:
    for index in [] if column.unit else block.surroundings():
        if unit := curve_columns.other_unit(block.text.lines[index], kind):
            raise block.text.error(
                f"this line says {unit!r}, and no heading gives the unit of {name}; name the "
                "columns and their units just above the rows, as in 'mass [TeV], rate [1/s]'",
                index,
            )
    values = block.column(position, name)
    with np.errstate(over="ignore"):
        values = column.factor * (values if column.base is None else column.base**values)
    return checked(block.text, block.indices, name, values, checks.POSITIVE)
