"""`jaxsun rates`: every rate for one particle, as a table or as JSON."""

from __future__ import annotations

import argparse
import json
import math
import warnings
from typing import TYPE_CHECKING

import jaxsun as js
from jaxsun.cli import options
from jaxsun.core.quantities import QUANTITIES

if TYPE_CHECKING:
    from jaxsun.bodies.star import Star
    from jaxsun.io.provenance import Attributes
    from jaxsun.particles.dark_matter import DarkMatter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_particle(parser)
    options.add_star(parser)
    options.add_halo(parser)
    options.add_quadrature(parser)
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def run(args: argparse.Namespace) -> None:
    from jaxsun.io import provenance

    dm, star, halo = options.particle(args), options.star(args), options.halo(args)
    quadrature = options.quadrature(args)
    rates = js.rates(dm, star, halo, quadrature=quadrature)
    values = {name: float(value) for name, value in rates._asdict().items()}
    if gaps := [name for name, value in values.items() if not math.isfinite(value)]:
        warnings.warn(f"no finite value for {', '.join(gaps)}", stacklevel=1)
    source = provenance.describe([dm], star, halo, quadrature)
    print(_json(dm, values, source) if args.json else _table(dm, star, values, source))


def _json(dm: DarkMatter, values: dict[str, float], source: Attributes) -> str:
    numbers = {"mass": float(dm.mass), "sigma0": float(dm.sigma0)} | values
    document = {
        "interaction": dm.interaction,
        "coupling": dm.coupling,
        **{name: value if math.isfinite(value) else None for name, value in numbers.items()},
        "units": {name: QUANTITIES[name][0] for name in numbers},
        "provenance": source,
        "notes": [options.NO_ANNIHILATION] if dm.annihilation else [],
    }
    return json.dumps(document, indent=2, allow_nan=False)


def _table(dm: DarkMatter, star: Star, values: dict[str, float], source: Attributes) -> str:
    species = dm.scattering.species(star.species)
    targets = f"all {len(species)} species" if species == star.species else " ".join(species)
    particle = f"{dm.mass:g} GeV, sigma0 {dm.sigma0:g} cm^2, {dm.coupling} {dm.interaction}"
    if dm.annihilation is not None:
        particle += f", annihilation {dm.annihilation:g} cm^3/s"
    halo = [str(source["halo"]), f"{source['halo_density_GeV_cm3']:g} GeV/cm^3"]
    for name in ("v_star", "v_dispersion", "v_escape"):
        if (speed := source.get(f"halo_{name}_km_s")) is not None:
            halo.append(f"{name} {speed:g} km/s")
    heading = {
        "particle": particle,
        "targets": targets,
        "star": f"{source['star']}, {source['star_mass_Msun']:.4g} Msun, {star.age / 1e9:.4g} Gyr",
        "halo": ", ".join(halo),
        "convention": source["convention"],
    }
    lines = [f"{label:<11} {text}" for label, text in heading.items()] + [""]
    for name, value in values.items():
        unit, meaning = QUANTITIES[name]
        if name == "depletion" and dm.annihilation:
            meaning += "; it ignores annihilation, which the population includes"
        lines.append(f"{name:<18} {value:<11.4e} {'' if unit == '1' else unit:<4} {meaning}")
    return "\n".join(lines)
