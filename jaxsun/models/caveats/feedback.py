"""What the cloud and the star do to each other, beyond collisions. Every model leaves it out."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxsun.bodies import nuclei
from jaxsun.core import constants as c
from jaxsun.models.caveats.zones import Zones
from jaxsun.particles.dark_matter import DarkMatter


class Feedback(NamedTuple):
    """For one particle of the cloud. L is the star's luminosity."""

    weight: Float[Array, "*batch"]  # its mass over the star's
    crowding: Float[Array, "*batch"]  # its density over the star's, at the centre
    burning: Float[Array, "*batch"]  # 2mc²/L [s]
    thin_heat: Float[Array, "*batch"]  # the heat flow of an isothermal cloud, over L
    opacity: Float[Array, "*batch"]  # 1/K: the cloud's radius over the mean free path
    potential: Float[Array, "*batch"]  # of a long-range force, over kT, at the centre

    @property
    def conduction(self) -> Float[Array, "*batch"]:
        """The heat that it carries outward, over L, after Banks et al. (arXiv:2111.06895)."""
        return 0.5 * self.thin_heat / (1 + (c.KNUDSEN_TRANSITION * self.opacity) ** 2)

    def scaled(self, factor: jax.Array) -> "Feedback":
        """For a contact interaction whose cross-section is `factor` times as large."""
        return self._replace(thin_heat=self.thin_heat * factor, opacity=self.opacity * factor)


def feedback(
    dm: DarkMatter,
    gas: Zones,
    exchange: Float[Array, " shell"],
    depth: Float[Array, " shell"],
) -> Feedback:
    """The estimates for a particle of scalars, in a cloud at the star's central temperature.

    Args:
        exchange: Σ nᵢ σ_T v m mᵢ/(m + mᵢ)² [1/s], at the thermal speeds.
        depth: Σ nᵢ σ_T R there.
    """
    grams, power = dm.mass * c.GRAMS_PER_GEV, gas.luminosity
    variance = c.THERMAL * gas.temperature[0] / dm.mass  # [(km/s)²]
    pull = 4 * math.pi / 3 * c.GRAVITATIONAL_CONSTANT * gas.central_density / c.CM_PER_KM**2
    radius = jnp.sqrt(2 * variance / pull)  # [cm]
    weight = grams / gas.mass

    # Spergel & Press: a particle gives the gas about 4k (T_χ − T) times `exchange`.
    cloud = gas.volumes * jnp.exp((gas.escape2 - gas.escape2[0]) / (2 * variance))
    cloud /= cloud.sum()
    rates = cloud * exchange
    own = rates @ gas.temperature / rates.sum()
    flow = 4 * c.BOLTZMANN * c.ERG_PER_GEV * rates @ jnp.maximum(gas.temperature - own, 0.0)
    return Feedback(
        weight=weight,
        crowding=jnp.maximum(grams / (math.pi**1.5 * radius**3 * gas.central_density), weight),
        burning=2 * dm.mass * c.ERG_PER_GEV / power,
        thin_heat=flow / power,
        opacity=cloud @ depth * radius / gas.length,
        potential=_potential(dm, gas) / (c.BOLTZMANN * gas.temperature[0]),
    )


def _potential(dm: DarkMatter, gas: Zones) -> Float[Array, ""]:
    """Σ nᵢ ∫ Vᵢ d³r at the centre [GeV], for a force whose range is far below the star's size."""
    each = [dm.scattering.mean_potential(dm.mass, nuclei.target(name)) for name in gas.species]
    return gas.column[:, 0] @ jnp.asarray(each) * c.CM_PER_INVERSE_GEV**3 / gas.length
