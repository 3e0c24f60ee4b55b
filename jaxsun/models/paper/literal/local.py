"""The literal rates at one point, per unit number density of the particle's one target."""

import jax

from jaxsun.core import checks
from jaxsun.core.constants import CM_PER_KM
from jaxsun.models.paper.literal import integrals
from jaxsun.models.paper.literal.integrals import Collision, Method
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import contact, enhancement, target_masses


def _unit(dm: DarkMatter) -> jax.Array:
    """σᵢ × 1 km/s [cm³/s]."""
    return CM_PER_KM * contact(dm).sigma0 * enhancement(dm)[0]


def _gas(dm: DarkMatter, temperature: jax.Array) -> Collision:
    return Collision(dm.mass, target_masses(dm)[0], temperature, 1.0)


def transition_rate(
    dm: DarkMatter, speed: jax.Array, final_speed: jax.Array, temperature: jax.Array, method: Method
) -> jax.Array:
    """R(w → v)/nᵢ [cm³/s per km/s] (eqs. C.14 and C.34)."""
    return _unit(dm) * integrals.transition_rate(method, _gas(dm, temperature), speed, final_speed)


def omega_plus(
    dm: DarkMatter,
    speed: jax.Array,
    escape_speed: jax.Array,
    temperature: jax.Array,
    method: Method,
) -> jax.Array:
    """Ω⁺(w)/nᵢ [cm³/s] (eq. C.33)."""
    speed = checks.nan_unless(speed <= escape_speed, speed)
    return _unit(dm) * integrals.omega_plus(method, _gas(dm, temperature), speed, escape_speed)


def omega_minus(
    dm: DarkMatter,
    speed: jax.Array,
    escape_speed: jax.Array,
    temperature: jax.Array,
    method: Method,
) -> jax.Array:
    """Ω⁻(w)/nᵢ [cm³/s] (eq. C.13)."""
    speed = checks.nan_unless(speed >= escape_speed, speed)
    return _unit(dm) * integrals.omega_minus(method, _gas(dm, temperature), speed, escape_speed)


def local_evaporation_rate(
    dm: DarkMatter,
    escape_speed: jax.Array,
    temperature: jax.Array,
    dm_temperature: jax.Array,
    method: Method,
) -> jax.Array:
    """`omega_plus` [cm³/s], over the bound part of a Maxwellian."""
    gas = _gas(dm, temperature)
    return _unit(dm) * integrals.local_evaporation(method, gas, escape_speed, dm_temperature)
