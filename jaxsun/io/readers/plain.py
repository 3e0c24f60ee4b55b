"""Plain tables: the published solar layouts, known by their width, and any with named columns."""

import dataclasses
import re
from collections.abc import Mapping

import numpy as np

from jaxsun.bodies.nuclei import SPECIES
from jaxsun.bodies.tables import MIN_LAST_RADIUS
from jaxsun.core.constants import SOLAR_AGE, SOLAR_MASS, SOLAR_RADIUS
from jaxsun.io import notation
from jaxsun.io.readers.block import Block, find_block, numbers
from jaxsun.io.readers.columns import Columns, meaning
from jaxsun.io.readers.model import USUAL_REACH, Model
from jaxsun.io.readers.text import Text

_STRUCTURE = ["mass", "radius", "temperature", "density", "pressure", "luminosity"]
_BAHCALL = [*_STRUCTURE, "H1", "He4", "He3", "C12", "N14", "O16"]
_SERENELLI = [*_STRUCTURE, *SPECIES]
_SF3 = ["radius", "mass", "luminosity", "logR_cm", "logT", "logP", "logRho", *[""] * 11, *SPECIES]
SOLAR_LAYOUTS = {len(names): names for names in (_BAHCALL, _SERENELLI, _SF3)}

# What a line around the rows may state: key: {unit: factor}
_LENGTHS = {"cm": 1.0, "m": 1e2, "km": 1e5}
_STATEMENTS: dict[str, Mapping[str, float | None]] = {
    "Rsun": {"": 1.0} | _LENGTHS,
    "star_radius": {"": None, "rsun": None} | _LENGTHS,
    "star_mass": {"": SOLAR_MASS, "msun": SOLAR_MASS, "g": 1.0, "kg": 1e3},
    "age": {"": 1.0} | notation.YEARS,
}
_KEYS = r"(?<![/\w])(?<![\[(])(?P<rsun>rsun)|^\W*(?P<key>star[_ ](?:radius|mass|age)|age)"
_STATEMENT = re.compile(
    rf"(?:{_KEYS})(?: ?[\[(](?P<before>\w+)[\])])?[\s=:,;\"]+"
    rf"(?P<value>{notation.GROUPED}(?![ed][+-]?\d)|{notation.NUMBER})(?![\d.])"
    r"(?P<more> ?[*×·^/x] ?\d+)?[ \t,;\"]*[\[(]?(?P<after>[a-z_☉]*)",
    re.IGNORECASE,
)


def read(text: Text, temperature: float | None = None) -> Model:
    """A solar table or a CSV file. `temperature` [K] stands in where it has none."""
    block = find_block(text)
    heading, names = _names(block)
    scales = {"Rsun": SOLAR_RADIUS, "Msun": SOLAR_MASS} | _statements(block)
    columns = Columns(block, names, heading, scales)
    radius = columns.required("radius")
    model = Model(
        text=text,
        indices=block.indices,
        radius=radius,
        mass=columns.required("mass"),
        temperature=columns.temperature(temperature, radius[0] <= radius[-1]),
        density=columns.required("density"),
        pressure=columns.optional("pressure"),
        abundances=columns.abundances(),
        star_radius=scales.get("star_radius"),
        star_mass=scales.get("star_mass"),
        age=scales.get("age"),
        supplied="temperature" not in columns.found,
    )
    reach = MIN_LAST_RADIUS if names is _BAHCALL else USUAL_REACH
    if names not in SOLAR_LAYOUTS.values() or model.star_radius or not model.ends_like_sun(reach):
        return model

    unit = scales["Rsun"]
    if names is _SF3:  # its column logR, in cm, tells which R☉ it uses
        stated = unit * 10 ** block.column(3, "logR").max() / model.radius.max()
        # The column is interpolated and rounded, and values of R☉ differ by 0.1% at most.
        unit = stated if 2e-4 < abs(stated / unit - 1) < 2e-3 else unit
    return dataclasses.replace(
        model,
        radius=model.radius * (unit / scales["Rsun"]),
        star_radius=unit,
        star_mass=model.star_mass or SOLAR_MASS,
        age=model.age or SOLAR_AGE,
    )


def _names(block: Block) -> tuple[int, list[str]]:
    """The index of the heading, and the names: for a solar table, those in `SOLAR_LAYOUTS`."""
    layout = SOLAR_LAYOUTS.get(block.width)
    headings = [(i, names) for i, names in block.headings() if _is_heading(names)]
    for index, names in headings:
        if len(names) == block.width:
            same = layout and all(map(_same_quantity, names, layout))
            return index, layout if layout and same else names
    if layout:
        return block.indices[0], layout
    if headings:
        index, names = max(headings, key=lambda heading: len(heading[1]))
        cause = f"{block.width} columns under the {len(names)} names of line {index + 1}"
        raise block.text.error(f"{cause}: a column or a name is missing", block.indices[0])
    raise block.text.error(
        f"{block.width} columns without names: a solar table has 12, 35 or 47, so a column is "
        "missing, or the file needs a heading such as 'radius,mass,temperature,density,X,Y'",
        block.indices[0],
    )


def _is_heading(names: list[str]) -> bool:
    """Whether these are column names, and not a sentence that mentions a few."""
    known = {meant.quantity for name in names if (meant := meaning(name))}
    structure = known & {"radius", "mass", "temperature", "density"}
    return len(structure) > 1 and (len(structure) == 4 or 2 * len(known) >= len(names))


def _same_quantity(name: str, standard: str) -> bool:
    """Whether a heading's name is that of the solar layout, where Y stands for He4."""
    meant, expected = meaning(name), meaning(standard)
    if meant is None or expected is None or standard == "logR_cm":
        return expected is None or standard == "logR_cm"
    return (
        meant._replace(quantity={"X": "h1", "Y": "he4"}.get(meant.quantity, meant.quantity))
        == expected
    )


def _statements(block: Block) -> dict[str, float]:
    """What the preamble and trailer say of Rsun, star_radius, star_mass [cgs] and age [yr]."""
    stated: dict[str, float] = {}
    matches = [
        (i, m) for i in block.surroundings() for m in _STATEMENT.finditer(block.text.lines[i])
    ]
    for index, match in sorted(matches, key=lambda found: not found[1]["rsun"]):  # Rsun first
        key = (match["key"] or "").lower().replace(" ", "_").replace("star_age", "age") or "Rsun"
        value, units = _stated_value(block.text, index, key, match), _STATEMENTS[key]
        unit = (match["before"] or match["after"]).lower().replace("☉", "sun").replace("_", "")
        if key == "Rsun" and unit not in units:  # the next word of a sentence
            unit = ""
        if unit not in units:
            allowed = ", ".join(filter(None, units))
            raise block.text.error(f"{key} is in {unit!r}; use one of {allowed}", index)
        if key == "age" and not unit and 0 < value < 1e5:
            raise block.text.error(f"the age {value:g} needs a unit: yr, Myr or Gyr", index)
        if not 0 < value < float("inf"):
            raise block.text.error(f"{key} must be positive and finite; got {value:g}", index)
        value *= units[unit] or stated.get("Rsun", SOLAR_RADIUS)
        if stated.setdefault(key, value) != value:
            raise block.text.error(f"{key} is stated twice, with different values", index)
    return stated


def _stated_value(text: Text, index: int, key: str, match: re.Match[str]) -> float:
    cell = match["value"]
    if match["more"]:
        cause = f"{key} begins {cell + match['more']!r}; write one number, such as 4.57e9"
        raise text.error(cause, index)
    # In free text, a space or a comma may as well separate two numbers.
    if notation.is_grouped(cell) and not notation.is_doubtful(cell):
        raise text.error(f"{key} is {cell!r}; write it without a thousands separator", index)
    return float(numbers(text, np.array([index]), [cell], key)[0])
