"""Time thin capture for each effective operator against `captn_oper` of Capt'n General.

    python benchmarks/operators.py gencaplib.so struct_b16_agss09_nohead.dat

Both get the same solar model, halo and 16 nuclei, and take turns. Capt'n General counts 1.074
times too many nuclei, which the ratio of the rates allows for.
"""

import argparse
import ctypes
import statistics
import time
from collections.abc import Callable
from pathlib import Path

from peer import Peer

import jaxsun as js
from jaxsun.particles.operators import OPERATORS

COUPLING = 1.65e-8  # c⁰ [GeV⁻²]
NUCLEI = 16
NUMBER_DENSITY = 1.074


def peer_capture(peer: Peer, operator: int, mass: float) -> float:
    """Its rate [1/s] for one isoscalar operator, at spin ½."""
    double, integer, by = ctypes.c_double, ctypes.c_int, ctypes.byref
    for other in OPERATORS:
        coupling = double(COUPLING * (other == operator))
        peer.library.populate_array_(by(coupling), by(integer(other)), by(integer(0)))
    rate = double()
    peer.library.captn_oper_(by(double(mass)), by(double(0.5)), by(integer(NUCLEI)), by(rate))
    return rate.value / NUMBER_DENSITY


def own_capture(star: js.Star, operator: int, mass: float) -> float:
    """The same, from describing the particle to having the number."""
    couplings = {operator: COUPLING / 2}
    dm = js.DarkMatter(mass, interaction=js.Operators(couplings, couplings))
    return float(js.thin_capture_rate(dm, star))


def timed(repeats: int, function: Callable[..., float], *arguments: object) -> tuple[float, float]:
    """The median time [s], and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = function(*arguments)
        times.append(time.perf_counter() - start)
    return statistics.median(times), value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("library", type=Path, help="Capt'n General's shared library")
    parser.add_argument("model", type=Path, help="a headerless solar model of 35 columns")
    parser.add_argument("--mass", type=float, default=100.0, help="[GeV] (default: 100)")
    parser.add_argument("--operators", type=int, nargs="+", choices=OPERATORS, default=OPERATORS)
    args = parser.parse_args()
    peer, star = Peer(args.library, args.model), js.read_star(args.model)
    peer.library.captn_init_oper_()

    print(
        "| operator | first call [s] | warm [ms] | Capt'n General [s] | speed-up | C over its C |"
    )
    print("|---|---|---|---|---|---|")
    ratios = []
    for operator in args.operators:
        first, _ = timed(1, own_capture, star, operator, args.mass)
        own, rate = timed(21, own_capture, star, operator, args.mass)
        other, other_rate = timed(3, peer_capture, peer, operator, args.mass)
        ratios.append(other / own)
        cells = f"{first:.1f}", f"{1e3 * own:.2f}", f"{other:.2f}", f"{ratios[-1]:.0f}"
        print(f"| {operator} | {' | '.join(cells)} | {rate / other_rate:.3f} |", flush=True)
    print(f"geometric mean of the speed-up: {statistics.geometric_mean(ratios):.0f}")


if __name__ == "__main__":
    main()
