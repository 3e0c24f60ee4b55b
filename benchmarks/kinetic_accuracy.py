"""The kinetic model against its references, as in docs/validation.md."""

import argparse
import sys
from pathlib import Path

import numpy as np

import jaxsun as js

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import kinetic_checks as checks
from support import TYPES, adiabatic_sun, reference
from walk.cases import simulated


def show(*labels: object, **differences: float) -> None:
    print(*labels, *(f"{name} {x:+.1%}" for name, x in differences.items()), sep=" | ", flush=True)


def table() -> None:
    """The grid solution of kinetic.csv, for the 14 types."""
    worst, covered = dict.fromkeys(checks.BOUNDS, 0.0), []
    for kind in TYPES:
        for dm, row in checks.grid_rows(*kind):
            found = checks.differences(point := checks.point(dm), row)
            covered.append(checks.covered(point, row))
            show(*kind, dm.mass, dm.sigma0, **found)
            worst |= {name: max(worst[name], x, key=abs) for name, x in found.items()}
    show("worst", **worst)
    shares = {name: np.mean([x[name] for x in covered if name in x]) for name in covered[0]}
    show("within the estimate", **shares)


def estimates() -> None:
    """The error estimate against a finer resolution, at random points of four types."""
    rng, finer, ratios = np.random.default_rng(0), js.Kinetic(54, 7, 32), []
    for interaction, coupling in ("const", "SI"), ("q2", "SD"), ("q-2", "SD"), ("const", "SD"):
        for _ in range(50):
            dm = js.DarkMatter(10 ** rng.uniform(-0.3, 1.0), 1e-36, interaction, coupling)
            dm = dm.replace(sigma0=float(js.knudsen_transition(dm)) * 10 ** rng.uniform(-3, 2))
            found, true = checks.point(dm), checks.point(dm, model=finer)
            show(coupling, interaction, dm.mass, dm.sigma0, **checks.differences(found, true))
            ratios.append(checks.covered(found, true))
    names = "evaporation", "capture", "peak_luminosity"
    show("within the estimate", **{n: np.mean([x[n] for x in ratios if n in x]) for n in names})


def heavy() -> None:
    """The simulated capture of multiple_scattering.csv."""
    for coupling in js.COUPLINGS:
        for dm, row in checks.rows("multiple_scattering", "const", coupling):
            found = checks.differences(checks.point(dm), row)
            show(coupling, dm.mass, dm.sigma0, f"1σ {row['capture_error']:.1%}", **found)


def walks() -> None:
    """The project's own simulation."""
    for case, row in simulated().items():
        show(*case, **checks.differences(checks.point(*case.objects()), row))


def masses() -> None:
    """The evaporation mass."""
    for interaction, coupling in TYPES:
        if interaction in ("const", "q2") or (interaction, coupling) == ("v2", "SD"):
            given = reference(
                "kinetic_evaporation_mass", interaction=interaction, coupling=coupling
            )
            found = js.evaporation_mass(given["sigma0"], interaction, coupling, adiabatic_sun())
            print(coupling, interaction, "[GeV]", np.round(found - given["evaporation_mass"], 4))


def conduction() -> None:
    """κ at K = 0.003."""
    for interaction in js.INTERACTIONS:
        show(interaction, κ=checks.conductivity_ratio(interaction) - 1)


def gradients() -> None:
    """The slopes of ln C, ln E and ln L in ln mass, ln σ₀, ln v_star and ln T."""
    for mass, sigma0 in (3.0, 1e-38), (3.0, 1e-35), (1.0, 1e-36), (300.0, 1e-35):
        exact, differenced = checks.slopes(js.DarkMatter(mass, sigma0, coupling="SD"), js.Kinetic())
        errors = np.abs(exact - differenced) / np.maximum(np.abs(differenced), 1e-2)
        print(
            mass, sigma0, f"worst {np.nanmax(errors):.1e}", np.round(exact, 4), sep="\n", flush=True
        )


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (table, estimates, heavy, walks, masses, conduction, gradients)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    for name in parser.parse_args().only:
        print(f"\n{parts[name].__doc__}")
        parts[name]()
