"""The paper's model on a plane, in chunks of one shape, spread over the devices.

What is costly depends on the mass alone, so the unit of work is a strip: one mass and `WIDTH`
cross-sections. A chunk holds `STRIPS` of them for each device, whatever the grid. Memory is
therefore bounded, and all grids share one compilation.
"""

from collections.abc import Callable
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxsun.api.caveats import flags
from jaxsun.api.rates import annihilation_coefficient, rates
from jaxsun.bodies.star import Star
from jaxsun.core.constants import SECONDS_PER_YEAR
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.population import Rates, annihilation_after
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.workflows.scanning import devices, progress, results
from jaxsun.workflows.scanning.resuming import Journal
from jaxsun.workflows.scanning.subject import Subject, particle

WIDTH = 256
STRIPS = 16


def strips_per_mass(values: np.ndarray) -> int:
    return -(-values.size // WIDTH)


def row_width(fields: int, values: np.ndarray) -> int:
    """Of the journal: the indices of the particle and the strip, and the strip's numbers."""
    return 2 + fields * min(values.size, WIDTH)


def fill(
    numbers: Float[np.ndarray, "field particle mass value"],
    subject: Subject,
    masses: np.ndarray,
    values: np.ndarray,
    quadrature: Quadrature,
    gradients: bool,
    journal: Journal,
    shown: bool,
) -> None:
    """Put the paper's `results.fields` into `numbers`."""
    per_mass, width = strips_per_mass(values), min(values.size, WIDTH)
    done = np.zeros((len(subject.particles), masses.size * per_mass), bool)

    def store(row: np.ndarray) -> int:
        """Returns the number of new points."""
        index, strip = int(row[0]), int(row[1])
        mass, block = divmod(strip, per_mass)
        place = numbers[:, index, mass, block * WIDTH : (block + 1) * WIDTH]
        place[:] = row[2:].reshape(-1, width)[:, : place.shape[1]]
        new, done[index, strip] = not done[index, strip], True
        return new * place.shape[1]

    everywhere = tuple(jax.devices())
    compute = _compiled(everywhere, subject.number, quadrature, gradients)
    size = STRIPS * len(everywhere)
    # A whole chunk: its first strip alone would be billed the chunk's time in the estimate.
    with progress.bar(numbers[0].size, "points", shown, step=STRIPS * width) as bar:
        progress.resumed(bar, restored := sum(map(store, journal.earlier())))
        bar.update(restored)
        for index, dm in enumerate(subject.particles):
            bar.set_description(subject.title(index))
            fixed = devices.on_host((dm, subject.star, subject.halo))
            wanted = np.flatnonzero(~done[index])
            for first in range(0, wanted.size, size):
                strips = wanted[first : first + size]
                # Repeated strips and values pad the chunk with valid input.
                rows, blocks = np.divmod(np.resize(strips, size), per_mass)
                columns = np.minimum(blocks[:, None] * WIDTH + np.arange(WIDTH), values.size - 1)
                chunk = np.asarray(compute(masses[rows, None], values[columns], fixed))
                found = chunk[: strips.size, :, :width].reshape(strips.size, -1)
                found = np.column_stack([np.full(strips.size, index), strips, found])
                journal.keep(found)
                bar.update(sum(map(store, found)))


@cache
def _compiled(
    everywhere: tuple[jax.Device, ...], number: str | None, quadrature: Quadrature, gradients: bool
) -> Callable[..., jax.Array]:
    def scan_chunk(
        mass: jax.Array, value: jax.Array, fixed: tuple[DarkMatter, Star, AnyHalo]
    ) -> jax.Array:
        dm, star, halo = fixed

        def at(mass: jax.Array, value: jax.Array) -> Rates:
            varied = particle(dm, number, mass, value)
            return rates(varied, star, halo, model="paper", quadrature=quadrature)

        # A point depends on its own mass and value alone, so one tangent serves the whole chunk.
        # Nested, the two tangents share the values, and that in σ₀ skips the work on the mass.
        def with_mass_slope(value: jax.Array) -> tuple[jax.Array, tuple[Rates, jax.Array]]:
            out, tangent = jax.jvp(lambda m: at(m, value), (mass,), (mass,))
            return out.depletion, (out, tangent.depletion)

        if gradients:
            _, by_value, (out, by_mass) = jax.jvp(with_mass_slope, (value,), (value,), has_aux=True)
            extra = [by_mass / out.depletion, by_value / out.depletion]
        else:
            out, extra = at(mass, value), []
        varied = particle(dm, number, mass, value)
        if dm.annihilation is not None:
            rate = annihilation_coefficient(varied, star, model="paper", quadrature=quadrature)
            seconds = star.age * SECONDS_PER_YEAR
            extra = [*annihilation_after(seconds, out.capture, out.evaporation, rate), *extra]
        caveats = results.packed(flags(varied, star, halo, "paper", out))
        return jnp.stack([*out, *extra, caveats], axis=1)

    return devices.spread(scan_chunk, everywhere)
