"""What defines the evaporation mass, in any model."""

import numpy as np
import scipy.special

# The Et at which (1 − exp(−Et))/(Et) = 0.5.
HALF_DEPLETED = 2 + float(scipy.special.lambertw(-2 * np.exp(-2)).real)
