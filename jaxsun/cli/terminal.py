"""How a command ends: one-line errors and warnings, signals, and closed pipes."""

import contextlib
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from jaxsun.core.text import printable
from jaxsun.io import files

_STOPS = ("SIGINT", "SIGTERM", "SIGHUP")
_BROKEN_PIPE = 141  # what a shell reports for SIGPIPE


def say(message: str) -> None:
    """One line on standard error."""
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            print(f"jaxsun: {printable(message)}", file=sys.stderr, flush=True)


def supervise(command: Callable[[], int]) -> int:
    """Run `command`, and turn whatever stops it into one line and an exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with _stopping_on_signals(), warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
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
            return 1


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


def _stop(number: int, _: Any) -> None:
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
