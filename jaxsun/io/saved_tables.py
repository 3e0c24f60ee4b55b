"""The header and the rows of a scan's CSV, as jaxsun wrote it or as a spreadsheet saved it again.

A spreadsheet splits the header's lines into cells too, quotes and pads them, and may change the
delimiter and the decimal mark.
"""

import contextlib
import csv
import re
import tomllib
import warnings
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple, TextIO

import numpy as np

from jaxsun.io import notation

SIGNATURE = "## jaxsun table"
_DELIMITERS = ",;\t|"
_PADDING = re.compile(r'[,;\t|](?:""|[,;\s|])*$')
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
# No float64 has an exponent that continues one of these.
_WHOLE_END = re.compile(r'(e[+-](\d{3}|3[3-9]|[4-9]\d)|nan|inf|[^,;\t|]")$', re.IGNORECASE)
_STAND_INS = str.maketrans("\N{MINUS SIGN}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}", "-  ")
_TITLE_LINES = 20


class Head(NamedTuple):
    """The header's TOML, the names of the columns, their delimiter, and the lines these take."""

    header: dict[str, Any]
    names: list[str]
    delimiter: str
    lines: int


def read_head(file: TextIO) -> Head:
    """What precedes the rows. `file` is left at the first of them."""
    count = 1
    while not file.readline(10_000).lstrip('" ').startswith(SIGNATURE):
        if (count := count + 1) > _TITLE_LINES:
            raise ValueError("it is neither netCDF-3 nor a CSV file with jaxsun's header")
    comments = []
    while (line := file.readline()) and not _is_row(line):
        comments.append(line.strip())
    delimiter = max(_DELIMITERS, key=_PADDING.sub("", line).count)
    try:
        header = tomllib.loads("\n".join(_statement(comment, delimiter) for comment in comments))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"its header is damaged: {error}") from error
    return Head(header, _cells(line, delimiter), delimiter, count + len(comments) + 1)


def read_rows(head: Head, file: TextIO, dtype: np.dtype) -> np.ndarray:
    """The rest of `file`, with one field of `dtype` for each column."""
    start = file.tell()
    if head.delimiter == ",":
        # As written, it needs no text in memory. Anything else takes the slower way.
        with contextlib.suppress(ValueError):
            return np.loadtxt(_as_written(file), dtype, delimiter=",", comments=None, ndmin=1)
        file.seek(start)
    lines = {n: line for n, line in enumerate(file, head.lines + 1) if _is_row(line)}
    last = lines[max(lines)] if lines else ""
    if not last.endswith("\n") and not _WHOLE_END.search(last):
        raise ValueError("it is cut off; if its last number is whole, add a line break after it")
    rows = [_cells(line, head.delimiter) for line in lines.values()]
    for number, row in zip(lines, rows, strict=True):
        if len(row) != len(head.names):
            raise ValueError(
                f"line {number} has {len(row)} cells under {len(head.names)} names: it is damaged, "
                "or a thousands separator splits a number"
            )
    table = np.empty(len(rows), dtype)
    for name, column in zip(head.names, zip(*rows, strict=True), strict=True):
        try:
            table[name] = _values(name, column, dtype[name], rows)
        except notation.CellError as error:
            raise ValueError(f"line {list(lines)[error.row]}: {error}") from None
    digits = [len(m[1]) for c in chain(*rows[:999]) if (m := re.search(r"[.,](\d+)E", c))]
    if digits and max(digits) < 5:
        message = f"the table was saved with only {max(digits) + 1} digits in its numbers"
        warnings.warn(message, stacklevel=5)
    return table


def _is_row(line: str) -> bool:
    return line.lstrip(_DELIMITERS + '" \n')[:1] not in ("", "#")


def _as_written(file: TextIO) -> Iterator[str]:
    """The lines of `file`, or `ValueError` at a sign that another program saved it or cut it."""
    line = ""
    for line in file:
        if '"' in line or " " in line or "E+" in line or "E-" in line:
            raise ValueError
        yield line
    if not line.endswith("\n"):
        raise ValueError


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        row = next(csv.reader([_PADDING.sub("", line.strip())], delimiter=delimiter), [])
    except csv.Error as error:
        raise ValueError(f"a line is damaged: {error}") from error
    if len(row) == 1:  # a spreadsheet that expects another delimiter keeps the line in one cell
        row = row[0].split(delimiter)
    return [cell.translate(_STAND_INS).strip().strip('"') for cell in row]


def _statement(line: str, delimiter: str) -> str:
    """A line of the header as TOML. Its cells were split at commas, or else at their delimiter."""
    line = _PADDING.sub("", line)
    readings = [line]
    for between, joint in ((delimiter, ","), (";", ";"), (",", ",")):
        with contextlib.suppress(csv.Error):
            readings.append(joint.join(next(csv.reader([line], delimiter=between), [])))
    for reading in readings:
        if reading.startswith("#") or not reading:
            with contextlib.suppress(tomllib.TOMLDecodeError):
                tomllib.loads(reading[1:])
                return reading[1:]
    if not re.search(r"[=\[]", line):  # somebody's remark
        return ""
    raise ValueError(f"its header is damaged at {line[:60]!r}")


def _values(
    name: str, column: tuple[str, ...], kind: np.dtype, rows: list[list[str]]
) -> np.ndarray:
    if kind.kind == "O":
        return np.array(column, dtype=object)
    special = {row: float(cell) for row, cell in enumerate(column) if _NOT_FINITE.fullmatch(cell)}
    finite = ["0" if row in special else cell for row, cell in enumerate(column)]
    values = np.array(notation.to_numbers(finite, name, lambda: chain(*rows)))
    values[list(special)] = list(special.values())
    if kind.kind != "f":
        whole = (values % 1 == 0) & (np.abs(values) <= (1 if kind.kind == "b" else 2**53))
        for row in np.flatnonzero(~whole)[:1]:
            raise notation.CellError(f"{name} is {column[row]!r}, which is no {kind}", int(row))
    return values
