"""The speeds of dark matter relative to nuclei, and their moments."""

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxsun.bodies import nuclei
from jaxsun.core import checks
from jaxsun.core.constants import THERMAL
from jaxsun.core.types import Numbers
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.arguments import ANY_SPEED, SPEED, TEMPERATURE
from jaxsun.models.calls import pointwise
from jaxsun.models.paper.relative_speeds import (
    blurred,
    capture_distribution,
    capture_moment,
    evaporation_moment,
)
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import maxwell_moment

_POWERS = (-2, 0, 2, 4)


def thermal_speed_distribution(
    dm: DarkMatter, speed: Numbers, target: str, dm_temperature: Numbers, temperature: Numbers
) -> Float[Array, "*batch"]:
    """f(v_r) = √(2/π) v_r² θ^−1.5 exp(−v_r²/2θ) [s/km], θ = T_χ/m + T/mᵢ (eq. 2.13).

    Args:
        speed: v_r [km/s].
        target: a name from `SPECIES`.
        dm_temperature: T_χ [K].
        temperature: of the nuclei [K].
    """
    return _thermal_distribution(dm, speed, target, dm_temperature, temperature)


def thermal_speed_moment(
    dm: DarkMatter, power: int, target: str, dm_temperature: Numbers, temperature: Numbers
) -> Float[Array, "*batch"]:
    """⟨v_r^power⟩ [(km/s)^power] of `thermal_speed_distribution` (eq. 2.14).

    Args:
        power: an integer of −2 or more.
    """
    if not isinstance(power, int | np.integer) or power < -2:
        raise ValueError(f"power must be an integer of -2 or more; got {power!r}")
    return _thermal_moment(dm, int(power), target, dm_temperature, temperature)


def capture_speed_distribution(
    speed: Numbers,
    target: str,
    escape_speed: Numbers,
    temperature: Numbers,
    halo: AnyHalo | None = None,
    *,
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """f_cap(w_r) [s/km], between the infalling halo and nuclei (eq. 2.31), for any halo.

    As in the paper, w_r² = |u − v_N|² + v_esc², so f_cap is zero below v_esc.

    Args:
        speed: w_r [km/s].
        target: a name from `SPECIES`.
        escape_speed: v_esc [km/s].
        temperature: of the nuclei [K].
    """
    return _capture_distribution(speed, target, escape_speed, temperature, halo, quadrature)


def capture_speed_moment(
    power: int,
    target: str,
    escape_speed: Numbers,
    temperature: Numbers,
    halo: AnyHalo | None = None,
    *,
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """⟨w_r^power⟩ [(km/s)^power] of `capture_speed_distribution`.

    Eqs. 2.32 to 2.34.

    Args:
        power: −2, 0, 2 or 4. For −2 the result is NaN if the gas is too hot to be bound,
            3T/mᵢ > v_esc², where the quadrature fails.
    """
    return _capture_moment(_half(power), target, escape_speed, temperature, halo, quadrature)


def evaporation_speed_distribution(
    speed: Numbers, target: str, escape_speed: Numbers, temperature: Numbers
) -> Float[Array, "*batch"]:
    """f_evap(w_r) [s/km], between a particle at the escape speed and nuclei (eq. 2.39).

    f_evap = (w_r/v_esc) [N(w_r − v_esc) − N(w_r + v_esc)], for a normal density N of variance T/mᵢ.

    Args:
        speed: w_r [km/s].
        target: a name from `SPECIES`.
        escape_speed: v_esc [km/s].
        temperature: of the nuclei [K].
    """
    return _evaporation_distribution(speed, target, escape_speed, temperature)


def evaporation_speed_moment(
    power: int, target: str, escape_speed: Numbers, temperature: Numbers
) -> Float[Array, "*batch"]:
    """⟨w_r^power⟩ [(km/s)^power] of `evaporation_speed_distribution`.

    Eqs. 2.40 to 2.42.

    Args:
        power: −2, 0, 2 or 4.
    """
    return _evaporation_moment(_half(power), target, escape_speed, temperature)


def _half(power: int) -> int:
    if power not in _POWERS:
        raise ValueError(f"power must be one of {_POWERS}; got {power!r}")
    return int(power) // 2


def _variance(target: str, temperature: jax.Array) -> jax.Array:
    """T/mᵢ [(km/s)²]."""
    return THERMAL * temperature / nuclei.target(checks.choice("target", target, nuclei.KNOWN)).mass


@pointwise(speed=ANY_SPEED, dm_temperature=TEMPERATURE, temperature=TEMPERATURE)
def _thermal_distribution(
    dm: DarkMatter, speed: jax.Array, target: str, dm_temperature: jax.Array, temperature: jax.Array
) -> jax.Array:
    variance = THERMAL * dm_temperature / dm.mass + _variance(target, temperature)
    return speed**2 * blurred(speed, 0.0, variance)


@pointwise(dm_temperature=TEMPERATURE, temperature=TEMPERATURE)
def _thermal_moment(
    dm: DarkMatter, power: int, target: str, dm_temperature: jax.Array, temperature: jax.Array
) -> jax.Array:
    variance = THERMAL * dm_temperature / dm.mass + _variance(target, temperature)
    return maxwell_moment(power, variance)


@pointwise(speed=ANY_SPEED, escape_speed=SPEED, temperature=TEMPERATURE)
def _capture_distribution(
    speed: jax.Array,
    target: str,
    escape_speed: jax.Array,
    temperature: jax.Array,
    halo: AnyHalo,
    quadrature: Quadrature,
) -> jax.Array:
    variance = _variance(target, temperature)
    return capture_distribution(speed, escape_speed, variance, halo, quadrature)


@pointwise(escape_speed=SPEED, temperature=TEMPERATURE)
def _capture_moment(
    n: int,
    target: str,
    escape_speed: jax.Array,
    temperature: jax.Array,
    halo: AnyHalo,
    quadrature: Quadrature,
) -> jax.Array:
    variance = _variance(target, temperature)
    moment = capture_moment(n, escape_speed, variance, halo, quadrature)
    return checks.nan_unless((n >= 0) | (3 * variance <= escape_speed**2), moment)


@pointwise(speed=ANY_SPEED, escape_speed=SPEED, temperature=TEMPERATURE)
def _evaporation_distribution(
    speed: jax.Array, target: str, escape_speed: jax.Array, temperature: jax.Array
) -> jax.Array:
    return speed**2 * blurred(speed, escape_speed, _variance(target, temperature))


@pointwise(escape_speed=SPEED, temperature=TEMPERATURE)
def _evaporation_moment(
    n: int, target: str, escape_speed: jax.Array, temperature: jax.Array
) -> jax.Array:
    return evaporation_moment(n, escape_speed, _variance(target, temperature))
