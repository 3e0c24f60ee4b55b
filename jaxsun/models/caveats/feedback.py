"""What the cloud and the star do to each other, beyond collisions. Every model leaves it out."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxsun.bodies import nuclei
from jaxsun.bodies.star import Star
from jaxsun.core import constants as c
from jaxsun.models.caveats.zones import Zones
from jaxsun.particles.dark_matter import DarkMatter

_STEFAN_BOLTZMANN = 5.670374e-5  # erg/(cm² s K⁴)
_ERG_PER_KELVIN = c.BOLTZMANN * c.ERG_PER_GEV
# A surface that is colder than this [K] is warmed from outside. One with over this share of the
# central temperature is no photosphere, but the end of an isothermal table.
_COLDEST_STAR, _ISOTHERMAL = 2000.0, 0.1


class Feedback(NamedTuple):
    """For one particle of the cloud. L is the star's `luminosity`."""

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


def luminosity(star: Star) -> Float[Array, ""]:
    """[erg/s]: a star's from its surface. A body that only cools loses its heat in its age."""
    surface = star.temperature[-1]
    shining = 4 * math.pi * star.radius**2 * _STEFAN_BOLTZMANN * surface**4
    shells = 4 * math.pi * star.radius**3 * star.fractional_radius**2 * star.radial_weights
    per_gram = star.mass_fractions @ (1 / (c.GRAMS_PER_GEV * nuclei.targets(star.species).mass))
    heat = 1.5 * _ERG_PER_KELVIN * shells @ (star.density * per_gram * star.temperature)
    shines = (surface > _COLDEST_STAR) & (surface < _ISOTHERMAL * star.temperature[0])
    return jnp.where(shines, shining, jnp.minimum(shining, heat / (star.age * c.SECONDS_PER_YEAR)))


def feedback(
    dm: DarkMatter,
    star: Star,
    gas: Zones,
    exchange: Float[Array, " shell"],
    depth: Float[Array, " shell"],
) -> Feedback:
    """The estimates for a particle of scalars, in a cloud at the star's central temperature.

    Args:
        exchange: Σ nᵢ σ_T v m mᵢ/(m + mᵢ)² [1/s], at the thermal speeds.
        depth: Σ nᵢ σ_T R there.
    """
    grams, power = dm.mass * c.GRAMS_PER_GEV, luminosity(star)
    variance = c.THERMAL * gas.temperature[0] / dm.mass  # [(km/s)²]
    pull = 4 * math.pi / 3 * c.GRAVITATIONAL_CONSTANT * star.density[0] / c.CM_PER_KM**2
    radius = jnp.sqrt(2 * variance / pull)  # [cm]
    weight = grams / (star.mass * c.SOLAR_MASS)

    # Spergel & Press: a particle gives the gas about 4k (T_χ − T) times `exchange`.
    cloud = jnp.diff(gas.edges**3) * jnp.exp((gas.escape2 - gas.escape2[0]) / (2 * variance))
    cloud /= cloud.sum()
    rates = cloud * exchange
    own = rates @ gas.temperature / rates.sum()
    flow = 4 * _ERG_PER_KELVIN * rates @ jnp.maximum(gas.temperature - own, 0.0)
    return Feedback(
        weight=weight,
        crowding=jnp.maximum(grams / (math.pi**1.5 * radius**3 * star.density[0]), weight),
        burning=2 * dm.mass * c.ERG_PER_GEV / power,
        thin_heat=flow / power,
        opacity=cloud @ depth * radius / star.radius,
        potential=_potential(dm, star) / (c.BOLTZMANN * gas.temperature[0]),
    )


def _potential(dm: DarkMatter, star: Star) -> Float[Array, ""]:
    """Σ nᵢ ∫ Vᵢ d³r at the centre [GeV], for a force whose range is far below the star's size."""
    per_volume = star.density[0] / c.GRAMS_PER_GEV * c.CM_PER_INVERSE_GEV**3
    per_mass = [
        dm.scattering.mean_potential(dm.mass, target) / target.mass
        for target in map(nuclei.target, star.species)
    ]
    return per_volume * star.mass_fractions[0] @ jnp.asarray(per_mass)
