"""What is measured of the Sun, and what B16-AGSS09met predicts without dark matter."""

import json
from importlib import resources
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

_BASELINE = json.loads((resources.files("jaxsun") / "fits" / "baseline.json").read_text("utf-8"))

# Basu et al. 2009 (arXiv:0905.0651), Table 3: r/R, c [km/s] and its statistical error [km/s].
# The three points above 0.9 R are left out: there the baseline's Γ₁ would depend on ionisation.
RADIUS, SOUND_SPEED, SOUND_SPEED_ERROR = np.array(
    [
        (0.061949, 511.7, 0.092),
        (0.074948, 511.69, 0.044),
        (0.10052, 508.03, 0.049),
        (0.12733, 498.58, 0.044),
        (0.15208, 485.59, 0.044),
        (0.17636, 470.33, 0.036),
        (0.20184, 453.16, 0.034),
        (0.22746, 435.69, 0.031),
        (0.25253, 418.97, 0.029),
        (0.27771, 403.01, 0.026),
        (0.3032, 387.98, 0.025),
        (0.32847, 373.95, 0.023),
        (0.3537, 360.9, 0.021),
        (0.37912, 348.66, 0.020),
        (0.40439, 337.1, 0.019),
        (0.4297, 326.29, 0.017),
        (0.45504, 316.04, 0.016),
        (0.48031, 306.34, 0.015),
        (0.50566, 297.12, 0.014),
        (0.53096, 288.22, 0.014),
        (0.5563, 279.72, 0.013),
        (0.5816, 271.3, 0.013),
        (0.60693, 263.11, 0.012),
        (0.63223, 254.83, 0.011),
        (0.65754, 246.37, 0.011),
        (0.68283, 237.06, 0.010),
        (0.70811, 226.14, 0.009),
        (0.73337, 212.57, 0.009),
        (0.75869, 198.81, 0.009),
        (0.78404, 184.95, 0.008),
        (0.80934, 170.89, 0.007),
        (0.83464, 156.49, 0.007),
        (0.85995, 141.56, 0.006),
        (0.88527, 125.82, 0.006),
    ]
).T
# The error of the model and of the inversion at each radius, as a fraction of c.
SYSTEMATIC_ERROR = 0.0015
BASELINE_SOUND_SPEED = 1e-5 * np.exp(
    BSpline(_BASELINE["knots"], _BASELINE["ln_sound_speed"], 3)(RADIUS)
)


class Measurement(NamedTuple):
    """One number, as measured and in the baseline."""

    value: float
    error: float
    model_error: float
    baseline: float


# The fluxes [1/(cm² s)] and both of their errors are as used in arXiv:1605.06502, and the
# baseline's are from arXiv:1611.09867. Helium and the base [r/R] are as quoted in arXiv:0909.2668;
# their model errors are jaxsun's choice, explained in docs/solar.md.
SCALARS = {
    "boron8": Measurement(5.00e6, 0.03 * 5.00e6, 0.14 * 5.00e6, 4.50e6),
    "beryllium7": Measurement(4.82e9, 0.05 * 4.82e9, 0.07 * 4.82e9, 4.50e9),
    "surface_helium": Measurement(0.2485, 0.0035, 0.006, _BASELINE["surface_helium"]),
    "convection_base": Measurement(0.713, 0.001, 0.005, _BASELINE["convection_base"]),
}

# The fluxes [1/(cm² s)], with their errors upward and downward: Borexino's pp, pep and ⁷Be
# (arXiv:1707.09279) and CNO (arXiv:2307.14636), as others quote them, and SNO's ⁸B
# (arXiv:1109.0763).
FLUXES = {
    "pp": (6.10e10, 0.58e10, 0.71e10),
    "pep": (1.27e8, 0.21e8, 0.22e8),
    "beryllium7": (4.99e9, 0.125e9, 0.136e9),
    "boron8": (5.25e6, 0.19e6, 0.21e6),
    "cno": (6.7e8, 1.2e8, 0.8e8),
}
# The error of the inversion alone, as a fraction of c: the rms difference, at the radii beyond
# 0.1 R, from the inversion of Rhodes, Kosovichev, Scherrer, Schou & Reiter.
INVERSION_ERROR = 3.8e-4
