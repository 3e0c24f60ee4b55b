"""Costly solves, on every core or device at once, of which none is done twice."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from tqdm import tqdm

from jaxsun.api.models import Problem
from jaxsun.bodies.star import Star
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.fate import feels_its_cloud
from jaxsun.models.model import Model
from jaxsun.models.orbits.joining import SETTLED_DETAILS
from jaxsun.models.solution import Solution
from jaxsun.numerics import blas
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.workflows.scanning import devices, progress
from jaxsun.workflows.scanning.interpolant import Solves
from jaxsun.workflows.scanning.resuming import Journal
from jaxsun.workflows.scanning.subject import Subject, particle

# A row of the journal: the particle's index, the mass, the value, and the results.
ROW = 3 + len(Solves._fields)
# The points between two entries in the journal, on one thread of a CPU and on one accelerator.
_EACH_THREAD, _BLOCK = 4, 32

Fixed = tuple[DarkMatter, Star, AnyHalo]


class Solver:
    """A model for the particles of a scan. Every process must make the same calls."""

    def __init__(
        self, subject: Subject, model: Model, gradients: bool, journal: Journal, bar: tqdm
    ) -> None:
        self.subject, self.model, self.gradients = subject, model.for_halo(subject.halo), gradients
        self.journal, self.bar = journal, bar
        self.known = {tuple(row[:3]): row[3:] for row in journal.earlier()}
        self.used: set[tuple] = set()
        self.started: set[int] = set()
        progress.resumed(bar, len(self.known))

    def __call__(self, index: int, masses: np.ndarray, values: np.ndarray) -> Solves:
        """The solves for `subject.particles[index]` at pairs of a mass and a value."""
        keys = [(index, *point) for point in zip(masses, values, strict=True)]
        fresh = [key for key in dict.fromkeys(keys) if key not in self.used]
        wanted = np.array([key for key in fresh if key not in self.known])
        self.used.update(fresh)
        self.bar.total = len(self.used)
        self.bar.update(len(fresh) - len(wanted))
        subject = self.subject
        compute, size = _computation(
            tuple(jax.devices()), subject.number, self.model, self.gradients
        )
        fixed = subject.particles[index], subject.star, subject.halo
        # The first point compiles the programs, which threads would each do.
        alone = int(index not in self.started)
        self.started |= {index} if len(wanted) else set()
        for batch in filter(len, np.split(wanted, range(alone, len(wanted), size))):
            results = compute(batch[:, 1], batch[:, 2], fixed)
            self.journal.keep(np.hstack([batch, results]))
            self.known.update(zip(map(tuple, batch), results, strict=True))
            self.bar.update(len(batch))
        return Solves(*np.array([self.known[key] for key in keys]).reshape(-1, ROW - 3).T)


@cache
def _computation(
    everywhere: tuple[jax.Device, ...], number: str | None, model: Model, gradients: bool
) -> tuple[Callable[[np.ndarray, np.ndarray, Fixed], np.ndarray], int]:
    """What gives the rows of `Solves` at some masses and values, and how many it takes at most."""

    def solve(fixed: Fixed, mass: Real, value: Real) -> Solves:
        dm, star, halo = fixed
        problem = Problem(model, particle(dm, number, mass, value), star, halo)
        solution = model.solve_all(*problem[1:])
        if model.follows_orbits and feels_its_cloud(dm):
            solution = problem.joined(model._completed((), solution, *problem[1:]))
        return kept(solution)

    def with_slopes(fixed: Fixed, mass: Real, value: Real) -> Solves:
        def along(direction: jax.Array) -> tuple[Solves, jax.Array]:
            steps = mass * direction[0], value * direction[1]
            out, change = jax.jvp(partial(solve, fixed), (mass, value), steps)
            return out, jnp.where(out.trend == 0, 0.0, change.trend / out.trend)

        out, slopes = jax.vmap(along, out_axes=(None, 0))(jnp.eye(2))
        return out._replace(mass_slope=slopes[0], value_slope=slopes[1])

    def rows(masses: Real, values: Real, fixed: Fixed) -> jax.Array:
        def row(mass: Real, value: Real) -> jax.Array:
            return jnp.stack((with_slopes if gradients else solve)(fixed, mass, value))

        return row(masses[0], values[0])[None] if on_cpu else jax.vmap(row)(masses, values)

    def on_devices(masses: np.ndarray, values: np.ndarray, fixed: Fixed) -> np.ndarray:
        padded = (np.resize(x, size) for x in (masses, values))
        return np.asarray(compiled(*padded, devices.on_host(fixed)))[: len(masses)]

    def on_threads(masses: np.ndarray, values: np.ndarray, fixed: Fixed) -> np.ndarray:
        """As `rates` does it, and with the programs that `rates` has compiled."""

        def row(mass: Real, value: Real) -> np.ndarray:
            return np.array(solve(fixed, mass, value))

        if threads == 1 or len(masses) == 1:
            return np.array(list(map(row, masses, values)))
        with blas.one_thread(), ThreadPoolExecutor(threads) as pool:
            return np.array(list(pool.map(row, masses, values)))

    on_cpu = everywhere[0].platform == "cpu"
    if on_cpu and len(everywhere) == 1 and not gradients:
        threads = model.threads()
        return on_threads, 1 if threads == 1 else _EACH_THREAD * threads
    compiled, size = devices.spread(rows, everywhere), len(everywhere) * (1 if on_cpu else _BLOCK)
    return on_devices, size


def kept(solution: Solution) -> Solves:
    """What a scan keeps of a solve. What a model does not give is a harmless constant."""
    absent = dict.fromkeys(Solves._fields, np.float64(0.0))
    absent |= dict.fromkeys(("temperature", "rms_radius"), np.float64(1.0)) | SETTLED_DETAILS
    given = absent | vars(solution) | solution.details | {"trend": solution.evaporation}
    return Solves._make(given[name] for name in Solves._fields)
