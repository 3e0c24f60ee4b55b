"""The blocks of a table of limits. Each is a curve of its own, with its own heading or the last."""

import re
from typing import NamedTuple

import numpy as np

from jaxsun.io.notation import is_number
from jaxsun.io.readers import cells
from jaxsun.io.readers.block import Block, check_last_cell, delimited_lines
from jaxsun.io.readers.curve_columns import MASS, quantity
from jaxsun.io.readers.text import Text

_BLANK = re.compile(r"[-–—.?]*|#?n/?a|nan|none|null|[+-]?inf(inity)?", re.IGNORECASE)
_STATEMENT = re.compile(r"\W*[a-z_][\w -]*[:=]", re.IGNORECASE)  # as in "label_y: 2e-45"
# Where a name of several words ends, as in "WIMP mass (GeV) annihilation rate".
_NAME_END = re.compile(r"(?:(?<=[\])])|(?<=eV)|(?<=mass)|\s)\s+(?![\s\[(]|in |.eV)", re.IGNORECASE)
# A run of this many masses in order is a curve, and not a few rows out of order.
_SHORTEST_RUN = 3


class Table(NamedTuple):
    """A block with its columns' names, their line, its title, and the lines of words above it."""

    block: Block
    names: list[str]
    heading: int
    title: str
    above: list[int]

    def numeric(self) -> list[int]:
        """The columns that hold numbers."""
        return [i for i in range(self.block.width) if any(is_number(x[i]) for x in self.block.rows)]

    def masses(self) -> list[int]:
        """The columns that are named as masses."""
        return [i for i in self.numeric() if quantity(self.names[i]) == MASS]

    def as_masses(self, position: int | None = None) -> np.ndarray:
        """The numbers in a column: by default the first that is named so, or the first of all."""
        position = position or (self.masses() or self.numeric())[0]
        return self.block.where(self.block.filled(position)).column(position, "the mass")


def read_blocks(text: Text) -> list[Table]:
    """The file's blocks. A line of words between two rows always begins another."""
    lines = {i: row for i, row in delimited_lines(text).items() if _is_row(text.lines[i], row)}
    if not lines:
        raise text.error("it has no rows of numbers")
    check_last_cell(text, max(lines), [row[-1] for row in lines.values()])
    runs: list[tuple[list[int], dict[int, list[str]]]] = [([], {})]
    for index, line in enumerate(text.lines[: max(lines) + 1]):
        bare = line.lstrip("#!% ")  # a row that is commented out parts nothing
        if index in lines:
            runs[-1][1][index] = lines[index]
        elif any(map(str.isalpha, bare)) and not cells.mostly_numbers(cells.split(bare)):
            runs += [([], {})] if runs[-1][1] else []
            runs[-1][0].append(index)
    tables: list[Table] = []
    for above, rows in runs:
        tables += _parts(_table(text, rows, above, tables[-1] if tables else None))
    return tables


def _is_row(line: str, row: list[str]) -> bool:
    """Half of a row may be damaged, and words may follow it, but "Table 1" is a title."""
    given = [cell for cell in row if not _BLANK.fullmatch(cell)]
    if not (numbers := "".join(filter(is_number, given))) or _STATEMENT.match(line):
        return False
    spare = 2 * sum(map(is_number, given)) - len(given)
    is_half = spare == 0 and (is_number(row[0]) or not numbers.isdigit())
    return spare > 0 or is_half or all(map(is_number, row[:2]))


def _table(text: Text, lines: dict[int, list[str]], above: list[int], last: Table | None) -> Table:
    mark = cells.delimiter(cells.uncommented(first := text.lines[min(lines)]))
    if not mark and "\t" in first and len(set(map(len, lines.values()))) > 1:
        mark, lines = "\t", {i: cells.split_at(text.lines[i], "\t") for i in lines}
    # Empty cells at the end of a row have a place, but are not among its cells.
    places = {i: text.lines[i].count(mark) + 1 if mark else len(lines[i]) for i in lines}
    width, most = max(map(len, lines.values())), max(places.values())
    rows = [["" if _BLANK.fullmatch(x) else x for x in row] for row in lines.values()]
    block = Block(text, np.array(list(lines)), [row + [""] * (width - len(row)) for row in rows])

    readings = block.headings(above[0]) if above else []
    readings += [(i, _NAME_END.split(text.lines[i].strip("#!% "))) for i in above[-1:]]
    readings = sorted((x for x in readings if width <= len(x[1]) <= most), key=lambda x: -x[0])
    named = [(i, names) for i, names in readings if MASS in map(quantity, names)]
    if readings and readings[0][0] == above[-1]:  # names such as a and b may still have units
        line = text.lines[above[-1]]
        if "[" in line or (cells.split(line) and not last and not _STATEMENT.match(line)):
            named.append(readings[0])
    if last and width <= len(last.names) <= most:
        named.append((last.heading, last.names))
    heading, names = named[0] if named else (min(lines), [""] * width)
    if (short := [i for i in lines if places[i] < width]) and not (mark and any(names)):
        cause = f"{len(lines[short[0]])} cells where other rows have {width}"
        raise text.error(f"{cause}: write - for a gap, and no thousands separators", short[0])
    if mark and names.count("X") > 1 and heading - 1 in above:  # WebPlotDigitizer's named pairs
        titles = ["", *cells.split_at(text.lines[heading - 1], mark), *[""] * most]
        names = [titles[i] or name if name == "Y" else name for i, name in enumerate(names)]
    titles = [text.lines[i].strip('#!%: \t,;"') for i in above if i != heading]
    return Table(block, names, heading, "".join(titles[-1:]), above)


def _parts(table: Table) -> list[Table]:
    """Unless its masses run on, it parts by the words in its rows, blank lines or a fresh start."""
    block, masses = table.block, table.as_masses()
    steps = np.sign(np.diff(masses))
    if abs(steps.sum()) == len(steps):
        return [table]
    worded = sorted({*range(block.width)} - {*table.numeric()})
    labels = np.array([" ".join(row[i] for i in worded).strip() for row in block.rows])
    lines = block.text.lines[block.indices[0] : block.indices[-1] + 1]
    blanks = np.cumsum([not x.strip(' \t,;"') for x in lines])[block.indices - block.indices[0]]
    keys = [labels, np.cumsum(np.append(0, np.diff(blanks) > np.diff(blanks).min()))]
    starts = np.cumsum(np.append(0, steps * steps.sum() < 0))
    is_open = len(masses) == len(labels) and masses[0] != masses[-1]
    keys += [starts] if is_open and np.bincount(starts).min() >= _SHORTEST_RUN else []
    key = next((x for x in keys if len(set(x)) > 1), labels)
    titles = {x: str(x) if key is labels and x else table.title for x in key}
    return [table._replace(block=block.where(key == x), title=titles[x]) for x in titles]
