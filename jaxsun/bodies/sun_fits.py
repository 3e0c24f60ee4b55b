"""Smooth fits to published standard solar models, made by data/fit_sun.py."""

import json
from functools import cache
from importlib import resources

import numpy as np
from numpy.polynomial import chebyshev

from jaxsun.bodies import grid
from jaxsun.bodies.nuclei import SPECIES, targets

SUNS = ("AGSS09ph", "GS98", "B16-AGSS09met", "B16-GS98")

# A fit gives the logarithm of each of these as Σ cₖ cos(k `phase`), with cₖ in this unit.
PROFILES = ("temperature", "density", "mean_density", *SPECIES)
COEFFICIENT_UNIT = 1e-6


def solar_mixture() -> np.ndarray:
    """The share of each of `SPECIES` in Z, at the surface of the GS98 Sun."""
    metals = profiles("GS98")["mass_fractions"][-1] * (targets(SPECIES).charge > 2)
    return metals / metals.sum()


def phase(fractional_radius: np.ndarray) -> np.ndarray:
    """The variable of the fits, from 0 at the centre to π at the surface.

    It is odd in r, so that the profiles are flat at the centre, and stretches the outer layers.
    """

    def stretched(x: np.ndarray | float) -> np.ndarray:
        return np.arcsinh(np.arctanh(x / (1 + 1e-5)) / 0.3)

    return np.pi * stretched(fractional_radius) / stretched(1.0)


def evaluate(coefficients: list[int], fractional_radius: np.ndarray) -> np.ndarray:
    """One profile of a fit."""
    series = chebyshev.chebval(np.cos(phase(fractional_radius)), coefficients)
    return np.exp(COEFFICIENT_UNIT * series)


@cache
def profiles(name: str) -> dict[str, np.ndarray]:
    """The four profiles of a `Star`, for one of `SUNS`."""
    fit = json.loads((resources.files("jaxsun") / "fits" / f"{name}.json").read_text("utf-8"))
    temperature, density, mean, *fractions = (evaluate(fit[key], grid.KNOTS) for key in PROFILES)
    return {
        "enclosed_mass": np.minimum(mean * grid.KNOTS**3, 1.0),
        "temperature": temperature,
        "density": density,
        "mass_fractions": np.stack(fractions, axis=1),
    }
