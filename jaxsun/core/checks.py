"""Bad input: an error where the value is known, and NaN where JAX is tracing it."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.core import precision


class Domain(NamedTuple):
    """The values that a number may take, in words and as a test for NumPy and JAX arrays."""

    words: str
    contains: Callable[[Any], Any]


POSITIVE = Domain("positive and finite", lambda x: (x > 0) & (x < np.inf))
NON_NEGATIVE = Domain("zero or positive, and finite", lambda x: (x >= 0) & (x < np.inf))
FINITE = Domain("finite", lambda x: abs(x) < np.inf)
FRACTION = Domain("between 0 and 1", lambda x: (x >= 0) & (x <= 1))
COSINE = Domain("between -1 and 1", lambda x: (x >= -1) & (x <= 1))


def is_traced(*values: Any) -> bool:
    """Whether a JAX transformation hides any of the values."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def widened(value: Any) -> jax.Array:
    """`value` as a JAX array of float64."""
    return jnp.asarray(value, dtype=float)


def number(name: str, value: Any, unit: str, domain: Domain = POSITIVE) -> Any:
    """`value` in float64, or `ValueError` if it is concrete and outside `domain`."""
    precision.require()
    if is_traced(value):
        return widened(value)
    allowed = f"{name} must be {domain.words}" + (f" [{unit}]" if unit else "")
    try:
        given = np.asarray(value)
    except ValueError:
        given = np.asarray(None)
    if given.dtype.kind not in "fiu" or getattr(value, "unit", None) is not None:
        raise ValueError(f"{allowed}, as a plain number or an array of them; got {value!r}")
    array = given.astype(np.float64)
    inside = domain.contains(array)
    if not inside.all():
        index = tuple(int(i) for i in np.argwhere(~inside)[0])
        place = f" at index {index[0] if len(index) == 1 else index}" if index else ""
        hint = f" (given as {given.dtype}; use float64)" if given.dtype == np.float32 else ""
        raise ValueError(f"{allowed}; got {array[index]}{place}{hint}")
    array.flags.writeable = False
    return array[()] if array.ndim == 0 else array


def broadcastable(numbers: dict[str, Any]) -> tuple[int, ...]:
    """The shape that the named arrays broadcast to, or `ValueError` if they do not."""
    try:
        return np.broadcast_shapes(*(np.shape(value) for value in numbers.values()))
    except ValueError:
        arrays = [f"{name} {np.shape(value)}" for name, value in numbers.items() if np.ndim(value)]
        raise ValueError(
            f"the shapes of {' and '.join(arrays)} do not broadcast; for a plane, give one of "
            "them a new axis, as in mass[:, None]"
        ) from None


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    """`value`, or `ValueError` if it is not one of `allowed`."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"unknown {name} {value!r}; choose from {', '.join(allowed)}")
    return value


def nan_unless(valid: Any, value: Any) -> jax.Array:
    """`value` where `valid`, else NaN. As a product, it makes the derivatives NaN there too."""
    return value * jnp.where(valid, 1.0, jnp.nan)
