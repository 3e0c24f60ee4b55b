"""The kinetic model against simulated particles in planets, a red giant and a white dwarf.

python benchmarks/kinetic_bodies.py                  against tests/reference/simulated_bodies.csv
python benchmarks/kinetic_bodies.py --simulate       first make that table again
python benchmarks/kinetic_bodies.py --simulate 3 17  or those of its rows, counted from 0

The bodies' files must be in ../shared/published.
"""

import argparse
import runpy
import sys
from pathlib import Path

import numpy as np

import jaxsun as js

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from walk.cases import BODY_TABLE, Case, simulated

ERRORS = {"C": 0.015, "E": 0.04, "L": 0.1}


def rows(body: str, kind: str, wanted: str, sigmas: dict, halo: str = "default") -> dict[Case, str]:
    """The cases of {mass: cross-sections}, each with what is measured, as in walk.py."""
    return {
        Case(body, halo, *kind.split(), mass, sigma0): wanted
        for mass, values in sigmas.items()
        for sigma0 in values
    }


# From thin to opaque, and closely where a heavy particle is only just stopped.
EARTH = {
    1: (1e-28,),
    3: (1e-26,),
    15: (1e-37,),
    30: (1e-38,),
    52: (1e-39, 1e-33),
    100: (3e-39, 1e-38),
    150: (3e-39, 3e-38),
    200: (1e-38,),
    300: (1e-39, 3e-39, 1e-38, 3e-38, 1e-37),
    500: (1e-38, 3e-38, 1e-37),
    2e3: (1e-38, 3e-38, 1e-37, 3e-37),
    1e4: (1e-38, 1e-37, 2e-37, 3e-37, 5e-37, 1e-36, 1e-35),
    1e5: (1e-36, 3e-36, 6e-36, 2e-35),
}
JUPITER = {
    0.1: (1e-28,),
    1: (1e-36, 1e-30),
    15: (1e-37,),
    30: (1e-38, 1e-36),
    50: (3e-38,),
    100: (3e-38, 1e-37, 3e-37, 3e-36),
    300: (1e-37, 3e-37),
    1e3: (3e-37, 1e-36, 3e-36),
    1e4: (1e-37, 1e-36, 3e-36, 1e-35, 1e-34),
    1e5: (1e-35, 3e-35, 1e-34),
}
JUPITER_SD = {
    0.3: (1e-26,),
    3: (1e-34, 3e-34),
    5: (2e-34,),
    10: (3e-34, 1e-33, 1e-32),
    30: (1e-33, 3e-33, 1e-32),
    100: (1e-33, 3e-33, 1e-32, 3e-32, 1e-31),
    1e3: (1e-32, 3e-32, 1e-31, 3e-31),
    1e5: (1e-30, 1e-29, 3e-29),
}
GIANT = {
    0.3: (1e-28,),
    5: (1e-41, 1e-39, 1e-37, 1e-35),
    30: (1e-38,),
    100: (1e-39, 1e-37),
    1e3: (1e-38, 1e-36),
    1e4: (1e-37, 1e-35, 1e-33),
    2e4: (1e-39, 1e-36),
    1e5: (1e-37, 1e-35, 1e-33),
}
GIANT_SD = {5: (1e-34,), 30: (1e-33,), 300: (1e-32,), 1e3: (1e-33, 3e-32), 1e5: (1e-31,)}
WHITE_DWARF = {100: (1e-43, 1e-40), 1e3: (1e-42,), 1e5: (1e-41, 1e-39)}
AT_1_AU = {100: (1e-38,), 300: (3e-39, 1e-38), 1e4: (1.5e-37, 3e-37)}
ROWS = {
    **rows("earth", "SI const", "C", EARTH),
    **rows("earth", "SI const", "C", AT_1_AU, "at_1_AU"),
    **rows("jupiter", "SI const", "C", JUPITER),
    **rows("jupiter", "SD const", "C", JUPITER_SD),
    **rows("giant", "SI const", "C", GIANT),
    **rows("giant", "SD const", "C", GIANT_SD),
    **rows("white_dwarf", "SI const", "C", WHITE_DWARF),
    # Where the cloud evaporates
    **rows("earth", "SI const", "CEL", {1: (3e-35,), 3: (3e-36,)}),
    **rows("jupiter", "SI const", "CEL", {0.1: (1e-35,), 0.3: (3e-34,)}),
    **rows("earth", "SI const", "E", {10: (1e-37,)}),
    **rows("jupiter", "SI const", "E", {0.7: (5e-35,)}),
    # Other types
    **rows("earth", "SI q2", "C", {1e3: (1e-37, 3e-37, 1e-36, 1e-35)}),
    **rows("earth", "SI v-2", "C", {1e3: (1e-40, 1e-39, 1e-38)}),
    **rows("earth", "SI q-2", "C", {1e3: (1e-40, 1e-39)}),
    **rows("jupiter", "SD v2", "C", {1: (1e-33, 1e-29), 100: (1e-32,)}),
}


def compare(model: js.Kinetic) -> None:
    """Print each row, and the largest differences for each body."""
    worst: dict[tuple[str, str], list[float]] = {}
    for case, row in simulated(BODY_TABLE).items():
        cloud, cells = model.solve(*case.objects()).cloud, []
        for name in (x for x in ("capture", "evaporation") if x in row):
            difference = float(getattr(cloud, name)) / row[name] - 1
            worst.setdefault((case.star, name), []).append(difference)
            errors = row[f"{name}_error"], float(getattr(cloud, f"{name}_error"))
            cells.append("{} {:+.1%}, 1σ {:.1%}, estimate {:.1%}".format(name, difference, *errors))
        print(*case, *cells, sep=" | ", flush=True)
    for (body, name), values in worst.items():
        lost, largest = np.isnan(values).sum(), np.nanmax(np.abs(values))
        print(f"{body}, {name}: {len(values)} rows, {lost} NaN, at most {largest:.1%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--simulate", nargs="*", type=int, metavar="ROW")
    parser.add_argument("--seconds", type=float, default=30.0, help="the longest single run")
    parser.add_argument("--cells", type=int, default=js.Kinetic().cells)
    options = parser.parse_args()
    if options.simulate is not None:
        tabulate = runpy.run_path(str(Path(__file__).with_name("walk.py")))["tabulate"]
        effort = {"seconds": options.seconds, "errors": ERRORS, "particles": 2000}
        tabulate(options.simulate, ROWS, BODY_TABLE, **effort)
    compare(js.Kinetic(cells=options.cells))
