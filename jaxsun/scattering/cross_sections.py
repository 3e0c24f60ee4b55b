"""Cross-sections on nuclei, and their thermal averages (section "Cross-sections and kinematics").

The kernels work per unit σ₀, with the particle's targets along the last axis.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.api.calls import TEMPERATURE, pointwise
from jaxsun.bodies import nuclei
from jaxsun.core import checks
from jaxsun.core.constants import (
    CM_PER_KM,
    HBAR_C,
    PROTON_MASS,
    REFERENCE_MOMENTUM,
    REFERENCE_SPEED,
    SPEED_OF_LIGHT,
    THERMAL,
)
from jaxsun.core.pytree import unchecked
from jaxsun.particles.dark_matter import DarkMatter


def on_target(dm: DarkMatter, target: str) -> DarkMatter:
    """The particle with `target` as its only one."""
    checks.choice(f"{dm.coupling} target", target, dm._possible_targets)
    return unchecked(DarkMatter, **(dm.__dict__ | {"targets": (target,)}))


def target_masses(dm: DarkMatter) -> np.ndarray:
    """mᵢ [GeV]."""
    return nuclei.MASSES[nuclei.indices(dm.species)]


def enhancement(dm: DarkMatter) -> jax.Array:
    """σᵢ/σ₀."""
    if dm.coupling == "SI":
        coherence = nuclei.MASS_NUMBERS[nuclei.indices(dm.species)] ** 2
    else:
        j, proton, neutron = np.array([nuclei.SPINS[name] for name in dm.species]).T
        coherence = 4 * (j + 1) / (3 * j) * (proton + neutron) ** 2
    masses = target_masses(dm)
    return coherence * (masses / PROTON_MASS * (dm.mass + PROTON_MASS) / (dm.mass + masses)) ** 2


def form_factor_slope(dm: DarkMatter, masses: np.ndarray) -> np.ndarray:
    """Λ²/3 [GeV⁻²] in the Helm form factor |F|² = exp(−q²Λ²/3). It is 0 for hydrogen and for SD."""
    size = (0.91 * np.cbrt(masses) + 0.3) / HBAR_C
    return size**2 / 3 * (masses > 2 * PROTON_MASS) * (dm.coupling == "SI")


def total_coefficient(dm: DarkMatter) -> jax.Array:
    """cᵢ in the total cross-section σ₀ cᵢ v^2n, for a relative speed v in km/s and no form factor.

    As in the paper, q⁻² has the momentum-transfer cross-section, because its total diverges.
    """
    n = dm.power
    if not dm.momentum_dependent:
        return 2 * enhancement(dm) / REFERENCE_SPEED ** (2 * n)
    masses = target_masses(dm)
    reduced = dm.mass * masses / (dm.mass + masses)
    angular = 2**n / (n + 1) if n > 0 else 1.0
    scale = 2 * (reduced / (REFERENCE_MOMENTUM * SPEED_OF_LIGHT)) ** 2
    return 2 * angular * enhancement(dm) * scale**n


def maxwell_moment(power: int, variance: Any) -> jax.Array:
    """⟨v^power⟩ of a Maxwellian with this variance per component (eq. `momdistr`)."""
    scale = 2 * variance
    root = jnp.sqrt(scale) if power % 2 else 1.0
    return 2 / math.sqrt(math.pi) * math.gamma((3 + power) / 2) * scale ** (power // 2) * root


def thermal_average(dm: DarkMatter, dm_temperature: Any, temperature: Any, extra: int) -> jax.Array:
    """⟨σᵢ v^extra⟩/σ₀ [(km/s)^extra] between two Maxwellians."""
    dm_temperature, temperature = jnp.broadcast_arrays(dm_temperature, temperature)
    gas = temperature[..., None] * _last(1 / target_masses(dm), temperature.ndim)
    variance = THERMAL * (dm_temperature[..., None] / dm.mass + gas)
    coefficient = _last(total_coefficient(dm), temperature.ndim)
    return coefficient * maxwell_moment(2 * dm.power + extra, variance)


def _last(per_target: Any, leading: int) -> Any:
    return per_target.reshape((1,) * leading + (-1,))


@pointwise(momentum=("GeV", checks.NON_NEGATIVE))
def nuclear_cross_section(dm: DarkMatter, target: str, momentum: Any = 0.0) -> jax.Array:
    """σᵢ |Fᵢ(q)|² [cm²]: what σ₀ becomes on the nucleus `target` (eq. `nucleoncrosssection`).

    Args:
        target: a name from `SPECIES`.
        momentum: the momentum transfer q [GeV] at which the form factor is taken.
    """
    dm = on_target(dm, target)
    slope = form_factor_slope(dm, target_masses(dm))[0]
    return dm.sigma0 * enhancement(dm)[0] * jnp.exp(-slope * momentum**2)


@pointwise(dm_temperature=TEMPERATURE, temperature=TEMPERATURE)
def thermal_cross_section(
    dm: DarkMatter, target: str, dm_temperature: Any, temperature: Any
) -> jax.Array:
    """The total ⟨σᵢ⟩ [cm²] between dark matter and nuclei at these temperatures [K].

    Eqs. `sigmavrelav` and `sigmaqtrav`: no form factor, and for q⁻² the momentum-transfer one.
    """
    return dm.sigma0 * thermal_average(on_target(dm, target), dm_temperature, temperature, 0)[0]


@pointwise(dm_temperature=TEMPERATURE, temperature=TEMPERATURE)
def thermal_rate(dm: DarkMatter, target: str, dm_temperature: Any, temperature: Any) -> jax.Array:
    """⟨σᵢv⟩ [cm³/s], likewise (eqs. `sigmavrela` and `sigmaqtra`)."""
    average = thermal_average(on_target(dm, target), dm_temperature, temperature, 1)[0]
    return dm.sigma0 * CM_PER_KM * average
