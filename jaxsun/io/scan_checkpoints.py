"""The finished work of a running scan: rows of numbers, appended to a file as they come.

Each row ends in a checksum, so a kill or a full disk costs at most the row that it cut off. These
files are no format to rely on: only the program that wrote one ever reads it.
"""

import contextlib
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import platformdirs
from jaxtyping import Float

_PATTERN = "jaxsun-{}.checkpoint"
_ABANDONED_AFTER = 30 * 86400.0  # s
_BLOCK = 2**24  # bytes read at once


def default_folder() -> Path:
    return platformdirs.user_cache_path("jaxsun", appauthor=False) / "checkpoints"


def path_of(folder: Path, key: str) -> Path:
    return folder / _PATTERN.format(key)


def append(path: Path, rows: Float[np.ndarray, "row number"]) -> None:
    """Add `rows` to the file. The system has them when this returns, whatever ends the process."""
    records = [row.tobytes() for row in np.asarray(rows, dtype="<f8")]
    with open(path, "ab") as file:
        file.write(b"".join(record + _checksum(record) for record in records))


def read(path: Path, width: int) -> Iterator[Float[np.ndarray, "row number"]]:
    """The rows of `width` numbers, in blocks. A damaged row and all after it are removed."""
    size = 8 * width + 8
    with contextlib.suppress(OSError), open(path, "rb+") as file:
        while block := file.read(max(_BLOCK // size, 1) * size):
            whole = 0
            while (record := block[whole : whole + size])[-8:] == _checksum(record[:-8]):
                whole += size
            if whole:
                yield np.frombuffer(block[:whole], "<f8").reshape(-1, width + 1)[:, :-1]
            if whole < len(block):
                file.truncate(file.tell() - len(block) + whole)
                return


def remove_abandoned(folder: Path) -> None:
    """Remove the files that no scan has added to for a month."""
    for path in folder.glob(_PATTERN.format("*")):
        with contextlib.suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER:
                path.unlink()


def _checksum(record: bytes) -> bytes:
    # With the length, so that a stretch of zeros does not pass.
    return zlib.crc32(record).to_bytes(4, "little") + (len(record) % 2**32).to_bytes(4, "little")
