"""The types of the numbers that users give, and that the package holds."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import jax
import numpy as np

# What a user may give for a number: also an array, or nested lists of numbers.
Numbers: TypeAlias = float | np.number[Any] | np.ndarray | jax.Array | Sequence["Numbers"]
# A number once it is checked: float64, in NumPy unless JAX holds it.
Real: TypeAlias = np.ndarray | jax.Array


class Number(Protocol):
    """The type of a field that takes `Numbers`.

    It reads as a JAX array, although it holds NumPy's until a transformation replaces it.
    """

    def __get__(self, instance: object, owner: type | None = None) -> jax.Array: ...

    def __set__(self, instance: object, value: Numbers | None) -> None: ...
