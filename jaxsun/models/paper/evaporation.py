"""Evaporation of the captured cloud (section 4.1 and appendix C.3)."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.core import checks
from jaxsun.core.constants import CM_PER_KM, THERMAL
from jaxsun.models.paper import resolution
from jaxsun.models.paper.equilibrium import Cloud, solve, temperature_error
from jaxsun.models.paper.extinction import transmissions
from jaxsun.models.paper.interior import Interior
from jaxsun.models.paper.targets import mass_rule
from jaxsun.numerics.fallback import fall_back
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering import kicks
from jaxsun.scattering.cross_sections import contact, enhancement, paper_law, target_masses, targets

# A smaller E [1/s] removes one particle in 10¹² over the age of the universe. Its error is moot.
_NEGLIGIBLE = 1e-30


def evaporation(dm: DarkMatter, inside: Interior, cloud: Cloud, eta: jax.Array) -> jax.Array:
    """(E_iso, E_LTE) [1/s], for the extinction `eta`; NaN if the grid does not resolve E."""
    quadrature = inside.quadrature
    # ln(Γᵢ/(nᵢσᵢ)) depends on a nucleus through its mass alone, and above helium smoothly.
    masses, interpolate = mass_rule(targets(dm).name, quadrature.target_mass, log=True)
    escape, temperature = inside.evaporation.escape[None], inside.evaporation.temperature[None]
    own = jnp.where(inside.isothermal[None] > 0, cloud.temperature, temperature)
    local = kicks.log_thermal_rate(dm, masses[:, None], escape, temperature, own, quadrature)
    # The Boltzmann factors of n and of Γ are steep, so only the rest is interpolated, and that in
    # units of v_esc.
    inertia, dimension = dm.mass / THERMAL, 1 + 2 * paper_law(dm).n
    rest = local + inertia * escape**2 / (2 * own) - dimension * jnp.log(escape)
    rest = (rest @ inside.evaporation.refine).reshape(len(masses), 2, -1)
    is_lte = np.array([[False], [True]])
    barrier = jnp.where(is_lte, inside.barrier[None], inside.well / cloud.temperature)
    shared = inside.panels.refined(cloud.smooth, quadrature.radius) - inertia * barrier
    shared += dimension * inside.log_escape[None]
    gas, sigma0 = inside.gas, contact(dm).sigma0
    rates = _by_target(interpolate, rest, shared)
    sources = jnp.stack([enhancement(dm) @ (x * gas.number_density) * gas.volume for x in rates])
    parts, weights = sigma0 * CM_PER_KM * (sources @ eta), cloud.weights(sigma0)
    fixed, logs = jax.lax.stop_gradient(((dm, inside, cloud, eta, parts), (rest, shared)))
    errors = fall_back(
        inside.edges.rough, lambda: _errors(*fixed, _by_target(interpolate, *logs)), jnp.zeros(2)
    )
    allowed = resolution.TOLERANCE * jnp.maximum(weights @ parts, _NEGLIGIBLE)
    return checks.nan_unless(weights @ errors <= allowed, parts)


def _by_target(interpolate: np.ndarray, rest: jax.Array, shared: jax.Array) -> list[jax.Array]:
    """Each cloud's n Γᵢ/(nᵢσᵢ) by target and node, from the logarithms at `mass_rule`'s masses."""
    # In this form, each is one vectorised kernel: see `programs`.
    return [
        jnp.exp(
            sum((x[:, None] * rest[k, i, None] for k, x in enumerate(interpolate.T)), own[None])
        )
        for i, own in enumerate(shared)
    ]


def _errors(
    dm: DarkMatter,
    inside: Interior,
    cloud: Cloud,
    eta: jax.Array,
    parts: jax.Array,
    by_target: list[jax.Array],
) -> jax.Array:
    """The errors [1/s] that the targets' edges leave in `parts`, (E_iso, E_LTE)."""
    rates = enhancement(dm)[:, None, None] * jnp.stack(by_target, axis=1)
    direct = jax.vmap(lambda x: resolution.error(inside.gas.numbers, x, eta, inside.edges), 1)
    # E_iso goes as exp(−m v_esc²/2T_χ), which magnifies the error of T_χ.
    depth = dm.mass / THERMAL * inside.well / cloud.temperature
    of_temperature = depth * temperature_error(dm, inside, cloud.temperature) * np.array([1.0, 0.0])
    return contact(dm).sigma0 * CM_PER_KM * direct(rates) + of_temperature * parts


def evaporation_rate(dm: DarkMatter, inside: Interior) -> jax.Array:
    """E [1/s] (eq. 4.4)."""
    cloud, eta = solve(dm, inside), transmissions(("evaporation",), dm, inside, None)[0]
    return cloud.weights(contact(dm).sigma0) @ evaporation(dm, inside, cloud, eta)


def omega_plus(
    dm: DarkMatter,
    speed: jax.Array,
    escape_speed: jax.Array,
    temperature: jax.Array,
    quadrature: Quadrature,
) -> jax.Array:
    """Ω⁺(w)/nᵢ [cm³/s] on the particle's one target (eq. C.33)."""
    speed = checks.nan_unless(speed <= escape_speed, speed)
    mass = target_masses(dm)[0]
    rate = kicks.rate_at_speed(dm, mass, escape_speed, temperature, speed, quadrature)
    return contact(dm).sigma0 * CM_PER_KM * enhancement(dm)[0] * rate


def local_evaporation_rate(
    dm: DarkMatter,
    escape_speed: jax.Array,
    temperature: jax.Array,
    dm_temperature: jax.Array,
    quadrature: Quadrature,
) -> jax.Array:
    """`omega_plus` [cm³/s], over the bound part of a Maxwellian."""
    mass = target_masses(dm)[0]
    log = kicks.log_thermal_rate(dm, mass, escape_speed, temperature, dm_temperature, quadrature)
    return contact(dm).sigma0 * CM_PER_KM * enhancement(dm)[0] * jnp.exp(log)
