"""The 22 inputs of a standard solar model, and how well each is known.

The errors are those of B16 and B23 (arXiv:1611.09867 and arXiv:2405.06470). They were not checked
against those papers, but give B23's errors of the neutrino fluxes.
"""

import numpy as np

from jaxsun.core import checks

BASELINES = ("AGSS09", "GS98")
# r/R at which δ ln c is taken for the change of the frequency ratios.
KNOTS = np.linspace(0.0, 0.95, 96)

# Of the logarithm. The opacity changes by δ ln κ = a + b log₁₀(T_c/T)/0.9.
_ERRORS = {
    "S11": 0.015,
    "S33": 0.065,
    "S34": 0.05,
    "Se7": 0.02,
    "S17": 0.034,
    "Shep": 0.30,
    "S114": 0.083,
    "S116": 0.04,
    "age": 0.0044,
    "diffusion": 0.15,
    "luminosity": 0.004,
    "opacity_a": 0.02,
    "opacity_b": 0.067,
}
# Of the abundances in each of `BASELINES`, in dex.
_DEX = {
    "C": (0.05, 0.06),
    "N": (0.05, 0.06),
    "O": (0.05, 0.06),
    "Ne": (0.10, 0.06),
    "Mg": (0.01, 0.01),
    "Si": (0.01, 0.01),
    "S": (0.02, 0.04),
    "Ar": (0.13, 0.06),
    "Fe": (0.01, 0.01),
}
INPUTS = (*_ERRORS, *_DEX)


def input_errors(baseline: str) -> np.ndarray:
    """One standard deviation of the logarithm of each of `INPUTS`."""
    column = BASELINES.index(checks.choice("baseline", baseline, BASELINES))
    return np.array([*_ERRORS.values(), *(np.log(10) * dex[column] for dex in _DEX.values())])
