"""Keeping LAPACK to one thread for a while.

On matrices as small as ours its threads gain nothing, and they spin while XLA's need the cores.
"""

import contextlib
import threading
from collections.abc import Iterator
from functools import cache
from typing import Any

import jax
from threadpoolctl import ThreadpoolController

from jaxsun.numerics.stages import concrete

_lock = threading.Lock()


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (JAX calls the LAPACK that this loads)

    return ThreadpoolController()


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The user's setting is back once the first caller leaves.

    Only the thread that sets the limit can lift it. So hold it around a whole pool of threads.
    """
    with contextlib.ExitStack() as stack:
        if _lock.acquire(blocking=False):
            stack.callback(_lock.release)
            stack.enter_context(_libraries().limit(limits=1, user_api="blas"))
        yield


def wait_for(result: Any) -> None:
    """Until it is computed, if that is being done now. Under `jax.grad` alone, it is."""
    jax.block_until_ready(concrete(result))
