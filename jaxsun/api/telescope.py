"""From the annihilation rate to a flux or a number of events, and back."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.api.annihilation import annihilation_rate
from jaxsun.api.models import ModelChoice
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.constants import ASTRONOMICAL_UNIT, SECONDS_PER_YEAR, SOLAR_RADIUS
from jaxsun.core.types import Numbers, Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.arguments import resolve
from jaxsun.models.calls import broadcast_numbers
from jaxsun.numerics.mapping import everywhere
from jaxsun.numerics.programs import Program
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.signals.areas import EffectiveArea
from jaxsun.signals.channels import Channels, branching
from jaxsun.signals.decays import MESSENGERS, LongLivedMediator
from jaxsun.signals.spectra import Spectra

Source: TypeAlias = Spectra | LongLivedMediator
# One source, or the pair of neutrinos and antineutrinos.
Sources: TypeAlias = Source | Sequence[Source]

_CM2_PER_M2 = 1e4
# A star whose radius is within this share of the Sun's is taken to be 1 AU away.
_SUNLIKE = 0.05


def neutrino_flux(
    dm: DarkMatter,
    spectra: Sources,
    channel: Channels,
    energy: Numbers,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    model: ModelChoice = None,
    distance: Numbers | None = None,
) -> Float[Array, "*batch"]:
    """dΦ/dE = Γ/(4πd²) dN/dE [1/(cm² s GeV)].

    Args:
        dm: a particle with an `annihilation`.
        spectra: from `read_spectra`; a pair of them, for neutrinos and antineutrinos, which are
            added; or a `LongLivedMediator`.
        channel: a name, or branching ratios such as {"bb": 0.7, "tautau": 0.3}. What they leave of
            1 is invisible. "nunu" is an equal mix of a table's three flavours.
        energy: [GeV]. It broadcasts with the other numbers.
        star: as in `rates`.
        halo: as in `rates`.
        model: as in `rates`.
        distance: d [AU]. It is 1 for the Sun, and must be given for another body.
    """
    energy = checks.number("energy", energy, "GeV")
    given = resolve("dm", dm).mass, spectra, channel, star, distance
    return _times_rate(_arriving(*given, "density", energy, "neutrino"), dm, star, halo, model)


def photon_flux(
    dm: DarkMatter,
    mediator: LongLivedMediator,
    channel: Channels,
    energy: Numbers,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    model: ModelChoice = None,
    distance: Numbers | None = None,
) -> Float[Array, "*batch"]:
    """dΦ/dE [1/(cm² s GeV)] of the photons from a mediator's decays: see `neutrino_flux`."""
    if not isinstance(mediator, LongLivedMediator):
        raise TypeError(f"only a LongLivedMediator takes photons out of a star; got {mediator!r}")
    energy = checks.number("energy", energy, "GeV")
    given = resolve("dm", dm).mass, mediator, channel, star, distance
    return _times_rate(_arriving(*given, "density", energy, "photon"), dm, star, halo, model)


def integrated_flux(
    dm: DarkMatter,
    spectra: Sources,
    channel: Channels,
    threshold: Numbers,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    model: ModelChoice = None,
    distance: Numbers | None = None,
) -> Float[Array, "*batch"]:
    """The flux [1/(cm² s)] above the energy `threshold` [GeV]: see `neutrino_flux`."""
    each = _flux(resolve("dm", dm).mass, spectra, channel, threshold, star, distance)
    return _times_rate(each, dm, star, halo, model)


def expected_events(
    dm: DarkMatter,
    spectra: Sources,
    channel: Channels,
    area: EffectiveArea,
    live_time: Numbers,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    model: ModelChoice = None,
    distance: Numbers | None = None,
) -> Float[Array, "*batch"]:
    """T ∫ A(E) dΦ/dE dE, for the `live_time` T [yr]: see `neutrino_flux`.

    An `area` that tells neutrinos from antineutrinos needs the pair of `spectra`.
    """
    each = _events(resolve("dm", dm).mass, spectra, channel, area, live_time, star, distance)
    return _times_rate(each, dm, star, halo, model)


def rate_from_flux(
    flux: Numbers,
    mass: Numbers,
    spectra: Sources,
    channel: Channels,
    threshold: Numbers,
    star: Star | None = None,
    *,
    distance: Numbers | None = None,
) -> Float[Array, "*batch"]:
    """The Γ [1/s] at which `integrated_flux` is `flux` [1/(cm² s)], for `cross_section_limit`.

    It is infinite where dark matter of this `mass` [GeV] gives no flux.
    """
    each = _flux(checks.number("mass", mass, "GeV"), spectra, channel, threshold, star, distance)
    return _over(checks.number("flux", flux, "1/(cm² s)"), each)


def rate_from_events(
    events: Numbers,
    mass: Numbers,
    spectra: Sources,
    channel: Channels,
    area: EffectiveArea,
    live_time: Numbers,
    star: Star | None = None,
    *,
    distance: Numbers | None = None,
) -> Float[Array, "*batch"]:
    """The Γ [1/s] at which `expected_events` is `events`, for `cross_section_limit`.

    It is infinite where dark matter of this `mass` [GeV] gives no events.
    """
    mass = checks.number("mass", mass, "GeV")
    each = _events(mass, spectra, channel, area, live_time, star, distance)
    return _over(checks.number("events", events, ""), each)


def decay_probability(
    mediator: LongLivedMediator,
    mass: Numbers,
    star: Star | None = None,
    *,
    distance: Numbers | None = None,
) -> Float[Array, "*batch"]:
    """exp(−R/L) − exp(−d/L): the chance that a mediator decays between the surface and the Earth.

    L = βγcτ is its decay length in flight, from dark matter of this `mass` [GeV].
    """
    mass = checks.number("mass", mass, "GeV")
    if not checks.is_traced(mediator, mass) and np.any(mediator.mass >= mass):
        raise ValueError("the mediator must be lighter than the dark matter")
    return _chance(mediator.replace(spectra=None), mass, *_geometry(star, distance))


def _flux(
    mass: Real, spectra: Sources, channel: Channels, threshold: Numbers, *where: Any
) -> jax.Array:
    least = checks.number("threshold", threshold, "GeV")
    return _arriving(mass, spectra, channel, *where, "above", least)  # type: ignore[call-arg]


def _events(
    mass: Real, spectra: Sources, channel: Channels, area: EffectiveArea, years: Any, *where: Any
) -> jax.Array:
    if not isinstance(area, EffectiveArea):
        raise TypeError(f"area must be an EffectiveArea, as from read_effective_area; got {area!r}")
    if area.antineutrino_area is not None and len(_sources(spectra)) != 2:
        raise ValueError(
            "the area tells neutrinos from antineutrinos, so give the spectra of both, as a pair. "
            "To count neutrinos alone, use area.replace(antineutrino_area=None)"
        )
    years = checks.number("live_time", years, "yr")
    return _arriving(mass, spectra, channel, *where, "events", years, area=area)  # type: ignore[call-arg, misc]


def _sources(spectra: Any) -> tuple[Source, ...]:
    sources = tuple(spectra) if isinstance(spectra, list | tuple) else (spectra,)
    if len(sources) not in (1, 2) or not all(isinstance(x, Source) for x in sources):
        raise TypeError(
            "spectra must be as from read_spectra(), a pair of them for neutrinos and "
            f"antineutrinos, or a LongLivedMediator; got {spectra!r}"
        )
    return sources


def _geometry(star: Star | None, distance: Numbers | None) -> tuple[Real, Real]:
    """The star's radius and its distance [cm]."""
    radius = resolve("star", star).radius
    known = not checks.is_traced(radius)
    if distance is None and known and abs(radius / SOLAR_RADIUS - 1) > _SUNLIKE:
        raise ValueError("the star is not today's Sun, so give its distance [AU]")
    far = checks.number("distance", 1.0 if distance is None else distance, "AU")
    return radius, far * ASTRONOMICAL_UNIT


def _arriving(
    mass: Real,
    spectra: Sources,
    channel: Channels,
    star: Star | None,
    distance: Numbers | None,
    kind: str,
    number: Real,
    messenger: str | None = None,
    area: EffectiveArea | None = None,
) -> jax.Array:
    """What one annihilation per second gives, or `ValueError` where the spectra have no value.

    Args:
        kind: "density" at the energy `number`, the flux "above" it, or the "events" in so many
            years.
    """
    sources = _sources(spectra)
    ratios = [branching(channel, source.channels) for source in sources]
    for source, names in zip(sources, ratios, strict=True):
        if isinstance(source, LongLivedMediator) and source.spectra is None:
            seen = {name: MESSENGERS[name] for name in names}
            if len({*seen.values(), messenger} - {None}) > 1:
                gives = ", ".join(f"{name} gives {x}s" for name, x in seen.items())
                raise ValueError(f"a flux is of photons or of neutrinos; {gives}")
    numbers = mass, number, *_geometry(star, distance)
    checks.broadcastable({"mass": mass, "the energy or time": number, "distance": numbers[-1]})
    found = _per_annihilation(kind, sources, ratios, area, *numbers)
    if not checks.is_traced(found) and (lacking := np.isnan(found)).any():
        covered = dict.fromkeys(
            x._range(y) for x, ys in zip(sources, ratios, strict=True) for y in ys
        )
        raise ValueError(
            f"the spectra are not extrapolated, and lack what a mass of "
            f"{np.broadcast_to(mass, lacking.shape)[lacking][0]:g} GeV needs here; they cover "
            f"{'; '.join(covered)}"
        )
    return found


@partial(Program, static_argnums=0)
def _per_annihilation(
    kind: str, sources: tuple, ratios: list, area: EffectiveArea | None, *numbers: jax.Array
) -> jax.Array:
    def of_source(source: Source, index: int) -> jax.Array:
        def at(own: dict, shares: dict, *point: jax.Array) -> jax.Array:
            mass, number, radius, distance = point
            here = source.guarded()._mapped(lambda name, x, _: own.get(name, x))

            def of_channel(name: str) -> jax.Array:
                if kind == "density":
                    return here._density(name, mass, number)
                if area is None:
                    end = 2 * jnp.maximum(mass, number)
                    return here._counts(name, mass, number[None], end[None], jnp.ones(1))
                anti = index == 1 and area.antineutrino_area is not None
                size = _CM2_PER_M2 * (area.antineutrino_area if anti else area.area)
                exposure = size * number * SECONDS_PER_YEAR
                return here._counts(name, mass, area.lower, area.upper, exposure)

            valid = jnp.stack([x > 0 for x in point] + [x >= 0 for x in shares.values()]).all()
            total = sum(share * of_channel(name) for name, share in shares.items())
            if isinstance(here, LongLivedMediator):
                total *= here._chance(mass, radius, distance)
            return checks.nan_unless(valid, total / (4 * math.pi * distance**2))

        own = {name: x for name, x, declared in source.guarded()._entries() if not declared.profile}
        return everywhere(at, own, ratios[index], *numbers)

    parts = [of_source(source, index) for index, source in enumerate(sources)]
    return jnp.stack(jnp.broadcast_arrays(*parts)).sum(axis=0)


@Program
def _chance(mediator: LongLivedMediator, *numbers: jax.Array) -> jax.Array:
    return everywhere(LongLivedMediator._chance, mediator.guarded(), *numbers)


def _times_rate(
    each: jax.Array, dm: DarkMatter, star: Star | None, halo: AnyHalo | None, model: ModelChoice
) -> jax.Array:
    checks.broadcastable(broadcast_numbers(dm=dm, halo=resolve("halo", halo)) | {"energy": each})
    return _product(annihilation_rate(dm, star, halo, model=model), each)


@Program
def _product(rate: jax.Array, each: jax.Array) -> jax.Array:
    return jnp.multiply(*jnp.broadcast_arrays(rate, each))


@Program
def _over(limit: jax.Array, each: jax.Array) -> jax.Array:
    return jnp.divide(*jnp.broadcast_arrays(limit, each))
