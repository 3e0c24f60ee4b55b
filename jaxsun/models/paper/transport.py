"""The heat that the paper's cloud carries through a star that does not react."""

import dataclasses
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.bodies import grid
from jaxsun.bodies.star import Star
from jaxsun.models.paper import equilibrium, interior
from jaxsun.models.paper.shells import Shells, panels_of
from jaxsun.numerics.panels import Panels
from jaxsun.numerics.quadrature import Quadrature, gauss_legendre, unit_rule
from jaxsun.numerics.roots import newton
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering import transport
from jaxsun.scattering.cross_sections import targets
from jaxsun.scattering.transport import Carriers

Scalar = Float[Array, ""]


class LocalHeat(NamedTuple):
    """What one particle does at one radius."""

    luminosity: Scalar  # L_χ, carried outward [erg/s]
    heating: Scalar  # ε_χ, given to the gas [erg/(g s)]
    temperature: Scalar  # T_χ [K]


def heat_at(dm: DarkMatter, inside: interior.Interior, radius: Scalar, scheme: str) -> LocalHeat:
    """The heat at r/R = `radius`, by one of `transport.SCHEMES`."""
    star, quadrature, nuclei = inside.star, inside.quadrature, targets(dm)
    sigma0 = jnp.asarray(transport.covered(dm, scheme).sigma0)
    carriers = transport.carriers(dm, nuclei, scheme)
    # Conduction differentiates T twice, so it takes all that the star holds.
    order = grid.KNOTS_PER_PANEL
    if not carriers.conducts:
        order = min(2 * quadrature.local, order)
    orders = dataclasses.replace(quadrature, local=order)
    gas = interior.gas(star, nuclei.name, orders)
    whole, cloud = gas.coarse, equilibrium.cloud(dm, star, gas, orders)
    size = equilibrium.scale_radius(dm, star) / star.radius
    strength = carriers.suppression(cloud.knudsen(sigma0))
    if carriers.conducts:
        strength /= sigma0
        luminosity, heat, temperature = _conduction(carriers, star, whole, cloud, size, radius)
    else:
        strength *= sigma0
        luminosity, heat, temperature = _isothermal(
            carriers, star, whole, cloud, size, radius, quadrature
        )
    density = jnp.exp(inside.panels.at_radius(jnp.log(star.density)[1:], radius))
    return LocalHeat(strength * luminosity, strength * heat / density, temperature)


def _isothermal(
    carriers: Carriers,
    star: Star,
    whole: Shells,
    cloud: equilibrium.Cloud,
    size: Scalar,
    radius: Scalar,
    quadrature: Quadrature,
) -> tuple[Scalar, Scalar, Scalar]:
    """L_χ and ρε for unit σ₀, and the T_χ at which the net luminosity vanishes."""
    # Beyond ten scale radii there are too few collisions to count, unless a core's well is shallow.
    panels, reach = panels_of(star), jax.lax.stop_gradient(jnp.minimum(10 * size, 1.0))
    extent = reach if star.edges is None else jnp.ones(())

    def rule(x: Scalar) -> tuple[jax.Array, jax.Array]:
        """Nodes and weights in r/R, from the centre to x."""
        if star.edges is None:
            nodes, weights = unit_rule(16 * quadrature.local)
            return x * nodes, x * weights
        ends = jnp.append(star.panel_radii[:-1], reach * np.array([0.1, 0.2, 0.4, 1.0]))
        ends = jnp.append(jnp.sort(ends), 2.0)
        ends = jnp.where(ends < x, ends, x)
        nodes, weights = gauss_legendre(ends[:-1], ends[1:], quadrature.local)
        return nodes.ravel(), weights.ravel()

    def local(x: Scalar, t_chi: Scalar) -> tuple[Scalar, Scalar, Scalar]:
        """n_χ unnormalised, ρε/(T_χ − T), and T."""
        temperature, amounts = _gas(whole, panels, x)
        binding = x**2 * panels.at_radius(cloud.binding[0], x)
        density = jnp.exp(-binding * cloud.temperature / t_chi)
        return density, density * carriers.contact(t_chi, temperature, amounts), temperature

    def within(x: Scalar, t_chi: Scalar) -> tuple[Scalar, Scalar, Scalar]:
        """The volume integrals of n_χ, ρε/(T_χ − T), and T times the latter."""
        nodes, weights = rule(x)
        density, contact, temperature = jax.vmap(local, (0, None))(nodes, t_chi)
        volume = 4 * math.pi * star.radius**3 * (nodes**2 * weights)
        return volume @ density, volume @ contact, volume @ (contact * temperature)

    def excess(log_t: Scalar) -> Scalar:
        _, contact, warmth = within(extent, jnp.exp(log_t))
        return log_t - jnp.log(warmth / contact)

    t_chi = jnp.exp(newton(excess, jnp.log(cloud.temperature)))
    volume = within(extent, t_chi)[0]
    # `minimum` would halve the slope where the two are equal, as they can be at the surface.
    _, contact, warmth = within(jnp.where(radius <= extent, radius, extent), t_chi)
    _, here, temperature = local(radius, t_chi)
    return (warmth - t_chi * contact) / volume, here * (t_chi - temperature) / volume, t_chi


def _conduction(
    carriers: Carriers,
    star: Star,
    whole: Shells,
    cloud: equilibrium.Cloud,
    size: Scalar,
    radius: Scalar,
) -> tuple[Scalar, Scalar, Scalar]:
    """L_χ = −4πr² 𝔥 κ n_χ λ √(T/m) dT/dr and ρε for unit σ₀, and the paper's T_χ."""

    panels = panels_of(star)

    def flux_over_radius(x: Scalar) -> Scalar:
        temperature, amounts = _gas(whole, panels, x)
        conductivity = cloud.density(x, True, panels) * carriers.conductivity(temperature, amounts)
        # The slope of ln T grows as 1/depth outside.
        gentle = whole.temperature_slope * (1 - whole.radius)
        slope = panels.at_radius(gentle, x) / jnp.maximum(1 - x, 1 - whole.radius[-2])
        radial = transport.central_factor(x / size) / size
        return -radial * conductivity * temperature * slope / star.radius

    value, slope = jax.jvp(flux_over_radius, (radius,), (jnp.ones_like(radius),))
    luminosity = 4 * math.pi * star.radius**2 * radius**3 * value
    return luminosity, -(3 * value + radius * slope) / star.radius, cloud.temperature


def _gas(whole: Shells, panels: Panels, radius: Scalar) -> tuple[Scalar, Float[Array, " targets"]]:
    """T and the nᵢ at one r/R."""
    # Not in the logarithm, which would ring wildly where a nucleus has burnt away.
    amounts = jax.vmap(panels.at_radius, (1, None))(whole.number_density, radius)
    temperature = jnp.exp(panels.at_radius(jnp.log(whole.temperature), radius))
    return temperature, jnp.maximum(amounts, 1e-40)
