"""The final states of an annihilation or a decay, by name."""

import re
from collections.abc import Collection, Mapping
from typing import TypeAlias

from jaxsun.core import checks
from jaxsun.core.constants import ELECTRON_MASS
from jaxsun.core.types import Numbers, Real

# One channel, or {channel: its branching ratio}.
Channels: TypeAlias = str | Mapping[str, Numbers]

# name: (one particle's mass [GeV], its PDG code, its short names). Light quarks count as massless.
_KNOWN: dict[str, tuple[float, int, tuple[str, ...]]] = {
    "dd": (0.0, 1, ("d",)),
    "uu": (0.0, 2, ("u",)),
    "ss": (0.0, 3, ("s",)),
    "qq": (0.0, 0, ("q",)),
    "cc": (1.27, 4, ("c",)),
    "bb": (4.18, 5, ("b",)),
    "tt": (172.6, 6, ("t",)),
    "ee": (ELECTRON_MASS, 11, ("e",)),
    "mumu": (0.1056584, 13, ("mu",)),
    "tautau": (1.77693, 15, ("tau",)),
    "nuenue": (0.0, 12, ("nue",)),
    "numunumu": (0.0, 14, ("numu",)),
    "nutaunutau": (0.0, 16, ("nutau",)),
    "nunu": (0.0, 0, ("nu",)),
    "gg": (0.0, 21, ("g",)),
    "gammagamma": (0.0, 22, ("gamma",)),
    "ZZ": (91.188, 23, ("z",)),
    "WW": (80.37, 24, ("w",)),
    "hh": (125.2, 25, ("h",)),
}
_SPELLINGS = {
    spelling: name
    for name, (_, code, short) in _KNOWN.items()
    for spelling in (name.lower(), *short, *[str(code)] * bool(code))
}
_GREEK = str.maketrans({"τ": "tau", "μ": "mu", "ν": "nu", "γ": "gamma"})
_FLAVOURS = "nuenue", "numunumu", "nutaunutau"
# Branching ratios that were rounded may add up to a little more than 1.
_ROUNDING = 1e-3


def canonical(name: str) -> str:
    """The name that "W+W-", "b bbar", "ττ" or a PDG code stands for. Any other stays as it is."""
    plain = re.sub(r"bar|[\s\\\[\]_+⁺⁻̄]|-(?!>)", "", name.lower().translate(_GREEK))
    return _SPELLINGS.get(plain, name)


def threshold(name: str) -> float:
    """The energy [GeV] that each of the two particles needs; 0 for a name that is not known."""
    name = name if name in _KNOWN else canonical(re.sub("[LRT]$", "", name))  # a polarisation
    return _KNOWN[name][0] if name in _KNOWN else 0.0


def branching(channel: Channels, available: Collection[str]) -> dict[str, Real]:
    """{name: branching ratio}. "nunu" is an equal mix of the three flavours, unless it is given."""
    if not isinstance(channel, str | Mapping) or not channel:
        raise ValueError(
            'channel must be a name, or branching ratios such as {"bb": 0.7, "tautau": 0.3}; got '
            f"{channel!r}"
        )
    ratios: dict[str, Real] = {}
    for given, value in ({channel: 1.0} if isinstance(channel, str) else channel).items():
        ratio = checks.number(f"the branching ratio of {given}", value, "", checks.FRACTION)
        name = canonical(str(given))
        mixed = name == "nunu" and name not in available and set(_FLAVOURS) <= set(available)
        for part in _FLAVOURS if mixed else [checks.choice("channel", name, available)]:
            ratios[part] = ratios.get(part, 0.0) + ratio / (3 if mixed else 1)
    checks.broadcastable(ratios)
    if not checks.is_traced(ratios) and (total := sum(ratios.values()).max()) > 1 + _ROUNDING:  # type: ignore[union-attr]
        raise ValueError(f"the branching ratios add up to {total:g}, which is more than 1")
    return ratios
