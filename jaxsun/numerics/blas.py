"""Keeping LAPACK to one thread for a while.

On matrices as small as ours its threads gain nothing, and they spin while XLA's need the cores.
"""

import contextlib
import threading
from collections.abc import Iterator
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limits: list[Any] = []  # one for each caller that is inside


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (JAX calls the LAPACK that this loads)

    return ThreadpoolController()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The user's setting is back once the last caller, on whichever thread, has left."""
    with _lock:
        _limits.append(_libraries().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            _limits.pop().restore_original_limits()
