"""The largest errors of the paper's model over all 14 types, for docs/validation.md."""

import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxsun as js

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import TYPES, adiabatic_sun, local_rows, plane, rates_at, reference

worst: dict[tuple[str, str], float] = defaultdict(float)


def note(against: str, quantity: str, ours: Any, theirs: Any) -> None:
    """Keep the largest relative difference, where there is a value to compare with."""
    errors = np.abs(np.asarray(ours) / theirs - 1)[np.isfinite(theirs)]
    worst[against, quantity] = np.max(errors, initial=worst[against, quantity])


def whole_star(interaction: str, coupling: str) -> None:
    kind = {"interaction": interaction, "coupling": coupling}
    for name in ("sun", "heavy_capture"):
        table = reference(name, **kind)
        out = rates_at(table, interaction, coupling)
        for field in out._fields:
            if field in table:
                note(f"{name}.csv", field, getattr(out, field), table[field])
    table = reference("captngen", **kind)
    out = rates_at(table, interaction, coupling, js.sun("B16-AGSS09met"))
    note("captngen.csv × 1.863", "capture_thin", out.capture_thin, 1.863 * table["capture"])

    axes = np.geomspace(0.3, 10, 18), np.geomspace(1e-46, 1e-29, 18), interaction, coupling
    out, finer = plane(*axes), plane(*axes, quadrature=js.Quadrature().doubled())
    matters = finer.evaporation > 1e-30
    for field in ("temperature", "capture", "evaporation", "depletion"):
        note("doubled orders", field, getattr(out, field)[matters], getattr(finer, field)[matters])


def local(interaction: str) -> None:
    for dm, target, unit, row in local_rows("omega_plus", interaction):
        rate = js.omega_plus(dm, row["w"], target, row["v_esc"], row["gas_temperature"])
        note("omega_plus.csv", "omega_plus", rate / unit, row["omega_exact"])
    for dm, target, unit, row in local_rows("local_evaporation", interaction):
        conditions = row["v_esc"], row["gas_temperature"], row["dm_temperature"]
        rate = js.local_evaporation_rate(dm, target, *conditions)
        note("local_evaporation.csv", "local_evaporation_rate", rate / unit, row["rate"])


def gradients(interaction: str, coupling: str) -> None:
    names = "mass", "sigma0", "halo density", "v_star", "v_dispersion", "star's temperature"

    def logs(x: jax.Array) -> jax.Array:
        dm = js.DarkMatter(3 * x[0], 1e-36 * x[1], interaction, coupling)
        star = js.sun().replace(temperature=x[5] * js.sun().temperature)
        out = js.rates(dm, star, js.Halo(0.4 * x[2], 220 * x[3], 270 * x[4]), model="paper")
        # Not C × depletion, whose slope in σ₀ cancels to below what a difference can resolve.
        return jax.numpy.log(out.capture * out.evaporation)

    both = jax.jit(jax.value_and_grad(logs))
    for name, slope, step in zip(names, both(np.ones(6))[1], 1e-6 * np.eye(6), strict=True):
        note("finite differences", name, slope, (both(1 + step)[0] - both(1 - step)[0]) / 2e-6)


def main() -> None:
    for kind in TYPES:
        whole_star(*kind)
        gradients(*kind)
    for interaction in js.INTERACTIONS:
        local(interaction)
    for interaction, coupling in [("const", "SD"), ("v2", "SD"), ("q2", "SI")]:
        table = reference("evaporation_mass", interaction=interaction, coupling=coupling)
        errors = js.evaporation_mass(
            table["sigma0"], interaction, coupling, adiabatic_sun(), model="paper"
        )
        errors = np.abs(errors - table["evaporation_mass"])
        key = "evaporation_mass.csv", "evaporation_mass [GeV]"
        worst[key] = np.max(errors, initial=worst[key])
    print("| against | quantity | largest difference |\n|---|---|---|")
    for (against, quantity), error in worst.items():
        print(f"| {against} | {quantity} | {error:.1e} |")


if __name__ == "__main__":
    main()
