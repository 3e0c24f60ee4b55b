"""The dark matter as a second fluid, which stands in for the kinetic model in Newton's method.

The fluid has a temperature of its own in each shell. It exchanges heat with the gas, and conducts
it, so it answers a change of the gas's temperature much as the particles do, in a thin Sun and in a
thick one. What the kinetic model carries beyond that is added as a fixed luminosity.
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxsun.core.constants import CM_PER_KM, THERMAL
from jaxsun.core.types import Real
from jaxsun.scattering.relaxation import Relaxation
from jaxsun.scattering.transport import ERG_PER_KELVIN
from jaxsun.solar.cloud import CloudTerms, ShellGas
from jaxsun.solar.shells import ByShell, at_edges, inner, outer

# The shells' fourth unknown is T_χ − T, times this [erg/(g K)].
_SCALE = 1e8
# The fluid's least density, over its highest. It keeps a temperature where there are no particles.
_FLOOR = 1e-10


class Fluid(NamedTuple):
    """For one particle [erg/(s K)]."""

    contact: ByShell  # between the two fluids in each shell
    conductance: ByShell  # of each edge; 0 for the last

    def luminosity(self, temperature: ByShell) -> ByShell:
        """Through the edges [erg/s], in gas of this temperature."""
        below, above = inner(self.conductance), self.conductance
        total, flow = self.contact + below + above, self._flow(temperature)
        source = ((inner(flow) - flow) / total)[:, None]
        gap = lax.linalg.tridiagonal_solve(
            -below / total, jnp.ones_like(total), -above / total, source
        )
        return self._flow(temperature + gap[:, 0])

    def _flow(self, temperature: ByShell) -> ByShell:
        return self.conductance * (temperature - outer(temperature))


class FluidCloud(NamedTuple):
    """The particles, at one moment or at each."""

    population: Real
    fluid: Fluid
    excess: ByShell  # the kinetic luminosity of one particle, less the fluid's [erg/s]

    @property
    def changing(self) -> Self:
        """What has a value for each moment."""
        return self

    def at(self, now: Self) -> Self:
        """The cloud at one moment of `changing`."""
        return now

    def terms(self, gas: ShellGas, potential: ByShell, shared: Float[Array, "1"]) -> CloudTerms:
        """The heat that the particles move, and the equation for their temperature."""
        (contact, conductance), gap = self.fluid, potential / _SCALE
        flow = self.fluid._flow(gas.temperature + gap)
        given = contact * gap
        balance = (given + flow - inner(flow)) / (contact + conductance + inner(conductance))
        heating = self.population * (given + inner(self.excess) - self.excess) / gas.mass
        # The fluid has no global unknown, and Newton's method wants one.
        return CloudTerms(heating, 0.0, _SCALE * balance, shared[0] * np.eye(1, gas.mass.size))

    def guess(self, gas: ShellGas, potential: ByShell) -> Float[Array, "1"]:
        """The global unknown."""
        return jnp.zeros(1)


def no_fluid(moments: int, shells: int) -> FluidCloud:
    """No particles at any of the moments."""
    ones = np.ones((moments, shells))
    return FluidCloud(np.zeros(moments), Fluid(ones, 0 * ones), 0 * ones)  # type: ignore[arg-type]


def fluid(
    gas: ShellGas,
    mass_fractions: Float[Array, "shells species"],
    rates: Relaxation,
    density: ByShell,
    mass: Real,
) -> Fluid:
    """The fluid for one particle of this mass [GeV], with this density [1/cm³] in the shells."""
    volume = gas.mass / gas.density
    density += _FLOOR * density[0]
    heat, flow = (gas.density * (mass_fractions @ rate) for rate in rates)
    heat += _FLOOR * heat[0]
    # An orbit is no longer than the cloud. This limit gives a thin Sun half of Spergel & Press's L.
    middle = (gas.radius + inner(gas.radius)) / 2
    reach = (density * volume) @ middle**2 / 6
    variance = THERMAL * CM_PER_KM**2 * gas.temperature / mass
    conductivity = density / (flow / (2.5 * variance) + 1 / (heat * reach))
    area = jnp.append(4 * np.pi * gas.radius[:-1] ** 2, 0.0)
    spacing = (outer(gas.radius) - inner(gas.radius)) / 2
    contact, conductance = density * volume * heat, at_edges(conductivity) * area / spacing
    return Fluid(ERG_PER_KELVIN * contact, ERG_PER_KELVIN * conductance)
