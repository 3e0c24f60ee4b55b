"""Make tests/reference/simulated.csv by following single particles (tests/walk).

python benchmarks/walk.py              every row
python benchmarks/walk.py 3 17         those rows, counted from 0; the others are kept
python benchmarks/walk.py --validate   against the tables that were made independently
python benchmarks/walk.py --speed      the seconds that one point takes to 5%

Each quantity is simulated until it has its error or has used its time, so a faster machine gives
other numbers within the errors.
"""

import argparse
import csv
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from walk import backward, capture
from walk.cases import HALOS, TABLE, Case, simulated
from walk.cloud import cloud
from walk.heavy import heavy_cloud
from walk.motion import follow

COLUMNS = (
    *("evaporation", "evaporation_error", "capture", "capture_error"),
    *("peak_luminosity", "luminosity_error", "peak_radius", "rms_radius", "rms_error", "seconds"),
)
ERRORS = {"C": 0.007, "E": 0.025, "L": 0.02}


def sun(coupling: str, interaction: str, mass: float, sigma0: float) -> Case:
    return Case("AGSS09ph", "default", coupling, interaction, mass, sigma0)


# What is measured in each case. L comes with its radius and the cloud's.
ROWS = {
    # Light
    sun("SD", "const", 0.1, 1e-36): "CEL",
    sun("SD", "const", 0.1, 1e-34): "CEL",
    sun("SI", "const", 0.1, 1e-36): "CEL",
    sun("SD", "const", 0.3, 1e-37): "CEL",
    sun("SD", "const", 0.3, 2e-35): "CEL",
    sun("SI", "const", 0.3, 1e-36): "CEL",
    sun("SI", "v2", 0.3, 1e-38): "CEL",
    sun("SD", "const", 0.7, 1e-36): "CEL",
    sun("SD", "const", 0.7, 1e-34): "CEL",
    sun("SI", "const", 0.7, 1e-37): "CEL",
    sun("SD", "q-2", 0.7, 1e-39): "CEL",
    sun("SI", "const", 0.1, 1e-38): "CEL",
    sun("SD", "const", 1.0, 1e-37): "CEL",
    # Thick
    sun("SD", "const", 1.0, 1e-34): "CEL",
    sun("SD", "const", 2.0, 5e-35): "CEL",
    sun("SI", "const", 1.5, 4e-36): "CEL",
    sun("SD", "q2", 1.5, 1e-32): "CEL",
    sun("SD", "const", 3.0, 1e-33): "C",
    sun("SI", "const", 1.0, 1e-33): "C",
    sun("SD", "const", 1.0, 1e-30): "C",
    sun("SI", "const", 3.0, 1e-30): "C",
    sun("SD", "const", 0.3, 1e-28): "C",
    sun("SI", "const", 0.5, 1e-28): "C",
    sun("SD", "v2", 2.0, 1e-28): "C",
    # From 4 to 30 GeV
    sun("SD", "const", 8.0, 1e-36): "CL",
    sun("SI", "const", 8.0, 1e-37): "CL",
    sun("SI", "const", 15.0, 1e-38): "CL",
    sun("SD", "const", 20.0, 1e-35): "CL",
    sun("SI", "q2", 10.0, 1e-37): "CL",
    sun("SD", "v-2", 10.0, 1e-35): "C",
    sun("SI", "q-2", 15.0, 1e-39): "C",
    sun("SI", "v4", 25.0, 1e-40): "C",
    # Heavy
    sun("SI", "v2", 100.0, 1e-38): "CL",
    sun("SI", "q2", 300.0, 1e-37): "CL",
    sun("SD", "v4", 300.0, 1e-37): "C",
    sun("SD", "v-2", 1e3, 1e-33): "C",
    sun("SI", "q-2", 1e3, 1e-38): "C",
    sun("SI", "q4", 1e4, 1e-37): "C",
    sun("SI", "v2", 1e5, 1e-38): "C",
    sun("SD", "q2", 1e5, 1e-31): "C",
    sun("SD", "const", 300.0, 1e-36): "C",
    sun("SD", "const", 3e3, 1e-34): "C",
    # Another star, and other halos
    Case("two_solar_masses", "default", "SD", "const", 2.0, 2e-35): "CEL",
    Case("two_solar_masses", "truncated", "SI", "const", 3.0, 5e-37): "CEL",
    Case("two_solar_masses", "default", "SI", "q2", 200.0, 1e-37): "C",
    Case("AGSS09ph", "truncated", "SD", "const", 3.0, 1e-35): "C",
    Case("AGSS09ph", "cold", "SI", "const", 3.0, 1e-37): "C",
    Case("AGSS09ph", "cold", "SI", "const", 1e3, 1e-38): "C",
    # Near the Knudsen transition
    sun("", "anapole", 3.0, 0.2): "CEL",
    sun("", "mediator_1MeV", 3.0, 2e-41): "CEL",
    # Thin rows of kinetic.csv whose C has a large error
    sun("SI", "q4", 4.0, 7e-37): "C",
    sun("SD", "v-2", 4.0, 4e-38): "C",
    # A cloud that fills the Sun, and a star at 3,000 km/s
    sun("SD", "v2", 0.13, 1e-38): "CEL",
    Case("AGSS09ph", "fast", "SD", "const", 3.0, 1e-35): "C",
    Case("AGSS09ph", "fast", "SI", "const", 10.0, 1e-37): "C",
    Case("AGSS09ph", "fast", "SI", "const", 100.0, 3e-37): "C",
    # Light clouds that played no part in choosing the functions of J
    sun("SD", "q2", 0.2, 3e-33): "CEL",
    sun("SD", "v4", 0.4, 1e-39): "CEL",
}


def refined(run: Callable, size: int, excess: Callable, seconds: float) -> Any:
    """`run(size)`, made larger until `excess` of it, its error over the target, is 1 or less."""
    while True:
        start = time.process_time()
        result = run(size)
        # The largest growth keeps a poor first estimate of the error from wasting time.
        growth = min(1.3 * excess(result) ** 2, 40.0, seconds / (time.process_time() - start))
        if excess(result) <= 1 or growth < 1.3:
            return result
        size = int(size * growth)


def measure(
    case: Case, wanted: str, seconds: float, errors: dict = ERRORS, particles: int = 40_000
) -> dict[str, float]:
    """The columns of one row. No run takes much more than `seconds`."""
    rng = np.random.default_rng(list(repr(case).encode()))  # so that rows are independent
    world, halo = case.world(), HALOS[case.halo]
    follow(world, np.zeros((1, 3)), rng, 0.0)  # compiles
    start, found, plain = time.process_time(), {}, None

    def cloud_excess(result: Any) -> float:
        # A plain walk gives E if a life is short enough. The error of C then includes that of E.
        escapes = (result.evaporation.error if result.evaporation else 0.1) / (1.5 * errors["C"])
        return max(result.luminosity.error / errors["L"], escapes * (result.lifetime < 3e4))

    if "L" in wanted:
        method, size = (heavy_cloud, 2000) if case.mass > 5 else (cloud, 500_000)
        settled = refined(lambda n: method(world, rng, n), size, cloud_excess, seconds)
        found["peak_luminosity"], found["luminosity_error"] = settled.luminosity
        found["peak_radius"] = settled.peak_radius
        found["rms_radius"], found["rms_error"] = settled.rms_radius
        plain = settled.evaporation
    if "E" in wanted:
        found["evaporation"], found["evaporation_error"] = plain or refined(
            lambda n: backward.evaporation(world, rng, n),
            1000,
            lambda rate: rate.error / errors["E"],
            seconds,
        )

    def inflow(count: int) -> Any:
        if plain:
            return capture.steady_rate(world, halo, rng, count, settled)
        return capture.settling_rate(world, halo, rng, count)

    if "C" in wanted:
        target = np.hypot(errors["C"], plain.error if plain else 0.0)
        found["capture"], found["capture_error"] = refined(
            inflow, particles, lambda rate: rate.error / target, seconds
        )
    return found | {"seconds": time.process_time() - start}


def seconds_to_five_percent() -> float:
    """The processor time, without compilation, for C, E and L to 5% at 3 GeV and 1e-37 cm², SI."""
    case = sun("SI", "const", 3.0, 1e-37)
    return measure(case, "CEL", np.inf, dict.fromkeys("CEL", 0.05))["seconds"]


def validate() -> None:
    """Print the simulation over each reference value, with the simulation's error."""
    checks = {
        "kinetic": {
            sun("SD", "const", 4.0, 1e-35): "CEL",
            sun("SD", "q-2", 2.0, 1e-38): "CEL",
            sun("SD", "v-2", 2.0, 4e-35): "CEL",
            sun("SI", "q2", 4.0, 7e-36): "CEL",
            sun("SI", "v4", 2.0, 2e-39): "CEL",
        },
        "multiple_scattering": {
            sun("SD", "const", 30.0, 1e-36): "C",
            sun("SD", "const", 3000.0, 1e-33): "C",
            sun("SI", "const", 300.0, 1e-38): "C",
            sun("SI", "const", 3000.0, 1e-36): "C",
        },
    }
    errors = dict(zip(COLUMNS[:6:2], COLUMNS[1:6:2], strict=True)) | {"rms_radius": "rms_error"}
    for table, cases in checks.items():
        with TABLE.with_stem(table).open(newline="") as file:
            rows = {
                sun(r["coupling"], r["interaction"], float(r["mass"]), float(r["sigma0"])): r
                for r in csv.DictReader(file)
            }
        for case, wanted in cases.items():
            found = measure(case, wanted, seconds=5.0)
            ratios = [
                f"{name} {found[name] / float(rows[case][name]):.3f} ± {found[error]:.3f}"
                for name, error in errors.items()
                if name in found
            ]
            print(*case[2:], *ratios, sep="  ", flush=True)


def tabulate(numbers: list[int], rows: dict = ROWS, path: Path = TABLE, **effort: Any) -> None:
    """Simulate these rows, or all, and keep the others. `effort` is for `measure`."""
    table, cases = simulated(path) if path.exists() else {}, list(rows)
    for number in numbers or range(len(cases)):
        case = cases[number]
        table[case] = measure(case, rows[case], **effort)
        print(number, *_cells(case, table[case]), flush=True)
        lines = [_cells(case, table[case]) for case in cases if case in table]
        path.write_text("".join(",".join(row) + "\n" for row in [Case._fields + COLUMNS, *lines]))


def _cells(case: Case, found: dict[str, float]) -> list[str]:
    forms = {name: ".4f" if name.endswith("error") else ".4g" for name in COLUMNS}
    forms["seconds"] = ".1f"
    values = [format(found[name], forms[name]) if name in found else "" for name in COLUMNS]
    return [*case[:4], f"{case.mass:g}", f"{case.sigma0:g}", *values]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("rows", nargs="*", type=int)
    parser.add_argument("--seconds", type=float, default=30.0, help="the longest single run")
    parser.add_argument("--validate", action="store_true")
    parser.add_argument("--speed", action="store_true")
    arguments = parser.parse_args()
    if arguments.validate:
        validate()
    elif arguments.speed:
        print(f"{seconds_to_five_percent():.1f} s")
    else:
        tabulate(arguments.rows, seconds=arguments.seconds)
