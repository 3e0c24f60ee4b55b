"""A track from a MESA LOGS folder, or from a list of stars and files."""

import os
import re
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from tqdm import tqdm

from jaxsun.bodies.star import Star
from jaxsun.bodies.track import Track
from jaxsun.core import checks
from jaxsun.core.text import printable
from jaxsun.core.types import Numbers
from jaxsun.io.files import PathLike
from jaxsun.io.readers import logs
from jaxsun.io.readers.model import BIRTH
from jaxsun.io.readers.stars import TOO_YOUNG, read_star


def read_track(
    source: PathLike | Iterable[Star | PathLike],
    *,
    age: Numbers | None = None,
    progress: bool = False,
    **options: Any,
) -> Track:
    """The stars of a MESA LOGS folder, or of a list, in order of age.

    In a folder, profiles.index tells which profiles belong to the run, if it is there. Whatever is
    left out, such as a profile that a restart has replaced, is named in a warning.

    Args:
        source: the folder, or a list of stars and of files for `read_star`.
        age: [yr], one for each item of a list, in place of its own.
        progress: show a progress bar on standard error.
        **options: for `read_star`, the same for every file.

    Raises:
        ValueError: naming every profile that is damaged or missing, or two of a list that differ
            but have one age.
    """
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        path = path.parent if path.name == logs.INDEX and path.is_file() else path
        if path.is_dir():
            if age is not None:
                raise ValueError("age is for a list of files; a folder's profiles have their own")
            return _from_folder(path, progress, options)
        path.stat()  # a mistyped folder is a FileNotFoundError, as for any reader
        source = [path]
    if not isinstance(source, Iterable) or isinstance(source, bytes):
        raise TypeError(
            f"read_track takes a folder, or a list of stars or files; got {type(source).__name__}"
        )
    return _from_list(list(source), age, progress, options)


def _from_folder(folder: Path, progress: bool, options: dict[str, Any]) -> Track:
    listed = logs.profiles(folder)
    found = _read([(entry.path, None) for entry in listed], progress, options)
    stars = {entry.path: star for entry, star in found}
    kept = logs.in_order(folder, listed, [entry for entry, _ in found])
    return Track(tuple(stars[entry.path] for entry in kept), Path(os.path.abspath(folder)).name)


def _from_list(items: list, age: Numbers | None, progress: bool, options: dict[str, Any]) -> Track:
    for i, item in enumerate(items):
        if not isinstance(item, Star | str | os.PathLike):
            raise TypeError(f"item {i} must be a Star or a file; got {type(item).__name__}")
    ages: Any = [None] * len(items)
    if age is not None:
        ages = checks.number("age", age, "yr").reshape(-1)
        if len(ages) != len(items):
            raise ValueError(f"age must hold one age for each of {len(items)}; got {len(ages)}")
    pairs = list(zip(items, ages, strict=True))
    files = [(Path(x).expanduser(), years) for x, years in pairs if not isinstance(x, Star)]
    if options and not files:
        raise TypeError(f"{', '.join(options)} can only apply to files, and the list has none")
    read = (star for _, star in _read(files, progress, options))

    def star_of(item: Star | PathLike, years: float | None) -> Star:
        if not isinstance(item, Star):
            return next(read)
        return item if years is None else item.replace(age=years, name=item.name)

    stars = [star_of(*pair) for pair in pairs]
    if not checks.is_traced([star.age for star in stars]):
        stars = _by_age(stars)
    folders = {Path(os.path.abspath(path)).parent for path, _ in files}
    return Track(tuple(stars), folders.pop().name if len(folders) == 1 else "custom")


def _by_age(stars: list[Star]) -> list[Star]:
    """Sorted, and with one of each set of copies."""
    kept: dict[float, tuple[int, Star]] = {}
    for i, star in enumerate(stars):
        j, twin = kept.setdefault(float(star.age), (i, star))
        if twin is not star and not _same(twin, star):
            raise ValueError(
                f"{printable(twin.name)} and {printable(star.name)}, items {j} and {i} of the "
                f"list, differ but are both {float(star.age):.9g} yr old; leave one out, or give "
                "their ages"
            )
    return [kept[age][1] for age in sorted(kept)]


def _same(first: Star, second: Star) -> bool:
    if checks.is_traced(first, second) or len({*map(jax.tree.structure, (first, second))}) > 1:
        return False
    return jax.tree.all(jax.tree.map(np.array_equal, first, second))


def _read(
    files: Sequence[tuple[Path, float | None]], progress: bool, options: dict[str, Any]
) -> list[tuple[logs.Entry, Star]]:
    """Every file, at its age if one is given. A warning that many share is given once."""
    found, failures = [], dict[Path, str]()
    notes: dict[str, list[str]] = defaultdict(list)
    shown = progress and bool(files) and sys.stderr is not None
    for path, age in tqdm(files, "reading", unit=" profiles", disable=not shown, mininterval=1.0):
        try:
            with warnings.catch_warnings(record=True) as doubts:
                warnings.simplefilter("always")
                entry = logs.header(path)
                years = BIRTH if age is None and entry.age == 0 else age
                star = read_star(path, age=years, **options)
        except (ValueError, OSError) as error:
            cause = f"{path}: {error.strerror}" if isinstance(error, OSError) else str(error)
            failures[path] = cause if str(path) in cause else f"{path}: {cause}"
            continue
        found.append((entry._replace(age=float(star.age)), star))
        for doubt in map(str, (doubt.message for doubt in doubts)):
            # MESA's ages are in years for certain, and a run starts young.
            if entry.age is None or age is not None or TOO_YOUNG not in doubt:
                notes[re.sub(r"\d[\d.e+-]*", "", doubt.replace(str(path), ""))].append(doubt)
    if failures:
        first, *others = failures
        also = f". Nor can {logs.named(others, most=20)} be read" if others else ""
        raise ValueError(failures[first] + also)
    for note, *alike in notes.values():
        checks.warn(note + (f" (likewise in {len(alike)} more of the profiles)" if alike else ""))
    return found
