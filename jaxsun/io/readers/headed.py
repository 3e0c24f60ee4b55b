"""A table whose columns go by the names above them."""

import re

import numpy as np

from jaxsun.core import checks
from jaxsun.io.notation import is_number
from jaxsun.io.readers import cells
from jaxsun.io.readers.block import Block
from jaxsun.io.readers.columns import checked
from jaxsun.io.readers.curve_columns import MASS, column


def names_above(block: Block) -> tuple[int, list[str]] | None:
    """The line just above the rows, and its names, if it has one for each column."""
    lines = block.text.lines
    above = [i for i in range(block.indices[0]) if any(map(str.isalnum, lines[i]))]
    for index in above[-1:]:
        for names in cells.split_names(lines[index]):
            if len(names) == block.width and not is_number(names[0]):
                return index, names
    return None


def values(
    block: Block, position: int, name: str, domain: checks.Domain = checks.NON_NEGATIVE
) -> np.ndarray:
    """One column, or `ValueError` at the first line that is outside `domain`."""
    return checked(block.text, block.indices, name, block.column(position, name), domain)


def in_gev(block: Block, position: int, heading: str, line: int) -> np.ndarray:
    """A column of masses or energies, whose heading may give a unit or a logarithm."""
    logarithm = re.match(r"log\w*|lg|ln", heading, re.IGNORECASE)
    unit = re.search(r"\[.*\]|[kMGTP]eV", heading, re.IGNORECASE)
    try:
        known = f"{logarithm[0] if logarithm else ''} mass {unit[0] if unit else ''}"
        factor, base, _ = column(known, MASS)
    except ValueError:
        cause = f"the heading {heading!r} is not understood; write it as in 'energy [GeV]'"
        raise block.text.error(cause, line) from None
    numbers = values(block, position, heading, checks.FINITE if base else checks.NON_NEGATIVE)
    return factor * (base**numbers if base else numbers)
