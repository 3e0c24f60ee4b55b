"""Counting what JAX compiles."""

from unittest import mock

import jax

from jaxsun.numerics import executables


def compiled_by(call):
    """The names of the programs that `call()` compiles, or loads from the store or JAX's cache."""
    names, executable = [], executables.executable

    def listen(event, seconds, fun_name="", **details):
        if event == "/jax/core/compile/backend_compile_duration":
            names.append(fun_name)

    def noted(function, *rest):
        name, before = f"jit({function.__name__})", len(names)
        found = executable(function, *rest)
        names[before:] = [name]
        return found

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        with mock.patch.object(executables, "executable", noted):
            jax.block_until_ready(call())
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    return names
