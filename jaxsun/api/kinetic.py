"""The choice of the model, and the kinetic model's side of the public functions.

They all start from one compiled solve, and differ in what they take from it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.api.arguments import resolve
from jaxsun.api.calls import broadcast_numbers, pointwise
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.constants import SECONDS_PER_YEAR
from jaxsun.core.pytree import unchecked
from jaxsun.core.types import Numbers
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.kinetic import cloud as kinetic
from jaxsun.models.kinetic.body import Body, tabulated
from jaxsun.models.kinetic.cloud import KineticCloud
from jaxsun.models.kinetic.options import Kinetic
from jaxsun.models.population import depletion_after, number_after
from jaxsun.numerics.programs import Program
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.particles.interaction import Interaction

Result = TypeVar("Result")
Model: TypeAlias = Literal["paper", "kinetic"] | Kinetic | None

_PREFIXES = "", "halo."
_equations = pointwise()(kinetic.equations)
_clouds = pointwise(sequential=True)(kinetic.kinetic_cloud)
_evaporation_mass = pointwise(sequential=True)(kinetic.evaporation_mass)


def chosen(model: Model, dm: DarkMatter) -> Kinetic | None:
    """The kinetic model at its resolution, or None for the paper's.

    The default is the paper's for a type that is given by name, as in `DarkMatter(mass, sigma0,
    "q2")`, and the kinetic one for an `Interaction`.
    """
    if isinstance(model, Kinetic):
        return model
    if model is None:
        return Kinetic() if isinstance(resolve("dm", dm).interaction, Interaction) else None
    return Kinetic() if checks.choice("model", model, ("paper", "kinetic")) == "kinetic" else None


def _cloud(dm: DarkMatter, body: Body, halo: AnyHalo, model: Kinetic) -> KineticCloud:
    """One point takes two programs, of which the second is the same for every interaction."""
    if any(np.ndim(x) for x in broadcast_numbers(dm=dm, halo=halo).values()):
        return _clouds(dm, body, halo, model)
    return kinetic.solved(_equations(dm, body, halo, model), model)


def _each(
    function: Callable[..., Any],
    dm: DarkMatter,
    star: Star | None,
    halo: AnyHalo | None,
    *rest: Any,
) -> Any:
    """`function` for the particle without its annihilation, which the solve does not need.

    Known arrays go point by point. So a new shape compiles nothing, and Ctrl-C takes effect.
    """
    dm, body, halo = resolve("dm", dm), resolve("star", star), resolve("halo", halo)
    dm = unchecked(DarkMatter, **dm.__dict__ | {"annihilation": None})
    species = dm.scattering.species(body.species)
    known = not checks.is_traced(body.mass_fractions)
    if not species or (
        known and not np.any(np.asarray(body.mass_fractions)[:, body.columns(species)])
    ):
        wanted = ", ".join(dm.species)
        raise ValueError(f"the star has none of the particle's targets: {wanted}")
    numbers, table = broadcast_numbers(dm=dm, halo=halo), tabulated(body)
    shape = checks.broadcastable(numbers)
    if checks.is_traced(dm, body, halo) or 0 in shape:
        return function(dm, table, halo, *rest)
    arrays = {
        name: np.broadcast_to(np.asarray(x, dtype=float), shape) for name, x in numbers.items()
    }

    def at(index: tuple[int, ...]) -> Any:
        def pick(name: str, x: Any, _: Any) -> Any:
            return arrays[name][index] if name in arrays else x

        particle, infall = dm._mapped(pick, _PREFIXES[0]), halo._mapped(pick, _PREFIXES[1])
        return jax.block_until_ready(function(particle, table, infall, *rest))

    points = [at(index) for index in np.ndindex(shape)]
    if not shape:
        return points[0]
    stack: Any = jnp.stack if checks.is_traced(points) else np.stack
    return jax.tree.map(lambda *xs: jnp.asarray(stack(xs).reshape(shape + xs[0].shape)), *points)


def solved(dm: DarkMatter, star: Star | None, halo: AnyHalo | None, model: Kinetic) -> KineticCloud:
    """The kinetic cloud at each point that the numbers of `dm` and `halo` broadcast to."""
    return _each(_cloud, dm, star, halo, model)


def evaporation_mass(dm: DarkMatter, star: Star | None, model: Kinetic) -> jax.Array:
    """The kinetic evaporation mass [GeV] for the interaction of `dm`."""
    return _each(_evaporation_mass, dm, star, None, model)


def shaped(dm: DarkMatter, value: jax.Array) -> jax.Array:
    """`value` with the axes of the annihilation too, and NaN where that is not allowed."""
    valid, value = jnp.broadcast_arrays(dm.valid(), value)
    return checks.nan_unless(valid, value)


@jax.jit
def annihilation_coefficient(dm: DarkMatter, cloud: KineticCloud) -> jax.Array:
    """A = ⟨σv⟩ ∫ n² dV [1/s]."""
    rate = checks.widened(0.0 if dm.annihilation is None else dm.annihilation)
    rate, overlap = jnp.broadcast_arrays(rate, cloud.overlap)
    return checks.nan_unless(checks.NON_NEGATIVE.contains(rate), rate) * overlap


@jax.jit
def left(dm: DarkMatter, cloud: KineticCloud, time: Numbers) -> tuple[jax.Array, jax.Array]:
    """The depletion factor and the population after `time` [yr]."""
    time, capture, evaporation, annihilation = jnp.broadcast_arrays(
        checks.widened(time), cloud.capture, cloud.evaporation, annihilation_coefficient(dm, cloud)
    )
    seconds = checks.nan_unless(checks.NON_NEGATIVE.contains(time), time) * SECONDS_PER_YEAR
    depletion = depletion_after(seconds, evaporation)
    if dm.annihilation is None:
        return depletion, capture * seconds * depletion
    return depletion, number_after(seconds, capture, evaporation, annihilation)


def profile(
    function: Callable[..., Result], cloud: KineticCloud, *shared: Any, **numbers: Numbers
) -> Result:
    """`function`(cloud, *shared, *numbers) at each point that they broadcast to."""
    checks.broadcastable({"the particle": cloud.capture} | numbers)
    return _profile(function, cloud, shared, tuple(numbers.values()))


@partial(Program, static_argnums=0)
def _profile(
    function: Callable[..., Any], cloud: KineticCloud, shared: tuple, numbers: tuple
) -> Any:
    shape = cloud.capture.shape
    rows = jax.tree.map(lambda x: x.reshape(-1, *x.shape[len(shape) :]), cloud)
    index = np.arange(cloud.capture.size).reshape(shape)
    arrays = jnp.broadcast_arrays(index, *(checks.widened(x) for x in numbers))

    def at(point: list[jax.Array]) -> Any:
        return function(jax.tree.map(lambda x: x[point[0]], rows), *shared, *point[1:])

    values = jax.lax.map(at, [x.ravel() for x in arrays])
    return jax.tree.map(lambda x: x.reshape(arrays[0].shape + x.shape[1:]), values)
