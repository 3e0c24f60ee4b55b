"""The accuracy and the speed of the full likelihood, as Markdown tables.

python benchmarks/solar_full.py heat          its heat flow, against fresh solves in its own Sun
python benchmarks/solar_full.py convergence   more epochs, cells, shells and steps
python benchmarks/solar_full.py published     Δχ² at the published best fits
python benchmarks/solar_full.py gradient      against differences, and timed beside the simple χ²
python benchmarks/solar_full.py sampler       the log-likelihood under jit, against the plain call
python benchmarks/solar_full.py command       `jaxsun fit` with both likelihoods, nothing cached
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from solar import heading, row

import jaxsun as js

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from solar_checks import heat_flows

# Thin at the edge of evaporation, strong, thick and light, nearly isothermal; then thin, very
# thick, and light.
POINTS = [
    *(js.DarkMatter(m, s, "v2", "SD") for m, s in ((4.06, 2.5e-38), (3.0, 1e-36), (1.3, 6e-34))),
    js.DarkMatter(24.0, 3e-36, "v2", "SD"),
    *(js.DarkMatter(m, s, "q4", "SI") for m, s in ((3.3, 3e-35), (4.0, 2e-31), (1.21, 1e-29))),
]


def name(dm: js.DarkMatter) -> str:
    return f"{dm.coupling} {dm.interaction}, {dm.mass:g} GeV, {dm.sigma0:g}"


def change(dm: js.DarkMatter, **options: Any) -> jax.Array:
    full = {"likelihood": "full"} | options
    return js.solar.chi_squared(dm, **full) - js.solar.chi_squared(**full)


def heat() -> None:
    heading("particle", "L against fresh solves", "today's standard Sun against them")
    for dm in POINTS:
        inside, fresh, frozen = heat_flows(dm)
        misses = (np.linalg.norm(x - fresh) / np.linalg.norm(fresh) for x in (inside, frozen))
        row(name(dm), *(f"{miss:.1%}" for miss in misses))


def convergence() -> None:
    finer = {"6 epochs": {"epochs": 6}, "54 cells": {"model": js.Kinetic(cells=54)}}
    finer["twice the shells and steps"] = {"resolution": js.solar.Resolution().doubled()}
    heading("particle", "Δχ²", *finer)
    for dm in POINTS:
        row(name(dm), *(f"{change(dm, **options):.2f}" for options in ({}, *finer.values())))


def published() -> None:
    heading("particle", "AGSS09", "without evaporation", "GS98", "without evaporation")
    for dm in js.DarkMatter(3.0, 1e-37, "q2", "SI"), js.DarkMatter(5.0, 1e-35, "v2", "SD"):
        for one in dm, dm.scaled(0.5):
            cases = itertools.product(("AGSS09", "GS98"), (True, False))
            row(name(one), *(f"{change(one, baseline=b, evaporation=e):.2f}" for b, e in cases))
    dm = js.DarkMatter(3.967, 2.143e-35, "q2", "SI")
    print(f"\nAt the simple likelihood's best fit, {name(dm)}: {change(dm):.0f}")


def gradient() -> None:
    heading("particle", "error by ln m", "by ln σ₀", "full [s]", "simple [s]", "ratio")
    for dm in POINTS[:3]:

        def chi_squared(x: jax.Array, likelihood: str, dm: js.DarkMatter = dm) -> jax.Array:
            moved = dm.replace(mass=dm.mass * jnp.exp(x[0]), sigma0=dm.sigma0 * jnp.exp(x[1]))
            return js.solar.chi_squared(moved, likelihood=likelihood)

        times: dict[str, list[float]] = {"simple": [], "full": []}
        for _, (likelihood, seconds) in itertools.product(range(4), times.items()):
            start = time.perf_counter()
            slope = np.asarray(jax.value_and_grad(chi_squared)(np.zeros(2), likelihood)[1])
            seconds.append(time.perf_counter() - start)
        sides = [[chi_squared(x, "full") for x in (h, -h)] for h in 1e-4 * np.eye(2)]
        errors = np.abs(slope / (np.array(sides) @ [1, -1] / 2e-4) - 1)
        simple, full = (np.median(seconds[1:]) for seconds in times.values())
        cells = f"{full:.2f}", f"{simple:.2f}", f"{full / simple:.1f}"
        row(name(dm), *(f"{error:.0e}" for error in errors), *cells)


def sampler() -> None:
    def log_likelihood(x: jax.Array) -> jax.Array:
        dm = js.DarkMatter(x[0], 1e-38 * x[1], "v2", "SD")
        return js.solar.log_likelihood(dm, likelihood="full")

    both = jax.value_and_grad(log_likelihood)
    for words, function in (("plain", both), ("under jit", jax.jit(both))):
        for call in ("first", "second"):
            start = time.perf_counter()
            value, slope = jax.device_get(function(np.array([4.06, 2.5])))
            print(f"{words}, {call} call: {value} {slope}, {time.perf_counter() - start:.1f} s")


def command() -> None:
    heading("likelihood", "time [s]", "memory [GB]")
    for likelihood in ("simple", "full"):
        with tempfile.TemporaryDirectory() as folder:
            words = "-m", "jaxsun", "fit", "--interaction", "q2", "--likelihood", likelihood
            empty = dict.fromkeys(["JAX_COMPILATION_CACHE_DIR", "JAXSUN_STORE"], f"{folder}/cache")
            start = time.perf_counter()
            process = subprocess.Popen([sys.executable, *words], cwd=folder, env=os.environ | empty)
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                raise SystemExit(f"the {likelihood} fit failed")
            row(likelihood, f"{time.perf_counter() - start:.0f}", f"{usage.ru_maxrss / 1e6:.1f}")


def main() -> None:
    parts = {x.__name__: x for x in (heat, convergence, published, gradient, sampler, command)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=parts)
    for part in parser.parse_args().parts:
        parts[part]()


if __name__ == "__main__":
    main()
