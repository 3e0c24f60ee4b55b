"""`jaxsun figures`: the paper's figures, each with its numbers."""

import argparse
from pathlib import Path

import jaxsun as js
from jaxsun.cli import options, pictures, terminal
from jaxsun.core.text import printable
from jaxsun.io import files
from jaxsun.particles.power_laws import CONVENTION, COUPLINGS, INTERACTIONS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", default="figures", metavar="FOLDER", help="(default: figures)"
    )
    pictures.add_format(parser)
    parser.add_argument(
        "--model",
        choices=("paper", "kinetic"),
        default="paper",
        help="these are the paper's figures; for the kinetic model, see jaxsun scan",
    )
    options.add_types(parser.add_argument_group("particle"), "all", "all")
    options.add_star(parser)
    options.add_halo(parser)
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")


def run(args: argparse.Namespace) -> None:
    if args.model == "kinetic":
        raise terminal.UsageError(
            "the paper's figures show parts of its formulae, such as E_iso and the extinction, "
            "which the kinetic model does not have; for its depletion, use jaxsun scan"
        )

    from jaxsun.plot import pages

    star, halo = options.star(args), options.halo(args)
    folder = Path(args.output).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OSError(f"cannot make the folder {args.output!r}: {error.strerror}") from error
    for name in pages.FIGURES:
        for suffix in ("csv", *args.format):
            files.check_writable(folder / f"{name}.{suffix}", inputs=options.input_files(args))
    figures = js.plot.paper_data(
        star,
        halo,
        interaction=options.chosen(args.interaction or ["all"], INTERACTIONS),
        coupling=options.chosen(args.coupling or ["all"], COUPLINGS),
        progress=not args.quiet,
    )
    for name, data in figures.items():
        js.write_scan(data, folder / f"{name}.csv")
    for name, data in figures.items():
        figure = js.plot.paper_figure(name, data, footer=not args.no_footer)
        for suffix in args.format:
            pages.save(figure, folder / f"{name}.{suffix}")
    terminal.warn_of_earlier(
        folder / f"{name}.{suffix}"
        for name in pages.FIGURES
        for suffix in ("csv", *pictures.FORMATS)
        if name not in figures or suffix not in ("csv", *args.format)
    )
    if not args.quiet:
        print(printable(f"wrote {len(figures)} figures and their numbers to {folder}"))
        print("they are of the paper's model; for the kinetic one, see jaxsun scan")
        print(CONVENTION)
