"""A user's loss as a function of a few numbers in a box, compiled once."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Float

from jaxsun.core import checks
from jaxsun.core.types import Real
from jaxsun.numerics.programs import Program
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.particles.interaction import Interaction
from jaxsun.workflows.fitting.priors import Prior, value_at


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

# How the names of the other numbers begin that are the particle's, and not its interaction's.
_OWN = "annihilation.", "self_interaction"

# The farthest that a nuisance may move, in standard deviations
_LARGEST_PULL = 20.0

_NEGATIVE = checks.Domain(
    "negative, as its guess is, and finite", lambda x: (x < 0) & (x > -np.inf)
)


def values_of(dm: DarkMatter) -> dict[str, Real]:
    """The numbers that can be fitted: the usual ones, and the others of an `Interaction`."""
    return _usual(dm) | _others(dm)


def _usual(dm: DarkMatter) -> dict[str, Real]:
    values = {"mass": dm.mass, dm.scattering.strength_name: dm.strength}
    return values | {name: x for name, x in dm.numbers().items() if name == "annihilation"}


def _others(dm: DarkMatter) -> dict[str, Real]:
    numbers = dm.interaction.numbers() if isinstance(dm.interaction, Interaction) else {}
    numbers |= {name: x for name, x in dm.numbers().items() if name.startswith(_OWN)}
    return {name: x for name, x in numbers.items() if name != dm.scattering.strength_name}


def _power(dm: DarkMatter, name: str) -> int | None:
    """The power of a number that σ goes as when it is scaled whole; None if that leaves it."""
    if name == dm.scattering.strength_name:
        return dm.scattering.strength_power
    ratio = float(_others(dm.scaled(4.0))[name] / _others(dm)[name])
    return None if ratio == 1 else round(math.log(4, ratio))


def parameter(dm: DarkMatter, name: str) -> Parameter:
    """How to treat one of `values_of(dm)`. Its steps move σ as far as those of σ₀ would."""
    if name in PARAMETERS:
        return PARAMETERS[name]
    # Another number, such as a mediator's mass, may enter as its fourth power.
    like, power = PARAMETERS["sigma0"], _power(dm, name) or 4
    guess, reach = float(values_of(dm)[name]), 1e12 ** (1 / power)
    lower, upper = sorted([guess / reach, guess * reach])
    unit = (dm.units() | dm.scattering.units()).get(name, dm.scattering.strength_unit)
    return Parameter(unit, (lower, upper), like.spread ** (1 / power), like.stride / power)


def _free_names(
    dm: DarkMatter, bounded: Collection[str], fixed: Sequence[str], free: Sequence[str]
) -> tuple[str, ...]:
    """The usual numbers that are not fixed, and the others that are asked for."""
    present, others = values_of(dm), _others(dm)
    for name in (*bounded, *fixed, *free):
        checks.choice("parameter", name, present)
    if both := [name for name in free if name in fixed]:
        raise ValueError(f"{both[0]} is both free and fixed")
    asked = [name for name in others if name in (*free, *bounded) and name not in fixed]
    for name in asked:
        if others[name] == 0:
            raise ValueError(f"a fit works in logarithms, so {name} cannot start from 0")
    # An annihilation of zero has no logarithm, and stays zero.
    names = [name for name, x in _usual(dm).items() if name not in fixed and x > 0]
    # The strength scales every coupling, so it gives way to one that is set by itself.
    strength = dm.scattering.strength_name
    own = [
        name for name in others if name in (*asked, *fixed) and others[name] and _power(dm, name)
    ]
    if own and strength in names:
        if strength in (*free, *bounded):
            raise ValueError(f"{strength} scales {own[0]} too; fit the couplings by their names")
        names.remove(strength)
    if not names + asked:
        raise ValueError("every parameter is fixed: there is nothing to fit")
    return (*names, *asked)


class Point(NamedTuple):
    """The loss and its gradient at x."""

    x: np.ndarray
    loss: float
    gradient: np.ndarray

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.loss) and np.isfinite(self.gradient).all())


class Objective:
    """The loss at x = ln|parameter|/stride, for the free parameters. Each keeps its sign.

    The pulls of the nuisances follow them in x, and their squares are added to the loss.
    """

    def __init__(
        self,
        loss: Callable[..., Float[ArrayLike, ""]],
        dm: DarkMatter,
        bounds: Mapping[str, tuple[float, float]],
        fixed: Sequence[str],
        free: Sequence[str] = (),
        priors: Mapping[str, Prior] | None = None,
    ) -> None:
        if any(np.ndim(leaf) for leaf in jax.tree.leaves(dm)):
            raise ValueError("dm must be one particle; pass an array of them as starts")
        self.names = _free_names(dm, bounds, fixed, free)
        self.dm, self.priors, count = dm, dict(priors or {}), len(self.names)
        if both := [name for name in self.priors if name in values_of(dm)]:
            raise ValueError(f"{both[0]} is a number of the particle; name the nuisance otherwise")
        self.signs = np.sign([values_of(dm)[name] for name in self.names])
        self.parameters = {name: parameter(dm, name) for name in self.names}
        strides = [one.stride for one in self.parameters.values()]
        self.strides = np.array(strides + [1.0] * len(self.priors))
        self.bounds = np.array(
            [_checked_bounds(*item, bounds) for item in self.parameters.items()]
        ).T
        pulls = np.outer([-1, 1], np.full(len(self.priors), _LARGEST_PULL))
        self.lower, self.upper = np.hstack([np.log(self.bounds), pulls]) / self.strides
        self.evaluations = 0
        self.on_evaluation: Callable[[Point], None] = lambda point: None

        def scalar_loss(x: jax.Array) -> jax.Array:
            particle = self._with(jnp.exp(x * self.strides)[:count])
            value = jnp.asarray(loss(particle, **self.nuisances(x)), dtype=float)
            if value.shape:
                raise ValueError(f"loss must return one number; got an array of {value.shape}")
            return value + x[count:] @ x[count:] if self.priors else value

        self._value_and_grad = Program(jax.value_and_grad(scalar_loss))

    def __call__(self, x: np.ndarray) -> Point:
        value, gradient = self._value_and_grad(x)
        point = Point(x, float(value), np.asarray(gradient))
        self.evaluations += 1
        self.on_evaluation(point)
        return point

    def particle(self, x: np.ndarray) -> DarkMatter:
        """The particle at x, whose last axis runs over `names`, and then over the nuisances."""
        x, strides, lower, upper = (
            y[..., : len(self.names)] for y in (x, self.strides, self.lower, self.upper)
        )
        values = np.clip(np.exp(x * strides), *self.bounds)
        values = np.where(x <= lower, self.bounds[0], values)
        values = np.where(x >= upper, self.bounds[1], values)
        return self._with(np.moveaxis(values, -1, 0))

    def nuisances(self, x: Real) -> dict[str, Real]:
        """Their values at x."""
        places = enumerate(self.priors.items(), len(self.names))
        return {name: value_at(prior, x[i]) for i, (name, prior) in places}

    def _with(self, values: np.ndarray | jax.Array) -> DarkMatter:
        changes = {n: sign * x for n, sign, x in zip(self.names, self.signs, values, strict=True)}
        strength = changes.pop(self.dm.scattering.strength_name, None)
        dm = self.dm if strength is None else self.dm.with_strength(strength)
        if others := {name: changes.pop(name) for name in _others(dm) if name in changes}:
            dm = dm.with_numbers(
                {
                    "interaction." * (not name.startswith(_OWN)) + name: x
                    for name, x in others.items()
                }
            )
        return dm.replace(**changes)

    def locate(self, dm: DarkMatter) -> np.ndarray:
        """One row of x for each element of `dm`; `ValueError` if one is out of bounds."""
        columns, given = [], values_of(self.dm) | values_of(dm)
        for name, sign, sizes in zip(self.names, self.signs, self.bounds.T, strict=True):
            lower, upper = sorted(sign * sizes)
            inside = checks.Domain(
                f"within the bounds {lower:g} to {upper:g}",
                lambda value, lower=lower, upper=upper: (value >= lower) & (value <= upper),  # type: ignore[misc]
            )
            columns.append(
                checks.number(f"a starting {name}", given[name], self.parameters[name].unit, inside)
            )
        values = np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, len(self.names))
        logs = np.pad(np.log(np.abs(values)), [(0, 0), (0, len(self.priors))])
        return np.clip(logs / self.strides, self.lower, self.upper)


def _checked_bounds(
    name: str, parameter: Parameter, bounds: Mapping[str, tuple[float, float]]
) -> np.ndarray:
    """The least and the largest size of a parameter."""
    given = bounds.get(name, parameter.bounds)
    domain = checks.POSITIVE if parameter.bounds[0] > 0 else _NEGATIVE
    pair = checks.number(f"the bounds of {name}", given, parameter.unit, domain)
    if pair.shape != (2,) or pair[0] >= pair[1]:
        raise ValueError(f"the bounds of {name} must be (lower, upper), in order; got {given!r}")
    return np.sort(np.abs(pair))
