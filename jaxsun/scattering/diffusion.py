"""The transport coefficients α(μ) and κ(μ) of Vincent & Scott (arXiv:1311.2074).

Both are Chebyshev series in log₁₀μ/2, made by data/fit_diffusion.py, and are held constant
outside the tables' range, 0.01 ≤ μ ≤ 100. μ is the particle's mass over the nucleus's.
"""

import json
from importlib import resources

import jax
import jax.numpy as jnp

from jaxsun.core import checks
from jaxsun.core.types import Real
from jaxsun.particles.power_laws import LAWS, PowerLaw

_FITS = json.loads((resources.files("jaxsun") / "fits" / "diffusion.json").read_text("utf-8"))


def thermal_diffusivity(law: str | PowerLaw, mu: Real | float) -> jax.Array:
    """α [1], which sets the density gradient that a temperature gradient drives."""
    return _series("alpha", law, mu)


def thermal_conductivity(law: str | PowerLaw, mu: Real | float) -> jax.Array:
    """κ [1], the conductivity in units of n_χ λ √(T/m)."""
    return jnp.exp(_series("ln_kappa", law, mu))


def table_name(law: str | PowerLaw) -> str:
    """The name of the law's tables, or `ValueError` if it has none."""
    if not isinstance(law, PowerLaw):
        return checks.choice("interaction", law, LAWS)
    powers = law.speed_power, law.momentum_power
    for name, known in LAWS.items():
        if (known.speed_power, known.momentum_power) == powers and f"alpha {name}" in _FITS:
            return name
    tabulated = ", ".join(name for name in LAWS if f"alpha {name}" in _FITS)
    raise ValueError(
        f"the transport coefficients α and κ of Vincent & Scott are not known for the power law "
        f"{law.name!r}; they are tabulated for {tabulated}"
    )


def _series(name: str, law: str | PowerLaw, mu: Real | float) -> jax.Array:
    """Clenshaw's recurrence."""
    coefficients = _FITS[f"{name} {table_name(law)}"]
    twice = jnp.log10(jnp.clip(mu, 0.01, 100.0))
    current, previous = coefficients[-1], 0.0
    for coefficient in coefficients[-2:0:-1]:
        current, previous = coefficient - previous + twice * current, current
    return coefficients[0] - previous + twice / 2 * current
