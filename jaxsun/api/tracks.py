"""The population along a star's life."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.api import warning
from jaxsun.api.models import ModelChoice, Problem, chosen, in_range
from jaxsun.bodies.star import Star
from jaxsun.bodies.track import Track, described
from jaxsun.core import checks
from jaxsun.core.caveat_names import CAVEATS, Caveat
from jaxsun.core.constants import SECONDS_PER_YEAR
from jaxsun.core.pytree import unchecked
from jaxsun.core.types import Numbers, Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.arguments import resolve
from jaxsun.models.calls import broadcast_numbers
from jaxsun.models.caveats.checking import settling_estimates
from jaxsun.models.fate import coefficient_names
from jaxsun.models.history import History, history
from jaxsun.models.model import Model, lacks_targets
from jaxsun.models.solution import Solution
from jaxsun.numerics.programs import Program
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter, require_elastic

# Beyond these, `spacing_error` and `inherited` bring a warning.
COARSE, INHERITED = 0.05, 0.1
# A time may pass an end of the track by this share, as one from `np.logspace` does.
_ROUNDING = 1e-12
# The change of ln R or of ln T at the centre, within the settling time, that counts as fast.
_FAST = 0.3

TRACK_CAVEATS = {
    "coarse_track": Caveat(
        f"the profiles are too far apart for N to {COARSE:.0%}", "save them more often"
    ),
    "changes_fast": Caveat(
        "the star changes faster than captured particles settle",
        "C holds, but take E, A and the annihilation rate as estimates",
    ),
}

ThreeRates = Float[Array | np.ndarray, "*batch rate"]  # C, E and A, and any more `Coefficients`


def population_history(
    dm: DarkMatter,
    track: Track | Sequence[Star],
    halo: AnyHalo | None = None,
    *,
    model: ModelChoice = None,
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
            first profile until then. Antiparticles have the share of it that they have of the halo.
        quadrature: as in `rates`.

    >>> from jaxsun import sun
    >>> dm = DarkMatter(3.0, 1e-40, coupling="SD")
    >>> life = population_history(dm, [sun()], model="paper", time=[1e7, 4e9])
    >>> [f"{number:.0e}" for number in life.population]
    ['3e+39', '1e+41']
    """
    dm, track, halo = resolve("dm", dm), as_track(track), resolve("halo", halo)
    time, initial = checked_span(track, time, initial)
    shape = checks.broadcastable(broadcast_numbers(dm=dm, halo=halo))
    checks.broadcastable({"the particle": np.broadcast_to(0.0, shape), "initial": initial})
    require_targets(dm, track)
    model = chosen(model, quadrature=quadrature)
    dm = in_range(model, dm)
    # Inside `jit` even a constant is traced, and a loop would compile each profile anew.
    if checks.is_traced(dm, track, halo, jax.lax.full((), 0.0)):
        return integrated(dm, track, _by_shape(dm, track, halo, model), time, initial)
    found, solutions = zip(
        *(at_profile(dm, track, i, halo, model) for i in range(len(track))), strict=True
    )
    if warning.is_due():
        carried = _histories(track.ages, np.stack(found), None, initial)
        warn_along(track, caveats_along(dm, track, halo, model, solutions, carried))
    return integrated(dm, track, list(found), time, initial)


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
    """Refuse a track on which the particle never scatters, or has no cloud that settles."""
    require_elastic(dm)
    if all(lacks_targets(dm, star) for star in track):
        wanted = ", ".join(dm.species)
        raise ValueError(f"no star of the track has any of the particle's targets: {wanted}")


def _without_targets(dm: DarkMatter, halo: AnyHalo) -> np.ndarray:
    """Nothing is captured or evaporates, and nothing sets the size of the cloud that A needs."""
    shape = checks.broadcastable(broadcast_numbers(dm=dm, halo=halo))
    count = len(coefficient_names(dm))
    rest = [0.0] if count == 3 and dm.annihilation is None else [np.nan] * (count - 2)
    return np.broadcast_to([0.0, 0.0, *rest], (*shape, count))


def at_profile(
    dm: DarkMatter, track: Track, index: int, halo: AnyHalo, model: Model
) -> tuple[ThreeRates, Solution | None]:
    """The rates in one concrete star, and the model's solution if there are targets."""
    if lacks_targets(dm, track[index]):
        return _without_targets(dm, halo), None
    try:
        solution = Problem(model, dm, track[index], halo).solve(["population"])
    except ValueError as error:
        raise ValueError(f"at {described(track, index)}: {error}") from None
    columns = [solution[name] for name in coefficient_names(dm)]
    return np.stack(columns, axis=-1), replace(solution, cloud=None)


def caveats_along(
    dm: DarkMatter,
    track: Track,
    halo: AnyHalo,
    model: Model,
    solutions: Sequence[Solution | None],
    carried: History,
) -> dict[str, np.ndarray]:
    """The model's flags and "changes_fast", with the profiles along their last axis.

    N and Γ are those that the history has `carried` to each profile.
    """
    logs = np.log([[float(star.radius), np.asarray(star.temperature)[0]] for star in track])
    pace = np.append(0.0, np.abs(np.diff(logs, axis=0)).max(axis=1) / np.diff(track.ages))
    so_far = jax.device_get(carried)._asdict()
    flags: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(carried.population.shape, bool))
    for i, (star, solution) in enumerate(zip(track, solutions, strict=True)):
        if solution is None:
            continue
        details = solution.details.copy()
        for name in details.keys() & ("population", "annihilation_rate"):
            here = so_far[name][..., i]  # NaN after a profile without rates, which has its warning
            details[name] = np.where(np.isnan(here), details[name], here)
        for name, flag in model.caveats(dm, star, halo, replace(solution, details=details)).items():
            flags[name][..., i] = flag
        settling = jax.device_get(settling_estimates(dm, star, halo)).time / SECONDS_PER_YEAR
        flags["changes_fast"][..., i] = settling * pace[i] > _FAST
    return dict(flags)


def warn_along(track: Track, flags: dict[str, np.ndarray]) -> None:
    """Warn of the flags of `caveats_along`, with their ages."""
    warning.of_caveats(flags, along=(track.ages, "yr"), meanings=CAVEATS | TRACK_CAVEATS)


def _by_shape(dm: DarkMatter, track: Track, halo: AnyHalo, model: Model) -> ThreeRates:
    """The rates in every star, with one compiled loop for those of each structure and shape."""
    groups: dict[Any, list[int]] = defaultdict(list)
    for i, star in enumerate(track):
        leaves, structure = jax.tree.flatten(star)
        groups[None if lacks_targets(dm, star) else (structure, *map(np.shape, leaves))].append(i)

    def stack(*leaves: Any) -> Any:
        return jnp.stack(leaves) if checks.is_traced(leaves) else np.stack(leaves)

    model = model.for_halo(halo)
    parts = [
        np.stack([_without_targets(dm, halo)] * len(members))
        if key is None
        else _stacked(dm, jax.tree.map(stack, *(track[i] for i in members)), halo, model)
        for key, members in groups.items()
    ]
    return jnp.concatenate(parts)[np.argsort(np.concatenate(list(groups.values())))]


@partial(Program, static_argnums=3)
def _stacked(dm: DarkMatter, stars: Star, halo: AnyHalo, model: Model) -> ThreeRates:
    def one(star: Star) -> Array:
        # A traced star may turn out to lack the targets. A trace of them keeps NaN from gradients.
        scattering = dm.scattering
        names = star.species if scattering.on_electrons else scattering.species(star.species)
        columns = star.columns(names)
        empty = (star.mass_fractions[:, columns] == 0).all()
        fractions = star.mass_fractions.at[:, columns].add(jnp.where(empty, 1e-6, 0.0))
        star = unchecked(Star, **star.__dict__ | {"mass_fractions": fractions})
        solution = Problem(model, dm, star, halo).solve(["population"])
        three = jnp.stack([solution[name] for name in coefficient_names(dm)], axis=-1)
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


@Program
def _histories(
    ages: Float[Array, " profile"],
    table: Float[Array, "profile *batch rate"],
    time: Array | None,
    initial: Array | None,
) -> History:
    ages = checks.widened(ages)
    shape = np.broadcast_shapes(table.shape[1:-1], () if initial is None else initial.shape)
    table = checks.nan_unless((jnp.diff(ages) > 0).all(), jnp.moveaxis(table, 0, -2))
    table = jnp.broadcast_to(table, (*shape, *table.shape[-2:])).reshape(-1, *table.shape[-2:])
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
        if lacks_targets(dm, track[failed[0]])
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
