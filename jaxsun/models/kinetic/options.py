"""The resolution of the kinetic model."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

# name: (least, most, step). Beyond 7 functions of J, rounding outgrows their gain.
_LIMITS = {"cells": (18, 180, 9), "angular": (3, 7, 1), "nodes": (8, 64, 1)}


class Size(NamedTuple):
    """Of one grid. Each radial cell also adds a bin of energy."""

    cells: int
    shallow: int  # the bins between the surface's potential and the escape energy
    unbound: int  # those above


@dataclass(frozen=True)
class Resolution:
    """How finely the Boltzmann equation is solved. `Kinetic` describes the fields."""

    cells: int = 27
    angular: int = 5
    nodes: int = 16

    def __post_init__(self) -> None:
        for name, (least, most, step) in _LIMITS.items():
            value = getattr(self, name)
            if not isinstance(value, int) or value not in range(least, most + 1, step):
                kind = f"a multiple of {step}" if step > 1 else "an integer"
                raise ValueError(f"{name} must be {kind} from {least} to {most}; got {value!r}")

    def refined(self) -> Self:
        """Half as many cells and nodes again, and one more function of the angular momentum."""
        wanted = 9 * math.ceil(self.cells / 6), self.angular + 1, 3 * self.nodes // 2
        within = {name: min(x, _LIMITS[name][1]) for name, x in zip(_LIMITS, wanted, strict=True)}
        return replace(self, **within)

    def sizes(self, wide: bool) -> tuple[Size, ...]:
        """The coarse grid and the fine one, which has half as many of everything again.

        Args:
            wide: for energies that span many powers of ten, as in a planet or a giant.
        """
        thirds = (math.ceil(self.cells * n / 27) for n in ((16, 2, 20) if wide else (9, 1, 5)))
        third = Size(*thirds)
        return tuple(Size(*(factor * n for n in third)) for factor in (2, 3))
