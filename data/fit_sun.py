"""Refit a built-in Sun to a published table, and print the residuals.

Usage: python data/fit_sun.py NAME TABLE [--envelope TABLE]

NAME is AGSS09ph, GS98, B16-AGSS09met or B16-GS98, and TABLE is that model's file of 35 columns.
AGSS09ph stops at 0.985 R, and takes the layers above from B16-AGSS09met, given as `--envelope`.
"""

import argparse
import json
from pathlib import Path

import numpy as np

from jaxsun.bodies import sun_fits
from jaxsun.bodies.nuclei import SPECIES
from jaxsun.bodies.resampling import sample
from jaxsun.bodies.rows import Table
from jaxsun.core.constants import SOLAR_RADIUS
from jaxsun.io.readers.stars import read_model

FOLDER = Path(__file__).resolve().parents[1] / "jaxsun" / "fits"
CREDITS = {
    "AGSS09ph": "Serenelli et al., arXiv:0909.2668, with the envelope above 0.985 R of the "
    "B16-AGSS09met model of Vinyoles et al., arXiv:1611.09867",
    "GS98": "Serenelli et al., arXiv:0909.2668",
    "B16-AGSS09met": "Vinyoles et al., arXiv:1611.09867",
    "B16-GS98": "Vinyoles et al., arXiv:1611.09867",
}
# The number of terms. The ten isotopes have burning fronts; the heavier elements only settle.
TERMS = dict.fromkeys(SPECIES[:10], 64) | dict.fromkeys(SPECIES[10:], 16)
STRUCTURE = "temperature", "density", "mean_density"
TERMS |= dict.fromkeys(STRUCTURE, 128)
POINTS = 8192
# The high terms are for the surface. Inside this r/R they would only follow the tables' rounding,
# and put steps of several percent into dT/dr, so there the terms beyond this one are damped.
# It is the highest that was tried for AGSS09ph (20, 30, 40), and leaves the residuals as they are.
SMOOTH_INSIDE, SMOOTH_TERMS = 0.6, 40


def with_envelope(table: Table, full: Table) -> Table:
    """`table`, continued to the surface by the outer rows of the model `full`.

    Their T and ρ are scaled to meet the last row, by a factor that fades towards the surface. These
    layers are convective, so they keep that row's composition.
    """
    end, x = table.fractional_radius[-1], full.fractional_radius
    above = x > end
    fading = (1 - x[above]) / (1 - end)

    def joined(own: np.ndarray, other: np.ndarray) -> np.ndarray:
        mismatch = np.log(own[-1]) - np.interp(end, x, np.log(other))
        return np.append(own, other[above] * np.exp(mismatch * fading))

    return table._replace(
        fractional_radius=np.append(table.fractional_radius, x[above]),
        temperature=joined(table.temperature, full.temperature),
        density=joined(table.density, full.density),
        enclosed_mass=joined(table.enclosed_mass, full.enclosed_mass),
        mass_fractions=np.pad(table.mass_fractions, [(0, above.sum()), (0, 0)], mode="edge"),
    )


def fit(table: Table) -> dict[str, list[int]]:
    """Least squares on the table as `read_star` interpolates it."""
    dense = np.append(-np.expm1(-np.linspace(0.0, 20.0, 200_000)), 1.0)
    radii = np.interp(np.linspace(0.0, np.pi, POINTS), sun_fits.phase(dense), dense)
    sampled = sample(table, radii)
    logs = np.hstack([sampled.logs, np.log(sampled.mass_fractions)]) / sun_fits.COEFFICIENT_UNIT
    fitted = {}
    for name, values in zip(sun_fits.PROFILES, logs.T, strict=True):
        k = np.arange(TERMS[name])[None]
        rows = np.cos(k * sun_fits.phase(radii)[:, None])
        if name in STRUCTURE:  # further rows ask for a small fourth derivative
            rows = np.vstack([rows, (rows * (k / SMOOTH_TERMS) ** 4)[radii < SMOOTH_INSIDE]])
        coefficients = np.linalg.lstsq(rows, np.pad(values, (0, len(rows) - POINTS)))[0]
        fitted[name] = coefficients.round().astype(int).tolist()
    return fitted


def residuals(table: Table, fitted: dict[str, list[int]]) -> dict[str, np.ndarray]:
    """The fit's relative error at each row; for the enclosed mass, its error over the Sun's."""
    x = table.fractional_radius
    rows = {"temperature": table.temperature, "density": table.density}
    rows |= dict(zip(SPECIES, table.mass_fractions.T, strict=True))
    errors = {
        name: sun_fits.evaluate(fitted[name], x) / values - 1 for name, values in rows.items()
    }
    return {
        "mass": sun_fits.evaluate(fitted["mean_density"], x) * x**3 - table.enclosed_mass
    } | errors


def main() -> None:
    parser = argparse.ArgumentParser(description="Refit a built-in Sun.")
    parser.add_argument("name", choices=sun_fits.SUNS)
    parser.add_argument("table", type=Path, help="the published model")
    parser.add_argument("--envelope", type=Path, help="a model that reaches the surface")
    parser.add_argument("-o", "--output", type=Path, help="default: the package's own file")
    arguments = parser.parse_args()

    def read(path: Path) -> Table:
        try:
            table, _, notes = read_model(path).table()
        except (OSError, ValueError) as error:
            parser.error(str(error))
        if notes or (table.mass, table.radius) != (1.0, SOLAR_RADIUS):
            parser.error(f"{path} is not a whole solar table with all 29 species")
        return table

    table = read(arguments.table)
    if arguments.envelope:
        table = with_envelope(table, read(arguments.envelope))
    if (end := table.fractional_radius[-1]) < 1:
        parser.error(f"the rows stop at {end:g} R; give a model that reaches 1 R as --envelope")

    fitted = fit(table)
    print(f"{'residual':12}{'rms':>9}{'largest':>9}  at r/R")
    for name, errors in residuals(table, fitted).items():
        worst = np.abs(errors).argmax()
        rms, place = np.sqrt(np.mean(errors**2)), table.fractional_radius[worst]
        print(f"{name:12}{rms:9.1e}{abs(errors[worst]):9.1e}{place:8.4f}")

    content = {"credit": f"A fit to the {arguments.name} model of {CREDITS[arguments.name]}"}
    lines = (
        f'"{key}":{json.dumps(value, separators=(",", ":"))}'
        for key, value in (content | fitted).items()
    )
    output = arguments.output or FOLDER / f"{arguments.name}.json"
    output.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


if __name__ == "__main__":
    main()
