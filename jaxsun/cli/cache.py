"""JAX's persistent compilation cache, in the user's cache folder, kept whole and bounded.

JAX's own bound needs another package, and makes every reader take a lock.
"""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

MAX_BYTES = 500 * 10**6
_CLOCK_STEP = 2.0  # s, the coarsest in which a file system keeps times


@contextlib.contextmanager
def enabled() -> Iterator[None]:
    """Keep compiled code between runs, unless the user has set JAX's cache up or it cannot be."""
    import jax

    folder = None if "JAX_COMPILATION_CACHE_DIR" in os.environ else _usable_folder()
    if folder is None:
        yield
        return
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    remove_damaged(folder)
    try:
        yield
    finally:
        trim(folder, MAX_BYTES)


def remove_damaged(folder: Path) -> None:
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
        for entry, status in _entries(folder):
            if status.st_mtime >= checked:
                try:
                    decompress_executable(entry.read_bytes())
                except Exception:  # each compressor has its own class
                    entry.unlink(missing_ok=True)


def trim(folder: Path, limit: int) -> None:
    """Keep the entries that were used last, up to `limit` bytes."""
    size = 0
    for entry, status in sorted(_entries(folder), key=lambda e: -max(e[1].st_atime, e[1].st_mtime)):
        if (size := size + status.st_size) > limit:
            with contextlib.suppress(OSError):
                entry.unlink()


def _entries(folder: Path) -> list[tuple[Path, os.stat_result]]:
    entries = []
    for entry in folder.glob("*-cache"):
        with contextlib.suppress(OSError):  # another run has just removed it
            entries.append((entry, entry.stat()))
    return entries


def _usable_folder() -> Path | None:
    import platformdirs

    try:
        folder = platformdirs.user_cache_path("jaxsun", appauthor=False) / "compiled"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # private: it holds code that is run
    except (OSError, RuntimeError):  # RuntimeError: no home folder
        return None
    return folder if os.access(folder, os.R_OK | os.W_OK | os.X_OK) else None
