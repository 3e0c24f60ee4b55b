"""`jaxsun limit`: limits on the interaction, from a table of limits on the annihilation rate."""

from __future__ import annotations

import argparse
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import jaxsun as js
from jaxsun.cli import curves, options, pictures, terminal
from jaxsun.core.text import printable
from jaxsun.io import files
from jaxsun.io.halo_words import halo_in_words
from jaxsun.particles.power_laws import CONVENTION

if TYPE_CHECKING:
    import xarray as xr

THERMAL = 3e-26  # cm³/s: the ⟨σv⟩ that neutrino telescopes assume
_GAPS = {
    "never_reached": "the annihilation rate never reaches its limit",
    "not_converged": "the rates did not converge on the way; try more --cells",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a table of mass [GeV] and limit on the annihilation rate [1/s]",
    )
    parser.add_argument(
        "--column", metavar="NAME_OR_NUMBER", help="the limit's, if the table has several"
    )
    parser.add_argument(
        "--block", metavar="TITLE_OR_NUMBER", help="of rows, if the table has several; or all"
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="FILE.csv or FILE.nc, with the picture beside it (default: the table's name with "
        "_limit.csv, in this folder)",
    )
    group = parser.add_argument_group("particle")
    options.add_interaction(group, annihilation=THERMAL)
    options.add_particle_file(group)
    options.add_model(parser)
    options.add_star(parser)
    options.add_halo(parser)
    options.add_quadrature(parser)
    pictures.add_arguments(parser)
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")


def run(args: argparse.Namespace) -> None:
    from jaxsun.io import scan_files

    if not args.annihilation:
        raise terminal.UsageError("--annihilation must be positive: nothing else gives a limit")
    chosen = {"column": args.column, "block": args.block}
    given = curves.read_one(js.read_rate_limit, args.file, chosen, "--")
    # The search does not depend on the strength that it is given.
    dm = options.with_interaction(args, given.mass, options.interaction_file(args) or 1e-40)
    model, star, halo = options.model(args), options.star(args), options.halo(args)
    output = args.output or f"{given.label}_limit.csv"
    inputs = [
        os.path.expanduser(args.file),
        *options.input_files(args),
        *pictures.input_files(args),
    ]
    scan_files.check_output(output, given.mass.size)
    files.check_writable(output, inputs=inputs)
    axis = dm.scattering.strength_name, dm.scattering.strength_unit
    wanted = pictures.request(args, output, inputs, axis)

    table = js.limit_table(
        dm,
        given.values,
        star,
        halo,
        model=model,
        quadrature=options.quadrature(args),
        progress=not args.quiet,
    )
    table.attrs["limit_file"] = printable(Path(args.file).name)
    js.write_scan(table, output)
    pictures.write_limit(wanted, table)
    for note in _warnings(table):
        warnings.warn(note, stacklevel=1)
    if not args.quiet:
        print("\n".join(_lines(table, args.particle is not None)))
        print(printable("wrote " + " and ".join(map(str, [output, *wanted.paths]))))


def _lines(table: xr.Dataset, from_file: bool) -> list[str]:
    names = [name for name in ("sigma0", "sigma_total", "strength") if name in table]
    columns = {"mass [GeV]": table.mass, "rate [1/s]": table.annihilation_rate}
    for name in names:
        words = table[name].long_name if name == "strength" else name
        columns[f"{words} [{table[name].units}]"] = table[name]
    columns["2 rate/C"] = table.equilibrium_fraction
    widths = [max(len(heading), 10) for heading in columns]
    cells = [[f"{x:.4g}" for x in column.values] for column in columns.values()]
    rows = [list(columns), *zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    lines += ["", f"{table.model} model, annihilation {table.annihilation_cm3_s:g} cm^3/s"]
    lines.append(halo_in_words(table.attrs))
    if from_file:
        lines.append(f"nuclei left out: {table.left_out.partition(': ')[2]}")
    return lines + ([CONVENTION] if "sigma0" in table else [])


def _warnings(table: xr.Dataset) -> list[str]:
    def masses(where: xr.DataArray) -> str:
        found = table.mass.values[where.values]
        if found.size > 4:
            return f"{found.size} masses from {found[0]:g} to {found[-1]:g} GeV"
        return ", ".join(f"{mass:g}" for mass in found) + " GeV"

    return [
        f"no limit at {masses(where)}: {cause}"
        for outcome, cause in _GAPS.items()
        if (where := table.outcome == outcome).any()
    ]
