"""64-bit floats, without which σ₀ = 1e-40 and N = 1e46 cannot be held."""

import os
import sys


def enable() -> None:
    """Turn on 64-bit floats, before the user makes an array.

    The command has its process to itself, so it leaves word in the environment, and `--help` need
    not wait for JAX. In a user's program, that would reach their child processes.
    """
    if "jax" not in sys.modules and _is_command():
        os.environ["JAX_ENABLE_X64"] = "1"
        return
    import jax

    jax.config.update("jax_enable_x64", True)


def _is_command() -> bool:
    """Whether the process was started as `jaxsun` or `python -m jaxsun`."""
    program = sys.argv[0] if sys.argv else ""
    if program == "-m":  # as it is while Python looks for the module
        program = sys.orig_argv[-len(sys.argv)].removeprefix("-m")
    return os.path.basename(program).removesuffix(".exe") == "jaxsun"


def require() -> None:
    """Raise `RuntimeError` if the user has turned 64-bit floats off."""
    import jax

    if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        raise RuntimeError(
            "jaxsun needs 64-bit floats, and they are off: a cross-section of 1e-40 cm² does not "
            "fit in float32. Call jax.config.update('jax_enable_x64', True) first."
        )
