"""A star from a file of any known layout."""

import dataclasses
import os
import warnings
from pathlib import Path

from jaxsun.bodies.star import Star
from jaxsun.bodies.tables import RowError
from jaxsun.core import checks
from jaxsun.io.readers import fgong, foreign, mesa, plain
from jaxsun.io.readers.model import Model
from jaxsun.io.readers.text import read_text


def read_star(path: str | os.PathLike[str], *, age: float | None = None) -> Star:
    """The star in a solar table, MESA profile, FGONG or CSV file, gzipped or not.

    The layout is recognised from the content. Whatever has to be assumed, such as heavy elements
    that the file lacks, comes with a warning.

    Args:
        path: the file.
        age: [yr], in place of the file's.

    Raises:
        ValueError: with the file, the line and the cause, if the file is damaged or ambiguous or
            holds a star that the radial grid cannot resolve.
    """
    model = read_model(path)
    if age is not None:
        model = dataclasses.replace(model, age=checks.number("age", age, "yr"))
    table, notes = model.table()
    try:
        with warnings.catch_warnings(record=True) as doubts:  # to add the file's name
            warnings.simplefilter("always")
            star = Star.from_arrays(**table._asdict(), name=Path(path).name)
    except RowError as error:
        raise model.text.error(error.cause, model.indices[error.row]) from None
    except ValueError as error:
        raise model.text.error(str(error)) from None
    for note in (*notes, *(doubt.message for doubt in doubts)):
        warnings.warn(f"{model.text.path}: {note}", stacklevel=2)
    return star


def read_model(path: str | os.PathLike[str]) -> Model:
    """The rows of the file, from the centre outward."""
    text = read_text(path)
    for layout in (mesa, fgong):
        if (start := layout.find(text)) is not None:
            return layout.read(text, start).outward()
    try:
        return plain.read(text).outward()
    except ValueError:
        if kind := foreign.identify(text):
            raise text.error(f"this layout is not read: it is {kind}") from None
        raise
