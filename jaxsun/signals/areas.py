"""A telescope's effective area."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxsun.core import checks
from jaxsun.core.pytree import Pytree, leaf, register
from jaxsun.core.types import Number

# Bins whose edges were rounded may overlap by this share of the energy.
_ROUNDING = 1e-4


@dataclass(frozen=True, eq=False)
class EffectiveArea(Pytree):
    """A telescope's effective area in bins of energy, and 0 outside them.

    Args:
        lower: where each bin starts [GeV].
        upper: where it ends [GeV].
        area: in each bin [m²].
        antineutrino_area: likewise, if it differs. `area` is then the one for neutrinos.
    """

    lower: Number = leaf("GeV", profile=True)
    upper: Number = leaf("GeV", profile=True)
    area: Number = leaf("m²", checks.NON_NEGATIVE, profile=True)
    antineutrino_area: Any = leaf("m²", checks.NON_NEGATIVE, profile=True, default=None)

    def __post_init__(self) -> None:
        self._check_numbers()
        if self.lower.ndim != 1 or {x.shape for x in jax.tree.leaves(self)} != {self.lower.shape}:
            raise ValueError("an effective area takes lists of one length, with an entry per bin")
        if checks.is_traced(self.lower, self.upper):
            return
        overlaps = self.upper[:-1] > self.lower[1:] * (1 + _ROUNDING)
        if np.any(self.upper <= self.lower) or np.any(overlaps):
            raise ValueError("the bins of energy must rise, and not overlap")


register(EffectiveArea)
