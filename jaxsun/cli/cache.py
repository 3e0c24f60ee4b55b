"""JAX's persistent compilation cache, for what a command compiles outside a `Program`.

That is chiefly the derivatives of a fit. It shares the store's folder and its bound, since JAX's
own bound needs another package, and makes every reader take a lock.
"""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

_ENDING = "-cache"
_CLOCK_STEP = 2.0  # s, the coarsest in which a file system keeps times


@contextlib.contextmanager
def enabled() -> Iterator[None]:
    """Keep compiled code between runs, unless the user has set JAX's cache up or it cannot be."""
    import jax

    from jaxsun.numerics import store

    folder = None if "JAX_COMPILATION_CACHE_DIR" in os.environ else store.folder()
    if folder is None or not os.access(folder, os.R_OK | os.W_OK | os.X_OK):
        yield
        return
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    remove_damaged(folder, store.entries(folder, _ENDING))
    try:
        yield
    finally:
        store.trim(folder, _ENDING)


def remove_damaged(folder: Path, entries: list[tuple[Path, os.stat_result]]) -> None:
    """Remove the entries that a killed run or a full disk cut off: JAX never replaces them.

    Each is checked once, by the first run after it changed.
    """
    try:  # JAX picks the compression by what is installed, and has no public name for it
        from jax._src.compilation_cache import decompress_executable
    except ImportError:
        return
    stamp = folder / "checked"
    with contextlib.suppress(OSError):
        checked = stamp.stat().st_mtime - _CLOCK_STEP if stamp.exists() else 0.0
        stamp.touch()
        for entry, status in entries:
            if status.st_mtime >= checked:
                try:
                    decompress_executable(entry.read_bytes())
                except Exception:  # each compressor has its own class
                    entry.unlink(missing_ok=True)
