"""The functions of `jaxsun.literal`."""

from jaxtyping import Array, Float

from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.types import Numbers
from jaxsun.models.arguments import SPEED, TEMPERATURE, require_speed
from jaxsun.models.calls import pointwise
from jaxsun.models.paper.literal import local, whole_star
from jaxsun.models.paper.literal.integrals import Method, Orders
from jaxsun.models.paper.literal.whole_star import Evaporation
from jaxsun.models.paper.prepare import for_paper, for_target
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import contact, paper_law, target_masses

_AZIMUTHS = ("integrated", "mean_q2")

_at_one_speed = pointwise(speed=SPEED, escape_speed=SPEED, temperature=TEMPERATURE)
_omega_plus, _omega_minus = _at_one_speed(local.omega_plus), _at_one_speed(local.omega_minus)
_transition = pointwise(speed=SPEED, final_speed=SPEED, temperature=TEMPERATURE)(
    local.transition_rate
)
_local = pointwise(escape_speed=SPEED, temperature=TEMPERATURE, dm_temperature=TEMPERATURE)(
    local.local_evaporation_rate
)
_whole_star = pointwise()(whole_star.evaporation_rates)


def _method(dm: DarkMatter, azimuth: str, orders: Orders | None) -> Method:
    """The checked options."""
    if not isinstance(orders, Orders | None):
        raise TypeError(f"orders must be a literal.Orders; got {orders!r}")
    return Method(
        paper_law(dm),
        form_factor=bool(contact(dm).form_factor_slope(target_masses(dm)).any()),
        mean_q2=checks.choice("azimuth", azimuth, _AZIMUTHS) == "mean_q2",
        orders=orders or Orders(),
    )


def transition_rate(
    dm: DarkMatter,
    speed: Numbers,
    final_speed: Numbers,
    target: str,
    temperature: Numbers,
    *,
    azimuth: str = "integrated",
    orders: Orders | None = None,
) -> Float[Array, "*batch"]:
    """R(w → v)/nᵢ [cm³/s per km/s]: R⁺ where v > w (eq. C.34), and R⁻ where v < w.

    R = ∫ds ∫dt (32 μ₊⁴/√π) k³ nᵢ (dσᵢ/dcosθ) (vt/w) exp(−k²v_N²), with k² = mᵢ/2T, over
    t + s > max(v, w) and |t − s| < min(v, w).

    Args:
        speed: w, before the collision [km/s].
        final_speed: v, after it [km/s].
        target: a name from `SPECIES`.
        temperature: of the nuclei [K].
    """
    dm = for_target(dm, target)
    return _transition(dm, speed, final_speed, temperature, _method(dm, azimuth, orders))


def omega_plus(
    dm: DarkMatter,
    speed: Numbers,
    target: str,
    escape_speed: Numbers,
    temperature: Numbers,
    *,
    azimuth: str = "integrated",
    orders: Orders | None = None,
) -> Float[Array, "*batch"]:
    """Ω⁺(w)/nᵢ [cm³/s], the integral of R⁺ over v > v_esc (eq. C.33).

    Args:
        speed: w of a bound particle [km/s], at most `escape_speed`.
        target: a name from `SPECIES`.
        escape_speed: [km/s].
        temperature: of the nuclei [K].
    """
    require_speed("at most", speed, escape_speed)
    dm = for_target(dm, target)
    return _omega_plus(dm, speed, escape_speed, temperature, _method(dm, azimuth, orders))


def omega_minus(
    dm: DarkMatter,
    speed: Numbers,
    target: str,
    escape_speed: Numbers,
    temperature: Numbers,
    *,
    azimuth: str = "integrated",
    orders: Orders | None = None,
) -> Float[Array, "*batch"]:
    """Ω⁻(w)/nᵢ [cm³/s], the integral of R⁻ over v < v_esc, with the nuclei in thermal motion.

    `jaxsun.omega_minus` is its limit at zero temperature.

    Args:
        speed: w of a free particle [km/s], at least `escape_speed`.
        target: a name from `SPECIES`.
        escape_speed: [km/s].
        temperature: of the nuclei [K].
    """
    require_speed("at least", speed, escape_speed)
    dm = for_target(dm, target)
    return _omega_minus(dm, speed, escape_speed, temperature, _method(dm, azimuth, orders))


def local_evaporation_rate(
    dm: DarkMatter,
    target: str,
    escape_speed: Numbers,
    temperature: Numbers,
    dm_temperature: Numbers,
    *,
    azimuth: str = "integrated",
    orders: Orders | None = None,
) -> Float[Array, "*batch"]:
    """∫ 4πw² (m/2πT_χ)^1.5 exp(−mw²/2T_χ) Ω⁺(w)/nᵢ dw [cm³/s] over w < v_esc.

    Args:
        target: a name from `SPECIES`.
        escape_speed: [km/s].
        temperature: of the nuclei [K].
        dm_temperature: T_χ [K].
    """
    dm = for_target(dm, target)
    return _local(dm, escape_speed, temperature, dm_temperature, _method(dm, azimuth, orders))


def evaporation_rates(
    dm: DarkMatter,
    star: Star | None = None,
    *,
    azimuth: str = "integrated",
    orders: Orders | None = None,
    quadrature: Quadrature | None = None,
) -> Evaporation:
    """E, E_iso and E_LTE [1/s]: ∫dr 4πr² η(r) n_χ(r) Σᵢ nᵢ(r) × `local_evaporation_rate`.

    Args:
        quadrature: the orders for T_χ, K, n_χ and η, which come from the default path.
    """
    dm, inside = for_paper(dm, star, quadrature)
    return _whole_star(dm, inside, _method(dm, azimuth, orders))


def evaporation_rate(
    dm: DarkMatter,
    star: Star | None = None,
    *,
    azimuth: str = "integrated",
    orders: Orders | None = None,
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """E [1/s] alone; see `evaporation_rates`."""
    rates = evaporation_rates(dm, star, azimuth=azimuth, orders=orders, quadrature=quadrature)
    return rates.evaporation
