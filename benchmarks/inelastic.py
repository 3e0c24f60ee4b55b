"""The orbits' speed and accuracy, and what the loss of orbits to Jupiter changes.

    python benchmarks/inelastic.py speed --peer gencaplib.so --peer-model MODEL.dat
    python benchmarks/inelastic.py tables walk settling elastic jupiter

The target for a warm Γ is 4 of Capt'n General's points, in under 2 GB.
"""

import argparse
import resource
import sys
import warnings
from pathlib import Path

import numpy as np
from operators import timed
from peer import Peer

import jaxsun as js
from jaxsun.models.orbits import solving

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import orbit_checks as checks

HIGGSINO = js.DarkMatter(1080.0, interaction=js.Higgsino(350e-6), annihilation=1e-26)
UNSETTLED = js.DarkMatter(1000.0, 4e-50, annihilation=3e-26)
# The mass [GeV], the splitting [keV], σ₀ [cm²], whether the excited state is stable, and σv.
WALKS = [
    (1080.0, 350.0, 1e-39, False, checks.FAINT),
    (1080.0, 450.0, 1e-39, False, 3e-26),
    (1080.0, 900.0, 1e-39, False, checks.FAINT),
    (20.0, 50.0, 1e-42, False, checks.FAINT),
    (3000.0, 100.0, 1e-41, False, checks.FAINT),
    (3e4, 300.0, 1e-40, False, checks.FAINT),
    (1000.0, 30.0, 1e-47, False, checks.FAINT),
    (500.0, 200.0, 1e-41, True, checks.FAINT),
    (200.0, 100.0, 1e-42, True, 3e-26),
    (500.0, -200.0, 1e-41, True, checks.FAINT),
    (60.0, -50.0, 1e-42, True, 1e-27),
]
# The mass [GeV], σ₀ on electrons and on hydrogen [cm²], and the number of simulated particles.
SETTLING = [
    (300.0, 0.0, 1e-48, 4000),
    (300.0, 0.0, 4e-48, 60000),
    (300.0, 0.0, 1e-47, 1500),
    (300.0, 0.0, 3e-47, 1500),
    (300.0, 3e-46, 4e-48, 15000),
    (300.0, 1e-45, 0.0, 50000),
    (300.0, 5e-45, 0.0, 3000),
    (20.0, 2e-47, 0.0, 3000),
    (20.0, 1e-46, 0.0, 3000),
]


def speed(peer: Peer | None) -> None:
    """A warm Γ [s], and in points of Capt'n General."""
    unit = timed(3, peer.capture, js.DarkMatter(100.0, 1e-40))[0] if peer else np.nan
    cases = {
        "Higgsino": HIGGSINO,
        "with an elastic part": HIGGSINO.replace(
            interaction=HIGGSINO.interaction + js.Contact(1e-50)
        ),
        "stable": HIGGSINO.replace(interaction=js.Higgsino(350e-6, stable=True)),
        "elastic, not settled": UNSETTLED,
    }
    for name, dm in cases.items():
        js.annihilation_rate(dm)
        seconds = timed(3, lambda dm=dm: float(js.annihilation_rate(dm)))[0]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"{name}: {seconds:.2f} s, {seconds / unit:.1f} points, {peak:.2f} GB so far")


def tables() -> None:
    """Thin capture; and C, the median radius and the overlap; over the reference values."""
    ratios, near_edge = checks.thin_ratios()
    print(f"{abs(ratios[~near_edge] - 1).max():.3f}, and near an edge {abs(ratios - 1).max():.3f}")
    for row in checks.table("orbits"):
        print(row[[0, 1, 4]].tolist(), checks.orbit_ratios(row))


def walk() -> None:
    """C, N and Γ over those of simulated particles, and 2Γ/C."""
    for case in WALKS:
        print(case, *checks.walk_ratios(*case), flush=True)


def settling() -> None:
    """Elastic Γ over that of simulated particles; A over the thermal one; whether it is flagged."""
    for case in SETTLING:
        print(case, "{:.2f} {:.1e} {}".format(*checks.settling_ratios(*case)), flush=True)


def elastic() -> None:
    """With no splitting: C, A and E over the kinetic model's, and the star's thickness."""
    cases = [(m, 1e-43) for m in (3.0, 4.0, 10.0, 30.0, 100.0, 1e3, 1e4, 1e5)]
    for mass, sigma0 in [*cases, (5.0, 3e-39), (30.0, 1.3e-39), (300.0, 1.5e-39), (1e4, 3e-38)]:
        dm = js.DarkMatter(mass, sigma0, annihilation=checks.FAINT)
        problems = dm.replace(interaction=js.Inelastic(js.Contact(sigma0), 0.0)), dm
        calls = js.capture_rate, js.annihilation_coefficient, js.evaporation_rate
        ratios = [np.divide(*map(call, problems)) for call in calls[: 3 if mass < 6 else 2]]
        thickness = solving.captured(problems[0], js.sun(), js.Halo()).thickness
        print(mass, sigma0, np.array(ratios), f"{thickness:.2g}", flush=True)
    dm = UNSETTLED.replace(sigma0=np.geomspace(1e-48, 1e-45, 7))
    joined = js.annihilation_rate(dm) / js.annihilation_rate(dm, model=js.Orbits())
    print("the default Γ over that of the orbits alone, as the cloud settles:", joined)


def jupiter() -> None:
    """Γ with the loss of orbits, over Γ without."""
    masses = np.array([1e2, 1e3, 1e4, 1e5])
    cases = {"Higgsino": HIGGSINO, "SI": UNSETTLED.replace(sigma0=1e-44)}
    cases["SD"] = UNSETTLED.replace(sigma0=1e-41, coupling="SD")
    for name, dm in cases.items():
        rates = [
            js.annihilation_rate(dm.replace(mass=masses), model=js.Orbits(x)) for x in (True, False)
        ]
        print(name, masses, rates[0] / rates[1])


def main() -> None:
    parts = {x.__name__: x for x in (speed, tables, walk, settling, elastic, jupiter)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--peer", type=Path, help="Capt'n General's gencaplib.so")
    parser.add_argument("--peer-model", type=Path, help="its B16 AGSS09 table")
    args = parser.parse_args()
    warnings.simplefilter("ignore", js.CaveatWarning)
    np.set_printoptions(precision=3)
    for name in args.parts:
        print(f"\n{parts[name].__doc__}")
        if name == "speed":
            speed(Peer(args.peer, args.peer_model) if args.peer else None)
        else:
            parts[name]()


if __name__ == "__main__":
    main()
