"""Compiling with options of our own, and into fewer kernels."""

from collections.abc import Callable
from functools import cache, cached_property, wraps
from typing import Any, TypeVar

import jax
from jax.experimental.xla_metadata import set_xla_metadata

from jaxsun.core import checks

Result = TypeVar("Result")

# XLA's older code generator takes less than half as long over a small kernel. It does not
# vectorise one that overwrites its own input, which XLA arranges if an input of the result's shape
# has no later use. So costly kernels are written to have no such input.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_cpu_prefer_vector_width": 512,
}


@cache
def options() -> dict[str, Any]:
    """The `compiler_options` for this machine: none on a GPU, or if this XLA does not know them."""
    if jax.default_backend() != "cpu":
        return {}
    try:
        with jax.core.eval_context():
            jax.jit(lambda: None).lower().compile(_CPU_OPTIONS)
    except jax.errors.JaxRuntimeError:
        return {}
    return _CPU_OPTIONS


def one_kernel(function: Callable[..., Result]) -> Callable[..., Result]:
    """`function` as a single kernel on a CPU, for a loop of steps too small to be worth starting.

    XLA marks its own smallest loops so. It must hold no matrix product, sum along an axis, scatter
    or sort, for which XLA may call a library.
    """
    program = jax.jit(function)

    @wraps(function)
    def marked(*arguments: Any) -> Result:
        results = program(*arguments)
        if jax.default_backend() != "cpu":
            return results
        return set_xla_metadata(results, xla_cpu_small_call=True, inlineable=False)

    return marked


class Program:
    """`function` under `jax.jit`, with `options` wherever its arguments are known.

    JAX allows them only outside every transformation.
    """

    def __init__(self, function: Callable[..., Any], **settings: Any) -> None:
        self._function, self._settings = function, settings
        self.traced = jax.jit(function, **settings)

    def __call__(self, *arguments: Any) -> Any:
        return (self.traced if checks.is_traced(arguments) else self.known)(*arguments)

    def known(self, *arguments: Any) -> Any:
        """The result for arguments that hold no tracer. It is computed at once, even in a `jit`."""
        with jax.core.eval_context():
            return self._tuned(*arguments)

    @cached_property
    def _tuned(self) -> Callable[..., Any]:
        return jax.jit(self._function, compiler_options=options(), **self._settings)
