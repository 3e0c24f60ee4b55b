"""Warning of the caveats that spoil a result, once for each cause."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any

import jax
import numpy as np

from jaxsun.core import checks
from jaxsun.core.caveat_names import CAVEATS, Caveat
from jaxsun.core.warning import CaveatWarning

# The parts of a solution that the rates and the population rest on.
RATES = ("capture", "evaporation", "cloud")
# A warning lists up to so many masses or ages, and else gives their range.
_MOST_LISTED = 4


def is_due(*results: Any) -> bool:
    """Whether the numbers are known, and a `CaveatWarning` about them might be shown."""
    for action, message, category, module, line in warnings.filters:
        if issubclass(CaveatWarning, category):
            if action != "ignore":
                break
            if not (message or module or line):
                return False
    return not checks.is_traced(results)


def of_caveats(
    flags: Mapping[str, Any],
    parts: Collection[str] = RATES,
    along: tuple[Any, str] | None = None,
    meanings: Mapping[str, Caveat] = CAVEATS,
) -> None:
    """Warn of each raised flag that spoils one of `parts`.

    Args:
        flags: by name, where each caveat applies.
        parts: any of "capture", "evaporation", "cloud" and "heat".
        along: the masses or the ages of the points, and their unit, to say where it applies.
        meanings: of the flags.
    """
    if checks.is_traced(flags):
        return
    for name, flag in flags.items():
        if not np.count_nonzero(np.asarray(flag)):
            continue
        caveat = meanings[name]
        spoiled = set(parts) & set(caveat.spoils)
        # A harmless caveat leaves the population right, and only the heat flow may need more.
        if "heat" in spoiled if caveat.harmless else spoiled:
            place = where(np.asarray(flag) > 0, along)
            checks.warn(CaveatWarning(f"{name}{place}: {caveat.meaning}; {caveat.advice}", name))


def of_table(table: Any, along: tuple[Any, str] | None = None, **options: Any) -> None:
    """`of_caveats`, for the variables `caveat_…` of a Dataset."""
    named = {str(name).partition("caveat_"): flag.values for name, flag in table.items()}
    flags = {name: flag for (before, _, name), flag in named.items() if not before}
    of_caveats(flags, along=along, **options)


def where(raised: np.ndarray, along: tuple[Any, str] | None = None) -> str:
    """The points at which a flag is raised, in words; or nothing, for a single point."""
    if along is None:
        return f" at {raised.sum():,} of {raised.size:,} points" if raised.size > 1 else ""
    values, raised = np.broadcast_arrays(jax.device_get(along[0]), raised)
    found = np.unique(values[raised])
    if found.size > _MOST_LISTED:
        return f" at {found.size} points from {found[0]:g} to {found[-1]:g} {along[1]}"
    return f" at {', '.join(f'{x:g}' for x in found)} {along[1]}"
