"""FGONG: four comment lines, four counts, the global values, then the variables point by point."""

import re

import numpy as np

from jaxsun.core import checks
from jaxsun.core.constants import GRAVITATIONAL_CONSTANT
from jaxsun.io.notation import is_number
from jaxsun.io.readers import cells
from jaxsun.io.readers.block import check_last_cell, numbers, split_lines
from jaxsun.io.readers.columns import HAS_TEMPERATURE, checked, mass_fraction
from jaxsun.io.readers.composition import Origin
from jaxsun.io.readers.model import Model
from jaxsun.io.readers.text import Text

# The G of Model S, for files that do not state theirs [cm³/(g s²)].
DEFAULT_GRAVITATIONAL_CONSTANT = 6.67232e-8

_ANY = checks.Domain("a number", lambda x: ~np.isnan(x))

# Positions count from 1, as in the format's description. A code writes 0 for what it lacks.
_ABUNDANCES = {"Z": 17, "He3": 21, "C12": 22, "C13": 23, "N14": 24, "O16": 25}
_ABUNDANCES |= {"N15": 33, "O17": 34, "O18": 35, "Ne": 36}


def find(text: Text) -> int | None:
    """The index of the line with the counts of points, global values and variables, if any."""
    for index, line in enumerate(text.lines[:50]):
        row = cells.split(line)
        if len(row) == 4 and all(
            cell.isascii() and cell.isdigit() and len(cell) < 9 for cell in row
        ):
            points, constants, variables, _ = map(int, row)
            if points > 1 and 15 <= constants <= 50 and 15 <= variables <= 200:
                return index
    return None


class Values:
    """The numbers of the file whose counts are on line `start`. Positions count from 1."""

    def __init__(self, text: Text, start: int) -> None:
        self.text = text
        self.points, self.constants, self.variables, _ = map(int, cells.split(text.lines[start]))
        self._cells, self._lines = _stream(text, start, self.constants, self.variables, self.points)
        self.indices = self._lines[self.constants :: self.variables]  # the line of each point
        # A point at the centre holds no mass, and Fortran prints ln 0 as it is.
        centre = self.constants + self.variables * self.variable(1, "the radius").argmin() + 1
        if re.fullmatch(r"-inf(inity)?", self._cells[centre], re.IGNORECASE):
            self._cells[centre] = "-1000"

    def constant(self, position: int, name: str, domain: checks.Domain = _ANY) -> float:
        """One of the global values."""
        return checked(*self._at(slice(position - 1, position), name), domain)[0]

    def variable(self, position: int, name: str, domain: checks.Domain = _ANY) -> np.ndarray:
        """One variable at every point."""
        return checked(*self._at(self._column(position), name), domain)

    def fraction(self, position: int, name: str) -> np.ndarray:
        """A variable that is a mass fraction."""
        return mass_fraction(*self._at(self._column(position), name))

    @property
    def gravitational_constant(self) -> float:
        """The file's G. Some codes keep another number in its place, or none."""
        stated = self.constant(15, "G") if is_number(self._cells[14]) else 0.0
        is_g = abs(stated / GRAVITATIONAL_CONSTANT - 1) < 0.01
        return stated if is_g else DEFAULT_GRAVITATIONAL_CONSTANT

    def _column(self, position: int) -> slice:
        return slice(self.constants + position - 1, None, self.variables)

    def _at(self, at: slice, name: str) -> tuple[Text, np.ndarray, str, np.ndarray]:
        lines = self._lines[at]
        return self.text, lines, name, numbers(self.text, lines, self._cells[at], name)


def read(text: Text, start: int, supplied: float | None = None) -> Model:
    """The model whose counts are on line `start`. It has no use for a `supplied` temperature."""
    if supplied is not None:
        raise text.error(HAS_TEMPERATURE)
    file = Values(text, start)
    radius = file.variable(1, "the radius", checks.NON_NEGATIVE)
    temperature = file.variable(3, "the temperature", checks.POSITIVE)

    abundances = {"X": file.fraction(6, "X")}
    for name, position in _ABUNDANCES.items():
        if position <= file.variables and (values := file.fraction(position, name)).any():
            abundances[name] = values
    if "Z" not in abundances:
        abundances["Z"] = np.full(file.points, file.constant(4, "Z", checks.FRACTION))
    if "N14" in abundances:  # Model S has no carbon because its nitrogen includes it
        abundances.setdefault("C12", np.zeros(file.points))

    # GM is what a model is calibrated to, and what sets the escape speed.
    stated_mass = file.constant(1, "the star's mass", checks.POSITIVE)
    mass = stated_mass * file.gravitational_constant / GRAVITATIONAL_CONSTANT
    return Model(
        text=text,
        indices=file.indices,
        radius=radius,
        mass=mass * np.exp(np.minimum(file.variable(2, "ln(m/M)"), 1.0)),
        temperature=temperature,
        density=file.variable(5, "the density", checks.POSITIVE),
        pressure=file.variable(4, "the pressure", checks.POSITIVE),
        abundances=abundances,
        star_radius=file.constant(2, "the star's radius", checks.POSITIVE),
        star_mass=mass,
        age=file.constant(13, "the age", checks.NON_NEGATIVE) or None,
        surface_temperature=temperature[radius.argmax()],
        origin=Origin(),
    )


def _stream(
    text: Text, start: int, constants: int, variables: int, points: int
) -> tuple[list[str], np.ndarray]:
    """Every value after the counts, and the index of its line."""
    expected = constants + variables * points
    stream: list[str] = []
    lines: list[int] = []
    for index, row in split_lines(text, start + 1).items():
        if len(stream) >= expected:
            if cells.mostly_numbers(row):
                raise text.error(f"more values than the {points} points of the header", index)
            continue
        # Lines hold five values. The last of the global values or of a point may hold fewer.
        done = len(stream) - constants
        left = -done if done < 0 else variables - done % variables
        if len(row) != 5 and len(row) != left:
            raise text.error(f"{len(row)} values where FGONG has 5: cut off or damaged", index)
        stream += row
        lines += [index] * len(row)
    if len(stream) != expected:
        raise text.error(
            f"{len(stream)} values where the header announces {expected}: the file is cut off",
            lines[-1] if lines else start,
        )
    check_last_cell(text, lines[-1], stream)
    return stream, np.array(lines)
