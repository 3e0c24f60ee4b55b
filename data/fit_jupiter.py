"""Refit Jupiter to the model with a dilute core of Howard et al. 2023.

Usage: python data/fit_jupiter.py TABLE

TABLE has the columns radius_cm, enclosed_mass_g, density_g_cm3, temperature_K, X_He and X_heavy,
from the centre outward. The radius of the compact core stands twice.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.optimize import curve_fit

from jaxsun.bodies.jupiter_fit import heavy_elements, profile, stretched

# Of the compact core, the layer that helium has rained into, and the envelope.
DEGREES = (1, 15, 15)
CREDIT = "Fits to a model of Howard et al. 2023, as in Meier et al. 2025 (CC BY 4.0)"
OUTPUT = Path(__file__).resolve().parents[1] / "jaxsun" / "fits" / "jupiter.json"


def main() -> None:
    parser = argparse.ArgumentParser(description="Refit Jupiter.")
    parser.add_argument("table", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=OUTPUT)
    arguments = parser.parse_args()

    rows = np.genfromtxt(arguments.table, delimiter=",", names=True)
    x, heavy = rows["radius_cm"] / rows["radius_cm"][-1], rows["X_heavy"]
    core = np.count_nonzero(heavy == 1)
    helium = rows["X_He"][core:] / (1 - heavy[core:])
    rain = core + 1 + int(np.argmin(np.diff(helium)))
    dilute = curve_fit(heavy_elements, x[core:], heavy[core:], (0.2, 0.02, 0.5, 0.05))[0]
    misfit = abs(heavy_elements(x[core:], *dilute) - heavy[core:]).max()
    print(f"heavy elements: largest residual {misfit:.1e}")
    fit = {
        "credit": CREDIT,
        "mass_g": float(f"{rows['enclosed_mass_g'][-1]:.5g}"),
        "radius_cm": float(f"{rows['radius_cm'][-1]:.5g}"),
        "edges": [0.0, round(x[core], 5), round(x[rain], 5), 1.0],
        "heavy_elements": dilute.round(5).tolist(),
        "helium_share": helium[[0, -1]].round(5).tolist(),
    }
    layers = slice(core), slice(core, rain), slice(rain, None)
    for i, (layer, degree) in enumerate(zip(layers, DEGREES, strict=True)):
        ends = fit["edges"][i : i + 2]
        # The table has no temperatures in the compact core.
        for column in ("density_g_cm3", "temperature_K")[: 2 if i else 1]:
            values, domain = rows[column][layer], stretched(np.array(ends))
            series = Chebyshev.fit(stretched(x[layer]), np.log(values), degree, domain)
            fit[f"{column} {i}"] = series.coef.round(5).tolist()
            found = profile(fit[f"{column} {i}"], np.r_[ends[0], x[layer], ends[1]])[1:-1]
            print(f"layer {i}, {column}: largest residual {abs(found / values - 1).max():.2%}")
    lines = (f'"{key}": {json.dumps(value)}' for key, value in fit.items())
    arguments.output.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


if __name__ == "__main__":
    main()
