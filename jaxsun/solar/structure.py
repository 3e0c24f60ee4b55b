"""The compact Sun at one moment: hydrostatic and thermal balance, with an adiabatic envelope."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.core.constants import (
    CM_PER_KM,
    GRAVITATIONAL_CONSTANT,
    SOLAR_GM,
    SOLAR_RADIUS,
    SPEED_OF_LIGHT,
)
from jaxsun.core.types import Real
from jaxsun.solar import plasma
from jaxsun.solar.burning import Burning, burning
from jaxsun.solar.cloud import LumpedCloud, ShellGas
from jaxsun.solar.fluid import FluidCloud
from jaxsun.solar.newton import Unknowns
from jaxsun.solar.opacity_change import mean_change
from jaxsun.solar.shells import ByShell, at_edges, inner, outer, shells

SOLAR_LUMINOSITY = 3.846e33  # erg/s, as in Model S
# In GM/R. It is large because conduction's potential starts far from its guess in the envelope,
# where no particles are, and that must not shorten Newton's steps.
_DEPTH = 30.0
POTENTIAL_UNIT = _DEPTH * SOLAR_GM / SOLAR_RADIUS
# r/R at which Model S's envelope would end if it stayed ionised and adiabatic.
_POLYTROPE = 0.9953

AnyCloud = LumpedCloud | FluidCloud


class Moment(NamedTuple):
    """All that the structure depends on."""

    composition: Float[Array, "2 shells"]  # X and Z
    time: Array  # s
    radius: Array  # of the surface, cm
    opacity: Real  # the table of `opacity_change`
    cloud: AnyCloud


class Structure(NamedTuple):
    """What follows from the unknowns, in cgs."""

    gas: ShellGas
    pressure: ByShell
    burning: Burning
    spacing: ByShell  # at the edges, between the shells' middles
    pressure_drop: ByShell  # of ln P, over that spacing
    instability: ByShell  # ∇_rad/∇_ad − 1 at the edges: positive where the gas convects
    residual: Unknowns


@jax.jit
def structure(unknowns: Unknowns, moment: Moment) -> Structure:
    """The state of the gas, and how far it is from balance.

    A shell's unknowns are ln(r/R☉), ln T, L/L☉ and one of the dark matter's: the potential that
    it follows, or its temperature.
    """
    luminosity, potential = unknowns.local[2:]
    gas = shell_gas(unknowns.local, moment.composition)
    _, radius, gravity, density, temperature, log_temperature, x, z = gas
    grid = shells(radius.size)

    pressure = plasma.pressure(density, temperature, x, z)
    log_pressure, softness = jnp.log(pressure), pressure / density
    # Above the last edge lies a polytrope of index 3/2, whose weight is that edge's pressure.
    depth = 1 - radius[-1] / (_POLYTROPE * moment.radius)
    top_pressure = gravity[-1] * grid.above / (4 * np.pi * radius[-1] ** 2) * (1 - 8 / 7 * depth)
    top_softness = 0.4 * gravity[-1] * radius[-1] * depth
    spacing = (outer(radius) - inner(radius)) / 2
    edge_softness = (softness + outer(softness, top_softness)) / 2
    drop = gravity * spacing / edge_softness

    transport = moment.cloud.terms(gas, POTENTIAL_UNIT * potential, unknowns.shared)
    log_opacity = at_edges(plasma.log_opacity(jnp.log(density), log_temperature, x, z))
    log_opacity += mean_change(moment.opacity, log_temperature, outer(log_temperature))
    edge_temperature = at_edges(temperature)
    photons = 4 / 3 * plasma.RADIATION * SPEED_OF_LIGHT * CM_PER_KM * edge_temperature**3
    conductivity = photons * jnp.exp(-log_opacity) / at_edges(density) + transport.conductivity
    flux = SOLAR_LUMINOSITY * luminosity / (4 * np.pi * radius**2)
    radiative = flux * edge_softness / (conductivity * edge_temperature * gravity)
    # Along the adiabat P ∝ ρ^(5/3), as in the Sun below the ionisation zones to 0.2%.
    imperfection = jnp.log(pressure / plasma.ideal_pressure(density, temperature, x, z))
    adiabatic = 0.4 + (outer(imperfection) - imperfection) / drop
    instability = radiative / jnp.where(grid.core, 0.397, adiabatic) - 1
    width = boundary_width(radius.size)
    gradient = adiabatic * (1 - width * jax.nn.softplus(-instability / width))
    gradient = jnp.where(grid.core, radiative, gradient)

    rates = burning(density, temperature, x, z, moment.time)
    heat = (rates.heat + transport.heating) * (grid.mass / SOLAR_LUMINOSITY)
    top_temperature = log_temperature[-1] + jnp.log(top_softness / softness[-1])
    local = [
        outer(log_pressure, jnp.log(top_pressure)) - log_pressure + drop,
        outer(log_temperature, top_temperature) - log_temperature + gradient * drop,
        luminosity - inner(luminosity) - heat,
        transport.balance / POTENTIAL_UNIT,
    ]
    residual = Unknowns(jnp.stack(local), transport.conditions)
    return Structure(gas, pressure, rates, spacing, drop, instability, residual)


def boundary_width(count: int) -> float:
    """How far the onset of convection is rounded, in ∇_rad/∇_ad, for `count` shells.

    It is about a third of the change across one shell: enough that nothing jumps as the boundary
    crosses one.
    """
    return 4.0 / count


def equations(unknowns: Unknowns, moment: Moment) -> Unknowns:
    """The residuals alone."""
    return structure(unknowns, moment).residual


def first_guess(count: int) -> np.ndarray:
    """The local unknowns of a young Sun, roughly: today's, with a less condensed core."""
    grid = shells(count)
    radius = grid.radius * (0.87 + 0.33 * np.exp(-((grid.radius / 0.3) ** 1.5)))
    temperature = grid.temperature * (1.15 - 0.27 * np.exp(-((grid.radius / 0.25) ** 2)))
    luminosity = -0.7 * np.expm1(-((grid.radius / 0.12) ** 3))
    pull = grid.enclosed / grid.enclosed[-1] / radius**2
    potential = np.cumsum(pull * np.diff(radius, prepend=0.0)) / _DEPTH
    return np.stack([np.log(radius), np.log(temperature), luminosity, potential])


def guess_cloud(local: Float[Array, "4 shells"], cloud: AnyCloud) -> Float[Array, " shared"]:
    """The global unknowns, roughly."""
    any_composition = jnp.zeros_like(local[:2])
    return cloud.guess(shell_gas(local, any_composition), POTENTIAL_UNIT * local[3])


def shell_gas(local: Float[Array, "4 shells"], composition: Float[Array, "2 shells"]) -> ShellGas:
    """The gas of these local unknowns, and of this X and Z."""
    grid = shells(local.shape[1])
    radius = SOLAR_RADIUS * jnp.exp(local[0])
    density = grid.mass / (4 / 3 * np.pi * (radius**3 - inner(radius) ** 3))
    gravity = GRAVITATIONAL_CONSTANT * grid.enclosed / radius**2
    return ShellGas(grid.mass, radius, gravity, density, jnp.exp(local[1]), local[1], *composition)
