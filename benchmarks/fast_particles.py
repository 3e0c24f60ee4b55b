"""The kinetic C where only the largest losses of energy bind a particle, as in docs/validation.md.

Each row is the kinetic C over that of simulated particles, or of a sum over single collisions.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

import jaxsun as js

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from walk import capture, forces, single, world

THIN = 1e-48  # cm²
# v_star and v_dispersion [km/s], and the mass [GeV]. The last lie past the kinematic limit.
THIN_STREAMS = {
    ("SI", "const"): ((3027, 656, 27), (717, 80, 203), (4082, 698, 23), (902, 48, 290)),
    ("SD", "const"): ((600, 20, 20), (895, 30, 10), (895, 30, 15), (600, 20, 40)),
    ("SI", "q4"): ((600, 60, 500), (2200, 70, 90), (2200, 70, 100)),
}
# σ₀ over the mass [cm²/GeV], at which the Sun captures enough to simulate.
OPAQUE = {
    ("SD", "v2"): (1e-36, 3e-35),
    ("SI", "const"): (2e-39, 1e-37),
    ("SI", "q2"): (1e-39, 3e-38),
}


def drawn(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def compare(
    kind: tuple[str, str],
    mass: float,
    sigma0: float,
    star: js.Star,
    halo: js.Halo,
    rng: np.random.Generator | None = None,
) -> None:
    """Prints one row. It simulates if there is an `rng`."""
    coupling, interaction = kind
    force = forces.power_law(mass, sigma0, interaction, coupling, species=star.species)
    gas = world.build(star, force, float(halo.v_star + 5 * halo.v_dispersion) + 500)
    if rng is None:
        expected, error = single.thin_rate(gas, force, halo), 0.0
    else:
        expected, error = capture.settling_rate(gas, halo, rng, 20_000)
    found = js.rates(js.DarkMatter(mass, sigma0, interaction, coupling), star, halo)
    print(
        f"{coupling} {interaction} | {mass:.3g} GeV | {sigma0:.0e} cm² | {halo.v_star:.0f} and "
        f"{halo.v_dispersion:.0f} km/s | {found.capture / expected - 1:+.1%} ± {error:.1%}, "
        f"estimate {found.capture_error:.1%}",
        flush=True,
    )


def streams() -> None:
    rng, sun = np.random.default_rng(77), js.sun()
    for kind, strengths in OPAQUE.items():
        for _ in range(7):
            speed = drawn(rng, 300, 3000)
            halo = js.Halo(v_star=speed, v_dispersion=speed / drawn(rng, 2, 15))
            mass = drawn(rng, 7, 2000)
            compare(kind, mass, mass * drawn(rng, *strengths), sun, halo, rng)
    for mass, sigma0 in (9.9, 3e-34), (300.0, 2e-33):
        compare(("SD", "v2"), mass, sigma0, sun, js.Halo(), rng)


def thin() -> None:
    for kind, points in THIN_STREAMS.items():
        for speed, dispersion, mass in np.array(points, dtype=float):
            compare(kind, mass, THIN, js.sun(), js.Halo(v_star=speed, v_dispersion=dispersion))
    rng = np.random.default_rng(22)
    for planet, coupling, masses in (js.jupiter(), "SD", (1.3, 100)), (js.earth(), "SI", (9, 300)):
        for interaction in "const", "q2", "q4":
            for mass in sorted(drawn(rng, *masses) for _ in range(8)):
                compare((coupling, interaction), mass, THIN, planet, js.Halo())


def main() -> None:
    parts = {"streams": streams, "thin": thin}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    warnings.simplefilter("ignore", js.CaveatWarning)
    for name in options.only:
        parts[name]()


if __name__ == "__main__":
    main()
