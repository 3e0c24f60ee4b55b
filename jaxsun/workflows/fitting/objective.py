"""A user's loss as a function of a few numbers in a box, compiled once."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.core import checks
from jaxsun.particles.dark_matter import DarkMatter


class Parameter(NamedTuple):
    """How the search treats one number of a `DarkMatter`."""

    unit: str
    bounds: tuple[float, float]  # unless the user sets others
    spread: float  # without the user's bounds, starts lie within this factor of the guess
    stride: float  # the longest step in the logarithm


# Evaporation switches off within a factor 1.5 in mass, so long steps in mass would jump over it.
PARAMETERS = {
    "mass": Parameter("GeV", (0.1, 1e5), 2.5, 0.5),
    "sigma0": Parameter("cm²", (1e-50, 1e-26), 100.0, 2.0),
    "annihilation": Parameter("cm³/s", (1e-60, 1e-10), 100.0, 2.0),
}


class Point(NamedTuple):
    """The loss and its gradient at x."""

    x: np.ndarray
    loss: float
    gradient: np.ndarray

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.loss) and np.isfinite(self.gradient).all())


class Objective:
    """The loss at x = ln(parameter)/stride, for the parameters that are not fixed."""

    def __init__(
        self,
        loss: Callable[[DarkMatter], Any],
        dm: DarkMatter,
        bounds: Mapping[str, tuple[float, float]],
        fixed: Sequence[str],
    ) -> None:
        present = [name for name in PARAMETERS if getattr(dm, name) is not None]
        for name in (*bounds, *fixed):
            checks.choice("parameter", name, present)
        if any(np.ndim(getattr(dm, name)) for name in present):
            raise ValueError("dm must be one particle; pass an array of them as starts")
        # An annihilation of zero has no logarithm, and stays zero.
        self.names = tuple(n for n in present if n not in fixed and getattr(dm, n) > 0)
        if not self.names:
            raise ValueError("every parameter is fixed: there is nothing to fit")
        self.dm = dm
        self.strides = np.array([PARAMETERS[name].stride for name in self.names])
        self.bounds = np.array([_checked_bounds(name, bounds) for name in self.names]).T
        self.lower, self.upper = np.log(self.bounds) / self.strides
        self.evaluations = 0
        self.on_evaluation: Callable[[Point], None] = lambda point: None

        def scalar_loss(x: jax.Array) -> jax.Array:
            values = dict(zip(self.names, jnp.exp(x * self.strides), strict=True))
            value = jnp.asarray(loss(dm.replace(**values)), dtype=float)
            if value.shape:
                raise ValueError(f"loss must return one number; got an array of {value.shape}")
            return value

        self._value_and_grad = jax.jit(jax.value_and_grad(scalar_loss))

    def __call__(self, x: np.ndarray) -> Point:
        value, gradient = self._value_and_grad(x)
        point = Point(x, float(value), np.asarray(gradient))
        self.evaluations += 1
        self.on_evaluation(point)
        return point

    def particle(self, x: np.ndarray) -> DarkMatter:
        """The particle at x, whose last axis runs over `names`."""
        values = np.clip(np.exp(x * self.strides), *self.bounds)
        values = np.where(x <= self.lower, self.bounds[0], values)
        values = np.where(x >= self.upper, self.bounds[1], values)
        return self.dm.replace(**dict(zip(self.names, np.moveaxis(values, -1, 0), strict=True)))

    def locate(self, dm: DarkMatter) -> np.ndarray:
        """One row of x for each element of `dm`; `ValueError` if one is out of bounds."""
        columns = []
        for name, (lower, upper) in zip(self.names, self.bounds.T, strict=True):
            given = getattr(self.dm if getattr(dm, name) is None else dm, name)
            inside = checks.Domain(
                f"within the bounds {lower:g} to {upper:g}",
                lambda value, lower=lower, upper=upper: (value >= lower) & (value <= upper),  # type: ignore[misc]
            )
            columns.append(
                checks.number(f"a starting {name}", given, PARAMETERS[name].unit, inside)
            )
        values = np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, len(self.names))
        return np.clip(np.log(values) / self.strides, self.lower, self.upper)


def _checked_bounds(name: str, bounds: Mapping[str, tuple[float, float]]) -> np.ndarray:
    parameter = PARAMETERS[name]
    given = bounds.get(name, parameter.bounds)
    pair = checks.number(f"the bounds of {name}", given, parameter.unit)
    if pair.shape != (2,) or pair[0] >= pair[1]:
        raise ValueError(f"the bounds of {name} must be (lower, upper), in order; got {given!r}")
    return pair
