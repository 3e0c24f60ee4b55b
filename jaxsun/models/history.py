"""dN/dt = C − EN − AN² (eq. 4.5), for rates that are known at a series of ages.

Between two ages, the logarithm of each rate is linear in time. Each step solves the equation
exactly for constant rates, so it is stable and keeps N positive however stiff the equation is.
With all the `Coefficients` in place of the three rates, `two_populations` takes the steps.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxsun.core.constants import SECONDS_PER_YEAR
from jaxsun.models import two_populations
from jaxsun.models.two_populations import Coefficients

# Between two profiles. The error falls as the square of a rate's change in one step.
STEPS = 256
# An E that has underflowed counts as this [1/s].
_SMALLEST = 1e-300
# The curvature that the neighbours show is multiplied by this; benchmarks/tracks.py tests it.
_MARGIN = 2.0
# Beyond this change of a logarithm, a rate's square might overflow.
_WIDEST = 100.0
# N grows with C, and falls with E and A; and so on for the rest of `Coefficients`.
_FAVOURABLE = np.array([1.0, -1.0, -1.0, 1.0, -1.0, -1.0, 0.0, 0.0, 0.0])

Scalar = Float[Array, ""]
ThreeRates = Float[Array, " rate"]  # C, E and A, and any more of `Coefficients`


class History(NamedTuple):
    """What `population_history` returns. Every field has the particle's axes, then the ages'.

    Attributes:
        age: [yr].
        population: N.
        annihilation_rate: Γ = AN²/2, or AN₊N₋ [1/s]. It is 0 for a particle that does not
            annihilate.
        capture: C [1/s].
        evaporation: E [1/s].
        annihilation_coefficient: A [1/s].
        spacing_error: the estimated error of ln N from the gaps between the profiles. That of
            ln Γ is about twice as large. It has no derivative.
        inherited: the share of N that would be missing if the star were empty at its first
            profile. It has no derivative.
    """

    age: Float[Array, "*batch"]
    population: Float[Array, "*batch"]
    annihilation_rate: Float[Array, "*batch"]
    capture: Float[Array, "*batch"]
    evaporation: Float[Array, "*batch"]
    annihilation_coefficient: Float[Array, "*batch"]
    spacing_error: Float[Array, "*batch"]
    inherited: Float[Array, "*batch"]


class _Gaps(NamedTuple):
    """The spans before, between and after the profiles, or one of them."""

    start: Float[Array, "*gap"]  # [yr]
    width: Float[Array, "*gap"]  # [yr]
    early: Float[Array, "*gap 3"]  # the rates at the two ends [1/s]
    late: Float[Array, "*gap 3"]
    linear: Bool[Array, "*gap 3"]  # where a rate itself is interpolated, as it has no logarithm
    bulge: Float[Array, "*gap 3"]  # added to each logarithm halfway, as a parabola

    def pick(self, index: Array | slice) -> "_Gaps":
        return jax.tree.map(lambda x: x[index], self)

    def rates(self, share: Scalar) -> ThreeRates:
        """C, E and A, this far through one gap."""
        early, late = _log(self.early), _log(self.late)
        logarithm = jnp.where(self.linear, 0.0, early + share * (late - early))
        factor = jnp.where(self.linear, self.early + share * (self.late - self.early), 1.0)
        return factor * jnp.exp(logarithm + 4 * share * (1 - share) * self.bulge)


def history(
    ages: Float[Array, " profile"],
    rates: Float[Array, "profile 3"],
    initial: Scalar | None = None,
    times: Float[Array, " time"] | None = None,
) -> History:
    """N at `times` [yr], or at `ages`, from C, E and A [1/s] at those.

    Outside `ages` the rates are constant. N is `initial` at the first age, or else 0 at age 0.
    """
    gaps = _gaps(ages, rates)
    # What is carried from age to age is N, or the state of two populations.
    two = rates.shape[1] > 3
    if two and initial is None:
        first = two_populations.after(ages[0] * SECONDS_PER_YEAR, Coefficients(*rates[0]))
    elif two and initial is not None:  # in the halo's proportions
        start = Coefficients(*rates[0])
        first = initial * jnp.stack([start.minority_share, start.excess_share])
    else:
        first = _step(jnp.zeros(()), rates[0] * ages[0] * SECONDS_PER_YEAR)
        first = first if initial is None else initial

    def total(state: Array) -> Array:
        return 2 * state[..., 0] + state[..., 1] if two else state

    def place(time: Scalar) -> Array:
        return jnp.maximum(jnp.sum(ages < time), 0 if initial is None else 1)

    def solve(gaps: _Gaps, first: Scalar) -> Array:
        def across(number: Scalar, gap: _Gaps) -> tuple[Scalar, Scalar]:
            return (_advance(number, gap, gap.width),) * 2

        # With the checkpoint, a gradient keeps one number for each profile, not for each step.
        later = jax.lax.scan(jax.checkpoint(across), first, gaps.pick(slice(1, -1)))[1]
        starts = jnp.concatenate([jnp.zeros_like(first)[None], first[None], later])

        def at(time: Scalar) -> Scalar:
            gap = gaps.pick(place(time))
            return _advance(starts[place(time)], gap, time - gap.start)

        return starts[1:] if times is None else jax.vmap(at)(times)

    def interpolated(time: Scalar) -> ThreeRates:
        gap = gaps.pick(place(time))
        return gap.rates((time - gap.start) / gap.width)

    def varied(sign: Scalar, kept: Scalar) -> Array:
        fixed, number = jax.lax.stop_gradient((gaps, first))
        bulge = sign * _FAVOURABLE[None, : rates.shape[1]] * _doubts(fixed)
        return total(solve(fixed._replace(bulge=bulge), kept * number))

    number = total(state := solve(gaps, first))
    # With the rates bent to give the most and the least, and from an empty first profile.
    found = jax.vmap(varied)(jnp.array([1.0, -1.0, 0.0]), jnp.array([1.0, 1.0, 0.0]))
    most, least, fresh, central = jnp.maximum(
        jax.lax.stop_gradient(jnp.concatenate([found, number[None]])), _SMALLEST
    )
    columns = (rates if times is None else jax.vmap(interpolated)(times)).T
    capture, evaporation, annihilation = columns[:3]
    rate = (
        Coefficients(*columns).annihilations(*state.T)
        if two
        else annihilation * number * number / 2
    )
    return History(
        age=ages if times is None else times,
        population=number,
        annihilation_rate=rate,
        capture=capture,
        evaporation=evaporation,
        annihilation_coefficient=annihilation,
        spacing_error=jnp.abs(jnp.log(jnp.stack([most, least])) - jnp.log(central)[None]).max(0),
        inherited=jnp.maximum(1 - fresh / central, 0.0),
    )


def _log(rate: Array) -> Array:
    return jnp.log(jnp.maximum(rate, _SMALLEST))


def _gaps(ages: Float[Array, " profile"], rates: Float[Array, "profile 3"]) -> _Gaps:
    early, late = jnp.concatenate([rates[:1], rates]), jnp.concatenate([rates, rates[-1:]])
    linear = (early == 0) | (late == 0)
    # An E of 0 has underflowed, unless the targets have run out: then it fades together with C.
    fades = (early[:, 0] == 0) != (late[:, 0] == 0)
    linear = linear.at[:, 1].set(fades | ((early[:, 1] == 0) & (late[:, 1] == 0)))
    start = jnp.append(0.0, ages)
    width = jnp.append(ages - start[:-1], ages[-1])
    return _Gaps(start, width, early, late, linear, jnp.zeros_like(early))


def _doubts(gaps: _Gaps) -> Float[Array, "gap 3"]:
    """How far each logarithm may be from its straight line, halfway through each gap.

    A parabola through the next profile on either side tells. Beside a much shorter gap that would
    be wild, so it is limited to about what keeps a monotonic rate monotonic.
    """
    inner = gaps.pick(slice(1, -1))
    change = jnp.where(inner.linear, 0.0, _log(inner.late) - _log(inner.early))
    width = inner.width[:, None]

    def beside(shift: int) -> Array:
        other, span = jnp.roll(change, shift, axis=0), jnp.roll(width, shift, axis=0)
        parabola = jnp.abs(change / width - other / span) * width**2 / (4 * (width + span))
        limit = jnp.maximum(jnp.abs(change), jnp.where(change * other > 0, 0.0, jnp.abs(other)))
        exists = np.isin(np.arange(len(change)) - shift, np.arange(len(change)))
        return jnp.where(exists[:, None], jnp.minimum(_MARGIN * parabola, limit / 2), jnp.nan)

    doubt = jnp.fmax(beside(1), beside(-1))
    doubt = jnp.where(jnp.isnan(doubt), jnp.abs(change) / 2, doubt)  # no neighbour tells
    doubt = jnp.where(inner.linear, 1.0, jnp.minimum(doubt, _WIDEST))
    return jnp.pad(doubt, ((1, 1), (0, 0)))


def _advance(number: Scalar, gap: _Gaps, years: Scalar) -> Scalar:
    """N, `years` after the start of a gap.

    A step takes the rates at the mean time that N still remembers at its end: the middle of a slow
    step, and the end of a stiff one. Its length is scaled to keep the relaxation of the middle.
    That makes it of second order at any stiffness.
    """
    if number.ndim:
        given = gap._replace(linear=gap.linear.astype(float)), years / gap.width
        return two_populations.advance(_within, given, number, years * SECONDS_PER_YEAR)
    seconds, share = years * SECONDS_PER_YEAR / STEPS, years / gap.width / STEPS
    slow = 1e-6  # keeps the root differentiable where nothing relaxes

    def step(number: Scalar, index: Scalar) -> tuple[Scalar, None]:
        x2 = _relaxation2(gap.rates((index + 0.5) * share) * seconds)
        x = jnp.sqrt(x2 + slow)
        delay = (1 / jnp.tanh(x) - 1 / x) * x2 / (x2 + slow)
        amounts = gap.rates((index + (1 + delay) / 2) * share) * seconds
        return _step(number, amounts * x / jnp.sqrt(_relaxation2(amounts) + slow)), None

    return jax.lax.scan(step, number, jnp.arange(float(STEPS)))[0]


def _within(given: tuple[_Gaps, Scalar], share: Scalar) -> ThreeRates:
    gap, span = given
    return gap._replace(linear=gap.linear > 0).rates(share * span)


def _relaxation2(amounts: ThreeRates) -> Scalar:
    """(t/τ)², from Ct, Et and At."""
    return amounts[0] * amounts[2] + amounts[1] ** 2 / 4


def _step(number: Scalar, amounts: ThreeRates) -> Scalar:
    """N after a time t of constant rates, from Ct, Et and At."""
    (c, e, a), x2 = amounts, _relaxation2(amounts)
    small = x2 < 1e-4
    near, x = jnp.where(small, x2, 0.0), jnp.sqrt(jnp.where(small, 1.0, x2))
    series = 1 - near * (1 / 3 - near * (2 / 15 - near * 17 / 315))
    ratio = jnp.where(small, series, jnp.tanh(x) / x)
    # Both are 1 − e ratio/2, which cancels in a stiff step.
    stiff = 2 * jax.nn.sigmoid(-2 * x) + ratio * c * a / (x + e / 2)
    kept = jnp.where(small, 1 - e * ratio / 2, stiff)
    return (number * kept + c * ratio) / (1 + ratio * (e / 2 + a * number))
