"""How a star's plasma screens a charge."""

import math

from jaxsun.bodies import nuclei
from jaxsun.core.constants import BOLTZMANN, CM_PER_INVERSE_GEV, FINE_STRUCTURE, GRAMS_PER_GEV
from jaxsun.core.types import Real


def debye_momentum_squared(
    temperature: Real, density: Real, mass_fractions: Real, species: tuple[str, ...]
) -> Real:
    """k_D² = 4πα Σ nⱼZⱼ²/T [GeV²], over the nuclei and electrons of a fully ionised ideal gas.

    Args:
        temperature: [K].
        density: [g/cm³].
        mass_fractions: with one more, last, axis for `species`.
        species: the names of the nuclei.
    """
    ions = nuclei.targets(species)
    charges = mass_fractions @ (ions.charge * (ions.charge + 1) / ions.mass)
    per_volume = density / GRAMS_PER_GEV * CM_PER_INVERSE_GEV**3
    return 4 * math.pi * FINE_STRUCTURE * charges * per_volume / (BOLTZMANN * temperature)
