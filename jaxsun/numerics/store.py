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
_BLOCK = 4096  # the least that a file takes of a disk [bytes]
_SUFFIX = ".jaxsun"


def folder() -> Path | None:
    """`JAXSUN_STORE`, or else one in the user's cache folder. None if it is off or unusable."""
    chosen = os.environ.get("JAXSUN_STORE", "")
    if chosen.lower() in ("off", "0", "false", "no"):
        return None
    if not chosen and not jax.config.jax_enable_compilation_cache:  # type: ignore[attr-defined]
        return None
    try:
        default = platformdirs.user_cache_path("jaxsun", appauthor=False) / "compiled"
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
            trim(place)


def trim(place: Path, *endings: str) -> None:
    """Keep what was used last, up to `MAX_BYTES`, of our entries and files with these `endings`."""
    total = 0
    found = entries(place, _SUFFIX, *endings)
    for path, status in sorted(found, key=lambda x: -max(x[1].st_atime, x[1].st_mtime)):
        if (total := total + max(status.st_size, _BLOCK)) > MAX_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()


def entries(place: Path, *endings: str) -> list[tuple[Path, os.stat_result]]:
    """The files with these `endings`."""
    found = []
    for path in place.glob("*"):
        with contextlib.suppress(OSError):  # another process has just removed it
            if path.name.endswith(endings):
                found.append((path, path.stat()))
    return found
