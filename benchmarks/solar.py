"""The figures of docs/solar.md and docs/validation.md, as Markdown tables.

python benchmarks/solar.py models FOLDER    against FGONG files of github.com/jcd11/LRSP_models
python benchmarks/solar.py resolution       twice the shells and time steps
python benchmarks/solar.py gradient         against finite differences, and the time it takes
python benchmarks/solar.py fits             the 14 types in the simple likelihood
python benchmarks/solar.py published        χ² at the published best fits, and other schemes
python benchmarks/solar.py evidence         χ² with another opacity, and with correlated errors
python benchmarks/solar.py profiled [DATA]  the B23 Suns, with their inputs free; with DATA, B16's
"""

import argparse
import itertools
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxsun as js
from jaxsun.solar.measurements import RADIUS as MEASURED
from jaxsun.solar.profiled import baseline_sun
from jaxsun.workflows.solar_fit.verdict import sigmas

RADIUS = np.linspace(0.02, 0.68, 133)


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    row(*cells)
    print("|" + "---|" * len(cells))


def relative_rms(values: Any, reference: Any) -> str:
    return f"{np.linalg.norm(values - reference) / np.linalg.norm(reference):.1%}"


def bump(centre: float) -> Callable[[Any], Any]:
    return lambda t: np.log(10) * 0.02 * np.exp(-(((np.log10(t) - centre) / 0.02) ** 2))


def columns_of(path: Path) -> tuple[np.ndarray, ...]:
    """r/R, T, P, ρ and Γ₁, from an FGONG file whose numbers do not touch."""
    lines = path.read_text("ascii").splitlines()
    points, constants, columns, _ = map(int, lines[4].split())
    numbers = np.array(" ".join(lines[5:]).split(), dtype=float)
    r, _, t, p, rho, *_, gamma = numbers[constants:].reshape(points, columns)[::-1, :10].T
    return r / numbers[1], t, p, rho, gamma


def profiles(path: Path) -> np.ndarray:
    """ln c, ln ρ and ln T at `RADIUS`."""
    x, t, p, rho, gamma = columns_of(path)
    logs = np.log([np.sqrt(gamma * p / rho), rho, t])
    return np.array([np.interp(RADIUS, x, values) for values in logs])


def models(folder: Path) -> None:
    if not (standard := next(folder.glob("*fgong_S_d_02c.txt"), None)):
        raise SystemExit(f"{folder} has no fgong_S_d_02c.txt")
    heading("change", "δ ln c", "δ ln ρ", "δ ln T")
    # The model called Age is the younger one.
    for words, name, sign, change in (
        ("opacity bump at log T = 7.0", "Opc_7_0_d_15c", 1, {"opacity": bump(7.0)}),
        ("opacity bump at log T = 6.5", "Opc_6_5_d_16c", 1, {"opacity": bump(6.5)}),
        ("age 4.60 against 4.57 Gyr", "Age_d_06c", -1, {"age": 4.6e9}),
    ):
        if not (path := next(folder.glob(f"*fgong_{name}.txt"), None)):
            row(words, *["no file"] * 3)
            continue
        ours = js.solar_response(radius=RADIUS, scheme="calibrated", **change)[1:4]
        row(words, *map(relative_rms, ours, sign * (profiles(path) - profiles(standard))))


def resolution() -> None:
    hydrogen, heavy = js.DarkMatter(5.0, 1e-36, "const", "SD"), js.DarkMatter(5.0, 1e-36, "q2")
    dense = js.Halo(density=4.0)
    cases: dict[str, dict[str, Any]] = {
        **{f"bump at log T = {t}": {"opacity": bump(t)} for t in (7.15, 7.0, 6.75, 6.5, 6.4)},
        "age 4.60 Gyr": {"age": 4.6e9},
        "SD const, 5 GeV, 1e-36": {"dm": hydrogen},
        "SD const, 5 GeV, 1e-35": {"dm": hydrogen.replace(sigma0=1e-35)},
        "SD const, 3.5 GeV, 1e-35": {"dm": hydrogen.replace(mass=3.5, sigma0=1e-35)},
        "SD const, 1 GeV, 1e-37, no evaporation": {
            "dm": hydrogen.replace(mass=1.0, sigma0=1e-37),
            "evaporation": False,
        },
        "SD const, 3 GeV, 1e-35, no evaporation": {
            "dm": hydrogen.replace(mass=3.0, sigma0=1e-35),
            "evaporation": False,
        },
        "SD const, 5 GeV, 1e-35, 4 GeV/cm³": {"dm": hydrogen.replace(sigma0=1e-35), "halo": dense},
        "SI q², 3.7 GeV, 6e-35": {"dm": heavy.replace(mass=3.7, sigma0=6e-35)},
        "SI q², 25 GeV, 1e-36": {"dm": heavy.replace(mass=25.0)},
        "SI q², 100 GeV, 1e-36": {"dm": heavy.replace(mass=100.0)},
        "SD const, 5 GeV, 1e-36, conduction": {"dm": hydrogen, "scheme": "gould-raffelt"},
        "SD const, 5 GeV, 1e-35, conduction": {
            "dm": hydrogen.replace(sigma0=1e-35),
            "scheme": "gould-raffelt",
        },
    }
    heading("change", "largest δ ln c", "δ ln c", "δ ln ρ", "δ ln T", "⁸B", "⁷Be", "Y", "base")
    for words, change in cases.items():
        options = {"scheme": "calibrated"} | change
        coarse = js.solar_response(**options)
        fine = js.solar_response(resolution=js.solar.Resolution().doubled(), **options)
        largest = f"{np.abs(coarse.sound_speed).max():.3%}"
        row(words, largest, *map(relative_rms, coarse[1:8], fine[1:8]))


def gradient() -> None:
    heading("particle", "χ²", "error by ln m", "error by ln σ₀", "wall time", "CPU time")
    for kind, points in (
        (("const", "SD"), [(5.0, 1e-36), (3.5, 1e-35)]),
        (("q2", "SI"), [(5.0, 1e-36), (3.7, 6e-35)]),
    ):

        def chi_squared(x: jax.Array, kind: tuple = kind) -> jax.Array:
            return js.solar.chi_squared(js.DarkMatter(*jnp.exp(x), *kind))

        both = jax.value_and_grad(chi_squared)
        for point in points:
            x = np.log(point)
            value, slope = jax.block_until_ready(both(x))
            wall, cpu = time.perf_counter(), time.process_time()
            for _ in range(5):
                jax.block_until_ready(both(x))
            times = (time.perf_counter() - wall) / 5, (time.process_time() - cpu) / 5
            steps = 1e-5 * np.eye(2)
            differences = np.array([both(x + h)[0] - both(x - h)[0] for h in steps]) / 2e-5
            row(
                f"{kind[1]} {kind[0]}, {point[0]:g} GeV, {point[1]:g}",
                f"{value:.1f}",
                *(f"{error:.0e}" for error in np.abs(slope / differences - 1)),
                *(f"{seconds:.2f} s" for seconds in times),
            )


def describe(dm: js.DarkMatter, **options: Any) -> list[str]:
    fit = js.solar.fit(dm, **options)
    terms = js.solar.compare(fit.best, **options).terms
    mass, sigma = f"{fit.best.mass:.2f}", f"{np.log10(fit.best.sigma0):.2f}"
    if fit.status == "converged":
        mass += f" ± {fit.errors['mass']:.2f}"
        sigma += f" ± {fit.log_errors['sigma0'] / np.log(10):.2f}"
    parts = (terms["sound_speed"], terms["boron8"] + terms["beryllium7"])
    return [mass, sigma, f"{fit.loss:.1f}", *(f"{part:.1f}" for part in parts), fit.status]


_FIT = ("mass [GeV]", "log₁₀ σ₀ [cm²]", "χ²", "of c", "of ν", "status")


def fits(couplings: list[str], interactions: list[str]) -> None:
    print(f"Without dark matter, χ² = {js.solar.chi_squared():.1f}\n")
    heading("type", "evaporation", *_FIT)
    for coupling, interaction in itertools.product(couplings, interactions):
        dm = js.DarkMatter(5.0, 1e-40, interaction, coupling)
        for evaporation, word in ((True, "yes"), (False, "no")):
            row(f"{coupling} {interaction}", word, *describe(dm, evaporation=evaporation))


def published() -> None:
    particles = js.DarkMatter(3.0, 1e-37, "q2", "SI"), js.DarkMatter(5.0, 1e-35, "v2", "SD")
    schemes = ("calibrated", "gould-raffelt")
    heading("type", "σ₀ [cm²]", "depletion", *(f"{s}, {e}" for s in schemes for e in ("no E", "E")))
    for dm in (one.replace(sigma0=one.sigma0 / n) for one in particles for n in (1, 2)):
        values = (
            js.solar.chi_squared(dm, scheme=scheme, evaporation=evaporation)
            for scheme, evaporation in itertools.product(schemes, (False, True))
        )
        left = js.depletion(dm, js.sun("B16-AGSS09met"), model="paper")
        words = f"{dm.coupling} {dm.interaction}, {dm.mass:g} GeV"
        row(words, f"{dm.sigma0:g}", f"{left:.2g}", *(f"{value:.1f}" for value in values))
    print("\nFits with conduction\n")
    heading("type", "evaporation", *_FIT)
    for dm, evaporation in itertools.product(particles, (True, False)):
        cells = describe(dm, evaporation=evaporation, scheme="gould-raffelt")
        row(f"{dm.coupling} {dm.interaction}", "yes" if evaporation else "no", *cells)


def evidence() -> None:
    dm, radius = js.DarkMatter(3.967, 2.143e-35, "q2", "SI"), np.asarray(js.solar.compare().radius)
    correlated = 0.003**2 * np.exp(-np.abs(radius - radius[:, None]) / 0.3)
    cases: dict[str, dict[str, Any]] = {
        "as it is": {},
        "δ ln κ = 0.15 (7.2 − log₁₀T)/0.85": {
            "opacity": lambda t: 0.15 * (7.2 - np.log10(t)) / 0.85
        },
        "errors of c of 0.3%, correlated as exp(−Δr/0.3 R)": {"sound_speed_error": correlated},
    }
    heading("the Sun", "χ² without dark matter", "with it")
    for words, options in cases.items():
        row(words, *(f"{js.solar.chi_squared(one, **options):.1f}" for one in (None, dm)))


def profiled(folder: Path | None) -> None:
    def tension(**options: Any) -> str:
        found = js.solar.compare(likelihood="full", **options)
        count = sum(int(np.sum(used)) for used in found.used.values())
        return f"{sigmas(float(found.chi_squared), count):.1f}σ ({found.chi_squared:.1f}/{count})"

    def line(words: str, **options: Any) -> None:
        row(words, *(tension(baseline=name, drop_radii=gaps, **options) for gaps, name in suns))

    suns = list(itertools.product(([], [(0.65, 0.70)]), ("AGSS09", "GS98")))
    heading("data", *(name + ", without 0.65–0.70 R" * bool(gaps) for gaps, name in suns))
    ratios = "r02", "r13"
    line("all")
    line("no ratios", drop=ratios)
    line("no ratios, inversion error 0.05%", drop=ratios, inversion_error=5e-4)
    line("no ratios, inversion error 0.07%", drop=ratios, inversion_error=7e-4)
    for name in ("AGSS09", "GS98"):
        found = js.solar.compare(likelihood="full", baseline=name)
        print(f"\n{name}")
        for words, values in (("terms", found.terms), ("pulls", found.pulls)):
            print(f"{words}: " + ", ".join(f"{key} {x:.1f}" for key, x in values.items()))
    if folder is not None:
        model_s = columns_of(next(folder.glob("fgong/*fgong_S_d_02c.txt")))
        exponent = np.interp(MEASURED, model_s[0], model_s[-1])
        for name in ("AGSS09", "GS98"):
            table = np.loadtxt(folder / "solar" / f"struct_b16_{name.lower()}.dat")
            softness = np.exp(np.interp(MEASURED, table[:, 1], np.log(table[:, 4] / table[:, 3])))
            baseline_sun(name).values["sound_speed"][:] = 1e-5 * np.sqrt(exponent * softness)
        line("no ratios, B16's sound speeds", drop=ratios)
        line("the same, inversion error 0.05%", drop=ratios, inversion_error=5e-4)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parts = parser.add_subparsers(required=True)
    added = {}
    for part in (models, resolution, gradient, fits, published, evidence, profiled):
        added[part.__name__] = parts.add_parser(part.__name__)
        added[part.__name__].set_defaults(part=part)
    added["profiled"].add_argument("folder", type=Path, nargs="?", help="with solar/ and fgong/")
    added["models"].add_argument("folder", type=Path)
    for name, allowed in (("couplings", js.COUPLINGS), ("interactions", js.INTERACTIONS)):
        added["fits"].add_argument(f"--{name}", nargs="+", choices=allowed, default=allowed)
    arguments = vars(parser.parse_args())
    arguments.pop("part")(**arguments)


if __name__ == "__main__":
    main()
