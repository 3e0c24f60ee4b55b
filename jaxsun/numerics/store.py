"""Files that outlast the process, by key. A store that fails only costs time, and says nothing."""

import contextlib
import os
import pickle
import tempfile
import zlib
from pathlib import Path
from typing import Any

import jax
import platformdirs

MAX_BYTES = 500 * 10**6
_SUFFIX = ".jaxsun"


def folder() -> Path | None:
    """`JAXSUN_STORE`, or else one in the user's cache folder. None if it is off or unusable."""
    chosen = os.environ.get("JAXSUN_STORE", "")
    if chosen.lower() in ("off", "0", "false", "no"):
        return None
    if not chosen and not jax.config.jax_enable_compilation_cache:  # type: ignore[attr-defined]
        return None
    try:
        default = platformdirs.user_cache_path("jaxsun", appauthor=False) / "programs"
        path = Path(chosen).expanduser() if chosen else default
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):  # RuntimeError: no home folder
        return None
    return path


def read(key: str) -> Any:
    """What was written under `key`, or None if that is missing, damaged or somebody else's."""
    if (place := folder()) is None:
        return None
    path = place / (key + _SUFFIX)
    try:
        with path.open("rb") as file:
            # An entry is code that will be run.
            if hasattr(os, "getuid") and os.fstat(file.fileno()).st_uid != os.getuid():
                return None
            written_as, value = pickle.loads(zlib.decompress(file.read()))  # zlib has a checksum
    except (OSError, zlib.error):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return value if written_as == key else None


def write(key: str, value: Any) -> None:
    """Keep `value`. Another process sees all of it or nothing."""
    if (place := folder()) is None:
        return
    content = zlib.compress(pickle.dumps((key, value)), 1)
    with contextlib.suppress(OSError):
        # With the suffix, what a killed run leaves behind is trimmed in its turn.
        handle, unfinished = tempfile.mkstemp(_SUFFIX, "unfinished-", place)
        try:
            with open(handle, "wb") as file:
                file.write(content)
            os.replace(unfinished, place / (key + _SUFFIX))
        finally:
            Path(unfinished).unlink(missing_ok=True)
            _trim(place)


def _trim(place: Path) -> None:
    """Keep the entries that were used last, up to `MAX_BYTES`."""
    entries = []
    for path in place.glob("*" + _SUFFIX):
        with contextlib.suppress(OSError):  # another process has just removed it
            status = path.stat()
            entries.append((status.st_mtime, max(status.st_size, 4096), path))  # a disk's block
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        if (total := total + size) > MAX_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()
