"""`jaxsun fit`: the particle that brings the Sun closest to its measurements."""

import argparse
import math
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jaxsun as js
from jaxsun.cli import options, terminal
from jaxsun.core.text import printable
from jaxsun.io import files
from jaxsun.particles.power_laws import CONVENTION

if TYPE_CHECKING:
    import numpy as np

    from jaxsun.particles.dark_matter import DarkMatter
    from jaxsun.solar.comparison import Comparison
    from jaxsun.workflows.fitting import Fit

_SCHEMES = ("calibrated", "spergel-press", "gould-raffelt")
_UNITS = {"mass": "GeV", "sigma0": "cm^2"}
_LARGEST_COVARIANCE = 1_000_000  # bytes
_NO_EVIDENCE = """\
A lower chi^2 here is no evidence for dark matter. This likelihood holds the Sun's own inputs
fixed: with no particle, a smooth rise of the opacity, to 15% at the convection zone, lowers
chi^2 about tenfold. It also takes the errors of the sound speeds as independent unless you
give their covariance, has no frequency ratios, and uses the paper's evaporation rate, which
can be too high by orders of magnitude where these fits lie."""


class _ReadBounds(argparse.Action):
    """MIN MAX, or one value."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        if len(values) > 2 or (len(values) == 2 and not values[0] < values[1]):
            raise argparse.ArgumentError(self, "takes MIN MAX, in that order, or one value")
        setattr(namespace, self.dest, values)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE.json",
        help="the picture goes to FILE.png (default: fit_SI_q2.json, and so on)",
    )
    group = parser.add_argument_group(
        "particle", "BOUNDS are MIN MAX, or one value to hold the parameter fixed."
    )
    bounded: Any = {"action": _ReadBounds, "type": options.positive, "nargs": "+"}
    group.add_argument("--mass", metavar="BOUNDS", help="[GeV] (default: 1 25)", **bounded)
    sigma = group.add_mutually_exclusive_group()
    sigma.add_argument(
        "--sigma0", metavar="BOUNDS", help="[cm^2] (default: 1e-46 1e-29)", **bounded
    )
    sigma.add_argument("--sigma-total", metavar="BOUNDS", help="2 sigma0 [cm^2]", **bounded)
    options.add_interaction(group)
    options.add_halo(parser)
    group = parser.add_argument_group("model")
    group.add_argument("--no-evaporation", action="store_true", help="keep every captured particle")
    group.add_argument(
        "--scheme",
        choices=_SCHEMES,
        default=_SCHEMES[0],
        help="of the heat transport (default: %(default)s)",
    )
    error = group.add_mutually_exclusive_group()
    error.add_argument(
        "--sound-speed-error",
        type=options.non_negative,
        metavar="FRACTION",
        help="of the model and the inversion, as a fraction of c (default: 0.0015)",
    )
    error.add_argument(
        "--covariance", metavar="FILE", help="in its place, 34 rows of 34 numbers, for dc/c"
    )
    parser.add_argument(
        "--starts", type=int, default=2, metavar="N", help="the most descents (default: 2)"
    )
    parser.add_argument("--no-plot", action="store_true", help="write no picture")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def run(args: argparse.Namespace) -> None:
    output, picture = _check_outputs(args)

    from jaxsun.io import fit_files as storage

    ranges = {"mass": args.mass, "sigma0": args.sigma0}
    if args.sigma_total:
        ranges["sigma0"] = [total / 2 for total in args.sigma_total]
    bounds = {name: tuple(pair) for name, pair in ranges.items() if pair and len(pair) == 2}
    fixed = {name: one[0] for name, one in ranges.items() if one and len(one) == 1}
    dm = js.DarkMatter(
        5.0, 1e-40, args.interaction, args.coupling, options.targets(args), args.annihilation
    ).replace(**fixed)
    model = {
        "halo": options.halo(args),
        "scheme": args.scheme,
        "evaporation": not args.no_evaporation,
        "sound_speed_error": _sound_speed_error(args),
    }
    before = js.solar.compare(sound_speed_error=model["sound_speed_error"])
    result = _fit(args, dm, bounds=bounds, fixed=list(fixed), **model)
    after = js.solar.compare(result.best, **model)

    # The files come first: a closed pipe must not cost minutes of work.
    source = _provenance(result, bounds, model)
    storage.write_fit(output, result, result.runs, before, after, source)
    if picture is not None:
        _draw(result.best, before, after, model["evaporation"], picture)
    else:
        terminal.warn_of_earlier([output.with_suffix(".png")])
    print(_summary(result, source), _terms(before, after), _NO_EVIDENCE, sep="\n\n", end="\n\n")
    print(printable(f"wrote {output}" + (f" and {picture}" if picture else "")))
    if result.status in ("nan", "not converged"):
        warnings.warn("the best point found is not a minimum: see its status", stacklevel=1)


def _check_outputs(args: argparse.Namespace) -> tuple[Path, Path | None]:
    suffix = "_no_evaporation" if args.no_evaporation else ""
    default = f"fit_{args.coupling}_{args.interaction}{suffix}.json"
    name = default if args.output is None else args.output
    if Path(name).suffix.lower() != ".json":
        raise ValueError(f"the output's name must end in .json; got {name!r}")
    inputs = options.input_files(args)
    inputs += [os.path.expanduser(args.covariance)] if args.covariance else []
    output = files.check_writable(name, inputs=inputs)
    if args.no_plot:
        return output, None
    return output, files.check_writable(output.with_suffix(".png"), inputs=inputs)


def _sound_speed_error(args: argparse.Namespace) -> "float | np.ndarray":
    import numpy as np

    from jaxsun.solar.measurements import RADIUS, SYSTEMATIC_ERROR

    if args.covariance is None:
        return SYSTEMATIC_ERROR if args.sound_speed_error is None else args.sound_speed_error
    wanted = f"{args.covariance!r} must hold {RADIUS.size} rows of {RADIUS.size} numbers"
    with open(os.path.expanduser(args.covariance), encoding="utf-8-sig", errors="replace") as file:
        lines = file.read(_LARGEST_COVARIANCE).splitlines()
    rows = [row for line in lines if (row := line.split("#")[0].replace(",", " ").split())]
    # One row or column would pass for errors, when it may hold their squares.
    if len(rows) != RADIUS.size or any(len(row) != RADIUS.size for row in rows):
        raise ValueError(f"{wanted}; it has {sum(map(len, rows))} values in {len(rows)} rows")
    try:
        return np.array(rows, dtype=float)
    except ValueError as error:
        raise ValueError(f"{wanted}: {error}") from None


def _fit(args: argparse.Namespace, dm: "DarkMatter", **settings: Any) -> "Fit":
    from tqdm import tqdm

    layout = "fit: {n} Suns evolved [{elapsed}{postfix}]"
    # The bar is cleared at the end, so that an error is still one line.
    with tqdm(bar_format=layout, postfix="compiling", disable=args.quiet, leave=False) as bar:
        lowest = math.inf

        def report(particle: "DarkMatter", value: float) -> None:
            nonlocal lowest
            if value < lowest:
                lowest = value
                place = f"{particle.mass:.3g} GeV, {particle.sigma0:.2e} cm^2"
                bar.set_postfix_str(f"chi^2 {value:.1f} at {place}", refresh=False)
            bar.update()

        return js.solar.fit(dm, starts=args.starts, progress=report, **settings)


def _provenance(result: "Fit", bounds: dict[str, Any], model: dict[str, Any]) -> dict[str, Any]:
    from jaxsun.io import provenance
    from jaxsun.solar.shells import BASELINE
    from jaxsun.workflows.solar_fit.search import BOUNDS

    source = provenance.describe([result.best], js.sun(BASELINE), model["halo"])
    source |= {name: value for name, value in model.items() if name != "halo"}
    source["bounds"] = {name: (BOUNDS | bounds)[name] for name in result.parameters}
    return source | vars(js.solar.Resolution())


def _summary(result: "Fit", source: dict[str, Any]) -> str:
    best = result.best
    evaporation = "with" if source["evaporation"] else "without"
    rows = [
        ("particle", f"{best.coupling} {best.interaction}, {evaporation} evaporation"),
        ("Sun", f"{source['star']} plus a simplified Sun's response; {source['scheme']} transport"),
        ("convention", CONVENTION),
        ("status", f"{result.status}: {result.message}"),
        *((name, _parameter(result, name, source["bounds"])) for name in _UNITS),
    ]
    for other in result.minima:
        if other.loss > result.loss:
            place = f"{other.best.mass:.4g} GeV, {other.best.sigma0:.3g} cm^2"
            rows.append(("also", f"chi^2 {other.loss:.1f} at {place} ({other.status})"))
    return "\n".join(f"{label:<11} {text}" for label, text in rows)


def _parameter(result: "Fit", name: str, bounds: dict[str, Any]) -> str:
    value, unit = getattr(result.best, name), _UNITS[name]
    if name not in result.parameters:
        return f"{value:.4g} {unit}, fixed"
    if math.isfinite(error := result.log_errors[name]):
        return f"{value:.4g} +- {value * error:.2g} {unit} (+- {error:.2g} in the logarithm)"
    return f"{value:.4g} {unit}, " + ("on its bound" if value in bounds[name] else "no error")


def _terms(before: "Comparison", after: "Comparison") -> str:
    lines = [
        f"{'':<40}{'without dark matter':>22}{'best fit':>22}",
        f"{'observable':<18}{'measured':>11}{'error':>11}" + f"{'value':>13}{'chi^2':>9}" * 2,
    ]
    line = f"{'sound_speed':<18}{f'{before.radius.size} radii':>11}{'':>11}"
    lines.append(line + "".join(f"{sun.terms['sound_speed']:>22.1f}" for sun in (before, after)))
    for name in ("boron8", "beryllium7", "surface_helium", "convection_base"):
        line = f"{name:<18}{before.measured[name]:>11.4g}{before.errors[name]:>11.2g}"
        cells = (f"{sun.predicted[name]:>13.4g}{sun.terms[name]:>9.1f}" for sun in (before, after))
        lines.append(line + "".join(cells))
    lines.append(f"{'total':<40}{before.chi_squared:>22.1f}{after.chi_squared:>22.1f}")
    lines.append("Fluxes are in 1/(cm^2 s) and the base is in r/R. Errors include the model's.")
    return "\n".join(lines)


def _draw(
    best: "DarkMatter", before: "Comparison", after: "Comparison", evaporation: bool, path: Path
) -> None:
    from matplotlib.figure import Figure

    from jaxsun.plot import pages, style

    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    ax = js.plot.sound_speed_residuals(before, after, figure.subplots())
    law = style.name(str(best.interaction))
    ax.set_title(
        rf"{best.coupling} {law}, $m_\chi$ = {best.mass:.3g} GeV, "
        rf"$\sigma_0$ = {best.sigma0:.2e} cm$^2$, {'with' if evaporation else 'no'} evaporation"
    )
    pages.save(figure, path)
