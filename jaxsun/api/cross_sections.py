"""The cross-sections on one nucleus."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxsun.core import checks
from jaxsun.core.constants import CM_PER_KM
from jaxsun.core.types import Numbers
from jaxsun.models.arguments import TEMPERATURE
from jaxsun.models.calls import pointwise
from jaxsun.models.paper.prepare import for_target
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import contact, enhancement, target_masses, thermal_average


@pointwise(momentum=("GeV", checks.NON_NEGATIVE))
def _nuclear(dm: DarkMatter, momentum: jax.Array) -> jax.Array:
    slope = contact(dm).form_factor_slope(target_masses(dm))[0]
    return contact(dm).sigma0 * enhancement(dm)[0] * jnp.exp(-slope * momentum**2)


@pointwise(dm_temperature=TEMPERATURE, temperature=TEMPERATURE)
def _thermal(
    dm: DarkMatter, dm_temperature: jax.Array, temperature: jax.Array, power: int
) -> jax.Array:
    """⟨σᵢ v^power⟩, with v in cm/s."""
    average = thermal_average(dm, dm_temperature, temperature, power)[0]
    return contact(dm).sigma0 * CM_PER_KM**power * average


def nuclear_cross_section(
    dm: DarkMatter, target: str, momentum: Numbers = 0.0
) -> Float[Array, "*batch"]:
    """σᵢ |Fᵢ(q)|² [cm²]: what σ₀ becomes on the nucleus `target` (eq. 2.7).

    Args:
        target: a name from `SPECIES`.
        momentum: the momentum transfer q [GeV] at which the form factor is taken.
    """
    return _nuclear(for_target(dm, target), momentum)


def thermal_cross_section(
    dm: DarkMatter, target: str, dm_temperature: Numbers, temperature: Numbers
) -> Float[Array, "*batch"]:
    """The total ⟨σᵢ⟩ [cm²] between dark matter and nuclei at these temperatures [K].

    Eqs. 2.15 and 2.16: no form factor, and for q⁻² the momentum-transfer one.
    """
    return _thermal(for_target(dm, target), dm_temperature, temperature, 0)


def thermal_rate(
    dm: DarkMatter, target: str, dm_temperature: Numbers, temperature: Numbers
) -> Float[Array, "*batch"]:
    """⟨σᵢv⟩ [cm³/s], averaged as in `thermal_cross_section` (eqs. 2.18 and 2.19)."""
    return _thermal(for_target(dm, target), dm_temperature, temperature, 1)
