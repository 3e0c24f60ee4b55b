"""Evaporation at one place in a star."""

from jaxtyping import Array, Float

from jaxsun.core.types import Numbers
from jaxsun.models.arguments import ANY_SPEED, SPEED, TEMPERATURE, require_speed
from jaxsun.models.calls import pointwise
from jaxsun.models.paper import evaporation
from jaxsun.models.paper.prepare import for_target
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter

_omega_plus = pointwise(speed=ANY_SPEED, escape_speed=SPEED, temperature=TEMPERATURE)(
    evaporation.omega_plus
)
_local = pointwise(escape_speed=SPEED, temperature=TEMPERATURE, dm_temperature=TEMPERATURE)(
    evaporation.local_evaporation_rate
)


def omega_plus(
    dm: DarkMatter,
    speed: Numbers,
    target: str,
    escape_speed: Numbers,
    temperature: Numbers,
    *,
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """Ω⁺(w)/nᵢ [cm³/s]: the rate at which thermal nuclei kick a bound particle to above v_esc.

    It is the paper's eq. C.33, with the azimuth integrated.

    Args:
        speed: the particle's w [km/s], at most v_esc.
        target: a name from `SPECIES`.
        escape_speed: v_esc [km/s].
        temperature: of the nuclei [K].
    """
    require_speed("at most", speed, escape_speed)
    return _omega_plus(for_target(dm, target), speed, escape_speed, temperature, quadrature)


def local_evaporation_rate(
    dm: DarkMatter,
    target: str,
    escape_speed: Numbers,
    temperature: Numbers,
    dm_temperature: Numbers,
    *,
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """`omega_plus` [cm³/s], integrated over w < v_esc with a Maxwellian at `dm_temperature` [K].

    The Maxwellian is normalised over all speeds.
    """
    return _local(for_target(dm, target), escape_speed, temperature, dm_temperature, quadrature)
