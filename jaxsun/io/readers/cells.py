"""Lines as cells, and cells as numbers, in the spellings of Fortran and of spreadsheets."""

import csv
import re

# Fortran writes D for E, and drops the letter from an exponent of three digits.
NUMBER = r"[+-]?(?:\d+(?:\.\d*|,\d+)?|\.\d+)(?:[eEdD][+-]?\d+|[+-]\d{3}(?![\d.]))?"
COMMENT_MARKS = "#!%"

_NUMBER = re.compile(NUMBER, re.ASCII)
# Excel's error values begin with # too, and must not hide the rest of their row.
_COMMENT = re.compile(r"#(?!(?:N/A|NV|DIV/0!|VALUE!|REF!|NUM!|NAME\?)(?:[\s,;\"]|$))")
_TOUCHING = re.compile(r"-(?<=\d-)(?=\d?\.|\d,\d+[eEdD])")
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-])")


def is_number(cell: str) -> bool:
    """Whether the cell is a finite number."""
    return _NUMBER.fullmatch(cell) is not None


def to_number(cell: str) -> float:
    """The value of a cell for which `is_number` holds."""
    return float(_BARE_EXPONENT.sub("e", cell.lower().replace("d", "e").replace(",", ".")))


def mostly_numbers(cells: list[str]) -> bool:
    """Whether these are the cells of a row, and not words. A row may hold a damaged cell."""
    filled = [cell for cell in cells[:12] if cell]
    return 2 * sum(map(is_number, filled)) > len(filled)


def split(line: str) -> list[str]:
    """The cells of a line of numbers; none for a blank line or a comment."""
    line = _COMMENT.split(line, 1)[0].strip()
    if line.lstrip('"')[:1] in ("", "!", "%"):
        return []
    line = _TOUCHING.sub(" -", line)
    if ";" in line:
        return split_at(line, ";")
    spaced = line.replace('"', " ").split()
    # Between spaces, a comma inside a number is its decimal point.
    if "," in line and ("," in spaced or len(spaced) == 1 or not mostly_numbers(spaced)):
        return split_at(line, ",")
    return spaced


def split_at(line: str, delimiter: str) -> list[str]:
    """The cells between delimiters, unquoted, without the empty ones at the end."""
    row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split_names(line: str) -> list[list[str]]:
    """The ways to read a line as column names, likeliest first."""
    line = line.strip().lstrip(COMMENT_MARKS + " ")
    # A unit in brackets belongs to the name before it.
    spaced = re.findall(r'"[^"]*"|[^\s\[(]+(?: ?[\[(][^\])]*[\])])?', line)
    delimited = [split_at(line, delimiter) for delimiter in ";,\t" if delimiter in line]
    return [*delimited, [name.strip('",') for name in spaced]]
