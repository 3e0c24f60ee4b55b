"""Numbers as people, Fortran and spreadsheets write them. The command reads it without NumPy.

1,234 is a little over one in Berlin, and over a thousand in Boston. Such a cell is read only where
other cells of the file show which is meant.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

# Fortran writes D for E, and drops the letter from an exponent of three digits.
NUMBER = r"[+-]?(?:\d+(?:\.\d*|,\d+)?|\.\d+)(?:[eEdD][+-]?\d+|[+-]\d{3}(?![\d.]))?"
# In threes, or in twos before the last three, as in India.
GROUPED = (
    r"[+-]?[1-9]\d{0,2}(?P<gap>[,. '’_])(?:(?:\d{3}(?P=gap))*|(?:\d\d(?P=gap))+)\d{3}(?!\d)"
    r"(?:(?!(?P=gap))[.,]\d+)?"
)
YEARS = {"yr": 1.0, "year": 1.0, "years": 1.0, "kyr": 1e3, "myr": 1e6, "gyr": 1e9}

_NUMBER = re.compile(NUMBER, re.ASCII)
_GROUPED = re.compile(GROUPED, re.ASCII)
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-])")
_MARKS = {",": "comma", ".": "point"}


class CellError(ValueError):
    """A fault in one cell of a column, which a reader turns into a line of its file."""

    def __init__(self, cause: str, row: int) -> None:
        super().__init__(cause)
        self.row = row


def is_number(cell: str) -> bool:
    """Whether the cell is a finite number, with or without thousands separators."""
    return _NUMBER.fullmatch(cell) is not None or is_grouped(cell)


def is_grouped(cell: str) -> bool:
    """Whether the cell can be read as a number with thousands separators."""
    return _GROUPED.fullmatch(cell) is not None


def is_doubtful(cell: str) -> bool:
    """Whether the cell's one mark can be a decimal mark or a thousands separator."""
    return _DOUBTFUL.fullmatch(cell) is not None


def to_numbers(
    column: Sequence[str], name: str, context: Callable[[], Iterable[str]]
) -> list[float]:
    """The values of a column, or `CellError` at a cell that has none, or two.

    Args:
        column: its cells.
        name: what to call it in an error.
        context: gives all the cells of the file, if the column alone leaves a doubt.
    """
    for row, cell in enumerate(column):
        if not is_number(cell):
            found = f"{cell[:40]!r}, which is not a number" if cell else "empty"
            raise CellError(f"{name} is {found}", row)
    decimal, grouping = _marks_shown(column)
    doubts = {m[1]: row for row, m in list(enumerate(map(_DOUBTFUL.fullmatch, column)))[::-1] if m}
    for mark in sorted(doubts.keys() - decimal - grouping):
        decimal_elsewhere, grouping_elsewhere = _marks_shown(context())
        if mark in grouping_elsewhere - decimal_elsewhere:
            grouping.add(mark)
        elif mark in decimal_elsewhere - grouping_elsewhere or (
            mark == "." and "," not in decimal_elsewhere and not _looks_grouped(column)
        ):
            decimal.add(mark)
        else:
            raise _ambiguous(name, column, doubts[mark], mark)
    for mark in sorted(decimal if len(decimal) > 1 else decimal & grouping):
        row = next(row for row, cell in enumerate(column) if mark in cell)
        raise _ambiguous(name, column, row, mark)
    return [_value(cell, grouping) for cell in column]


def _marks_shown(cells: Iterable[str]) -> tuple[set[str], set[str]]:
    """The decimal marks and the thousands separators in the cells that leave no doubt."""
    decimal: set[str] = set()
    grouping: set[str] = set()
    for cell in cells:
        if grouped := _GROUPED.fullmatch(cell):
            if not is_doubtful(cell):
                grouping.add(grouped["gap"])
                decimal.update(mark for mark in _MARKS if mark in cell and mark != grouped["gap"])
        elif _NUMBER.fullmatch(cell):
            decimal.update(mark for mark in _MARKS if mark in cell)
    return decimal, grouping


def _looks_grouped(column: Sequence[str]) -> bool:
    """Whether the column is smoother without its points, as 842, 1.788, 3.403 is."""

    def roughness(grouping: set[str]) -> float:
        logs = [math.log(abs(value)) for cell in column if (value := _value(cell, grouping))]
        return sum(abs(b - a) for a, b in pairwise(logs))

    return roughness({"."}) < roughness(set()) - 1


def _value(cell: str, grouping: set[str]) -> float:
    if grouping and (grouped := _GROUPED.fullmatch(cell)) and grouped["gap"] in grouping:
        cell = cell.replace(grouped["gap"], "")
    return float(_BARE_EXPONENT.sub("e", cell.lower().replace("d", "e").replace(",", ".")))


def _ambiguous(name: str, column: Sequence[str], row: int, mark: str) -> CellError:
    return CellError(
        f"{name} is {column[row]!r}, and the {_MARKS[mark]} is ambiguous: it can be a decimal mark "
        "or a thousands separator; use one decimal mark and no thousands separator",
        row,
    )
