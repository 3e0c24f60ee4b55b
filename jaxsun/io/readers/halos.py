"""A halo from a table of speeds and their distribution."""

import os
import re
import warnings

import numpy as np

from jaxsun.core import checks
from jaxsun.core.constants import SPEED_OF_LIGHT
from jaxsun.halos.halo import TabulatedHalo
from jaxsun.io.readers.block import Block, find_block
from jaxsun.io.readers.columns import checked
from jaxsun.io.readers.model import outward_order
from jaxsun.io.readers.text import read_text

_SPEED = re.compile(r"(?:speeds?|velocity|u|v)(?:[\W_]+(.*?))?\W*", re.IGNORECASE)
_DISTRIBUTION = re.compile(r"(distribution|pdf|f|fu|fv)([\W_].*)?", re.IGNORECASE)
_SPEED_UNITS = {"": 1.0, "kms": 1.0, "ms": 1e-3, "cms": 1e-5, "c": SPEED_OF_LIGHT}
# A top speed outside this range [km/s] is in another unit, or is the other column.
TOP_SPEEDS = (5.0, 3e4)


def read_halo(path: str | os.PathLike[str], density: float = 0.4) -> TabulatedHalo:
    """The halo in a file of two columns: the speed u [km/s] in the star's frame, and f(u).

    f is the probability per unit speed, in any normalisation. A file with more columns needs a
    heading that names these two "speed" and "distribution". `density` is in GeV/cm³.
    """
    density = checks.number("density", density, "GeV/cm³")
    text = read_text(path)
    block = find_block(text)
    speed_column, unit, distribution_column = _layout(block)

    def column(position: int, name: str) -> np.ndarray:
        return checked(text, block.indices, name, block.column(position, name), checks.NON_NEGATIVE)

    speeds = unit * column(speed_column, "the speed")
    order = outward_order(text, block.indices, speeds, "speed")
    speeds, indices = speeds[order], block.indices[order]
    distribution = column(distribution_column, "the distribution")[order]
    for row in np.flatnonzero(np.diff(speeds) == 0)[:1]:
        raise text.error(f"the speed {speeds[row]:g} km/s is repeated", indices[row + 1])
    if not TOP_SPEEDS[0] < speeds[-1] < TOP_SPEEDS[1]:
        raise text.error(
            f"the highest speed is {speeds[-1]:g} km/s; give another unit in a heading, such as "
            "'speed [m/s],distribution'",
            indices[-1],
        )
    try:
        halo = TabulatedHalo(speeds, distribution, density)
    except ValueError as error:
        raise text.error(str(error), indices[0]) from None
    if (end := distribution[-1] / distribution.max()) > 0.01:
        warnings.warn(
            f"{text.path}: the distribution is still at {end:.0%} of its peak in the last row, "
            "and is taken as zero beyond; is the file cut off?",
            stacklevel=2,
        )
    if (start := distribution[0] / distribution.max()) > 0.2:
        warnings.warn(
            f"{text.path}: the distribution is already at {start:.0%} of its peak at the lowest "
            "speed; it must be per unit speed, so multiply a distribution of velocities by 4πu²",
            stacklevel=2,
        )
    return halo


def _layout(block: Block) -> tuple[int, float, int]:
    """The column of the speeds, their unit [km/s], and the column of the distribution."""
    for index, names in block.headings():
        speeds = [(i, match) for i, name in enumerate(names) if (match := _SPEED.fullmatch(name))]
        if len(names) != block.width or len(speeds) != 1:
            continue
        position, match = speeds[0]
        others = [i for i, name in enumerate(names) if _DISTRIBUTION.fullmatch(name)]
        if block.width == 2:
            others = [1 - position]
        if len(others) != 1:
            continue
        unit = re.sub(r"-1|⁻¹|per|[\W_]", "", (match[1] or "").lower())
        if unit not in _SPEED_UNITS:
            raise block.text.error(f"the speed is in {match[1]!r}; use km/s, m/s, cm/s or c", index)
        return position, _SPEED_UNITS[unit], others[0]
    if block.width != 2:
        raise block.text.error(
            f"expected 2 columns, or a heading with 'speed' and 'distribution'; got {block.width}",
            block.indices[0],
        )
    return 0, 1.0, 1
