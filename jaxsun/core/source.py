"""The package's own files, as they were when it was imported."""

import functools
import hashlib
import os
from pathlib import Path

_ROOT = Path(__file__).parents[1]


def _stamps() -> dict[str, tuple[int, int, int]]:
    found = {}
    for folder, inner, names in os.walk(_ROOT):
        inner[:] = [name for name in inner if name != "__pycache__"]
        for name in names:
            if name.endswith((".py", ".csv", ".json")):
                try:
                    status = os.stat(path := os.path.join(folder, name))
                except OSError:  # an editor's lock, or a file that is being saved
                    continue
                found[path] = status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return found


_AT_IMPORT = _stamps()


def digest() -> str | None:
    """A hash of the code and its tables. None if they changed since the import, or are zipped."""
    return _contents() if _AT_IMPORT and _stamps() == _AT_IMPORT else None


@functools.cache
def _contents() -> str:
    hashes = [hashlib.sha256(Path(path).read_bytes()).digest() for path in sorted(_AT_IMPORT)]
    return hashlib.sha256(b"".join(hashes)).hexdigest()
