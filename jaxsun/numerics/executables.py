"""Machine code for a function: from the store if an earlier run left it there, or else compiled.

The store has two kinds of entry. An executable is kept under the hash of its computation, which
takes tracing to find. For jaxsun's own functions, a note under the hash of the recipe names the
executable, so that a later run does not even trace.
"""

import contextlib
import copyreg
import math
import os
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.stages import Compiled, Lowered

from jaxsun.numerics import fingerprint, store

_PATIENCE = 2.0  # s before a terminal is told why nothing happens


def _usual_layout() -> Any:
    return getattr(jax.typeof(np.zeros(())), "layout", None)


# JAX 0.12 compares this marker by identity, and pickles it as a new object. A loaded program's
# results would then fail the check of their type in a gradient.
if _usual_layout() is not None:
    copyreg.pickle(type(_usual_layout()), lambda _: (_usual_layout, ()))


def executable(
    function: Callable[..., Any], leaves: list, recipe: Any, setting: str, jit: Callable[..., Any]
) -> Compiled:
    """`jit(function)`, for arguments such as `leaves`.

    Args:
        function: of arrays alone, and made for this call, which may rename it.
        leaves: its arguments.
        recipe: all that `function` was made from.
        setting: the arguments' types and devices, and all that decides what `jit` does.
        jit: `jax.jit`, with options.
    """
    folder = store.folder() if jax.process_count() == 1 else None
    if folder:
        context, own = fingerprint.of_environment(setting), fingerprint.of_recipe(recipe)
        if own and (found := _noted(context + own, len(leaves))):
            return found
    if keeping := folder and os.access(folder, os.W_OK):
        function.__name__ += "_stored"  # see `_kept`
    lowered = jit(function).lower(*leaves)
    if not keeping or (computation := _computation(lowered)) is None:
        return lowered.compile()
    key = context + computation
    compiled = _loaded(key, lowered.out_tree, len(leaves)) or _kept(key, lowered)
    if own:
        with contextlib.suppress(Exception):  # not every tree can be pickled
            store.write(context + own, (key, lowered.out_tree))
    return compiled


def _noted(key: str, count: int) -> Compiled | None:
    try:
        computation, results = store.read(key)
    except Exception:  # there is no note, or its tree cannot be rebuilt
        return None
    return _loaded(computation, results, count)


def _computation(lowered: Lowered) -> str | None:
    """Its hash, or None if it calls back into this process."""
    text = lowered.as_text()
    # JAX leaves large constants and unused arguments out of the text, and has no public name for
    # either. Without the second, f(a, b) = 2a could be served for f(a, b) = 2b.
    constants = getattr(lowered._lowering, "const_args", None)
    used = getattr(lowered._lowering, "compile_args", {}).get("kept_var_idx")
    if constants is None or used is None or "callback" in text:
        return None
    return fingerprint.of_computation(f"{sorted(used)}{text}", constants)


def _kept(key: str, lowered: Lowered) -> Compiled:
    """Compile and store it, past JAX's own cache.

    XLA serialises an executable that it loaded from there without its kernels. So none with our
    names may enter that cache. The setting that keeps them out lasts for this block and thread.
    """
    try:
        from jax._src.config import persistent_cache_min_compile_time_secs as worth_caching
    except ImportError:
        return lowered.compile()
    with worth_caching(math.inf):
        compiled = lowered.compile()
    with contextlib.suppress(Exception):  # not every backend can
        code = serialize_executable.serialize(compiled)[0]
        devices = compiled.runtime_executable().local_devices()  # type: ignore[union-attr]
        store.write(key, (code, devices[0].platform, [device.id for device in devices]))
    return compiled


def _loaded(key: str, results: Any, count: int) -> Compiled | None:
    try:
        if (entry := store.read(key)) is None:
            return None
        code, platform, numbers = entry
        if b"lapack_" in code:  # JAX finds LAPACK only as it lowers a call, and crashes without it
            jax.jit(jax.lax.linalg.lu).trace(np.eye(2)).lower(lowering_platforms=("cpu",))
        devices = {device.id: device for device in jax.devices(platform)}
        arguments = jax.tree.structure(((0,) * count, {}))
        return serialize_executable.deserialize_and_load(
            code, arguments, results, platform, [devices[number] for number in numbers]
        )
    except Exception:  # whatever the cause, compiling mends it
        return None


@contextlib.contextmanager
def announced(name: str) -> Iterator[None]:
    """Tell a terminal what is being compiled, if it takes long."""

    def say() -> None:
        message = f"compiling {name.strip('_')}"
        if (folder := store.folder()) and os.access(folder, os.W_OK):
            message += ", and keeping it for later runs"
        with contextlib.suppress(OSError, ValueError, AttributeError):  # closed, or there is none
            if sys.stderr.isatty():
                print(f"\rjaxsun: {message}".ljust(80), file=sys.stderr, flush=True)

    timer = threading.Timer(_PATIENCE, say)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
