"""The speed of the paper's model, as the tables of docs/speed.md. Run it on an idle machine.

Each measurement runs in a new process with no compilation cache, and uses only public names, so
that `--release` can run it on an earlier version too.
"""

import argparse
import json
import os
import platform
import re
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.extend.backend
import jax.numpy as jnp
import numpy as np
from peer import Peer

import jaxsun as js

TYPES = [(interaction, coupling) for coupling in js.COUPLINGS for interaction in js.INTERACTIONS]
# Thin, so that both codes compute the same number. jaxsun's time does not depend on it.
MASS, SIGMA0 = 3.0, 1e-45
SUN = "B16-AGSS09met"
HERE = Path(js.__file__).resolve().parents[1]


class Setup(NamedTuple):
    """What to compare with. `trees` are the folders that hold each version, this one first."""

    peer: Peer | None
    trees: list[Path]


def once(function: Callable[[], Any]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(function())
    return time.perf_counter() - start


def warm(*functions: Callable[[], Any], rounds: int = 5) -> list[float]:
    """Each function's median time [s]. They take turns, so a drifting machine affects all alike."""
    times: list[list[float]] = [[] for _ in functions]
    for function in functions:
        once(function)
    for _ in range(rounds):
        for function, own in zip(functions, times, strict=True):
            end = time.perf_counter() + 0.1
            while time.perf_counter() < end:
                own.append(once(function))
    return [statistics.median(own) for own in times]


def axes(side: int) -> tuple[np.ndarray, np.ndarray]:
    return np.geomspace(0.5, 10, side), np.geomspace(1e-46, 1e-29, side)


def loss(dm: js.DarkMatter) -> jax.Array:
    """A scalar that needs all of C, E and the depletion."""
    out = js.rates(dm, js.sun(SUN), model="paper")
    return jnp.log(out.capture) + jnp.log(out.depletion)


def kernels(text: str) -> int:
    """The fused loops and the matrix products of a compiled program."""
    return len(re.findall(r" (?:fusion|dot)\(", text))


def peak_memory() -> float:
    """Of this process [GB]."""
    # On Linux, `ru_maxrss` starts from the peak of the parent.
    if (status := Path("/proc/self/status")).exists():
        return int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) * 1024 / 1e9
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def first_calls(coupling: str) -> dict[str, Any]:
    """The seconds and the number of kernels that each first use takes."""
    dm, backend = js.DarkMatter(MASS, SIGMA0, "const", coupling), jax.extend.backend.get_backend()
    jax.block_until_ready(jnp.zeros(1) + 1)
    calls = {
        "`js.rates`": partial(js.rates, dm, js.sun(SUN), model="paper"),
        "then `jax.grad`": partial(jax.grad(loss), dm),
        "then `jax.jit` of that": partial(jax.jit(jax.grad(loss)), dm),
    }
    found = {}
    for name, call in calls.items():
        before, seconds = backend.live_executables(), once(call)
        new = [x for x in backend.live_executables() if not any(x is old for old in before)]
        found[name] = seconds, sum(kernels(x.hlo_modules()[0].to_string()) for x in new)
    return found


def counted(coupling: str) -> dict[str, Any]:
    dm = js.DarkMatter(MASS, SIGMA0, "const", coupling)
    program = jax.jit(partial(js.rates, star=js.sun(SUN), model="paper")).lower(dm).compile()
    return {"kernels": kernels(program.as_text()), "flops": program.cost_analysis()["flops"]}


def narrow_scan() -> dict[str, Any]:
    masses, sigmas = axes(256)
    scan = partial(js.scan, masses, star=js.sun(SUN), model="paper", progress=False)
    return {"times": warm(partial(scan, sigmas[::26]), partial(scan, sigmas), rounds=3)}


def unrelated_points(coupling: str, way: str) -> dict[str, Any]:
    def depletion(mass: Any, sigma0: Any) -> jax.Array:
        return js.rates(js.DarkMatter(mass, sigma0, "const", coupling), model="paper").depletion

    ways = {"arrays": depletion, "vmap": jax.vmap(depletion)}
    ways["grad"] = jax.grad(lambda *x: depletion(*x).sum(), (0, 1))
    rng = np.random.default_rng(0)
    drawn = 10 ** rng.uniform(-0.3, 1, 100_000), 10 ** rng.uniform(-46, -29, 100_000)
    return {"seconds": once(lambda: ways[way](*drawn)), "memory": peak_memory()}


def large_scan(interaction: str, coupling: str, gradients: str) -> dict[str, Any]:
    def scan(side: int) -> float:
        options: dict[str, Any] = {"gradients": gradients == "yes", "progress": False}
        return once(lambda: js.scan(*axes(side), interaction, coupling, model="paper", **options))

    scan(2)
    return {"small": scan(256), "large": scan(1024), "memory": peak_memory()}


JOBS: dict[str, Callable[..., dict[str, Any]]] = {
    "first": first_calls,
    "count": counted,
    "narrow": narrow_scan,
    "unrelated": unrelated_points,
    "large": large_scan,
}


def python(tree: Path, *words: str) -> bytes:
    """The output of a new process that imports jaxsun from `tree`, and has no cache."""
    with tempfile.TemporaryDirectory() as folder:
        settings = {"PYTHONPATH": str(tree), "JAX_ENABLE_COMPILATION_CACHE": "false"}
        settings |= {"XDG_CACHE_HOME": folder, "JAX_COMPILATION_CACHE_DIR": ""}
        settings |= {"JAXSUN_STORE": "off"}
        command = [sys.executable, *words]
        return subprocess.check_output(command, cwd=folder, env=os.environ | settings)


def job(tree: Path, *words: str) -> dict[str, Any]:
    return json.loads(python(tree, str(Path(__file__).resolve()), "--job", *words))


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def beside(setup: Setup, name: str) -> Iterator[str]:
    """The headings of a quantity in each version."""
    return (name + suffix for suffix in ("", ", release")[: len(setup.trees)])


def with_ratio(seconds: list[float]) -> list[str]:
    ratio = f"{seconds[0] / seconds[1]:.2f}" if seconds[1:] else ""
    return [*(f"{x:.1f}" for x in seconds), ratio]


def points(setup: Setup) -> None:
    peer, ratios = setup.peer, []
    header("type", "warm [ms]", *(("peer [ms]", "speed-up", "C over the peer's") if peer else ()))
    for interaction, coupling in TYPES:
        dm = js.DarkMatter(MASS, SIGMA0, interaction, coupling)
        rates = partial(js.rates, dm, js.sun(SUN), model="paper")
        if peer is None:
            row(f"{coupling} {interaction}", f"{warm(rates)[0] * 1e3:.2f}")
            continue
        own, theirs = warm(rates, partial(peer.capture, dm), rounds=2)
        ratios.append(theirs / own)
        cells = f"{own * 1e3:.2f}", f"{theirs * 1e3:.0f}", f"{ratios[-1]:.0f}×"
        row(f"{coupling} {interaction}", *cells, f"{rates().capture_thin / peer.capture(dm):.4f}")
    if ratios:
        mean, least = statistics.geometric_mean(ratios), min(ratios)
        print(f"\nThe speed-up has a geometric mean of {mean:.0f}×; the least is {least:.0f}×.")


def plane(setup: Setup) -> None:
    star, (masses, sigmas) = js.sun(SUN), axes(256)
    cases = {
        "`js.rates`": partial(
            js.rates, js.DarkMatter(masses[:, None], sigmas[None]), star, model="paper"
        ),
        "`js.scan`, with its caveats": partial(
            js.scan, masses, sigmas, star=star, model="paper", progress=False
        ),
    }
    others = [partial(setup.peer.capture, js.DarkMatter(MASS, SIGMA0))] if setup.peer else []
    header("256 × 256, SI const", "time [s]", "per point [µs]", *["speed-up"] * len(others))
    for name, function in cases.items():
        seconds, *theirs = warm(function, *others, rounds=3)
        ratio = [f"{each * 256**2 / seconds:,.0f}×" for each in theirs]
        row(name, f"{seconds:.2f}", f"{seconds / 256**2 * 1e6:.1f}", *ratio)


def narrow(setup: Setup) -> None:
    header("`js.scan` of 256 masses, SI const", "10 cross-sections [s]", "256 [s]", "ratio")
    for name, tree in zip(beside(setup, "this version"), setup.trees, strict=True):
        few, many = job(tree, "narrow")["times"]
        row(name.split(", ")[-1], f"{few:.2f}", f"{many:.2f}", f"{few / many:.2f}")


def first(setup: Setup) -> None:
    header("first use", *beside(setup, "time [s]"), "ratio", *beside(setup, "kernels"))
    for coupling in ("SD", "SI"):
        found = [job(tree, "first", coupling) for tree in setup.trees]
        for name in found[0]:
            seconds, counts = zip(*(each[name] for each in found), strict=True)
            row(f"{coupling} const, {name}", *with_ratio(list(seconds)), *map(str, counts))


def counts(setup: Setup) -> None:
    header("`jax.jit(js.rates)`, fixed Sun", *beside(setup, "kernels"), *beside(setup, "MFLOP"))
    for coupling in ("SD", "SI"):
        found = [job(tree, "count", coupling) for tree in setup.trees]
        flops = (f"{each['flops'] / 1e6:.2f}" for each in found)
        row(f"{coupling} const", *(str(each["kernels"]) for each in found), *flops)


def memory(_: Setup) -> None:
    header("100,000 unrelated points", "time with compiling [s]", "peak memory [GB]")
    for coupling, way in (("SI", "arrays"), ("SD", "vmap"), ("SD", "grad")):
        found = job(HERE, "unrelated", coupling, way)
        row(f"{coupling} const, {way}", f"{found['seconds']:.0f}", f"{found['memory']:.2f}")


def command(words: str, setup: Setup) -> None:
    header("command", *beside(setup, "time [s]"), "ratio")
    runs = (partial(python, tree, "-m", "jaxsun", *words.split(), "-q") for tree in setup.trees)
    row(f"`jaxsun {words}`", *with_ratio([once(run) for run in runs]))


def interpolation(_: Setup) -> None:
    """The table is built beforehand, from coarse solves: its speed does not depend on them."""
    options: dict[str, Any] = {"model": js.Kinetic(cells=18, angular=3, nodes=8)}
    ranges = (2.0, 3.0), (1e-42, 1e-39)
    fast = js.interpolate_rates(*ranges, coupling="SD", checkpoint=False, progress=False, **options)
    rng = np.random.default_rng(0)
    drawn = [np.exp(rng.uniform(*np.log(ends), 10**6)) for ends in ranges]
    gradient = jax.jit(jax.grad(lambda *x: fast(*x).depletion.sum(), (0, 1)))
    seconds = warm(partial(fast, *drawn), partial(gradient, *drawn), rounds=2)
    header("interpolation, 10⁶ points", "per point [µs]", "its gradient [µs]", "error")
    row("SD const", *(f"{x:.2f}" for x in seconds), f"{fast.error:.2%}")


def literal(_: Setup) -> None:
    header("E at 3 GeV and 1e-37 cm²", "default [ms]", "literal [s]", "speed-up", "difference")
    # Fewer nodes than the default, so that the literal path is not needlessly slow.
    few = js.literal.Orders(radius=6, initial_speed=12, final_speed=8, collision=12, azimuth=2)
    for interaction, coupling in [("const", "SD"), ("const", "SI")]:
        dm = js.DarkMatter(MASS, 1e-37, interaction, coupling)
        paths = (
            partial(js.evaporation_rate, dm, model="paper"),
            partial(js.literal.evaporation_rate, dm, orders=few),
        )
        fast, slow = warm(*paths, rounds=3)
        difference = paths[1]() / paths[0]() - 1
        cells = f"{fast * 1e3:.2f}", f"{slow:.2f}", f"{slow / fast:,.0f}×", f"{difference:.1e}"
        row(f"{coupling} {interaction}", *cells)


def scale(_: Setup) -> None:
    columns = "1024² [s]", "over 256²", "peak memory [GB]"
    header("`js.scan`", *columns, f"with gradients: {columns[0]}", *columns[1:])
    for interaction, coupling in TYPES:
        cells = []
        for gradients in ("no", "yes"):
            out = job(HERE, "large", interaction, coupling, gradients)
            cells += [f"{out['large']:.1f}", f"{out['large'] / out['small']:.1f}"]
            cells.append(f"{out['memory']:.2f}")
        row(f"{coupling} {interaction}", *cells)


PARTS: dict[str, Callable[[Setup], None]] = {
    **{part.__name__: part for part in (points, plane, narrow, first, counts, memory)},
    "figures": partial(command, "figures"),
    "fit": partial(command, "fit --interaction const --coupling SD"),
    **{part.__name__: part for part in (interpolation, literal, scale)},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=Path, help="your build of Capt'n General's gencaplib.so")
    parser.add_argument(
        "--peer-model",
        type=Path,
        help="its B16-AGSS09met table (default: solarmodels/struct_b16_agss09_nohead.dat)",
    )
    parser.add_argument("--release", type=Path, help="a checkout of the version to compare with")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--job", nargs="+", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        print(json.dumps(JOBS[options.job[0]](*options.job[1:])), flush=True)
        return
    if options.release and not (options.release / "jaxsun" / "__init__.py").is_file():
        parser.error(f"{options.release} holds no package jaxsun")
    peer, trees = None, [HERE, *([options.release.resolve()] if options.release else [])]
    if options.peer:
        usual = options.peer.parent / "solarmodels" / "struct_b16_agss09_nohead.dat"
        try:
            peer = Peer(options.peer, options.peer_model or usual)
        except (OSError, ValueError) as error:
            parser.error(str(error))
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, {jax.devices()[0].device_kind}, "
        f"Python {platform.python_version()}, JAX {jax.__version__}"
    )
    for name in options.only:
        seconds = once(partial(PARTS[name], Setup(peer, trees)))
        print(f"\n({name} took {seconds:.0f} s)", flush=True)


if __name__ == "__main__":
    main()
