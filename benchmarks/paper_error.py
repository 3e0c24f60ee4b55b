"""The paper's model against the kinetic one for the 14 types, and the flags' record.

python benchmarks/paper_error.py FILE.csv            measure what FILE lacks, then print the tables
python benchmarks/paper_error.py FILE.csv --report   only print them

It fails if an unflagged C is more than 15% off, or an unflagged depletion factor more than 6%.
"""

import argparse
import csv
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import jaxsun as js
from jaxsun.core.constants import SECONDS_PER_YEAR
from jaxsun.models.caveats.checking import settling_estimates
from jaxsun.models.depletion import HALF_DEPLETED
from jaxsun.models.population import depletion_after

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import TYPES
from synthetic import dwarf, two_solar_masses

Row = dict[str, Any]

STARS = {
    "Sun": js.sun,
    "2 M☉": cache(lambda: two_solar_masses().star()),
    "0.3 M☉": cache(lambda: dwarf().star()),
}
HALOS = {
    "default": js.Halo(),
    "cold": js.Halo(v_star=50.0, v_dispersion=90.0),
    "hot": js.Halo(v_star=400.0, v_dispersion=500.0),
}
# (star, halo): the number of random points for each type
SURVEY = {
    ("Sun", "default"): 10,
    ("Sun", "cold"): 2,
    ("Sun", "hot"): 2,
    ("2 M☉", "default"): 2,
    ("0.3 M☉", "default"): 2,
}
MODEL = js.Kinetic(cells=27, angular=4, nodes=12)
LIGHT, HEAVY, KNUDSEN = 3.0, 1000.0, (100.0, 0.4, 0.1)
WORDS = ("point", "coupling", "interaction", "star", "halo")
PAPER = ("capture", "evaporation", "population", "capture_thin", "capture_geometric", "knudsen")
KINETIC = ("capture", "evaporation", "capture_error", "evaporation_error", "luminosity_error")
COLUMNS = (*WORDS, "mass", "sigma0", *PAPER, *(f"kinetic_{name}" for name in KINETIC))
# The largest errors that may go unflagged.
WORST_CAPTURE, WORST_DEPLETION = 0.15, 0.06


def objects(row: Row) -> tuple[js.DarkMatter, js.Star, js.Halo]:
    dm = js.DarkMatter(row["mass"], row["sigma0"], row["interaction"], row["coupling"])
    return dm, STARS[row["star"]](), HALOS[row["halo"]]


def paper(row: Row) -> Row:
    rates = js.rates(*objects(row), model="paper")
    return {name: float(getattr(rates, name)) for name in PAPER}


def solved(row: Row) -> Row:
    cloud = MODEL.solve(*objects(row)).cloud
    return {f"kinetic_{name}": float(getattr(cloud, name)) for name in KINETIC}


def half_depleted(evaporation: Callable[[float], float]) -> float:
    """The evaporation mass in the Sun, by secants: ln E is nearly linear in the mass."""

    def excess(mass: float) -> float:
        return np.log(evaporation(mass) * js.sun().age * SECONDS_PER_YEAR / HALF_DEPLETED)

    tried = [(mass, excess(mass)) for mass in (3.0, 3.3)]
    for _ in range(10):
        (a, at_a), (b, at_b) = tried[-2:]
        mass = b - at_b * (b - a) / (at_b - at_a)
        if abs(mass - b) < 0.01:
            return mass
        tried.append((mass, excess(mass)))
    raise RuntimeError(f"no evaporation mass near {tried}")


def points(interaction: str, coupling: str) -> Iterator[Row]:
    """The fixed points of one type, and then the random ones."""
    base = {"interaction": interaction, "coupling": coupling, "star": "Sun", "halo": "default"}
    light, heavy = (base | {"mass": mass, "sigma0": 1e-40} for mass in (LIGHT, HEAVY))
    unit = 1e-40 * paper(light)["knudsen"]
    for knudsen in KNUDSEN:
        yield light | {"point": f"K = {knudsen:g}", "sigma0": unit / knudsen}
    rates = paper(heavy)
    saturating = 1e-40 * rates["capture_geometric"] / rates["capture_thin"]
    yield heavy | {"point": "heavy, thin", "sigma0": 1e-6 * saturating}
    yield heavy | {"point": "heavy, thick", "sigma0": saturating}

    at = light | {"sigma0": unit / KNUDSEN[1]}
    mass = half_depleted(lambda m: paper(at | {"mass": m})["evaporation"])
    yield at | {"point": "paper's mass", "mass": mass}
    mass = half_depleted(lambda m: solved(at | {"mass": m})["kinetic_evaporation"])
    yield at | {"point": "kinetic mass", "mass": mass}

    rng = np.random.default_rng([1703, TYPES.index((interaction, coupling))])
    for (star, halo), count in SURVEY.items():
        for i in range(count):
            mass = np.exp(rng.uniform(*np.log((0.3, 6.0) if i % 2 else (6.0, 1e4))))
            row = base | {"point": "random", "star": star, "halo": halo, "mass": mass}
            depth = float(settling_estimates(*objects(row | {"sigma0": 1e-40})).depth)
            yield row | {"sigma0": 1e-40 / depth * 10 ** rng.uniform(-3, 3)}


def read(path: Path) -> list[Row]:
    if not path.exists():
        return []
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return [{key: x if key in WORDS else float(x) for key, x in row.items()} for row in rows]


def measure(path: Path) -> None:
    """Add the types that the file lacks, and save after each."""
    rows = read(path)
    for kind in TYPES:
        if kind in {(row["interaction"], row["coupling"]) for row in rows}:
            continue
        rows += [row | paper(row) | solved(row) for row in points(*kind)]
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, COLUMNS)
            writer.writeheader()
            writer.writerows(rows)
        print("measured", *kind, file=sys.stderr, flush=True)


def ratio(row: Row, name: str) -> float:
    """The paper's value over the kinetic one."""
    return row[name] / row[f"kinetic_{name}"]


def error_table(rows: list[Row]) -> None:
    places = [f"K = {knudsen:g}" for knudsen in KNUDSEN]
    heads = [f"{x}, {place}" for x in "EC" for place in places] + ["C, heavy thin", "heavy thick"]
    print(f"| type | {' | '.join(heads)} | evaporation mass |\n|{'---|' * (len(heads) + 2)}")
    for kind in dict.fromkeys((row["coupling"], row["interaction"]) for row in rows):
        at = {row["point"]: row for row in rows if (row["coupling"], row["interaction"]) == kind}
        cells = [f"{ratio(at[x], 'evaporation'):.2g}" for x in places]
        for i, place in enumerate(places):
            cells[i] += "*" * (at[place]["kinetic_evaporation_error"] > 0.1)
        cells += [f"{ratio(at[x], 'capture'):.2f}" for x in (*places, "heavy, thin")]
        cells.append(f"{ratio(at['heavy, thick'], 'capture'):.2g}")
        cells.append(" → ".join(f"{at[x]['mass']:.2f}" for x in ("paper's mass", "kinetic mass")))
        print(f"| {' '.join(kind)} | {' | '.join(cells)} |")


def verdict(row: Row) -> Row:
    """The paper's errors, and whether each is flagged."""
    dm, star, halo = objects(row)
    known = js.Solution(row["capture"], row["evaporation"], 0.0, {"population": row["population"]})
    found = js.Paper().caveats(dm, star, halo, known)
    rates = np.array([row["evaporation"], row["kinetic_evaporation"]])
    left = np.asarray(depletion_after(star.age * SECONDS_PER_YEAR, rates))
    return {
        "C": abs(ratio(row, "capture") - 1),
        "C flagged": bool(found["one_scattering"] | found["nuclei_at_rest"]),
        "depletion": abs(left[0] / left[1] - 1),
        "depletion flagged": bool(found["undepleted_tail"] | found["thick_evaporation"]),
    }


def score(rows: list[Row]) -> bool:
    """Print the misses and false alarms of the random points. True if no miss is too large."""
    drawn = [row for row in rows if row["point"] == "random"]
    known = [
        row for row in drawn if np.isfinite(row["kinetic_capture"] + row["kinetic_evaporation"])
    ]
    known = [row for row in known if row["kinetic_capture_error"] < 0.03]
    print(f"\n{len(known)} of {len(drawn)} random points have converged.\n")
    print("| result | star, halo | unflagged | missed | worst | flagged | false alarms |")
    print("|---" * 7 + "|")
    verdicts, passed = [row | verdict(row) for row in known], True
    for name, wrong, fine, worst in (
        ("C", 0.1, 0.05, WORST_CAPTURE),
        ("depletion", 0.05, 0.025, WORST_DEPLETION),
    ):
        for setting in SURVEY:
            here = [row for row in verdicts if (row["star"], row["halo"]) == setting]
            error, raised = (np.array([row[x] for row in here]) for x in (name, f"{name} flagged"))
            largest = error[~raised].max(initial=0.0)
            cells = (~raised).sum(), (error[~raised] > wrong).sum(), f"{largest:.1%}"
            cells += raised.sum(), (error[raised] < fine).sum()
            print(f"| {name} | {', '.join(setting)} | {' | '.join(map(str, cells))} |")
            passed &= largest <= worst
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("file", type=Path, help="where both models' rates are kept")
    parser.add_argument("--report", action="store_true", help="measure nothing")
    options = parser.parse_args()
    if not options.report:
        measure(options.file)
    if not (rows := read(options.file)):
        sys.exit(f"{options.file} holds no measurements")
    error_table(rows)
    if not score(rows):
        sys.exit("an unflagged result is too far from the kinetic one")


if __name__ == "__main__":
    main()
