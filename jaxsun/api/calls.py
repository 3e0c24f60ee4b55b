"""What makes a kernel for one point fit for users: defaults, checks, broadcasting and jit."""

import functools
import inspect
import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp

from jaxsun.api.arguments import KINDS, resolve
from jaxsun.core import checks, precision
from jaxsun.models.paper.interior import Interior
from jaxsun.numerics.derivatives import forward_in_scalars

Result = TypeVar("Result")
Arguments = dict[str, Any]

# The arguments whose own numbers broadcast, with the prefix of their names in a message.
_DESCRIBED = {"dm": "", "halo": "halo."}


def pointwise(
    *, sequential: bool = False, forward: bool = True, **numbers: tuple[str, checks.Domain]
) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """Decorate a kernel that is written for scalars. A bad traced number makes its results NaN.

    Arguments are known by name, and `dm`, `star`, `halo` and `quadrature` get their defaults. The
    numbers of `dm` and `halo` broadcast. Any other pytree with a `valid` method, such as a star or
    its prepared form, is shared by all the points. The remaining arguments are static. An
    `Interior` named `inside` warns of the NaN that its grid causes.

    Args:
        sequential: run the points one after another, in the memory of one, also for gradients.
            Otherwise they are mapped together, and share the work that they have in common.
        forward: take derivatives in the particle's numbers in forward mode, even under `jax.grad`.
        numbers: the (unit, domain) of each argument that is a number. They broadcast too.
    """

    def decorate(kernel: Callable[..., Result]) -> Callable[..., Result]:
        signature = inspect.signature(kernel)

        def broadcast(traced: Arguments, static: tuple) -> Any:
            point: Any = functools.partial(_guarded, kernel, numbers, dict(static))
            if forward and "dm" in traced:
                point = functools.partial(_forward_in_particle, point)
            return _broadcast(point, traced, numbers, _in_turn if sequential else _together)

        broadcast.__name__ = kernel.__name__
        compiled = jax.jit(broadcast, static_argnums=1)

        @functools.wraps(kernel)
        def public(*args: Any, **kwargs: Any) -> Result:
            precision.require()
            bound = signature.bind(*args, **kwargs)
            bound.apply_defaults()
            traced: Arguments = {}
            static: list[tuple[str, Any]] = []
            for name, value in bound.arguments.items():
                if name in KINDS:
                    value = resolve(name, value)
                elif name in numbers and not (value is signature.parameters[name].default is None):
                    value = checks.number(name, value, *numbers[name])
                if name in numbers or hasattr(value, "valid"):
                    traced[name] = value
                else:
                    static.append((name, tuple(value) if isinstance(value, list) else value))
            results = compiled(traced, tuple(static))
            if isinstance(inside := traced.get("inside"), Interior):
                inside.explain(results, traced["dm"], traced.get("halo"))
            return results

        return public

    return decorate


def _broadcast(
    kernel: Callable[[Arguments], Any], traced: Arguments, numbers: dict, over: Callable[..., Any]
) -> Any:
    """`kernel` at each point of the broadcast scalars."""
    given = {name: traced[name] for name in (*numbers, *KINDS) if traced.get(name) is not None}
    traced = traced | jax.tree.map(checks.widened, given)
    described = {name: prefix for name, prefix in _DESCRIBED.items() if name in traced}
    scalars = {name: traced[name] for name in numbers if name in given}
    for name, prefix in described.items():
        entries = traced[name]._entries()
        scalars |= {prefix + key: x for key, x, declared in entries if not declared.profile}

    def point(values: Arguments) -> Any:
        arguments = traced | {name: values[name] for name in numbers if name in given}
        for name, prefix in described.items():
            arguments[name] = traced[name]._mapped(lambda key, x, _: values.get(key, x), prefix)
        return kernel(arguments)

    shape = checks.broadcastable(scalars)
    padded = {n: x.reshape((1,) * (len(shape) - x.ndim) + x.shape) for n, x in scalars.items()}
    return over(point, padded, shape) if shape else point(scalars)


def _together(point: Callable[..., Any], scalars: Arguments, shape: tuple[int, ...]) -> Any:
    """Each scalar is mapped along its own axes alone.

    So the work that depends only on the mass is done once for all the cross-sections.
    """
    for axis in reversed(range(len(shape))):
        axes = {name: None if x.shape[axis] == 1 else 0 for name, x in scalars.items()}
        point = jax.vmap(point, in_axes=(axes,), axis_size=shape[axis])
    return point({name: jnp.squeeze(x) for name, x in scalars.items()})


def _in_turn(point: Callable[..., Any], scalars: Arguments, shape: tuple[int, ...]) -> Any:
    rows = {n: jnp.broadcast_to(x, shape).reshape(math.prod(shape)) for n, x in scalars.items()}
    results = jax.lax.map(jax.checkpoint(point), rows)
    return jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), results)


def _guarded(kernel: Callable[..., Any], numbers: dict, static: dict, arguments: Arguments) -> Any:
    """`kernel`, with NaN in its results and their derivatives if an argument is bad."""
    safe, flags = dict(arguments), []
    for name, value in arguments.items():
        if name not in numbers:
            flags.append(value.valid())
            safe[name] = value.guarded() if name in _DESCRIBED else value
        elif value is not None:
            flags.append(numbers[name][1].contains(value))
            safe[name] = checks.nan_unless(flags[-1], value)
    valid = functools.reduce(jnp.logical_and, flags)

    def guard(leaf: Any) -> Any:
        # A flag or a count has no NaN.
        inexact = jnp.issubdtype(jnp.result_type(leaf), jnp.inexact)
        return checks.nan_unless(valid, leaf) if inexact else leaf

    return jax.tree.map(guard, kernel(**safe, **static))


def _forward_in_particle(kernel: Callable[[Arguments], Any], arguments: Arguments) -> Any:
    """`kernel`, with the cheap derivatives in the particle's numbers."""
    others = {name: value for name, value in arguments.items() if name != "dm"}
    return forward_in_scalars(lambda dm, rest: kernel(rest | {"dm": dm}))(arguments["dm"], others)
