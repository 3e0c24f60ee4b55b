"""The kinetic model and the evolving Sun, solved in turn until neither moves the other."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_derivatives import SymbolicZero
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from jaxsun.bodies.suns import sun
from jaxsun.core import checks
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.fate import Fate
from jaxsun.models.kinetic.model import Kinetic
from jaxsun.numerics.loops import Loops
from jaxsun.numerics.programs import Program
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.solar import epochs, lifetime
from jaxsun.solar.epochs import Epoch, Level
from jaxsun.solar.evolution import Forcing, Life, Outcome, evolve, standard_sun
from jaxsun.solar.fluid import FluidCloud
from jaxsun.solar.lifetime import Factors
from jaxsun.solar.observables import Observables
from jaxsun.solar.opacity_change import Linearised
from jaxsun.solar.shells import Resolution
from jaxsun.solar.snapshots import Snapshot, snapshot

# The last pass moves ln c by less than twice this number plus this share of the response, rms.
# What is left to move is then about a tenth of that.
_STILL, _SHARE = 2e-5, 5e-3
_PASSES = 15


class Setup(NamedTuple):
    """The choices that are not numbers."""

    star: str  # the built-in Sun that the compact one changes
    model: Kinetic
    epochs: int
    resolution: Resolution
    evaporation: bool


class Case(NamedTuple):
    """The numbers."""

    dm: DarkMatter  # one particle, without its annihilation
    fate: Any  # as from `fate_of`, without the mass, which would be one more number to vary
    halo: AnyHalo
    age: Real  # [yr]
    opacity: Linearised


class _State(NamedTuple):
    """After some passes."""

    life: Life
    factors: Factors
    last: Observables
    answer: Observables
    modelled: Real  # 1 or 0
    weight: Real  # of the next pass's change in the answer


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def coupled_sun(setup: Setup, case: Case) -> tuple[Observables, Real]:
    """Today's Sun, which is NaN if a solver failed, and 1 if it stayed where its physics holds."""
    return _answer(setup, Loops.over(case), case, _start(setup))


def _coupled_sun_jvp(setup: Setup, primals: tuple, tangents: tuple) -> tuple:
    """Forward through the passes, along two of the changing numbers at a time.

    So `jax.grad` stores nothing, and the same programs serve whichever numbers change.
    """
    loops, given = Loops.over(primals), (primals[0], _start(setup))
    numbers, unravel = ravel_pytree(given)
    pushes = jax.tree.leaves(tangents)
    ends = np.cumsum([0, *(np.size(x) for x in jax.tree.leaves(primals))])
    moving = [i for i, push in enumerate(pushes) if not isinstance(push, SymbolicZero)]
    places = np.concatenate([np.arange(ends[i], ends[i + 1]) for i in moving])
    # In units of each number, since a derivative in σ₀ itself may overflow.
    units = lax.stop_gradient(jnp.where(numbers == 0, 1.0, numbers))

    def along(pair: Array) -> tuple:
        def one(place: Array) -> tuple:
            direction = unravel(jnp.where(np.arange(numbers.size) == place, units, 0.0))
            return jax.jvp(partial(_answer, setup, loops), given, direction)

        return jax.vmap(one, out_axes=(None, 0))(pair)

    values, slopes = loops.each(along, np.pad(places, (0, places.size % 2)).reshape(-1, 2))
    shares = jnp.concatenate([jnp.ravel(pushes[i]) for i in moving]) / units[places]

    def combined(slope: Array) -> Array:
        return jnp.tensordot(shares, slope.reshape(-1, *slope.shape[2:])[: places.size], 1)

    return jax.tree.map(lambda x: x[0], values), jax.tree.map(combined, slopes)


coupled_sun.defjvp(_coupled_sun_jvp, symbolic_zeros=True)


def _start(setup: Setup) -> _State:
    life, today, _ = standard_sun(setup.resolution, fluid=True)
    one: Any = np.ones(())
    profile, each = one * np.ones(setup.resolution.shells), one * np.ones(setup.epochs)
    factors = Factors(Level(one, one, one, one, profile), profile, each)
    return _State(life, factors, today, today, one, one)


def _answer(setup: Setup, loops: Loops, case: Case, start: _State) -> tuple[Observables, Real]:
    return _finished(_iterate(setup, loops, case, start))


def _iterate(setup: Setup, loops: Loops, case: Case, start: _State) -> _State:
    standard = standard_sun(setup.resolution, fluid=True)
    when = lifetime.schedule(setup.epochs, setup.resolution.steps)
    opacity, coarse = case.opacity.table(), epochs.coarsened(setup.model)
    fate = case.fate._replace(mass=case.dm.mass) if isinstance(case.fate, Fate) else case.fate

    def sun_at(life: Life, weights: Real, fraction: Real) -> Snapshot:
        then: Snapshot = snapshot(life, weights, fraction, standard.life, sun(setup.star))
        return then

    today = sun_at(start.life, when.from_moments[-1], when.fractions[-1])
    accurate = epochs.accurate(case.dm, case.halo, today, setup.model, setup.evaporation)

    def one_pass(state: _State, first: Real) -> _State:
        def at(epoch: tuple) -> Epoch:
            then = sun_at(state.life, *epoch)
            return epochs.rough(case.dm, case.halo, then, coarse, setup.evaporation)

        found = loops.each(at, (when.from_moments, when.fractions))
        numbers = when.to_moments, case.age, fate, setup.evaporation
        cloud, factors = _cloud(found, accurate, state.factors, first, *numbers)
        outcome = evolve(Forcing(case.age, opacity, cloud), state.life)
        return _advanced(state._replace(factors=factors), outcome, standard.today)

    def unfinished(carry: tuple[_State, Any]) -> Real:
        return _is_moving(carry[0].weight, carry[1])

    def again(carry: tuple[_State, Any]) -> tuple[_State, Any]:
        return one_pass(carry[0], carry[1] == 0), carry[1] + 1

    return loops.repeat(unfinished, again, (start, np.int64(0)))[0]


@Program
def _is_moving(weight: Real, passes: Real) -> Real:
    return (weight > 0) & (passes < _PASSES)


@Program
def _cloud(
    found: Epoch, accurate: Level, known: Factors, first: Real, *rest: Any
) -> tuple[FluidCloud, Factors]:
    factors = jax.tree.map(partial(jnp.where, first), lifetime.factors(found, accurate), known)
    return lifetime.interpolated_cloud(found, factors, *rest), factors


@Program
def _advanced(state: _State, outcome: Outcome, standard: Observables) -> _State:
    """The passes fade out, so that the answer does not jump where their number changes."""

    def distance(other: Observables) -> Array:
        return jnp.sqrt(jnp.mean((outcome.today.profiles[0] - other.profiles[0]) ** 2) + 1e-30)

    excess = jnp.clip(distance(state.last) / (_STILL + _SHARE * distance(standard)) - 1, 0.0, 1.0)
    answer = jax.tree.map(
        lambda total, new, old: total + state.weight * (new - old),
        *(state.answer, outcome.today, state.last),
    )
    weight = state.weight * excess**2 * (3 - 2 * excess)
    modelled = outcome.modelled.astype(float) + 0 * weight
    return _State(outcome.life, state.factors, outcome.today, answer, modelled, weight)


@Program
def _finished(state: _State) -> tuple[Observables, Real]:
    settled = state.weight < 1e-2
    return jax.tree.map(partial(checks.nan_unless, settled), state.answer), state.modelled
