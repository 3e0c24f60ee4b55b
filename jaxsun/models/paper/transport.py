"""The heat that the captured particles carry, in three approximations.

The paper stops short of this. The schemes are those of Spergel & Press, of Banks et al.
(arXiv:2111.06895), and of Gould & Raffelt as Vincent & Scott (arXiv:1311.2074) extend it.
"""

import dataclasses
import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.api.calls import DEFAULT, RADIUS, pointwise
from jaxsun.bodies import grid
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.constants import BOLTZMANN, CM_PER_KM, ERG_PER_GEV, KNUDSEN_TRANSITION, THERMAL
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.paper import equilibrium, interior
from jaxsun.models.paper.panels import at_radius
from jaxsun.models.paper.population import population as captured
from jaxsun.models.paper.shells import Shells
from jaxsun.numerics.quadrature import Quadrature, unit_rule
from jaxsun.numerics.roots import newton
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import target_masses, thermal_average
from jaxsun.scattering.diffusion import thermal_conductivity

SCHEMES = ("calibrated", "spergel-press", "gould-raffelt")

# K₀ of Banks et al., as the source of Capt'n General has it.
_CALIBRATION = {
    "const": 0.40,
    "v2": 0.73,
    "v4": 1.20,
    "v-2": 0.11,
    "q2": 1.05,
    "q4": 1.72,
    "q-2": 0.21,
}
_BOLTZMANN = BOLTZMANN * ERG_PER_GEV  # erg/K
# Crowded at the centre, where heavy particles gather.
_RADII = np.linspace(0.0, 1.0, 401) ** 2


class HeatTransport(NamedTuple):
    """What `heat_transport` returns. The profiles have the radii along their last axis."""

    radius: jax.Array  # r/R
    luminosity: jax.Array  # L_χ, carried outward [erg/s]
    heating: jax.Array  # ε_χ, given to the gas [erg/(g s)]: dL_χ/dr = −4πr²ρ ε_χ
    temperature: jax.Array  # T_χ [K]: where the net luminosity vanishes; in conduction, the paper's
    population: jax.Array  # N


def heat_transport(
    dm: DarkMatter,
    star: Star = DEFAULT,
    halo: AnyHalo = DEFAULT,
    *,
    scheme: str = "calibrated",
    radius: Any = None,
    population: Any = None,
    quadrature: Quadrature = DEFAULT,
) -> HeatTransport:
    """L_χ(r) and ε_χ(r) in a star that does not react; `solar_response` lets the Sun react.

    Args:
        scheme: "spergel-press" for an isothermal cloud; "calibrated" for that times
            0.5/(1 + (K₀/K)²), which follows simulations at any Knudsen number; or "gould-raffelt"
            for conduction.
        radius: r/R, a number or a 1-D array. The default is 401 radii, crowded at the centre.
        population: N. The default is what capture, evaporation and annihilation leave today.

    >>> heat = heat_transport(DarkMatter(5.0, 1e-37, coupling="SD"), population=1e42)
    >>> bool(heat.heating[0] < 0 < heat.luminosity.max())  # it cools the centre
    True
    """
    checks.choice("scheme", scheme, SCHEMES)
    radius = checks.number("radius", _RADII if radius is None else radius, *RADIUS)
    if radius.ndim > 1 or radius.size == 0:
        raise ValueError(f"radius must be a number or a 1-D array; got the shape {radius.shape}")
    if population is None:
        population = captured(dm, star, halo, quadrature=quadrature)
    at = partial(_at, dm, star, population, scheme, quadrature)
    luminosity, heating, *same = jax.vmap(at, out_axes=-1)(jnp.atleast_1d(radius))
    shape = luminosity.shape[:-1] + radius.shape
    scalars = (values[..., 0] for values in same)
    return HeatTransport(
        jnp.asarray(radius), luminosity.reshape(shape), heating.reshape(shape), *scalars
    )


def suppression(interaction: str, scheme: str) -> tuple[float, float]:
    """A scheme's constant factor, and its K₀."""
    if scheme == "gould-raffelt":
        return 1.0, KNUDSEN_TRANSITION
    return (0.5, _CALIBRATION[interaction]) if scheme == "calibrated" else (1.0, 0.0)


def exchange_coefficient(dm: DarkMatter, dm_temperature: Any, temperature: Any) -> jax.Array:
    """ρε/(n_χ nᵢ σ₀ (T_χ − T)) [erg cm/(s K)] for each target, at two scalar temperatures.

    It is m mᵢ/(m + mᵢ)² ⟨σ_T v³⟩/θ. For σ ∝ v^2n, ⟨σv³⟩ = (2n + 4) θ ⟨σv⟩.
    """
    n, masses = dm.power, target_masses(dm)
    # σ_T/σ, the mean of 1 − cosθ. For q⁻², the thermal average is already that of σ_T.
    transfer = 2 * (n + 1) / (n + 2) if dm.momentum_dependent and n > 0 else 1.0
    rate = CM_PER_KM * thermal_average(dm, dm_temperature, temperature, 1)
    return _BOLTZMANN * dm.mass * masses / (dm.mass + masses) ** 2 * (2 * n + 4) * transfer * rate


@pointwise(population=("", checks.NON_NEGATIVE), radius=RADIUS)
def _at(
    dm: DarkMatter, star: Star, population: Any, scheme: str, quadrature: Quadrature, radius: Any
) -> tuple[jax.Array, ...]:
    """L_χ, ε_χ, T_χ and N at one radius."""
    # Conduction differentiates T twice, so it takes all that the star holds.
    order = grid.KNOTS_PER_PANEL
    if scheme != "gould-raffelt":
        order = min(2 * quadrature.local, order)
    orders = dataclasses.replace(quadrature, local=order)
    gas = interior.gas(star, dm.species, orders)
    whole, cloud = gas.coarse, equilibrium.cloud(dm, star, gas, orders)
    size = equilibrium.scale_radius(dm, star) / star.radius
    if scheme == "gould-raffelt":
        strength = population * cloud.weights(dm.sigma0)[1] / dm.sigma0
        luminosity, heat, temperature = _conduction(dm, star, whole, cloud, size, radius)
    else:
        factor, transition = suppression(dm.interaction, scheme)
        strength = (
            population * dm.sigma0 * factor / (1 + (transition / cloud.knudsen(dm.sigma0)) ** 2)
        )
        luminosity, heat, temperature = _isothermal(
            dm, star, whole, cloud, size, radius, quadrature
        )
    density = jnp.exp(at_radius(jnp.log(star.density[1:]), radius))
    return strength * luminosity, strength * heat / density, temperature, population


def _isothermal(
    dm: DarkMatter,
    star: Star,
    whole: Shells,
    cloud: equilibrium.Cloud,
    size: jax.Array,
    radius: jax.Array,
    quadrature: Quadrature,
) -> tuple[jax.Array, ...]:
    """L_χ and ρε for one particle and unit σ₀, and T_χ."""
    # Beyond ten scale radii there are too few collisions to count.
    extent = jax.lax.stop_gradient(jnp.minimum(10 * size, 1.0))
    nodes, weights = unit_rule(16 * quadrature.local)

    def local(x: jax.Array, t_chi: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        """n_χ unnormalised, ρε/(T_χ − T), and T."""
        temperature, targets = _gas(whole, x)
        density = jnp.exp(-(x**2) * at_radius(cloud.binding[0], x) * cloud.temperature / t_chi)
        return (
            density,
            density * targets @ exchange_coefficient(dm, t_chi, temperature),
            temperature,
        )

    def within(x: jax.Array, t_chi: jax.Array) -> tuple[jax.Array, ...]:
        """The volume integrals of n_χ, ρε/(T_χ − T), and T times the latter."""
        density, contact, temperature = jax.vmap(local, (0, None))(x * nodes, t_chi)
        volume = 4 * math.pi * (x * star.radius) ** 3 * (nodes**2 * weights)
        return volume @ density, volume @ contact, volume @ (contact * temperature)

    def excess(log_t: jax.Array) -> jax.Array:
        _, contact, warmth = within(extent, jnp.exp(log_t))
        return log_t - jnp.log(warmth / contact)

    t_chi = jnp.exp(newton(excess, jnp.log(cloud.temperature)))
    volume = within(extent, t_chi)[0]
    _, contact, warmth = within(jnp.minimum(radius, extent), t_chi)
    _, here, temperature = local(radius, t_chi)
    return (warmth - t_chi * contact) / volume, here * (t_chi - temperature) / volume, t_chi


def _conduction(
    dm: DarkMatter,
    star: Star,
    whole: Shells,
    cloud: equilibrium.Cloud,
    size: jax.Array,
    radius: jax.Array,
) -> tuple[jax.Array, ...]:
    """L_χ = −4πr² 𝔥 κ n_χ λ √(T/m) dT/dr and ρε for one particle and unit σ₀, and T_χ."""
    kappa = thermal_conductivity(dm.interaction, dm.mass / target_masses(dm))

    def flux_over_radius(x: jax.Array) -> jax.Array:
        temperature, targets = _gas(whole, x)
        path = 1 / (targets @ (thermal_average(dm, temperature, temperature, 0) / kappa))
        density = jnp.exp(at_radius(cloud.smooth[1], x) - x**2 * at_radius(cloud.binding[1], x))
        speed = CM_PER_KM * jnp.sqrt(THERMAL * temperature / dm.mass)
        # The slope of ln T grows as 1/depth outside.
        gentle = whole.temperature_slope * (1 - whole.radius)
        slope = at_radius(gentle, x) / jnp.maximum(1 - x, 1 - whole.radius[-2])
        # 𝔥/x, for 𝔥 = (r/r_χ − 1)³ + 1.
        radial = (3 - 3 * x / size + (x / size) ** 2) / size
        return -radial * path * density * speed * _BOLTZMANN * temperature * slope / star.radius

    value, slope = jax.jvp(flux_over_radius, (radius,), (jnp.ones_like(radius),))
    luminosity = 4 * math.pi * star.radius**2 * radius**3 * value
    return luminosity, -(3 * value + radius * slope) / star.radius, cloud.temperature


def _gas(whole: Shells, radius: jax.Array) -> tuple[jax.Array, jax.Array]:
    """T and the nᵢ at one r/R."""
    # Not in the logarithm, which would ring wildly where a nucleus has burnt away.
    targets = jax.vmap(at_radius, (1, None))(whole.number_density, radius)
    return jnp.exp(at_radius(jnp.log(whole.temperature), radius)), jnp.maximum(targets, 1e-40)
