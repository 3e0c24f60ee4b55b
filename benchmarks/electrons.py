"""Scattering on electrons: its speed, and the figures of docs/validation.md.

    python benchmarks/electrons.py speed --peer gencaplib.so --peer-model TABLE
    python benchmarks/electrons.py rates
    python benchmarks/electrons.py numbers
    python benchmarks/electrons.py reflection --published FOLDER

A point on electrons should cost at most twice one on nuclei, and a spectrum at most 2 of Capt'n
General's points. The simulated particles are those of tests/walk.
"""

import argparse
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from peer import Peer

import jaxsun as js

TESTS = Path(__file__).parents[1] / "tests"
sys.path.insert(0, str(TESTS))
from walk import capture, forces, motion, reflection, world  # noqa: E402

HALO = js.Halo(0.3, 232.6, 269.4, 544.0)  # it gives DaMaSCUS-SUN's spectra back
SPEEDS = np.geomspace(1.0, 3e5, 300)  # km/s


def on_electrons(mass: float, sigma0: float) -> js.DarkMatter:
    return js.DarkMatter(mass, interaction=js.Contact(sigma0, coupling="electron"))


def warm(call: Callable[[], object]) -> float:
    """The median time [s], after a first call."""
    times = []
    for _ in range(6):
        start = time.perf_counter()
        np.asarray(call())
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def speed(args: argparse.Namespace) -> None:
    peer, light = Peer(args.peer, args.peer_model), on_electrons(1e-3, 5e-38)
    photon = light.replace(
        interaction=js.Mediator.from_electron_cross_section(1e-37, 0.0, "charge")
    )
    simulated, rng = (
        world.build(js.sun(), forces.on_electrons(1e-3, 5e-38)),
        np.random.default_rng(0),
    )
    # 400 particles in each tenth of the flux give it to 5%.
    share = reflection.reflected(simulated, HALO, rng, 20_000).flux * 4 * np.pi * reflection.AU**2
    count = int(4000 * js.geometric_capture_rate(light, halo=HALO) / share)
    calls = {
        "a point on nuclei, SI const": lambda: js.rates(js.DarkMatter(3.0, 1e-37)).capture,
        "a point on electrons": lambda: js.rates(on_electrons(3.0, 1e-37)).capture,
        "a spectrum, on electrons": lambda: js.reflected_flux(light, SPEEDS, halo=HALO),
        "a spectrum, dark photon on 30 targets": lambda: js.reflected_flux(
            photon, SPEEDS, halo=HALO
        ),
        "the first by simulation, each tenth to 5%": lambda: (
            reflection.reflected(simulated, HALO, rng, count).flux
        ),
    }
    unit = warm(lambda: peer.capture(js.DarkMatter(100.0, 1e-40)))
    print("| | warm [s] | Capt'n General's points |\n|---|---|---|")
    for name, call in calls.items():
        seconds = warm(call)
        print(f"| {name} | {seconds:.3f} | {seconds / unit:.2f} |", flush=True)


def rates(_: argparse.Namespace) -> None:
    print("| mass [GeV] | σ₀ [cm²] | C over the table's | E over the table's |\n|---|---|---|---|")
    for row in np.genfromtxt(TESTS / "reference" / "electrons.csv", delimiter=",", names=True):
        found = js.rates(on_electrons(row["mass"], row["sigma0"]))
        ratios = (f"{getattr(found, x) / row[x]:.3f}" for x in ("capture", "evaporation"))
        print(f"| {row['mass']:g} | {row['sigma0']:g} | {' | '.join(ratios)} |", flush=True)

    sun, rng = js.sun(), np.random.default_rng(0)
    both = js.Contact(2e-36, coupling="SD") + js.Contact(5e-35, coupling="electron")
    strengths = {"H1": 2e-36, "electron": 5e-35}
    mixed = forces.Force(10.0, tuple(strengths), lambda x, q2: {0: np.full_like(q2, strengths[x])})
    print("\n| | simulated C [1/s] | kinetic over it |\n|---|---|---|")
    for name, interaction, force in (
        ("100 GeV", js.Contact(1e-34, coupling="electron"), forces.on_electrons(100.0, 1e-34)),
        ("10 GeV, with hydrogen", both, mixed),
    ):
        simulated = world.build(sun, force)
        value, error = capture.settling_rate(simulated, HALO, rng, 20_000)
        found = js.capture_rate(js.DarkMatter(force.mass, interaction=interaction), halo=HALO)
        print(f"| {name} | {value:.3e} ± {error:.1%} | {found / value:.3f} |", flush=True)


def numbers(_: argparse.Namespace) -> None:
    """The steady number in the star, at a row where the table's C is 10% above the solver's."""
    simulated = world.build(js.sun(), forces.on_electrons(0.5, 5e-35))
    rng, count = np.random.default_rng(0), 12_000
    states, rate = reflection.entering(simulated, js.Halo(), rng, count)
    run = motion.follow(simulated, states, rng)
    for name, times in ("bound", run.bound_time), ("with the passing ones", run.time):
        number = times.mean() * simulated.time * rate
        print(f"simulated, {name}: {number:.3g} ± {times.std() / times.mean() / count**0.5:.1%}")
    found = js.rates(on_electrons(0.5, 5e-35))
    row = np.genfromtxt(TESTS / "reference" / "electrons.csv", delimiter=",", names=True)[1]
    ours, theirs = found.capture / found.evaporation, row["capture"] / row["evaporation"]
    print(f"C/E: the solver's {ours:.3g}, the table's {theirs:.3g}")


def spectra(args: argparse.Namespace) -> None:
    def show(name: str, dm: js.DarkMatter, speeds: np.ndarray, expected: object) -> None:
        found = js.reflected_flux(dm, speeds, halo=HALO)
        flux, mean, parts = reflection.compared(speeds, found, expected)
        cells = f"{flux:.3f} | {mean:.3f} | {parts.min():.2f}–{parts.max():.2f}"
        print(f"| {name} | {cells} |", flush=True)

    print("| over the other's | flux | mean speed | each tenth |\n|---|---|---|---|")
    published = reflection.published_spectra(args.published) if args.published else ()
    for mass, sigma_e, speeds, flux in published:
        name, dm = f"DaMaSCUS-SUN, {mass:g} GeV, {sigma_e:g} cm²", on_electrons(mass, sigma_e / 2)
        show(name, dm, speeds, reflection.tenths(speeds, flux))
    rng = np.random.default_rng(0)
    for name in reflection.CASES:
        dm, expected = reflection.simulated(name, js.sun(), HALO, rng)
        show(name, dm, SPEEDS, expected)
    dm, expected = reflection.simulated(name := "dark photon, 100 keV", js.sun(), HALO, rng, None)
    show(f"{name}, with the screening of bare nuclei", dm, SPEEDS, expected)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    tasks = {"speed": speed, "rates": rates, "numbers": numbers, "reflection": spectra}
    parser.add_argument("task", choices=tasks)
    parser.add_argument("--peer", type=Path, help="Capt'n General's gencaplib.so")
    parser.add_argument("--peer-model", type=Path, help="its B16 AGSS09 table")
    parser.add_argument("--published", type=Path, help="the folder that holds reflection/")
    args = parser.parse_args()
    if args.task == "speed" and not (args.peer and args.peer_model):
        parser.error("speed needs --peer and --peer-model")
    warnings.simplefilter("ignore", js.CaveatWarning)
    tasks[args.task](args)


if __name__ == "__main__":
    main()
