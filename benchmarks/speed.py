"""The speed of jaxsun, as the Markdown tables of docs/performance.md. Run it on an idle machine."""

import argparse
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from peer import Peer

import jaxsun as js

TYPES = [(interaction, coupling) for coupling in js.COUPLINGS for interaction in js.INTERACTIONS]
# Thin, so that both codes compute the same number. jaxsun's time does not depend on it.
MASS, SIGMA0 = 3.0, 1e-45
SUN = "B16-AGSS09met"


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
    out = js.rates(dm, js.sun(SUN))
    return jnp.log(out.capture) + jnp.log(out.depletion)


def one_type(interaction: str, coupling: str, *peer_files: str) -> dict[str, float]:
    dm = js.DarkMatter(MASS, SIGMA0, interaction, coupling)
    gradient, value = jax.jit(jax.value_and_grad(loss)), jax.jit(loss)

    def rates() -> js.Rates:
        return js.rates(dm, js.sun(SUN))

    out = {"first": once(rates), "first_gradient": once(lambda: gradient(dm))}
    both, alone = warm(lambda: gradient(dm), lambda: value(dm))
    out["gradient"] = both / alone
    if not peer_files:
        return out | {"warm": warm(rates)[0]}
    peer, theirs = Peer(*map(Path, peer_files)), []
    out["warm"], out["peer"] = warm(rates, lambda: theirs.append(peer.capture(dm)), rounds=10)
    return out | {"agreement": float(rates().capture_thin) / theirs[0]}


def large_scan(interaction: str, coupling: str, gradients: str) -> dict[str, float]:
    import resource

    def scan(side: int) -> float:
        options: dict[str, Any] = {"gradients": gradients == "yes", "progress": False}
        return once(lambda: js.scan(*axes(side), interaction, coupling, **options))

    scan(2)
    seconds = {"small": scan(256), "large": scan(1024)}
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds | {"memory": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit}


JOBS: dict[str, Callable[..., dict[str, float]]] = {"type": one_type, "scan": large_scan}


def in_new_process(*job: str) -> dict[str, float]:
    environment = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    command = [sys.executable, __file__, "--job", *job]
    lines = subprocess.check_output(command, env=environment).splitlines()
    return json.loads(next(line for line in lines if line.startswith(b"{")))  # the peer prints too


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def points(peer: Peer | None) -> None:
    against = ("peer [ms]", "speed-up", "C over the peer's") if peer else ()
    header("type", "first call [s]", "first gradient [s]", "gradient/value", "warm [ms]", *against)
    ratios = []
    for interaction, coupling in TYPES:
        own = in_new_process("type", interaction, coupling, *(peer.files if peer else ()))
        cells = [f"{own[name]:.1f}" for name in ("first", "first_gradient", "gradient")]
        cells.append(f"{own['warm'] * 1e3:.2f}")
        if peer:
            ratios.append(own["peer"] / own["warm"])
            cells += [f"{own['peer'] * 1e3:.0f}", f"{ratios[-1]:.0f}×", f"{own['agreement']:.4f}"]
        row(f"{coupling} {interaction}", *cells)
    if ratios:
        mean = statistics.geometric_mean(ratios)
        print(
            f"\nThe speed-up has a geometric mean of {mean:.0f}×; the least is {min(ratios):.0f}×."
        )


def many_points(peer: Peer | None) -> None:
    star, (masses, sigmas) = js.sun(SUN), axes(256)

    def point(mass: Any, sigma0: Any) -> js.Rates:
        return js.rates(js.DarkMatter(mass, sigma0), star)

    nested = jax.jit(jax.vmap(jax.vmap(point, (None, 0)), (0, None)))
    batched = jax.jit(lambda *x: jax.lax.map(lambda p: point(*p), x, batch_size=50))
    rng = np.random.default_rng(0)
    drawn = 10 ** rng.uniform(-0.3, 1, 10_000), 10 ** rng.uniform(-46, -29, 10_000)
    cases = {
        "256 × 256, `js.scan`": (
            256**2,
            lambda: js.scan(masses, sigmas, star=star, progress=False),
        ),
        "256 × 256, nested `vmap`": (256**2, lambda: nested(masses, sigmas)),
        "10,000 unrelated points, `lax.map` in batches of 50": (10_000, lambda: batched(*drawn)),
    }
    others = [lambda: peer.capture(js.DarkMatter(MASS, SIGMA0))] if peer else []
    header("SI const", "time [s]", "per point [µs]", *(["speed-up"] if peer else []))
    for name, (count, function) in cases.items():
        seconds, *theirs = warm(function, *others, rounds=3)
        ratio = [f"{each * count / seconds:,.0f}×" for each in theirs]
        row(name, f"{seconds:.2f}", f"{seconds / count * 1e6:.1f}", *ratio)


def literal(_: Peer | None) -> None:
    header("E at 3 GeV and 1e-37 cm²", "default [ms]", "literal [s]", "speed-up", "difference")
    # Fewer nodes than the default, so that the literal path is not needlessly slow.
    few = js.literal.Orders(radius=6, initial_speed=12, final_speed=8, collision=12, azimuth=2)
    for interaction, coupling in [("const", "SD"), ("const", "SI")]:
        dm = js.DarkMatter(MASS, 1e-37, interaction, coupling)
        paths = (
            partial(js.evaporation_rate, dm),
            partial(js.literal.evaporation_rate, dm, orders=few),
        )
        fast, slow = warm(*paths, rounds=3)
        difference = paths[1]() / paths[0]() - 1
        cells = f"{fast * 1e3:.2f}", f"{slow:.2f}", f"{slow / fast:,.0f}×", f"{difference:.1e}"
        row(f"{coupling} {interaction}", *cells)


def commands(_: Peer | None) -> None:
    header("command", "first run [s]", "second run [s]")
    for words in (
        "rates --mass 3 --sigma0 1e-37 --interaction q2 --coupling SI",
        "scan -o depletion.nc",
        "figures",
    ):
        with tempfile.TemporaryDirectory() as folder:
            options: dict[str, Any] = {"cwd": folder, "check": True, "capture_output": True}
            options["env"] = os.environ | {"XDG_CACHE_HOME": folder, "HOME": folder}
            options["env"].pop("JAX_COMPILATION_CACHE_DIR", None)
            command = [sys.executable, "-m", "jaxsun", *words.split()]
            runs = [once(lambda c=command, o=options: subprocess.run(c, **o)) for _ in range(2)]
        row(f"`jaxsun {words}`", *(f"{seconds:.1f}" for seconds in runs))


def scale(_: Peer | None) -> None:
    columns = "1024² [s]", "over 256²", "peak memory [GB]"
    header("`js.scan`", *columns, f"with gradients: {columns[0]}", *columns[1:])
    for interaction, coupling in TYPES:
        cells = []
        for gradients in ("no", "yes"):
            out = in_new_process("scan", interaction, coupling, gradients)
            cells += [f"{out['large']:.1f}", f"{out['large'] / out['small']:.1f}"]
            cells.append(f"{out['memory'] / 1e9:.2f}")
        row(f"{coupling} {interaction}", *cells)


def main() -> None:
    parts = {part.__name__: part for part in (points, many_points, literal, commands, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", type=Path, help="your build of Capt'n General's gencaplib.so")
    parser.add_argument(
        "--peer-model",
        type=Path,
        help="its B16-AGSS09met table (default: solarmodels/struct_b16_agss09_nohead.dat)",
    )
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--job", nargs="+", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        print("\n" + json.dumps(JOBS[options.job[0]](*options.job[1:])), flush=True)
        return
    peer = None
    if options.peer:
        beside = options.peer.parent / "solarmodels" / "struct_b16_agss09_nohead.dat"
        try:
            peer = Peer(options.peer, options.peer_model or beside)
        except (OSError, ValueError) as error:
            parser.error(str(error))
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, {jax.devices()[0].device_kind}, "
        f"Python {platform.python_version()}, JAX {jax.__version__}"
    )
    for name in options.only:
        parts[name](peer)


if __name__ == "__main__":
    main()
