"""The captured cloud: its temperature, its Knudsen number and its two density profiles.

Sections "Dark matter temperature" and "Dark matter velocity distribution".
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.api.calls import DEFAULT, RADIUS, pointwise
from jaxsun.bodies import nuclei
from jaxsun.bodies.star import Star
from jaxsun.core.constants import CM_PER_KM, GRAVITATIONAL_CONSTANT, KNUDSEN_TRANSITION, THERMAL
from jaxsun.models.paper.interior import Gas, Interior, interior
from jaxsun.models.paper.panels import WIDTHS, at_radius, summed, to_series
from jaxsun.models.paper.shells import escape_speeds, per_volume, shells
from jaxsun.models.paper.targets import lumped
from jaxsun.numerics.quadrature import Quadrature, unit_rule
from jaxsun.numerics.roots import newton
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import maxwell_moment, target_masses, thermal_average
from jaxsun.scattering.diffusion import thermal_diffusivity


class Cloud(NamedTuple):
    """What the mass, but not σ₀, decides of the cloud. Rows are (isothermal, LTE)."""

    temperature: jax.Array  # T_χ [K]
    transition: jax.Array  # the σ₀ at which 𝔣 = 0.5 [cm²]
    overlap: jax.Array  # the volume integrals of the products of two densities [1/cm³]
    # One particle's ln(n cm³) = smooth − (r/R)² binding, at the coarse nodes. Both are safe to
    # interpolate, however small the cloud.
    smooth: jax.Array
    binding: jax.Array

    def weights(self, sigma0: jax.Array) -> jax.Array:
        """(1 − 𝔣, 𝔣), neither by subtraction: (1 − 𝔣)E_iso dominates even where 𝔣 rounds to 1."""
        ratio = sigma0 / self.transition
        return jnp.stack([1 / (1 + ratio**2), 1 / (1 + ratio**-2)])

    def knudsen(self, sigma0: jax.Array) -> jax.Array:
        return KNUDSEN_TRANSITION * self.transition / sigma0


def _temperature(dm: DarkMatter, gas: Gas, order: int) -> jax.Array:
    """T_χ, on the fine grid: it weighs the targets, whose numbers jump at a convective core."""
    masses, targets = lumped(dm, gas.number_density, order)
    nuclear = THERMAL / masses[:, None] * gas.temperature[None]
    weights = jnp.stack([gas.volume, gas.volume * gas.temperature])

    def excess(log_t: jax.Array) -> jax.Array:
        variance = THERMAL * jnp.exp(log_t) / dm.mass
        collisions = jnp.sum(targets * maxwell_moment(2 * dm.power + 1, variance + nuclear), axis=0)
        total, heat = weights @ (collisions * jnp.exp(-gas.potential / variance))
        return log_t - jnp.log(heat / total)

    return jnp.exp(newton(excess, jnp.log(0.9 * gas.temperature[0])))


def _thermal_diffusion(dm: DarkMatter, gas: Gas) -> jax.Array:
    """ln(T^1.5) − ∫ α d ln T at the coarse nodes, up to a constant."""
    whole = gas.coarse
    # Both temperatures are the gas's, so T cancels from the weights of the mean.
    scattering = thermal_average(dm, 1e7, 1e7, 0)
    alphas = thermal_diffusivity(dm.interaction, dm.mass / target_masses(dm))
    alpha = (whole.number_density @ (scattering * alphas)) / (whole.number_density @ scattering)
    # α is constant in the envelope. That part of ∫ α d ln T needs no slope, which is less accurate.
    varying = whole.inside @ ((alpha - alpha[-1]) * whole.temperature_slope)
    return (1.5 - alpha[-1]) * jnp.log(whole.temperature) - varying


def cloud(dm: DarkMatter, star: Star, gas: Gas, quadrature: Quadrature) -> Cloud:
    """Solve for the cloud, whose densities are smooth enough for the coarse grid."""
    whole, order, size = gas.coarse, quadrature.local, _scale_radius(dm, star)
    t_chi, thermal = _temperature(dm, gas, quadrature.target_mass), _thermal_diffusion(dm, gas)
    is_lte = np.array([[False], [True]])
    smooth = jnp.where(is_lte, thermal[None], 0.0)
    binding = dm.mass / THERMAL / jnp.where(is_lte, 1.0, t_chi) * gas.binding

    # A heavy particle's cloud is smaller than the first panel, so that panel is resampled.
    t, weights = unit_rule(2 * order)
    top = jnp.minimum(5.5 * size / star.radius, WIDTHS[0])
    radius = -jnp.expm1(-top * t)

    def in_core(rows: jax.Array) -> jax.Array:
        series = to_series(order) @ rows[:, :order].T
        return summed(series[..., None], top / WIDTHS[0] * t[None])

    shapes = (
        jnp.exp(in_core(smooth) - radius[None] ** 2 * in_core(binding)),
        jnp.exp(smooth - whole.radius[None] ** 2 * binding),
    )
    volumes = (
        4 * math.pi * star.radius**3 * top * radius**2 * (1 - radius) * weights,
        jnp.where(np.arange(len(thermal)) >= order, whole.volume, 0.0),
    )
    norm = (shapes[0] @ volumes[0] + shapes[1] @ volumes[1])[:, None]
    in_cloud, beyond = (
        (shape / norm * volume[None]) @ (shape / norm).T
        for shape, volume in zip(shapes, volumes, strict=True)
    )

    central = star.density[0] * star.mass_fractions[:1, nuclei.indices(dm.species)]
    opacity = per_volume(central, dm.species)[0] @ thermal_average(
        dm, t_chi, star.temperature[0], 0
    )
    return Cloud(
        temperature=t_chi,
        transition=1 / (KNUDSEN_TRANSITION * size * opacity),
        overlap=in_cloud + beyond,
        smooth=smooth - jnp.log(norm),
        binding=binding,
    )


def solve(dm: DarkMatter, star: Star, quadrature: Quadrature) -> tuple[Interior, Cloud]:
    """The star on its grids, and the cloud in it."""
    inside = interior(star, dm.species, quadrature)
    return inside, cloud(dm, star, inside.gas, quadrature)


def _scale_radius(dm: DarkMatter, star: Star) -> jax.Array:
    variance = THERMAL * CM_PER_KM**2 * star.temperature[0] / dm.mass
    return jnp.sqrt(3 * variance / (2 * math.pi * GRAVITATIONAL_CONSTANT * star.density[0]))


@pointwise(radius=RADIUS)
def escape_speed(
    radius: Any, star: Star = DEFAULT, *, quadrature: Quadrature = DEFAULT
) -> jax.Array:
    """The escape speed [km/s] at r/R = `radius`.

    >>> round(float(escape_speed(1.0)))
    618
    """
    return at_radius(escape_speeds(shells(star, ("H1",), quadrature.local), star), radius)


@pointwise()
def scale_radius(dm: DarkMatter, star: Star = DEFAULT) -> jax.Array:
    """r_χ = √(3T_c/(2πGρ_c m)) [cm]."""
    return _scale_radius(dm, star)


@pointwise()
def dark_matter_temperature(
    dm: DarkMatter, star: Star = DEFAULT, *, quadrature: Quadrature = DEFAULT
) -> jax.Array:
    """T_χ [K]: the gas temperature, averaged over the collisions of a cloud that is at T_χ.

    The fixed point is differentiated implicitly, and is NaN if it does not converge.
    """
    return solve(dm, star, quadrature)[1].temperature


@pointwise()
def knudsen_number(
    dm: DarkMatter, star: Star = DEFAULT, *, quadrature: Quadrature = DEFAULT
) -> jax.Array:
    """K = λ/r_χ, with the mean free path λ = 1/Σ nᵢ⟨σᵢ⟩(T_χ, T_c) at the centre."""
    return solve(dm, star, quadrature)[1].knudsen(dm.sigma0)


@pointwise()
def lte_fraction(
    dm: DarkMatter, star: Star = DEFAULT, *, quadrature: Quadrature = DEFAULT
) -> jax.Array:
    """𝔣(K) = 1/(1 + (K/0.4)²): the part of the cloud in local thermal equilibrium (eq. `fk`)."""
    return solve(dm, star, quadrature)[1].weights(dm.sigma0)[1]


@pointwise()
def knudsen_transition(
    dm: DarkMatter, star: Star = DEFAULT, *, quadrature: Quadrature = DEFAULT
) -> jax.Array:
    """The σ₀ [cm²] at which 𝔣(K) = 0.5. It does not depend on `dm.sigma0`."""
    return solve(dm, star, quadrature)[1].transition


def _density(row: int, dm: DarkMatter, radius: Any, star: Star, orders: Quadrature) -> jax.Array:
    solved = solve(dm, star, orders)[1]
    binding = radius**2 * at_radius(solved.binding[row], radius)
    return jnp.exp(at_radius(solved.smooth[row], radius) - binding)


@pointwise(radius=RADIUS)
def isothermal_density(
    dm: DarkMatter, radius: Any, star: Star = DEFAULT, *, quadrature: Quadrature = DEFAULT
) -> jax.Array:
    """n_iso ∝ exp(−mφ/T_χ) [1/cm³] at r/R = `radius`, for one particle in the star."""
    return _density(0, dm, radius, star, quadrature)


@pointwise(radius=RADIUS)
def lte_density(
    dm: DarkMatter, radius: Any, star: Star = DEFAULT, *, quadrature: Quadrature = DEFAULT
) -> jax.Array:
    """n_LTE ∝ T^1.5 exp(−∫(α dT + m dφ)/T) [1/cm³] at r/R = `radius`, for one particle.

    α is the mean of the targets' αᵢ(μᵢ), weighted by nᵢ⟨σᵢ⟩(T, T).
    """
    return _density(1, dm, radius, star, quadrature)
