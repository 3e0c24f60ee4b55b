"""The kinetic model's default plane against one warm point: time, memory and error.

    python benchmarks/kinetic_scan.py [--coupling SD] [--cells 18] [--points 20]

The plane is the default of `jaxsun scan`. Its time includes all compiling but that of the point.
"""

import argparse
import resource
import sys
import time

import jax
import numpy as np

import jaxsun as js

MASSES, SIGMAS = np.geomspace(0.5, 10, 128), np.geomspace(1e-46, 1e-29, 256)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--coupling", choices=("SI", "SD"), default="SI")
    parser.add_argument("--cells", type=int, default=js.Kinetic().cells)
    parser.add_argument("--points", type=int, default=20, help="at which to find the true error")
    args = parser.parse_args()
    model = js.Kinetic(cells=args.cells)

    def rates(mass: float, sigma0: float) -> js.KineticRates:
        dm = js.DarkMatter(mass, sigma0, coupling=args.coupling)
        return jax.block_until_ready(js.rates(dm, model=model))

    def seconds_of_a_point() -> float:
        start = time.perf_counter()
        rates(3.0, 1e-38)
        return time.perf_counter() - start

    # Before and after the plane, so that both see the same machine.
    times = [seconds_of_a_point() for _ in range(6)][1:]
    start = time.perf_counter()
    plane = js.scan(MASSES, SIGMAS, coupling=args.coupling, model=model, checkpoint=False)
    seconds = time.perf_counter() - start
    point = np.median(times + [seconds_of_a_point() for _ in range(5)])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024

    # Half of them anywhere, and half where the plane holds an E.
    random, half = np.random.default_rng(0), args.points // 2
    anywhere = random.choice(plane.capture.size, args.points - half, replace=False)
    evaporating = random.choice(np.flatnonzero(plane.evaporation.values > 0), half, replace=False)
    errors: dict[str, list[float]] = {"capture": [], "evaporation": [], "depletion": []}
    for index in (*anywhere, *evaporating):
        i, j = np.unravel_index(index, plane.capture.shape)
        true = rates(MASSES[i], SIGMAS[j])
        for name, found in errors.items():
            if (stored := plane[name].values[i, j]) > 0:
                found.append(abs(stored / float(getattr(true, name)) - 1))

    print(f"{args.coupling} const, {MASSES.size} x {SIGMAS.size}, {model}")
    print(f"one warm point    {point:.3f} s")
    print(f"the plane         {seconds:.0f} s = {seconds / point:.0f} points (target: 1,000)")
    print(f"solves            {plane.solves}, {plane.interpolation_checks} of them checks")
    print(f"peak memory       {peak / 1e9:.2f} GB (target: 3)")
    print(f"E is NaN at       {int(plane.evaporation.isnull().sum())} points")
    print(f"stored error      {plane.interpolation_error:.2%} (target: 2%)")
    for name, found in errors.items():
        print(f"true error        {np.max(found):.2%} in {name}, at most, at {len(found)} points")


if __name__ == "__main__":
    main()
