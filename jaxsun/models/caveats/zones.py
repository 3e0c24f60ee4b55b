"""The star as a few uniform shells, which is enough for estimates."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.bodies import nuclei
from jaxsun.bodies.plasma import debye_momentum_squared
from jaxsun.bodies.star import Star
from jaxsun.core.constants import CM_PER_KM, GRAMS_PER_GEV, SOLAR_GM, SOLAR_MASS
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.caveats.bodies import Body, body, fastest_vibration, luminosity
from jaxsun.numerics.arrays import arrays_of

_KNOTS_PER_SHELL = 8
# u over the halo's largest, in the table of `slower_than`. Roots find a place in it with no search.
_STEPS = 40
_SPEEDS = np.linspace(0.0, 1.0, _STEPS + 1) ** 2


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Zones:
    """All that the estimates need of a star: its shells from the centre outward, and its totals."""

    species: tuple[str, ...] = field(metadata={"static": True})  # of the targets
    body: Body
    usable: Real  # 1 if the star's numbers are allowed, or else 0
    mass: Real  # [g]
    length: Real  # R [cm]
    surface_potential: Real  # GM/R [(km/s)²]
    luminosity: Real  # [erg/s]
    central_density: Real  # [g/cm³]
    central_frequency: Real  # of the nuclei's fastest vibration [GeV]
    edges: Float[Array, " edge"]  # r/R
    radius: Float[Array, " shell"]  # r/R at the middle
    temperature: Float[Array, " shell"]  # [K]
    gravity: Float[Array, " shell"]  # dφ/d(r/R) [(km/s)²]
    escape2: Float[Array, " shell"]  # v_esc² [(km/s)²]
    screening: Float[Array, " shell"]  # k² [GeV²]
    column: Float[Array, "target shell"]  # nᵢR [1/cm²]

    def valid(self) -> Real:
        """Whether the star's numbers are allowed."""
        return self.usable > 0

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


def zones(star: Star, species: tuple[str, ...]) -> Zones:
    """The star's shells, for these targets. A star of NumPy arrays is worked out in NumPy."""
    xp, knots = arrays_of(star.density), star.fractional_radius
    potential = SOLAR_GM / CM_PER_KM**2 * star.mass / star.radius
    weights = star.radial_weights[1:-1].reshape(-1, _KNOTS_PER_SHELL)
    widths = weights.sum(axis=1)

    def mean(profile: Real) -> jax.Array:
        shells = profile[1:-1].reshape(*weights.shape, *profile.shape[1:])
        return xp.einsum("sk,sk...->s...", weights / widths[:, None], shells)

    pull = mean(star.enclosed_mass / xp.where(knots > 0, knots, 1.0) ** 2)
    above = xp.cumsum((pull * widths)[::-1])[::-1] - pull * widths / 2
    screening = debye_momentum_squared(
        star.temperature, star.density, star.mass_fractions, star.species
    )
    # The floor keeps the means over an absent target finite.
    fractions = xp.maximum(star.mass_fractions[:, star.columns(species)], 1e-30)
    grams = GRAMS_PER_GEV * nuclei.targets(species).mass
    escape2 = 2 * potential * (1 + above)
    return Zones(
        species=species,
        body=body(star, escape2[0], 2 * potential),
        usable=star.valid().astype(float),
        mass=star.mass * SOLAR_MASS,
        length=star.radius,
        surface_potential=potential,
        luminosity=luminosity(star),
        central_density=star.density[0],
        central_frequency=fastest_vibration(star, screening)[0],
        edges=xp.append(0.0, xp.cumsum(widths)),
        radius=mean(knots),
        temperature=mean(star.temperature),
        gravity=potential * pull,
        escape2=escape2,
        screening=mean(screening),
        column=star.radius * mean(star.density[:, None] * fractions).T / grams[:, None],
    )


def slower_than(halo: AnyHalo, speed2: Float[Array, "*batch"]) -> Float[Array, "*batch"]:
    """The share of ⟨1/u⟩, and so of the focused flux, that has u² below `speed2` [(km/s)²]."""
    fastest = halo.rule(8)[0].max()
    flux = halo.integral(jnp.ones_like, fastest * _SPEEDS[1:], 8)
    table, share = jnp.append(0.0, flux / flux[-1]), jnp.clip(speed2 / fastest**2, 0.0, 1.0)
    step = jnp.minimum(jnp.floor(_STEPS * jnp.sqrt(jnp.sqrt(share))), _STEPS - 1.0)
    below, above = (((step + k) / _STEPS) ** 4 for k in (0, 1))
    left, right = (table.at[step.astype(np.int32) + k].get(mode="clip") for k in (0, 1))
    return left + (right - left) * (share - below) / (above - below)
