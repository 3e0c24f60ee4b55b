"""The population along a star's life."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.api import kinetic
from jaxsun.api.arguments import resolve
from jaxsun.api.calls import broadcast_numbers
from jaxsun.api.kinetic import Model
from jaxsun.api.rates import annihilation_coefficient, rates
from jaxsun.bodies.star import Star
from jaxsun.bodies.track import Track, described
from jaxsun.core import checks
from jaxsun.core.pytree import unchecked
from jaxsun.core.types import Numbers, Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.history import History, history
from jaxsun.models.kinetic.cloud import KineticCloud
from jaxsun.models.population import Rates
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter

# Beyond these, `spacing_error` and `inherited` bring a warning.
COARSE, INHERITED = 0.05, 0.1
# A time may pass an end of the track by this share, as one from `np.logspace` does.
_ROUNDING = 1e-12

ThreeRates = Float[Array | np.ndarray, "*batch 3"]  # C, E and A [1/s]


def population_history(
    dm: DarkMatter,
    track: Track | Sequence[Star],
    halo: AnyHalo | None = None,
    *,
    model: Model = None,
    time: Numbers | None = None,
    initial: Numbers | None = None,
    quadrature: Quadrature | None = None,
) -> History:
    """N and Γ along a track, from dN/dt = C − EN − AN² (eq. 4.5): see `History`.

    Between two profiles, the logarithm of each rate is linear in the age. Outside `jit`, `vmap`
    and `grad`, it warns if the profiles are too far apart, and names one whose rates are NaN.

    Args:
        dm: the particle.
        track: from `read_track`, or a list of stars in order of age.
        halo: as in `rates`. It is the same at every age.
        model: as in `rates`.
        time: the ages [yr] of the results, up to the last profile's. The default is the profiles'.
            Its axes follow those of the particle. A track of one star takes any age.
        initial: N at the first profile. By default N is 0 at age 0, and the star is like its
            first profile until then.
        quadrature: as in `rates`.

    >>> from jaxsun import sun
    >>> life = population_history(DarkMatter(3.0, 1e-40, coupling="SD"), [sun()], time=[1e7, 4e9])
    >>> [f"{number:.0e}" for number in life.population]
    ['3e+39', '1e+41']
    """
    dm, track, halo = resolve("dm", dm), as_track(track), resolve("halo", halo)
    time, initial = checked_span(track, time, initial)
    shape = checks.broadcastable(broadcast_numbers(dm=dm, halo=halo))
    checks.broadcastable({"the particle": np.broadcast_to(0.0, shape), "initial": initial})
    require_targets(dm, track)
    model = kinetic.chosen(model, dm) or "paper"
    found: Sequence[ThreeRates] | ThreeRates
    # Inside `jit` even a constant is traced, and a loop would compile each profile anew.
    if checks.is_traced(dm, track, halo, jax.lax.full((), 0.0)):
        found = _by_shape(dm, track, halo, model, quadrature)
    else:
        found = [at_profile(dm, track, i, halo, model, quadrature)[0] for i in range(len(track))]
    return integrated(dm, track, found, time, initial)


def as_track(track: Track | Sequence[Star]) -> Track:
    """The argument `track`, or `TypeError`."""
    if isinstance(track, list | tuple):
        track = Track(tuple(track))
    if not isinstance(track, Track):
        raise TypeError(
            "track must be a Track, as from read_track(), or a list of stars; got "
            f"{type(track).__name__}"
        )
    for star in track:
        resolve("star", star)
    return track


def checked_span(
    track: Track, time: Numbers | None, initial: Numbers | None
) -> tuple[Real | None, Real | None]:
    """`time` and `initial` in float64, or `ValueError` for an age that the track does not cover."""
    if initial is not None:
        initial = checks.number("initial", initial, "", checks.NON_NEGATIVE)
    if time is None:
        return None, initial
    years, ages = checks.number("time", time, "yr", checks.NON_NEGATIVE), track.ages
    if not checks.is_traced(years, ages) and not (inside := _covered(years, ages, initial)).all():
        outside = np.asarray(years)[~inside][0]
        if outside > ages[-1]:
            raise ValueError(f"time is {outside:.9g} yr, but the track ends at {ages[-1]:.9g} yr")
        raise ValueError(f"time is {outside:.9g} yr, but `initial` starts N at {ages[0]:.9g} yr")
    return years, initial


def _covered(years: Any, ages: Any, initial: Real | None) -> Any:
    earliest = 0.0 if initial is None else ages[0] * (1 - _ROUNDING)
    latest = np.finfo(float).max if len(ages) == 1 else ages[-1] * (1 + _ROUNDING)
    return (years >= earliest) & (years <= latest)


def require_targets(dm: DarkMatter, track: Track) -> None:
    """Refuse a track on which the particle never scatters."""
    if all(_is_empty(dm, star) for star in track):
        wanted = ", ".join(dm.species)
        raise ValueError(f"no star of the track has any of the particle's targets: {wanted}")


def _is_empty(dm: DarkMatter, star: Star) -> bool:
    """Whether the star is known to have none of the particle's targets."""
    if not (species := dm.scattering.species(star.species)):
        return True
    known = not checks.is_traced(star.mass_fractions)
    return known and not np.asarray(star.mass_fractions)[:, star.columns(species)].any()


def _without_targets(dm: DarkMatter, halo: AnyHalo) -> np.ndarray:
    """Nothing is captured or evaporates, and nothing sets the size of the cloud that A needs."""
    shape = checks.broadcastable(broadcast_numbers(dm=dm, halo=halo))
    return np.broadcast_to([0.0, 0.0, 0.0 if dm.annihilation is None else np.nan], (*shape, 3))


def at_profile(
    dm: DarkMatter,
    track: Track,
    index: int,
    halo: AnyHalo,
    model: Model,
    quadrature: Quadrature | None,
) -> tuple[ThreeRates, Rates | KineticCloud | None]:
    """The rates in one concrete star, and the model's whole result if there are targets."""
    if _is_empty(dm, track[index]):
        return _without_targets(dm, halo), None
    try:
        three, whole = _solved(dm, track[index], halo, model, quadrature)
    except ValueError as error:
        raise ValueError(f"at {described(track, index)}: {error}") from None
    return np.stack(np.broadcast_arrays(*three), axis=-1), whole


def _solved(
    dm: DarkMatter, star: Star, halo: AnyHalo, model: Model, quadrature: Quadrature | None
) -> tuple[tuple[Any, Any, Any], Rates | KineticCloud]:
    if options := kinetic.chosen(model, dm):
        cloud = kinetic.solved(dm, star, halo, options)
        return (
            cloud.capture,
            cloud.evaporation,
            kinetic.annihilation_coefficient(dm, cloud),
        ), cloud
    out = rates(dm, star, halo, model="paper", quadrature=quadrature)
    if dm.annihilation is None:
        return (out.capture, out.evaporation, 0.0), out
    coefficient = annihilation_coefficient(dm, star, model="paper", quadrature=quadrature)
    return (out.capture, out.evaporation, coefficient), out


def _by_shape(
    dm: DarkMatter, track: Track, halo: AnyHalo, model: Model, quadrature: Quadrature | None
) -> ThreeRates:
    """The rates in every star, with one compiled loop for those of each structure and shape."""
    groups: dict[Any, list[int]] = defaultdict(list)
    for i, star in enumerate(track):
        leaves, structure = jax.tree.flatten(star)
        groups[None if _is_empty(dm, star) else (structure, *map(np.shape, leaves))].append(i)

    def stack(*leaves: Any) -> Any:
        return jnp.stack(leaves) if checks.is_traced(leaves) else np.stack(leaves)

    parts = [
        np.stack([_without_targets(dm, halo)] * len(members))
        if key is None
        else _stacked(
            dm, jax.tree.map(stack, *(track[i] for i in members)), halo, model, quadrature
        )
        for key, members in groups.items()
    ]
    return jnp.concatenate(parts)[np.argsort(np.concatenate(list(groups.values())))]


@partial(jax.jit, static_argnums=(3, 4))
def _stacked(
    dm: DarkMatter, stars: Star, halo: AnyHalo, model: Model, quadrature: Quadrature | None
) -> ThreeRates:
    def one(star: Star) -> Array:
        # A traced star may turn out to lack the targets. A trace of them keeps NaN from gradients.
        columns = star.columns(dm.scattering.species(star.species))
        empty = (star.mass_fractions[:, columns] == 0).all()
        fractions = star.mass_fractions.at[:, columns].add(jnp.where(empty, 1e-6, 0.0))
        star = unchecked(Star, **star.__dict__ | {"mass_fractions": fractions})
        three = jnp.stack(jnp.broadcast_arrays(*_solved(dm, star, halo, model, quadrature)[0]), -1)
        return jnp.where(empty, _without_targets(dm, halo), three)

    # With the checkpoint, a gradient needs the working memory of one star.
    return jax.lax.map(jax.checkpoint(one), stars)


def integrated(
    dm: DarkMatter,
    track: Track,
    found: Sequence[ThreeRates] | ThreeRates,
    time: Real | None,
    initial: Real | None,
) -> History:
    """The history for the rates `found` in each star, with its warnings."""
    table: Any = np.stack(found) if isinstance(found, list) else found
    result = _histories(track.ages, table, time, initial)
    if not checks.is_traced(result):
        for doubt in (_failure(dm, track, table), *_doubts(track, table, result, initial)):
            if doubt:
                checks.warn(doubt)
    return result


@jax.jit
def _histories(
    ages: Float[Array, " profile"],
    table: Float[Array, "profile *batch 3"],
    time: Array | None,
    initial: Array | None,
) -> History:
    ages = checks.widened(ages)
    shape = np.broadcast_shapes(table.shape[1:-1], () if initial is None else initial.shape)
    table = checks.nan_unless((jnp.diff(ages) > 0).all(), jnp.moveaxis(table, 0, -2))
    table = jnp.broadcast_to(table, (*shape, len(ages), 3)).reshape(-1, len(ages), 3)
    axes = ages.shape if time is None else time.shape
    if time is not None:
        time = checks.nan_unless(_covered(time, ages, initial), time).ravel()
    if initial is not None:
        initial = checks.nan_unless(checks.NON_NEGATIVE.contains(initial), initial)
        initial = jnp.broadcast_to(initial, shape).ravel()
    rows = jax.vmap(history, (None, 0, 0, None))(ages, table, initial, time)
    return jax.tree.map(lambda x: x.reshape(shape + axes), rows)


def _failure(dm: DarkMatter, track: Track, table: np.ndarray) -> str | None:
    """Name the profiles whose rates are NaN."""
    failed = np.flatnonzero(~np.isfinite(table).reshape(len(track), -1).all(axis=1)).tolist()
    if not failed:
        return None
    cause = (
        "it has none of the particle's targets, so nothing sets the size of the cloud"
        if _is_empty(dm, track[failed[0]])
        else "the model does not resolve it"
    )
    others = ", ".join(described(track, i) for i in failed[1:4])
    others += f" and {len(failed) - 4} more" if len(failed) > 4 else ""
    return f"no finite rates at {described(track, failed[0])}: {cause}. N is NaN from there on" + (
        f". There are none at {others} either" if others else ""
    )


def _doubts(track: Track, table: np.ndarray, result: History, initial: Real | None) -> list[str]:
    """What N owes to the gaps between the profiles, and to the time before the first."""
    age, error, inherited = map(np.ravel, (result.age, result.spacing_error, result.inherited))
    doubts, last = [], age == age.max(initial=0.0)
    if (coarse := error > COARSE).any():
        worst, final = np.nanargmax(error), error[last & np.isfinite(error)]
        gap = np.searchsorted(track.ages, age[worst]).clip(1, len(track) - 1)
        ending = f", and by {final.max():.2g} at the last age" if final.size else ""
        doubts.append(
            f"the profiles are too far apart for N to {COARSE:.0%} at "
            f"{np.unique(age[coarse]).size} of {np.unique(age).size} ages: ln N may be off by "
            f"{error[worst]:.2g} at {age[worst]:.4g} yr, after {described(track, int(gap) - 1)}"
            f"{ending}. See spacing_error, and save profiles more often"
        )
    # Of a star that never changes, the past is no guess.
    if initial is None and (inherited[last] > INHERITED).any() and (table != table[:1]).any():
        doubts.append(
            f"{np.nanmax(inherited[last]):.0%} of N at {age.max():.4g} yr comes from before the "
            f"first profile, {described(track, 0)}, where the star is taken to be unchanging. "
            "Start the track earlier, or give N there as `initial` (--initial)"
        )
    return doubts
