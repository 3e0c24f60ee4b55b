"""The captured cloud: its temperature, its Knudsen number and its two density profiles.

Sections 2.2 and 2.3.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.bodies.star import Star
from jaxsun.core.constants import CM_PER_KM, GRAVITATIONAL_CONSTANT, KNUDSEN_TRANSITION, THERMAL
from jaxsun.models.paper import resolution
from jaxsun.models.paper.interior import Gas, Interior
from jaxsun.models.paper.shells import across_jumps, escape_speeds, panels_of, per_volume, shells
from jaxsun.models.paper.targets import lumped
from jaxsun.numerics.legendre import summed, to_series
from jaxsun.numerics.panels import Panels
from jaxsun.numerics.quadrature import Quadrature, unit_rule
from jaxsun.numerics.roots import newton
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import (
    contact,
    maxwell_moment,
    paper_law,
    target_masses,
    targets,
    thermal_average,
    total_coefficient,
)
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

    def density(self, radius: jax.Array, lte: bool, panels: Panels) -> jax.Array:
        """One particle's n_iso or n_LTE [1/cm³] at one r/R (eqs. 2.26 and 2.27)."""
        binding = radius**2 * panels.at_radius(self.binding[int(lte)], radius)
        return jnp.exp(panels.at_radius(self.smooth[int(lte)], radius) - binding)

    def mixed_overlap(self, sigma0: jax.Array) -> jax.Array:
        """∫ n² dV [1/cm³] for n = (1 − 𝔣)n_iso + 𝔣n_LTE."""
        weights = self.weights(sigma0)
        return weights @ self.overlap @ weights


def _temperature(dm: DarkMatter, gas: Gas, order: int) -> jax.Array:
    """T_χ (eq. 2.20), on the fine grid: the targets' numbers jump at a convective core."""
    masses, densities = lumped(dm, gas.number_density, order)
    n = paper_law(dm).n
    nuclear = THERMAL / masses[:, None] * gas.temperature[None]
    weights = jnp.stack([gas.volume, gas.volume * gas.temperature])

    def excess(log_t: jax.Array) -> jax.Array:
        variance = THERMAL * jnp.exp(log_t) / dm.mass
        collisions = jnp.sum(densities * maxwell_moment(2 * n + 1, variance + nuclear), axis=0)
        total, heat = weights @ (collisions * jnp.exp(-gas.potential / variance))
        return log_t - jnp.log(heat / total)

    return jnp.exp(newton(excess, jnp.log(0.9 * gas.temperature[0])))


def temperature_error(dm: DarkMatter, inside: Interior, t_chi: jax.Array) -> jax.Array:
    """The relative error that the targets' edges leave in T_χ."""
    gas, variance = inside.gas, THERMAL * t_chi / dm.mass
    nuclear = THERMAL / target_masses(dm)[:, None] * gas.temperature[None]
    speeds = maxwell_moment(2 * paper_law(dm).n + 1, variance + nuclear)
    collisions = total_coefficient(dm)[:, None] * speeds * jnp.exp(-gas.potential / variance)[None]
    excess, clear = collisions * (gas.temperature / t_chi - 1)[None], jnp.ones(gas.volume.shape)
    return (
        resolution.error(gas.numbers, excess, clear, inside.edges)
        / (gas.numbers * collisions).sum()
    )


def _thermal_diffusion(dm: DarkMatter, star: Star, gas: Gas) -> jax.Array:
    """ln(T^1.5) − ∫ α d ln T at the coarse nodes, up to a constant."""
    whole = gas.coarse
    # Both temperatures are the gas's, so T cancels from the weights of the mean.
    scattering = thermal_average(dm, 1e7, 1e7, 0)
    alphas = thermal_diffusivity(paper_law(dm).name, dm.mass / target_masses(dm))
    alpha = (whole.number_density @ (scattering * alphas)) / (whole.number_density @ scattering)
    # α is constant in the envelope. That part of ∫ α d ln T needs no slope, which is less accurate.
    varying = whole.inside @ ((alpha - alpha[-1]) * whole.temperature_slope)
    if star.edges is not None:
        varying += across_jumps(alpha - alpha[-1], whole, star)
    return (1.5 - alpha[-1]) * jnp.log(whole.temperature) - varying


def cloud(dm: DarkMatter, star: Star, gas: Gas, quadrature: Quadrature) -> Cloud:
    """Solve for the cloud, whose densities are smooth enough for the coarse grid."""
    whole, order, size = gas.coarse, quadrature.local, scale_radius(dm, star)
    t_chi, thermal = (
        _temperature(dm, gas, quadrature.target_mass),
        _thermal_diffusion(dm, star, gas),
    )
    is_lte = np.array([[False], [True]])
    smooth = jnp.where(is_lte, thermal[None], 0.0)
    binding = dm.mass / THERMAL / jnp.where(is_lte, 1.0, t_chi) * gas.binding

    # A heavy particle's cloud is smaller than the first panel, so that panel is resampled.
    t, weights = unit_rule(2 * order)
    first = panels_of(star).widths[0]
    top = jnp.minimum(5.5 * size / star.radius, first)
    radius = -jnp.expm1(-top * t)

    def in_core(rows: jax.Array) -> jax.Array:
        series = to_series(order) @ rows[:, :order].T
        return summed(series[..., None], top / first * t[None])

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

    species = targets(dm).name
    central = per_volume(star.density[0] * star.mass_fractions[:1, star.columns(species)], species)
    opacity = central[0] @ thermal_average(dm, t_chi, star.temperature[0], 0)
    return Cloud(
        temperature=t_chi,
        transition=1 / (KNUDSEN_TRANSITION * size * opacity),
        overlap=in_cloud + beyond,
        smooth=smooth - jnp.log(norm),
        binding=binding,
    )


def solve(dm: DarkMatter, inside: Interior) -> Cloud:
    """The cloud in a prepared star."""
    return cloud(dm, inside.star, inside.gas, inside.quadrature)


def scale_radius(dm: DarkMatter, star: Star) -> jax.Array:
    """r_χ [cm] (eq. 2.24)."""
    variance = THERMAL * CM_PER_KM**2 * star.temperature[0] / dm.mass
    return jnp.sqrt(3 * variance / (2 * math.pi * GRAVITATIONAL_CONSTANT * star.density[0]))


def escape_speed(radius: jax.Array, star: Star, quadrature: Quadrature) -> jax.Array:
    """v_esc [km/s] at one r/R."""
    whole = shells(star, star.species[:1], quadrature.local)
    return panels_of(star).at_radius(escape_speeds(whole, star), radius)


def temperature(dm: DarkMatter, inside: Interior) -> jax.Array:
    """T_χ [K]."""
    return _temperature(dm, inside.gas, inside.quadrature.target_mass)


def knudsen_number(dm: DarkMatter, inside: Interior) -> jax.Array:
    """K (eq. 2.23)."""
    return solve(dm, inside).knudsen(contact(dm).sigma0)


def lte_fraction(dm: DarkMatter, inside: Interior) -> jax.Array:
    """𝔣(K) (eq. 2.22)."""
    return solve(dm, inside).weights(contact(dm).sigma0)[1]


def knudsen_transition(dm: DarkMatter, inside: Interior) -> jax.Array:
    """The σ₀ [cm²] at which 𝔣(K) = 0.5."""
    return solve(dm, inside).transition


def density(dm: DarkMatter, inside: Interior, radius: jax.Array, lte: bool) -> jax.Array:
    """One particle's n_iso or n_LTE [1/cm³] at one r/R."""
    return solve(dm, inside).density(radius, lte, inside.panels)


def mixed_density(dm: DarkMatter, inside: Interior, radius: jax.Array) -> jax.Array:
    """One particle's (1 − 𝔣)n_iso + 𝔣n_LTE [1/cm³] at one r/R."""
    found = solve(dm, inside)
    parts = jnp.stack([found.density(radius, lte, inside.panels) for lte in (False, True)])
    return found.weights(contact(dm).sigma0) @ parts
