"""A star from a file of any known layout."""

import contextlib
import dataclasses
import os
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from jaxsun.bodies.nuclei import SPECIES, targets
from jaxsun.bodies.star import Star
from jaxsun.bodies.tables import RowError
from jaxsun.core import checks
from jaxsun.io.readers import balance, fgong, foreign, mesa, plain
from jaxsun.io.readers.composition import MAX_FILLED_Z, checked_mixture
from jaxsun.io.readers.model import Model
from jaxsun.io.readers.text import read_text

TOO_YOUNG = "the star's age is"  # how `Star` warns of an age that may be in another unit


def read_star(
    path: str | os.PathLike[str],
    *,
    age: float | None = None,
    temperature: float | None = None,
    composition: str | Mapping[str, float] | None = None,
    panels: str = "auto",
) -> Star:
    """The star or planet in a solar table, MESA profile, FGONG or CSV file, gzipped or not.

    The layout is recognised from the content. Whatever has to be assumed, such as heavy elements
    that the file lacks, comes with a warning.

    Args:
        path: the file.
        age: [yr], in place of the file's.
        temperature: [K], for a file without that column, for a core whose rows have T = 0, or for
            MESA's inert core.
        composition: what the mass that the file leaves unnamed is made of: a nucleus such as
            "C12", or a dict of mass fractions. "metals" is the solar mixture. In MESA and FGONG
            files it applies only to an inert core and to the ashes of helium burning.
        panels: "auto" takes the Sun's radial panels if they resolve the body, and "own" never does.

    Raises:
        ValueError: with the file, the line and the cause, if the file is damaged or ambiguous, or
            lacks something that is not supplied.
    """
    checks.choice("panels", panels, ("auto", "own"))
    mixture = None if composition is None else checked_mixture(composition)
    model = _rows(path, None if temperature is None else _scalar("temperature", temperature, "K"))
    if age is not None:
        model = dataclasses.replace(model, age=checks.number("age", age, "yr"))
    smooth, layered, star = model.outward(), model.outward(layered=True), None
    if len(smooth.radius) < len(layered.radius) and panels == "auto":
        # The Sun's panels resolve the mild jump at the edge of a convective core.
        with contextlib.suppress(ValueError):
            star, notes = _star(smooth, mixture, panels)
    if star is None or star.edges is not None:
        star, notes = _star(layered, mixture, panels)
    for note in notes:
        warnings.warn(f"{model.text.path}: {note}", stacklevel=2)
    return star


def _scalar(name: str, value: float, unit: str) -> float:
    number = checks.number(name, value, unit)
    if checks.is_traced(number) or number.ndim:
        raise ValueError(f"{name} must be one plain number; to vary it, use Star.replace")
    return float(number)


def _star(model: Model, mixture: Mapping[str, float] | None, panels: str) -> tuple[Star, list[str]]:
    """The star of an `outward` model, and the warnings to give."""
    table, species, notes = model.table(mixture)
    in_core = len(table.density) - len(model.indices)
    model = dataclasses.replace(model, indices=np.pad(model.indices, (in_core, 0), "edge"))
    # The Sun's panels are checked for hydrogen alone, and not for layers of other elements.
    metals = table.mass_fractions @ (targets(species).charge > 2)
    if species != SPECIES or metals.max() > MAX_FILLED_Z:
        panels = "own"
    name = Path(model.text.path).name
    try:
        with warnings.catch_warnings(record=True) as doubts:  # to add the file's name
            warnings.simplefilter("always")
            star = Star.from_arrays(**table._asdict(), name=name, species=species, panels=panels)
    except RowError as error:
        raise model.text.error(error.cause, model.indices[error.row]) from None
    except ValueError as error:
        raise model.text.error(str(error)) from None
    if star.edges is not None:
        model.refuse(
            balance.first_inversion(table.fractional_radius, table.density, table.temperature)
        )
    said = [str(doubt.message) for doubt in doubts]
    return star, notes + [doubt for doubt in said if model.age != 0 or TOO_YOUNG not in doubt]


def read_model(path: str | os.PathLike[str]) -> Model:
    """The rows of the file, from the centre outward."""
    return _rows(path, None).outward()


def _rows(path: str | os.PathLike[str], temperature: float | None) -> Model:
    text = read_text(path)
    for layout in (mesa, fgong):
        if (start := layout.find(text)) is not None:
            return layout.read(text, start, temperature)
    try:
        return plain.read(text, temperature)
    except ValueError:
        if kind := foreign.identify(text):
            raise text.error(f"this layout is not read: it is {kind}") from None
        raise
