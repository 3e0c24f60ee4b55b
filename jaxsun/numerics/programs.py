"""Compiling with options of our own, into fewer kernels, and only once."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar

import jax
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jax.stages import Compiled

from jaxsun.numerics import executables, loaded

Result = TypeVar("Result")

# XLA's older code generator takes less than half as long over a small kernel. It does not
# vectorise one that overwrites its own input, which XLA arranges if an input of the result's shape
# has no later use. So costly kernels are written to have no such input.
# On the paper's rates it saves 40% of the compiling, and the lower level up to 25%. Compiling in
# 4 parts for XLA's 32 saves 20%. None slows the program. JAX 0.12 lacks the first.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": 4,
}


@cache
def options() -> dict[str, Any]:
    """The `compiler_options` for this machine: those that its XLA knows, and none beside a GPU."""
    if jax.default_backend() != "cpu":
        return {}
    return {name: value for name, value in _CPU_OPTIONS.items() if _is_known(name, value)}


def _is_known(name: str, value: Any) -> bool:
    try:
        with jax.core.eval_context():
            jax.jit(lambda: None).lower().compile({name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


def one_kernel(function: Callable[..., Result]) -> Callable[..., Result]:
    """`function` as a single kernel on a CPU, for a loop of steps too small to be worth starting.

    XLA marks its own smallest loops so. It must hold no matrix product, sum along an axis, scatter
    or sort, for which XLA may call a library.
    """
    program = jax.jit(function)

    def marked(*arguments: Any) -> Result:
        return set_xla_metadata(program(*arguments), xla_cpu_small_call=True, inlineable=False)

    @wraps(function)
    def chosen(*arguments: Any) -> Result:
        return jax.lax.platform_dependent(*arguments, cpu=marked, default=program)

    return chosen


class Program:
    """`function` under `jax.jit`. For known arguments, its machine code is kept for later runs.

    Only then does it get `options`, which JAX allows only outside every transformation.

    Args:
        function: of positional arguments.
        static_argnums: as for `jax.jit`.
        brief: whether it runs so briefly that it is not worth optimising. It then compiles in a
            third of the time, and runs for twice as long or more.
        shardings: `in_shardings` and `out_shardings`, each one sharding for all the arrays.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        static_argnums: int | tuple[int, ...] = (),
        brief: bool = False,
        **shardings: jax.sharding.Sharding,
    ) -> None:
        self._function, self._shardings, self._brief = function, shardings, brief
        self._static = (static_argnums,) if isinstance(static_argnums, int) else static_argnums
        self.recipe = function, self._static

        @wraps(function)
        def with_room(*arguments: Any) -> Any:
            loaded.make_room()  # what is traced is about to be compiled
            return function(*arguments)

        self.traced = jax.jit(with_room, static_argnums=self._static, **shardings)  # type: ignore[call-overload]

    def __call__(self, *arguments: Any) -> Any:
        return self.known_or(self.traced, *arguments)

    def known(self, *arguments: Any) -> Any:
        """The result for arguments that hold no tracer. It is computed at once, even in a `jit`."""
        return self(*arguments)

    def known_or(self, otherwise: Callable[..., Any], *arguments: Any) -> Any:
        """`known`, or `otherwise`(*arguments) if they hold a tracer."""
        static = tuple([(i, x) for i, x in enumerate(arguments) if i in self._static])
        leaves, tree = jax.tree.flatten(
            [x for i, x in enumerate(arguments) if i not in self._static]
        )
        kinds = tuple([_describer(type(leaf))(leaf) for leaf in leaves])  # type: ignore[arg-type]
        if None in kinds:
            return otherwise(*arguments)
        config: Any = jax.config
        if config.jax_disable_jit or config.jax_debug_nans or config.jax_debug_infs:
            with jax.core.eval_context():
                return self.traced(*arguments)
        setting = (
            kinds,
            config.jax_enable_x64,
            config.jax_default_device,
            config.jax_default_matmul_precision,
            jax.sharding.get_abstract_mesh(),
        )
        key = self, static, tree, setting
        # Inside a `grad`, the call too would otherwise miss JAX's quick dispatch every time.
        with jax.core.eval_context():
            executable = loaded.find(key) or self._first(key, leaves)
            return executable(*leaves)

    def _first(self, key: tuple, leaves: list) -> Compiled:
        loaded.make_room()
        with executables.announced(getattr(self._function, "__name__", "program")):
            found = self._executable(leaves, *key[1:])
        loaded.hold(key, found)
        return found

    def _executable(self, leaves: list, static: tuple, tree: Any, setting: tuple) -> Compiled:
        # JAX keeps what it compiles for as long as the function lives, so each gets its own.
        def flat(*leaves: Any) -> Any:
            arguments = jax.tree.unflatten(tree, leaves)
            for place, value in static:
                arguments.insert(place, value)
            return self._function(*arguments)

        flat.__name__ = getattr(self._function, "__name__", "program")
        described = repr((setting, _CPU_OPTIONS, self._shardings, self._brief))
        return executables.executable(flat, leaves, (self, static, tree), described, self._jit)

    def _jit(self, function: Callable[..., Any]) -> Any:
        chosen = options()
        if chosen and (self._brief or jax.config.read("jax_disable_most_optimizations")):
            chosen = chosen | {"xla_backend_optimization_level": 0}
        return jax.jit(function, compiler_options=chosen, **self._shardings)  # type: ignore[call-overload]


@cache
def _describer(cls: type) -> Callable[[Any], tuple | None]:
    """For an argument of this class: its shape and type, and any device that it is tied to.

    None for a tracer. Asking each argument with `isinstance` would slow the quickest calls.
    """

    def on_device(leaf: Any) -> tuple:
        aval = leaf.aval
        return aval.shape, aval.dtype, aval.weak_type, leaf.committed and leaf.sharding

    def other(leaf: Any) -> tuple:
        aval = jax.typeof(leaf)
        return aval.shape, aval.dtype, aval.weak_type, False

    if issubclass(cls, jax.core.Tracer):
        return lambda _: None
    if cls in (np.ndarray, np.float64):
        return lambda leaf: (leaf.shape, leaf.dtype, False, False)
    return on_device if hasattr(cls, "committed") else other
