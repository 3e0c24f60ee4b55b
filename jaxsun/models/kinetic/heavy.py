"""The capture of a heavy particle in a cold body, such as a planet, or from a stream.

A planet's halo has up to 10⁴ times the escape energy, and a particle is caught only if many
collisions take nearly all of it. So C can go as the seventh power of the column, which takes finer
steps in energy and direction than the grids afford. But the energy only falls, as in `slowing`.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.core.constants import PROTON_MASS
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.kinetic import slowing
from jaxsun.models.kinetic.body import Body, stream_share
from jaxsun.models.kinetic.grid import entering, shells
from jaxsun.models.kinetic.layout import Layout
from jaxsun.models.kinetic.medium import Medium, electron_friction, medium, speed_unit
from jaxsun.models.kinetic.rules import Rules
from jaxsun.numerics.arrays import smooth_step
from jaxsun.numerics.quadrature import unit_rule
from jaxsun.particles.dark_matter import DarkMatter

# Between these values the method fades in. They were chosen by comparing with simulated particles.
_LIGHT_NUCLEI = 0.7, 0.35  # mᵢ/m: a collision turns the particle by a small angle
_TRANSPARENT = 0.5, 0.3  # C over the geometric rate: the cells do not resolve an opaque skin
# It is at its best where kT/(mᵢv_esc²) is small, and so is v_esc² at the centre over the surface's.
_COLD, _NO_CORE = (0.06, 0.03), (8.0, 4.0)
# Elsewhere it takes only the heaviest particles, for which the grids' rounding can swamp C.
_HEAVIEST, _NOT_HOT = (1 / 400, 1 / 800), (0.2, 0.1)
# With few collisions on a diameter, the nuclei's motion counts beyond the first order. The grids
# then take a stream, and any particle but the heavier ones, in mᵢ/m.
_FEW, _MODERATE = (3.0, 1.0), (1 / 40, 1 / 15)
_ERRORS = 0.02, 0.05  # that the approximations leave in ln C, at best and elsewhere


class Heavy(NamedTuple):
    """The cells and levels at one resolution, and the halo's inflow between the levels."""

    energies: Float[Array, " level"]
    radii: Float[Array, " place"]  # the cells' edges and middles in turn
    depths: Float[Array, " place"]  # in the well
    gas: Medium  # in each cell
    log_kicks: Float[Array, " kick"]
    inflow: Float[Array, " interval"]  # [1/s]
    fitness: Float[Array, ""]  # 1 where its approximations hold, and 0 where the grids are better
    error: Float[Array, ""]  # of ln C, from those approximations

    def capture(self, rules: Rules) -> Float[Array, ""]:
        """C [1/s]."""

        @jax.checkpoint
        def in_cell(cell: tuple[Medium, jax.Array]) -> tuple[jax.Array, jax.Array, jax.Array]:
            return _rates(cell[0], self.log_kicks, cell[1], self.energies, rules)

        rates = (x.swapaxes(0, 1) for x in jax.lax.map(in_cell, (self.gas, self.depths[1::2])))
        problem = slowing.Slowing(self.energies, self.radii[::2], self.depths[::2], *rates)
        chances = slowing.chances(problem)
        return self.inflow @ (chances[1:] + chances[:-1]) / 2

    def share(self, capture: Float[Array, ""]) -> Float[Array, ""]:
        """The weight that this `capture` deserves beside that of the grids."""
        return self.fitness * smooth_step(capture / self.inflow.sum(), *_TRANSPARENT)


def _collisions(
    gas: Medium, log_kicks: jax.Array, speed: jax.Array, sine: Real
) -> tuple[jax.Array, jax.Array]:
    """The rate per length and per unit `sine` = sin(θ/2), and the loss, on nuclei at rest.

    The axes are (node, group, level), at one place.
    """
    mu = gas.ratio[None, :, None]
    place = (jnp.log(speed * sine) - log_kicks[0]) / (log_kicks[1] - log_kicks[0])
    rate = sum(term * speed ** (2 * k) for k, term in gas.opacity_at(place).items())
    return jnp.asarray(4 * rate * sine), 2 * mu * (speed * sine / (1 + mu)) ** 2


def _drag(
    gas: Medium, log_kicks: jax.Array, speed: jax.Array, rules: Rules
) -> tuple[jax.Array, jax.Array]:
    """The sums of the loss and of its square, per length, by group and level."""
    sine, weights = (x[:, None, None] for x in rules.losses())
    rate, loss = _collisions(gas, log_kicks, speed, sine)
    drag = weights * rate * loss
    return drag.sum(axis=0), jnp.sum(drag * loss, axis=0)


def _rates(
    gas: Medium, log_kicks: jax.Array, depth: jax.Array, energies: jax.Array, rules: Rules
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """`Slowing`'s rates of falling, binding and turning, in one cell."""
    mu, energy = gas.ratio[None, :, None], energies[None, None]
    speed = jnp.sqrt(2 * (energy + depth))
    # To first order, the nuclei's motion raises a drag that goes as w^(n + 1) by n(n + 3)kT/2mᵢw².
    slow, fast = (_drag(gas, log_kicks, x * speed, rules)[0] + 1e-100 for x in (1.0, 1.2))
    n = jnp.log(jnp.abs(fast / slow))[None] / math.log(1.2) - 1
    warmth = 1 + n * (n + 3) / 2 * gas.variance * mu / speed**2

    t, weights = (x[:, None, None] for x in unit_rule(len(rules.losses()[0])))
    least = jnp.maximum(energy, 0.1 * energies[1])
    threshold = jnp.minimum(jnp.sqrt(least / (2 * mu)) * (1 + mu) / speed, 1.0)
    sine = threshold**t
    binding = _collisions(gas, log_kicks, speed, sine)[0] * sine * weights
    binding = jnp.sum(binding * warmth * -jnp.log(threshold), axis=(0, 1))

    share, weights = (x[:, None, None] for x in rules.losses())
    sine = threshold * share
    rate, loss = _collisions(gas, log_kicks, speed, sine)
    rate *= warmth * threshold * weights
    # 1 − cos of the deflection, without the difference that would lose a small one.
    along, across = mu + 1 - 2 * sine**2, 4 * sine**2 * (1 - sine**2)
    length = jnp.sqrt(along**2 + across)
    small = across / (length * (length + jnp.abs(along)))
    turning = rate * jnp.where(along > 0, small, 2 - small)

    # Q is the parabola in 1/(1 + ε) through the two levels around the new energy and one below.
    # That is exact for the power of ε which offsets the growth of the halo's flux.
    level = np.arange(len(energies))[None, None]
    upper = jnp.searchsorted(energies, energy - loss, method="scan_unrolled").astype(int)
    stencil = [jnp.clip(upper, 1, np.maximum(level, 1)) - k for k in range(3)]
    points = [jnp.append(energies, -0.5)[j] for j in stencil]
    gaps = [(x - energy + loss) / ((1 + x) * (1 + energy - loss)) for x in points]
    bend = jnp.where(
        stencil[2] < 0, 0.0, gaps[0] * gaps[1] / (gaps[2] - gaps[0]) / (gaps[2] - gaps[1])
    )
    middle = (gaps[0] + bend * (gaps[2] - gaps[0])) / (gaps[0] - gaps[1])
    shares = rate[None] * jnp.stack([1 - middle - bend, middle, bend])
    targets = level[None] * len(energies) + jnp.maximum(jnp.stack(stencil), 0)
    falling = jnp.zeros(len(energies) ** 2).at[targets].add(shares, mode="promise_in_bounds")
    falling = jnp.tril(falling.reshape(len(energies), -1), -1)
    return falling, binding + 1e-100, turning.sum(axis=(0, 1))


def _with_friction(gas: Medium, friction: Float[Array, " cell"]) -> Medium:
    """The gas with, for its electrons, targets at rest that have their drag: σ goes as 1/v."""
    tables: dict = {k: table.at[:, 0].set(0.0) for k, table in gas.opacity.items()}
    own = friction * (1 + gas.ratio[:, 0]) / 2
    tables[-0.5] = jnp.zeros_like(next(iter(tables.values()))).at[:, 0].set(own[:, None])
    return gas._replace(opacity=tables)


def _levels(smallest: jax.Array, top: jax.Array, count: int) -> jax.Array:
    """Energies that are even in ln w², with more of them down to the `smallest` that matters."""
    logs = np.linspace(0.0, 1.0, 512) * jnp.log1p(top / smallest)
    steps = 0.15 * logs + jnp.log1p(smallest * jnp.expm1(logs))
    return smallest * jnp.expm1(jnp.interp(np.linspace(0.0, 1.0, count) * steps[-1], steps, logs))


def heavy(
    dm: DarkMatter, body: Body, halo: AnyHalo, spacing: Layout, cells: int, rules: Rules
) -> Heavy:
    """The equation on so many cells, a multiple of 6, and twice as many levels."""
    radius, potential, volume, thickness, layer = shells(body, spacing.columns, cells)
    depths = 1 + potential[-1] - potential
    log_kicks = jnp.log(4 * spacing.fastest) + rules.table()
    layer = jax.tree.map(lambda x: x[1::2], layer)
    gas = medium(dm, body.star, layer, jnp.exp(log_kicks), sharp=rules.sharp)
    ratio = gas.ratio
    if dm.scattering.on_electrons:
        gas = _with_friction(gas, electron_friction(dm, body.star, layer))
        # Their motion is in the drag. But the particle must be as heavy as hydrogen asks for.
        ratio = ratio.at[:, 0].set(dm.mass / PROTON_MASS)
    speeds = jnp.sqrt(2 * depths[1::2])
    arriving = jnp.sqrt(speeds**2 + halo.mean_square_speed() / speed_unit(body.star) ** 2)
    sums = jax.vmap(_drag, (0, None, 0, None))(
        gas, log_kicks, jnp.stack([speeds, arriving], axis=1)[:, None, None], rules
    )
    drag, square = (x[..., 0] * volume[1::2, None] for x in sums)
    lost, spread = (2 * thickness[1::2] @ x.sum(axis=1) for x in sums)
    slow, fast = lost / spread * lost  # collisions on a diameter
    top = jnp.exp(spacing.log_energies[-1])
    energies = _levels(0.03 * jnp.sum(square / depths[1::2, None]) / drag.sum(), top, 2 * cells)
    # The nuclei count by their share of the drag.
    share = drag / drag.sum()
    lightness = jnp.sum(share / ratio)
    warmth = jnp.sum(share * ratio * (gas.variance / speeds**2)[:, None])
    broad = 1 - stream_share(halo)  # such a halo has slow particles too
    few = smooth_step(fast, *_FEW) * smooth_step(broad * slow, *_FEW)
    usable = 1 - few * (1 - broad * (1 - smooth_step(lightness, *_MODERATE)))
    best = smooth_step(warmth, *_COLD) * smooth_step(depths[0], *_NO_CORE)
    needed = smooth_step(lightness, *_HEAVIEST) * smooth_step(warmth, *_NOT_HOT)
    return Heavy(
        energies=energies,
        radii=radius,
        depths=depths,
        gas=gas,
        log_kicks=log_kicks,
        inflow=entering(dm, body.star, halo, energies[1:]),
        fitness=usable * (best * smooth_step(lightness, *_LIGHT_NUCLEI) + (1 - best) * needed),
        error=best * _ERRORS[0] + (1 - best) * _ERRORS[1],
    )
