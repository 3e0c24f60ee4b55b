"""Time a warm limit of 15 masses for one operator, in points of Capt'n General.

    python benchmarks/limits.py --peer gencaplib.so --peer-model struct_b16_agss09_nohead.dat

The target is 20 points. Its point for that operator is timed, and its quicker one for SI const.
The last column is how far a new solve at the limit is from the rate that was asked for.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from operators import peer_capture, timed
from peer import Peer

import jaxsun as js
from jaxsun.particles.operators import OPERATORS

MASSES = np.geomspace(100.0, 1e4, 15)  # GeV
RATES = 2e20 * (1 + (500 / MASSES) ** 3)  # 1/s, about as IceCube-79's for WW


def limit(dm: js.DarkMatter) -> np.ndarray:
    """The couplings [GeV⁻²], with all that the command finds besides."""
    return js.limit_table(dm, RATES, progress=False).strength.values


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--peer", type=Path, required=True, help="Capt'n General's gencaplib.so")
    parser.add_argument("--peer-model", type=Path, required=True, help="its B16 AGSS09 table")
    parser.add_argument("--operators", type=int, nargs="+", choices=OPERATORS, default=[1, 4])
    args = parser.parse_args()
    warnings.simplefilter("ignore", js.CaveatWarning)
    peer = Peer(args.peer, args.peer_model)
    peer.library.captn_init_oper_()

    print("| operator | warm [s] | its operator points | its SI points | largest error of Γ |")
    print("|---|---|---|---|---|")
    for operator in args.operators:
        interaction = js.Operators({operator: 1e-8}, {operator: 1e-8})
        dm = js.DarkMatter(MASSES, interaction=interaction, annihilation=3e-26)
        couplings = limit(dm)
        own = timed(1, limit, dm)[0]  # type: ignore[arg-type]
        same = timed(3, peer_capture, peer, operator, 100.0)[0]
        plain = timed(3, peer.capture, js.DarkMatter(100.0, 1e-40))[0]
        error = np.abs(js.annihilation_rate(dm.with_strength(couplings)) / RATES - 1).max()
        cells = f"{own:.2f}", f"{own / same:.1f}", f"{own / plain:.1f}", f"{error:.0e}"
        print(f"| {operator} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
