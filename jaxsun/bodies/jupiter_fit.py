"""The form of the smooth fit to a model of Jupiter, which data/fit_jupiter.py makes."""

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import erfc

# T and ρ fall as powers of the depth below a level this far above the surface, in R.
_ABOVE = 1e-3


def stretched(fractional_radius: np.ndarray) -> np.ndarray:
    """The variable of the fits. It is even in r, so that the profiles are flat at the centre."""
    return -np.log((1 + _ABOVE) ** 2 - fractional_radius**2)


def profile(coefficients: list[float], fractional_radius: np.ndarray) -> np.ndarray:
    """exp of a Chebyshev series, over a layer that the rising radii span."""
    s = stretched(fractional_radius)
    return np.exp(Chebyshev(coefficients, domain=s[[0, -1]])(s))


def heavy_elements(
    fractional_radius: np.ndarray, inside: float, outside: float, middle: float, width: float
) -> np.ndarray:
    """Their mass fraction, which falls smoothly at the edge of the dilute core."""
    return outside + (inside - outside) / 2 * erfc((fractional_radius - middle) / width)
