"""A model whose points share work on a plane, in chunks of one shape, spread over the devices.

What is costly depends on the mass alone, so the unit of work is a strip: one mass and `WIDTH`
cross-sections. A chunk holds `STRIPS` of them for each device, whatever the grid. Memory is
therefore bounded, and all grids share one compilation. Of a strip that is not full, only the
columns in use are computed.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxsun.bodies.star import Star
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.model import Model
from jaxsun.models.solution import Solution
from jaxsun.numerics.mapping import hoisted
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.workflows.scanning import devices, progress, results
from jaxsun.workflows.scanning.resuming import Journal
from jaxsun.workflows.scanning.subject import Subject, particle

WIDTH = 256
STRIPS = 16
# The columns of a chunk that are computed together.
_BLOCK = 8


def strips_per_mass(values: np.ndarray) -> int:
    return -(-values.size // WIDTH)


def row_width(fields: int, values: np.ndarray) -> int:
    """Of the journal: the indices of the particle and the strip, and the strip's numbers."""
    return 2 + fields * min(values.size, WIDTH)


def fill(
    numbers: Float[np.ndarray, "field particle mass value"],
    names: tuple[str, ...],
    model: Model,
    subject: Subject,
    masses: np.ndarray,
    values: np.ndarray,
    journal: Journal,
    shown: bool,
) -> None:
    """Put the `results.fields` of these `names` into `numbers`."""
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
    compute = _compiled(everywhere, subject.number, model, names)
    size = STRIPS * len(everywhere)
    # A whole chunk: its first strip alone would be billed the chunk's time in the estimate.
    with progress.bar(numbers[0].size, "points", shown, step=STRIPS * width) as bar:
        progress.resumed(bar, restored := sum(map(store, journal.earlier())))
        bar.update(restored)
        for index, dm in enumerate(subject.particles):
            bar.set_description(subject.title(index))
            fixed = devices.on_host((*model.prepare(dm, subject.star), subject.star, subject.halo))
            wanted = np.flatnonzero(~done[index])
            for first in range(0, wanted.size, size):
                strips = wanted[first : first + size]
                # Repeated strips and values pad the chunk with valid input.
                rows, blocks = np.divmod(np.resize(strips, size), per_mass)
                columns = np.minimum(blocks[:, None] * WIDTH + np.arange(WIDTH), values.size - 1)
                used = np.minimum(values.size - blocks.min() * WIDTH, WIDTH)
                chunk = np.asarray(compute(masses[rows, None], values[columns], (used, *fixed)))
                found = chunk[: strips.size, :, :width].reshape(strips.size, -1)
                found = np.column_stack([np.full(strips.size, index), strips, found])
                journal.keep(found)
                bar.update(sum(map(store, found)))


@cache
def _compiled(
    everywhere: tuple[jax.Device, ...], number: str | None, model: Model, names: tuple[str, ...]
) -> Callable[..., jax.Array]:
    def scan_chunk(mass: jax.Array, values: jax.Array, given: tuple) -> jax.Array:
        used, dm, prepared, star, halo = given
        of_values = partial(_fields, number, model, names, dm, prepared, star, halo, mass)
        fields = hoisted(of_values, values[:, :_BLOCK])
        strips, count, _ = jax.eval_shape(fields, values[:, :_BLOCK]).shape

        def add_block(block: jax.Array, chunk: jax.Array) -> jax.Array:
            part = fields(jax.lax.dynamic_slice_in_dim(values, block * _BLOCK, _BLOCK, axis=1))
            return jax.lax.dynamic_update_slice_in_dim(chunk, part, block * _BLOCK, axis=2)

        blocks = (used + _BLOCK - 1) // _BLOCK
        return jax.lax.fori_loop(0, blocks, add_block, jnp.zeros((strips, count, WIDTH)))

    return devices.spread(scan_chunk, everywhere)


def _fields(
    number: str | None,
    model: Model,
    names: tuple[str, ...],
    dm: DarkMatter,
    prepared: Any,
    star: Star,
    halo: AnyHalo,
    mass: Float[jax.Array, "strip 1"],
    value: Float[jax.Array, "strip value"],
) -> Float[jax.Array, "strip field value"]:
    def at(mass: jax.Array, value: jax.Array) -> Solution:
        return model.evaluate(names, particle(dm, number, mass, value), prepared, halo)

    extra = {}
    if results.SLOPES[0] in names:
        # A point depends on its own mass and value alone, so one tangent serves the whole chunk.
        out, change = jax.linearize(at, mass, value)
        steps = (mass, jnp.zeros_like(value)), (jnp.zeros_like(mass), value)
        for name, step in zip(results.SLOPES, steps, strict=True):
            extra[name] = change(*step)["depletion"] / out["depletion"]
    else:
        out = at(mass, value)
    flags = model.caveats(particle(dm, number, mass, value), star, halo, out)
    extra[results.PACKED] = results.packed(flags)
    return jnp.stack([extra[name] if name in extra else out[name] for name in names], axis=1)
