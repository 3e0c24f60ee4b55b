"""Hashes that tell whether a program of an earlier run is the one that is wanted now."""

import dataclasses
import enum
import functools
import hashlib
import os
import platform
import sys
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
import scipy

from jaxsun import __version__
from jaxsun.core import source
from jaxsun.numerics import footprint

_LIBRARIES = {"jax", "jaxlib", "jaxtyping", "numpy", "scipy", *sys.stdlib_module_names}
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...))
# JAX's settings with these words in their names leave a program as it is.
_HARMLESS = ("cache", "_log", "traceback")
# They change as programs are run, and are no part of any.
_BOOKKEEPING = "jaxsun.numerics.programs", "jaxsun.numerics.blas"
_PROCESSOR = ("vendor_id", "model name", "flags", "CPU implementer", "CPU part", "Features")

# The hash of each module and class when it was first met. JAX keeps traces of them as they were.
_first_met: dict[Any, str] = {}


class _Unknown(Exception):
    """What a value does cannot be told from jaxsun's source."""


def of_environment(setting: str) -> str:
    """All that decides the machine code of a given computation: versions, settings and hardware."""
    settings = {
        name: sorted(map(repr, value)) if isinstance(value, frozenset) else repr(value)
        for name, value in sorted(jax.config.values.items())
        if not any(word in name for word in _HARMLESS)
    }
    flags = [os.environ.get(name, "") for name in ("XLA_FLAGS", "LIBTPU_INIT_ARGS")]
    devices = [(x.id, x.device_kind, x.client.platform_version) for x in jax.devices()]
    memory = footprint.device_memory()  # it decides the size of blocks
    versions = __version__, jax.__version__, jaxlib.__version__, sys.version
    return _hashed(versions, settings, flags, devices, memory, _processor(), setting)


def of_computation(text: str, constants: list) -> str:
    """For anybody's function, once it is traced: its StableHLO, and the arrays that it holds."""
    return _hashed(text, *map(_array, constants))


def of_recipe(recipe: Any) -> str | None:
    """For a function and its static arguments, without tracing. None unless all is jaxsun's own.

    A user's function may read anything, so its name and its code say nothing of its result. Our own
    are known by their source, and by the present values in their modules, which may be patched.
    """
    walk = _Walk()
    try:
        if (files := source.digest()) is None:
            return None
        libraries = np.__version__, scipy.__version__, _installed("interpax")
        return _hashed(files, libraries, walk.described(recipe), walk.namespaces())
    except (_Unknown, RecursionError, OSError, ValueError, ImportError):
        return None


def forget() -> None:
    """For when JAX has dropped its traces."""
    _first_met.clear()


class _Walk:
    """Describes values in plain ones, and notes the modules and classes of ours that they use."""

    def __init__(self) -> None:
        self._used: dict[Any, None] = {}
        self._open: set[int] = set()
        self._in_namespace = False

    def namespaces(self) -> list[str]:
        """A hash of each module and class that was used, and of those that they use in turn."""
        self._in_namespace = True
        found: dict[Any, str] = {}
        while waiting := [space for space in self._used if space not in found]:
            for space in waiting:
                names = {n: x for n, x in vars(space).items() if not n.startswith(("__", "_abc"))}
                found[space] = _hashed(self.described([names, getattr(space, "__bases__", ())]))
                if _first_met.setdefault(space, found[space]) != found[space]:
                    _first_met[space] = "changed"
                    raise _Unknown
        return sorted(found.values())

    def described(self, value: Any) -> Any:
        kind = type(value)
        if kind in _PLAIN:
            return value
        if kind in (tuple, list):
            return kind.__name__, [self.described(x) for x in value]
        if kind in (dict, types.MappingProxyType):
            return "dict", [(self.described(key), self.described(x)) for key, x in value.items()]
        if kind in (set, frozenset):
            return "set", sorted(repr(self.described(x)) for x in value)
        if isinstance(value, np.ndarray | np.generic | jax.Array):
            return _array(value)
        if isinstance(value, jax.tree_util.PyTreeDef):
            return self.described([value.node_data(), value.children()])
        if isinstance(value, types.ModuleType):
            return self._namespace(value, value.__name__)
        if isinstance(value, type):
            return self._class(value)
        if kind is types.FunctionType and _is_ours(value.__globals__.get("__name__")):
            return self._function(value)
        if kind is functools.partial:
            return "partial", self.described([value.func, value.args, value.keywords])
        if kind is types.MethodType:
            return "method", self.described([value.__func__, value.__self__])
        if _is_ours(kind.__module__):
            return self._class(kind), self._inside(value, _state(value))
        return self._from_library(value)

    def _namespace(self, space: Any, module: str) -> str:
        if not _is_ours(module):
            _require(module.partition(".")[0] in _LIBRARIES)
        # What a package holds depends on what has been imported.
        elif not hasattr(space, "__path__") and module not in _BOOKKEEPING:
            self._used[space] = None
        return module

    def _class(self, cls: type) -> tuple[str, str]:
        _require(self._in_namespace or cls is type(None) or _is_global(cls))
        return self._namespace(cls, cls.__module__), cls.__qualname__

    def _function(self, function: types.FunctionType) -> Any:
        module, code = function.__globals__["__name__"], function.__code__
        name = self._namespace(sys.modules[module], module), code.co_qualname, code.co_firstlineno
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        held = [cells, function.__defaults__, function.__kwdefaults__]
        return name, code.co_code, self._inside(function, held)

    def _inside(self, owner: Any, held: Any) -> Any:
        """What `owner` holds, which may lead back to it."""
        if id(owner) in self._open:
            return "itself"
        self._open.add(id(owner))
        described = self.described(held)
        self._open.remove(id(owner))
        return described

    def _from_library(self, value: Any) -> Any:
        """Such as a function of ours under `jax.jit`, or a type's alias."""
        module = getattr(value, "__module__", None) or ""
        if not self._in_namespace:
            _require(_is_ours(module) and _is_global(value))
            return self._namespace(sys.modules[module], module), value.__qualname__
        if isinstance(value, types.FunctionType):
            self._namespace(None, value.__globals__.get("__name__", ""))
        inner = [getattr(value, name, None) for name in ("__wrapped__", "fget", "func")]
        name = getattr(value, "__name__", None)
        return self._class(type(value)), name, self.described(inner)


def _state(value: Any) -> Any:
    """What an instance of one of our classes holds. One that keeps caches names its `recipe`."""
    if hasattr(value, "recipe"):
        return value.recipe
    if isinstance(value, enum.Enum):
        return value.name
    if isinstance(value, tuple):
        return tuple(value)
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name, None) for field in dataclasses.fields(value)]
    _require(hasattr(value, "__dict__") and not isinstance(value, Mapping | list | set))
    lazy = functools.cached_property
    return {n: x for n, x in vars(value).items() if type(getattr(type(value), n, None)) is not lazy}


def _require(known: bool) -> None:
    if not known:
        raise _Unknown


def _is_ours(module: Any) -> bool:
    return isinstance(module, str) and module.partition(".")[0] == "jaxsun"


def _is_global(value: Any) -> bool:
    """Whether it is what its module has under its name, which a user's wrapper only copies."""
    name = getattr(value, "__qualname__", "")
    return getattr(sys.modules.get(value.__module__), name, None) is value


def _array(value: Any) -> tuple:
    _require(not isinstance(value, jax.core.Tracer))
    array = np.asarray(value)
    return str(array.dtype), array.shape, hashlib.sha256(array.tobytes()).hexdigest()


def _hashed(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


@functools.cache
def _installed(package: str) -> str:
    """Its version, without the time that importing it takes."""
    import importlib.metadata

    return importlib.metadata.version(package)


@functools.cache
def _processor() -> list[str]:
    """Its model and instruction sets. Where the system does not list them, the machine's name."""
    try:
        with Path("/proc/cpuinfo").open() as file:
            first = file.read(16_384).partition("\n\n")[0]
    except OSError:
        first = ""
    lines = [line for line in first.splitlines() if line.startswith(_PROCESSOR)]
    return [platform.system(), platform.machine(), *(lines or [platform.node()])]
