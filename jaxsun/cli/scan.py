"""`jaxsun scan`: the (mass, σ₀) plane, as data and as a picture."""

from __future__ import annotations

import argparse
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import jaxsun as js
from jaxsun.cli import launch, options, pictures, terminal
from jaxsun.core.caveat_names import CAVEATS
from jaxsun.core.text import printable
from jaxsun.core.warning import CaveatWarning
from jaxsun.io import files
from jaxsun.io.halo_words import halo_in_words
from jaxsun.particles.power_laws import CONVENTION, COUPLINGS, INTERACTIONS

if TYPE_CHECKING:
    import numpy as np
    import xarray as xr

_POINTS = 128


class _Range(NamedTuple):
    lower: float
    upper: float
    points: int

    def values(self) -> np.ndarray:
        import numpy as np

        return np.geomspace(*self) if self.lower > 0 else np.linspace(*self)


class _ReadRange(argparse.Action):
    """MIN MAX N, MIN MAX, or one value."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option: str | None = None,
    ) -> None:
        setattr(namespace, self.dest, self.read(values))

    def read(self, values: Any) -> Any:
        if len(values) == 1:
            return _Range(values[0], values[0], 1)
        if len(values) not in (2, 3):
            raise argparse.ArgumentError(self, "takes MIN MAX N, MIN MAX, or one value")
        lower, upper, points = (*values, _POINTS)[:3]
        if not lower < upper:
            raise argparse.ArgumentError(self, f"MIN must be below MAX; got {lower:g} {upper:g}")
        if points != int(points) or not 2 <= points <= 1e15:
            raise argparse.ArgumentError(
                self, f"N in MIN MAX N must be a whole number from 2 to 1e15; got {points:g}"
            )
        return _Range(lower, upper, int(points))


class _ReadNamedRange(_ReadRange):
    """A name, and then a range that may reach 0 and below."""

    def read(self, values: Any) -> Any:
        name, *words = values
        try:
            numbers = [float(word) for word in words]
        except ValueError:
            numbers = []
        if not numbers or not all(map(math.isfinite, numbers)):
            got = " ".join(word.strip() for word in values)
            raise argparse.ArgumentError(self, f"takes a NAME and then finite numbers; got {got!r}")
        return name, super().read(numbers)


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
        "--sigma-total", help="2 sigma0 [cm^2]; the file still holds sigma0", **ranged
    )
    sigma.add_argument(
        "--strength", help="of the interaction of --particle, such as its moment", **ranged
    )
    sigma.add_argument(
        "--vary",
        action=_ReadNamedRange,
        nargs="+",
        metavar=("NAME", "RANGE"),
        help="another number of --particle, such as mediator_mass; linear if MIN is not above 0",
    )
    options.add_interaction(group, several=True)
    options.add_particle_file(group)
    options.add_model(parser)
    options.add_star(parser)
    options.add_halo(parser)
    options.add_quadrature(parser)
    parser.add_argument(
        "--gradients", action="store_true", help="add d ln(depletion)/d ln(mass) and /d ln(sigma0)"
    )
    parser.add_argument(
        "--no-interpolation", action="store_true", help="solve the kinetic model at every point"
    )
    resuming = parser.add_mutually_exclusive_group()
    resuming.add_argument(
        "--checkpoint",
        metavar="FOLDER",
        help="keep finished work here, to resume after an interrupt (default: the user's cache)",
    )
    resuming.add_argument(
        "--no-checkpoint", action="store_true", help="keep no finished work, and reuse none"
    )
    pictures.add_arguments(parser, scan=True)
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")
    launch.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    launch.join(args)

    import jax

    from jaxsun.api.models import chosen
    from jaxsun.core import memory
    from jaxsun.workflows.scanning import processes, results, resuming
    from jaxsun.workflows.scanning.subject import subject

    writes = jax.process_index() == 0
    with processes.together():
        model, (particle, span) = options.model(args), _particle(args)
        fixed = subject(**particle, star=None, halo=None)
        points = len(fixed.particles) * args.mass.points * span.points
        fields = results.fields(chosen(model), particle["annihilation"] is not None, args.gradients)
        # The result, the copy that the netCDF writer makes, and a few fields' worth of work.
        size = points * (2.0 * results.bytes_per_point(fields) + 32)
        memory.require(size, f"a scan of {points:,} points", results.FEWER)
        if writes:
            inputs = [*options.input_files(args), *pictures.input_files(args)]
            output = _checked_output(args.output, points, len(fields), inputs)
            axis = fixed.dimension, fixed.axis_attributes()["units"]
            wanted = pictures.request(args, output, inputs, axis)
        particle |= {"star": options.star(args), "halo": options.halo(args)}
    with resuming.until_saved(), warnings.catch_warnings():
        if not writes or not args.quiet:  # the notes below tell of the caveats
            warnings.simplefilter("ignore", CaveatWarning)
        dataset = js.scan(
            args.mass.values(),
            span.values() / (2 if args.sigma_total else 1),
            **particle,
            model=model,
            quadrature=options.quadrature(args),
            gradients=args.gradients,
            interpolate=not args.no_interpolation,
            checkpoint=not args.no_checkpoint and (args.checkpoint or True),
            progress=not args.quiet,
        )
        # The others wait: JAX gives up on a process that leaves minutes after the rest.
        with processes.together():
            if writes:
                js.write_scan(dataset, args.output)
    with processes.together():
        if writes:
            pictures.write_scan(wanted, dataset)
    if writes and not args.quiet:
        print(printable("wrote " + " and ".join(map(str, [args.output, *wanted.paths]))))
        for line in _notes(dataset, args):
            print(line)


def _particle(args: argparse.Namespace) -> tuple[dict[str, Any], _Range]:
    """The arguments of `js.scan` that describe the particle, and the range of the second axis."""
    name, span = args.vary or (None, args.strength or args.sigma_total or args.sigma0)
    shared = {"targets": options.targets(args), "vary": name} | options.once_captured(args)
    if (own := options.interaction_file(args)) is None:
        if args.vary or args.strength:
            raise terminal.UsageError("--strength and --vary are for --particle; use --sigma0")
        types = {
            "interaction": options.chosen(args.interaction or ["const"], INTERACTIONS),
            "coupling": options.chosen(args.coupling or ["SI"], COUPLINGS),
        }
        return shared | {key: x[0] if len(x) == 1 else x for key, x in types.items()}, span
    if own.strength_name != "sigma0" and not (args.vary or args.strength):
        raise terminal.UsageError(
            f"the strength of this --particle is its {own.strength_name} [{own.strength_unit}]; "
            "give its range with --strength, or another number's with --vary"
        )
    return shared | {"interaction": own, "coupling": None}, span


def _checked_output(path: str, points: int, fields: int, inputs: list[str]) -> Path:
    from jaxsun.io import scan_files

    scan_files.check_output(path, points)
    size = scan_files.file_size(path, points, fields)
    return files.check_writable(path, size=size, inputs=inputs)


def _notes(dataset: xr.Dataset, args: argparse.Namespace) -> Iterator[str]:
    about = dataset.attrs
    if "evaporation_floor_per_s" in about:
        yield (
            f"interpolated from {about['solves']:,} solves; the largest error at "
            f"{about['interpolation_checks']:,} between the nodes is "
            f"{about['interpolation_error']:.1%}"
        )
    if args.particle and (nuclei := about["left_out"].partition(": ")[2]) != "none":
        yield f"nuclei left out: {nuclei}"
    if "sigma0" in dataset.dims:
        yield CONVENTION
    if options.annihilates(args):
        yield options.NO_ANNIHILATION
    yield f"{about['model']} model, {halo_in_words(about)}"
    for name, caveat in CAVEATS.items():
        flag = dataset.get(f"caveat_{name}")
        if flag is not None and not caveat.harmless and (share := float((flag > 0).mean())):
            percent = f"{100 * share:.3g}%"
            yield f"caveat_{name} at {percent} of the points: {caveat.meaning}; {caveat.advice}"
