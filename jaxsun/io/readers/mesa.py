"""MESA profiles: a line of names and a line of values for the star, then one row for each cell."""

import re

import numpy as np

from jaxsun.core.constants import SOLAR_MASS
from jaxsun.io.readers import cells
from jaxsun.io.readers.block import find_block
from jaxsun.io.readers.columns import Columns, is_element
from jaxsun.io.readers.composition import METALS
from jaxsun.io.readers.model import Model, outward_order
from jaxsun.io.readers.text import Text

# For profiles that do not state their units. Old versions had M☉ and R☉ both 0.04% larger.
NOMINAL_SOLAR_RADIUS = 6.957e10  # cm, IAU 2015

_HEADER = re.compile(r"\bmodel_number\b.*\b(num_zones|star_age)\b", re.IGNORECASE)


def find(text: Text) -> int | None:
    """The index of the line that names the header's values, if this is MESA's output."""
    return next((i for i, line in enumerate(text.lines[:100]) if _HEADER.search(line)), None)


def read(text: Text, start: int) -> Model:
    """The profile whose header begins at line `start`, with its rows at the cells' centres."""
    header, end = _header(text, start)
    block = find_block(text, end + 1)
    named = [(i, names) for i, names in block.headings() if len(names) == block.width and i > end]
    if not named:
        raise text.error(
            f"no line above names these {block.width} columns: a column is missing, or this is "
            "a MESA history and not a profile",
            block.indices[0],
        )
    if (zones := header.get("num_zones", len(block.rows))) != len(block.rows):
        cause = "the file is cut off or thinned" if len(block.rows) < zones else "rows were added"
        raise text.error(
            f"{len(block.rows)} rows where num_zones is {zones:.0f}: {cause}", block.indices[-1]
        )

    scales = {
        "Rsun": header.get("rsun", NOMINAL_SOLAR_RADIUS),
        "Msun": header.get("msun", SOLAR_MASS),
    }
    if header.get("photosphere_r", 0) > 0:
        scales["star_radius"] = header["photosphere_r"] * scales["Rsun"]
    if header.get("star_mass", 0) > 0:
        scales["star_mass"] = header["star_mass"] * scales["Msun"]
    heading, names = named[0]
    # MESA names isotopes, never elements: its logS is the entropy, not sulphur.
    columns = Columns(
        block, [name if not is_element(name) else "" for name in names], heading, scales
    )

    abundances = columns.abundances()
    # A network lists isotopes that the star was never given.
    abundances = {k: v for k, v in abundances.items() if k not in METALS or v.max() > 1e-20}
    helium = {"Y", "He4"} & abundances.keys()
    if not helium and "Z" not in abundances and "initial_z" in header:
        abundances["Z"] = np.full(len(block.rows), header["initial_z"])

    density = columns.required("density")
    order, radius, mass = _faces(columns, density)
    temperature, pressure = columns.required("temperature")[order], columns.optional("pressure")
    # T and ρ belong to the middle of a cell's mass, while r and m are those of its outer face.
    return Model(
        text=text,
        indices=block.indices[order],
        radius=np.cbrt((radius[1:] ** 3 + radius[:-1] ** 3) / 2),
        mass=(mass[1:] + mass[:-1]) / 2,
        temperature=temperature,
        density=density[order],
        pressure=None if pressure is None else pressure[order],
        abundances={name: values[order] for name, values in abundances.items()},
        star_radius=scales.get("star_radius", radius[-1]),
        star_mass=scales.get("star_mass", mass[-1]),
        age=header.get("star_age"),
        surface_temperature=temperature[-1],
    )


def _header(text: Text, start: int) -> tuple[dict[str, float], int]:
    """The numbers of the header by name, and the index of their line."""
    names = [name.lower() for name in max(cells.split_names(text.lines[start]), key=len)]
    end = next((i for i in range(start + 1, len(text.lines)) if cells.split(text.lines[i])), start)
    # The quoted values, such as the compiler's version, may hold spaces.
    line = re.sub(r'(?<=\w) (?=[\w. -]*\w"(\s|$))', "_", text.lines[end])
    values = cells.split(line)
    if len(values) != len(names) or end == start:
        raise text.error(f"MESA's header has {len(names)} names and {len(values)} values", end)
    pairs = zip(names, values, strict=True)
    return {name: cells.to_number(value) for name, value in pairs if cells.is_number(value)}, end


def _faces(columns: Columns, density: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The outward order of the rows, and r [cm] and m [g] at the centre and at each face.

    A cell's mass is its density times its volume, so either of r and m gives the other.
    """
    name = "mass" if "mass" in columns.found and "radius" not in columns.found else "radius"
    values = columns.required(name)
    order = outward_order(columns.block.text, columns.block.indices, values, name)
    faces, per_cube = np.append(0.0, values[order]), 4 * np.pi / 3 * density[order]
    if name == "mass":
        return order, np.cbrt(np.append(0.0, np.cumsum(np.diff(faces) / per_cube))), faces
    mass = columns.optional("mass")
    mass = np.cumsum(np.diff(faces**3) * per_cube) if mass is None else mass[order]
    return order, faces, np.append(0.0, mass)
