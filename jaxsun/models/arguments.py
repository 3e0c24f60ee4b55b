"""The arguments that the public functions share: their defaults, units and checks."""

import functools
from collections.abc import Callable
from typing import Any, Literal

import jax
import numpy as np

from jaxsun.bodies.star import Star
from jaxsun.bodies.suns import sun
from jaxsun.bodies.track import Track
from jaxsun.core import checks
from jaxsun.core.types import Numbers
from jaxsun.halos.halo import AnyHalo
from jaxsun.halos.maxwellian import Halo
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter

RADIUS = ("r/R", checks.FRACTION)
SPEED = ("km/s", checks.POSITIVE)
ANY_SPEED = ("km/s", checks.NON_NEGATIVE)
TEMPERATURE = ("K", checks.POSITIVE)
TIME = ("yr", checks.NON_NEGATIVE)


@functools.cache
def _halo() -> Halo:
    """The default halo, on the device, so that no call has to copy it there."""
    with jax.ensure_compile_time_eval():
        return jax.device_put(Halo())


# name: (class, default, the class in words)
KINDS: dict[str, tuple[type, Callable[[], Any] | None, str]] = {
    "dm": (DarkMatter, None, "a DarkMatter"),
    "star": (Star, sun, "a Star, as from sun() or read_star()"),
    "halo": (AnyHalo, _halo, "a Halo or a TabulatedHalo"),
    "quadrature": (Quadrature, functools.cache(Quadrature), "a Quadrature"),
}


def resolve(name: str, value: Any) -> Any:
    """The argument `dm`, `star`, `halo` or `quadrature`, with its default in place of None."""
    kind, default, words = KINDS[name]
    if value is None and default is not None:
        return default()
    if not isinstance(value, kind):
        shown = repr(value) if np.isscalar(value) or value is None else type(value).__name__
        hint = ": use population_history, or one of its stars" if isinstance(value, Track) else ""
        raise TypeError(f"{name} must be {words}; got {shown}{hint}")
    if isinstance(value, Star) and (np.ndim(value.temperature) != 1 or np.ndim(value.mass)):
        raise ValueError("star holds several stars; map over them with jax.vmap")
    return value


def require_speed(
    side: Literal["at most", "at least"], speed: Numbers, escape_speed: Numbers
) -> None:
    """Refuse a concrete `speed` on the wrong side of `escape_speed`."""
    speeds = {
        "speed": checks.number("speed", speed, *ANY_SPEED),
        "escape_speed": checks.number("escape_speed", escape_speed, *ANY_SPEED),
    }
    checks.broadcastable(speeds)
    holds = np.less_equal if side == "at most" else np.greater_equal
    if not checks.is_traced(speeds) and not holds(*speeds.values()).all():
        raise ValueError(
            f"speed must be {side} escape_speed; got {speeds['speed']} and "
            f"{speeds['escape_speed']} [km/s]"
        )
