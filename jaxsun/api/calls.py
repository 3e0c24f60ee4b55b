"""What makes a kernel for one point a public function: defaults, checks, broadcasting and jit."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.api.concrete import prepare
from jaxsun.bodies.star import Star
from jaxsun.core import checks, precision
from jaxsun.core.pytree import unchecked
from jaxsun.halos.halo import Halo, TabulatedHalo
from jaxsun.models.paper.shells import has_targets, is_valid
from jaxsun.numerics.derivatives import forward_in_scalars
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter

Function = TypeVar("Function", bound=Callable[..., Any])

# The default of `star`, `halo` and `quadrature`. The kernel gets the real thing in its place.
DEFAULT: Any = None

RADIUS = ("r/R", checks.FRACTION)
SPEED = ("km/s", checks.POSITIVE)
TEMPERATURE = ("K", checks.POSITIVE)

_PARTICLE = {
    "mass": checks.POSITIVE,
    "sigma0": checks.POSITIVE,
    "annihilation": checks.NON_NEGATIVE,
}


def _sun() -> Star:
    from jaxsun.bodies.suns import sun

    return sun()


@functools.cache
def _halo() -> Halo:
    """The default halo, on the device, so that no call has to copy it there."""
    with jax.ensure_compile_time_eval():
        return jax.device_put(Halo())


_KINDS: dict[str, tuple[Any, Callable[[], Any] | None, str]] = {
    "dm": (DarkMatter, None, "a DarkMatter"),
    "star": (Star, _sun, "a Star, as from sun() or read_star()"),
    "halo": ((Halo, TabulatedHalo), _halo, "a Halo or a TabulatedHalo"),
    "quadrature": (Quadrature, functools.cache(Quadrature), "a Quadrature"),
}


def resolve(name: str, value: Any) -> Any:
    """The argument `dm`, `star`, `halo` or `quadrature`, with its default in place of None."""
    kind, default, words = _KINDS[name]
    if value is None and default is not None:
        return default()
    if not isinstance(value, kind):
        shown = repr(value) if np.isscalar(value) or value is None else type(value).__name__
        raise TypeError(f"{name} must be {words}; got {shown}")
    return value


def pointwise(**numbers: tuple[str, checks.Domain]) -> Callable[[Function], Function]:
    """Decorate a kernel that is written for scalars.

    Arguments are known by name. `dm`, `star`, `halo` and `quadrature` get their defaults. Each of
    `numbers`, given as (unit, domain), is checked, and broadcasts with the numbers of `dm` and
    `halo`. All other arguments are static. A bad traced number makes its results NaN.
    """

    def decorate(kernel: Function) -> Function:
        signature = inspect.signature(kernel)

        def broadcast(traced: dict[str, Any], static: tuple) -> Any:
            point = functools.partial(_guarded, kernel, numbers, dict(static))
            return _broadcast(functools.partial(_differentiable, point), traced, numbers)

        broadcast.__name__ = kernel.__name__
        compiled = jax.jit(broadcast, static_argnums=1)

        @functools.wraps(kernel)
        def public(*args: Any, **kwargs: Any) -> Any:
            precision.require()
            bound = signature.bind(*args, **kwargs)
            bound.apply_defaults()
            traced: dict[str, Any] = {}
            static: list[tuple[str, Any]] = []
            for name, value in bound.arguments.items():
                if name in _KINDS:
                    value = resolve(name, value)
                elif name in numbers and not (value is signature.parameters[name].default is None):
                    value = checks.number(name, value, *numbers[name])
                if name in numbers or name in ("dm", "star", "halo"):
                    traced[name] = value
                else:
                    static.append((name, tuple(value) if isinstance(value, list) else value))
            if "dm" in traced and "star" in traced and "quadrature" in bound.arguments:
                traced["star"], traced["prepared"] = prepare(
                    traced["star"], traced["dm"].species, dict(static)["quadrature"]
                )
            return compiled(traced, tuple(static))

        return cast(Function, public)

    return decorate


def speed_is(words: str, holds: Callable[[Any, Any], Any]) -> Callable[[Function], Function]:
    """Refuse a concrete `speed` on the wrong side of `escape_speed`."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def checked(*args: Any, **kwargs: Any) -> Any:
            given = inspect.signature(function).bind(*args, **kwargs).arguments
            names = "speed", "escape_speed"
            speeds = {n: checks.number(n, given[n], "km/s", checks.NON_NEGATIVE) for n in names}
            checks.broadcastable(speeds)
            if not checks.is_traced(speeds) and not holds(*speeds.values()).all():
                raise ValueError(
                    f"speed must be {words} escape_speed; got {speeds['speed']} and "
                    f"{speeds['escape_speed']} [km/s]"
                )
            return function(*args, **kwargs)

        return cast(Function, checked)

    return decorate


def _broadcast(kernel: Callable[..., Any], traced: dict[str, Any], numbers: dict) -> Any:
    """`kernel` over the broadcast scalars, each mapped along its own axes alone.

    So the work that depends only on the mass is done once for all the cross-sections.
    """
    traced = jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype=float), traced)
    scalars = {name: traced[name] for name in numbers}
    if "dm" in traced:
        scalars |= {name: getattr(traced["dm"], name) for name in _PARTICLE}
    if "halo" in traced:
        scalars |= {f"halo.{n}": getattr(traced["halo"], n) for n in traced["halo"]._SCALARS}
    scalars = {name: value for name, value in scalars.items() if value is not None}
    shape = checks.broadcastable(scalars)

    def point(values: dict[str, jax.Array]) -> Any:
        arguments = traced | {name: values[name] for name in numbers if name in values}
        if "dm" in traced:
            own = {name: values[name] for name in _PARTICLE if name in values}
            arguments["dm"] = _with(traced["dm"], own)
        if "halo" in traced:
            own = {name[5:]: value for name, value in values.items() if name.startswith("halo.")}
            arguments["halo"] = _with(traced["halo"], own)
        return kernel(arguments)

    mapped: Callable[..., Any] = point
    padded = {n: (1,) * (len(shape) - value.ndim) + value.shape for n, value in scalars.items()}
    for axis in reversed(range(len(shape))):
        axes = {name: None if sizes[axis] == 1 else 0 for name, sizes in padded.items()}
        mapped = jax.vmap(mapped, in_axes=(axes,), axis_size=shape[axis])
    return mapped({name: jnp.squeeze(value) for name, value in scalars.items()})


def _with(tree: Any, fields: dict[str, Any]) -> Any:
    return unchecked(type(tree), **(tree.__dict__ | fields))


def _guarded(kernel: Callable[..., Any], numbers: dict, static: dict, arguments: dict) -> Any:
    """`kernel`, with NaN in its results and their derivatives if an argument is bad."""
    flags = []

    def guard(tree: Any, valid: Any) -> Any:
        flags.append(valid)
        return jax.tree.map(lambda leaf: checks.nan_unless(valid, leaf), tree)

    safe = dict(arguments)
    prepared = safe.pop("prepared", None)
    for name, value in arguments.items():
        if name == "dm":
            fields = {n: x for n in _PARTICLE if (x := getattr(value, n)) is not None}
            guarded = {n: guard(x, _PARTICLE[n].contains(x)) for n, x in fields.items()}
            safe[name] = _with(value, guarded)
        elif name == "star" and prepared is None:
            flags.append(is_valid(value))
            if "prepared" in arguments:
                flags.append(has_targets(value, arguments["dm"].species))
        elif name == "star":
            flags.append(prepared[0] > 0)
            key = arguments["dm"].species, static["quadrature"]
            safe[name] = _with(value, {"interiors": {key: prepared[1]}})
        elif name == "halo":
            safe[name] = guard(value, value._valid())
        elif name in numbers and value is not None:
            safe[name] = guard(value, numbers[name][1].contains(value))
    valid = functools.reduce(jnp.logical_and, flags)
    return jax.tree.map(lambda leaf: checks.nan_unless(valid, leaf), kernel(**safe, **static))


def _differentiable(kernel: Callable[[dict], Any], arguments: dict[str, Any]) -> Any:
    """`kernel`, with the cheap derivatives in the particle's numbers."""
    if "dm" not in arguments:
        return kernel(arguments)

    def at(scalars: tuple, rest: dict[str, Any]) -> Any:
        return kernel(rest | {"dm": _with(rest["dm"], dict(zip(_PARTICLE, scalars, strict=True)))})

    dm = arguments["dm"]
    rest = arguments | {"dm": _with(dm, dict.fromkeys(_PARTICLE))}
    return forward_in_scalars(at)(tuple(getattr(dm, name) for name in _PARTICLE), rest)
