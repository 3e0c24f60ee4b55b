"""A telescope's effective area, in nulike's layout or in plain columns."""

import os
import re

import numpy as np

from jaxsun.io.readers import headed
from jaxsun.io.readers.block import find_block, numbers
from jaxsun.io.readers.text import Text, read_text
from jaxsun.signals.areas import EffectiveArea

_UNITS = {"m": 1.0, "cm": 1e-4, "km": 1e6}  # squared [m²]
# An area that is given at points becomes bins of this width in ln E.
_BIN = 0.002
_EXAMPLE = "'energy [GeV], area [m2]', or 'E_low, E_high, area_nu [cm2], area_nubar [cm2]'"


def read_effective_area(path: str | os.PathLike[str]) -> EffectiveArea:
    """The effective area in a file of nulike's, or in plain columns.

    Plain columns are an energy, or the two edges of a bin, and then an area, or one for neutrinos
    and one for antineutrinos. The heading of each area gives its unit: m2, cm2 or km2. Two columns
    without a heading are in GeV and m². Between points, the area is a power of the energy.
    """
    text = read_text(path)
    is_nulike = any(line.startswith("###--Response") for line in text.lines)
    columns = _nulike(text) if is_nulike else _plain(text)
    try:
        return EffectiveArea(*columns)
    except ValueError as error:
        raise text.error(str(error)) from None


def _nulike(text: Text) -> list[np.ndarray]:
    """Each bin has a line "E lower upper", and then "A neutrinos antineutrinos"."""
    rows = {i: x for i, line in enumerate(text.lines) if (x := line.split())[:1] in (["E"], ["A"])}
    for count, (index, row) in enumerate(rows.items()):
        if len(row) != 3 or row[0] != "EA"[count % 2]:
            raise text.error(f"expected {'EA'[count % 2]} and two numbers", index)
    if not rows or len(rows) % 2:
        raise text.error("it is cut off before the area of a bin")
    indices = np.array(list(rows))
    return [
        numbers(text, indices[k::2], [rows[i][j] for i in indices[k::2]], name)
        for k, name in enumerate(("the energy", "the area"))
        for j in (1, 2)
    ]


def _plain(text: Text) -> list[np.ndarray]:
    block = find_block(text)
    found = headed.names_above(block)
    if found is None and (
        block.width != 2 or any(text.lines[i].strip() for i in block.surroundings())
    ):
        raise text.error(f"name the columns just above the rows, as in {_EXAMPLE}")
    line, names = found or (0, ["energy", "area [m2]"])
    units = [re.search(r"(?<![a-z])([ck]?m) ?(?:\^|\*\*)?[2²]", name.lower()) for name in names]
    edges = next((i for i, unit in enumerate(units) if unit), 0)
    are_energies = all(re.match(r"(?i)(log\w*\W*)?e(?!ff|rr)", name) for name in names[:edges])
    is_pair = block.width == edges + 2 and re.search("(?i)bar|anti", names[-1])
    if edges not in (1, 2) or not are_energies or not all(units[edges:]):
        raise text.error(f"the columns must be as in {_EXAMPLE}, with the area's unit", line)
    if (block.width > edges + 1 and not is_pair) or re.search("(?i)log", "".join(names[edges:])):
        raise text.error(f"expected one area, or that of antineutrinos last: {_EXAMPLE}", line)
    energies = [headed.in_gev(block, i, names[i], line) for i in range(edges)]
    areas = [
        headed.values(block, i, names[i]) * _UNITS[unit[1]] for i, unit in enumerate(units) if unit
    ]
    order = np.argsort(energies[0])
    columns = [column[order] for column in (*energies, *areas)]
    if edges == 2:
        return columns
    if len(order) < 2 or not columns[0].all() or not np.diff(columns[0]).all():
        raise text.error("it needs two positive energies or more, each once")
    logs = np.log(columns[0])
    ends = np.linspace(logs[0], logs[-1], 1 + int(np.ceil(np.ptp(logs) / _BIN)))
    places = np.interp((ends[1:] + ends[:-1]) / 2, logs, np.arange(len(logs)))
    return [np.exp(ends[:-1]), np.exp(ends[1:]), *(_at(x, places) for x in columns[1:])]


def _at(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The values at these fractional indices: geometrically, but linearly beside a 0."""
    low, high, share = values[places.astype(int)], values[places.astype(int) + 1], places % 1
    return np.where(low * high > 0, low ** (1 - share) * high**share, low + share * (high - low))
