"""The resolution of the kinetic model."""

from dataclasses import dataclass
from typing import Self

# name: (least, most, step). Beyond 7 functions of J, rounding outgrows their gain.
_LIMITS = {"cells": (18, 180, 9), "angular": (3, 7, 1), "nodes": (8, 64, 1)}


@dataclass(frozen=True)
class Resolution:
    """The kinetic model at some resolution. `model="kinetic"` means `Kinetic()`.

    Time grows as the fourth power of `cells`, and memory as the third.

    Args:
        cells: in radius, a multiple of 9. There are twice as many bins of energy. A second grid,
            of two thirds as many, gives the extrapolation and the error estimate. A planet
            or a giant takes a third more cells, and two thirds more bins.
        angular: the number of functions of the angular momentum.
        nodes: in the integral over the energy that a collision takes. The one over its kick has two
            more than half as many.
    """

    cells: int = 36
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
        wanted = 9 * round(self.cells / 6), self.angular + 1, 3 * self.nodes // 2
        limits = _LIMITS.values()
        return type(self)(*(min(x, most) for x, (_, most, _) in zip(wanted, limits, strict=True)))
