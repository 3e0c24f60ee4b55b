"""The kinetic model between its solves: the logarithms of its results, interpolated."""

import dataclasses
from functools import partial
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.core import checks, precision
from jaxsun.core.types import Numbers, Real
from jaxsun.models.kinetic.cloud import NEGLIGIBLE, WORST_EVAPORATION
from jaxsun.models.population import depletion_after
from jaxsun.numerics import hermite, mapping

# Below this E × age, E is not interpolated, and is given as 0.
FLOOR = 1e-6
# An E this uncertain, in its logarithm, is no guide to its neighbours.
_WILD = 20.0
# Keeps the logarithm of an error estimate finite where that passes through 0.
_LEAST_ERROR = 1e-3


class Solves(NamedTuple):
    """What is kept of the solves at some points."""

    capture: Real
    trend: Real  # E, before an interpolated one that cannot matter is set to 0
    temperature: Real
    rms_radius: Real
    overlap: Real
    surplus: Real  # as in `populated`
    mass_slope: Real  # d ln E/d ln m, or 0 if it is not wanted
    value_slope: Real  # likewise in the scanned number
    steepness: Real  # of the orbits' `Cloud`, or 0
    capture_error: Real
    evaporation_error: Real
    luminosity_error: Real
    evaporation: Real


_LOGARITHMS, _SMOOTH = 6, 9  # so many of those fields


class Table(NamedTuple):
    """`Solves` on a grid of nodes, in the coordinates of `coordinate`."""

    x: Real
    y: Real
    smooth: Real  # `hermite.coefficients`
    rough: Real  # which smooth fields are missing; the errors; whether E may count
    rejected: Real  # 1 in the cells that failed their check
    seconds: Real | float  # the star's age


def coordinate(xp: ModuleType, values: Real, scale: float) -> Real:
    """The logarithm; or, for an axis that reaches 0, one that turns linear below `scale`."""
    return xp.arcsinh(values / scale) if scale else xp.log(values)


def tabulate(
    x: np.ndarray, y: np.ndarray, nodes: Solves, seconds: float, stencil: int = 5
) -> Table:
    """The table of the solves at the nodes (x, y). An axis may have a single node."""
    # With a margin, since E may peak between the nodes.
    counts = np.isnan(nodes.evaporation) | (nodes.trend * seconds > FLOOR / 20)
    usable = counts | (nodes.evaporation_error < _WILD)
    with np.errstate(divide="ignore", invalid="ignore"):
        smooth = np.stack([*np.log(nodes[:_LOGARITHMS]), *nodes[_LOGARITHMS:_SMOOTH]], axis=-1)
    smooth[~np.isfinite(smooth)] = np.nan
    of_evaporation = [Solves._fields.index(x) for x in ("trend", "mass_slope", "value_slope")]
    usable &= ~np.isnan(smooth[..., of_evaporation[0]])
    smooth[..., of_evaporation] = np.where(usable[..., None], smooth[..., of_evaporation], np.nan)
    errors = np.nan_to_num(nodes[_SMOOTH:-1], nan=1e3, posinf=1e3)
    rough = np.dstack([np.isnan(smooth), *np.log(errors + _LEAST_ERROR), counts])
    if x.size == 1:
        x, smooth, rough = np.append(x, x + 1), smooth[[0, 0]], rough[[0, 0]]
    if y.size == 1:
        y, smooth, rough = np.append(y, y + 1), smooth[:, [0, 0]], rough[:, [0, 0]]
    rejected = np.zeros((x.size - 1, y.size - 1))
    return Table(x, y, hermite.coefficients(x, y, smooth, stencil), rough, rejected, seconds)


def sample(xp: ModuleType, table: Table, x: Real, y: Real) -> Solves:
    """The solves, interpolated to points within the table. NaN marks what it cannot give."""
    place = hermite.locate(xp, table.x, table.y, x, y)
    smooth, rough = hermite.bicubic(table.smooth, place), hermite.bilinear(table.rough, place)
    rejected, idle = table.rejected[place.intervals] > 0, rough[..., -1] <= 0

    def field(index: int, name: str) -> Real:
        value, missing = smooth[..., index], rough[..., index] > 0
        # Beside a gap, the value is meaningless and may overflow.
        value = xp.where(missing, 0.0, value)
        value = xp.exp(value) if index < _LOGARITHMS else value
        excused = idle & (name in ("trend", "mass_slope", "value_slope"))
        # As a product, it takes the derivatives along.
        return value * xp.where(rejected | (missing & ~excused), np.nan, xp.where(missing, 0, 1.0))

    fields = [field(*entry) for entry in enumerate(Solves._fields[:_SMOOTH])]
    errors = xp.maximum(xp.exp(rough[..., _SMOOTH:-1]) - _LEAST_ERROR, 0.0)
    found = Solves._make([*fields, *xp.moveaxis(errors, -1, 0), None])
    lost, unresolved = found.trend * table.seconds, found.evaporation_error >= WORST_EVAPORATION
    vanishes = lost < xp.where(unresolved, NEGLIGIBLE, FLOOR)
    factor = xp.where(vanishes, 0.0, xp.where(unresolved, np.nan, 1.0))
    return found._replace(evaporation=found.trend * factor)


class InterpolatedRates(NamedTuple):
    """What an `Interpolant` returns. Every field has the broadcast shape of the input.

    Attributes:
        capture: C [1/s].
        evaporation: E [1/s]. It is 0 where E × age is below 10⁻⁶, or unresolved and below 2×10⁻⁴.
        depletion: (1 − exp(−Et))/(Et) at the star's age.
    """

    capture: Float[Array, "*batch"]
    evaporation: Float[Array, "*batch"]
    depletion: Float[Array, "*batch"]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Interpolant:
    """The kinetic model's rates by interpolation, as `interpolate_rates` builds it.

    Call it with a mass [GeV] and a strength, which broadcast. It is a pytree, and works under
    `jit`, `vmap` and `grad`. It is NaN outside its ranges, and where the model is NaN.

    Attributes:
        masses: the least and the largest [GeV].
        strengths: likewise, of the strength or of the number that was varied.
        error: the largest relative error of C or E, against solves between the nodes. The model's
            own error comes on top.
    """

    masses: tuple[float, float]
    strengths: tuple[float, float]
    error: float
    _table: Table = dataclasses.field(repr=False)
    _scale: float = dataclasses.field(repr=False, metadata={"static": True})

    def __call__(self, mass: Numbers, strength: Numbers) -> InterpolatedRates:
        precision.require()
        anything = checks.Domain("a number", lambda x: np.ones(np.shape(x), bool))
        given = {"mass": mass, "strength": strength}
        given = {name: checks.number(name, x, "", anything) for name, x in given.items()}
        return _interpolated(self, given)


@jax.jit
def _interpolated(interpolant: Interpolant, given: mapping.Scalars) -> InterpolatedRates:
    """In blocks, whose corners of the table stay in the cache."""
    return mapping.together(partial(_at_point, interpolant), given, checks.broadcastable(given))


def _at_point(interpolant: Interpolant, given: mapping.Scalars) -> InterpolatedRates:
    table = interpolant._table

    def within(value: Real, ends: tuple[float, float], scale: float, nodes: Real) -> jax.Array:
        inside = (value >= ends[0]) & (value <= ends[1])
        x = jnp.asarray(coordinate(jnp, checks.nan_unless(inside, value), scale))
        # Rounding must not carry an end of the range outside the nodes.
        return x + jax.lax.stop_gradient(jnp.clip(x, nodes[0], nodes[-1]) - x)

    x = within(given["mass"], interpolant.masses, 0.0, table.x)
    y = within(given["strength"], interpolant.strengths, interpolant._scale, table.y)
    found = sample(jnp, table, x, y)
    capture, evaporation = jnp.asarray(found.capture), jnp.asarray(found.evaporation)
    return InterpolatedRates(capture, evaporation, depletion_after(table.seconds, evaporation))
