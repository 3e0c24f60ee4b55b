"""MESA profiles: a line of names and a line of values for the star, then one row for each cell."""

import re

import numpy as np

from jaxsun.core.constants import SOLAR_MASS
from jaxsun.io.notation import is_number
from jaxsun.io.readers import cells
from jaxsun.io.readers.block import Block, find_block, numbers
from jaxsun.io.readers.columns import Columns, is_element
from jaxsun.io.readers.composition import METALS, Origin
from jaxsun.io.readers.cores import Core
from jaxsun.io.readers.model import Model, outward_order
from jaxsun.io.readers.text import MAX_LINES, Text

# For profiles that do not state their units. Old versions had M☉ and R☉ both 0.04% larger.
NOMINAL_SOLAR_RADIUS = 6.957e10  # cm, IAU 2015

_USED = {"num_zones", "rsun", "msun", "photosphere_r", "star_mass", "star_age", "initial_z"}
_ASHES = {"center_c12": "C12", "center_o16": "O16", "center_ne20": "Ne"}
_USED |= {*_ASHES, "center_h1", "center_he4", "m_center", "r_center"}
# Helium burns above this [K].
_HELIUM_IGNITION = 9e7
_HEADER = re.compile(r"\bmodel_number\b.*\b(num_zones|star_age)\b", re.IGNORECASE)


def find(text: Text) -> int | None:
    """The index of the line that names the header's values, if this is MESA's output."""
    return next((i for i, line in enumerate(text.lines[:100]) if _HEADER.search(line)), None)


def read(text: Text, start: int, supplied: float | None = None) -> Model:
    """The profile whose header begins at line `start`, with its rows at the cells' centres.

    The `supplied` temperature [K] stands in for a missing column, or is that of an inert core.
    """
    header, end = _header(text, start)
    block = find_block(text, end + 1)
    named = [(i, names) for i, names in block.headings() if len(names) == block.width and i > end]
    if not named:
        raise text.error(
            f"no line above names these {block.width} columns: a column is missing, or this is "
            "a MESA history and not a profile",
            block.indices[0],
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
    # MESA names isotopes, never elements: its logS is the entropy, not sulphur. Its lnR is in cm.
    known = ["" if is_element(name) or name.lower().startswith("ln") else name for name in names]
    columns = Columns(block, known, heading, scales)

    abundances = columns.abundances()
    # A network lists isotopes that the star was never given.
    abundances = {k: v for k, v in abundances.items() if k not in METALS or v.max() > 1e-20}

    density = columns.required("density")
    face = "mass" if "mass" in columns.found and "radius" not in columns.found else "radius"
    order = outward_order(text, block.indices, columns.required(face), face)
    zones = int(header.get("num_zones", len(block.rows)))
    kept, note = _cells_kept(block, names, order, zones)
    core = _core(text, end, header, scales, supplied)
    radius, mass = _faces(columns, face, order, kept, core or Core(0.0, 0.0))
    first, second = radius[kept[:2] + 1] - radius[0]
    if note and first > 0.8 * second:  # not the innermost cell
        raise _miscounted(block, zones)
    if core and not (core.radius < radius[1] and core.mass <= mass[1] * (1 + 1e-6)):
        raise text.error("M_center and R_center must lie inside the innermost cell", end)
    is_for_core = core and "temperature" in columns.found
    temperature = columns.temperature(None if is_for_core else supplied, order[0] == 0)[order]
    pressure = columns.optional("pressure")
    # Z stays what it was at birth until helium burns.
    unburnt = header.get("center_h1", 1) + header.get("center_he4", 1) > 0.85
    unburnt &= temperature.max() < _HELIUM_IGNITION
    if unburnt and not {"Y", "He4", "Z"} & abundances.keys() and "initial_z" in header:
        abundances["Z"] = np.full(len(block.rows), header["initial_z"])
    central = tuple((name, header[key]) for key, name in _ASHES.items() if key in header)
    # T and ρ belong to the middle of a cell's mass, while r and m are those of its outer face.
    return Model(
        text=text,
        indices=block.indices[order],
        radius=np.cbrt((radius[kept + 1] ** 3 + radius[kept] ** 3) / 2),
        mass=(mass[kept + 1] + mass[kept]) / 2,
        temperature=temperature,
        density=density[order],
        pressure=None if pressure is None else pressure[order],
        abundances={name: values[order] for name, values in abundances.items()},
        star_radius=scales.get("star_radius", radius[-1]),
        star_mass=scales.get("star_mass", mass[-1]),
        age=header.get("star_age"),
        surface_temperature=temperature[-1],
        note=note,
        origin=Origin(header.get("initial_z", 0.0), central),
        supplied="temperature" not in columns.found,
        core=core,
    )


def _core(
    text: Text, line: int, header: dict[str, float], scales: dict, temperature: float | None
) -> Core | None:
    """What lies below the innermost cell, if the run left it out."""
    mass, radius = header.get("m_center", 0.0), header.get("r_center", 0.0)
    if mass == radius == 0:
        return None
    if min(mass, radius) <= 0:
        raise text.error("an inert core needs a positive M_center and R_center", line)
    # MESA holds them in g and cm, and its history in M☉ and R☉. No core is as small as 1e4 of cgs.
    mass *= scales["Msun"] if mass < 1e4 else 1.0
    radius *= scales["Rsun"] if radius < 1e4 else 1.0
    return Core(mass, radius, temperature)


def _header(text: Text, start: int) -> tuple[dict[str, float], int]:
    """The numbers of the header by name, and the index of their line."""
    names = [name.lower() for name in max(cells.split_names(text.lines[start]), key=len)]
    end = next((i for i in range(start + 1, len(text.lines)) if cells.split(text.lines[i])), start)
    # The quoted values, such as the compiler's version, may hold spaces.
    line = re.sub(r'(?<=\w) (?=[\w. -]*\w"(\s|$))', "_", text.lines[end])
    values = cells.split(line)
    if len(values) != len(names) or end == start:
        raise text.error(f"MESA's header has {len(names)} names and {len(values)} values", end)
    header = {
        name: float(numbers(text, np.array([end]), [value], name)[0])
        for name, value in zip(names, values, strict=True)
        if name in _USED and is_number(value)
    }
    return header, end


def _cells_kept(
    block: Block, names: list[str], order: np.ndarray, zones: int
) -> tuple[np.ndarray, str | None]:
    """Which cell each row is, from 0 at the centre, and a warning if that had to be assumed.

    With `max_num_profile_zones`, MESA writes evenly spaced cells from the first to the last.
    """
    rows = len(order)
    if rows == zones:
        return np.arange(rows), None
    if not 3 < rows < zones <= MAX_LINES:
        raise _miscounted(block, zones)
    names = [name.lower() for name in names]
    if "zone" not in names:
        note = f"{rows} rows where num_zones is {zones}; taken as thinned by max_num_profile_zones"
        return np.linspace(0, zones - 1, rows).round().astype(int), note
    kept = (zones - block.column(names.index("zone"), "zone")[order]).astype(int)
    steps, ends = np.diff(kept), np.array([kept[0], zones - 1 - kept[-1]])
    even = steps.min() > 0 and steps.max() <= steps[1:-1].min() + 1
    if not even or ends.min() < 0 or ends.max() >= steps.max():
        raise _miscounted(block, zones)
    return kept, None


def _miscounted(block: Block, zones: int) -> ValueError:
    rows = len(block.rows)
    cause = "the file is cut off, or rows are missing" if rows < zones else "rows were added"
    return block.text.error(f"{rows} rows where num_zones is {zones}: {cause}", block.indices[-1])


def _faces(
    columns: Columns, face: str, order: np.ndarray, kept: np.ndarray, core: Core
) -> tuple[np.ndarray, np.ndarray]:
    """r [cm] and m [g] at the `core`, and at the outer face of each cell, kept or not.

    A cell's mass is its density times its volume, so the column `face` alone gives both.
    """
    every = np.arange(kept[-1] + 1)

    def filled(known: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        if len(known) == len(wanted):
            return values
        from scipy.interpolate import PchipInterpolator  # slow to import, and rarely needed

        return PchipInterpolator(known, values)(wanted)

    def at_faces(name: str, power: int) -> np.ndarray:
        """The `power`-th root is smooth at the centre."""
        roots = np.append(getattr(core, name), columns.required(name)[order]) ** (1 / power)
        return filled(np.append(-1, kept), roots, np.append(-1, every)) ** power

    per_cube = 4 * np.pi / 3 * filled(kept, columns.required("density")[order], every)
    if face == "mass":
        mass = at_faces("mass", 3)
        return np.cbrt(np.cumsum(np.append(core.radius**3, np.diff(mass) / per_cube))), mass
    radius = at_faces("radius", 1)
    if "mass" in columns.found:
        return radius, at_faces("mass", 3)
    return radius, np.cumsum(np.append(core.mass, np.diff(radius**3) * per_cube))
