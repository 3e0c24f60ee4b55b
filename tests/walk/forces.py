"""Cross-sections on nuclei: dσ/dcosθ = Σ g_k(q²) (v_r/c)^2k."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxsun.bodies.nuclei import SPECIES, target

LIGHT = 299792.458  # km/s
PROTON = 0.93827208816  # GeV


class Force(NamedTuple):
    """How a particle of `mass` [GeV] scatters.

    `terms(species, q2)` gives {k: g_k [cm²]} for q² in GeV². Collisions in which q/2μ is below
    `cut` thermal speeds are left out, which a cross-section needs if it diverges at small q or v.
    For q⁻² that loses cut²/2 of the energy exchanged.
    """

    mass: float
    species: tuple[str, ...]
    terms: Callable
    cut: float = 0.0


def power_law(mass, sigma0, interaction, coupling, cut=0.05, species=SPECIES):
    """One of the 14 types of arXiv:1703.07784. SD is on hydrogen alone."""
    n = 0 if interaction == "const" else int(interaction[1:]) // 2

    def terms(species, q2):
        g = np.full_like(q2, sigma0)
        if species != "H1":
            number, nucleus = target(species).mass_number, target(species).mass
            g *= (number * (1 / mass + 1 / PROTON) / (1 / mass + 1 / nucleus)) ** 2
            size = (0.91 * nucleus ** (1 / 3) + 0.3) / 0.1973269804  # 1/GeV
            g *= np.exp(-q2 * size**2 / 3)
        if interaction[0] == "q":
            return {0: g * (q2 / 0.04**2) ** n}
        return {n: g * (LIGHT / 220.0) ** (2 * n)}

    return Force(mass, {"SI": species, "SD": ("H1",)}[coupling], terms, cut if n < 0 else 0.0)


def tabulated(dm, star):
    """Any of jaxsun's interactions that is finite at q = 0, without the plasma's screening."""
    mass = float(dm.mass)

    def terms(species, q2):
        return dm.scattering.terms(mass, target(species), q2)

    return Force(mass, dm.scattering.species(star.species), terms)
