"""Spectra per annihilation: a column of masses, one of energies, and one for each channel."""

import os
import re

import numpy as np

from jaxsun.core import checks
from jaxsun.io.readers import headed
from jaxsun.io.readers.block import find_block
from jaxsun.io.readers.text import read_text
from jaxsun.signals.channels import canonical
from jaxsun.signals.spectra import Spectra

# What the second column may hold, by its heading without spaces and in lower case.
_VARIABLES = {
    "log10x": r"log(?:\[10,|_?10[(_]?)(?:x|z|e\w*/m\w*)[\])]?",
    "x": r"(?:x|z)(?:=e\w*/m\w*)?|e\w*/m(?!ev)\w*",
    "E": r"e(?:nergy)?_?(?:nu|ν)?_?[\[(]?(?:[kmgtp]ev)?[\])]?",
}
# Between two rows in log₁₀ x, so many steps make a line in x as good as one in its logarithm.
_REFINED = 4
# An x may pass 1 by this much, where the table has rounded it.
_ROUNDING = 1e-3
_EXAMPLE = "'mass [GeV], x, bb, tautau', where x = E/m, or 'energy [GeV]' in its place"


def read_spectra(path: str | os.PathLike[str], per: str | None = None) -> Spectra:
    """The spectra in a table with the columns mass, energy, and then one for each channel.

    The second heading says what the channels hold: dN/dx after `x`, as in micrOMEGAs' tables from
    WimpSim; dN/dlog₁₀x after `Log[10,x]`, as in PPPC's; or dN/dE after `energy [GeV]`. A channel is
    headed by a name or a PDG code. Rows that are the middles of bins from x = 0 or to x = 1 reach
    those ends.

    Args:
        path: the file.
        per: "x", "log10x" or "E", if the channels are per unit of another variable than the second
            column's.
    """
    block = find_block(text := read_text(path))
    if len(block.rows) > 1 and block.rows[0][0][:1].isalpha():  # a heading of PDG codes
        block = block.where(np.arange(len(block.rows)) > 0)
    if block.width < 3 or (found := headed.names_above(block)) is None:
        raise text.error(f"name the columns just above the rows, as in {_EXAMPLE}")
    line, names = found
    second = names[1].lower().replace(" ", "")
    kinds = [kind for kind, pattern in _VARIABLES.items() if re.fullmatch(pattern, second)]
    if not kinds or not names[0].lower().startswith("m"):
        raise text.error(f"the first two columns must be as in {_EXAMPLE}", line)
    per = checks.choice("variable", kinds[0] if per is None else per, _VARIABLES)

    mass = headed.in_gev(block, 0, names[0], line)
    if not mass.all():
        raise text.error("the mass is 0", block.indices[mass.argmin()])
    unit = 1.0  # of a column of energies [GeV]
    if kinds[0] == "E":
        x = headed.in_gev(block, 1, names[1], line) / mass
        unit = (x * mass).max() / block.column(1, names[1]).max()
    elif kinds[0] == "x":
        x = headed.values(block, 1, "x")
    else:
        x = 10 ** headed.values(block, 1, names[1], checks.FINITE)
    channels = [canonical(re.sub(r"\s+[\[(].*", "", name)) for name in names[2:]]
    if len(set(channels)) < len(channels):
        raise text.error("two columns are of the same channel", line)
    for name in names[2:]:
        stated = re.search(r"(?i)dn/d(log|x|e)", name)
        differs = stated and not per.lower().startswith(stated[1].lower())
        if differs or ("eV" in name and (per != "E" or "GeV" not in name or abs(unit - 1) > 0.5)):
            cause = f"{name!r} is not per unit of {names[1]!r}; convert it, or give per"
            raise text.error(cause, line)
    table = np.stack([headed.values(block, i, names[i]) for i in range(2, block.width)])
    if (beyond := (x > 1 + _ROUNDING) & table.any(axis=0)).any():
        cause = "the spectrum goes on above the dark matter's mass, where x = E/m is over 1"
        raise text.error(cause, block.indices[beyond.argmax()])

    rows = []
    for value in (masses := np.unique(mass)):
        own = np.flatnonzero(mass == value)
        own = own[np.argsort(x[own], kind="stable")]
        if own.size < 2 or not np.diff(x[own]).all() or (per == "log10x" and not x[own[0]]):
            cause = f"the mass {value:g} GeV needs two energies or more, each once"
            raise text.error(cause, block.indices[own[-1]])
        rows.append(_per_x(x[own], table[:, own] * (value / unit if per == "E" else 1.0), per))
    width = max(row.shape[1] for row in rows)
    padded = np.stack([np.pad(y, [(0, 0), (0, width - y.shape[1])], "edge") for y in rows], axis=1)
    return Spectra(masses, padded[0], dict(zip(channels, padded[1:], strict=True)))


def _per_x(x: np.ndarray, values: np.ndarray, per: str) -> np.ndarray:
    """A row of x, over one of dN/dx for each channel, out to the ends of the outer bins."""
    half = (0.5 + _ROUNDING) * np.diff(x)
    ends = [0.0] * bool(0 < x[0] <= half[0] and per != "log10x")
    top = [1.0] * bool(0 < 1 - x[-1] <= half[-1] / (x[-1] if per == "log10x" else 1) ** 2)
    if per == "log10x":
        steps = np.arange((len(x) - 1) * _REFINED + 1) / _REFINED
        fine = np.array([np.interp(steps, np.arange(len(x)), y) for y in (np.log(x), *values)])
        x = np.exp(fine[0])
        values = fine[1:] / (np.log(10) * x)
    values = np.pad(values, [(0, 0), (len(ends), len(top))], "edge")
    return np.vstack([np.concatenate([ends, x, top]), values])
