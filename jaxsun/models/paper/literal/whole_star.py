"""The literal evaporation rate of a whole star (section 4.1)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.core.constants import CM_PER_KM, GRAMS_PER_GEV
from jaxsun.models.paper.equilibrium import solve
from jaxsun.models.paper.extinction import extinction
from jaxsun.models.paper.interior import Interior
from jaxsun.models.paper.literal import integrals
from jaxsun.models.paper.literal.integrals import Collision, Method
from jaxsun.numerics.quadrature import gauss_legendre
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import contact, enhancement, targets

# Edges in −ln(1 − r/R). An opaque star evaporates from the skin above its panels.
_SKIN = -np.log([1e-9, 1e-13])


class Evaporation(NamedTuple):
    """E = 𝔣 E_LTE + (1 − 𝔣) E_iso and its two parts [1/s], named as in `jaxsun.rates`."""

    evaporation: Float[Array, "*batch"]
    evaporation_iso: Float[Array, "*batch"]
    evaporation_lte: Float[Array, "*batch"]


def evaporation_rates(dm: DarkMatter, inside: Interior, method: Method) -> Evaporation:
    """Eqs. 4.1 and 4.4. T_χ, K, n_χ and η come from the default path."""
    star, cloud, sigma0 = inside.star, solve(dm, inside), contact(dm).sigma0
    panels, xp = inside.panels, inside.panels.xp
    edges = xp.append(panels.edges, _SKIN)
    depth, weight = gauss_legendre(edges[:-1], edges[1:], method.orders.radius)
    depth, weight = depth.ravel(), weight.ravel()
    radius = -xp.expm1(-depth)
    volume = 4 * np.pi * radius**2 * xp.exp(-depth) * weight * star.radius**3

    columns, masses = star.columns(targets(dm).name), targets(dm).mass
    extended = (contact(dm).form_factor_slope(masses) > 0).astype(float)
    sigmas = sigma0 * enhancement(dm)
    layer = star.at(radius)
    partial_density = layer.density[:, None] * layer.mass_fractions[:, columns]
    opacity = partial_density * (sigmas / (masses * GRAMS_PER_GEV))[None]

    def shell(values: tuple) -> jax.Array:
        """Σᵢ nᵢ⟨Ω⁺ᵢ/nᵢ⟩ [1/s] of the isothermal and of the LTE particles."""
        local_temperature, escape, opacities = values

        def on_nucleus(nucleus: tuple) -> jax.Array:
            gas = Collision(dm.mass, nucleus[0], local_temperature, nucleus[1])
            both = jnp.stack([cloud.temperature, local_temperature])
            return jax.vmap(lambda t: integrals.local_evaporation(method, gas, escape, t))(both)

        return CM_PER_KM * opacities @ integrals.one_by_one(on_nucleus, (masses, extended))

    escape = jax.vmap(lambda r: panels.at_radius(inside.escape, r))(radius)
    local = integrals.one_by_one(shell, (layer.temperature, escape, opacity))
    volume *= integrals.one_by_one(lambda r: extinction(dm, inside, None, r, "evaporation"), radius)
    densities = jax.vmap(lambda r: jnp.stack([cloud.density(r, x, panels) for x in (False, True)]))
    parts = volume @ (densities(radius) * local)
    return Evaporation(cloud.weights(sigma0) @ parts, *parts)
