"""The change in C and E with doubled quadrature orders: the table of docs/validation.md, and more.

It fails unless every default result is within 1% of the doubled one, or NaN.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

import jaxsun as js

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import difficult
from support import TYPES
from synthetic import dwarf, polytrope, two_solar_masses

USUAL = np.geomspace(0.3, 10, 12)[:, None], np.logspace(-46, -29, 18)[None]
WIDE = np.geomspace(0.1, 1e4, 12)[:, None], np.logspace(-46, -26, 18)[None]


def row(name: str, cases: list[tuple[js.DarkMatter, js.Star, js.Halo | js.TabulatedHalo]]) -> float:
    """Print the largest changes and the shares of NaN, and return the largest change."""
    results = [difficult.misses(*case) for case in cases]
    misses = np.array([list(result.values()) for result in results]).swapaxes(0, 1)
    cells = [f"{np.nanmax(x):.2%} ({np.isnan(x).mean():.1%} NaN)" for x in misses]
    for (dm, *_), result in zip(cases, results, strict=True):
        for rate, miss in result.items():
            for i, j in np.argwhere(miss > 0.01):
                point = f"{dm.mass[i, 0]:.3g} GeV, {dm.sigma0[0, j]:.3g} cm²"
                print(f"{rate} is {miss[i, j]:.2%} off: {dm.interaction} {dm.coupling}, {point}")
    print(f"| {name} | {' | '.join(cells)} |", flush=True)
    return float(np.nanmax(misses))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="more stars, for `read_star`")
    parser.add_argument("--draws", type=int, default=12, help="random cases for each particle")
    parser.add_argument("--types", nargs="+", metavar="LAW:COUPLING", help="the default is all 14")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", ".*(solar mixture|continued adiabatically)")
    types = [name.split(":") for name in options.types] if options.types else TYPES
    usual, particles = ([js.DarkMatter(*axes, *kind) for kind in types] for axes in (USUAL, WIDE))
    stars = {
        "AGSS09ph": js.sun(),
        "0.3 M☉, convective": dwarf().star(),
        "2 M☉, X = 0.35 in the core": two_solar_masses().star(),
        "2 M☉, X = 0.2 in the core": polytrope(2.0, 2.0, core=0.6, core_hydrogen=0.2).star(),
        "293 M☉, a core in a thin envelope": difficult.massive_star(),
    } | {path.name: js.read_star(path) for path in options.files}
    # With the cut-off of the random halos, whose compilation it shares.
    halo, rng = js.Halo(v_escape=1e4), np.random.default_rng(1703)

    def drawn(kinds: list[js.DarkMatter], tabulated: bool) -> list:
        return [
            (dm, difficult.random_star(rng), difficult.random_halo(rng, tabulated))
            for dm in kinds
            for _ in range(options.draws)
        ]

    print("| case | C | thin C | E |\n|---|---|---|---|")
    worst = [row(name, [(dm, star, halo) for dm in usual]) for name, star in stars.items()]
    trace = [dm.replace(targets="He3") for dm in particles]
    suns = [js.sun(name) for name in ("AGSS09ph", "GS98", "B16-GS98", "B16-AGSS09met")]
    for name, kinds in ("the four Suns", particles), ("the same, on He3 alone", trace):
        worst.append(row(name, [(dm, sun, halo) for dm in kinds for sun in suns]))
    worst.append(row("random stars and Maxwellians", drawn(particles, False)))
    worst.append(row("the same, on He3 alone", drawn(trace, False)))
    worst.append(row("random stars and tabulated streams", drawn(particles, True)))
    if max(worst) > 0.01:
        sys.exit("a default result is more than 1% from the converged one")


if __name__ == "__main__":
    main()
