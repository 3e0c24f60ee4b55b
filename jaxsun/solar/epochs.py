"""The kinetic model at a few ages of the Sun, and the cloud that follows from it at every age."""

from functools import cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.interpolate import BarycentricInterpolator, CubicSpline
from scipy.special import roots_jacobi

from jaxsun.bodies.nuclei import SPECIES
from jaxsun.core import checks
from jaxsun.core.constants import SECONDS_PER_YEAR, SOLAR_AGE
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.history import history
from jaxsun.models.kinetic import profiles
from jaxsun.models.kinetic.body import Body, tabulated
from jaxsun.models.kinetic.cloud import (
    WORST_EVAPORATION,
    Equations,
    KineticCloud,
    equations,
    extrapolated,
    solved,
)
from jaxsun.models.kinetic.options import Kinetic
from jaxsun.models.kinetic.solution import Collided
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.relaxation import Relaxation, relaxation
from jaxsun.solar.evolution import moment_ages
from jaxsun.solar.fluid import Fluid, FluidCloud, fluid
from jaxsun.solar.shells import ByShell, inner
from jaxsun.solar.snapshots import Snapshot

# The core, roughly: its temperature [K], and its squared Debye momentum [GeV²].
_CORE = 1.35e7, 5e-11
# Beyond this estimated error of ln L, there is no answer. On the coarsest grid, an estimate of 0.4
# goes with a true error of 5%.
_WORST_LUMINOSITY = 0.6
_SHAPES = 5
_SECONDS = SOLAR_AGE * SECONDS_PER_YEAR
# An E below this [1/s] does nothing, and would make the interpolation of ln E swing.
_SLOWEST = 1e-9 / _SECONDS


class Epoch(NamedTuple):
    """What the kinetic model gives at one age, or at each."""

    capture: Real  # [1/s]
    evaporation: Real  # [1/s]
    overlap: Real  # ∫ n² dV for one particle [1/cm³]
    luminosity: ByShell  # of one particle [erg/s]
    fluid: Fluid
    fluid_luminosity: ByShell


class Schedule(NamedTuple):
    """When the kinetic model is solved."""

    fractions: Float[np.ndarray, " epochs"]  # of the age; the last is today
    from_moments: Float[np.ndarray, "epochs moments"]  # interpolates the Sun to the epochs
    to_moments: Float[np.ndarray, "moments epochs"]  # and their results back


@cache
def schedule(epochs: int, steps: int) -> Schedule:
    """Radau's nodes: the core remembers an integral over the past, and answers to today at once."""
    fractions = np.append((1 + roots_jacobi(epochs - 1, 1, 0)[0]) / 2, 1.0)
    ages = moment_ages(steps)
    return Schedule(
        fractions,
        CubicSpline(ages, np.eye(ages.size))(fractions),
        BarycentricInterpolator(fractions, np.eye(epochs))(ages),
    )


def solve(
    dm: DarkMatter, halo: AnyHalo, sun: Snapshot, model: Kinetic, evaporation: bool, strict: bool
) -> Epoch:
    """The kinetic model in this Sun. If `strict`, what has not converged is NaN.

    Without `evaporation`, the cloud is that of a Sun whose surface turns every particle back.
    """
    system, rates = _equations(dm, tabulated(sun.star), halo, model)
    leaking = solved(system, model)
    cloud = leaking if evaporation else solved(_sealed(system), model)
    return _on_shells(leaking, cloud, sun, rates, dm.mass, strict)


@partial(jax.jit, static_argnums=3)
def _equations(
    dm: DarkMatter, body: Body, halo: AnyHalo, model: Kinetic
) -> tuple[Equations, Relaxation]:
    """All that depends on the kind of interaction."""
    dm = dm.guarded()
    return equations(dm, body, halo.guarded(), model), relaxation(dm, SPECIES, *_CORE)


@jax.jit
def _sealed(system: Equations) -> Equations:
    def seal(grid: Collided) -> Collided:
        return grid._replace(bins=grid.bins._replace(flux=grid.bins.flux.at[-1].set(0.0)))

    return system._replace(coarse=seal(system.coarse), fine=seal(system.fine))


@jax.jit
def _on_shells(
    leaking: KineticCloud,
    cloud: KineticCloud,
    sun: Snapshot,
    rates: Relaxation,
    mass: Real,
    strict: bool,
) -> Epoch:
    star, gas = sun
    edges = gas.radius / star.radius
    middles = (edges + inner(edges)) / 2
    density = jax.vmap(profiles.density, (None, None, 0))(cloud, star, middles)
    knots = star.fractional_radius
    fractions = jax.vmap(partial(jnp.interp, middles, knots), 1, 1)(star.mass_fractions)
    stand_in = fluid(gas, fractions, rates, density, mass)
    unjudged = cloud._replace(luminosity_error=jnp.zeros(()))
    carried = profiles.heat(unjudged, star, edges, mass)[0]
    shapes = _shapes(density * gas.mass / gas.density, middles)
    carried, stood_in = (
        shapes @ (x @ shapes) for x in (carried, stand_in.luminosity(gas.temperature))
    )

    def best(name: str) -> Array:
        found = (getattr(x, name) for x in (leaking, leaking.coarse, leaking.fine))
        value, coarse, fine = found
        return jnp.where(jnp.isfinite(value), value, extrapolated(jnp.abs(coarse), jnp.abs(fine)))

    # An error of E counts as far as it moves N.
    losses = jnp.maximum(best("evaporation"), leaking.fine.evaporation) * _SECONDS
    doubt = leaking.evaporation_error * losses / (2 + losses)
    return Epoch(
        jnp.where(strict, leaking.capture, best("capture")),
        checks.nan_unless(
            doubt < jnp.where(strict, WORST_EVAPORATION, np.inf), best("evaporation")
        ),
        cloud.overlap,
        checks.nan_unless(
            cloud.luminosity_error < jnp.where(strict, _WORST_LUMINOSITY, np.inf), carried
        ),
        stand_in,
        stood_in,
    )


def _shapes(number: ByShell, radius: ByShell) -> Float[Array, "shells shapes"]:
    """Smooth, orthonormal profiles of L for a cloud with this number in each shell.

    The kinetic grid does not see a ripple of the temperature between its nodes, and so would never
    damp one. The fluid does, and keeps all that is finer than these. Each ends at 0: the heat that
    evaporation takes from the Sun, C times the energy to escape, is nothing to it.
    """
    share, squared = number / number.sum(), radius**2
    height = squared / (squared + 2 * share @ squared)
    powers = jnp.stack([height**k for k in range(1, _SHAPES + 1)], axis=1)
    heating = share[:, None] * (powers - (share @ powers)[None])
    return jnp.linalg.qr(jnp.cumsum(heating, axis=0))[0]


def strength(found: Epoch) -> Float[Array, " epochs"]:
    """The factor that makes the fluid carry as much heat as the particles do."""
    norms = (jnp.linalg.norm(x, axis=-1) for x in (found.luminosity, found.fluid_luminosity))
    return jnp.divide(*norms)


def interpolated_cloud(
    found: Epoch,
    factor: Float[Array, " epochs"],
    to_moments: Float[Array, "moments epochs"],
    age: Real,
    annihilation: Real,
    evaporation: bool,
) -> FluidCloud:
    """The cloud at each moment, with its fluid times `factor`, and ⟨σv⟩ = `annihilation`."""

    def between(values: Array) -> Array:
        return jnp.exp(to_moments @ jnp.log(values))

    loss = jnp.where(evaporation, found.evaporation, 0.0) + _SLOWEST
    rates = between(jnp.stack([found.capture, loss, found.overlap], axis=1))
    rates = rates.at[:, 2].multiply(annihilation)
    ages = age * moment_ages(len(to_moments) - 1)
    contact, conductance = (factor[:, None] * x for x in found.fluid)
    return FluidCloud(
        history(ages, rates).population,
        Fluid(between(contact), jnp.pad(between(conductance[:, :-1]), ((0, 0), (0, 1)))),
        to_moments @ (found.luminosity - factor[:, None] * found.fluid_luminosity),
    )
