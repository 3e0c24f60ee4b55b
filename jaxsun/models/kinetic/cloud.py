"""The kinetic model's answer: two grids, their extrapolation, and an estimate of its error."""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxsun.core import checks
from jaxsun.core.constants import SECONDS_PER_YEAR
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.kinetic import heavy
from jaxsun.models.kinetic.body import Body
from jaxsun.models.kinetic.grid import layout
from jaxsun.models.kinetic.medium import thermal_variance
from jaxsun.models.kinetic.options import Resolution
from jaxsun.models.kinetic.solution import Collided, Solution, collide, solve
from jaxsun.numerics.fallback import fall_back
from jaxsun.numerics.programs import Program
from jaxsun.particles.dark_matter import DarkMatter

# Errors fall as the square of the cell size, and the fine grid's cells are 2/3 of the coarse one's.
STEP = 1 / (1.5**2 - 1)
# Beyond these estimated errors, C, E and L are NaN.
WORST_CAPTURE, WORST_EVAPORATION, WORST_LUMINOSITY = 0.25, 1.0, 0.25
# On wide grids the extrapolation gains less, and the error of C can reach its estimate.
WORST_WIDE_CAPTURE = 0.1
# An Et below this changes the population by under 0.01%.
NEGLIGIBLE = 2e-4
# The mean energy of the arriving halo, in GM/R, up to which grids that are not wide can hold it.
_FASTEST = 10.0
_SMALLEST = 1e-280
_UNKNOWN = -math.log(_SMALLEST)  # the error of a logarithm whose number has underflowed


class KineticCloud(NamedTuple):
    """The extrapolated numbers, named as in `Rates`, and the two grids for the profiles."""

    capture: Float[Array, "*batch"]
    evaporation: Float[Array, "*batch"]
    capture_error: Float[Array, "*batch"]
    evaporation_error: Float[Array, "*batch"]
    luminosity_error: Float[Array, "*batch"]
    temperature: Float[Array, "*batch"]
    rms_radius: Float[Array, "*batch"]
    overlap: Float[Array, "*batch"]  # ∫ n² dV for one particle [1/cm³]
    coarse: Solution
    fine: Solution


def logarithm(value: jax.Array) -> jax.Array:
    """Of a number that is positive, unless it has underflowed."""
    return jnp.log(jnp.maximum(value, _SMALLEST))


def extrapolated(coarse: jax.Array, fine: jax.Array) -> jax.Array:
    """A positive number at zero cell size. Grids that are many e-folds apart move it by less."""
    return fine * jnp.exp(STEP * 10 * jnp.tanh((logarithm(fine) - logarithm(coarse)) / 10))


class Equations(NamedTuple):
    """The Boltzmann equation on the two grids, and the units of its solution."""

    coarse: Collided
    fine: Collided
    temperature: Float[Array, ""]  # at which kT/m = GM/R [K]
    radius: Float[Array, ""]  # R [cm]
    age: Float[Array, ""]  # [s]
    slowing: tuple[heavy.Heavy, ...]  # at both resolutions, or none unless the grids are wide


def equations(dm: DarkMatter, body: Body, halo: AnyHalo, model: Resolution) -> Equations:
    """All that depends on the kind of interaction, star and halo."""
    spacing, star = layout(dm, body, halo), body.star
    sizes = 2 * model.cells // 3, model.cells
    coarse, fine = (collide(dm, body, halo, spacing, cells, model.nodes) for cells in sizes)
    slowing = tuple(
        heavy.heavy(dm, body, halo, spacing, cells, model.nodes) for cells in sizes if body.wide
    )
    unit = 1 / thermal_variance(dm, star, jnp.ones(()))
    return Equations(coarse, fine, unit, star.radius, star.age * SECONDS_PER_YEAR, slowing)


def _halo_energy(system: Collided) -> jax.Array:
    free = system.grid.free
    return system.inflow[1 - len(free) :] @ (free[1:] + free[:-1]) / (2 * system.inflow.sum())


def _with_slowing(
    slowing: tuple[heavy.Heavy, ...], capture: jax.Array, error: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The grids' C and its error, with those of `heavy` in their place where it is the better."""
    coarse, fine = fall_back(
        slowing[1].fitness > 0, lambda: jnp.stack([x.capture() for x in slowing]), jnp.ones(2)
    )
    own, share = extrapolated(coarse, fine), slowing[1].share(fine)
    doubt = jnp.hypot(STEP * (logarithm(fine) - logarithm(coarse)), slowing[1].error)
    doubt = jnp.where(fine <= _SMALLEST, _UNKNOWN, doubt)

    def blended(of_grids: jax.Array, other: jax.Array) -> jax.Array:
        return jnp.where(share < 1, of_grids, 0.0) * (1 - share) + share * other

    return blended(capture, own), jax.lax.stop_gradient(blended(error, doubt))


@partial(Program, static_argnums=1)
def solved(system: Equations, model: Resolution) -> KineticCloud:
    """The solution. What has not converged is NaN, unless it cannot matter."""
    coarse, fine = solve(system.coarse, model.angular), solve(system.fine, model.angular)
    blunt = solve(jax.lax.stop_gradient(system.coarse), model.angular - 1)

    def value(name: str) -> jax.Array:
        return extrapolated(getattr(coarse, name), getattr(fine, name))

    def error(name: str, floor: jax.Array | float = 0.0) -> jax.Array:
        numbers = jax.lax.stop_gradient([getattr(x, name) + floor for x in (blunt, coarse, fine)])
        steps = jnp.diff(logarithm(jnp.stack(numbers)))
        # From the fifth on, a function of J moves the result by three times what is left. The
        # collision integrals are the same on both grids, so their error is put in as measured.
        parts = steps[0] / (3 if model.angular > 4 else 1), STEP * steps[1], 2 / model.nodes**2
        return jnp.where(numbers[-1] <= _SMALLEST, _UNKNOWN, jnp.linalg.norm(jnp.stack(parts)))

    capture_error, evaporation_error = error("capture"), error("evaporation")
    if not system.fine.wide:
        # Both grids would then be wrong alike.
        capture_error += jnp.where(_halo_energy(system.fine) > _FASTEST, _UNKNOWN, 0.0)
    if model.angular < 5:
        # Near the Knudsen transition, three and four functions can agree and both be 13% off.
        evaporation_error = jnp.hypot(evaporation_error, 0.13)
    most = jnp.abs(jnp.stack([x.evaporation for x in (blunt, coarse, fine)])).max()
    evaporation = jnp.maximum(value("evaporation"), 0.0)
    # Coarse cells overestimate a tail that they do not resolve.
    most = jnp.where(fine.evaporation > 0, jnp.maximum(fine.evaporation, evaporation), most)
    matters = most * system.age > NEGLIGIBLE
    # In an opaque star the few directions can absorb 1% more than arrives. A soft limit mends that.
    capture, arriving = value("capture"), system.fine.inflow.sum()
    capture *= jnp.exp(-jax.nn.softplus(400 * logarithm(capture / arriving)) / 400)
    if system.slowing:
        capture, capture_error = _with_slowing(system.slowing, capture, capture_error)
    worst = WORST_WIDE_CAPTURE if system.fine.wide else WORST_CAPTURE
    return KineticCloud(
        capture=checks.nan_unless(capture_error < worst, capture),
        evaporation=checks.nan_unless(
            ~matters | (evaporation_error < WORST_EVAPORATION), evaporation
        ),
        capture_error=capture_error,
        evaporation_error=evaporation_error,
        # An L of 0, in a star of one temperature, has converged too.
        luminosity_error=error("carried", fine.rounding),
        temperature=value("variance") * system.temperature,
        rms_radius=value("rms_radius"),
        overlap=value("overlap") / system.radius**3,
        coarse=coarse,
        fine=fine,
    )


def kinetic_cloud(dm: DarkMatter, body: Body, halo: AnyHalo, model: Resolution) -> KineticCloud:
    """Set up the Boltzmann equation and solve it."""
    return solved(equations(dm, body, halo, model), model)
