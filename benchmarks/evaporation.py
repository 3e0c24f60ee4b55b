"""Both models' evaporation rates over that of simulated particles: a table of docs/validation.md.

The particles are simulated afresh (tests/walk), with no approximation in common with either model.
Where escapes are frequent they are counted. Where they are rare, escaping particles are followed
backward in time.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import jaxsun as js

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from walk import backward
from walk.cases import Case
from walk.cloud import cloud

COLLISIONS, WALKERS = 1_000_000, 4000
# coupling, interaction, mass [GeV], σ₀ [cm²], and whether escapes are frequent enough to count
POINTS = (
    ("SD", "const", 0.7, 1e-36, True),
    ("SD", "const", 1.0, 1e-37, True),
    ("SD", "const", 2.0, 4e-36, False),
    ("SD", "const", 4.0, 1e-36, False),
    ("SD", "const", 4.0, 1e-35, False),
    ("SI", "const", 4.0, 2e-38, False),
    ("SD", "v2", 4.0, 5e-37, False),
    ("SI", "q2", 4.0, 7e-36, False),
)


def main() -> None:
    warnings.simplefilter("ignore", js.CaveatWarning)  # the paper's errors are the subject here
    print("| type | mass [GeV] | σ₀ [cm²] | simulated E [1/s] | kinetic | paper |")
    print("|---" * 6 + "|")
    for seed, (coupling, interaction, mass, sigma0, frequent) in enumerate(POINTS):
        case = Case("AGSS09ph", "default", coupling, interaction, mass, sigma0)
        world, rng = case.world(), np.random.default_rng(seed)
        if frequent:
            rate, error = cloud(world, rng, COLLISIONS).evaporation
        else:
            rate, error = backward.evaporation(world, rng, WALKERS)
        dm, star, _ = case.objects()
        kinetic = js.evaporation_rate(dm, star, model="kinetic") / rate
        paper = js.evaporation_rate(dm, star, model="paper") / rate
        print(
            f"| {coupling} {interaction} | {mass:g} | {sigma0:g} | {rate:.2e} ± {error:.0%} "
            f"| {kinetic:.2f} | {paper:.3g} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
