"""The block of rows in a file, between any preamble and any trailer."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, zip_longest

import numpy as np

from jaxsun.io import notation
from jaxsun.io.readers import cells
from jaxsun.io.readers.text import Text

MAX_CELLS = 10**7


@dataclass(frozen=True)
class Block:
    """Rows of equal width.

    Attributes:
        text: the file.
        indices: where each row is in `text.lines`.
        rows: the cells of each row.
    """

    text: Text
    indices: np.ndarray
    rows: list[list[str]]

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.rows[0])

    def column(self, position: int, name: str) -> np.ndarray:
        """One column as numbers. Columns that nobody asks for may hold anything."""
        column = [row[position] for row in self.rows]
        return numbers(self.text, self.indices, column, name)

    def filled(self, position: int) -> np.ndarray:
        """Whether each row has a cell in this column."""
        return np.array([bool(row[position]) for row in self.rows])

    def where(self, kept: np.ndarray) -> "Block":
        """With only these rows."""
        return Block(self.text, self.indices[kept], [self.rows[i] for i in np.flatnonzero(kept)])

    def headings(self, start: int = 0) -> list[tuple[int, list[str]]]:
        """The readings of the lines above the rows as column names, nearest first.

        The cells of a row of units are joined to the names above them, as in "radius [km]".
        """
        above = range(self.indices[0] - 1, max(self.indices[0] - 100, start - 1), -1)
        lines = ((i, names) for i in above for names in cells.split_names(self.text.lines[i]))
        readings = [(i, names) for i, names in lines if names and not cells.mostly_numbers(names)]
        for index, units in readings:
            if cells.are_units(units) and len(units) <= self.width:
                higher = [(i, names) for i, names in readings if index - 3 <= i < index]
                if named := [(i, names) for i, names in higher if len(names) == self.width]:
                    return [(i, _with_units(names, units)) for i, names in named] + readings
            if len(units) == self.width and any(map(cells.unit, units)):
                break
        return readings

    def surroundings(self) -> list[int]:
        """The indices of the lines before and after the rows."""
        return [*range(self.indices[0]), *range(self.indices[-1] + 1, len(self.text.lines))]


def numbers(text: Text, indices: np.ndarray, column: list[str], name: str) -> np.ndarray:
    """The cells `column`, from the lines `indices`, as numbers."""

    def context() -> Iterator[str]:
        rows = (row for row in map(cells.split, text.lines) if cells.mostly_numbers(row))
        return (cell for row in rows for cell in row)

    try:
        return np.array(notation.to_numbers(column, name, context))
    except notation.CellError as error:
        raise text.error(str(error), indices[error.row]) from None


def split_lines(text: Text, start: int) -> dict[int, list[str]]:
    """The cells of each line from `start` on, by its index, without blank lines and comments."""
    lines, count = {}, 0
    for index in range(start, len(text.lines)):
        if row := cells.split(text.lines[index]):
            lines[index] = row
            count += len(row)
            if count > MAX_CELLS:
                raise text.error(f"the file passes the limit of {MAX_CELLS} cells here", index)
    return lines


def find_block(text: Text, start: int = 0) -> Block:
    """The rows from line `start` on, or `ValueError` at the first one that is damaged."""
    lines = delimited_lines(text, start)
    numeric = {i: row for i, row in lines.items() if cells.mostly_numbers(row)}
    numeric = {i: row for i, row in numeric.items() if not _counts_columns(row)}
    if not numeric:
        raise text.error("it has no rows of numbers")
    ((width, _),) = Counter(len(row) for row in numeric.values()).most_common(1)
    indices = [index for index, row in numeric.items() if len(row) == width]

    before = max((index for index in lines if index < indices[0]), default=None)
    after = min((index for index in lines if index > indices[-1]), default=None)
    for index, row in lines.items():
        if index < indices[0]:
            belongs = index in numeric and 2 * len(row) >= width
        else:
            belongs = index <= indices[-1] or index in numeric or _begins_like_row(row)
        # A damaged first or last row.
        if index in (before, after) and not _counts_columns(row) and not cells.are_units(row):
            belongs |= len(row) == width <= 2 * sum(map(notation.is_number, row))
        if belongs and len(row) != width:
            cause = "the file is cut off" if index > indices[-1] else "the line is damaged"
            if _may_hold_split_number(max(row, lines[indices[0]], key=len)):
                cause += ", or thousands separators split a number in two; remove them"
            raise text.error(f"{len(row)} cells where the other rows have {width}: {cause}", index)
        if belongs and index not in numeric:
            raise text.error(f"expected a row of numbers; got {' '.join(row)[:40]!r}", index)

    rows = [lines[index] for index in indices]
    check_last_cell(text, indices[-1], [row[-1] for row in rows])
    return Block(text, np.array(indices), rows)


def check_last_cell(text: Text, index: int, column: list[str]) -> None:
    """Refuse a file that stops inside its last number, which would still read as a number."""
    *earlier, last = (cell.lstrip("-").lower() for cell in column[-10:])
    fixed_width = len(set(map(len, earlier))) == 1 and {"e", "d"} & set(earlier[0])
    if index == len(text.lines) - 1 and fixed_width and last != "0" and len(last) < len(earlier[0]):
        raise text.error(f"the file is cut off inside the number {column[-1]!r}", index)


def delimited_lines(text: Text, start: int = 0) -> dict[int, list[str]]:
    """`split_lines`, but among rows of commas, "100,3 618" is not 100.3 and 618."""
    lines = split_lines(text, start)
    commas = {i: cells.uncommented(text.lines[i]) for i in lines if "," in text.lines[i]}
    spaced = [i for i, line in commas.items() if "," in line and cells.delimiter(line) is None]
    if spaced and any(
        cells.delimiter(line) == "," and len(lines[i]) > 1 and cells.mostly_numbers(lines[i])
        for i, line in commas.items()
    ):
        return lines | {i: cells.split_at(commas[i], ",") for i in spaced}
    return lines


def _with_units(names: list[str], units: list[str]) -> list[str]:
    pairs = zip_longest(names, map(cells.unit, units), fillvalue="")
    return [
        f"{name} [{unit}]" if unit and not re.search(rf"[\W_]{re.escape(unit)}\W*$", name) else name
        for name, unit in pairs
    ]


def _may_hold_split_number(row: list[str]) -> bool:
    return any(notation.is_grouped(f"{a} {b}") for a, b in pairwise(row))


def _counts_columns(row: list[str]) -> bool:
    """Whether the row is 1 2 3 …, as MESA writes above its names, or 0 1 2 …."""
    if len(row) < 3 or row[0] not in ("0", "1"):
        return False
    return all(cell == str(count) for count, cell in enumerate(row, int(row[0])))


def _begins_like_row(row: list[str]) -> bool:
    return notation.is_number(row[0]) and not row[0].isdigit()
