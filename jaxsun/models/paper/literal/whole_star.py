"""The literal evaporation rate of a whole star (section "Evaporation rate")."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.api.calls import DEFAULT, pointwise
from jaxsun.bodies import grid, nuclei
from jaxsun.bodies.star import Star
from jaxsun.core.constants import CM_PER_KM, GRAMS_PER_GEV, KNUDSEN_TRANSITION
from jaxsun.models.paper import equilibrium
from jaxsun.models.paper.equilibrium import escape_speed
from jaxsun.models.paper.extinction import extinction
from jaxsun.models.paper.literal import integrals
from jaxsun.models.paper.literal.integrals import Collision, Orders
from jaxsun.models.paper.literal.local import choose_method, has_form_factor
from jaxsun.numerics.quadrature import Quadrature, gauss_legendre
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import nuclear_cross_section

# Panels in −ln(1 − r/R). An opaque star evaporates from the skin above those of `grid`.
_EDGES = np.append(grid.EDGES, -np.log([1e-9, 1e-13]))


class Evaporation(NamedTuple):
    """E = 𝔣 E_LTE + (1 − 𝔣) E_iso and its two parts [1/s], named as in `jaxsun.rates`."""

    evaporation: jax.Array
    evaporation_iso: jax.Array
    evaporation_lte: jax.Array


@pointwise()
def evaporation_rates(
    dm: DarkMatter,
    star: Star = DEFAULT,
    *,
    azimuth: str = "integrated",
    orders: Orders | None = None,
    quadrature: Quadrature = DEFAULT,
) -> Evaporation:
    """E, E_iso and E_LTE [1/s]: ∫dr 4πr² η(r) n_χ(r) Σᵢ nᵢ(r) × `local_evaporation_rate`.

    Args:
        quadrature: the orders for T_χ, K, n_χ and η, which come from the default path.
    """
    method = choose_method(dm, dm.species, azimuth, orders)
    depth, weight = gauss_legendre(_EDGES[:-1], _EDGES[1:], method.orders.radius)
    depth, weight = depth.ravel(), weight.ravel()
    radius = -np.expm1(-depth)
    volume = 4 * np.pi * radius**2 * np.exp(-depth) * weight * star.radius**3

    columns = nuclei.indices(dm.species)
    masses = nuclei.MASSES[columns]
    extended = np.array([has_form_factor(dm, target) for target in dm.species], dtype=float)
    sigmas = jnp.stack([nuclear_cross_section(dm, target) for target in dm.species])
    layer = star.at(radius)
    partial_density = layer.density[:, None] * layer.mass_fractions[:, columns]
    opacity = partial_density * (sigmas / (masses * GRAMS_PER_GEV))[None]
    dm_temperature = equilibrium.dark_matter_temperature(dm, star, quadrature=quadrature)

    def shell(values: tuple) -> jax.Array:
        """Σᵢ nᵢ⟨Ω⁺ᵢ/nᵢ⟩ [1/s] of the isothermal and of the LTE particles."""
        local_temperature, escape, opacities = values

        def on_nucleus(nucleus: tuple) -> jax.Array:
            gas = Collision(dm.mass, nucleus[0], local_temperature, nucleus[1])
            both = jnp.stack([dm_temperature, local_temperature])
            return jax.vmap(lambda t: integrals.local_evaporation(method, gas, escape, t))(both)

        return CM_PER_KM * opacities @ integrals.one_by_one(on_nucleus, (masses, extended))

    escape = escape_speed(radius, star, quadrature=quadrature)
    local = integrals.one_by_one(shell, (layer.temperature, escape, opacity))
    volume *= integrals.one_by_one(
        lambda r: extinction(dm, r, star, process="evaporation", quadrature=quadrature), radius
    )
    iso = volume * equilibrium.isothermal_density(dm, radius, star, quadrature=quadrature)
    lte = volume * equilibrium.lte_density(dm, radius, star, quadrature=quadrature)
    iso, lte = iso @ local[:, 0], lte @ local[:, 1]
    # (1 − 𝔣)/𝔣: in a thick star, 1 − 𝔣 itself would be lost to rounding.
    odds = (equilibrium.knudsen_number(dm, star, quadrature=quadrature) / KNUDSEN_TRANSITION) ** 2
    return Evaporation(lte / (1 + odds) + iso / (1 + 1 / odds), iso, lte)


def evaporation_rate(
    dm: DarkMatter,
    star: Star = DEFAULT,
    *,
    azimuth: str = "integrated",
    orders: Orders | None = None,
    quadrature: Quadrature = DEFAULT,
) -> jax.Array:
    """E [1/s] alone; see `evaporation_rates`."""
    rates = evaporation_rates(dm, star, azimuth=azimuth, orders=orders, quadrature=quadrature)
    return rates.evaporation
