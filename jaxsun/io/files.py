"""Output files: refused before the work if they cannot be written, and never left half-written."""

import contextlib
import hashlib
import os
import platform
import re
import secrets
import shutil
import stat
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

PathLike = str | os.PathLike[str]

_unfinished: set[Path] = set()

_DRAFT = re.compile(r"\.jaxsun-[0-9a-f]{16}(?:-(?P<host>[0-9a-f]{8})-(?P<pid>\d{1,9}))?(\.[^.]*)?")
_ABANDONED_AFTER = 86400.0  # s without a change, where the writer cannot be asked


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

    An earlier file keeps its permissions, and a symbolic link is written through. The temporary
    files that killed runs left in the same folder are removed.
    """
    with _blaming(path):
        target = _target(path)
        _discard_abandoned(target.parent)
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


def _discard_abandoned(folder: Path) -> None:
    for draft in folder.glob(".jaxsun-*"):
        with contextlib.suppress(OSError):
            if (name := _DRAFT.fullmatch(draft.name)) is None:
                continue
            if name["host"] == _host() and os.name == "posix":
                abandoned = not _is_running(int(name["pid"]))
            else:
                abandoned = time.time() - draft.stat().st_mtime > _ABANDONED_AFTER
            if abandoned:
                draft.unlink()


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)  # on POSIX, this sends nothing
    except ProcessLookupError:
        return False
    return True


def _host() -> str:
    """A tag for where this process's id is valid: a cluster's nodes and containers share disks."""
    place = platform.node()
    with contextlib.suppress(OSError):
        place += os.readlink("/proc/self/ns/pid")
    return hashlib.sha256(os.fsencode(place)).hexdigest()[:8]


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
    writer = f"{_host()}-{os.getpid()}"
    draft = target.with_name(f".jaxsun-{secrets.token_hex(8)}-{writer}{suffix[:16]}")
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
