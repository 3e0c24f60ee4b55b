"""The gas as the particle sees it: a few groups of nuclei, and their opacity at each kick.

A collision at the relative speed v_r through the angle θ has the kick p = v_r sin(θ/2), so that
q = 2p times the reduced mass. Nuclei of similar mass share their kinematics, and each keeps its own
cross-section at the same v_r and θ. Electrons, if they are a target, are the first group.
"""

from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.bodies import nuclei
from jaxsun.bodies.plasma import debye_momentum_squared
from jaxsun.bodies.star import Layer, Star
from jaxsun.core.constants import (
    CM_PER_KM,
    ELECTRON_MASS,
    GRAMS_PER_GEV,
    SOLAR_GM,
    SPEED_OF_LIGHT,
    THERMAL,
)
from jaxsun.core.types import Real
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.thermal import electron_drag

# The heaviest nucleus of a group over its lightest. For `Rules.sharp`, only isobars share one.
_GROUP_WIDTH, _SHARP_WIDTH = 1.51, 1.01


class Medium(NamedTuple):
    """The gas at one place, or with a leading axis at several."""

    variance: Float[Array, "*place"]  # kT/m
    ratio: Float[Array, "*place group"]  # μ, the particle's mass over the nucleus's
    # {k: R Σ nᵢ g_k} at each of the kicks, for dσ/dcosθ = Σ g_k v_r^2k
    opacity: dict[int, Float[Array, "*place group kick"]]

    def opacity_at(self, place: Float[Array, "... group speed"]) -> dict[int, jax.Array]:
        """`opacity` between the kicks, for the gas at one place. `place` counts the kicks."""
        groups, count = next(iter(self.opacity.values())).shape
        rows = count * np.arange(groups, dtype=np.int32).reshape((1,) * (place.ndim - 2) + (-1, 1))
        place = jnp.clip(place, 0.0, count - 1.001)
        index = jnp.floor(place)
        fraction, index = place - index, index.astype(np.int32) + rows

        def between(table: jax.Array) -> jax.Array:
            left, right = (table.at[i].get(mode="promise_in_bounds") for i in (index, index + 1))
            return left + fraction * (right - left)

        return {k: between(table.ravel()) for k, table in self.opacity.items()}


def speed_unit(star: Star) -> Float[Array, ""]:
    """√(GM/R) [km/s]."""
    return jnp.sqrt(SOLAR_GM * star.mass / star.radius) / CM_PER_KM


def thermal_variance(dm: DarkMatter, star: Star, temperature: jax.Array) -> jax.Array:
    """kT/m, in units of GM/R."""
    return THERMAL * temperature / (dm.mass * speed_unit(star) ** 2)


def electron_friction(dm: DarkMatter, star: Star, layer: Layer) -> Float[Array, " place"]:
    """The γ of `electron_drag` at each place of `layer`, in units of √(GM/R³)."""
    screening = debye_momentum_squared(
        layer.temperature, layer.density, layer.mass_fractions, star.species
    )
    grams = layer.density * star.fractions_of((nuclei.ELECTRON,), layer.mass_fractions)[:, 0]
    column = star.radius * grams / (ELECTRON_MASS * GRAMS_PER_GEV)
    return column * electron_drag(dm, layer.temperature, jnp.asarray(screening)) / speed_unit(star)


@cache
def _groups(species: tuple[str, ...], width: float) -> np.ndarray:
    """The matrix (group, target) of membership."""
    masses = np.array([nuclei.target(name).mass for name in species])
    lightest: list[float] = []
    for mass in np.sort(masses):
        if not lightest or mass > width * lightest[-1]:
            lightest.append(mass)
    group = np.searchsorted(lightest, masses, side="right") - 1
    return (group[None] == np.arange(len(lightest))[:, None]).astype(float)


def medium(
    dm: DarkMatter,
    star: Star,
    layer: Layer,
    kicks: Float[Array, " kick"],
    boost: Real | float = 1.0,
    sharp: bool = False,
) -> Medium:
    """The gas of `layer`, whose profiles have one axis of places, made `boost` times as opaque."""
    species = dm.scattering.species(star.species)
    targets = [nuclei.target(name) for name in species]
    masses = np.array([target.mass for target in targets])
    members = _groups(species, _SHARP_WIDTH if sharp else _GROUP_WIDTH)
    fractions = star.fractions_of(species, layer.mass_fractions)
    # The floor gives a group a mass, and the cloud a temperature, where a target is absent.
    # It also lets a particle reach the centre of a giant whose core has none.
    floor = 1e-30 + 1e-9 * jax.lax.stop_gradient(fractions).max(axis=0, keepdims=True)
    grams = layer.density[:, None] * jnp.maximum(fractions, floor)
    column = boost * star.radius * grams / (masses[None] * GRAMS_PER_GEV)
    screening = debye_momentum_squared(
        layer.temperature, layer.density, layer.mass_fractions, star.species
    )
    velocity = speed_unit(star) / SPEED_OF_LIGHT

    def cross_sections(screening: jax.Array) -> dict[int, jax.Array]:
        rows = []
        for target in targets:
            reduced = dm.mass * target.mass / (dm.mass + target.mass)
            q2 = (2 * reduced * velocity * kicks) ** 2
            rows.append(dm.scattering.terms(dm.mass, target, q2, screening))
        powers = sorted(set().union(*rows))
        if not set(powers) <= {-1, 0, 1, 2}:
            found = ", ".join(str(2 * k) for k in powers)
            raise ValueError(f"the kinetic model takes v to the powers -2, 0, 2 and 4; got {found}")
        return {
            k: jnp.stack([row.get(k, 0 * kicks) for row in rows]) * velocity ** (2 * k)
            for k in powers
        }

    def at(temperature: jax.Array, column: jax.Array, screening: jax.Array) -> Medium:
        terms = cross_sections(screening)
        # A group's mass is the mean over the collisions that have a kick of about √(GM/R).
        near = jnp.exp(-(jnp.log(kicks) ** 2))
        rates = column * sum(jnp.abs(g) @ near for g in terms.values())
        rates += 1e-30 * rates.sum()
        share = members * rates[None] / (members @ rates)[:, None]
        return Medium(
            variance=thermal_variance(dm, star, temperature),
            ratio=dm.mass * jnp.exp(-share @ np.log(masses)),
            opacity={k: (members * column[None]) @ g for k, g in terms.items()},
        )

    # An interaction that ignores the screening is evaluated once for all the places.
    return jax.vmap(at)(layer.temperature, column, jnp.asarray(screening))
