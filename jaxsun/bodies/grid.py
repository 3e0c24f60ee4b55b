"""The radial grid: Gauss–Legendre panels in s = −ln(1 − r/R), the same for every star.

Column density falls as a power of the depth, so nodes even in s are even in its logarithm.
"""

import numpy as np

from jaxsun.numerics.quadrature import gauss_legendre

# Depths 1 − r/R of the panel edges. Above the last lies a skin that is integrated in closed form.
EDGES = -np.log([1.0, 0.95, 0.87, 0.73, 0.53, 0.3, 0.13, 0.05, 0.015, 3e-3, 4e-4, 3e-5, 2e-7])
PANELS = len(EDGES) - 1
KNOTS_PER_PANEL = 24

_KNOT_S, _KNOT_WEIGHTS = gauss_legendre(EDGES[:-1], EDGES[1:], KNOTS_PER_PANEL)

# r/R at which a star holds its profiles: the centre, a fine Gauss rule in each panel, the surface.
KNOTS = np.concatenate([[0.0], -np.expm1(-_KNOT_S.ravel()), [1.0]])
# Their weights in an integral over r/R.
KNOT_WEIGHTS = np.concatenate([[0.0], (_KNOT_WEIGHTS * np.exp(-_KNOT_S)).ravel(), [0.0]])
