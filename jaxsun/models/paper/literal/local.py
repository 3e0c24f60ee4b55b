"""The literal rates at one point, per unit number density of one kind of nucleus."""

from typing import Any

import jax
import numpy as np

from jaxsun.api.calls import SPEED, TEMPERATURE, pointwise, speed_is
from jaxsun.bodies import nuclei
from jaxsun.core import checks
from jaxsun.core.constants import CM_PER_KM
from jaxsun.models.paper.literal import integrals
from jaxsun.models.paper.literal.integrals import Collision, Method, Orders
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import nuclear_cross_section

AZIMUTHS = ("integrated", "mean_q2")


def has_form_factor(dm: DarkMatter, target: str) -> bool:
    """Whether the Helm form factor applies."""
    return dm.coupling == "SI" and target != "H1"


def choose_method(dm: DarkMatter, targets: Any, azimuth: str, orders: Orders | None) -> Method:
    """The checked options."""
    if not isinstance(orders, Orders | None):
        raise TypeError(f"orders must be a literal.Orders; got {orders!r}")
    return Method(
        dm.interaction,
        form_factor=any(has_form_factor(dm, target) for target in targets),
        mean_q2=checks.choice("azimuth", azimuth, AZIMUTHS) == "mean_q2",
        orders=orders or Orders(),
    )


def _prepare(
    dm: DarkMatter, target: str, temperature: Any, azimuth: str, orders: Orders | None
) -> tuple[jax.Array, Method, Collision]:
    unit = CM_PER_KM * nuclear_cross_section(dm, target)
    gas = Collision(dm.mass, nuclei.MASSES[nuclei.SPECIES.index(target)], temperature, 1.0)
    return unit, choose_method(dm, [target], azimuth, orders), gas


@pointwise(speed=SPEED, final_speed=SPEED, temperature=TEMPERATURE)
def transition_rate(
    dm: DarkMatter,
    speed: Any,
    final_speed: Any,
    target: str,
    temperature: Any,
    *,
    azimuth: str = "integrated",
    orders: Orders | None = None,
) -> jax.Array:
    """R(w → v)/nᵢ [cm³/s per km/s]: R⁺ where v > w (eq. `Rp`), and R⁻ where v < w.

    R = ∫ds ∫dt (32 μ₊⁴/√π) k³ nᵢ (dσᵢ/dcosθ) (vt/w) exp(−k²v_N²), with k² = mᵢ/2T, over
    t + s > max(v, w) and |t − s| < min(v, w).

    Args:
        speed: w, before the collision [km/s].
        final_speed: v, after it [km/s].
        target: a name from `SPECIES`.
        temperature: of the nuclei [K].
    """
    unit, method, gas = _prepare(dm, target, temperature, azimuth, orders)
    return unit * integrals.transition_rate(method, gas, speed, final_speed)


@speed_is("at most", np.less_equal)
@pointwise(speed=SPEED, escape_speed=SPEED, temperature=TEMPERATURE)
def omega_plus(
    dm: DarkMatter,
    speed: Any,
    target: str,
    escape_speed: Any,
    temperature: Any,
    *,
    azimuth: str = "integrated",
    orders: Orders | None = None,
) -> jax.Array:
    """Ω⁺(w)/nᵢ [cm³/s], the integral of R⁺ over v > v_esc (eq. `omegap`).

    Args:
        speed: w of a bound particle [km/s], at most `escape_speed`.
        target: a name from `SPECIES`.
        escape_speed: [km/s].
        temperature: of the nuclei [K].
    """
    unit, method, gas = _prepare(dm, target, temperature, azimuth, orders)
    speed = checks.nan_unless(speed <= escape_speed, speed)
    return unit * integrals.omega_plus(method, gas, speed, escape_speed)


@speed_is("at least", np.greater_equal)
@pointwise(speed=SPEED, escape_speed=SPEED, temperature=TEMPERATURE)
def omega_minus(
    dm: DarkMatter,
    speed: Any,
    target: str,
    escape_speed: Any,
    temperature: Any,
    *,
    azimuth: str = "integrated",
    orders: Orders | None = None,
) -> jax.Array:
    """Ω⁻(w)/nᵢ [cm³/s], the integral of R⁻ over v < v_esc, with the nuclei in thermal motion.

    `jaxsun.omega_minus` is its limit at zero temperature.

    Args:
        speed: w of a free particle [km/s], at least `escape_speed`.
        target: a name from `SPECIES`.
        escape_speed: [km/s].
        temperature: of the nuclei [K].
    """
    unit, method, gas = _prepare(dm, target, temperature, azimuth, orders)
    speed = checks.nan_unless(speed >= escape_speed, speed)
    return unit * integrals.omega_minus(method, gas, speed, escape_speed)


@pointwise(escape_speed=SPEED, temperature=TEMPERATURE, dm_temperature=TEMPERATURE)
def local_evaporation_rate(
    dm: DarkMatter,
    target: str,
    escape_speed: Any,
    temperature: Any,
    dm_temperature: Any,
    *,
    azimuth: str = "integrated",
    orders: Orders | None = None,
) -> jax.Array:
    """∫ 4πw² (m/2πT_χ)^1.5 exp(−mw²/2T_χ) Ω⁺(w)/nᵢ dw [cm³/s] over w < v_esc.

    Args:
        target: a name from `SPECIES`.
        escape_speed: [km/s].
        temperature: of the nuclei [K].
        dm_temperature: T_χ [K].
    """
    unit, method, gas = _prepare(dm, target, temperature, azimuth, orders)
    return unit * integrals.local_evaporation(method, gas, escape_speed, dm_temperature)
