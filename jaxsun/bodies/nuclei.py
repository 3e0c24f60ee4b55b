"""The nuclei that dark matter scatters on: one row for each."""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from jaxsun.core import checks
from jaxsun.core.constants import ATOMIC_MASS_UNIT, HBAR_C, PROTON_MASS


class Target(NamedTuple):
    """A nucleus, or an element with the spin and moments of its commonest isotope.

    Attributes:
        name: as in `SPECIES`.
        mass: [GeV].
        mass_number: A. An element has its standard atomic weight.
        charge: Z.
        spin: J.
        proton_spin: ⟨S_p⟩; 0 where none is tabulated.
        neutron_spin: ⟨S_n⟩, likewise.
        magnetic_moment: [nuclear magnetons].
    """

    name: str
    mass: float
    mass_number: float
    charge: int
    spin: float = 0.0
    proton_spin: float = 0.0
    neutron_spin: float = 0.0
    magnetic_moment: float = 0.0


class Targets(NamedTuple):
    """Several nuclei, with an array for each number of `Target`."""

    name: tuple[str, ...]
    mass: np.ndarray
    mass_number: np.ndarray
    charge: np.ndarray
    spin: np.ndarray
    proton_spin: np.ndarray
    neutron_spin: np.ndarray
    magnetic_moment: np.ndarray


def _isotope(name: str, charge: int, atomic_mass: float, *spins: float) -> Target:
    return Target(name, atomic_mass * ATOMIC_MASS_UNIT, float(round(atomic_mass)), charge, *spins)


def _element(name: str, charge: int, atomic_weight: float, *spins: float) -> Target:
    return Target(name, atomic_weight * ATOMIC_MASS_UNIT, atomic_weight, charge, *spins)


# Name, Z, mass in u (IUPAC), then J, ⟨S_p⟩, ⟨S_n⟩ and the magnetic moment.
# The spins are from Bednyakov & Šimkovic (hep-ph/0406218) and Klos et al. (PRD 88, 083516), as
# tabulated in temken/obscura; those of N14 follow from its magnetic moment. The moments are from
# Stone (At. Data Nucl. Data Tables 90, 75).
_SOLAR = (
    _isotope("H1", 1, PROTON_MASS / ATOMIC_MASS_UNIT, 0.5, 0.5, 0.0, 2.792847),
    _isotope("He4", 2, 4.002603),
    _isotope("He3", 2, 3.016029, 0.5, -0.081, 0.552, -2.1275),
    _isotope("C12", 6, 12.0),
    _isotope("C13", 6, 13.003355, 0.5, -0.009, -0.172, 0.7024),
    _isotope("N14", 7, 14.003074, 1.0, -0.127, -0.127, 0.4038),
    _isotope("N15", 7, 15.000109, 0.5, -0.145, 0.037, -0.2832),
    _isotope("O16", 8, 15.994915),
    _isotope("O17", 8, 16.999132, 2.5, -0.036, 0.508, -1.8938),
    _isotope("O18", 8, 17.999160),
    _element("Ne", 10, 20.1797),
    _element("Na", 11, 22.989769, 1.5, 0.224, 0.024, 2.2175),
    _element("Mg", 12, 24.305),
    _element("Al", 13, 26.981538, 2.5, 0.326, 0.038, 3.6415),
    _element("Si", 14, 28.0855),
    _element("P", 15, 30.973762, 0.5, 0.181, 0.032, 1.1316),
    _element("S", 16, 32.065),
    _element("Cl", 17, 35.453, 1.5, -0.051, -0.0088, 0.8219),
    _element("Ar", 18, 39.948),
    _element("K", 19, 39.0983, 1.5, -0.197, 0.051, 0.3915),
    _element("Ca", 20, 40.078),
    _element("Sc", 21, 44.955908, 3.5, 0.0, 0.0, 4.7565),
    _element("Ti", 22, 47.867),
    _element("V", 23, 50.9415, 3.5, 0.0, 0.0, 5.1487),
    _element("Cr", 24, 51.9961),
    _element("Mn", 25, 54.938044, 2.5, 0.0, 0.0, 3.4687),
    _element("Fe", 26, 55.845),
    _element("Co", 27, 58.933194, 3.5, 0.0, 0.0, 4.627),
    _element("Ni", 28, 58.6934),
)
# Nuclei that the standard solar models lack.
_OTHERS: tuple[Target, ...] = ()

TARGETS = {row.name: row for row in _SOLAR + _OTHERS}
KNOWN = tuple(TARGETS)
SPECIES = tuple(row.name for row in _SOLAR)
"""The names of the nuclei, in the order of the standard solar models' columns."""


def target(name: str) -> Target:
    """The nucleus with this name."""
    return TARGETS[checks.choice("nucleus", name, TARGETS)]


@cache
def targets(names: tuple[str, ...]) -> Targets:
    """The nuclei with these names, side by side."""
    numbers = np.array([target(name)[1:] for name in names], dtype=float)
    numbers = numbers.reshape(len(names), len(Target._fields) - 1)
    numbers.flags.writeable = False
    return Targets(names, *numbers.T)


def checked_species(names: Iterable[str]) -> tuple[str, ...]:
    """`names` as a tuple, or `ValueError` if one is unknown or repeated."""
    species = tuple(target(name).name for name in ([names] if isinstance(names, str) else names))
    if not species or len(set(species)) < len(species):
        raise ValueError(f"species must name one nucleus or more, each once; got {species}")
    return species


def helm_slope(mass: float | np.ndarray) -> np.ndarray:
    """Λ²/3 [GeV⁻²] in the Helm form factor |F|² = exp(−q²Λ²/3), for a nucleus of this mass [GeV].

    It is 0 for hydrogen.
    """
    size = (0.91 * np.cbrt(mass) + 0.3) / HBAR_C
    return np.where(mass > 2 * PROTON_MASS, size**2 / 3, 0.0)


def helm_reach(mass: float) -> float:
    """The q² [GeV²] at which the Helm form factor has fallen by 30 e-folds."""
    slope = float(helm_slope(mass))
    return 30 / slope if slope else np.inf


MASSES = targets(SPECIES).mass
