"""The dark matter inside the compact Sun, in the terms that its equations need.

The particle enters only through numbers, so all 14 types share one compilation. Its targets are
lumped into hydrogen, helium and the rest.
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.bodies import grid, nuclei
from jaxsun.bodies.suns import sun
from jaxsun.core.constants import CM_PER_KM, GRAMS_PER_GEV, GRAVITATIONAL_CONSTANT, THERMAL
from jaxsun.core.types import Real
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering import transport
from jaxsun.scattering.transport import REFERENCE_TEMPERATURE, Carriers
from jaxsun.solar.shells import BASELINE, ByShell, at_edges, inner, outer

CORE_METALS = 0.0205  # Z inside 0.2 R in the compact Sun today
_THERMAL = THERMAL * CM_PER_KM**2


class ShellGas(NamedTuple):
    """The gas in the shells, in cgs."""

    mass: Float[np.ndarray, " shells"]
    radius: ByShell  # at the edges
    gravity: ByShell  # at the edges
    density: ByShell
    temperature: ByShell
    log_temperature: ByShell
    hydrogen: ByShell
    metals: ByShell


class CloudTerms(NamedTuple):
    """What the dark matter adds to the equations of the structure."""

    heating: ByShell | float  # erg/(g s)
    conductivity: ByShell | float  # at the edges, erg/(cm s K)
    balance: ByShell  # the residual that fixes the shells' fourth unknown, erg/g
    conditions: Float[Array, "shared shells"]  # each row sums to zero, and fixes a global unknown


class LumpedCloud(NamedTuple):
    """The particles. Their number density is N exp(−m potential/T_χ)/volume.

    The global unknowns are the logarithms of T_χ, that volume, and the central ρ and T.
    """

    population: Real  # N, at one moment or at each
    carriers: Carriers  # for 1 g/cm³ of hydrogen, of helium and of metals

    @property
    def changing(self) -> Real:
        """What has a value for each moment."""
        return self.population

    def at(self, now: Real) -> Self:
        """The cloud at one moment of `changing`."""
        return self._replace(population=now)

    def terms(self, gas: ShellGas, potential: ByShell, shared: Float[Array, "4"]) -> CloudTerms:
        """The heat that the particles move, and the equations that they must satisfy."""
        carriers = self.carriers
        temperature, volume, central_density, central_temperature = jnp.exp(shared)
        fractions = jnp.stack([gas.hydrogen, 1 - gas.hydrogen - gas.metals, gas.metals])
        density = self._profile(potential, temperature) / volume
        contact = carriers.contact(temperature, gas.temperature, fractions)
        heating = density * contact * (temperature - gas.temperature)
        first = np.eye(1, gas.mass.size)[0]
        conditions = [
            heating * gas.mass / (100 * REFERENCE_TEMPERATURE * carriers.exchange.sum()),
            density * gas.mass / gas.density - first,
            first * (gas.density / central_density - 1),
            first * (gas.temperature / central_temperature - 1),
        ]
        rise = (gas.gravity + inner(gas.gravity)) / 2 * (gas.radius - inner(gas.radius))

        path = carriers.free_path(temperature, central_temperature, fractions[:, 0])
        size = scale_radius(carriers.mass, central_temperature, central_density)
        strength = self.population * carriers.suppression(path / (central_density * size))
        step = potential - inner(potential)
        if not carriers.conducts:
            return CloudTerms(strength * heating, 0.0, step - rise, jnp.stack(conditions))

        # The potential is then whatever gives the density in local equilibrium.
        alpha = carriers.mean_diffusivity(fractions)
        cooling = (outer(gas.log_temperature) - inner(gas.log_temperature, shared[3])) / 2
        rise = rise / gas.temperature + (alpha - 1.5) * cooling * _THERMAL / carriers.mass
        local = density * carriers.conductivity(gas.temperature, fractions) / gas.density
        x = gas.radius / size
        conductivity = strength * x * transport.central_factor(x) * at_edges(local)
        return CloudTerms(0.0, conductivity, step - temperature * rise, jnp.stack(conditions))

    def guess(self, gas: ShellGas, potential: ByShell) -> Float[Array, "4"]:
        """The global unknowns, roughly."""
        weight = self._profile(potential, gas.temperature[0]) * gas.mass
        temperature = weight @ gas.temperature / weight.sum()
        volume = self._profile(potential, temperature) @ (gas.mass / gas.density)
        return jnp.log(jnp.stack([temperature, volume, gas.density[0], gas.temperature[0]]))

    def _profile(self, potential: ByShell, temperature: Array) -> ByShell:
        middle = (potential + inner(potential)) / 2
        return jnp.exp(-middle * self.carriers.mass / (_THERMAL * temperature))


def scale_radius(mass: Real, temperature: Array, density: Array) -> Array:
    """r_χ [cm] for this central T and ρ (eq. 2.24)."""
    pull = 2 / 3 * np.pi * GRAVITATIONAL_CONSTANT * density
    return jnp.sqrt(_THERMAL * temperature / (mass * pull))


def no_cloud(moments: int) -> LumpedCloud:
    """No particles at any of the moments. The other numbers need only be harmless."""
    one, lumps = np.float64(1.0), np.ones(3)
    harmless = 5 * one, 0 * one, one, lumps / 2, lumps, lumps
    return LumpedCloud(np.zeros(moments), Carriers(*harmless))  # type: ignore[arg-type]


def lumped_cloud(dm: DarkMatter, population: Real, scheme: str) -> LumpedCloud:
    """The cloud of `population` particles.

    The nuclei beyond helium are scaled to the abundances in the core of the baseline Sun.
    """
    star, interaction = sun(BASELINE), transport.covered(dm, scheme)
    species = interaction.species(star.species)
    if not {"H1", "He4"} & set(species):
        raise ValueError(
            "the Sun's response follows the history of hydrogen and helium, so the targets must "
            f"include H1 or He4; got {', '.join(species)}"
        )
    targets = nuclei.targets(species)
    core = star.density * grid.KNOTS**2 * grid.KNOT_WEIGHTS * (grid.KNOTS < 0.2)
    abundance = (core @ star.mass_fractions / core.sum() / CORE_METALS)[star.columns(species)]
    lump = np.array([{"H1": 0, "He4": 1}.get(name, 2) for name in species])
    per_gram = np.where(lump == 2, abundance, 1.0) / (targets.mass * GRAMS_PER_GEV)
    amounts = np.where(lump == np.arange(3)[:, None], per_gram, 0.0)
    each = transport.carriers(dm, targets, scheme)
    return LumpedCloud(population, each.lumped(amounts, interaction.sigma0))
