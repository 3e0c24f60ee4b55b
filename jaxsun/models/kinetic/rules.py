"""The quadrature rules of the collision integrals."""

from dataclasses import dataclass

import jax
import numpy as np

from jaxsun.numerics.quadrature import unit_rule

Rule = tuple[np.ndarray, np.ndarray]
_FEWEST_KICKS = 8
_TABLE = 512  # kicks at which the opacity is given


def _crowded(count: int, power: int) -> Rule:
    t, weights = unit_rule(count)
    return t**power, power * t ** (power - 1) * weights


@jax.tree_util.register_static
@dataclass(frozen=True)
class Rules:
    """Nodes and weights on [0, 1].

    Attributes:
        nodes: that of `Resolution`.
        long_range: whether each power of ten in the angle may count alike, as for a light mediator.
            There are then twice as many nodes, which reach 10⁻¹⁰ of the largest kick.
        sharp: whether a particle may be so fast that only the very largest losses bind it. C then
            has resonances and thresholds, which need each nucleus's own mass and `edge`.
    """

    nodes: int
    long_range: bool = False
    sharp: bool = False

    def losses(self) -> Rule:
        """For a collision's loss of energy, or its angle, over the largest."""
        return _crowded(2 * self.nodes, 6) if self.long_range else _crowded(self.nodes, 2)

    def edge(self) -> Rule:
        """For the losses at which the rate falls to 0. In a cold gas that is nearly a step."""
        return unit_rule(self.nodes // 2)

    def kicks(self) -> Rule:
        """For the logarithm of the kicks that give one loss. That integrand is smoother."""
        count = max(self.nodes // 2, _FEWEST_KICKS)
        return _crowded(2 * count, 2) if self.long_range else unit_rule(count)

    def table(self) -> np.ndarray:
        """The logarithms of the kicks at which the opacity is given, below the largest."""
        return np.linspace(-26.0 if self.long_range else -17.0, 0.0, _TABLE)
