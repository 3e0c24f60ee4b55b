"""The Boltzmann equation on one grid: its bins, its inflow and its collision rates."""

import math
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.core.constants import CM_PER_KM
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.kinetic import angles, collisions
from jaxsun.models.kinetic.body import Body
from jaxsun.models.kinetic.grid import Grid, inflow, place
from jaxsun.models.kinetic.layout import Layout
from jaxsun.models.kinetic.losses import turning
from jaxsun.models.kinetic.medium import Medium, medium, speed_unit
from jaxsun.models.kinetic.options import Size
from jaxsun.models.kinetic.rules import Rules
from jaxsun.particles.dark_matter import DarkMatter

Rates = Float[Array, "place order bin bin"]  # from the first bin to the second


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Problem:
    """A grid and the halo's inflow. Its shapes are the same for every interaction and star."""

    grid: Grid
    bins: collisions.Bins  # at every place
    inflow: Float[Array, " bin"]  # [1/s]
    radius: Float[Array, " place"]  # the grid's, but the central cell's rms in place of 0
    squared: Float[Array, "place bin"]  # (rv/J₀)²
    outer: Float[Array, " bin"]  # the γ of `angles`
    log_kicks: Float[Array, " kick"]  # at which the gas's opacity is given
    boost: Float[Array, ""]
    frequency: Float[Array, ""]  # the unit of rates [1/s]
    leaks: Real  # 1, or 0 for a surface that turns every particle back
    wide: bool = field(metadata={"static": True})
    # Whether collisions move a particle by a small part of kT, as with electrons: see `_closed`.
    brownian: bool = field(default=False, metadata={"static": True})
    beamed: bool = field(default=False, metadata={"static": True})  # as the reflected flux is

    @property
    def directions(self) -> angles.Directions:
        """The Legendre orders and the cosines."""
        if self.beamed:
            return angles.BEAMED
        return angles.WIDE if self.wide else angles.BROWNIAN if self.brownian else angles.NARROW


def problem(
    dm: DarkMatter, body: Body, halo: AnyHalo, spacing: Layout, size: Size, rules: Rules
) -> tuple[Problem, Medium]:
    """The problem on a grid of this size, and the gas at its places."""
    star, (grid, layer) = body.star, place(body, spacing, size)
    lowest = jnp.asarray(np.arange(len(grid.radius)) // 2)
    bins = jax.vmap(collisions.bins, (None, 0, 0))(grid.edges, grid.potential, lowest)
    log_kicks = spacing.log_kicks(rules)
    gas = medium(dm, star, layer, jnp.exp(log_kicks), spacing.boost, rules.sharp)
    # J₀ is that of a particle that just escapes, or is faster, at the layout's `half_radius`.
    spare = jnp.pad(grid.free[1:] + grid.free[:-1], (len(grid.edges) - len(grid.free), 0))
    scale = 1.1 * spacing.half_radius**2 * (spacing.half_escape + spare)
    radius = grid.radius.at[0].set(math.sqrt(0.6) * grid.radius[1])
    return Problem(
        grid=grid,
        bins=bins,
        inflow=inflow(dm, star, halo, grid),
        radius=radius,
        squared=(radius[:, None] * bins.speed) ** 2 / scale[None],
        outer=spacing.outer[np.repeat([0, 1], [size.cells + size.shallow, size.unbound])],
        log_kicks=log_kicks,
        boost=spacing.boost,
        frequency=speed_unit(star) * CM_PER_KM / star.radius,
        leaks=jnp.ones(()),
        wide=body.wide,
        brownian=dm.scattering.on_electrons,
    ), gas


def collision_rates(given: Problem, gas: Medium, rules: Rules) -> Rates:
    """The even orders at the nodes and the odd ones at the faces, summed over each cell."""
    return _at_each_place(given, gas, rules, counted=False)[0]


def counted_collisions(
    given: Problem, gas: Medium, rules: Rules
) -> tuple[Rates, Float[Array, "place bin"]]:
    """`collision_rates`, and the rate of all collisions in each bin, however little they change."""
    return _at_each_place(given, gas, rules, counted=True)


def _closed(rates: Float[Array, "bin bin"], energy: Float[Array, " bin"]) -> jax.Array:
    """The last order as a diagonal, in which a change of `energy` [kT] counts only if it is large.

    All the higher orders decay as this diagonal. If every move to another bin counted, it would
    grow without limit as the bins narrow, and mix the orbits far faster than the collisions do.
    """
    return jnp.diag(jnp.sum(rates / (1 + (energy[:, None] - energy[None]) ** 2 / 2), axis=1))


def _at_each_place(given: Problem, gas: Medium, rules: Rules, counted: bool) -> tuple:
    grid, rule, (places, size) = given.grid, given.directions, given.squared.shape
    is_face = np.arange(places) % 2 == 1
    # As data, the two sets of orders share one compiled loop. Both start with the order 0.
    even, odd = (turning(x, rule.odd[-1]) for x in ((*rule.even[1:], 2), rule.odd))
    turns = np.where(is_face[:, None, None], odd, even)
    sampled = [collisions.sampling(size, place // 2) for place in range(places)]
    weights = jnp.where(is_face, grid.thickness / given.radius**2, grid.volume)
    fast = len(grid.free) - 1

    @jax.checkpoint
    def at(here: tuple) -> tuple:
        gas, bins, turns, sampled, thickness, is_face, weight = here
        rates, total = collisions.operator(
            gas, bins, turns, sampled, thickness, given.log_kicks, rules, fast
        )
        rates = jnp.where(is_face, rates[1:], rates[:-1]).mT * weight
        if given.brownian:
            rates = rates.at[-1].set(_closed(rates[-1], bins.speed**2 / (2 * gas.variance)))
        return rates, total * weight if counted else None

    sampling = tuple(np.stack(x) for x in zip(*sampled, strict=True))
    thickness = jnp.where(is_face, 0.0, grid.thickness)
    return jax.lax.map(at, (gas, given.bins, turns, sampling, thickness, is_face, weights))
