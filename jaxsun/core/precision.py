"""64-bit floats, without which σ₀ = 1e-40 and N = 1e46 cannot be held."""

import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _EnableOnImport:
    """Turns on 64-bit floats as soon as JAX has loaded, then removes itself.

    Importing JAX here would slow `jaxsun --help`, and setting JAX_ENABLE_X64 would reach the
    user's child processes.
    """

    searching = False

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if name != "jax" or self.searching:
            return None
        self.searching = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self.searching = False
        if spec is not None:
            execute = spec.loader.exec_module

            def execute_then_enable(module: ModuleType) -> None:
                execute(module)
                if module.__name__ == name:
                    sys.meta_path.remove(self)
                    enable()

            spec.loader.exec_module = execute_then_enable
        return spec


def enable() -> None:
    """Turn on 64-bit floats now, or when JAX is first imported."""
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)
    elif not any(isinstance(finder, _EnableOnImport) for finder in sys.meta_path):
        sys.meta_path.insert(0, _EnableOnImport())


def require() -> None:
    """Raise `RuntimeError` if the user has turned 64-bit floats off."""
    import jax

    if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        raise RuntimeError(
            "jaxsun needs 64-bit floats, and they are off: a cross-section of 1e-40 cm² does not "
            "fit in float32. Call jax.config.update('jax_enable_x64', True) first."
        )
