"""The dark matter inside the compact Sun, in the terms that its equations need.

The particle enters only through numbers, so all 14 types share one compilation. Its targets are
lumped into hydrogen, helium and the rest; each lump's rates follow θ = T_χ/m + T/mᵢ.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.bodies import grid, nuclei
from jaxsun.bodies.suns import sun
from jaxsun.core.constants import CM_PER_KM, GRAMS_PER_GEV, GRAVITATIONAL_CONSTANT, THERMAL
from jaxsun.models.paper import transport
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import target_masses, thermal_average
from jaxsun.scattering.diffusion import thermal_conductivity, thermal_diffusivity
from jaxsun.solar import plasma
from jaxsun.solar.shells import BASELINE, at_edges, inner, outer

_REFERENCE = 1.4e7  # K
_CORE_METALS = 0.0205  # Z inside 0.2 R in the compact Sun today
_THERMAL = THERMAL * CM_PER_KM**2


class Gas(NamedTuple):
    """The shells, in cgs."""

    mass: Any
    radius: Any  # at the edges
    gravity: Any  # at the edges
    density: Any
    temperature: Any
    log_temperature: Any
    hydrogen: Any
    metals: Any


class Transport(NamedTuple):
    """What the dark matter adds to the equations of the structure."""

    heating: Any  # erg/(g s)
    conductivity: Any  # at the edges, erg/(cm s K)
    rise: Any  # of the potential across each shell, erg/g
    conditions: Any  # terms whose sums over the shells vanish, one row for each global unknown


class Cloud(NamedTuple):
    """The particles. Their number density is N exp(−m potential/T_χ)/volume.

    The global unknowns are the logarithms of T_χ, that volume, and the central ρ and T. The lumps'
    rates are per gram of hydrogen, of helium and of metals, at `_REFERENCE` for both temperatures.
    """

    population: Any  # N, times any constant factor of the scheme
    mass: Any  # GeV
    power: Any  # n
    knudsen: Any  # K₀
    share: Any  # of the nucleus in θ: m/(m + mᵢ)
    exchange: Any  # ε/(n_χ (T_χ − T)), erg cm³/(g s K)
    scattering: Any  # 1/(ρλ), cm²/g
    resistance: Any = None  # for conduction only: 1/(ρλκ), cm²/g
    diffusivity: Any = None  # for conduction only: α

    def transport(self, gas: Gas, potential: jax.Array, shared: jax.Array) -> Transport:
        """The heat that the particles move, and the equations that they must satisfy."""
        temperature, volume, central_density, central_temperature = jnp.exp(shared)
        fractions = jnp.stack([gas.hydrogen, 1 - gas.hydrogen - gas.metals, gas.metals])
        rates = self._warmth(temperature, gas.temperature, self.power + 0.5) * fractions
        density = self._profile(potential, temperature) / volume
        heating = density * (self.exchange @ rates) * (temperature - gas.temperature)
        first = np.arange(gas.mass.size) == 0
        conditions = [
            heating * gas.mass / (100 * _REFERENCE * self.exchange.sum()),
            density * gas.mass / gas.density - first,
            first * (gas.density / central_density - 1),
            first * (gas.temperature / central_temperature - 1),
        ]
        rise = (gas.gravity + inner(gas.gravity)) / 2 * (gas.radius - inner(gas.radius))

        central = (
            self._warmth(temperature, central_temperature[None], self.power) * fractions[:, :1]
        )
        free_path = 1 / (central_density * (self.scattering @ central)[0])
        pull = 2 / 3 * np.pi * GRAVITATIONAL_CONSTANT * central_density
        scale = jnp.sqrt(_THERMAL * central_temperature / (self.mass * pull))
        if self.resistance is None:
            heating *= self.population / (1 + (self.knudsen * scale / free_path) ** 2)
            return Transport(heating, 0.0, rise, jnp.stack(conditions))

        # Conduction. The potential is then whatever gives the density in local equilibrium.
        scattering = self.scattering[:, None] * fractions
        alpha = (self.diffusivity @ scattering) / scattering.sum(axis=0)
        cooling = (outer(gas.log_temperature) - inner(gas.log_temperature, shared[3])) / 2
        rise = rise / gas.temperature + (alpha - 1.5) * cooling * _THERMAL / self.mass
        warmth = (gas.temperature / _REFERENCE) ** self.power
        path = 1 / (gas.density * (self.resistance @ fractions) * warmth)
        speed = jnp.sqrt(_THERMAL * gas.temperature / self.mass)
        conductivity = plasma.BOLTZMANN * at_edges(density * path * speed)
        conductivity *= 1 + (gas.radius / scale - 1) ** 3
        conductivity *= self.population / (1 + (free_path / (self.knudsen * scale)) ** 2)
        return Transport(0.0, conductivity, temperature * rise, jnp.stack(conditions))

    def guess(self, gas: Gas, potential: jax.Array) -> jax.Array:
        """The global unknowns, roughly."""
        weight = gas.mass * self._profile(potential, gas.temperature[0])
        temperature = weight @ gas.temperature / weight.sum()
        volume = self._profile(potential, temperature) @ (gas.mass / gas.density)
        return jnp.log(jnp.stack([temperature, volume, gas.density[0], gas.temperature[0]]))

    def _profile(self, potential: jax.Array, temperature: Any) -> jax.Array:
        return jnp.exp(-(potential + inner(potential)) / 2 * self.mass / (_THERMAL * temperature))

    def _warmth(self, own: Any, of_gas: jax.Array, power: Any) -> jax.Array:
        """(θ over its reference value)^power, by lump and shell."""
        theta = own + self.share[:, None] * (of_gas - own)[None]
        return jnp.exp(power * jnp.log(theta / _REFERENCE))


def no_cloud(moments: int) -> Cloud:
    """No particles at any of the moments. The other numbers need only be harmless."""
    one, lumps = np.float64(1.0), np.ones(3)
    return Cloud(np.zeros(moments), 5 * one, 0 * one, one, lumps / 2, lumps, lumps)


def cloud(dm: DarkMatter, population: Any, scheme: str) -> Cloud:
    """The cloud of `population` particles.

    The nuclei beyond helium are scaled to the abundances in the core of the baseline Sun.
    """
    if not {"H1", "He4"} & set(dm.species):
        raise ValueError(
            "the Sun's response follows the history of hydrogen and helium, so the targets must "
            f"include H1 or He4; got {', '.join(dm.species)}"
        )
    star, masses = sun(BASELINE), target_masses(dm)
    core = star.density * grid.KNOTS**2 * grid.KNOT_WEIGHTS * (grid.KNOTS < 0.2)
    abundance = (core @ star.mass_fractions / core.sum() / _CORE_METALS)[nuclei.indices(dm.species)]
    lump = np.array([{"H1": 0, "He4": 1}.get(name, 2) for name in dm.species])
    members = lump == np.arange(3)[:, None]
    per_gram = np.where(lump == 2, abundance, 1.0) / (masses * GRAMS_PER_GEV)

    def mean(values: Any, weights: Any) -> jax.Array:
        return members @ (weights * values) / (members @ weights + ~members.any(axis=1))

    reference = jnp.asarray(_REFERENCE)
    exchange = per_gram * transport.exchange_coefficient(dm, reference, reference)
    scattering = per_gram * thermal_average(dm, reference, reference, 0)
    factor, knudsen = transport.suppression(dm.interaction, scheme)
    particles = Cloud(
        population=factor * population,
        mass=dm.mass,
        power=np.float64(dm.power),
        knudsen=np.float64(knudsen),
        share=mean(dm.mass / (dm.mass + masses), exchange),
        exchange=dm.sigma0 * (members @ exchange),
        scattering=dm.sigma0 * (members @ scattering),
    )
    if scheme != "gould-raffelt":
        return particles
    kappa = thermal_conductivity(dm.interaction, dm.mass / masses)
    return particles._replace(
        resistance=dm.sigma0 * (members @ (scattering / kappa)),
        diffusivity=mean(thermal_diffusivity(dm.interaction, dm.mass / masses), scattering),
    )
