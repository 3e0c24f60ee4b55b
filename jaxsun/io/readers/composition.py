"""A body's species and their mass fractions, from whichever abundances a file has."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxsun.bodies import nuclei
from jaxsun.bodies.nuclei import SPECIES
from jaxsun.bodies.sun_fits import solar_mixture
from jaxsun.bodies.tables import SUM_TOLERANCE
from jaxsun.core import checks
from jaxsun.io.readers.text import Text

LIGHT, METALS = SPECIES[:3], SPECIES[3:]
COMMONEST = {"H": "H1", "He": "He4", "C": "C12", "N": "N14", "O": "O16"}
# Beyond this Z the metals are rock or the ashes of helium burning, and nothing like the Sun's.
MAX_FILLED_Z = 0.1
# Where hydrogen is spent, Z rises by more than this only if helium has burnt.
_BURNT = 0.02
# Of a MESA profile, the listed isotopes stand in for this much of the mass that it leaves out.
_MINOR = 0.05

SUPPLY = (
    'say what it is made of, as in composition={"C12": 0.3, "O16": 0.7} or '
    "--star-composition C12=0.3,O16=0.7"
)

Fractions = dict[str, np.ndarray]


class Origin(NamedTuple):
    """What a stellar-evolution code says of a star's metals, beside its rows."""

    initial_z: float = 0.0
    central: tuple[tuple[str, float], ...] = ()  # species and their mass fractions at the centre


def checked_mixture(mixture: str | Mapping[str, float]) -> dict[str, float]:
    """The user's `composition` as shares of nuclei that add up to 1, or `ValueError`."""
    mixture = {mixture: 1.0} if isinstance(mixture, str) else mixture
    if not isinstance(mixture, Mapping):
        raise ValueError(
            f"composition must be a name, or a dict of mass fractions; got {mixture!r}"
        )
    shares: dict[str, float] = {}
    for given, value in mixture.items():
        name = checks.choice("nucleus", COMMONEST.get(given, given), (*nuclei.KNOWN, "metals"))
        share = checks.number(f"the mass fraction of {name}", value, "", checks.FRACTION)
        if checks.is_traced(share) or np.ndim(share):
            raise ValueError(f"the mass fraction of {name} must be one plain number")
        parts = zip(METALS, solar_mixture()[3:], strict=True) if name == "metals" else [(name, 1)]
        for part, weight in parts:
            shares[part] = shares.get(part, 0.0) + share * weight
    if abs((total := sum(shares.values())) - 1) > SUM_TOLERANCE:
        raise ValueError(f"the mass fractions of composition add up to {total:.4g}, not to 1")
    return {name: share / total for name, share in shares.items()}


def complete(
    text: Text,
    indices: np.ndarray,
    given: Mapping[str, np.ndarray],
    mixture: Mapping[str, float] | None = None,
    origin: Origin | None = None,
) -> tuple[tuple[str, ...], np.ndarray, list[str]]:
    """The species, a column for each, and the warnings to give.

    Args:
        text: the file.
        indices: the line of each row, from the centre outward.
        given: mass fractions under "X", "Y", "Z" and the names of nuclei.
        mixture: what the user says of the mass that the file leaves unnamed.
        origin: if the file is of a stellar-evolution code.
    """
    zero, light = np.zeros(len(indices)), _light_species(given)
    listed = {name: given[name] for name in nuclei.KNOWN[3:] if name in given}
    is_whole = light is not None
    if light is None:
        light = _light_species({"X": given.get("H1", zero), "Y": given.get("He3", zero), **given})
        assert light is not None
    z = given.get("Z", np.maximum(1 - light.sum(1), 0.0))
    fractions = dict(zip(LIGHT, light.T, strict=True))

    born = z[-1] if 1e-7 < z[-1] <= MAX_FILLED_Z else origin.initial_z if origin else 0.0
    is_burnt = origin is not None and z.max() > born + _BURNT and light[z.argmax(), 0] < 1e-3
    is_solar = is_whole and z.max() <= MAX_FILLED_Z and not is_burnt and (origin or not mixture)
    if is_solar or all(name in listed for name in METALS):
        others = {name: values for name, values in listed.items() if name not in METALS}
        metals, notes = _like_the_sun(np.maximum(z - sum(others.values()), 0.0), given)
        return *_stacked(fractions | dict(zip(METALS, metals.T, strict=True)) | others, True), notes

    total = light.sum(1) + sum(listed.values())
    if total.max() > 1 + SUM_TOLERANCE:
        cause = f"the mass fractions add up to {total.max():.4g}, not to 1"
        raise text.error(cause, indices[total.argmax()])
    evolved = origin is not None and is_whole
    filled, notes = _from_birth(np.minimum(z, born), z, listed) if evolved else ({}, [])
    rest = np.maximum(z - sum(listed.values()) - sum(filled.values()), 0.0)
    if mixture is None and evolved:
        assert origin is not None
        mixture = _ashes(rest, listed, filled, origin, notes)
    if mixture is None and rest.max() > SUM_TOLERANCE:
        raise text.error(_unnamed(rest.max(), is_whole), indices[rest.argmax()])
    added = {name: share * rest for name, share in (mixture or {}).items()}
    for part in (listed, filled, added):
        fractions |= {name: fractions.get(name, 0.0) + values for name, values in part.items()}
    return *_stacked(fractions, evolved), notes


def _stacked(fractions: Fractions, solar: bool) -> tuple[tuple[str, ...], np.ndarray]:
    """The species that are present, and with `solar` all the Sun's, so that stars share them."""
    zero = np.zeros_like(fractions["H1"])
    species = tuple(
        name
        for name in nuclei.KNOWN
        if (solar and name in SPECIES) or fractions.get(name, zero).any()
    )
    return species, np.stack([fractions.get(name, zero) for name in species or LIGHT], 1)


def _unnamed(share: float, is_whole: bool) -> str:
    if is_whole:
        return (
            f'the file does not name its metals, or "heavy" part: up to {share:.1%} of the mass, '
            f"too much to fill in from a solar mixture. Check its columns, or {SUPPLY}"
        )
    return (
        "the composition is missing: it takes two of the columns X (or H1), Y (or He4) and Z, or "
        f"mass fractions that add up to 1. For the {share:.1%} of the mass that is left, {SUPPLY}"
    )


def _from_birth(born: np.ndarray, z: np.ndarray, listed: Fractions) -> tuple[Fractions, list[str]]:
    """The elements that an evolved star's file lacks, for its Z at birth. `listed` makes room."""
    solar = {name: born * share for name, share in zip(METALS, solar_mixture()[3:], strict=True)}
    # A network may make an element in the core without having given the envelope any.
    kept = [
        name for name in METALS if name in listed and listed[name][-1] >= 1e-3 * solar[name][-1]
    ]
    filled = {name: values for name, values in solar.items() if name not in kept}
    if not filled or not born.any():
        return {}, []
    missing, needed = np.array([name in filled for name in METALS]), sum(filled.values())
    note = f"the file lacks {_listed(missing)}; filled in from a solar mixture for its Z at birth"
    if kept and (z - sum(listed.values()) - needed / 2)[-1] < 0:
        heaviest, surplus = kept[-1], listed[kept[-1]][-1] - solar[kept[-1]][-1]
        if surplus > solar[heaviest][-1]:
            listed[heaviest] = np.maximum(listed[heaviest] - surplus, 0.0)
            note += f", out of its surplus of {heaviest}"
    scale = np.minimum((z - needed) / np.maximum(sum(listed.values()), 1e-30), 1.0).clip(0.0)
    listed.update({name: values * scale for name, values in listed.items()})
    if kept and scale[-1] < 0.99:
        note += f", with its other metals scaled by {scale[-1]:.3f} at the surface to keep Z"
    return filled, [note]


def _ashes(
    rest: np.ndarray, listed: Fractions, filled: Fractions, origin: Origin, notes: list[str]
) -> Mapping[str, float] | None:
    """What the unnamed `rest` of an evolved star is, if its file tells. It may join `listed`."""
    total, part = sum(listed.values(), 0 * rest), f"up to {rest.max():.1%} of the mass is unnamed"
    if listed and rest.max() <= _MINOR and (rest <= total + SUM_TOLERANCE).all():
        scale = 1 + np.minimum(rest / np.maximum(total, 1e-30), 1.0)
        listed.update({name: values * scale for name, values in listed.items()})
        if rest.max() > SUM_TOLERANCE:
            notes.append(f"{part}; shared among the listed metals")
        return {}
    central = {
        name: max(share - filled.get(name, [0.0])[0], 0.0)
        for name, share in origin.central
        if name not in listed
    }
    if rest[0] > SUM_TOLERANCE and (known := sum(central.values())) > 0.9 * rest[0]:
        shares = {name: share / known for name, share in central.items()}
    elif rest[0] <= MAX_FILLED_Z and not {"C12", "O16"} <= listed.keys():
        # Helium has only begun to burn, or burns off the centre. Its first ash is carbon.
        shares = {"O16" if "C12" in listed else "C12": 1.0}
    else:
        return None
    taken = ", ".join(f"{share:.0%} {name}" for name, share in shares.items() if share > 0.005)
    notes.append(f"{part}; taken as the ashes of helium, {taken}. Otherwise, {SUPPLY}")
    return shares


def _like_the_sun(z: np.ndarray, given: Mapping[str, np.ndarray]) -> tuple[np.ndarray, list[str]]:
    """A column for each of `METALS`, filled up to Z from a solar mixture, and the warnings."""
    missing = np.array([name not in given for name in METALS])
    metals = np.stack([given.get(name, np.zeros(len(z))) for name in METALS], 1)
    if not missing.any() or z.max() < 1e-12:
        return metals, []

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
    return metals, [note]


def _light_species(given: Mapping[str, np.ndarray]) -> np.ndarray | None:
    """H1, He4 and He3. Any two of hydrogen, helium and Z give the third; None with fewer."""
    helium3 = given.get("He3", 0.0)
    hydrogen = given.get("X", given.get("H1"))
    helium = given["He4"] + helium3 if "He4" in given else given.get("Y")
    if "Z" in given and hydrogen is None and helium is not None:
        hydrogen = 1 - helium - given["Z"]
    if "Z" in given and helium is None and hydrogen is not None:
        helium = 1 - hydrogen - given["Z"]
    if hydrogen is None or helium is None:
        return None
    return np.maximum(np.stack([hydrogen, helium - helium3, helium3 + 0 * helium], 1), 0.0)


def _listed(missing: np.ndarray) -> str:
    names = [name for name, absent in zip(METALS, missing, strict=True) if absent]
    return "the elements beyond helium" if missing.all() else ", ".join(names)
