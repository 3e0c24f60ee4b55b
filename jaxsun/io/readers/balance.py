"""Hydrostatic balance, which a model misses by orders of magnitude if a unit is wrong."""

from typing import TYPE_CHECKING

import numpy as np

from jaxsun.bodies.nuclei import MASS_NUMBERS
from jaxsun.core.constants import (
    BOLTZMANN,
    ERG_PER_GEV,
    GRAMS_PER_GEV,
    GRAVITATIONAL_CONSTANT,
    PROTON_MASS,
)

if TYPE_CHECKING:
    from jaxsun.io.readers.model import Model

GAS_CONSTANT = BOLTZMANN * ERG_PER_GEV / (PROTON_MASS * GRAMS_PER_GEV)  # k/m_p [erg/(g K)]
RADIATION_CONSTANT = 7.5657e-15  # erg/(cm³ K⁴)
DEGENERACY_CONSTANT = 1.0036e13  # P/(ρ/μₑ)^(5/3) of cold electrons [cgs]

# The factors allowed: rotation changes the first, and the second is from a rough equation of state.
PRESSURE_TOLERANCE = 1.1
GAS_TOLERANCE = 1.5


def check(model: "Model", mass_fractions: np.ndarray) -> None:
    """`ValueError` unless the pressure carries the weight of the layers above, in the interior."""
    with np.errstate(all="ignore"):
        gas = _gas_pressure(model.temperature, model.density, mass_fractions)
        force = GRAVITATIONAL_CONSTANT * model.mass * model.density / model.radius**2
        # A row added at the centre often keeps the mass of the next.
        force[model.radius <= 1e-6 * model.radius[-1]] = 0.0
        layers = (force[1:] + force[:-1]) / 2 * np.diff(model.radius)
        weight = np.append(np.cumsum(layers[::-1])[::-1], 0.0)
        interior = weight > 1e-2 * weight[0]
        for source, pressure, tolerance in (
            ("the pressure", model.pressure, PRESSURE_TOLERANCE),
            ("the pressure from the temperature and density", gas, GAS_TOLERANCE),
        ):
            if pressure is None:
                continue
            ratio = pressure / (weight + pressure[-1])
            for row in np.flatnonzero(interior & ~(np.abs(np.log(ratio)) < np.log(tolerance)))[:1]:
                raise model.text.error(
                    f"{source} is {ratio[row]:.3g} times what hydrostatic balance requires; "
                    "check the units and the order of the columns",
                    model.indices[row],
                )


def _gas_pressure(
    temperature: np.ndarray, density: np.ndarray, fractions: np.ndarray
) -> np.ndarray:
    """Ionised gas, with radiation and a blend of ideal and degenerate electrons [dyn/cm²]."""
    ions, electrons = fractions @ (1 / MASS_NUMBERS), (1 + fractions[:, 0]) / 2
    ideal = GAS_CONSTANT * density * temperature
    degenerate = DEGENERACY_CONSTANT * (density * electrons) ** (5 / 3)
    radiation = RADIATION_CONSTANT * temperature**4 / 3
    return ions * ideal + np.hypot(electrons * ideal, degenerate) + radiation
