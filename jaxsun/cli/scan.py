"""`jaxsun scan`: the (mass, σ₀) plane, as data and as a picture."""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import jaxsun as js
from jaxsun.cli import launch, options, terminal
from jaxsun.core.text import printable
from jaxsun.io import files
from jaxsun.particles.power_laws import CONVENTION, COUPLINGS, INTERACTIONS

_POINTS = 128


class _Range(NamedTuple):
    lower: float
    upper: float
    points: int


class _ReadRange(argparse.Action):
    """MIN MAX N, MIN MAX, or one value."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option: str | None = None,
    ) -> None:
        if len(values) == 1:
            return setattr(namespace, self.dest, _Range(values[0], values[0], 1))
        if len(values) > 3:
            raise argparse.ArgumentError(self, "takes MIN MAX N, MIN MAX, or one value")
        lower, upper, points = (*values, _POINTS)[:3]
        if not lower < upper:
            raise argparse.ArgumentError(self, f"MIN must be below MAX; got {lower:g} {upper:g}")
        if points != int(points) or not 2 <= points <= 1e15:
            raise argparse.ArgumentError(
                self, f"N in MIN MAX N must be a whole number from 2 to 1e15; got {points:g}"
            )
        setattr(namespace, self.dest, _Range(lower, upper, int(points)))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="FILE",
        help="FILE.nc (netCDF) or FILE.csv; the picture goes to FILE.png",
    )
    group = parser.add_argument_group(
        "particle",
        f"A RANGE is MIN MAX N, even in the logarithm; MIN MAX for {_POINTS} points; or one value.",
    )
    ranged: dict[str, Any] = {
        "action": _ReadRange,
        "type": options.positive,
        "nargs": "+",
        "metavar": "RANGE",
    }
    group.add_argument(
        "--mass", default=_Range(0.5, 10.0, _POINTS), help="[GeV] (default: 0.5 10 128)", **ranged
    )
    sigma = group.add_mutually_exclusive_group()
    sigma.add_argument(
        "--sigma0",
        default=_Range(1e-46, 1e-29, 256),
        help="normalises dsigma/dcos(theta) [cm^2] (default: 1e-46 1e-29 256)",
        **ranged,
    )
    sigma.add_argument(
        "--sigma-total", help="2 sigma0 [cm^2]; the file and picture still show sigma0", **ranged
    )
    options.add_interaction(group, several=True)
    options.add_star(parser)
    options.add_halo(parser)
    options.add_quadrature(parser)
    parser.add_argument(
        "--gradients", action="store_true", help="add d ln(depletion)/d ln(mass) and /d ln(sigma0)"
    )
    parser.add_argument("--no-plot", action="store_true", help="write no picture")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")
    launch.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    launch.join(args)

    import jax
    import numpy as np

    from jaxsun.workflows.scanning import processes

    interactions = options.chosen(args.interaction or ["const"], INTERACTIONS)
    couplings = options.chosen(args.coupling or ["SI"], COUPLINGS)
    sigmas = args.sigma_total or args.sigma0
    writes = jax.process_index() == 0
    with processes.together():
        points = len(interactions) * len(couplings) * args.mass.points * sigmas.points
        _check_memory(points, args.gradients)
        picture = _check_outputs(args, points) if writes else None
        star, halo = options.star(args), options.halo(args)
    dataset = js.scan(
        np.geomspace(*args.mass),
        np.geomspace(*sigmas) / (2 if args.sigma_total else 1),
        interaction=interactions[0] if len(interactions) == 1 else interactions,
        coupling=couplings[0] if len(couplings) == 1 else couplings,
        star=star,
        halo=halo,
        targets=options.targets(args),
        annihilation=args.annihilation,
        quadrature=options.quadrature(args),
        gradients=args.gradients,
        progress=not args.quiet,
    )
    # The others wait: JAX gives up on a process that leaves minutes after the rest.
    with processes.together():
        if writes:
            js.write_scan(dataset, args.output)
            if picture is None:
                terminal.warn_of_earlier([Path(args.output).expanduser().with_suffix(".png")])
        if picture is not None:
            from jaxsun.plot import pages

            try:
                pages.save(pages.scan(dataset), picture)
            except Exception:
                terminal.warn_of_earlier([picture])
                raise
    if writes and not args.quiet:
        print(printable(f"wrote {args.output}" + (f" and {picture}" if picture else "")))
        print(CONVENTION)
        if args.annihilation:
            print(options.NO_ANNIHILATION)


def _check_memory(points: int, gradients: bool) -> None:
    from jaxsun.workflows.scanning import chunks, memory

    # The result, the copy that the netCDF writer makes, and a few fields' worth of work.
    size = 8.0 * points * (2 * len(chunks.fields(gradients)) + 4)
    memory.require(size, f"a scan of {points:,} points")


def _check_outputs(args: argparse.Namespace, points: int) -> Path | None:
    """Refuse what cannot be written, and return the picture's path if there is to be one."""
    from jaxsun.io import scan_files as storage
    from jaxsun.workflows.scanning import chunks

    inputs = options.input_files(args)
    storage.check_output(args.output, points)
    size = storage.file_size(args.output, points, len(chunks.fields(args.gradients)))
    output = files.check_writable(args.output, size=size, inputs=inputs)
    if args.no_plot:
        return None
    return files.check_writable(output.with_suffix(".png"), inputs=inputs)
