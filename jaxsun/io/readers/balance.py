"""Hydrostatic balance, which a model misses by orders of magnitude if a unit is wrong."""

import numpy as np

from jaxsun.bodies import nuclei
from jaxsun.core.constants import (
    BOLTZMANN,
    ERG_PER_GEV,
    GRAMS_PER_GEV,
    GRAVITATIONAL_CONSTANT,
    PROTON_MASS,
)

GAS_CONSTANT = BOLTZMANN * ERG_PER_GEV / (PROTON_MASS * GRAMS_PER_GEV)  # k/m_p [erg/(g K)]
RADIATION_CONSTANT = 7.5657e-15  # erg/(cm³ K⁴)
DEGENERACY_CONSTANT = 1.0036e13  # P/(ρ/μₑ)^(5/3) of cold electrons [cgs]

# The factors allowed: rotation changes the first, and the second is from a rough equation of state.
PRESSURE_TOLERANCE = 1.1
GAS_TOLERANCE = 1.5


def first_fault(
    radius: np.ndarray,
    mass: np.ndarray,
    density: np.ndarray,
    pressure: np.ndarray | None,
    gas: np.ndarray,
) -> tuple[str, int] | None:
    """The cause and the row, if in the interior a pressure does not carry the layers above.

    All are in cgs. `pressure` is the file's, and `gas` that of `gas_pressure`.
    """
    with np.errstate(all="ignore"):
        force = GRAVITATIONAL_CONSTANT * mass * density / radius**2
        # A row added at the centre often keeps the mass of the next.
        force[radius <= 1e-6 * radius[-1]] = 0.0
        layers = (force[1:] + force[:-1]) / 2 * np.diff(radius)
        weight = np.append(np.cumsum(layers[::-1])[::-1], 0.0)
        interior = weight > 1e-2 * weight[0]
        for source, given, tolerance in (
            ("the pressure", pressure, PRESSURE_TOLERANCE),
            ("the pressure from the temperature and density", gas, GAS_TOLERANCE),
        ):
            if given is None:
                continue
            ratio = given / (weight + given[-1])
            for row in np.flatnonzero(interior & ~(np.abs(np.log(ratio)) < np.log(tolerance)))[:1]:
                return (
                    f"{source} is {ratio[row]:.3g} times what hydrostatic balance requires; "
                    "check the units and the order of the columns",
                    row,
                )
    return None


@np.errstate(all="ignore")
def gas_pressure(
    temperature: np.ndarray, density: np.ndarray, fractions: np.ndarray, species: tuple[str, ...]
) -> np.ndarray:
    """Ionised gas, with radiation and a blend of ideal and degenerate electrons [dyn/cm²]."""
    ions = fractions @ (1 / nuclei.targets(species).mass_number)
    electrons = (1 + fractions @ (np.array(species) == "H1")) / 2
    ideal = GAS_CONSTANT * density * temperature
    degenerate = DEGENERACY_CONSTANT * (density * electrons) ** (5 / 3)
    radiation = RADIATION_CONSTANT * temperature**4 / 3
    return ions * ideal + np.hypot(electrons * ideal, degenerate) + radiation
