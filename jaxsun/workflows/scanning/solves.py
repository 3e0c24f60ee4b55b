"""Costly solves, one on each device at a time, of which none is done twice."""

from collections.abc import Callable
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from tqdm import tqdm

from jaxsun.bodies.star import Star
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.model import Model
from jaxsun.models.solution import Solution
from jaxsun.numerics.programs import Program
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.workflows.scanning import devices, progress
from jaxsun.workflows.scanning.interpolant import Solves
from jaxsun.workflows.scanning.resuming import Journal
from jaxsun.workflows.scanning.subject import Subject, particle

# A row of the journal: the particle's index, the mass, the value, and the results.
ROW = 3 + len(Solves._fields)

Fixed = tuple[DarkMatter, Star, AnyHalo]


class Solver:
    """A model for the particles of a scan. Every process must make the same calls."""

    def __init__(
        self, subject: Subject, model: Model, gradients: bool, journal: Journal, bar: tqdm
    ) -> None:
        self.subject, self.model, self.gradients = subject, model, gradients
        self.journal, self.bar = journal, bar
        self.known = {tuple(row[:3]): row[3:] for row in journal.earlier()}
        self.used: set[tuple] = set()
        progress.resumed(bar, len(self.known))

    def __call__(self, index: int, masses: np.ndarray, values: np.ndarray) -> Solves:
        """The solves for `subject.particles[index]` at pairs of a mass and a value."""
        keys = [(index, *point) for point in zip(masses, values, strict=True)]
        fresh = [key for key in dict.fromkeys(keys) if key not in self.used]
        wanted = np.array([key for key in fresh if key not in self.known])
        self.used.update(fresh)
        self.bar.total = len(self.used)
        self.bar.update(len(fresh) - len(wanted))
        everywhere, subject = tuple(jax.devices()), self.subject
        compute = _computation(everywhere, subject.number, self.model, self.gradients)
        fixed = subject.particles[index], subject.star, subject.halo
        for first in range(0, len(wanted), len(everywhere)):
            batch = wanted[first : first + len(everywhere)]
            padded = np.resize(batch, (len(everywhere), 3))
            results = np.asarray(compute(padded[:, 1], padded[:, 2], fixed))[: len(batch)]
            self.journal.keep(np.hstack([batch, results]))
            self.known.update(zip(map(tuple, batch), results, strict=True))
            self.bar.update(len(batch))
        return Solves(*np.array([self.known[key] for key in keys]).reshape(-1, ROW - 3).T)


@cache
def _computation(
    everywhere: tuple[jax.Device, ...], number: str | None, model: Model, gradients: bool
) -> Callable[[np.ndarray, np.ndarray, Fixed], Real]:
    def solve(masses: Real, values: Real, fixed: Fixed) -> jax.Array:
        dm, star, halo = fixed

        def at(mass: Real, value: Real) -> Solves:
            return kept(model.solve_all(particle(dm, number, mass, value), star, halo))

        if not gradients:
            return _row(at(masses[0], values[0]))

        def along(direction: jax.Array) -> tuple[Solves, jax.Array]:
            point = masses[0], values[0]
            out, change = jax.jvp(at, point, (point[0] * direction[0], point[1] * direction[1]))
            return out, jnp.where(out.trend == 0, 0.0, change.trend / out.trend)

        out, slopes = jax.vmap(along, out_axes=(None, 0))(jnp.eye(2))
        return jnp.stack(out._replace(mass_slope=slopes[0], value_slope=slopes[1]))[None]

    if len(everywhere) == 1 and not gradients:
        return solve  # as `rates` does it, and with the program that `rates` has compiled
    compiled = devices.spread(solve, everywhere)
    return lambda masses, values, fixed: compiled(masses, values, devices.on_host(fixed))


@Program
def _row(solves: Solves) -> jax.Array:
    return jnp.stack(solves)[None]


def kept(solution: Solution) -> Solves:
    """What a scan keeps of a solve. What a model does not give is a harmless constant."""
    absent = dict.fromkeys(Solves._fields, np.float64(0.0))
    absent |= dict.fromkeys(("temperature", "rms_radius"), np.float64(1.0))
    given = absent | vars(solution) | solution.details | {"trend": solution.evaporation}
    return Solves._make(given[name] for name in Solves._fields)
