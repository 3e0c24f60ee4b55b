"""The executables that this process holds. Old ones go before its memory mappings run out.

Each kernel of a program takes three mappings, and XLA crashes at Linux's limit, usually 65,530.
"""

import gc
import time
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path

import jax
import jax.extend.backend
from jax.stages import Compiled

from jaxsun.numerics import fingerprint

# The share of the limit above which programs are released. The rest is for the next one.
_CROWDED = 0.5
_MOST = 1000  # executables, where the system has no such limit


@dataclass(slots=True)
class _Entry:
    executable: Compiled
    used: float


class _Held(dict[Hashable, _Entry]):
    def cache_clear(self) -> None:
        """`jax.clear_caches` calls this."""
        self.clear()
        fingerprint.forget()

    __hash__ = object.__hash__  # type: ignore[assignment]


_held = _Held()
jax.extend.backend.register_backend_cache(_held, "jaxsun's programs")


def find(key: Hashable) -> Compiled | None:
    """The executable that `hold` was given for `key`, unless it has been released."""
    if (entry := _held.get(key)) is None:
        return None
    entry.used = time.monotonic()
    return entry.executable


def hold(key: Hashable, executable: Compiled) -> None:
    _held[key] = _Entry(executable, time.monotonic())


def make_room() -> None:
    """Release our least recently used programs, and if that is not enough, those that JAX holds."""
    while _held and (len(_held) > _MOST or _is_crowded()):
        ages = sorted((entry.used, i, key) for i, (key, entry) in enumerate(list(_held.items())))
        for *_, key in ages[: len(ages) // 3 + 1]:
            _held.pop(key, None)
        gc.collect()
    if _is_crowded():
        jax.clear_caches()
        gc.collect()


def _is_crowded() -> bool:
    try:
        return mappings() > _CROWDED * int(Path("/proc/sys/vm/max_map_count").read_text())
    except OSError:
        return False


def mappings() -> int:
    """How many memory mappings the process has, on Linux."""
    return Path("/proc/self/maps").read_bytes().count(b"\n")
