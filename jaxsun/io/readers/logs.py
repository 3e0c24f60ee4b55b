"""A MESA LOGS folder: which of its files are the run's profiles, and in what order."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from jaxsun.core import checks
from jaxsun.core.text import printable
from jaxsun.io.readers import mesa
from jaxsun.io.readers.text import read_text

INDEX = "profiles.index"
# An archive that cannot be read matches too, so that it is refused and not overlooked.
_PROFILE = re.compile(r"([^.].*?)(\d+)\.data(?:\.(?:gz|bz2|xz|zip|zst))?", re.IGNORECASE)
# What may be a profile under another name. Beside each, MESA may write its FGONG or GYRE twin.
_ALIKE = re.compile(
    r"(?!\.|.*history|.*\.(?:fgong|gyre|osc|gsm|index))(.*\.data|.*profile.*\d)", re.I
)
_CELL = re.compile(r'"[^"]*"|[^\s,;]+')


class Entry(NamedTuple):
    """A profile's file, with MESA's model number and the age [yr] where they are known."""

    path: Path
    model: int | None = None
    age: float | None = None


def named(entries: Iterable[Entry | Path], most: int = 6) -> str:
    """The first few names of some files."""
    names = [printable((x.path if isinstance(x, Entry) else x).name) for x in entries]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def header(path: Path) -> Entry:
    """What a MESA profile says of itself. `read_star` judges whatever this cannot make out."""
    text = read_text(path)
    if (start := mesa.find(text)) is None:
        return Entry(path)
    below = next((line for line in text.lines[start + 1 :] if line.strip()), "")
    values = dict(
        zip(*(_CELL.findall(x.lower()) for x in (text.lines[start], below)), strict=False)
    )
    try:
        return Entry(path, int(values["model_number"]), float(values["star_age"].replace("d", "e")))
    except (KeyError, ValueError):
        return Entry(path)


def profiles(folder: Path) -> list[Entry]:
    """The profiles in the order of the index, with its model numbers, or else of their names."""
    files, index = _numbered(folder), _index_of(folder)
    if index is None:
        return [Entry(files[number]) for number in sorted(files)]
    models = _listed(index)
    if missing := [str(number) for number in models if number not in files]:
        shown = ", ".join(f"profile{number}.data" for number in missing[:6])
        more = f" and {len(missing) - 6} more" if missing[6:] else ""
        raise ValueError(
            f"{index} lists {shown}{more}, which the folder lacks; to go on without, give the "
            "other profiles as a list of files"
        )
    if stale := [files[number] for number in sorted(files) if number not in models]:
        checks.warn(
            f"{index} does not list {named(stale)}: left out, as the remains of an earlier run. "
            "To use them, give the profiles as a list of files"
        )
    return [Entry(files[number], model) for number, model in models.items()]


def _index_of(folder: Path) -> Path | None:
    paths = folder / INDEX, folder / f"{INDEX}.gz"
    return next((path for path in paths if path.exists() or path.is_symlink()), None)


def _numbered(folder: Path) -> dict[int, Path]:
    """The profiles by their numbers. MESA lets a run choose another prefix than "profile"."""
    families: dict[str, list[tuple[int, Path]]] = defaultdict(list)
    for path in sorted(folder.iterdir()):
        if (name := _PROFILE.fullmatch(path.name)) and "history" not in name[1].lower():
            families[name[1]].append((int(name[2]), path))
    if not families:
        inner = folder / "LOGS"
        hint = f"did you mean {inner}?" if inner.is_dir() else "give other files as a list"
        raise ValueError(f"{folder} holds no MESA profiles, such as profile1.data; {hint}")
    if "profile" not in families and len(families) > 1:
        firsts = named(family[0][1] for family in families.values())
        raise ValueError(f"{folder} holds several series of files, as in {firsts}; give a list")
    chosen = families.pop("profile" if "profile" in families else next(iter(families)))
    unused = sorted({*folder.iterdir()} - {path for _, path in chosen})
    if others := [path for path in unused if _ALIKE.match(path.name)]:
        checks.warn(
            f"{folder}: left out {named(others)}, which are not named like the profiles. To use "
            "them, give the profiles as a list of files"
        )
    files: dict[int, Path] = {}
    for number, path in chosen:
        twin = files.setdefault(number, path)
        if twin != path and read_text(twin).lines != read_text(path).lines:
            raise ValueError(f"{twin} and {path.name} differ, but have one number; move one away")
    return files


def _listed(index: Path) -> dict[int, int]:
    """{profile number: model number}, in the order of writing."""
    text, models = read_text(index), dict[int, int]()
    rows = [(i, line) for i, line in enumerate(text.lines) if line.strip()]
    count = re.match(r"\s*(\d+)\s+models?\b", rows[0][1])
    for i, line in rows[1:] if count or not rows[0][1].strip()[0].isdigit() else rows:
        if not (row := re.fullmatch(r"\s*(\d+)\s+-?\d+\s+(\d+)\s*", line)):
            raise text.error("this is not a model number, a priority and a profile number", i)
        models.pop(int(row[2]), None)  # the file was written again
        models[int(row[2])] = int(row[1])
    if not models or (count and int(count[1]) > len(rows) - 1):
        raise text.error("it lists fewer profiles than it should, so it is cut off", rows[-1][0])
    return models


def in_order(folder: Path, listed: Sequence[Entry], read: Sequence[Entry]) -> list[Entry]:
    """The entries of one run, by age. Each that is left out is named in a warning.

    Args:
        folder: for the messages.
        listed: from `profiles`.
        read: the same files, with their own model numbers and ages.
    """
    indexed = listed[0].model is not None
    entries = list(read)
    if indexed:
        entries = [x._replace(model=own.model) for own, x in zip(listed, read, strict=True)]
        if changed := [x for x, y in zip(read, entries, strict=True) if x.model != y.model]:
            checks.warn(
                f"{folder}: the model numbers in {named(changed)} are not those of {INDEX}; "
                "another run may have written over them"
            )
        entries = _after_restarts(folder, entries)
    else:
        entries.sort(key=_model)
    # Of several at one age, the last to be written stays.
    kept = sorted({x.age: x for x in entries}.values(), key=_age)
    if repeated := [x for x in entries if x not in kept]:
        checks.warn(f"{folder}: left out {named(repeated)}, as a later profile has the same age")
    if not indexed and (pair := _disorder(kept)):
        checks.warn(
            f"{folder}: {pair[1].path.name} is older than {pair[0].path.name}, but is no later "
            f"model. Without {INDEX}, profiles of two runs may be mixed; give one run's as a list"
        )
    return kept


def _model(entry: Entry) -> int:
    return entry.model or 0


def _age(entry: Entry) -> float:
    return entry.age or 0.0


def _disorder(entries: Iterable[Entry]) -> tuple[Entry, Entry] | None:
    """Two neighbours in age whose model numbers do not rise."""
    known = sorted((x for x in entries if x.model is not None), key=_age)
    return next(((a, b) for a, b in pairwise(known) if _model(b) <= _model(a)), None)


def _after_restarts(folder: Path, entries: list[Entry]) -> list[Entry]:
    """Without what a restart went back over. MESA itself drops those from the index."""
    backward = [b for a, b in pairwise(entries) if _model(b) <= _model(a) and _age(b) < _age(a)]
    if backward and not _disorder(entries):
        checks.warn(
            f"{folder}: {INDEX} goes back at {named(backward)}. The ages and the model numbers "
            "agree, so all are kept; if a restart changed the physics, give its profiles as a list"
        )
        return sorted(entries, key=_age)
    kept: list[Entry] = []
    for entry in entries:
        while kept and _model(kept[-1]) >= _model(entry):
            if _model(kept[-1]) > _model(entry) and _age(kept[-1]) < _age(entry):
                checks.warn(
                    f"{folder}: the model numbers go back at {entry.path.name}, while the age "
                    "goes on; taken as a new stage of the same star"
                )
                break
            kept.pop()
        if kept and _age(entry) < _age(kept[-1]):
            raise ValueError(
                f"{entry.path}: the age goes back to {_age(entry):.6g} yr, from "
                f"{_age(kept[-1]):.6g} in {kept[-1].path.name}. If the run reset its clock, give "
                "the profiles of one stage as a list of files"
            )
        kept.append(entry)
    if dropped := [x for x in entries if x not in kept]:
        checks.warn(f"{folder}: left out {named(dropped)}, which a restart went back over")
    return kept
