"""Lines as cells, in the spellings of Fortran and of spreadsheets."""

import csv
import re

from jaxsun.io.notation import is_number

COMMENT_MARKS = "#!%"

# Excel's error values begin with # too, and must not hide the rest of their row.
_COMMENT = re.compile(r"#(?!(?:N/A|NV|DIV/0!|VALUE!|REF!|NUM!|NAME\?)(?:[\s,;\"]|$))")
_TOUCHING = re.compile(r"-(?<=\d-)(?=\d?\.|\d,\d+[eEdD])")
_BLANK_UNIT = re.compile(r"[-–—/1]*|none|n/?a|dimensionless|(mass ?)?fraction", re.IGNORECASE)
_UNIT = re.compile(
    r"(?:[kcm]?m|k?g|cc|m?k|k?ev|s|sec|c|au|dyne?s?|ergs?|[kmg]?pa|bar|cgs|solar|[rml]_?(?:sun|☉)"
    r"|arb|units?|counts?|log|ln|[\W\d_²³¹])+",
    re.IGNORECASE,
)


def mostly_numbers(cells: list[str]) -> bool:
    """Whether these are the cells of a row, and not words. A row may hold a damaged cell."""
    filled = [cell for cell in cells[:12] if cell]
    return 2 * sum(map(is_number, filled)) > len(filled)


def are_units(cells: list[str]) -> bool:
    """Whether these are the cells of a row of units, such as Rsun, Msun, K, g/cm3, -, -."""
    given = [cell for cell in cells if unit(cell)]
    known = [cell for cell in given if len(cell) < 24 and _is_unit(cell)]
    return 2 * len(known) > len(given)


def unit(cell: str) -> str:
    """A cell of a row of units, without its brackets; empty if it stands for no unit."""
    inside = re.sub(r"^[\[(](.*)[\])]$", r"\1", cell.strip())
    return "" if _BLANK_UNIT.fullmatch(inside) else inside


def split(line: str) -> list[str]:
    """The cells of a line of numbers; none for a blank line or a comment."""
    line = uncommented(line)
    mark = delimiter(line)
    return split_at(line, mark) if mark else line.replace('"', " ").split()


def uncommented(line: str) -> str:
    """The line without any comment, and with a space between numbers that touch."""
    line = _COMMENT.split(line, 1)[0].strip()
    return "" if line.lstrip('"')[:1] in ("", "!", "%") else _TOUCHING.sub(" -", line)


def delimiter(line: str) -> str | None:
    """What separates the cells of an `uncommented` line, or None for white space."""
    if ";" in line:
        return ";"
    # Between tabs, a space inside a number separates its thousands.
    if "\t" in line and " " in line and all(map(is_number, split_at(line, "\t"))):
        return "\t"
    if "," not in line:
        return None
    # Between spaces, a comma is part of its number.
    spaced = line.replace('"', " ").split()
    return "," if "," in spaced or len(spaced) == 1 or not mostly_numbers(spaced) else None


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
    spaced = re.findall(r'"[^"]*"|[^\s\[(]+(?: ?[\[(][^\])]*[\])]\S*)*|[\[(][^\])]*[\])]', line)
    delimited = [split_at(line, delimiter) for delimiter in ";,\t" if delimiter in line]
    return [*delimited, [name.strip('",') for name in spaced]]


def _is_unit(cell: str) -> bool:
    return not is_number(cell) and _UNIT.fullmatch(cell) is not None
