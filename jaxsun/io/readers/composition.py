"""The mass fraction of each of `SPECIES`, from whichever abundances a file has."""

from collections.abc import Mapping

import numpy as np

from jaxsun.bodies.nuclei import SPECIES
from jaxsun.bodies.sun_fits import solar_mixture
from jaxsun.io.readers.text import Text

METALS = SPECIES[3:]
# Beyond this Z the metals are the ashes of helium burning, and nothing like the Sun's.
MAX_FILLED_Z = 0.1


def complete(
    text: Text, indices: np.ndarray, given: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, list[str]]:
    """One column for each of `SPECIES`, and the warnings to give.

    Args:
        text: the file.
        indices: the line of each row, from the centre outward.
        given: mass fractions under "X", "Y", "Z" and the names of `SPECIES`.
    """
    light = _light_species(text, indices, given)
    missing = np.array([name not in given for name in METALS])
    metals = np.stack([given.get(name, np.zeros(len(indices))) for name in METALS], 1)
    z = given.get("Z", np.maximum(1 - light.sum(1), 0.0))
    if not missing.any() or z.max() < 1e-12:
        return np.hstack([light, metals]), []
    if z.max() > MAX_FILLED_Z:
        raise text.error(
            f"hydrogen and helium leave Z = {z.max():.3g}, too much to fill in from a solar "
            "mixture; check their columns, or give the mass fractions of all the species",
            indices[z.argmax()],
        )

    solar = z[:, None] * solar_mixture()[None, 3:]
    needed = solar[:, missing].sum(1)
    note = f"the file lacks {_listed(missing)}; filled in from a solar mixture scaled to its Z"

    def spare() -> np.ndarray:
        return np.maximum(z - metals.sum(1), 0.0)

    # A small reaction network puts what it does not follow into its heaviest isotope, or spreads
    # it over all of them. Either way the listed metals leave no room for the others.
    if spare()[-1] < needed[-1] / 2:
        heaviest = np.flatnonzero(~missing)[-1]
        if metals[-1, heaviest] > 2 * solar[-1, heaviest]:
            metals[:, heaviest] = np.minimum(metals[:, heaviest], solar[:, heaviest])
            note += f", out of its surplus of {METALS[heaviest]}"
    if spare()[-1] < needed[-1] / 2:
        scale = (z - needed) / np.maximum(metals.sum(1), 1e-300)
        metals *= scale[:, None]
        note += f", with its other metals scaled by {scale[-1]:.3f} to keep Z"

    share = np.minimum(spare() / np.maximum(needed, 1e-300), 2.0)
    metals[:, missing] = solar[:, missing] * share[:, None]
    if "He3" not in given:
        note += "; He3 is taken as zero"
    return np.hstack([light, metals]), [note]


def _light_species(text: Text, indices: np.ndarray, given: Mapping[str, np.ndarray]) -> np.ndarray:
    """H1, He4 and He3. Any two of hydrogen, helium and Z give the third."""
    helium3 = given.get("He3", np.zeros(len(indices)))
    hydrogen = given.get("X", given.get("H1"))
    helium = given["He4"] + helium3 if "He4" in given else given.get("Y")
    if "Z" in given and hydrogen is None and helium is not None:
        hydrogen = 1 - helium - given["Z"]
    if "Z" in given and helium is None and hydrogen is not None:
        helium = 1 - hydrogen - given["Z"]
    if hydrogen is None or helium is None:
        raise text.error(
            "the composition is missing: it takes two of the columns X (or H1), Y (or He4) and Z",
            indices[0],
        )
    return np.maximum(np.stack([hydrogen, helium - helium3, helium3], 1), 0.0)


def _listed(missing: np.ndarray) -> str:
    names = [name for name, absent in zip(METALS, missing, strict=True) if absent]
    return "the elements beyond helium" if missing.all() else ", ".join(names)
