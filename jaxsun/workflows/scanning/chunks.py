"""The plane in chunks of one shape, spread over the devices.

What is costly depends on the mass alone, so the unit of work is a strip: one mass and `WIDTH`
cross-sections. A chunk holds `STRIPS` of them for each device, whatever the grid. Memory is
therefore bounded, and all grids share one compilation.
"""

from collections.abc import Callable, Iterator
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxsun.api.rates import rates
from jaxsun.bodies.star import Star
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.population import Rates
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter

WIDTH = 256
STRIPS = 16
SLOPES = ("dln_depletion_dln_mass", "dln_depletion_dln_sigma0")


def fields(gradients: bool) -> tuple[str, ...]:
    """The names of the results, in the order of `strips`."""
    return Rates._fields + (SLOPES if gradients else ())


def strips(
    masses: np.ndarray,
    sigmas: np.ndarray,
    dm: DarkMatter,
    star: Star,
    halo: AnyHalo,
    quadrature: Quadrature,
    gradients: bool,
) -> Iterator[tuple[int, slice, np.ndarray]]:
    """Each strip's index in `masses`, its slice of `sigmas`, and its values by (field, σ₀).

    `dm` gives everything but the mass and σ₀.
    """
    devices = tuple(jax.devices())
    compute = _compiled(devices, quadrature, gradients)
    # On the host, since the user's arrays may be pinned to a single device.
    model = jax.tree.map(lambda leaf: np.asarray(leaf, dtype=float), (dm, star, halo))
    per_mass = -(-sigmas.size // WIDTH)
    total, size = masses.size * per_mass, STRIPS * len(devices)
    for first in range(0, total, size):
        # Repeating the last strip and the last σ₀ pads the chunk with valid input.
        rows, blocks = np.divmod(np.minimum(first + np.arange(size), total - 1), per_mass)
        columns = np.minimum(blocks[:, None] * WIDTH + np.arange(WIDTH), sigmas.size - 1)
        values = np.asarray(compute(masses[rows, None], sigmas[columns], model))
        for i in range(min(size, total - first)):
            start, stop = columns[i, 0], columns[i, -1] + 1
            yield rows[i], slice(start, stop), values[i, :, : stop - start]


@cache
def _compiled(
    devices: tuple[jax.Device, ...], quadrature: Quadrature, gradients: bool
) -> Callable[..., jax.Array]:
    def scan_chunk(
        mass: jax.Array, sigma0: jax.Array, model: tuple[DarkMatter, Star, AnyHalo]
    ) -> jax.Array:
        dm, star, halo = model

        def at(mass: jax.Array, sigma0: jax.Array) -> Rates:
            return rates(dm.replace(mass=mass, sigma0=sigma0), star, halo, quadrature=quadrature)

        if not gradients:
            return jnp.stack(at(mass, sigma0), axis=1)

        # A point depends on its own mass and σ₀ alone, so one tangent serves the whole chunk.
        # Nested, the two tangents share the values, and that in σ₀ skips the work on the mass.
        def with_mass_slope(sigma0: jax.Array) -> tuple[jax.Array, tuple[Rates, jax.Array]]:
            out, tangent = jax.jvp(lambda m: at(m, sigma0), (mass,), (mass,))
            return out.depletion, (out, tangent.depletion)

        _, by_sigma0, (out, by_mass) = jax.jvp(with_mass_slope, (sigma0,), (sigma0,), has_aux=True)
        return jnp.stack([*out, by_mass / out.depletion, by_sigma0 / out.depletion], axis=1)

    if len(devices) == 1:
        return jax.jit(scan_chunk)
    mesh = Mesh(np.array(devices), ("strips",))
    split, whole = PartitionSpec("strips"), PartitionSpec()
    sharded = jax.shard_map(
        scan_chunk, mesh=mesh, in_specs=(split, split, whole), out_specs=split, check_vma=False
    )
    everywhere = NamedSharding(mesh, whole)
    return jax.jit(sharded, in_shardings=everywhere, out_shardings=everywhere)
