"""How much memory a computation takes, and how much an accelerator has."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.extend.core

# Where the device does not tell, as when a program is exported for one that is not there [bytes].
_SMALL_DEVICE = 4e9


def device_memory() -> float:
    """What JAX may use of the default device [bytes]."""
    return (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit", _SMALL_DEVICE)


def peak(function: Callable[..., Any], *arguments: Any) -> int:
    """The most that is held at once [bytes], if every array is made in the order written.

    XLA never makes most of them, so this is usually too high.
    """
    return max(_peak(jax.make_jaxpr(function)(*arguments).jaxpr, {}), 1)


def _peak(jaxpr: Any, known: dict[int, int]) -> int:
    if id(jaxpr) not in known:
        alive = {id(x): _size(x) for x in jaxpr.outvars}
        most = sum(alive.values())
        for equation in reversed(jaxpr.eqns):
            alive |= {id(x): _size(x) for x in equation.invars}
            inner = jax.extend.core.jaxprs_in_params(equation.params)
            most = max(most, sum(alive.values()) + max((_peak(x, known) for x in inner), default=0))
            for x in equation.outvars:
                alive.pop(id(x), None)
        known[id(jaxpr)] = most
    return known[id(jaxpr)]


def _size(variable: Any) -> int:
    return math.prod(variable.aval.shape) * variable.aval.dtype.itemsize
