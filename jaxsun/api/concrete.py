"""The work on a star that JAX is not tracing, done once, in NumPy.

It would otherwise be a quarter of every compilation, and be repeated in every call.
"""

from typing import Any
from weakref import WeakKeyDictionary

import jax
import numpy as np

from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.models.paper.interior import Interior, interior
from jaxsun.models.paper.shells import has_targets, is_valid
from jaxsun.numerics.quadrature import Quadrature

_PREPARED: WeakKeyDictionary[Star, dict] = WeakKeyDictionary()


def prepare(
    star: Star, species: tuple[str, ...], quadrature: Quadrature
) -> tuple[Star, tuple[Any, Interior] | None]:
    """The star and, unless it is traced, its `is_valid` and `interior`, all on the device."""
    key = species, quadrature
    known = _PREPARED.get(star, {})
    if key in known:
        return known[key]
    if checks.is_traced(star):
        return star, None
    on_host = jax.tree.map(lambda leaf: np.asarray(leaf, dtype=float), star)
    valid = is_valid(on_host)
    if not has_targets(on_host, species):
        raise ValueError(f"the star has none of the particle's targets: {', '.join(species)}")
    with np.errstate(all="ignore"):
        prepared = on_host, (valid, interior(on_host, species, quadrature))
    # Concrete even inside `jit`, so that no tracer is kept.
    with jax.ensure_compile_time_eval():
        prepared = jax.device_put(prepared)
    if not any(isinstance(x, np.ndarray) and x.flags.writeable for x in jax.tree.leaves(star)):
        _PREPARED[star] = known | {key: prepared}
    return prepared
