"""The 29 nuclear species of the standard solar models."""

import numpy as np

from jaxsun.core.constants import ATOMIC_MASS_UNIT, PROTON_MASS

# name: (A, atomic mass in u). An element has its standard atomic weight (IUPAC) for both.
_ISOTOPES = {
    "H1": (1, PROTON_MASS / ATOMIC_MASS_UNIT),
    "He4": (4, 4.002603),
    "He3": (3, 3.016029),
    "C12": (12, 12.0),
    "C13": (13, 13.003355),
    "N14": (14, 14.003074),
    "N15": (15, 15.000109),
    "O16": (16, 15.994915),
    "O17": (17, 16.999132),
    "O18": (18, 17.999160),
}
_ELEMENTS = {
    "Ne": 20.1797,
    "Na": 22.989769,
    "Mg": 24.305,
    "Al": 26.981538,
    "Si": 28.0855,
    "P": 30.973762,
    "S": 32.065,
    "Cl": 35.453,
    "Ar": 39.948,
    "K": 39.0983,
    "Ca": 40.078,
    "Sc": 44.955908,
    "Ti": 47.867,
    "V": 50.9415,
    "Cr": 51.9961,
    "Mn": 54.938044,
    "Fe": 55.845,
    "Co": 58.933194,
    "Ni": 58.6934,
}
_TABLE = _ISOTOPES | {name: (weight, weight) for name, weight in _ELEMENTS.items()}

SPECIES = tuple(_TABLE)
MASS_NUMBERS = np.array([number for number, _ in _TABLE.values()], dtype=float)
MASSES = np.array([mass for _, mass in _TABLE.values()]) * ATOMIC_MASS_UNIT  # GeV

# (J, ⟨S_p⟩, ⟨S_n⟩) from Bednyakov & Šimkovic (hep-ph/0406218) and Klos et al. (PRD 88, 083516), as
# tabulated in temken/obscura. N14 follows from its magnetic moment, 0.4038. An element has the
# spin of its commonest isotope: Na23, Al27, P31, Cl35, K39.
SPINS = {
    "H1": (0.5, 0.5, 0.0),
    "He3": (0.5, -0.081, 0.552),
    "C13": (0.5, -0.009, -0.172),
    "N14": (1.0, -0.127, -0.127),
    "N15": (0.5, -0.145, 0.037),
    "O17": (2.5, -0.036, 0.508),
    "Na": (1.5, 0.224, 0.024),
    "Al": (2.5, 0.326, 0.038),
    "P": (0.5, 0.181, 0.032),
    "Cl": (1.5, -0.051, -0.0088),
    "K": (1.5, -0.197, 0.051),
}


def indices(names: tuple[str, ...]) -> np.ndarray:
    """The positions of `names` in `SPECIES`."""
    return np.array([SPECIES.index(name) for name in names])
