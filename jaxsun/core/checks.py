"""Bad input: an error where the value is known, and NaN where JAX is tracing it."""

import sys
import warnings
from collections.abc import Callable, Collection, Sequence
from types import FrameType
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

# A subnormal float is a whole number of steps. With fewer than this, it may be 0.05% off or more.
_FEWEST_STEPS = 1000


def is_traced(*values: Any) -> bool:
    """Whether a JAX transformation hides any of the values."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def widened(value: Any) -> jax.Array:
    """`value` as a JAX array of float64, also where it is too small to be a normal float32."""
    if isinstance(value, list | tuple):
        return jnp.asarray(jax.tree.map(widened, value))
    dtype = getattr(value, "dtype", np.dtype(float))
    if jnp.issubdtype(dtype, jnp.floating) and dtype.itemsize < 8:
        return _widened_float(value)
    return jnp.asarray(value, dtype=float)


@jax.custom_jvp
def _widened_float(value: jax.Array) -> jax.Array:
    """XLA takes a subnormal number, such as float32's 1e-39, for 0. So its bits are read.

    One with too few digits stays 0, which no positive quantity allows.
    """
    kind = jnp.finfo(value.dtype)
    bits = jax.lax.bitcast_convert_type(value, f"uint{kind.bits}").astype(np.int64)
    negative, steps = jnp.divmod(bits, 2 ** (kind.bits - 1))
    small = jnp.where(steps < _FEWEST_STEPS, 0, (1 - 2 * negative) * steps).astype(float)
    small *= 2.0 ** (kind.minexp - kind.nmant)
    return jnp.where(steps < 2**kind.nmant, small, jnp.asarray(value).astype(float))


_widened_float.defjvps(lambda tangent, *_: tangent.astype(float))


def _wrapping(value: Any) -> str | None:
    """What `np.asarray` would silently strip from `value`, or from an item of it, in words."""
    if isinstance(value, float | int | str | bytes | np.generic | jax.Array):
        return None
    if isinstance(value, Sequence):
        return next(filter(None, map(_wrapping, value)), None)
    # A table's column may carry its unit as text, which is only a label, or wrap a quantity.
    holders = value, getattr(value, "data", None), getattr(value, "dtype", None)
    units = [getattr(value, "unit", None), *(getattr(x, "units", None) for x in holders)]
    for unit in units:
        if unit is not None and not isinstance(unit, str):
            return f"a quantity in {unit}: convert it, and give its value"
    mask = getattr(value, "mask", None)
    if not callable(mask) and np.any(mask):
        return "an array with masked values: fill them in or leave them out"
    return None


def number(name: str, value: Any, unit: str, domain: Domain = POSITIVE) -> Any:
    """`value` in float64, or `ValueError` if it is concrete and outside `domain`.

    Every number from a user passes here first, since any conversion drops a unit or a mask.
    """
    precision.require()
    if type(value) in (float, np.float64) and domain.contains(value):
        return np.float64(value)
    allowed = f"{name} must be {domain.words}" + (f" [{unit}]" if unit else "")
    plain = f"{allowed}, as a plain number or an array of them"
    if wrapping := _wrapping(value):
        raise ValueError(f"{plain}; got {wrapping}")
    if is_traced(value):
        return widened(value)
    try:
        given = np.asarray(value)
    except ValueError:
        given = np.asarray(None)
    if given.dtype.kind not in "fiu":
        raise ValueError(f"{plain}; got {value!r}")
    array = given.astype(np.float64)
    narrow = given.dtype.kind == "f" and given.itemsize < 8
    if narrow and not domain.contains(np.float64(0)):
        least = _FEWEST_STEPS * float(np.finfo(given.dtype).smallest_subnormal)
        if (coarse := (array > 0) & (array < least)).any():
            raise ValueError(
                f"{name} = {array[coarse][0]:.3g} has lost its digits in {given.dtype}; use float64"
            )
    inside = domain.contains(array)
    if not inside.all():
        index = tuple(int(i) for i in np.argwhere(~inside)[0])
        place = f" at index {index[0] if len(index) == 1 else index}" if index else ""
        hint = f" (given as {given.dtype}; use float64)" if narrow else ""
        raise ValueError(f"{allowed}; got {array[index]}{place}{hint}")
    array.flags.writeable = False
    return array[()] if array.ndim == 0 else array


def broadcastable(numbers: dict[str, Any]) -> tuple[int, ...]:
    """The shape that the named arrays broadcast to, or `ValueError` if they do not."""
    if all(isinstance(value, float) for value in numbers.values()):
        return ()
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


def warn(message: str | Warning) -> None:
    """Give a warning, or a `UserWarning`, at the line outside the package that led to it."""
    level, package = 1, __name__.partition(".")[0]
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == package:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, stacklevel=level)


def nan_unless(valid: Any, value: Any) -> jax.Array:
    """`value` where `valid`, else NaN. As a product, it makes the derivatives NaN there too."""
    return value * jnp.where(valid, 1.0, jnp.nan)
