"""The particles that leave the star after one collision or more.

The halo's particles that have not yet collided obey the Boltzmann equation with its losses alone.
Their collisions are the source of all the others, which are thus found without a difference. As in
`one_grid`, the slowest bin at the centre absorbs. What reaches it has joined the cloud, and leaves
with the cloud's spectrum, if it evaporates within the star's age.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.core import checks, memory
from jaxsun.core.constants import ASTRONOMICAL_UNIT, SECONDS_PER_YEAR, SPEED_OF_LIGHT
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.calls import pointwise
from jaxsun.models.caveats.bodies import unfree_electrons
from jaxsun.models.kinetic import ladder, layout
from jaxsun.models.kinetic.body import Body
from jaxsun.models.kinetic.medium import Medium, electron_friction, speed_unit
from jaxsun.models.kinetic.one_grid import Projection, absorption_rate, angular_means
from jaxsun.models.kinetic.options import Resolution, Size
from jaxsun.models.kinetic.problem import Problem, Rates, counted_collisions, problem
from jaxsun.models.kinetic.reflection_layout import reflection_layout
from jaxsun.models.kinetic.rules import Rules
from jaxsun.numerics import blocks
from jaxsun.numerics.programs import Program
from jaxsun.numerics.quadrature import gauss_legendre
from jaxsun.numerics.splines import broken_spline
from jaxsun.numerics.stages import Stage, constant
from jaxsun.particles.dark_matter import DarkMatter

# [GeV], with room for the rounding of `np.logspace`.
MASSES = checks.Domain("from 3e-05 to 1e+05", lambda x: (x > 2.9999999e-5) & (x < 1.0000001e5))
RELATIVISTIC = 0.2 * SPEED_OF_LIGHT  # from which relativity adds 3% to the kinetic energy
_FAINTEST = 1e-14  # of the largest flux per energy: the rest is rounding
_TINY = 1e-150
# A solve whose last round has moved a total by more than this share has failed.
_UNSETTLED = 0.01


class Outflow(NamedTuple):
    """What becomes of the particles that enter the star [1/s], and the spectrum that they make."""

    entering: Float[Array, "*batch"]
    unscattered: Float[Array, "*batch"]
    reflected: Float[Array, "*batch"]  # with those that have evaporated
    capture: Float[Array, "*batch"]  # those that stay
    thermalised: Float[Array, "*batch"]  # those that join the cloud, whether or not they stay
    lifetimes: Float[Array, "*batch"]  # E times the star's age, roughly
    skin: Float[Array, "*batch"]  # the optical depth of electrons that are bound or degenerate
    fastest: Float[Array, "*batch"]  # the end of the spectrum [km/s]
    speeds: Float[Array, "*batch bin"]  # far from the star [km/s]
    logs: Float[Array, "*batch bin"]  # ln of dΦ/du at 1 AU over u, at those


class _Scales(NamedTuple):
    unit: Float[Array, ""]  # of speed [km/s]
    age: Real  # [s]
    skin: Float[Array, ""]


def size(model: Resolution) -> Size:
    """Of the one grid."""
    return Size(*(model.cells // 9 * n for n in (7, 1, 18)))


def require_memory(model: Resolution) -> None:
    """Refuse a grid whose collision rates, in three forms, and factors cannot fit."""
    needed = 1.5 * 8 * size(model).cells * sum(size(model)) ** 2 * 30
    if needed > 2e8:
        memory.require(needed, f"a spectrum with {model.cells} cells", "use fewer cells")


def setup(
    dm: DarkMatter, body: Body, halo: AnyHalo, model: Resolution
) -> tuple[Problem, Medium, Rules, _Scales]:
    """All that depends on the kind of interaction, star and halo."""
    body, rules = replace(body, wide=False), Rules(model.nodes, dm.scattering.long_range)
    given, gas = problem(dm, body, halo, reflection_layout(dm, body, halo), size(model), rules)
    given, star, skin = replace(given, brownian=False, beamed=True), body.star, jnp.zeros(())
    if dm.scattering.on_electrons:
        layer = layout.profiles(body)
        unfree = unfree_electrons(star, layer)
        # The drag, times the collisions that it takes to stop the particle, or to heat it.
        turns = 1 + 1 / (1 / gas.ratio[0, 0] + 1 / gas.variance[-1])
        skin = (
            layout.optical_depth(jnp.where(unfree, electron_friction(dm, star, layer), 0.0))[0]
            * turns
        )
    allowed = MASSES.contains(dm.mass)
    unit = checks.nan_unless(allowed, speed_unit(star))
    return given, gas, rules, _Scales(unit, star.age * SECONDS_PER_YEAR, skin)


_setup = pointwise(brief_slopes=True)(setup)
_collisions = Stage(counted_collisions, static_argnums=2)


def outflow(dm: DarkMatter, body: Body, halo: AnyHalo, model: Resolution) -> Outflow:
    """Set up the equation and solve it. The last three programs serve every interaction."""
    given, gas, rules, scales = _setup(dm, body, halo, model)
    rates, total = _collisions(given, gas, rules)
    projected, unscattered = _scattered_once(given, rates, total, model.angular)
    found = _iteration(*constant((rates, projected)))
    return _outflow(given, rates, projected, found, unscattered, scales)


@partial(Stage, static_argnums=3, brief_slopes=True)
def _scattered_once(
    given: Problem, rates: Rates, total: Float[Array, "place bin"], count: int
) -> tuple[Projection, Float[Array, " bin"]]:
    """The equation with the first collisions as its source, and the rate of those with none."""
    grid, (places, bins) = given.grid, given.squared.shape
    free = np.arange(bins) > bins - len(grid.free)
    means, carriers = angular_means(given, count)
    moments, rest = means.moments * carriers, means.rest * carriers**2
    surface = means.crossing * jnp.where(free, given.bins.flux[-1], 0.0)[None, None]
    leaving = jnp.zeros_like(rest).at[-1].set(surface)
    higher = jnp.diagonal(rates[:, -1], axis1=1, axis2=2)[:, None, None] * rest

    # Before the first collision. The bound bins are empty, and keep their boosted rates.
    total *= jnp.where(free, 1 / given.boost, 1.0)[None]
    losses = total[:, None, None] * (rest + blocks.product(blocks.transposed(moments), moments))
    nothing = jnp.zeros((places, 1, bins, bins))
    fresh = ladder.Ladder(nothing, moments[:, :1], losses + leaving, means.change)
    arriving = jnp.zeros((places, 1, count, bins))
    arriving = arriving.at[-1, 0].set(4 * means.crossing[0] * given.inflow[None])
    unscattered = ladder.solve_without_transfers(fresh, arriving)
    net = blocks.product(blocks.transposed(blocks.applied(unscattered, moments) @ rates), moments)
    gains = blocks.applied(losses - higher / given.boost, unscattered) - net / given.boost

    absorption = absorption_rate(rates)
    within = (higher + leaving).at[0, 0, 0, 0].add(absorption)
    source = jnp.concatenate([jnp.zeros_like(gains).at[0, 0, 0, 0].set(absorption), gains], axis=1)
    # The even part at the surface holds those that arrive too.
    passing = jnp.sum(surface[0] * unscattered[-1, 0], axis=0) - given.inflow
    isotropic = means.moments[::2, 0]
    return Projection(moments, within, means.change, source, isotropic, surface[0]), passing


@Program
def _iteration(rates: Rates, projected: Projection) -> ladder.Iterated:
    """Until the flux has settled: all of it, its fast end and its slow end."""

    def gauge(x: ladder.Unknowns) -> jax.Array:
        out = jnp.sum(projected.surface * x[-1, 1], axis=0)
        index = np.arange(len(out), dtype=float)
        return jnp.log(jnp.abs(np.stack([index**0, index**8, 0.8**index]) @ out) + _TINY)

    return ladder.iterate(*projected.system(rates), gauge)


@Stage
def _outflow(
    given: Problem,
    rates: Rates,
    projected: Projection,
    found: ladder.Iterated,
    unscattered: Float[Array, " bin"],
    scales: _Scales,
) -> Outflow:
    grid, x = given.grid, ladder.solution(*projected.system(rates), found)
    leaving = jnp.sum(projected.surface[None] * x[-1], axis=1)[:, 1 - len(grid.free) :]
    # Where glancing collisions make the outermost cell opaque, the unscattered flux overshoots
    # below 0. Its sum with the scattered one still holds, and all of that has then collided.
    overshoot = jnp.minimum(unscattered[1 - len(grid.free) :], 0.0)
    evaporating, prompt = jnp.maximum(leaving[0], 0.0), leaving[1] + overshoot
    number = jnp.sum(projected.isotropic * x[::2, 0], axis=1) * given.bins.volume[::2]
    rate = evaporating.sum() / (grid.volume[::2] @ number.sum(axis=1)) / given.boost
    lifetimes = rate * given.frequency * scales.age
    thermalised, returned = projected.source[0, 0, 0, 0] * x[0, 1, 0, 0], -jnp.expm1(-lifetimes)
    out = prompt + thermalised * returned * evaporating / (evaporating.sum() + _TINY)
    out = checks.nan_unless(found.progress.last.max() < _UNSETTLED, out)
    edges = scales.unit * jnp.sqrt(2 * grid.free[1:])
    speeds, logs = _smoothed(jnp.append(0.0, edges), out / (4 * math.pi * ASTRONOMICAL_UNIT**2))
    return Outflow(
        entering=given.inflow.sum(),
        unscattered=unscattered.sum() - overshoot.sum(),
        reflected=out.sum(),
        capture=thermalised * (1 - returned),
        thermalised=thermalised,
        lifetimes=lifetimes,
        skin=scales.skin,
        fastest=edges[-1],
        speeds=speeds,
        logs=logs,
    )


def _curve(speeds: jax.Array, logs: jax.Array, at: jax.Array) -> jax.Array:
    """dΦ/du at these speeds, from the monotone cubic through the `logs` of it over u."""
    spline = broken_spline(speeds, logs[:, None], np.zeros(len(speeds) - 1, dtype=bool), jnp)
    # The last half of the last bin follows a straight line.
    slope = jnp.minimum((logs[-1] - logs[-2]) / (speeds[-1] - speeds[-2]), 0.0)
    inside = spline(jnp.clip(at, speeds[0], speeds[-1]).ravel()).reshape(at.shape)
    return at * jnp.exp(inside + slope * jnp.maximum(at - speeds[-1], 0.0))


def _smoothed(
    edges: Float[Array, " edge"], flux: Float[Array, " bin"]
) -> tuple[Float[Array, " bin"], Float[Array, " bin"]]:
    """The knots of a `_curve` that has this flux between each two of the speeds `edges`."""
    widths, (u, du) = jnp.diff(edges**2) / 2, gauss_legendre(edges[:-1], edges[1:], 4)
    wanted = jnp.maximum(flux / widths, _FAINTEST * jnp.max(flux / widths)) + _TINY
    speeds = jnp.sqrt((edges[1:] ** 2 + edges[:-1] ** 2) / 2)

    def corrected(logs: jax.Array, _: None) -> tuple[jax.Array, None]:
        found = jnp.sum(_curve(speeds, logs, u) * du, axis=1) / widths
        return logs + jnp.tanh(jnp.log(wanted) - jnp.log(found)), None

    return speeds, jax.lax.scan(corrected, jnp.log(wanted), length=4)[0]


def spectrum(found: Outflow, speed: Float[Array, ""]) -> Float[Array, ""]:
    """dΦ/du at 1 AU [1/(cm² s km/s)], at the speed u [km/s] far from the star."""
    inside = speed < jnp.minimum(found.fastest, SPEED_OF_LIGHT)
    value = _curve(found.speeds, found.logs, speed) * inside.astype(float)
    return checks.nan_unless(checks.NON_NEGATIVE.contains(speed), value)
