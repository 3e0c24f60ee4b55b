"""The paper's model in giants, dwarfs and planets: the table of docs/validation.md.

It fails unless thin capture is within 1% of a plain sum over each body's zones, C and E within 0.5%
of those with doubled orders, and a uniform sphere within 0.1% of its analytic rate.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

import jaxsun as js
from jaxsun.bodies.nuclei import target

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import difficult
import other_bodies
from other_bodies import giant, planet
from support import TYPES

MASSES = np.array([0.1, 0.94, 3.7, 15.0, 52.0, 1e3, 1e4])  # GeV


def spheres() -> float:
    """Print the largest error for uniform spheres, with masses on and off each one's resonance."""
    worst = 0.0
    cases = ("Fe", 5.5, 6.4e8, 300.0), ("Fe", 1.4, 7e10, 1e7), ("O16", 2e6, 6e8, 1e7)
    for name, *sphere in cases:
        masses = target(name).mass * np.array([0.02, 0.5, 0.96, 1.0, 1.04, 2.0, 100.0])
        worst = max(worst, abs(other_bodies.uniform_miss(name, *sphere, masses)).max())
    print(f"uniform spheres: {worst:.1e}\n")
    return worst


def row(name: str, star: js.Star, zones: other_bodies.Zones, types: list) -> tuple[float, float]:
    """Print a body's errors and shares of NaN, and return the largest of each check."""
    thin = abs(other_bodies.thin_misses(star, zones, MASSES)).max()
    kinds = [kind for kind in types if kind[1] == "SI" or "H1" in star.species]
    results = [difficult.misses(other_bodies.plane(star, *kind), star, None) for kind in kinds]
    misses = np.array([[result[x] for result in results] for x in ("capture", "evaporation")])
    cells = [f"{np.nanmax(x):.2%} ({np.isnan(x).mean():.1%} NaN)" for x in misses]
    print(f"| {name} | {thin:.2%} | {' | '.join(cells)} |", flush=True)
    for kind, miss in zip(kinds, misses.swapaxes(0, 1), strict=True):
        for label, where in ("over 0.5%", miss > 0.005), ("NaN", np.isnan(miss)):
            if where.any():
                print(f"  {label} in {where.sum()} for {' '.join(kind)}", file=sys.stderr)
    return thin, np.nanmax(misses)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("profiles", nargs="*", type=Path, help="MESA profiles")
    parser.add_argument("--published", type=Path, help="the folder of the published bodies")
    parser.add_argument("--types", nargs="+", metavar="LAW:COUPLING", help="the default is all 14")
    options = parser.parse_args()
    types = [name.split(":") for name in options.types] if options.types else TYPES
    files = dict.fromkeys(options.profiles, {})  # noqa: RUF024
    if options.published:
        files = {options.published / k: v for k, v in other_bodies.PUBLISHED.items()} | files

    sphere = spheres()
    print("| body | thin C, plain sum | C, doubled | E, doubled |\n|---|---|---|---|")
    worst = [
        row(make.__name__, other_bodies.built(make), other_bodies.zones_of(make()), types)
        for make in (giant, planet)
    ]
    for path, supplied in files.items():
        star, zones = other_bodies.read(path, **supplied), other_bodies.zones_in(path, **supplied)
        worst.append(row(f"{path.parent.name}/{path.name}", star, zones, types))
    if not (sphere <= 1e-3 and (np.max(worst, axis=0) <= [0.01, 0.005]).all()):
        sys.exit("a check has failed")


if __name__ == "__main__":
    main()
