"""The speeds of dark matter relative to nuclei, and their moments.

The captured cloud is thermal (eq. `distrib2t`). The optical depths need two more populations: the
halo as it falls in, and particles that leave at the escape speed (section "Optical depth").
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.api.calls import DEFAULT, SPEED, TEMPERATURE, pointwise
from jaxsun.bodies import nuclei
from jaxsun.core import checks
from jaxsun.core.constants import THERMAL
from jaxsun.halos.halo import AnyHalo, Halo
from jaxsun.models.paper.extinction import capture_moment, evaporation_moment
from jaxsun.numerics.quadrature import Quadrature, accumulate, unit_rule
from jaxsun.numerics.special import decay_moment
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import maxwell_moment

_ANY_SPEED = ("km/s", checks.NON_NEGATIVE)
_POWERS = (-2, 0, 2, 4)
_REACH = 7.0  # of the nuclei's Maxwellian, in standard deviations


def _nuclear_variance(target: str, temperature: Any) -> jax.Array:
    """T/mᵢ [(km/s)²]."""
    index = nuclei.SPECIES.index(checks.choice("target", target, nuclei.SPECIES))
    return THERMAL * temperature / nuclei.MASSES[index]


def _blurred(relative: Any, speed: Any, variance: Any) -> jax.Array:
    """f(w)/w² for w = |u − v| at `relative`, with u at one `speed` and v Maxwellian."""
    overlap = decay_moment(0, 2 * relative * speed / variance)
    gaussian = jnp.exp(-((relative - speed) ** 2) / (2 * variance))
    return math.sqrt(2 / math.pi) * variance**-1.5 * gaussian * overlap


def _half(power: int) -> int:
    if power not in _POWERS:
        raise ValueError(f"power must be one of {_POWERS}; got {power!r}")
    return int(power) // 2


@pointwise(speed=_ANY_SPEED, dm_temperature=TEMPERATURE, temperature=TEMPERATURE)
def thermal_speed_distribution(
    dm: DarkMatter, speed: Any, target: str, dm_temperature: Any, temperature: Any
) -> jax.Array:
    """f(v_r) = √(2/π) v_r² θ^−1.5 exp(−v_r²/2θ) [s/km], θ = T_χ/m + T/mᵢ (eq. `distrib2t`).

    Args:
        speed: v_r [km/s].
        target: a name from `SPECIES`.
        dm_temperature: T_χ [K].
        temperature: of the nuclei [K].
    """
    variance = THERMAL * dm_temperature / dm.mass + _nuclear_variance(target, temperature)
    return speed**2 * _blurred(speed, 0.0, variance)


@pointwise(dm_temperature=TEMPERATURE, temperature=TEMPERATURE)
def thermal_speed_moment(
    dm: DarkMatter, power: int, target: str, dm_temperature: Any, temperature: Any
) -> jax.Array:
    """⟨v_r^power⟩ [(km/s)^power] of `thermal_speed_distribution` (eq. `momdistr`).

    Args:
        power: an integer of −2 or more.
    """
    if not isinstance(power, int | np.integer) or power < -2:
        raise ValueError(f"power must be an integer of -2 or more; got {power!r}")
    variance = THERMAL * dm_temperature / dm.mass + _nuclear_variance(target, temperature)
    return maxwell_moment(int(power), variance)


@pointwise(speed=_ANY_SPEED, escape_speed=SPEED, temperature=TEMPERATURE)
def capture_speed_distribution(
    speed: Any,
    target: str,
    escape_speed: Any,
    temperature: Any,
    halo: AnyHalo = DEFAULT,
    *,
    quadrature: Quadrature = DEFAULT,
) -> jax.Array:
    """f_cap(w_r) [s/km], between the infalling halo and nuclei (eq. `cap_distrib`), for any halo.

    As in the paper, w_r² = |u − v_N|² + v_esc², so f_cap is zero below v_esc.

    Args:
        speed: w_r [km/s].
        target: a name from `SPECIES`.
        escape_speed: v_esc [km/s].
        temperature: of the nuclei [K].
    """
    variance = _nuclear_variance(target, temperature)
    above = speed > escape_speed
    relative = jnp.sqrt(jnp.where(above, (speed - escape_speed) * (speed + escape_speed), 1.0))
    if isinstance(halo, Halo) and halo.v_escape is None:
        density = _blurred(relative, halo.v_star, halo.v_dispersion**2 / 3 + variance)
    else:
        density = _convolved(relative, variance, halo, 2 * quadrature.speed)
    return jnp.where(above, speed * relative * density, 0.0)


def _convolved(relative: jax.Array, variance: jax.Array, halo: AnyHalo, order: int) -> jax.Array:
    """`_blurred`, averaged over the halo. Either of the two may be much the narrower."""
    if isinstance(halo, Halo):
        edges = jnp.stack(halo._edges(jnp.asarray(np.inf)))
        over_speed = halo._over_speed
    else:
        edges, ratios = halo._cells()

        def over_speed(u: jax.Array) -> jax.Array:
            return jnp.interp(u, edges, ratios)

    reach = _REACH * jnp.sqrt(variance)
    limits = jnp.clip(jnp.clip(edges, relative - reach, relative + reach), edges[0], edges[-1])
    width = jnp.diff(limits)

    def term(node: jax.Array, weight: jax.Array) -> jax.Array:
        u = limits[:-1] + node * width
        return weight * width @ (u * over_speed(u) * _blurred(relative, u, variance))

    return accumulate(term, relative, *unit_rule(order))


@pointwise(escape_speed=SPEED, temperature=TEMPERATURE)
def capture_speed_moment(
    power: int,
    target: str,
    escape_speed: Any,
    temperature: Any,
    halo: AnyHalo = DEFAULT,
    *,
    quadrature: Quadrature = DEFAULT,
) -> jax.Array:
    """⟨w_r^power⟩ [(km/s)^power] of `capture_speed_distribution`.

    Eqs. `vmomentcapn2` to `vmomentcapnminus1`.

    Args:
        power: −2, 0, 2 or 4. For −2 the result is NaN if the gas is too hot to be bound,
            3T/mᵢ > v_esc², where the quadrature fails.
    """
    variance = _nuclear_variance(target, temperature)
    moment = capture_moment(_half(power), escape_speed, variance, halo, quadrature)
    return checks.nan_unless((power >= 0) | (3 * variance <= escape_speed**2), moment)


@pointwise(speed=_ANY_SPEED, escape_speed=SPEED, temperature=TEMPERATURE)
def evaporation_speed_distribution(
    speed: Any, target: str, escape_speed: Any, temperature: Any
) -> jax.Array:
    """f_evap(w_r) [s/km], between a particle at the escape speed and nuclei.

    f_evap = (w_r/v_esc) [N(w_r − v_esc) − N(w_r + v_esc)], for a normal density N of variance T/mᵢ.

    Args:
        speed: w_r [km/s].
        target: a name from `SPECIES`.
        escape_speed: v_esc [km/s].
        temperature: of the nuclei [K].
    """
    return speed**2 * _blurred(speed, escape_speed, _nuclear_variance(target, temperature))


@pointwise(escape_speed=SPEED, temperature=TEMPERATURE)
def evaporation_speed_moment(
    power: int, target: str, escape_speed: Any, temperature: Any
) -> jax.Array:
    """⟨w_r^power⟩ [(km/s)^power] of `evaporation_speed_distribution`.

    Eqs. `vmomentevapn2` to `vmomentevapnminus1`.

    Args:
        power: −2, 0, 2 or 4.
    """
    return evaporation_moment(_half(power), escape_speed, _nuclear_variance(target, temperature))
