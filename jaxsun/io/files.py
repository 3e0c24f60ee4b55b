"""Output files: refused before the work if they cannot be written, and never left half-written."""

import contextlib
import os
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path

PathLike = str | os.PathLike[str]

_unfinished: set[Path] = set()


def check_writable(path: PathLike, *, size: int = 0, inputs: Iterable[PathLike] = ()) -> Path:
    """`path`, or `OSError` with the reason why `atomic` could not write it. Changes nothing.

    Args:
        path: the file to write.
        size: the bytes that must be free on its disk.
        inputs: files that the work reads, and that must therefore not be replaced.
    """
    with _blaming(path):
        target = _target(path)
        if target.exists() and any(os.path.exists(f) and target.samefile(f) for f in inputs):
            raise FileExistsError("it is also an input; choose another name")
        # Only trying tells: permission bits know nothing of read-only mounts, quotas and ACLs.
        with _draft_of(target):
            pass
        if size and size > (free := shutil.disk_usage(target.parent).free):
            raise OSError(f"it needs {size / 1e9:.3g} GB and the disk has {free / 1e9:.3g} GB free")
    return Path(path).expanduser()


@contextlib.contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """A temporary file with the suffix of `path`, which replaces it if the block succeeds.

    An earlier file keeps its permissions, and a symbolic link is written through.
    """
    with _blaming(path):
        target = _target(path)
        with _draft_of(target, Path(path).suffix) as draft:
            yield draft
            with open(draft, "rb+") as written:
                os.fsync(written.fileno())
            with contextlib.suppress(OSError):  # no earlier file, or a disk without permissions
                shutil.copymode(target, draft)
            os.replace(draft, target)


def write_text(path: PathLike, text: str) -> None:
    """Write `text` atomically, in UTF-8."""
    with atomic(path) as draft:
        draft.write_bytes(text.encode("utf-8", "backslashreplace"))


def discard_unfinished() -> None:
    """Remove the temporary files of the writes in progress, for a process that is about to die."""
    for draft in tuple(_unfinished):
        with contextlib.suppress(OSError):
            draft.unlink()


def _target(path: PathLike) -> Path:
    if not os.path.basename(path):
        raise IsADirectoryError("it has no file name")
    target = Path(os.path.realpath(Path(path).expanduser()))
    try:
        mode = os.stat(Path(path).expanduser()).st_mode
    except FileNotFoundError:
        if not target.parent.is_dir():
            raise FileNotFoundError(f"the folder {str(target.parent)!r} does not exist") from None
        return target
    if stat.S_ISDIR(mode):
        raise IsADirectoryError("it is a folder")
    if not stat.S_ISREG(mode):
        raise OSError("it is not a regular file")
    # A rename would replace a protected file without asking.
    if not mode & 0o222 or not os.access(target, os.W_OK):
        raise PermissionError("it is read-only")
    return target


@contextlib.contextmanager
def _draft_of(target: Path, suffix: str = "") -> Iterator[Path]:
    # In the same folder, since only a rename within one file system is atomic.
    draft = target.with_name(f".jaxsun-{secrets.token_hex(8)}{suffix[:16]}")
    _unfinished.add(draft)
    try:
        draft.touch(exist_ok=False)
        yield draft
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
        _unfinished.discard(draft)


@contextlib.contextmanager
def _blaming(path: PathLike) -> Iterator[None]:
    """Reword an `OSError` to name the user's path, not the temporary file."""
    try:
        yield
    except OSError as error:
        reason = error.strerror or str(error)
        if reason.startswith("cannot write "):  # from a nested write of another file
            raise
        raise type(error)(f"cannot write {os.fspath(path)!r}: {reason}") from error
