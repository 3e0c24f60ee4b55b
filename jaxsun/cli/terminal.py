"""How a command ends: one-line errors and warnings, signals, and closed pipes."""

import contextlib
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import FrameType

from jaxsun.core.text import printable
from jaxsun.io import files

_STOPS = ("SIGINT", "SIGTERM", "SIGHUP")
_BROKEN_PIPE = 141  # what a shell reports for SIGPIPE


class UsageError(ValueError):
    """Options that do not go together. The exit status is that of argparse's own complaints."""


def say(message: str) -> None:
    """One line on standard error."""
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            print(f"jaxsun: {printable(message)}", file=sys.stderr, flush=True)


def warn_of_earlier(paths: Iterable[Path]) -> None:
    """Name those of `paths` that exist: this run did not write them, but might seem to have."""
    if earlier := [repr(str(path)) for path in paths if os.path.isfile(path)]:
        names = ", ".join(earlier)
        warnings.warn(f"left from an earlier run, and not of the new data: {names}", stacklevel=2)


def supervise(command: Callable[[], int]) -> int:
    """Run `command`, and turn whatever stops it into one line and an exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    shown: set[str] = set()

    def show_once(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            say(f"warning: {message}")

    with _stopping_on_signals(), warnings.catch_warnings():
        warnings.showwarning = show_once
        try:
            try:
                return command()
            finally:
                _flush()
        except BrokenPipeError:
            return _BROKEN_PIPE
        except Exception as error:
            if os.environ.get("JAXSUN_TRACEBACK"):
                raise
            say(f"error: {_explain(error)}")
            return 2 if isinstance(error, UsageError) else 1


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{os.fsdecode(error.filename)!r}: {error.strerror}"
    if isinstance(error, ValueError | OSError | MemoryError | RuntimeError):
        return str(error) or type(error).__name__
    return f"{type(error).__name__}: {error} (set JAXSUN_TRACEBACK=1 to see where)"


def _flush() -> None:
    if sys.stdout is None:
        return
    try:
        sys.stdout.flush()
    except OSError:
        # Python flushes again as it exits, and would report the same failure at length.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


@contextlib.contextmanager
def _stopping_on_signals() -> Iterator[None]:
    earlier = {}
    if threading.current_thread() is threading.main_thread():
        for number in (getattr(signal, name) for name in _STOPS if hasattr(signal, name)):
            if signal.getsignal(number) not in (signal.SIG_IGN, None):  # respect nohup
                earlier[number] = signal.signal(number, _stop)
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _stop(number: int, _: FrameType | None) -> None:
    """Clean up and die of the signal, so that a shell's loop stops too.

    An exception would not do: it is swallowed if it lands in JAX's garbage-collection callback,
    and a distributed job would wait for the other processes on its way out.
    """
    files.discard_unfinished()
    with contextlib.suppress(OSError):
        start = "\n" if os.isatty(2) else ""
        os.write(2, f"{start}jaxsun: stopped by {signal.Signals(number).name}\n".encode())
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)  # a container's first process ignores the signal
