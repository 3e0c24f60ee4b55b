"""`jaxsun reflect`: the spectrum of the reflected particles, as a table and a picture."""

from __future__ import annotations

import argparse
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING

from jaxsun.cli import options, pictures, terminal
from jaxsun.core.text import printable
from jaxsun.io import files
from jaxsun.io.halo_words import halo_in_words

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from jaxsun.io.provenance import Attributes
    from jaxsun.particles.dark_matter import DarkMatter

_OUTPUT, _ROWS, _MOST_ROWS = "reflected_flux.txt", 300, 100_000
# The default speeds leave out this share of the flux below them, and the second above.
_SLOWER, _FASTER = 1e-4, 1e-6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="two columns, speed [km/s] and flux [1/(cm^2 s km/s)], parted by a comma in FILE.csv "
        f"and else by a tab; the picture goes beside it (default: {_OUTPUT}, unless that exists)",
    )
    parser.add_argument(
        "--speed",
        type=options.positive,
        nargs=3,
        metavar=("FIRST", "LAST", "COUNT"),
        help=f"even in the logarithm [km/s] (default: {_ROWS} that hold the whole spectrum)",
    )
    options.add_particle(parser)
    options.add_model(parser, jupiter=False)
    options.add_star(parser)
    options.add_halo(parser)
    pictures.add_plain(parser)
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")


def run(args: argparse.Namespace) -> None:
    import numpy as np

    from jaxsun.api import reflection, warning
    from jaxsun.io import provenance
    from jaxsun.plot import pages

    if args.speed is not None:
        first, last, count = args.speed
        if first >= last or count % 1 or not 2 <= count <= _MOST_ROWS:
            raise terminal.UsageError(
                f"--speed takes two rising speeds, and a whole number from 2 to {_MOST_ROWS:,}"
            )
    inputs = options.input_files(args)
    output = files.check_writable(args.output or _OUTPUT, inputs=inputs)
    if output.suffix[1:].lower() in (*pictures.FORMATS, "nc"):
        raise terminal.UsageError(f"-o names a table of text, such as {_OUTPUT}")
    wanted = pictures.request(args, args.output or _OUTPUT, inputs)
    for path in [] if args.output else [Path(_OUTPUT), *wanted.paths]:
        if os.path.lexists(path):
            raise FileExistsError(
                f"{str(path)!r} exists; name the output with -o, also to replace it"
            )

    dm, star, halo = options.particle(args), options.star(args), options.halo(args)
    model = reflection.kinetic(options.model(args))
    found = reflection.outflow(dm, star, halo, model)
    if not float(found.reflected) > 0:
        raise ValueError("the solve has failed, so there is no spectrum; try more --cells")
    if args.speed is None:
        trial = np.geomspace(1e-5, 1.0, 3000) * float(found.fastest)
        below = np.cumsum(trial * np.asarray(reflection.spectrum(found, trial)))
        first, last = trial[np.searchsorted(below / below[-1], [_SLOWER, 1 - _FASTER])]
        count = _ROWS
    speed = np.geomspace(first, last, int(count))
    flux = np.asarray(reflection.spectrum(found, speed))
    flags = reflection.reflection_caveats(dm, star, found, speed, flux)

    about = provenance.describe([dm], star, halo, model)
    table = _dataset(speed, flux, about, dm)
    table.attrs["caveats"] = " ".join(x for x, flag in flags.items() if flag.any()) or "none"
    files.write_text(output, _text(table, "," if output.suffix.lower() == ".csv" else "\t"))
    warning.of_caveats(flags, meanings=reflection.REFLECTION_CAVEATS)
    pictures.write(wanted, lambda: pages.reflection(table, footer=wanted.footer))
    if not args.quiet:
        total = np.trapezoid(flux, speed)
        print(f"flux at 1 AU  {total:.4g} /(cm^2 s), from {first:.4g} to {last:.6g} km/s")
        if total > 0:
            print(f"mean speed    {np.trapezoid(speed * flux, speed) / total:.0f} km/s")
        print(halo_in_words(about))
        print(printable("wrote " + " and ".join(map(str, [args.output or _OUTPUT, *wanted.paths]))))


def _dataset(speed: ArrayLike, flux: ArrayLike, about: Attributes, dm: DarkMatter) -> xr.Dataset:
    import xarray as xr

    particle = {"mass": float(dm.mass), dm.scattering.strength_name: float(dm.strength)}
    named = {"coupling": dm.coupling, "interaction": dm.interaction}
    coords = {"speed": speed} | particle | (named if isinstance(dm.interaction, str) else {})
    return xr.Dataset({"flux": ("speed", flux)}, coords, about)


def _text(table: xr.Dataset, separator: str) -> str:
    """Comments that begin with #, and then nothing but the two columns."""
    particle = {str(name): x.item() for name, x in table.coords.items() if name != "speed"}
    lines = ["# Dark matter that has scattered in the star, at 1 AU. Mass in GeV, sigma0 in cm^2."]
    lines += [f"# {name} = {json.dumps(x)}" for name, x in (particle | table.attrs).items()]
    lines.append(f"# speed far from the star [km/s]{separator}flux [1/(cm^2 s km/s)]")
    rows = zip(table.speed.values, table.flux.values, strict=True)
    return "\n".join([*lines, *(f"{u:.8g}{separator}{flux:.6e}" for u, flux in rows)]) + "\n"
