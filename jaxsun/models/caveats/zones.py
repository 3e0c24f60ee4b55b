"""The star as a few uniform shells, which is enough for estimates."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.bodies import nuclei
from jaxsun.bodies.plasma import debye_momentum_squared
from jaxsun.bodies.star import Star
from jaxsun.core.constants import CM_PER_KM, GRAMS_PER_GEV, SOLAR_GM
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo

_KNOTS_PER_SHELL = 8


class Zones(NamedTuple):
    """The shells from the centre outward."""

    edges: Float[Array, " edge"]  # r/R
    radius: Float[Array, " shell"]  # r/R at the middle
    temperature: Float[Array, " shell"]  # [K]
    gravity: Float[Array, " shell"]  # dφ/d(r/R) [(km/s)²]
    escape2: Float[Array, " shell"]  # v_esc² [(km/s)²]
    screening: Float[Array, " shell"]  # k² [GeV²]
    column: Float[Array, "target shell"]  # nᵢR [1/cm²]

    @property
    def widths(self) -> Float[Array, " shell"]:
        """In r/R."""
        return jnp.diff(self.edges)

    @property
    def amounts(self) -> Float[Array, "target shell"]:
        """The number of nuclei, over 4πR²."""
        return self.column * (jnp.diff(self.edges**3) / 3)[None]

    def typical(self, profile: Float[Array, " shell"]) -> Float[Array, " target"]:
        """The mean of a profile over each target's nuclei."""
        return self.amounts @ profile / self.amounts.sum(axis=1)


def surface_potential(star: Star) -> Float[Array, ""]:
    """GM/R [(km/s)²]."""
    return SOLAR_GM / CM_PER_KM**2 * star.mass / star.radius


def zones(star: Star, species: tuple[str, ...]) -> Zones:
    """The star's shells, for these targets."""
    knots = star.fractional_radius
    weights = star.radial_weights[1:-1].reshape(-1, _KNOTS_PER_SHELL)
    widths = weights.sum(axis=1)

    def mean(profile: Real) -> jax.Array:
        shells = profile[1:-1].reshape(*weights.shape, *profile.shape[1:])
        return jnp.einsum("sk,sk...->s...", weights / widths[:, None], shells)

    pull = mean(star.enclosed_mass / jnp.where(knots > 0, knots, 1.0) ** 2)
    above = jnp.cumsum((pull * widths)[::-1])[::-1] - pull * widths / 2
    screening = debye_momentum_squared(
        star.temperature, star.density, star.mass_fractions, star.species
    )
    # The floor keeps the means over an absent target finite.
    fractions = jnp.maximum(star.mass_fractions[:, star.columns(species)], 1e-30)
    grams = GRAMS_PER_GEV * nuclei.targets(species).mass
    return Zones(
        edges=jnp.append(0.0, jnp.cumsum(widths)),
        radius=mean(knots),
        temperature=mean(star.temperature),
        gravity=surface_potential(star) * pull,
        escape2=2 * surface_potential(star) * (1 + above),
        screening=mean(screening),
        column=star.radius * mean(star.density[:, None] * fractions).T / grams[:, None],
    )


def slower_than(halo: AnyHalo, speed2: Float[Array, "*batch"]) -> Float[Array, "*batch"]:
    """The share of ⟨1/u⟩, and so of the focused flux, that has u² below `speed2` [(km/s)²]."""
    speeds = halo.rule(8)[0].max() * np.linspace(0.01, 1, 32) ** 1.5
    flux = halo.integral(jnp.ones_like, speeds, 8)
    return jnp.interp(speed2, jnp.append(0.0, speeds**2), jnp.append(0.0, flux / flux[-1]))
