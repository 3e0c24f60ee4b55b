"""A user's loss as a function of a few numbers in a box, compiled once."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Float

from jaxsun.core import checks
from jaxsun.core.types import Real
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


def values_of(dm: DarkMatter) -> dict[str, Real]:
    """The numbers that can be fitted: the mass, the interaction's strength, any annihilation."""
    values = {"mass": dm.mass, dm.scattering.strength_name: dm.strength}
    return values if dm.annihilation is None else values | {"annihilation": dm.annihilation}


def parameter(dm: DarkMatter, name: str) -> Parameter:
    """How to treat one of `values_of(dm)`. A strength other than σ₀ is scaled as σ₀ would be."""
    if name in PARAMETERS:
        return PARAMETERS[name]
    like, power = PARAMETERS["sigma0"], dm.scattering.strength_power
    guess, reach = float(dm.strength), 1e12 ** (1 / power)
    bounds = guess / reach, guess * reach
    return Parameter(
        dm.scattering.strength_unit, bounds, like.spread ** (1 / power), like.stride / power
    )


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
        loss: Callable[[DarkMatter], Float[ArrayLike, ""]],
        dm: DarkMatter,
        bounds: Mapping[str, tuple[float, float]],
        fixed: Sequence[str],
    ) -> None:
        present = values_of(dm)
        for name in (*bounds, *fixed):
            checks.choice("parameter", name, present)
        if any(np.ndim(leaf) for leaf in jax.tree.leaves(dm)):
            raise ValueError("dm must be one particle; pass an array of them as starts")
        # An annihilation of zero has no logarithm, and stays zero.
        self.names = tuple(n for n in present if n not in fixed and present[n] > 0)
        if not self.names:
            raise ValueError("every parameter is fixed: there is nothing to fit")
        self.dm = dm
        self.parameters = {name: parameter(dm, name) for name in self.names}
        self.strides = np.array([one.stride for one in self.parameters.values()])
        self.bounds = np.array(
            [_checked_bounds(*item, bounds) for item in self.parameters.items()]
        ).T
        self.lower, self.upper = np.log(self.bounds) / self.strides
        self.evaluations = 0
        self.on_evaluation: Callable[[Point], None] = lambda point: None

        def scalar_loss(x: jax.Array) -> jax.Array:
            value = jnp.asarray(loss(self._with(jnp.exp(x * self.strides))), dtype=float)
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
        return self._with(np.moveaxis(values, -1, 0))

    def _with(self, values: np.ndarray | jax.Array) -> DarkMatter:
        changes = dict(zip(self.names, values, strict=True))
        strength = changes.pop(self.dm.scattering.strength_name, None)
        return (self.dm if strength is None else self.dm.with_strength(strength)).replace(**changes)

    def locate(self, dm: DarkMatter) -> np.ndarray:
        """One row of x for each element of `dm`; `ValueError` if one is out of bounds."""
        columns, given = [], values_of(self.dm) | values_of(dm)
        for name, (lower, upper) in zip(self.names, self.bounds.T, strict=True):
            inside = checks.Domain(
                f"within the bounds {lower:g} to {upper:g}",
                lambda value, lower=lower, upper=upper: (value >= lower) & (value <= upper),  # type: ignore[misc]
            )
            columns.append(
                checks.number(f"a starting {name}", given[name], self.parameters[name].unit, inside)
            )
        values = np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, len(self.names))
        return np.clip(np.log(values) / self.strides, self.lower, self.upper)


def _checked_bounds(
    name: str, parameter: Parameter, bounds: Mapping[str, tuple[float, float]]
) -> np.ndarray:
    given = bounds.get(name, parameter.bounds)
    pair = checks.number(f"the bounds of {name}", given, parameter.unit)
    if pair.shape != (2,) or pair[0] >= pair[1]:
        raise ValueError(f"the bounds of {name} must be (lower, upper), in order; got {given!r}")
    return pair
