"""The change in C and E with doubled quadrature orders, as the table of docs/stars.md."""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

import jaxsun as js

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from readers.synthetic import dwarf, polytrope, two_solar_masses
from support import TYPES

MASSES, SIGMAS = np.geomspace(0.3, 10, 12)[:, None], np.logspace(-46, -29, 18)[None]


def change(dm: js.DarkMatter, star: js.Star) -> float:
    out, finer = js.rates(dm, star), js.rates(dm, star, quadrature=js.Quadrature().doubled())
    matters = finer.evaporation > 1e-30
    ratios = out.capture / finer.capture, (out.evaporation / finer.evaporation)[matters]
    return max(float(np.abs(ratio - 1).max()) for ratio in ratios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="more stars, for `read_star`")
    files = parser.parse_args().files
    warnings.filterwarnings("ignore", ".*(solar mixture|continued adiabatically)")
    stars = {
        "AGSS09ph": js.sun(),
        "0.3 M☉, convective": dwarf().star(),
        "2 M☉, X = 0.35 in the core": two_solar_masses().star(),
        "2 M☉, X = 0.2 in the core": polytrope(2.0, 2.0, core=0.6, core_hydrogen=0.2).star(),
    } | {path.name: js.read_star(path) for path in files}
    print("| star | largest change |\n|---|---|")
    for name, star in stars.items():
        worst = max(change(js.DarkMatter(MASSES, SIGMAS, *kind), star) for kind in TYPES)
        print(f"| {name} | {worst:.2%} |", flush=True)


if __name__ == "__main__":
    main()
