"""Agreement between the processes of a `jax.distributed` job. With one process it does nothing."""

import contextlib
import hashlib
import re
from collections.abc import Iterator

import jax
import numpy as np
from numpy.typing import ArrayLike


@contextlib.contextmanager
def together() -> Iterator[None]:
    """If the block fails in one process, raise in all, so that none waits for the dead one."""
    try:
        yield
    except Exception:
        _gather([1])
        raise
    if failed := np.flatnonzero(_gather([0])).tolist():
        raise RuntimeError(f"stopped, because process {failed[0]} failed: see its message")


def require_same(work: object) -> None:
    """Raise `ValueError` unless the pytree `work` is the same in all processes."""
    if jax.process_count() == 1:
        return
    leaves = jax.tree.leaves(work)
    numbers = np.concatenate([np.ravel(leaf) for leaf in leaves if not isinstance(leaf, str)])
    digest = list(hashlib.sha256(outline(work).encode()).digest())
    for own in (digest, numbers):
        # Up to rounding, in which different processors may differ.
        rows = _gather(own)
        same = np.isclose(rows, rows[0], rtol=1e-9, atol=0, equal_nan=True).all(axis=1)
        if not same.all():
            raise ValueError(
                f"process {same.argmin()} and process 0 were given different scans; all need the "
                "same grid, particle, star, halo and version of jaxsun"
            )


def outline(work: object) -> str:
    """All of the pytree `work` but its numbers, in words that are the same in every process."""
    leaves, structure = jax.tree.flatten(work)
    words = [leaf if isinstance(leaf, str) else np.shape(leaf) for leaf in leaves]
    return re.sub(" at 0x[0-9a-fA-F]+", "", ascii((structure, words)))


def agreed(array: np.ndarray) -> np.ndarray:
    """Process 0's `array`, flattened. Choices go through here, since rounding may sway them."""
    if jax.process_count() == 1:
        return array.ravel()
    size = int(_gather([array.size])[0, 0])
    own = array.ravel() if jax.process_index() == 0 else np.zeros(size)
    return (_gather(own)[0] if size else own).astype(array.dtype)


def _gather(numbers: ArrayLike) -> np.ndarray:
    """`numbers` from every process, one row each."""
    row = np.array(numbers, dtype=float)
    if jax.process_count() == 1:
        return row[None]
    from jax.experimental.multihost_utils import process_allgather

    return np.asarray(process_allgather(row))
