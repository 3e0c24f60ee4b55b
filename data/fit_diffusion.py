"""Refit α(μ) and κ(μ) to the tables of Vincent & Scott (arXiv:1311.2074).

Usage: python data/fit_diffusion.py FOLDER

FOLDER holds mVect.dat, aVect_*.dat and kVect_*.dat, as Capt'n General ships them.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from numpy.polynomial import chebyshev

from jaxsun.particles.power_laws import INTERACTIONS

DEGREE = 20
OUTPUT = Path(__file__).resolve().parents[1] / "jaxsun" / "fits" / "diffusion.json"


def main() -> None:
    parser = argparse.ArgumentParser(description="Refit α(μ) and κ(μ).")
    parser.add_argument("folder", type=Path, help="where mVect.dat and the other tables are")
    parser.add_argument("-o", "--output", type=Path, default=OUTPUT)
    arguments = parser.parse_args()

    variable = np.log10(np.loadtxt(arguments.folder / "mVect.dat")) / 2
    lines = ['"credit": "Fits to the tables of Vincent & Scott, arXiv:1311.2074"']
    for name, prefix, transform in (("alpha", "a", np.asarray), ("ln_kappa", "k", np.log)):
        for interaction in INTERACTIONS:
            suffix = interaction.replace("const", "0").replace("-", "m")
            values = transform(np.loadtxt(arguments.folder / f"{prefix}Vect_{suffix}.dat"))
            coefficients = chebyshev.chebfit(variable, values, DEGREE).round(6)
            residual = np.abs(chebyshev.chebval(variable, coefficients) - values).max()
            print(f"{name:9}{interaction:6} largest residual {residual:.1e}")
            lines.append(f'"{name} {interaction}": {json.dumps(coefficients.tolist())}')
    arguments.output.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


if __name__ == "__main__":
    main()
