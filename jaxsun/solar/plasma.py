"""The solar plasma below the ionisation zones: its pressure and its opacity, in cgs.

X and Z are the mass fractions of hydrogen and of the metals.
"""

import json
from importlib import resources

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from jaxsun.solar.shells import ByShell

AVOGADRO = 6.02214076e23  # 1/g
RADIATION = 7.565733e-15  # a, erg/(cm³ K⁴)
_GAS_CONSTANT = 8.31446261815324e7  # erg/(mol K)

_FIT = json.loads((resources.files("jaxsun") / "fits" / "opacity.json").read_text("utf-8"))
_RANGES = np.array(_FIT["ranges"])
_COEFFICIENTS = np.array([c + [0.0] * (10 - len(c)) for c in _FIT["coefficients"]]) * np.log(10)


def electrons(x: ByShell, z: ByShell) -> ByShell:
    """Free electrons [mol/g]."""
    return x / 1.00783 + (1 - x) / 2.0013 - 0.005 * z


def screening(density: ByShell, temperature: ByShell, x: ByShell, z: ByShell) -> ByShell:
    """e²/(kT r_Debye) [1]: Salpeter's enhancement of a reaction is exp(Z₁Z₂ times this)."""
    t6 = temperature / 1e6
    return 0.188 * jnp.sqrt(_charges(x, z) * density / t6**3)


def ideal_pressure(density: ByShell, temperature: ByShell, x: ByShell, z: ByShell) -> ByShell:
    """Of the ions and electrons as an ideal gas."""
    ions = x / 1.00783 + (1 - x - z) / 4.0026 + z / 16.0
    return _GAS_CONSTANT * density * temperature * (ions + electrons(x, z))


def pressure(density: ByShell, temperature: ByShell, x: ByShell, z: ByShell) -> ByShell:
    """With radiation, and with degeneracy and the Coulomb energy to first order."""
    free = electrons(x, z)
    # n λ³/2^3.5, with λ the thermal wavelength of an electron.
    degeneracy = 2.2045e7 * density * free / (temperature * jnp.sqrt(temperature))
    coulomb = _charges(x, z) * screening(density, temperature, x, z) / 6
    correction = _GAS_CONSTANT * density * temperature * (free * degeneracy - coulomb)
    return ideal_pressure(density, temperature, x, z) + correction + RADIATION / 3 * temperature**4


def log_opacity(log_density: ByShell, log_temperature: ByShell, x: ByShell, z: ByShell) -> ByShell:
    """ln κ from ln ρ and ln T: a polynomial fitted to OPAL by data/fit_opacity.py."""
    t, r, x, z = _scaled(log_density, log_temperature, x, z)
    # The convection zone leaves the fit, but needs only a large opacity to stay convective.
    t, r = jnp.maximum(t, -1.0), jnp.clip(r, -1.5, 1.5)
    powers = jnp.stack([t**k for k in range(_COEFFICIENTS.shape[1])])
    others = jnp.stack([r**i * x**j * z**k for i, j, k in _FIT["powers"]])
    return jnp.sum(others * (_COEFFICIENTS @ powers), axis=0)


def is_tabulated(
    log_density: ByShell, log_temperature: ByShell, x: ByShell, z: ByShell
) -> Bool[Array, " shells"]:
    """Whether the opacity's fit covers this state."""
    return jnp.all(jnp.abs(jnp.stack(_scaled(log_density, log_temperature, x, z))) <= 1, axis=0)


def _charges(x: ByShell, z: ByShell) -> ByShell:
    """Σ n Z² over ions and electrons [mol/g]."""
    return electrons(x, z) + x / 1.00783 + (1 - x - z) + 4 * z


def _scaled(
    log_density: ByShell, log_temperature: ByShell, x: ByShell, z: ByShell
) -> list[ByShell]:
    """log₁₀T, log₁₀(ρ/T₆³), X and Z, each mapped from the fit's range to [−1, 1]."""
    log_t = log_temperature / np.log(10)
    values = (log_t, log_density / np.log(10) - 3 * (log_t - 6), x, z)
    return [(2 * v - lo - hi) / (hi - lo) for v, (lo, hi) in zip(values, _RANGES, strict=True)]
