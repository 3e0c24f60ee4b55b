"""The columns of a stellar model, found by their names and converted to cgs."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxsun.bodies.nuclei import KNOWN, SPECIES, TARGETS, targets
from jaxsun.core import checks
from jaxsun.io.readers.block import Block
from jaxsun.io.readers.text import Text

# quantity: (its names, its units). A unit is a factor to cgs, or a key of the file's `scales`.
_QUANTITIES: dict[str, tuple[str, dict[str, float | str]]] = {
    "radius": (
        "radius r",
        {
            "": "Rsun",
            "rsun": "Rsun",
            "sun": "Rsun",
            "cm": 1.0,
            "m": 1e2,
            "km": 1e5,
            "solar": "Rsun",
            "rrsun": "Rsun",
            "r": "star_radius",
            "divr": "star_radius",
        },
    ),
    "mass": (
        "mass m enclosedmass",
        {
            "": "Msun",
            "msun": "Msun",
            "sun": "Msun",
            "g": 1.0,
            "grams": 1.0,
            "kg": 1e3,
            "solar": "Msun",
            "mmsun": "Msun",
            "m": "star_mass",
        },
    ),
    "temperature": ("temperature temp t", {"": 1.0, "k": 1.0, "kelvin": 1.0}),
    "density": ("density rho", {"": 1.0, "gcm3": 1.0, "gcc": 1.0, "cgs": 1.0, "kgm3": 1e-3}),
    "pressure": ("pressure pres p", {"": 1.0, "dyncm2": 1.0, "cgs": 1.0, "pa": 10.0}),
    "X": ("x xmassfractionh", {"": 1.0}),
    "Y": ("y ymassfractionhe", {"": 1.0}),
    "Z": ("z zmassfractionmetals", {"": 1.0}),
}
_SPELLINGS: dict[str, tuple[str, float | str]] = {
    name + unit: (quantity, factor)
    for quantity, (names, units) in _QUANTITIES.items()
    for name in names.split()
    for unit, factor in units.items()
} | {"q": ("mass", "star_mass"), "yhe4": ("he4", 1.0)}
del _SPELLINGS["mg"]  # magnesium, not a mass in grams

_ELEMENTS = "h he li be b c n o f ne na mg al si p s cl ar k ca sc ti v cr mn fe co ni cu zn"
_CHARGES = {symbol: charge for charge, symbol in enumerate(_ELEMENTS.split(), 1)}
_COMMONEST = {"h": "X", "he": "Y", "c": "C12", "n": "N14", "o": "O16"}
_BY_LOWER_CASE = {name.lower(): name for name in SPECIES}
_OTHERS = {name.lower(): name for name in KNOWN if name not in SPECIES}
_AFTER_X = {"h": "X", "he": "Y", "y": "Y89", "y89": "Y89", "z": "Z", "heavy": "Z", "metals": "Z"}
# With this mass fraction anywhere, an isotope of `KNOWN` counts as itself, not as its element.
_BULK = 0.03

HAS_TEMPERATURE = "the file has a temperature in every row; leave out the one that was given"


class Meaning(NamedTuple):
    """What a column's name says: the quantity, its unit, and the base of any logarithm."""

    quantity: str
    unit: float | str
    base: float | None = None


def meaning(name: str) -> Meaning | None:
    """The meaning of a column name, in any case and with any punctuation, or None."""
    plain = name.lower().replace("☉", "sun").replace("³", "3").replace("²", "2").replace("ρ", "rho")
    logarithm = re.match(r"\W*(log[\W_]*10|log|lg|ln)?", plain)
    assert logarithm is not None
    base = {None: None, "ln": math.e}.get(logarithm[1], 10.0)
    plain = plain[logarithm.end() :] if base else plain
    if re.fullmatch(r"[\W_]*m[\W_]+g\W*", plain):  # not magnesium
        return Meaning("mass", 1.0, base)
    stem = re.sub(r"[\W_]", "", plain)
    share = 0.01 if "%" in plain else 1.0
    if stem in _SPELLINGS and not (base and stem == "q"):  # MESA's logQ is log ρ − 2 log T + 12
        quantity, unit = _SPELLINGS[stem]
        if quantity in ("X", "Y", "Z", "he4"):
            return Meaning(quantity, share, base)
        return None if "%" in plain else Meaning(quantity, unit, base)
    if named := re.fullmatch(r"\W*x[\W_]+([a-z]+)[\W_]?(\d*)\W*", plain):  # X_Fe, X(He-4)
        stem = named[1] + named[2]
        element = _AFTER_X.get(stem) or (None if named[2] else _OTHERS.get(stem))
        return Meaning(element or stem, share, base) if element or _species(stem) else None
    # n_e is not neon, nor C/O cobalt.
    if _species(stem) and not re.search(r"[a-z][\W_]+[a-z]", plain):
        return Meaning(stem, share, base)
    return None


def is_element(name: str) -> bool:
    """Whether a column name would be read as a chemical symbol."""
    return (meant := meaning(name)) is not None and meant.quantity in _CHARGES


def _species(nuclide: str) -> str | None:
    """The species that an element or isotope counts as: itself, its element, or the closest."""
    if known := _BY_LOWER_CASE.get(nuclide) or _COMMONEST.get(nuclide):
        return known
    match = re.fullmatch(r"([a-z]{1,2})([0-9]{1,3})", nuclide)
    if match and match[1] not in _CHARGES and (heavy := _OTHERS.get(match[1])):
        return heavy if abs(int(match[2]) / TARGETS[heavy].mass_number - 1) < 0.1 else None
    if not match or not 1 <= int(match[2]) / _CHARGES.get(match[1], 100) <= 3 or nuclide == "n2":
        return None
    if _CHARGES[match[1]] < 6:  # deuterium, lithium, beryllium and boron are traces
        return None
    closest = np.abs(targets(SPECIES).mass_number - int(match[2])).argmin()
    return _BY_LOWER_CASE.get(match[1]) or SPECIES[closest]


def checked(
    text: Text, indices: np.ndarray, name: str, values: np.ndarray, domain: checks.Domain
) -> np.ndarray:
    """`values`, or `ValueError` at the first line where they are outside `domain`."""
    for row in np.flatnonzero(~domain.contains(values))[:1]:
        raise text.error(f"{name} must be {domain.words}; got {values[row]:g}", indices[row])
    return values


def mass_fraction(text: Text, indices: np.ndarray, name: str, values: np.ndarray) -> np.ndarray:
    """Checked mass fractions. Stellar codes leave noise just outside the range."""
    near = np.abs(values - np.clip(values, 0, 1)) < 1e-8
    values = np.where(near, np.clip(values, 0, 1), values)
    return checked(text, indices, f"the mass fraction {name}", values, checks.FRACTION)


class Columns:
    """A block with names for its columns.

    Args:
        block: the rows.
        names: one for each column.
        heading: the index of the line that holds the names.
        scales: "Rsun" and "Msun", and "star_radius" and "star_mass" if the file states them [cgs].
    """

    def __init__(
        self, block: Block, names: list[str], heading: int, scales: Mapping[str, float]
    ) -> None:
        self.block, self.names, self.heading, self.scales = block, names, heading, scales
        self.found: dict[str, tuple[int, Meaning]] = {}
        for position, name in enumerate(names):
            if (meant := meaning(name)) is None:
                continue
            if name.lower() == "p" and block.column(position, name).max() <= 1:
                meant = Meaning("p", 1.0)  # phosphorus
            other, rival = self.found.get(meant.quantity, (0, None))
            # MESA has several names for one column, such as rho and density.
            if rival == meant and any(row[other] != row[position] for row in block.rows):
                raise block.text.error(f"two columns hold {name!r}, and differ", heading)
            if rival is None or _rank(meant) < _rank(rival):
                self.found[meant.quantity] = position, meant

    def optional(self, quantity: str) -> np.ndarray | None:
        """The radius, mass, temperature, density or pressure [cgs], if there is such a column."""
        if quantity not in self.found:
            return None
        values, unit = self._values(quantity), self.found[quantity][1].unit
        if quantity == "mass":  # SF-III's tables extrapolate it to the centre, to within 1e-18
            values = np.where(np.abs(values) < 1e-15 * values.max(), np.abs(values), values)
        domain = checks.NON_NEGATIVE if quantity in ("radius", "mass") else checks.POSITIVE
        checked(self.block.text, self.block.indices, f"the {quantity}", values, domain)
        if isinstance(unit, str) and unit not in self.scales:
            raise self.block.text.error(
                f"the {quantity} is a fraction of the star's, and the file gives no {unit}",
                self.heading,
            )
        return values * (self.scales[unit] if isinstance(unit, str) else unit)

    def temperature(self, supplied: float | None, inner_first: bool) -> np.ndarray:
        """T [K], with the user's where there is no column, or zeros hold its place in a core."""
        supply = "give one in K, as in temperature=1e4 or --star-temperature 1e4"
        if "temperature" not in self.found:
            if supplied is None:
                self.required("temperature", f". If the file has none, {supply}")
            return np.full(len(self.block.rows), supplied)
        values, outward = self._values("temperature"), slice(None, None, 1 if inner_first else -1)
        blank = np.cumprod(values[outward] == 0)[outward] > 0
        if blank.any() and supplied is None:
            cause = f"the temperature must be positive; it is 0 in the {blank.sum()} innermost rows"
            line = self.block.indices[blank.argmax()]
            raise self.block.text.error(f"{cause}. If the file lacks the core's, {supply}", line)
        if supplied is not None:
            if not blank.any():
                raise self.block.text.error(HAS_TEMPERATURE)
            values = np.where(blank, supplied, values)
        return checked(
            self.block.text, self.block.indices, "the temperature", values, checks.POSITIVE
        )

    def required(self, quantity: str, advice: str = "") -> np.ndarray:
        """As `optional`, or `ValueError` if there is no such column."""
        if (values := self.optional(quantity)) is not None:
            return values
        names, units = _QUANTITIES[quantity]
        listed = ", ".join(self.names[:12]) + (", …" if len(self.names) > 12 else "")
        name = names.split()[0]
        raise self.block.text.error(
            f"the {quantity} column is missing from {listed}; it is named {name}, log_{name} or "
            f"ln_{name}, with no unit or one of {', '.join(filter(None, units))}{advice}",
            self.heading,
        )

    def abundances(self) -> dict[str, np.ndarray]:
        """Mass fractions under "X", "Y", "Z" and the names of nuclei, as far as given."""
        abundances: dict[str, np.ndarray] = {}
        for quantity, (_, meant) in self.found.items():
            if name := quantity if quantity in ("X", "Y", "Z", *KNOWN) else _species(quantity):
                text, indices = self.block.text, self.block.indices
                values = mass_fraction(
                    text, indices, name, self._values(quantity) * float(meant.unit)
                )
                if values.max() > _BULK:
                    name = _OTHERS.get(quantity) or _OTHERS.get(quantity.rstrip("0123456789"), name)
                abundances[name] = abundances.get(name, 0.0) + values
        return abundances | self._bare_elements(abundances)

    def _bare_elements(self, named: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Columns such as Sr or U, if they are just what the mass fractions lack of 1.

        Otherwise they may be anything: B is a field, and Re a Reynolds number.
        """
        bare = [x for x in self.names if x in _OTHERS.values() and meaning(x) is None]
        try:
            found = {name: self.block.column(self.names.index(name), name) for name in bare}
        except ValueError:
            return {}
        rest = 1 - sum(values for name, values in named.items() if name != "Z")
        fits = np.all(abs(rest - sum(found.values())) < np.minimum(1e-3, abs(rest) / 2 + 1e-6))
        return found if fits and all(x.min() >= 0 for x in found.values()) else {}

    def _values(self, quantity: str) -> np.ndarray:
        position, meant = self.found[quantity]
        values = self.block.column(position, self.names[position])
        with np.errstate(over="ignore"):
            return meant.base**values if meant.base else values


def _rank(meant: Meaning) -> tuple[bool, bool]:
    """Of two columns for one quantity, the one to use ranks lower."""
    return meant.unit in ("star_radius", "star_mass"), meant.base is not None
