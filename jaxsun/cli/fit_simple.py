"""`jaxsun fit` with the simple likelihood."""

from __future__ import annotations

import argparse
import math
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm

import jaxsun as js
from jaxsun.cli import fit_tables, options, pictures
from jaxsun.core.text import printable
from jaxsun.io import fit_files, provenance
from jaxsun.io.decoding import decode
from jaxsun.io.halo_words import halo_in_words
from jaxsun.particles.power_laws import CONVENTION
from jaxsun.solar.measurements import RADIUS, SYSTEMATIC_ERROR
from jaxsun.solar.shells import BASELINE
from jaxsun.workflows.solar_fit.box import Box

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxsun.particles.dark_matter import DarkMatter
    from jaxsun.solar.comparison import Comparison
    from jaxsun.workflows.fitting import Fit

_LARGEST_COVARIANCE = 1_000_000  # bytes
_NO_EVIDENCE = """\
A lower chi^2 here is no evidence for dark matter. This likelihood holds the Sun's own inputs
fixed: with no particle, a smooth rise of the opacity, to 15% at the convection zone, lowers
chi^2 about tenfold. It also takes the errors of the sound speeds as independent unless you
give their covariance, has no frequency ratios, and uses the paper's evaporation rate, which
can be too high by orders of magnitude where these fits lie. Use --likelihood full."""


def run(args: argparse.Namespace, box: Box, output: Path, inputs: list[str]) -> None:
    """Fit, and write and print the result."""
    wanted = pictures.request(args, output, inputs)
    model: dict[str, Any] = {
        "halo": options.halo(args),
        "scheme": args.scheme,
        "evaporation": not args.no_evaporation,
        "sound_speed_error": _sound_speed_error(args),
    }
    before = js.solar.compare(sound_speed_error=model["sound_speed_error"])
    fixed = [name for name in ("mass", "sigma0") if name not in box.bounds]
    result = _fit(args, box.dm, bounds=box.bounds, fixed=fixed, **model)
    best, after = result.best, js.solar.compare(result.best, likelihood="simple", **model)

    # The files come first: a closed pipe must not cost minutes of work.
    source = provenance.describe([best], js.sun(BASELINE), model["halo"])
    source |= {name: value for name, value in model.items() if name != "halo"}
    source |= {"bounds": box.bounds} | vars(js.solar.Resolution())
    fit_files.write(output, best, best, result, before, after, source)
    pictures.write(
        wanted, lambda: _draw(best, before, after, model["evaporation"], halo_in_words(source))
    )

    evaporation = "with" if model["evaporation"] else "without"
    rows = [
        ("particle", f"{best.coupling} {best.interaction}, {evaporation} evaporation"),
        ("Sun", f"{BASELINE} plus a simplified Sun's response; {args.scheme} transport"),
        ("halo", halo_in_words(source)),
        ("convention", CONVENTION),
        *fit_tables.fitted(result, box.bounds, "cm^2"),
    ]
    written = printable("wrote " + " and ".join(map(str, [output, *wanted.paths])))
    parts = fit_tables.labelled(rows), fit_tables.terms(before, after), _NO_EVIDENCE, written
    print(*parts, sep="\n\n")
    if result.status in ("nan", "not converged"):
        warnings.warn("the best point found is not a minimum: see its status", stacklevel=1)


def _sound_speed_error(args: argparse.Namespace) -> float | np.ndarray:
    if args.covariance is None:
        return SYSTEMATIC_ERROR if args.sound_speed_error is None else args.sound_speed_error
    wanted = f"{args.covariance!r} must hold {RADIUS.size} rows of {RADIUS.size} numbers"
    with open(os.path.expanduser(args.covariance), "rb") as file:
        lines = decode(file.read(_LARGEST_COVARIANCE)).splitlines()
    rows = [row for line in lines if (row := line.split("#")[0].replace(",", " ").split())]
    # One row or column would pass for errors, when it may hold their squares.
    if len(rows) != RADIUS.size or any(len(row) != RADIUS.size for row in rows):
        raise ValueError(f"{wanted}; it has {sum(map(len, rows))} values in {len(rows)} rows")
    try:
        return np.array(rows, dtype=float)
    except ValueError as error:
        raise ValueError(f"{wanted}: {error}") from None


def _fit(args: argparse.Namespace, dm: DarkMatter, **settings: Any) -> Fit:
    layout = "fit: {n} evaluations [{elapsed}{postfix}]"
    # The bar is cleared at the end, so that an error is still one line.
    with tqdm(bar_format=layout, postfix="compiling", disable=args.quiet, leave=False) as bar:
        lowest = math.inf

        def report(particle: DarkMatter, value: float) -> None:
            nonlocal lowest
            if value < lowest:
                lowest = value
                place = f"{particle.mass:.3g} GeV, {particle.sigma0:.2e} cm^2"
                bar.set_postfix_str(f"chi^2 {value:.1f} at {place}", refresh=False)
            bar.update()

        return js.solar.fit(dm, starts=args.starts, progress=report, **settings)


def _draw(
    best: DarkMatter, before: Comparison, after: Comparison, evaporation: bool, halo: str
) -> Figure:
    from matplotlib.figure import Figure

    from jaxsun.plot import style, titles

    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    ax = js.plot.sound_speed_residuals(before, after, figure.subplots())
    law = style.name(str(best.interaction))
    ax.set_title(
        rf"{best.coupling} {law}, $m_\chi$ = {best.mass:.3g} GeV, "
        rf"$\sigma_0$ = {best.sigma0:.2e} cm$^2$, {'with' if evaporation else 'no'} evaporation"
    )
    figure.supxlabel(halo, **titles.SMALL_PRINT)
    return figure
