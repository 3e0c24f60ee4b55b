"""How a particle annihilates and captures its own kind, in files and in words."""

import json
from collections.abc import Mapping
from typing import Any

from jaxsun.core.text import printable
from jaxsun.particles.annihilation import (
    AnnihilationLaw,
    CustomAnnihilation,
    PartialWaves,
    Sommerfeld,
)
from jaxsun.particles.dark_matter import SELF_CONJUGATE, DarkMatter

# The names are part of the file format.
_KINDS: dict[str, type] = {
    "partial_waves": PartialWaves,
    "sommerfeld": Sommerfeld,
    "custom": CustomAnnihilation,
}


def to_entries(dm: DarkMatter) -> dict[str, Any]:
    """The three arguments of `DarkMatter`, as JSON holds them. A function leaves only its name."""
    law: Any = dm.annihilation
    if isinstance(law, AnnihilationLaw):
        kind = next((name for name, cls in _KINDS.items() if type(law) is cls), type(law).__name__)
        entry: dict[str, Any] = {"kind": kind} | {k: float(x) for k, x in law.numbers().items()}
        if isinstance(law, CustomAnnihilation):
            entry["function"] = printable(getattr(law.function, "__qualname__", "unnamed"))
        law = entry
    return {
        "annihilation": law,
        "antiparticle_fraction": dm.antiparticle_fraction,
        "self_interaction": dm.self_interaction,
    }


def from_entries(document: Mapping[str, Any]) -> dict[str, Any]:
    """Those arguments again. Where no fraction is saved, even a dipole was self-conjugate."""
    law, fraction = document["annihilation"], document.get("antiparticle_fraction")
    if isinstance(law, dict):
        law = _KINDS[law["kind"]](**{name: x for name, x in law.items() if name != "kind"})
    return {
        "annihilation": law,
        "antiparticle_fraction": SELF_CONJUGATE if fraction is None and law else fraction,
        "self_interaction": document.get("self_interaction"),
    }


def attributes(dm: DarkMatter) -> dict[str, object]:
    """The same, as the flat attributes of a table."""
    law, fraction, cross_section = to_entries(dm).values()
    found: dict[str, object] = {}
    if isinstance(law, dict):
        found["annihilation_law"] = json.dumps(law)
    else:
        found["annihilation_cm3_s"] = 0.0 if law is None else float(law)
    others = {"antiparticle_fraction": fraction, "self_interaction_cm2": cross_section}
    return found | {name: float(x) for name, x in others.items() if x is not None}


def annihilates(saved: Mapping[Any, Any]) -> bool:
    """Whether these `attributes` are those of a particle that annihilates."""
    return "annihilation_law" in saved or bool(saved.get("annihilation_cm3_s"))


def in_words(saved: Mapping[Any, Any]) -> list[str]:
    """A phrase for each of these `attributes` that does something."""
    phrases = []
    if "annihilation_law" in saved:
        law = json.loads(saved["annihilation_law"])
        kind = law.pop("kind").replace("_", " ")
        phrases.append(f"annihilation {kind} ({', '.join(f'{k} {x}' for k, x in law.items())})")
    elif annihilates(saved):
        phrases.append(f"annihilation {saved['annihilation_cm3_s']:g} cm^3/s")
    if "antiparticle_fraction" in saved:
        phrases.append(f"antiparticle fraction {saved['antiparticle_fraction']:g}")
    if "self_interaction_cm2" in saved:
        phrases.append(f"self-interaction {saved['self_interaction_cm2']:g} cm^2")
    return phrases
