"""The radial grid: Gauss–Legendre panels in s = −ln(1 − r/R).

Column density falls as a power of the depth, so nodes even in s are even in its logarithm. The
constants are of the Sun's panels, which every star shares that they resolve.
"""

from typing import Any

import numpy as np

from jaxsun.numerics.arrays import arrays_of
from jaxsun.numerics.quadrature import gauss_legendre

# Depths 1 − r/R of the panel edges. Above the last lies a skin that is integrated in closed form.
EDGES = -np.log([1.0, 0.95, 0.87, 0.73, 0.53, 0.3, 0.13, 0.05, 0.015, 3e-3, 4e-4, 3e-5, 2e-7])
PANELS = len(EDGES) - 1
KNOTS_PER_PANEL = 24
# Above this r/R, ionisation bends a star's profiles sharply, but there is little mass.
ENVELOPE = 0.97


def knots(edges: Any) -> Any:
    """r/R at which a star holds its profiles: the centre, a Gauss rule per panel, the surface."""
    xp, s = arrays_of(edges), gauss_legendre(edges[:-1], edges[1:], KNOTS_PER_PANEL)[0]
    return xp.concatenate([xp.zeros(1), -xp.expm1(-s.ravel()), xp.ones(1)])


def knot_weights(edges: Any) -> Any:
    """Their weights in an integral over r/R."""
    xp, (s, weights) = arrays_of(edges), gauss_legendre(edges[:-1], edges[1:], KNOTS_PER_PANEL)
    return xp.pad((weights * xp.exp(-s)).ravel(), 1)


KNOTS, KNOT_WEIGHTS = knots(EDGES), knot_weights(EDGES)
