"""Bounds on the pressure of matter in any state, for the checks of a table's units [dyn/cm²]."""

from typing import Any

import numpy as np

from jaxsun.bodies import nuclei
from jaxsun.core.constants import BOLTZMANN, ERG_PER_GEV, GRAMS_PER_GEV, PROTON_MASS

GAS_CONSTANT = BOLTZMANN * ERG_PER_GEV / (PROTON_MASS * GRAMS_PER_GEV)  # k/m_p [erg/(g K)]
RADIATION_CONSTANT = 7.5657e-15  # erg/(cm³ K⁴)
# Of cold electrons [cgs]: P/(ρ/μₑ)^(5/3) while they are slow, and P/(ρ/μₑ)^(4/3) near c.
_SLOW, _FAST = 1.0036e13, 1.2435e15
# In K: their Fermi energy over (ρ/μₑ)^(2/3), and an atom's binding per electron over Z^(4/3).
_FERMI, _BINDING = 3.0e5, 1.6e5


def ionised(temperature: Any, density: Any, fractions: Any, species: tuple[str, ...]) -> Any:
    """Of free nuclei and electrons, ideal or degenerate, and radiation. Binding only lowers it."""
    ions, electrons = fractions @ _ions(species), fractions @ _electrons(species)
    ideal, charge = GAS_CONSTANT * density * temperature, density * electrons
    cold = _SLOW * charge ** (5 / 3) / (1 + (_SLOW / _FAST) ** 2 * charge ** (2 / 3)) ** 0.5
    radiation = RADIATION_CONSTANT * temperature**4 / 3
    return ions * ideal + ((electrons * ideal) ** 2 + cold**2) ** 0.5 + radiation


def least(
    temperature: np.ndarray, density: np.ndarray, fractions: np.ndarray, species: tuple[str, ...]
) -> np.ndarray:
    """`ionised` where heat or crowding frees the electrons, and else that of a gas of molecules.

    A solid or a liquid, which is denser than 0.1 g/cm³ and colder than 10⁴ K, may have none.
    """
    binding = _BINDING * fractions @ nuclei.targets(species).charge ** (4 / 3)
    fermi = _FERMI * (density * (fractions @ _electrons(species))) ** (2 / 3)
    is_plasma = (temperature > binding) | (fermi > 20 * binding)
    molecules = GAS_CONSTANT * density * temperature * (fractions @ _ions(species)) / 2
    molecules = np.where((density > 0.1) & (temperature < 1e4), 0.0, molecules)
    return np.where(is_plasma, ionised(temperature, density, fractions, species), molecules)


def _ions(species: tuple[str, ...]) -> np.ndarray:
    return 1 / nuclei.targets(species).mass_number


def _electrons(species: tuple[str, ...]) -> np.ndarray:
    return nuclei.targets(species).charge * _ions(species)
