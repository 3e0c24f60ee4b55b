"""Files of curves in an option, each followed by words that choose and label its curve."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from jaxsun.cli import terminal

if TYPE_CHECKING:
    from jaxsun.io.readers.curves import Curve

CHOOSING = "After a file, column=NAME_OR_NUMBER and block=TITLE_OR_NUMBER choose its curve"
_SETTING = re.compile(r"(column|block|label)=(.*)", re.DOTALL)


def paths(words: Sequence[str]) -> list[str]:
    """The files among an option's words."""
    return [word for word in words if not _SETTING.fullmatch(word)]


def read(option: str, words: Sequence[str], reader: Callable[..., Curve]) -> list[Curve]:
    """The curves of words such as: lz.csv column=Observed label=LZ pico.txt."""
    files: list[tuple[str, dict[str, str]]] = []
    for word in words:
        if not (setting := _SETTING.fullmatch(word)):
            files.append((word, {}))
        elif not files or setting[1] in files[-1][1]:
            raise terminal.UsageError(f"{option}: {word!r} must follow its file, and only once")
        else:
            files[-1][1][setting[1]] = setting[2]
    curves = []
    for path, chosen in files:
        label = chosen.pop("label", None)
        curve = read_one(reader, path, chosen, f"{option} {path} ")
        named = f"{curve.label} ({', '.join(chosen.values())})" if chosen else curve.label
        curves.append(curve._replace(label=named if label is None else label))
    return curves


def read_one(reader: Callable[..., Curve], path: str, chosen: dict, prefix: str) -> Curve:
    """The chosen curve of a file. A question shows how to answer it, with `prefix` before a key."""
    from jaxsun.io.readers.curves import ChoiceError

    try:
        return reader(path, **chosen)
    except ChoiceError as error:
        example = re.findall(r"(?:block|column)=[\d:]+", str(error))[0]
        raise ValueError(f"{error}. Answer as in {prefix}{example}") from None
