"""The kinetic model's speed at SI const, 3 GeV and 1e-37 cm², as in docs/performance.md."""

import argparse
import runpy
from pathlib import Path

import jax
import jax.numpy as jnp
from peer import Peer
from speed import SUN, header, once, row, warm

import jaxsun as js

DM, STAR = js.DarkMatter(3.0, 1e-37), js.sun(SUN)


def point() -> tuple:
    """One solve gives L, and the population from C and E."""
    return js.heat_transport(DM, STAR, scheme="kinetic")


def loss(dm: js.DarkMatter) -> jax.Array:
    """A scalar that needs C, E and L."""
    return jnp.log(js.heat_transport(dm, STAR, scheme="kinetic", radius=0.07).luminosity)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=Path, required=True, help="Capt'n General's gencaplib.so")
    parser.add_argument("--peer-model", type=Path, required=True, help="its B16 AGSS09 table")
    options = parser.parse_args()
    peer, gradient = Peer(options.peer, options.peer_model), jax.jit(jax.value_and_grad(loss))
    first, first_gradient = once(point), once(lambda: gradient(DM))
    other = once(lambda: js.heat_transport(DM.replace(interaction="q2"), STAR, scheme="kinetic"))
    own, slope, theirs = warm(point, lambda: gradient(DM), lambda: peer.capture(DM), rounds=9)
    walk = runpy.run_path(str(Path(__file__).with_name("walk.py")))["seconds_to_five_percent"]()

    header("work", "time [s]", "ratio")
    row("Capt'n General's thin capture", f"{theirs:.2f}", "")
    row("a warm point: C, E and L", f"{own:.2f}", f"{own / theirs:.1f} times the peer")
    row("with its gradient in mass and σ₀", f"{slope:.2f}", f"{slope / own:.1f} points")
    row("simulated particles, to 5%", f"{walk:.1f}", f"{walk / own:.1f} points")
    row("the first call", f"{first:.0f}", "")
    row("the first call of a second type", f"{other:.0f}", "")
    row("the first gradient", f"{first_gradient:.0f}", "")


if __name__ == "__main__":
    main()
