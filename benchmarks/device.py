"""Check both models and their gradients on JAX's default device, and time them there.

    python benchmarks/device.py

The check is against device.json, which a CPU wrote. It shows that a device computes what a CPU
does, and says nothing of the physics. The exit status is 1 if a value differs.
"""

import argparse
import json
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxsun as js

STORED = Path(__file__).with_suffix(".json")
MODELS = ("paper", "kinetic")
# SI const in the default Sun and halo, from thin to opaque.
MASSES = np.array([1.0, 3.3, 3.3, 6.0])  # [GeV]
SIGMAS = np.array([1e-42, 1e-37, 1e-34, 1e-39])  # [cm²]
RADIUS = 0.05  # of L [r/R]
NAMES = ("ln C", "ln E", "ln L")
# Of those logarithms, and of their slopes in ln m and ln σ₀. It allows for another order of the
# sums, and is far below either model's own error. Nobody has yet seen what a GPU needs.
TOLERANCE = 1e-4


def logarithms(model: str, mass: Any, sigma0: Any) -> jax.Array:
    """Those of `NAMES`, along the last axis. L is one particle's."""
    dm = js.DarkMatter(mass, sigma0, "const", "SI")
    rates = js.rates(dm, model=model)
    heat = js.heat_transport(dm, model=model, radius=RADIUS, population=1.0)
    return jnp.log(jnp.stack([rates.capture, rates.evaporation, heat.luminosity], axis=-1))


def slopes(model: str, mass: Any, sigma0: Any) -> jax.Array:
    """Of `logarithms`, in ln m and then in ln σ₀."""
    return jax.jacrev(lambda x: logarithms(model, mass * x[0], sigma0 * x[1]))(jnp.ones(2)).T


def one_by_one(function: Callable[..., jax.Array]) -> np.ndarray:
    return np.array([function(*point) for point in zip(MASSES, SIGMAS, strict=True)])


def check(model: str, stored: dict[str, list]) -> bool:
    """Single points and a mapped batch, which a GPU solves together. NaN fails."""
    good = True
    for name, function in (("values", logarithms), ("slopes", slopes)):
        at = partial(function, model)
        for way, found in (("points", one_by_one(at)), ("vmap", jax.vmap(at)(MASSES, SIGMAS))):
            misses = np.abs(found - np.array(stored[name])).reshape(-1, len(NAMES)).max(axis=0)
            good &= (agrees := bool(np.all(misses <= TOLERANCE)))
            cells = (f"{label} {miss:.0e}" for label, miss in zip(NAMES, misses, strict=True))
            print(f"  {name}, {way}:".ljust(20), *cells, "ok" if agrees else "DIFFERS", sep="  ")
    return good


def timed(label: str, call: Callable[[], Any], points: int, rounds: int) -> None:
    """The first call, which may compile, and the median of the next."""
    times = []
    for _ in range(1 + rounds):
        start = time.perf_counter()
        jax.block_until_ready(call())
        times.append(time.perf_counter() - start)
    warm = statistics.median(times[1:])
    each = f"{1e3 * warm / points:.3g} ms a point"
    print(f"  {label}:".ljust(20), f"{warm:.3g} s", each, f"first call {times[0]:.3g} s", sep="  ")


def time_all(model: str, batch: int, side: int) -> None:
    def depletion(mass: Any, sigma0: Any = 1e-37) -> jax.Array:
        return js.depletion(js.DarkMatter(mass, sigma0, "const", "SI"), model=model)

    masses = np.geomspace(1.0, 6.0, batch)
    axes = np.geomspace(0.5, 10, side), np.geomspace(1e-46, 1e-29, side)
    timed("a point", partial(depletion, 3.3), 1, rounds=9)
    timed(f"a batch of {batch}", partial(jax.vmap(depletion), masses), batch, rounds=3)
    plane = partial(js.scan, *axes, "const", "SI", model=model, progress=False)
    timed(f"a {side} × {side} scan", plane, side**2, rounds=1)


def write(models: list[str]) -> None:
    stored = json.loads(STORED.read_text()) if STORED.exists() else {}
    for model in models:
        stored[model] = {
            name: one_by_one(partial(function, model)).round(9).tolist()
            for name, function in (("values", logarithms), ("slopes", slopes))
        }
    lines = (f' "{model}": {json.dumps(x, allow_nan=False)}' for model, x in stored.items())
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--batch", type=int, default=100, help="masses under jax.vmap")
    parser.add_argument("--side", type=int, default=64, help="points along each axis of the scan")
    parser.add_argument("--write", action="store_true", help="only rewrite the stored CPU values")
    args = parser.parse_args()
    if min(args.batch, args.side) < 1:
        parser.error("--batch and --side must be at least 1")
    warnings.simplefilter("ignore", js.CaveatWarning)
    device = jax.devices()[0]
    print(f"jaxsun {js.__version__}, JAX {jax.__version__}, {device.device_kind}")
    if args.write:
        if device.platform != "cpu":
            parser.error("the stored values are a CPU's: set JAX_PLATFORMS=cpu")
        write(args.models)
        return 0
    stored, good = json.loads(STORED.read_text()), True
    for model in args.models:
        print(f"{model}: the largest differences from the CPU's values, then times")
        good &= check(model, stored[model])
        time_all(model, args.batch, args.side)
    return 0 if good else 1


if __name__ == "__main__":
    sys.exit(main())
