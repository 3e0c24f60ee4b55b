"""The cloud and the halo's capture on one grid.

E is far below the rounding of the collision rate, so it is not sought as an eigenvalue. The slowest
bin at the centre absorbs instead. A source there gives the cloud, and E as the flux that escapes
over the number inside. The halo's inflow gives C, as what the bin absorbs plus E times the number
of bound particles on their way to it. So C/E is the steady number, exactly.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.core.constants import CM_PER_KM
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.kinetic import angles, collisions, ladder
from jaxsun.models.kinetic.body import Body
from jaxsun.models.kinetic.grid import KICKS, Grid, Layout, inflow, place
from jaxsun.models.kinetic.medium import Medium, medium, speed_unit
from jaxsun.particles.dark_matter import DarkMatter


class Collided(NamedTuple):
    """A grid, with its collision rates and the halo's inflow."""

    grid: Grid
    bins: collisions.Bins  # at every place
    even: Float[Array, "node order bin bin"]
    odd: Float[Array, "face order bin bin"]
    inflow: Float[Array, " bin"]  # [1/s]
    radius: Float[Array, " place"]  # the grid's, but the central cell's rms in place of 0
    squared: Float[Array, "place bin"]  # (rv/J₀)²
    boost: Float[Array, ""]
    frequency: Float[Array, ""]  # the unit of rates [1/s]

    @property
    def wide(self) -> bool:
        """Whether it is for a `Body` that is wide."""
        return self.even.shape[1] == len(angles.WIDE.even)


class Solution(NamedTuple):
    """What one grid gives. The profiles are for one particle in the star, in the grid's units."""

    capture: Float[Array, ""]  # [1/s]
    evaporation: Float[Array, ""]  # [1/s]
    variance: Float[Array, ""]  # ⟨v²⟩/3 of the whole cloud
    rms_radius: Float[Array, ""]
    overlap: Float[Array, ""]  # ∫ n² dV
    carried: Float[Array, ""]  # ∫ |L| dr
    rounding: Float[Array, ""]  # of that
    nodes: Float[Array, " node"]
    density: Float[Array, " node"]
    kinetic: Float[Array, "node bin"]  # the bins' middle energies, negative below the potential
    distribution: Float[Array, "node bin"]  # the number per d³r d³v
    faces: Float[Array, " node"]  # with the surface
    luminosity: Float[Array, " node"]  # there


def collide(
    dm: DarkMatter, body: Body, halo: AnyHalo, spacing: Layout, cells: int, nodes: int
) -> Collided:
    """The grid of so many cells, with `nodes` in each integral of the collision rates."""
    star, grid = body.star, place(body, spacing, cells)
    index = np.arange(len(grid.radius))
    lowest = jnp.asarray(index // 2)
    bins = jax.vmap(collisions.bins, (None, 0, 0))(grid.edges, grid.potential, lowest)
    log_kicks = jnp.log(4 * spacing.fastest) + KICKS
    gas = medium(dm, star, grid.layer, jnp.exp(log_kicks))
    gas = gas._replace(opacity={k: spacing.boost * g for k, g in gas.opacity.items()})

    # Nodes need the even orders and faces the odd ones. As data, they share one compiled loop.
    rule = angles.WIDE if body.wide else angles.NARROW
    even, odd = (collisions.turning(x, rule.odd[-1]) for x in ((*rule.even[1:], 0), rule.odd))
    turns = np.where(index[:, None, None] % 2, odd, even)
    thickness = grid.thickness * (1.0 - index % 2)

    free = len(grid.free) - 1 if body.wide else 0

    @jax.checkpoint
    def at(here: tuple[Medium, collisions.Bins, jax.Array, jax.Array]) -> jax.Array:
        return collisions.operator(*here, log_kicks, nodes, free)

    operators = jax.lax.map(at, (gas, bins, turns, thickness))
    # J₀ is that of a particle that just escapes, or is faster, at the layout's `half_radius`.
    spare = jnp.pad(grid.free[1:] + grid.free[:-1], (len(grid.edges) - len(grid.free), 0))
    scale = 1.1 * spacing.half_radius**2 * (spacing.half_escape + spare)
    radius = grid.radius.at[0].set(math.sqrt(0.6) * grid.radius[1])
    return Collided(
        grid=grid,
        bins=bins,
        even=operators[::2, :-1] * grid.volume[::2, None, None, None],
        odd=operators[1::2, 1:] * (grid.thickness / radius**2)[1::2, None, None, None],
        inflow=inflow(dm, star, halo, grid),
        radius=radius,
        squared=(radius[:, None] * bins.speed) ** 2 / scale[None],
        boost=spacing.boost,
        frequency=speed_unit(star) * CM_PER_KM / star.radius,
    )


def solve(system: Collided, count: int) -> Solution:
    """Solve with `count` functions of the angular momentum."""
    grid, bins, squared = system.grid, system.bins, system.squared
    energy = (grid.edges[1:] + grid.edges[:-1]) / 2
    size, volume = len(energy), grid.volume[::2]
    bound = size + 1 - len(grid.free)
    rule = angles.WIDE if system.wide else angles.NARROW

    # Unbound particles leave through the surface. Bound ones come back as they left.
    crossing = angles.crossing(squared[-1], count, rule)
    surface = crossing * jnp.where(np.arange(size) < bound, 0.0, bins.flux[-1])[:, None, None]
    # Simpson's rule over each cell, at the node's speeds.
    sides = jnp.pad(grid.radius, 1, mode="edge")
    radii = jnp.stack([sides[:-2:2], system.radius[::2], sides[2::2]]) ** 2
    weights = radii * np.array([[1.0], [4.0], [1.0]])
    spread = squared[None, ::2] * (radii / radii[1:2])[..., None]
    at_nodes = angles.even(system.even, spread, weights / weights.sum(axis=0)[None], count, rule)
    absorption = jax.lax.stop_gradient(1e3 * system.even[0, 0, 0, 0])
    within = at_nodes.within.at[-1].add(surface).at[0, 0, 0, 0].add(absorption)
    crosses = np.arange(size)[None] > np.arange(len(system.odd))[:, None]
    carriers = jnp.where(crosses, 1 / jnp.where(crosses, bins.flux[1::2], 1.0), 0.0)
    at_faces = angles.odd(system.odd, squared[1::2], count, rule, carriers)

    source = jnp.zeros((len(volume), size, count, 2)).at[0, 0, 0, 0].set(absorption)
    source = source.at[-1, :, :, 1].set(4 * crossing[:, 0] * system.inflow[:, None])
    f, flux = ladder.solve(at_nodes._replace(within=within), at_faces, source)

    own, halo = jnp.einsum("nik,niks->sni", at_nodes.moments[:, 0], f)
    room = volume[:, None] * bins.volume[::2]
    total = jnp.sum(own * room)
    shares = own * room / total
    escaping = jnp.sum(surface[:, 0] * f[-1, :, :, 0], axis=1) / total
    # What the centre absorbs is what collisions bind, net, and also what enters the star, net. The
    # first sum keeps its digits in a thin star, and the second in a thick one.
    rates = system.even[:, 0]
    binding = jnp.sum(rates[:, bound:, :bound] * halo[:, None, :bound])
    binding -= jnp.sum(rates[:, :bound, bound:] * halo[:, None, bound:])
    arriving = system.inflow.sum()
    entering = 2 * arriving - jnp.sum(surface[:, 0] * f[-1, :, :, 1])
    absorbed = jnp.where(entering > 1e-2 * arriving, entering, binding)
    density = shares.sum(axis=1) / (4 * math.pi * volume)
    outward = jnp.concatenate([flux[:, :, 0, 0] / total, escaping[None]])
    luminosity = outward @ energy / system.boost
    rms_radius = jnp.sqrt(shares.sum(axis=1) @ grid.radius[::2] ** 2)
    turnover = jnp.sum(jnp.diagonal(rates, axis1=1, axis2=2) * own, axis=0) @ energy / total
    return Solution(
        capture=(absorbed + escaping.sum() * jnp.sum((halo * room)[:, :bound])) / system.boost,
        evaporation=escaping.sum() * system.frequency / system.boost,
        variance=jnp.sum(shares * bins.speed[::2] ** 2) / 3,
        rms_radius=rms_radius,
        overlap=shares.sum(axis=1) @ density,
        carried=jnp.abs(luminosity[:-1]) @ grid.thickness[1::2],
        rounding=1e-12 * turnover * rms_radius / system.boost,
        nodes=grid.radius[::2],
        density=density,
        kinetic=energy[None] - grid.potential[::2, None],
        distribution=own / (4 * math.pi * total),
        faces=jnp.append(grid.radius[1::2], 1.0),
        luminosity=luminosity,
    )
