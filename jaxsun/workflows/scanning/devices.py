"""One function on all the devices of all the processes at once."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxsun.numerics.programs import Program


def on_host(tree: Any) -> Any:
    """`tree` in NumPy, since the user's arrays may be pinned to a single device."""
    return jax.tree.map(lambda leaf: np.asarray(leaf, dtype=_kind(leaf)), tree)


def _kind(leaf: Any) -> type:
    return bool if np.asarray(leaf).dtype == bool else float


def spread(
    function: Callable[..., jax.Array], devices: tuple[jax.Device, ...]
) -> Callable[..., jax.Array]:
    """`function`(masses, values, fixed), compiled, with an equal share of rows on each device."""
    if len(devices) == 1:
        return Program(function)
    mesh = Mesh(np.array(devices), ("rows",))
    split, whole = PartitionSpec("rows"), PartitionSpec()
    sharded = jax.shard_map(
        function, mesh=mesh, in_specs=(split, split, whole), out_specs=split, check_vma=False
    )
    everywhere = NamedSharding(mesh, whole)
    return Program(sharded, in_shardings=everywhere, out_shardings=everywhere)
