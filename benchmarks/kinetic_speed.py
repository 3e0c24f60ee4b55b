"""The kinetic model's speed at SI const, 3.3 GeV and 1e-37 cm², as in docs/speed.md.

Run it on an idle machine. Each measurement is a new process that starts with nothing cached, and
uses only public names, so that `--release` can run it on an earlier version too. Capt'n General is
timed before and after each.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray
from peer import Peer

import jaxsun as js

HERE = Path(js.__file__).resolve().parents[1]
START = """
import json, resource, statistics, time, warnings
import jax, jax.numpy as jnp, numpy as np, jaxsun as js
dm = js.DarkMatter(3.3, 1e-37)

def warm(*functions, rounds=15):
    times = [[] for _ in functions]
    for _ in range(rounds + 1):
        for function, own in zip(functions, times):
            start = time.perf_counter()
            jax.block_until_ready(function())
            own.append(time.perf_counter() - start)
    return [statistics.median(own[1:]) for own in times]

def loss(dm, star=None):
    return jnp.log(js.heat_transport(dm, star, scheme="kinetic", radius=0.07).luminosity)

def of_mass(mass):
    return jnp.log(js.population(dm.replace(mass=mass), model="kinetic"))

def peak():
    return [resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6]
"""
POINT = "import jaxsun as js; print(js.rates(js.DarkMatter(3.3, 1e-37), model='kinetic'))"


class Bench:
    """Runs one version of jaxsun, and prints each time in units of Capt'n General's."""

    def __init__(self, peer: Peer, tree: Path, earth: Path | None) -> None:
        self.peer, self.tree, self.earth = peer, tree.resolve(), earth

    def unit(self) -> list[float]:
        times = []
        for _ in range(3):
            start = time.perf_counter()
            self.peer.capture(js.DarkMatter(3.3, 1e-37))
            times.append(time.perf_counter() - start)
        return times

    def run(self, folder: str, *arguments: str) -> tuple[str, float, float, float]:
        """The process's output, its seconds on the clock and on the processor, and the unit."""
        kept = {k: v for k, v in os.environ.items() if not k.startswith(("JAX_COMP", "JAXSUN"))}
        kept |= {"PYTHONPATH": str(self.tree), "XDG_CACHE_HOME": folder}
        units, before, start = self.unit(), os.times(), time.perf_counter()
        command = [sys.executable, "-W", "ignore", *arguments]
        done = subprocess.run(command, env=kept, cwd=folder, stdout=subprocess.PIPE, check=True)
        seconds, busy = time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])
        return done.stdout.decode(), seconds, busy, statistics.median(units + self.unit())

    def measure(self, folder: str, numbers: str) -> tuple[list[float], float]:
        output, _, _, unit = self.run(folder, "-c", f"{START}\nprint(json.dumps({numbers}))")
        return json.loads(output), unit

    def points(self, folder: str) -> None:
        point = "lambda: js.heat_transport(dm, scheme='kinetic')"
        (own, slope), unit = self.measure(folder, f"warm({point}, lambda: jax.grad(loss)(dm))")
        show("a warm point: C, E and L", own, unit)
        show(f"its gradient in mass and σ₀, {slope / own:.2f} points", slope, unit)

    def processes(self, folder: str) -> None:
        for name in "a new process that prints one point", "the same script again":
            _, seconds, _, unit = self.run(folder, "-c", POINT)
            show(name, seconds, unit)

    def gradient(self, folder: str) -> None:
        code = f"{START}\njax.block_until_ready(jax.grad(loss, (0, 1))(dm, js.sun()))"
        _, _, busy, unit = self.run(folder, "-c", code)
        show("the first gradient in the particle and the star, on the processor", busy, unit)

    def scan(self, folder: str) -> None:
        command = ["-m", "jaxsun", "scan", "--model", "kinetic", "-o", "depletion.nc"]
        _, seconds, _, unit = self.run(folder, *command)
        plane: xarray.Dataset = js.read_scan(Path(folder) / "depletion.nc")
        lost = int(np.isnan(plane.capture + plane.evaporation + plane.depletion).sum())
        record = f"{plane.solves} solves, {lost} NaN, {plane.interpolation_error:.1%} off"
        show(f"`jaxsun scan`: {record}", seconds, unit)

    def memory(self, folder: str) -> None:
        for function in "of_mass", "jax.grad(of_mass)":
            mapped = f"jax.vmap({function})(np.linspace(2.0, 5.0, 100)).block_until_ready()"
            (size,), _ = self.measure(folder, f"({mapped}, peak())[1]")
            print(f"| `vmap` of `{function}` over 100 masses | {size:.2f} GB | |", flush=True)

    def planet(self, folder: str) -> None:
        star = f"js.read_star({str(self.earth.resolve())!r})" if self.earth else "js.earth()"
        point = f"lambda earth={star}: js.heat_transport(dm, earth, scheme='kinetic')"
        (own,), unit = self.measure(folder, f"warm({point}, rounds=3)")
        show("a warm point in the Earth", own, unit)


def show(work: str, seconds: float, unit: float) -> None:
    print(f"| {work} | {seconds:.3g} s | {seconds / unit:.3g} |", flush=True)


def main() -> None:
    parts = ["points", "processes", "gradient", "scan", "memory", "planet"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=Path, required=True, help="Capt'n General's gencaplib.so")
    parser.add_argument("--peer-model", type=Path, required=True, help="its B16 AGSS09 table")
    parser.add_argument("--release", type=Path, help="a checkout to time after this one")
    parser.add_argument("--earth", type=Path, help="a table of the Earth, in place of js.earth()")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    peer = Peer(options.peer, options.peer_model)
    for tree in filter(None, (HERE, options.release)):
        print(f"\n| work in {tree.name} | time | units |\n|---|---|---|", flush=True)
        for part in options.only:
            with tempfile.TemporaryDirectory() as folder:
                getattr(Bench(peer, tree, options.earth), part)(folder)


if __name__ == "__main__":
    main()
