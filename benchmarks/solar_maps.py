"""The figures of docs/solar-fits.md for the full likelihood, as Markdown tables.

python benchmarks/solar_maps.py maps FOLDER     map the 14 types, with and without evaporation
python benchmarks/solar_maps.py table FOLDER    what those maps prefer and exclude
python benchmarks/solar_maps.py draw FOLDER     docs/solar_exclusion.png
python benchmarks/solar_maps.py check FOLDER    Suns on the maps' edges, against the maps
python benchmarks/solar_maps.py published       Δχ² at the published best fits
python benchmarks/solar_maps.py convergence     more epochs, cells, shells and steps
python benchmarks/solar_maps.py gradient        against finite differences, and the time it takes
"""

import argparse
import itertools
import time
from pathlib import Path

import jax

import jaxsun as js
from jaxsun.solar.likelihood import full_setup
from jaxsun.workflows.solar_fit import maps as mapping
from jaxsun.workflows.solar_fit.box import checked_box
from jaxsun.workflows.solar_fit.survey import survey

TYPES = [f"{coupling}_{name}" for coupling in js.COUPLINGS for name in js.INTERACTIONS]


def particle(kind: str, mass: float = 5.0, sigma0: float = 1e-40) -> js.DarkMatter:
    coupling, interaction = kind.split("_")
    return js.DarkMatter(mass, sigma0, interaction, coupling)


def path_of(folder: Path, kind: str, baseline: str, evaporation: bool) -> Path:
    return folder / f"{kind}_{baseline}{'' if evaporation else '_no_evaporation'}.nc"


def maps(folder: Path, types: list[str], baselines: list[str]) -> None:
    folder.mkdir(exist_ok=True)
    for kind in types:
        box, start = checked_box(particle(kind), None, ()), time.perf_counter()
        surveyed = survey(box, js.Halo(), full_setup({}), lambda: None)
        for baseline, evaporation in itertools.product(baselines, (True, False)):
            options = {"baseline": baseline, "evaporation": evaporation}
            found = mapping.landscape(box, options, lambda *_: None, surveyed=surveyed)
            data = mapping.dataset(found, options)
            js.write_scan(data, path_of(folder, kind, baseline, evaporation))
            print(
                f"{kind}, {options}: {data.sizes['point']} Suns, of which "
                f"{int((data.point_status != 0).sum())} failed; error "
                f"{data.interpolation_error:.0%}; least Δχ² {data.best_delta_chi_squared:.2f}; "
                f"{time.perf_counter() - start:.0f} s so far",
                flush=True,
            )
        if types.index(kind) % 5 == 4:
            jax.clear_caches()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parts = parser.add_subparsers(required=True)
    for part in (maps,):
        added = parts.add_parser(part.__name__)
        added.set_defaults(part=part)
        added.add_argument("folder", type=Path)
        added.add_argument("--types", nargs="+", choices=TYPES, default=TYPES)
        added.add_argument("--baselines", nargs="+", choices=("AGSS09", "GS98"), default=["AGSS09"])
    arguments = vars(parser.parse_args())
    arguments.pop("part")(**arguments)


if __name__ == "__main__":
    main()
