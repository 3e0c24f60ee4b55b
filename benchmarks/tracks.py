"""The errors of N along a track: the tables of docs/validation.md.

Without an argument it tests the integration against SciPy's Radau method. Given MESA LOGS folders,
it thins each, and compares the change of N with `spacing_error`.
"""

import argparse
import sys
import warnings
from pathlib import Path

import jax
import numpy as np

import jaxsun as js
from jaxsun.api.tracks import COARSE
from jaxsun.models.history import history

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from stiff import radau, random_track

MASSES, SIGMAS = np.array([1.0, 3.0, 5.0, 10.0, 100.0]), np.array([1e-44, 1e-40, 1e-37])
solved, solved_all = jax.jit(history), jax.jit(jax.vmap(history, (None, 0)))


def integration() -> None:
    print("decades between profiles, largest difference from Radau")
    for decades in (1, 4, 12, 20):
        rng, worst = np.random.default_rng(decades), 0.0
        for _ in range(20):
            ages, rates = random_track(rng, decades)
            found = np.asarray(solved(ages, rates).population)
            worst = max(worst, np.abs(found / radau(ages, rates, found[0], 1e-7) - 1).max())
        print(f"{decades:>3} {worst:.1e}")


def spacing(folder: Path) -> None:
    track = js.read_track(folder)
    dm = js.DarkMatter(MASSES[:, None], SIGMAS[None], coupling="SD", annihilation=3e-26)
    life = js.population_history(dm, track, model="paper")
    rates = np.stack([life.capture, life.evaporation, life.annihilation_coefficient], axis=-1)
    rates = rates.reshape(-1, len(track), 3)
    rates = np.concatenate([rates, rates * [1, 1, 0]])  # and without annihilation
    whole = solved_all(track.ages, rates)
    print(f"{track}: {np.isnan(whole.population).mean():.1%} NaN", end=", ")
    print(f"{np.mean(np.asarray(whole.spacing_error) > COARSE):.1%} flagged")
    print("one profile in, median and 95th percentile of the change of ln N, share of the changes")
    print(f"above {COARSE} that are flagged, largest change that is not, share of results flagged")
    for step in (2, 4, 8):
        changes, estimates = [], []
        for offset in range(1, step + 1):
            kept = np.append(0, np.arange(offset, len(track), step))
            thin = solved_all(track.ages[kept], rates[:, kept])
            changes.append(np.abs(np.log(thin.population / whole.population[:, kept]))[:, 1:])
            estimates.append(thin.spacing_error[:, 1:])
        change, flagged = np.hstack(changes), np.hstack(estimates) > COARSE
        median, high = np.nanpercentile(change, [50, 95])
        found, missed = flagged[change > COARSE].mean(), np.nanmax(change[~flagged])
        print(f"{step} {median:.1e} {high:.2g} {found:.1%} {missed:.2g} {flagged.mean():.0%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, metavar="LOGS")
    folders = parser.parse_args().folders
    warnings.simplefilter("ignore")
    for folder in folders:
        spacing(folder)
    if not folders:
        integration()
