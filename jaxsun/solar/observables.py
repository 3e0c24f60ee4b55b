"""What can be read off a structure of the compact Sun."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.core.constants import ASTRONOMICAL_UNIT, SOLAR_RADIUS
from jaxsun.solar import plasma
from jaxsun.solar.shells import ByShell, inner, shells
from jaxsun.solar.structure import Structure, boundary_width

# The young Sun's centre is within 2% of instability, and full models convect there briefly.
_CORE_MARGIN = 0.05


class Observables(NamedTuple):
    """Absolute values. Only their differences between two Suns are to be trusted."""

    radius: ByShell  # r/R of the shells' middles
    profiles: Float[Array, "3 shells"]  # ln c, ln ρ and ln T there, in cgs
    boron8: Float[Array, ""]  # flux at the Earth, 1/(cm² s)
    beryllium7: Float[Array, ""]
    other_fluxes: Float[Array, "3"]  # of pp, of pep, and of ¹⁵O from the CN cycle
    surface_helium: Float[Array, ""]
    surface_metals: Float[Array, ""]  # Z/X
    convection_base: Float[Array, ""]  # r/R


def observe(state: Structure) -> Observables:
    """The observables of a solved structure."""
    gas, burning = state.gas, state.burning
    middle = (gas.radius + inner(gas.radius)) / (2 * SOLAR_RADIUS)
    sound_speed = jnp.log(5 / 3 * state.pressure / gas.density) / 2
    flux = gas.mass / (4 * np.pi * ASTRONOMICAL_UNIT**2)
    # The depth of the stable gas, with a soft edge: smooth, unlike an interpolated crossing.
    width = 1.5 * boundary_width(middle.size)
    stable = jnp.where(shells(middle.size).core, 1.0, jax.nn.sigmoid(-state.instability / width))
    return Observables(
        radius=middle,
        profiles=jnp.stack([sound_speed, jnp.log(gas.density), gas.log_temperature]),
        boron8=burning.boron8 @ flux,
        beryllium7=burning.beryllium7 @ flux,
        other_fluxes=jnp.stack([burning.pp, burning.pep, burning.cycle]) @ flux,
        surface_helium=1 - gas.hydrogen[-1] - gas.metals[-1],
        surface_metals=gas.metals[-1] / gas.hydrogen[-1],
        convection_base=middle[0] + stable @ state.spacing / SOLAR_RADIUS,
    )


def is_modelled(state: Structure) -> jax.Array:
    """Whether the core is stable, and the opacity's fit covers all the stable gas."""
    gas = state.gas
    known = plasma.is_tabulated(jnp.log(gas.density), gas.log_temperature, gas.hydrogen, gas.metals)
    core = shells(known.size).core
    stable = state.instability < np.where(core, _CORE_MARGIN, 0.0)
    return jnp.all(jnp.where(stable, known, ~core))
