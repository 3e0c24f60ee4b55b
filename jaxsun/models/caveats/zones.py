"""The star as a few uniform shells, which is enough for estimates."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.bodies import grid, nuclei
from jaxsun.bodies.plasma import debye_momentum_squared
from jaxsun.bodies.star import Star
from jaxsun.core.constants import CM_PER_KM, GRAMS_PER_GEV, SOLAR_GM
from jaxsun.halos.halo import AnyHalo

_KNOTS_PER_SHELL = 8
_MEMBERS = np.arange(grid.KNOTS.size - 2) // _KNOTS_PER_SHELL
_WEIGHTS = np.pad(np.eye(_MEMBERS[-1] + 1)[:, _MEMBERS], ((0, 0), (1, 1))) * grid.KNOT_WEIGHTS[None]
WIDTHS = _WEIGHTS.sum(axis=1)
_MEAN = _WEIGHTS / WIDTHS[:, None]
RADII = _MEAN @ grid.KNOTS
EDGES = np.append(0.0, np.cumsum(WIDTHS))


class Zones(NamedTuple):
    """The shells between r/R = `EDGES`."""

    temperature: Float[Array, " shell"]  # [K]
    gravity: Float[Array, " shell"]  # dφ/d(r/R) [(km/s)²]
    escape2: Float[Array, " shell"]  # v_esc² [(km/s)²]
    screening: Float[Array, " shell"]  # k_D² [GeV²]
    column: Float[Array, "target shell"]  # nᵢR [1/cm²]

    @property
    def amounts(self) -> Float[Array, "target shell"]:
        """The number of nuclei, over 4πR²."""
        return self.column * (np.diff(EDGES**3) / 3)[None]

    def typical(self, profile: Float[Array, " shell"]) -> Float[Array, " target"]:
        """The mean of a profile over each target's nuclei."""
        return self.amounts @ profile / self.amounts.sum(axis=1)


def surface_potential(star: Star) -> Float[Array, ""]:
    """GM/R [(km/s)²]."""
    return SOLAR_GM / CM_PER_KM**2 * star.mass / star.radius


def zones(star: Star, species: tuple[str, ...]) -> Zones:
    """The star's shells, for these targets."""
    pull = _MEAN[:, 1:] @ (star.enclosed_mass[1:] / grid.KNOTS[1:] ** 2)
    above = jnp.cumsum((pull * WIDTHS)[::-1])[::-1] - pull * WIDTHS / 2
    screening = debye_momentum_squared(
        star.temperature, star.density, star.mass_fractions, star.species
    )
    # The floor keeps the means over an absent target finite.
    fractions = jnp.maximum(star.mass_fractions[:, star.columns(species)], 1e-30)
    grams = GRAMS_PER_GEV * nuclei.targets(species).mass
    return Zones(
        temperature=_MEAN @ star.temperature,
        gravity=surface_potential(star) * pull,
        escape2=2 * surface_potential(star) * (1 + above),
        screening=_MEAN @ screening,
        column=star.radius * (_MEAN @ (star.density[:, None] * fractions)).T / grams[:, None],
    )


def slower_than(halo: AnyHalo, speed2: Float[Array, "*batch"]) -> Float[Array, "*batch"]:
    """The share of ⟨1/u⟩, and so of the focused flux, that has u² below `speed2` [(km/s)²]."""
    speeds = halo.rule(8)[0].max() * np.linspace(0.01, 1, 32) ** 1.5
    flux = halo.integral(jnp.ones_like, speeds, 8)
    return jnp.interp(speed2, jnp.append(0.0, speeds**2), jnp.append(0.0, flux / flux[-1]))
