"""The figures of docs/solar-fits.md for the full likelihood, as Markdown tables.

python benchmarks/solar_maps.py maps FOLDER     map the 14 types, with and without evaporation
python benchmarks/solar_maps.py table FOLDER    what those maps prefer and exclude
python benchmarks/solar_maps.py limits FOLDER   against the direct-detection limits in --curves
python benchmarks/solar_maps.py draw FOLDER     docs/solar_exclusion.png
python benchmarks/solar_maps.py check FOLDER    further evaluations, on the edges of the maps
"""

import argparse
import itertools
import time
from pathlib import Path

import jax
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from solar import heading, row

import jaxsun as js
from jaxsun.plot import style
from jaxsun.solar.likelihood import full_setup
from jaxsun.workflows.solar_fit import maps as mapping
from jaxsun.workflows.solar_fit import verdict
from jaxsun.workflows.solar_fit.box import checked_box
from jaxsun.workflows.solar_fit.landscape import THRESHOLD
from jaxsun.workflows.solar_fit.survey import survey

TYPES = [f"{coupling}_{name}" for coupling in js.COUPLINGS for name in js.INTERACTIONS]


def particle(kind: str, mass: float = 5.0, sigma0: float = 1e-40) -> js.DarkMatter:
    coupling, interaction = kind.split("_")
    return js.DarkMatter(mass, sigma0, interaction, coupling)


def path_of(folder: Path, kind: str, baseline: str, evaporation: bool = True) -> Path:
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
                f"{kind}, {options}: {data.sizes['point']} evaluations, of which "
                f"{int((data.point_status != 0).sum())} failed; error "
                f"{data.interpolation_error:.0%}; least Δχ² {data.best_delta_chi_squared:.2f}; "
                f"{time.perf_counter() - start:.0f} s so far",
                flush=True,
            )
        if types.index(kind) % 5 == 4:
            jax.clear_caches()


def both(folder: Path, kind: str, baseline: str) -> list:
    return [js.read_scan(path_of(folder, kind, baseline, x)) for x in (True, False)]


def table(folder: Path, types: list[str], baselines: list[str]) -> None:
    def ranges(data: xr.Dataset, mass: float) -> str:
        found = verdict.excluded_ranges(data.delta_chi_squared, mass, THRESHOLD)
        return ", ".join("{:.1f} to {:.1f}".format(*np.log10(pair)) for pair in found) or "none"

    def lowest(data: xr.Dataset) -> str:
        if np.isnan(data.best_mass):
            return "none"
        place = f"{data.best_mass:.1f} GeV, {np.log10(data.best_strength):.1f}"
        gain = data.best_delta_chi_squared
        return f"{gain:.1f} ({verdict.sigmas(-gain, 2):.1f}σ) at {place}"

    heading(
        *("type", "lightest excluded [GeV]", "at 3 GeV", "at 5 GeV", "at 15 GeV", "lowest Δχ²"),
        *("no evaporation: at 1 GeV", "at 3 GeV", "lowest Δχ²"),
    )
    errors, counts, gaps = [], [], {}
    for kind, baseline in itertools.product(types, baselines):
        real, kept = both(folder, kind, baseline)
        masses = real.mass.values[(real.delta_chi_squared > THRESHOLD).any("sigma0").values]
        cells = [f"{masses.min():.1f}" if masses.size else "none"]
        cells += [*(ranges(real, m) for m in (3, 5, 15)), lowest(real)]
        cells += [ranges(kept, 1), ranges(kept, 3), lowest(kept)]
        row(kind.replace("_", " "), *(cell.replace("-", "−") for cell in cells))
        for data in (real, kept):
            errors.append(data.interpolation_error), counts.append(data.sizes["point"])
            gaps[kind, data.evaporation] = float(data.delta_chi_squared.isnull().mean())
    print("\nleast, median and largest stored error:", np.percentile(errors, [0, 50, 100]).round(2))
    print("and number of evaluations:", np.percentile(counts, [0, 50, 100]))
    print("share without a value:", {key: round(x, 4) for key, x in gaps.items() if x})


def limits(folder: Path, types: list[str], baselines: list[str], curves: Path) -> None:
    for coupling, baseline in itertools.product(js.COUPLINGS, baselines):
        known = [js.read_curve(path) for path in sorted(curves.glob(f"{coupling}*.txt"))]
        for data in both(folder, f"{coupling}_const", baseline):
            mass, total = data.mass.values[:, None], 2 * data.sigma0.values[None]
            covered = np.any([verdict.beyond(curve, mass, total) for curve in known], axis=0)
            excluded = data.delta_chi_squared.values > THRESHOLD
            new = data.mass.values[(excluded & ~covered).any(axis=1)]
            print(
                f"{coupling}, evaporation {data.evaporation}: {covered[excluded].mean():.0%} "
                f"is covered; the rest lies at {new[[0, -1]].round(2) if new.size else '-'} "
                "GeV; the lowest point is excluded by",
                [
                    x.label
                    for x in known
                    if verdict.beyond(x, data.best_mass, 2 * data.best_strength)
                ],
            )


def draw(folder: Path, types: list[str], baselines: list[str]) -> None:
    figure = Figure(figsize=(10.5, 10.0), layout="constrained")
    axes = figure.subplots(4, 4, sharex=True, sharey=True)
    for kind in types:
        coupling, name = kind.split("_")
        ax = axes.flat[8 * js.COUPLINGS.index(coupling) + js.INTERACTIONS.index(name)]
        real, kept = (x.delta_chi_squared.T for x in both(folder, kind, baselines[0]))
        place = real.mass, real.sigma0
        ax.contourf(*place, real, [THRESHOLD, np.inf], colors=[style.VERMILION], alpha=0.6)
        ax.contourf(*place, real, [-np.inf, -1.0], colors=[style.BLUE])
        ax.contourf(*place, real.isnull(), [0.5, 1.5], colors=["0.7"])
        ax.contour(*place, np.arcsinh(kept), [np.arcsinh(THRESHOLD)], colors="k", linewidths=0.8)
        ax.set(xscale="log", yscale="log", ylim=(1e-42, 1e-29))
        ax.set_title(f"{coupling} {style.name(name)}", fontsize="medium")
        style.tick_masses(ax)
    for ax in axes.flat[[7, 15]]:
        ax.set_axis_off()
    key = axes.flat[7]
    key.fill([], [], color=style.VERMILION, alpha=0.6, label="excluded at 95%")
    key.plot([], [], "k", linewidth=0.8, label="the same without evaporation")
    key.fill([], [], color=style.BLUE, label=r"$\Delta\chi^2 < -1$")
    key.fill([], [], color="0.7", label="no value")
    key.legend(loc="center", frameon=False)
    figure.supxlabel(style.AXES["mass"]), figure.supylabel(style.AXES["sigma0"])
    figure.savefig(Path(__file__).parents[1] / "docs" / "solar_exclusion.png", dpi=90)


def check(folder: Path, types: list[str], baselines: list[str]) -> None:
    heading("type", "mass [GeV]", "σ₀ [cm²]", "Δχ² there", "the edge's error in σ₀")
    for kind, baseline in itertools.product(types, baselines):
        data = js.read_scan(path_of(folder, kind, baseline))
        for wanted in (2.6, 4.4, 13.0):
            column = data.delta_chi_squared.sel(mass=wanted, method="nearest")
            logs = np.log(column.sigma0.values), np.log(np.maximum(column.values, 1e-3))
            for edge in np.ravel(
                verdict.excluded_ranges(data.delta_chi_squared, wanted, THRESHOLD)
            ):
                dm = particle(kind, float(column.mass), edge)
                change = js.solar.chi_squared(dm, likelihood="full", baseline=baseline)
                change -= data.chi_squared_without_dark_matter
                slope = np.interp(np.log(edge), logs[0], np.gradient(logs[1], logs[0]))
                error = np.log(change / THRESHOLD) / slope
                row(kind, f"{dm.mass:.2f}", f"{edge:.2e}", f"{change:.2f}", f"{error:+.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parts = parser.add_subparsers(required=True)
    for part in (maps, table, limits, draw, check):
        added = parts.add_parser(part.__name__)
        added.set_defaults(part=part)
        added.add_argument("folder", type=Path)
        added.add_argument("--types", nargs="+", choices=TYPES, default=TYPES)
        added.add_argument("--baselines", nargs="+", choices=("AGSS09", "GS98"), default=["AGSS09"])
        if part is limits:
            added.add_argument("--curves", type=Path, required=True, help="SI*.txt and SD*.txt")
    arguments = vars(parser.parse_args())
    arguments.pop("part")(**arguments)


if __name__ == "__main__":
    main()
