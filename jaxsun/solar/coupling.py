"""A model of the cloud and the evolving Sun, solved in turn until neither moves the other."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxsun.bodies.suns import sun
from jaxsun.core import checks
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.fate import Fate
from jaxsun.models.model import Model
from jaxsun.numerics.arrays import smooth_step
from jaxsun.numerics.loops import Loops
from jaxsun.numerics.programs import Program
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.solar import differences, epochs, lifetime
from jaxsun.solar.epochs import Epoch, Level
from jaxsun.solar.evolution import Forcing, Life, Outcome, evolve, standard_sun
from jaxsun.solar.fluid import FluidCloud
from jaxsun.solar.lifetime import Factors
from jaxsun.solar.observables import Observables
from jaxsun.solar.opacity_change import Linearised
from jaxsun.solar.shells import Resolution
from jaxsun.solar.snapshots import Snapshot, snapshot
from jaxsun.solar.standard_inputs import BASELINES

# The last pass moves ln c by less than twice this number plus this share of the response, rms.
# What is left to move is then a tenth to a fifth of that.
_STILL, _SHARE = 2e-5, 2e-2
_PASSES = 15
_SMALLEST = 1e-100  # an E [1/s] that has no effect, and whose inverse does not overflow


class Setup(NamedTuple):
    """The choices that are not numbers."""

    baseline: str
    model: Model
    epochs: int
    resolution: Resolution
    evaporation: bool

    @property
    def star(self) -> str:
        """The built-in Sun of the baseline's composition, in which the model is solved."""
        return BASELINES[self.baseline]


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
    return _finished(_iterate(setup, case))


def _coupled_sun_jvp(setup: Setup, primals: tuple, tangents: tuple) -> tuple:
    standard = standard_sun(setup.resolution, fluid=True).today, np.ones(())
    solve, threads = partial(coupled_sun, setup), setup.model.threads()
    return differences.value_and_change(solve, primals[0], tangents[0], standard, setup, threads)


coupled_sun.defjvp(_coupled_sun_jvp, symbolic_zeros=True)


def _start(setup: Setup) -> _State:
    life, today, _ = standard_sun(setup.resolution, fluid=True)
    one: Any = np.ones(())
    profile, each = one * np.ones(setup.resolution.shells), one * np.ones(setup.epochs)
    factors = Factors(Level(one, one, one, one, profile), profile, each)
    return _State(life, factors, today, today, one, one)


def _iterate(setup: Setup, case: Case) -> _State:
    loops, start, sealed = Loops.over(case), _start(setup), not setup.evaporation
    standard = standard_sun(setup.resolution, fluid=True)
    when = lifetime.schedule(setup.epochs, setup.resolution.steps)
    opacity = case.opacity.table()
    fate = case.fate._replace(mass=case.dm.mass) if isinstance(case.fate, Fate) else case.fate

    def sun_at(life: Life, weights: Real, fraction: Real) -> Snapshot:
        then: Snapshot = snapshot(life, weights, fraction, standard.life, sun(setup.star))
        return then

    today = sun_at(start.life, when.from_moments[-1], when.fractions[-1])
    accurate = epochs.level(setup.model, case.dm, case.halo, today, False, sealed)[0]

    def one_pass(state: _State, first: Real) -> _State:
        def at(epoch: tuple) -> Epoch:
            return epochs.epoch(setup.model, case.dm, case.halo, sun_at(state.life, *epoch), sealed)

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
    found = found._replace(level=_floored(found.level))
    new = lifetime.factors(found, _floored(accurate))
    factors = jax.tree.map(partial(jnp.where, first), new, known)
    return lifetime.interpolated_cloud(found, factors, *rest), factors


def _floored(level: Level) -> Level:
    return level._replace(evaporation=level.evaporation + _SMALLEST)


@Program
def _advanced(state: _State, outcome: Outcome, standard: Observables) -> _State:
    """The passes fade out, so that the answer does not jump where their number changes."""

    def distance(other: Observables) -> Array:
        return jnp.sqrt(jnp.mean((outcome.today.profiles[0] - other.profiles[0]) ** 2) + 1e-30)

    moved = distance(state.last) / (_STILL + _SHARE * distance(standard))
    answer = jax.tree.map(
        lambda total, new, old: total + state.weight * (new - old),
        *(state.answer, outcome.today, state.last),
    )
    weight = state.weight * smooth_step(moved, 1.0, 2.0)
    modelled = outcome.modelled.astype(float) + 0 * weight
    return _State(outcome.life, state.factors, outcome.today, answer, modelled, weight)


@Program
def _finished(state: _State) -> tuple[Observables, Real]:
    settled = state.weight < 1e-2
    return jax.tree.map(partial(checks.nan_unless, settled), state.answer), state.modelled
