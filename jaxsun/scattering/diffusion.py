"""The transport coefficients α(μ) and κ(μ) of Vincent & Scott (arXiv:1311.2074).

Both are Chebyshev series in log₁₀μ/2, made by data/fit_diffusion.py, and are held constant
outside the tables' range, 0.01 ≤ μ ≤ 100. μ is the particle's mass over the nucleus's.
"""

import json
from importlib import resources
from typing import Any

import jax
import jax.numpy as jnp

from jaxsun.core import checks
from jaxsun.particles.power_laws import INTERACTIONS

_FITS = json.loads((resources.files("jaxsun") / "fits" / "diffusion.json").read_text("utf-8"))


def thermal_diffusivity(interaction: str, mu: Any) -> jax.Array:
    """α [1], which sets the density gradient that a temperature gradient drives."""
    return _series("alpha", interaction, mu)


def thermal_conductivity(interaction: str, mu: Any) -> jax.Array:
    """κ [1], the conductivity in units of n_χ λ √(T/m)."""
    return jnp.exp(_series("ln_kappa", interaction, mu))


def _series(name: str, interaction: str, mu: Any) -> jax.Array:
    """Clenshaw's recurrence."""
    coefficients = _FITS[f"{name} {checks.choice('interaction', interaction, INTERACTIONS)}"]
    twice = jnp.log10(jnp.clip(mu, 0.01, 100.0))
    current, previous = coefficients[-1], 0.0
    for coefficient in coefficients[-2:0:-1]:
        current, previous = coefficient - previous + twice * current, current
    return coefficients[0] - previous + twice / 2 * current
