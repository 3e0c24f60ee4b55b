"""The Sun against the measurements, in either likelihood."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, TypedDict, Unpack, overload

from jaxtyping import Array, Float

from jaxsun.core import checks
from jaxsun.core.types import Numbers
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.kinetic.model import Kinetic
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.solar.comparison import Comparison, simple
from jaxsun.solar.coupling import Setup
from jaxsun.solar.kinetic_response import checked_setup, kinetic_response
from jaxsun.solar.measurements import SYSTEMATIC_ERROR
from jaxsun.solar.opacity_change import OpacityChange
from jaxsun.solar.profiled import RESPONSE_RADIUS, FullComparison, profile
from jaxsun.solar.shells import Resolution

LIKELIHOODS = ("simple", "full")
_SETUP = ("baseline", "model", "epochs", "evaporation", "resolution")
_DATA = ("baseline", "drop", "drop_radii", "inversion_error")
_FORCING = ("opacity", "age", "halo")
_OPTIONS = {
    "simple": (*_FORCING, "evaporation", "resolution", "scheme", "sound_speed_error"),
    "full": (*_FORCING, *_SETUP, *_DATA),
}


class Options(TypedDict, total=False):
    """The options that `compare` takes by keyword, besides its two named ones."""

    opacity: OpacityChange | None
    age: Numbers
    halo: AnyHalo | None
    evaporation: bool
    resolution: Resolution | None
    scheme: str
    baseline: str
    drop: str | Collection[str]
    drop_radii: Sequence[tuple[float, float]]
    inversion_error: Numbers
    model: Kinetic | None
    epochs: int


class ComparisonOptions(Options, total=False):
    """All the options of `compare`."""

    likelihood: str
    sound_speed_error: Numbers


@overload
def compare(
    dm: DarkMatter | None = None,
    *,
    likelihood: Literal["simple"] = "simple",
    sound_speed_error: Numbers = ...,
    **options: Unpack[Options],
) -> Comparison: ...
@overload
def compare(
    dm: DarkMatter | None = None, *, likelihood: Literal["full"], **options: Unpack[Options]
) -> FullComparison: ...
@overload
def compare(
    dm: DarkMatter | None = None, **options: Unpack[ComparisonOptions]
) -> Comparison | FullComparison: ...
def compare(
    dm: DarkMatter | None = None,
    *,
    likelihood: str = "simple",
    sound_speed_error: Numbers = SYSTEMATIC_ERROR,
    **options: Unpack[Options],
) -> Comparison | FullComparison:
    """A published Sun, plus its response to the particle, against the measurements.

    With no particle and no options, it is the Sun without dark matter.

    The "simple" likelihood holds the Sun's own inputs fixed, and uses the paper's rates. A lower χ²
    with dark matter is then no evidence for it: a smooth change of the opacity lowers it further.
    The "full" one lets the 22 inputs adjust, adds the frequency ratios and all five fluxes, and
    solves the kinetic model in the evolving Sun, for any interaction.

    Args:
        dm: the particle. Array values broadcast.
        likelihood: "simple" gives a `Comparison`, and "full" a `FullComparison`.
        sound_speed_error: for "simple": the error of the model and the inversion, as a fraction of
            c. One number, one for each of the 34 radii, or their 34 × 34 covariance. The
            statistical error is added to it.
        **options: `opacity`, `age`, `halo`, `evaporation` and `resolution`, as in
            `solar_response`. "simple" also takes its `scheme`. "full" also takes `baseline`,
            "AGSS09" or "GS98"; `drop`, the observables to leave out; `drop_radii`, pairs of r/R
            between which to leave out the sound speeds; `inversion_error`, of those, as a fraction
            of c; `model`, a `Kinetic`; and `epochs`, the number of ages at which it is solved.

    >>> round(float(compare().chi_squared))
    180
    >>> round(float(compare(likelihood="full", baseline="GS98").chi_squared))
    166
    """
    given: dict[str, Any] = dict(options)
    if sound_speed_error is not SYSTEMATIC_ERROR:
        given["sound_speed_error"] = sound_speed_error
    check_names(likelihood, given)
    if likelihood == "simple":
        return simple(dm, sound_speed_error, **options)
    setup, data, forcing = full_setup(given), _only(given, _DATA), _only(given, _FORCING)
    unchanged = profile(**data)  # this checks the options before the long work
    if dm is None and forcing.get("opacity") is None and "age" not in forcing:
        return unchanged
    return profile(kinetic_response(dm, setup, RESPONSE_RADIUS, **forcing), **data)


def chi_squared(
    dm: DarkMatter | None = None, **options: Unpack[ComparisonOptions]
) -> Float[Array, "*particles"]:
    """The total χ² of `compare`, which takes the same arguments: a loss for `fit`."""
    return compare(dm, **options).chi_squared


def log_likelihood(
    dm: DarkMatter | None = None, **options: Unpack[ComparisonOptions]
) -> Float[Array, "*particles"]:
    """−χ²/2, with the arguments of `compare`: a plain JAX function for a sampler.

    The full likelihood's 22 inputs are profiled inside it. It is NaN where the status is not OK.
    """
    return -chi_squared(dm, **options) / 2


def check_names(likelihood: str, options: Collection[str]) -> None:
    """Refuse an option that this likelihood does not have."""
    own = _OPTIONS[checks.choice("likelihood", likelihood, LIKELIHOODS)]
    (other,) = set(LIKELIHOODS) - {likelihood}
    for name in options:
        if name in _OPTIONS[other] and name not in own:
            raise ValueError(f"{name} is an option of likelihood={other!r}, not of {likelihood!r}")
        if name not in own:
            raise TypeError(f"unknown option {name!r}; choose from {', '.join(dict.fromkeys(own))}")


def full_setup(options: Mapping[str, Any]) -> Setup:
    """Those options of the full likelihood that are not numbers, checked."""
    return checked_setup(**_only(options, _SETUP))


def _only(options: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in names}
