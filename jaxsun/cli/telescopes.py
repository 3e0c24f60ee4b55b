"""The tables that `jaxsun limit` takes, each as a limit on the annihilation rate."""

from __future__ import annotations

import argparse
import itertools
import os
import re
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import jaxsun as js
from jaxsun.cli import curves, options
from jaxsun.cli.terminal import UsageError
from jaxsun.core.text import printable

if TYPE_CHECKING:
    from jaxsun.bodies.star import Star
    from jaxsun.io.readers.curves import Curve

_SETTING = re.compile(r"(column|block|label|channel)=(.*)", re.DOTALL)
_DAYS_PER_YEAR = 365.25


class RateLimit(NamedTuple):
    """A limit on Γ, the stem of its file's name, and the attributes that say where it is from."""

    curve: Curve
    stem: str
    source: dict[str, object]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The tables, and what turns a flux or a number of events into a rate."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a table of mass [GeV] and limit on the annihilation rate [1/s], or a folder of them",
    )
    parser.add_argument(
        "more",
        nargs="*",
        default=[],
        metavar="FILE",
        help="more of them, each a curve. After a file, column=, block=, channel= and label= "
        "hold for it alone",
    )
    for flag, metavar, text in (
        ("--column", "NAME_OR_NUMBER", "the limit's, if the table has several"),
        ("--block", "TITLE_OR_NUMBER", "of rows, if the table has several; or all"),
    ):
        parser.add_argument(flag, action="append", metavar=metavar, help=f"{text}; repeat for more")
    group = parser.add_argument_group("limits on a flux or on events")
    group.add_argument(
        "--spectra",
        nargs="+",
        metavar="FILE",
        help="the spectra per annihilation; or those of neutrinos, then of antineutrinos",
    )
    group.add_argument(
        "--channel", action="append", metavar="NAME", help="such as bb or WW; repeat for more"
    )
    group.add_argument(
        "--threshold",
        type=options.positive,
        metavar="GEV",
        help="the tables limit the flux [1/(cm^2 s)] above this energy",
    )
    group.add_argument(
        "--area", metavar="FILE", help="the tables limit the events in this effective area"
    )
    group.add_argument("--live-days", type=options.positive, metavar="DAYS", help="for --area")


def input_files(args: argparse.Namespace) -> list[str]:
    """The files that the options of `add_arguments` name."""
    tables = [x for path, _ in _named(args) for x in (_inside(path) or [path])]
    return [os.path.expanduser(x) for x in (*tables, *(args.spectra or []), args.area) if x]


def rate_limits(args: argparse.Namespace, star: Star) -> list[RateLimit]:
    """Each table, or each of its columns, blocks and channels that the options choose."""
    import numpy as np

    tables = list(_tables(args, _quantity(args)))
    if not args.spectra:
        return [limit for limit, _ in tables]
    spectra = [js.read_spectra(path) for path in args.spectra]
    source = {"spectra_files": printable(", ".join(Path(x).name for x in args.spectra))}
    if args.area:
        area, years = js.read_effective_area(args.area), args.live_days / _DAYS_PER_YEAR
        to_rate = partial(js.rate_from_events, area=area, live_time=years, star=star)
        source |= {"area_file": printable(Path(args.area).name), "live_days": args.live_days}
    else:
        to_rate = partial(js.rate_from_flux, threshold=args.threshold, star=star)
        source["threshold_GeV"] = args.threshold
    limits = []
    for (curve, stem, own), channel in tables:
        if channel is None:
            raise UsageError("--spectra needs --channel, or channel=NAME after each file")
        rates = np.asarray(to_rate(curve.values, curve.mass, spectra, channel))
        attributes = own | source | {"channel": printable(channel)}
        limits.append(RateLimit(curve._replace(values=rates, unit="1/s"), stem, attributes))
    return limits


def _quantity(args: argparse.Namespace) -> str:
    """What the tables limit."""
    from jaxsun.io.readers.curve_columns import EVENTS, FLUX, RATE

    given = tuple(map(bool, (args.spectra, args.threshold, args.area, args.live_days)))
    kinds = {(0, 0, 0, 0): RATE, (1, 1, 0, 0): FLUX, (1, 0, 1, 1): EVENTS}
    if given not in kinds or len(args.spectra or []) > 2:
        raise UsageError(
            "--spectra takes one file or two, and either --threshold, or --area with --live-days"
        )
    return kinds[given]  # type: ignore[index]


def _named(args: argparse.Namespace) -> list[tuple[str, dict[str, str]]]:
    """Each file or folder, with the settings that follow it."""
    named: list[tuple[str, dict[str, str]]] = [(args.file, {})]
    for word in args.more:
        if not (setting := _SETTING.fullmatch(word)):
            named.append((word, {}))
        elif setting[1] in named[-1][1]:
            raise UsageError(f"{word!r} must follow its file, and only once")
        else:
            named[-1][1][setting[1]] = setting[2]
    return named


def _inside(path: str) -> list[str]:
    """The files in a folder, or none if it is not one."""
    folder = Path(path).expanduser()
    found = sorted(folder.iterdir()) if folder.is_dir() else []
    return [str(x) for x in found if x.is_file() and not x.name.startswith(".")]


def _tables(args: argparse.Namespace, quantity: str) -> Iterator[tuple[RateLimit, str | None]]:
    """Each limit as its file gives it, with its channel."""
    from jaxsun.io.readers.curves import read_limit

    reader = partial(read_limit, quantity)
    for name, own in _named(args):
        keys = "column", "block", "channel"
        lists = [[own[key]] if key in own else getattr(args, key) or [None] for key in keys]
        if lists[2] != [None] and not args.spectra:
            raise UsageError("a channel is for --spectra; a limit on the rate needs only a label")
        inside, count = _inside(name), 0
        for path, picks in itertools.product(inside or [name], itertools.product(*lists)):
            chosen = dict(zip(keys[:2], picks, strict=False))
            try:
                curve = curves.read_one(reader, path, chosen, "--")
            except ValueError as error:
                if not inside:
                    raise
                warnings.warn(f"left out {error}", stacklevel=1)
                continue
            words = ", ".join(filter(None, picks))
            label = own.get("label", f"{curve.label} ({words})" if words else curve.label)
            source: dict[str, object] = {"limit_file": printable(Path(path).name)}
            count += 1
            yield RateLimit(curve._replace(label=label), curve.label, source), picks[2]
        if not count:
            raise ValueError(f"the folder {name!r} holds no table of limits on {quantity}")
