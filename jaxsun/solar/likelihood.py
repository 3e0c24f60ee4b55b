"""The Sun against the measurements."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypedDict, Unpack

import numpy as np
from jaxtyping import Array, Float
from scipy.special import log_ndtr

from jaxsun.api.models import ModelChoice
from jaxsun.core import checks
from jaxsun.core.types import Numbers
from jaxsun.halos.halo import AnyHalo
from jaxsun.numerics import blas
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.solar.coupling import Setup
from jaxsun.solar.measurements import Measurements
from jaxsun.solar.opacity_change import OpacityChange
from jaxsun.solar.profiled import Comparison, Data, checked_data, profile
from jaxsun.solar.responding import checked_setup, solar_response
from jaxsun.solar.response import Response
from jaxsun.solar.shells import Resolution

_SETUP = ("baseline", "model", "scheme", "epochs", "evaporation", "resolution")
_DATA = ("baseline", "measurements", "drop", "drop_radii", "inversion_error", "widths")
_FORCING = ("opacity", "age", "halo")


class Options(TypedDict, total=False):
    """The options that `compare` takes by keyword."""

    opacity: OpacityChange | None
    age: Numbers
    halo: AnyHalo | None
    baseline: str
    model: ModelChoice
    scheme: str | None
    epochs: int
    evaporation: bool
    resolution: Resolution | None
    measurements: Measurements | None
    drop: str | Collection[str]
    drop_radii: Sequence[tuple[float, float]]
    inversion_error: Numbers
    widths: Mapping[str, float] | None


def compare(dm: DarkMatter | None = None, **options: Unpack[Options]) -> Comparison:
    """A B23 Sun, plus its response to the particle, against the measurements.

    The Sun's own inputs adjust within their priors. With no particle, it is the standard Sun.

    Args:
        dm: the particle. Array values broadcast.
        **options: those of `solar_response`, but for `radius`, and these. `measurements`: your own
            `Measurements`, or `mock_measurements`. `drop`: the observables to leave out.
            `drop_radii`: pairs of r/R between which to leave out the sound speeds.
            `inversion_error`: of those, as a fraction of c; one number, or one for each radius.
            `widths`: a factor on the error of an input, by its name in `pulls` without any number,
            such as `{"opacity_shape": 2}`.

    >>> sun = compare(baseline="GS98")
    >>> round(float(sun.chi_squared)), sun.degrees_of_freedom
    (55, 65)
    """
    data = checked(options)[1]
    with blas.one_thread():
        found: Comparison = profile(response(dm, data, options), data)
        blas.wait_for(found.chi_squared)
    return found


def chi_squared(dm: DarkMatter | None = None, **options: Unpack[Options]) -> Float[Array, "*dm"]:
    """The total χ² of `compare`, which takes the same arguments: a loss for `fit`."""
    return compare(dm, **options).chi_squared


def log_likelihood(dm: DarkMatter | None = None, **options: Unpack[Options]) -> Float[Array, "*dm"]:
    """−χ²/2, with the arguments of `compare`: a plain JAX function for a sampler.

    The Sun's inputs are marginalised inside it. It is NaN where the status is not OK.
    """
    return -chi_squared(dm, **options) / 2


def cls(dm: DarkMatter, **options: Unpack[Options]) -> Float[np.ndarray, "*dm"]:
    """CLs of the particle, with the arguments of `compare`. Below 0.05, it is excluded at 95%.

    It is the chance of so high a Δχ² if the particle is there, over that chance if it is not.
    """
    if checks.is_traced(dm, options):
        raise ValueError("cls takes known numbers; under a JAX transformation, use log_likelihood")
    before, after = (np.asarray(compare(x, **options).residuals) for x in (None, dm))
    length = np.linalg.norm(after - before, axis=-1)
    return np.exp(log_cls(length, (after - before) @ before / np.maximum(length, 1e-300)))


def log_cls(length: np.ndarray, along: np.ndarray | float) -> np.ndarray:
    """For a particle that moves the residuals by this length A, where Δχ² = A (A + 2 `along`).

    Without the particle, `along` is a unit normal variable. With it, its mean is −A.
    """
    return np.asarray(log_ndtr(-along - length) - log_ndtr(-along))


def checked(options: Mapping[str, Any]) -> tuple[Setup, Data]:
    """The options of `compare`, checked before any long work."""
    if options.get("likelihood", "full") != "full" or "sound_speed_error" in options:
        raise ValueError(
            "there is one likelihood now: leave out likelihood, and give inversion_error in place "
            "of sound_speed_error"
        )
    for name in options.keys() - {"likelihood", *Options.__annotations__}:
        known = ", ".join(Options.__annotations__)
        raise TypeError(f"unknown option {name!r}; choose from {known}")
    return checked_setup(**_only(options, _SETUP)), checked_data(**_only(options, _DATA))


def response(dm: DarkMatter | None, data: Data, options: Mapping[str, Any]) -> Response | None:
    """The response at the radii of `data`, or None if nothing changes the Sun."""
    if dm is None and options.get("opacity") is None and "age" not in options:
        return None
    return solar_response(dm, radius=data.radius, **_only(options, _SETUP + _FORCING))


def _only(options: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in names}
