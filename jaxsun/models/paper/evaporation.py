"""Evaporation of the captured cloud (section "Evaporation rate")."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.api.calls import DEFAULT, SPEED, TEMPERATURE, pointwise, speed_is
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.constants import CM_PER_KM, THERMAL
from jaxsun.models.paper.equilibrium import Cloud, solve
from jaxsun.models.paper.extinction import transmissions
from jaxsun.models.paper.interior import Interior
from jaxsun.models.paper.panels import refined
from jaxsun.models.paper.targets import mass_rule
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering import kicks
from jaxsun.scattering.cross_sections import enhancement, on_target, target_masses


def evaporation(
    dm: DarkMatter,
    inside: Interior,
    cloud: Cloud,
    eta: jax.Array,
    quadrature: Quadrature,
) -> jax.Array:
    """(E_iso, E_LTE) [1/s], for the extinction `eta`."""
    # ln(Γᵢ/(nᵢσᵢ)) depends on a nucleus through its mass alone, and above helium smoothly.
    masses, interpolate = mass_rule(dm.species, quadrature.target_mass, log=True)
    escape, temperature = inside.evaporation.escape[None], inside.evaporation.temperature[None]
    own = jnp.where(inside.isothermal[None] > 0, cloud.temperature, temperature)
    local = kicks.log_thermal_rate(dm, masses[:, None], escape, temperature, own, quadrature)
    # The Boltzmann factors of n and of Γ are steep, so only the rest is interpolated, and that in
    # units of v_esc.
    inertia, dimension = dm.mass / THERMAL, 1 + 2 * dm.power
    rest = local + inertia * escape**2 / (2 * own) - dimension * jnp.log(escape)
    rest = (interpolate @ (rest @ inside.evaporation.refine)).reshape(len(interpolate), 2, -1)
    is_lte = np.array([[False], [True]])
    barrier = jnp.where(is_lte, inside.barrier[None], inside.well / cloud.temperature)
    shared = refined(cloud.smooth, quadrature.radius) - inertia * barrier
    shared += dimension * inside.log_escape[None]
    targets = inside.gas.number_density * inside.gas.volume[None]
    sources = jnp.tensordot(enhancement(dm), jnp.exp(rest + shared[None]) * targets[:, None], 1)
    return dm.sigma0 * CM_PER_KM * (sources @ eta)


def total_evaporation(dm: DarkMatter, star: Star, quadrature: Quadrature) -> jax.Array:
    """E [1/s]."""
    inside, cloud = solve(dm, star, quadrature)
    eta = transmissions(("evaporation",), dm, inside, star, None, quadrature)[0]
    return cloud.weights(dm.sigma0) @ evaporation(dm, inside, cloud, eta, quadrature)


@pointwise()
def evaporation_rate(
    dm: DarkMatter, star: Star = DEFAULT, *, quadrature: Quadrature = DEFAULT
) -> jax.Array:
    """E = (1 − 𝔣)E_iso + 𝔣E_LTE [1/s]: the chance per time that a captured particle escapes.

    Each part is ∫ dV η n ∫ dw f(w) Σ Ωᵢ⁺(w); `rates` returns them too.
    """
    return total_evaporation(dm, star, quadrature)


@speed_is("at most", np.less_equal)
@pointwise(speed=("km/s", checks.NON_NEGATIVE), escape_speed=SPEED, temperature=TEMPERATURE)
def omega_plus(
    dm: DarkMatter,
    speed: Any,
    target: str,
    escape_speed: Any,
    temperature: Any,
    *,
    quadrature: Quadrature = DEFAULT,
) -> jax.Array:
    """Ω⁺(w)/nᵢ [cm³/s]: the rate at which thermal nuclei kick a bound particle to above v_esc.

    Eq. `omegap`, with the azimuth integrated.

    Args:
        speed: the particle's w [km/s], at most v_esc.
        target: a name from `SPECIES`.
        escape_speed: v_esc [km/s].
        temperature: of the nuclei [K].
    """
    dm = on_target(dm, target)
    speed = checks.nan_unless(speed <= escape_speed, speed)
    mass = target_masses(dm)[0]
    rate = kicks.rate_at_speed(dm, mass, escape_speed, temperature, speed, quadrature)
    return dm.sigma0 * CM_PER_KM * enhancement(dm)[0] * rate


@pointwise(escape_speed=SPEED, temperature=TEMPERATURE, dm_temperature=TEMPERATURE)
def local_evaporation_rate(
    dm: DarkMatter,
    target: str,
    escape_speed: Any,
    temperature: Any,
    dm_temperature: Any,
    *,
    quadrature: Quadrature = DEFAULT,
) -> jax.Array:
    """`omega_plus` [cm³/s], integrated over w < v_esc with a Maxwellian at `dm_temperature` [K].

    The Maxwellian is normalised over all speeds.
    """
    dm = on_target(dm, target)
    mass = target_masses(dm)[0]
    log = kicks.log_thermal_rate(dm, mass, escape_speed, temperature, dm_temperature, quadrature)
    return dm.sigma0 * CM_PER_KM * enhancement(dm)[0] * jnp.exp(log)
