"""Layouts of stellar models that are recognised only to say that they are not read."""

import re

from jaxsun.io.notation import is_number
from jaxsun.io.readers import cells
from jaxsun.io.readers.text import Text


def identify(text: Text) -> str | None:
    """What the file is and what to give in its place, if it has a layout that is not read."""
    head = "\n".join(text.lines[:60])
    rows = [row for line in text.lines[:60] if (row := cells.split(line))]
    if _is_gyre(rows):
        return (
            "a model in GYRE's layout, which has no composition; give the MESA profile, or have "
            "MESA write pulse_data_format = 'FGONG'"
        )
    if re.search(r"^\s*n_shells\b", head, re.MULTILINE):
        return "a saved MESA model (.mod); give a profile from the LOGS folder"
    if "lines hold model number" in head:
        return "MESA's index of profiles; give one of the profiles"
    if "## jaxsun table" in head:
        return "a scan that jaxsun wrote; open it with read_scan"
    counts = [len(row) for row in rows[:8] if all(cell.isdigit() for cell in row)]
    if 5 in counts and re.search(r"^\s*\d+\s+H1\s", head, re.MULTILINE):
        return "a model in CESAM's OSC layout; convert it to FGONG"
    if len(rows) > 2 and counts[:1] == [len(rows[0])] == [3] and len(rows[1]) == 4:
        return "an ADIPLS model (FAMDL), which has no temperature or composition; give the FGONG"
    if head.lstrip()[:2] in ('{"', "{\n", "[{"):
        return "JSON; save the rows as CSV"
    return None


def _is_gyre(rows: list[list[str]]) -> bool:
    """A line of N, M, R, L and perhaps a version, then rows that begin with their number."""
    if len(rows) < 3 or len(rows[0]) not in (4, 5) or not all(map(is_number, rows[0])):
        return False
    return rows[0][0].isdigit() and all(row[0].isdigit() and len(row) >= 18 for row in rows[1:3])
