"""The simple χ²: the baseline Sun, with a response added and its inputs fixed."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxsun.core import checks, precision
from jaxsun.core.types import Numbers, Real
from jaxsun.models.paper.model import Paper
from jaxsun.numerics.programs import Program
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.solar import measurements
from jaxsun.solar.measurements import RADIUS, SCALARS
from jaxsun.solar.response import Response, paper_response, unchanged


class Comparison(NamedTuple):
    """A Sun against the measurements. Unless the status is OK, its numbers are NaN.

    The dictionaries have the keys "sound_speed" [km/s], "boron8" and "beryllium7" [1/(cm² s)],
    "surface_helium" and "convection_base" [r/R].

    Attributes:
        chi_squared: the sum of the terms.
        terms: of χ², by observable.
        predicted: by the baseline Sun with its response.
        measured: the measurements.
        errors: one standard deviation, the model's included.
        radius: r/R of the sound speeds.
        status: of the `Response`.
    """

    chi_squared: Float[Array, "*particles"]
    terms: dict[str, Float[Array, "*particles"]]
    predicted: dict[str, Float[Array, "..."]]
    measured: dict[str, Float[Array, "..."]]
    errors: dict[str, Float[Array, "..."]]
    radius: Float[Array, " radii"]
    status: Int[Array, "*particles"]


def simple(dm: DarkMatter | None, sound_speed_error: Numbers, **options: Any) -> Comparison:
    """B16-AGSS09met plus the response in the paper's model, against the measurements."""
    precision.require()
    covariance = _covariance(sound_speed_error)
    if dm is None and not options:
        return _compare(unchanged(RADIUS), covariance)
    model = Paper(scheme=options.pop("scheme", Paper.scheme))
    return _compare(paper_response(dm, RADIUS, model=model, **options), covariance)


def _covariance(given: Numbers) -> Real:
    """Of δc/c."""
    count = RADIUS.size
    statistical = np.diag((measurements.SOUND_SPEED_ERROR / measurements.SOUND_SPEED) ** 2)
    error = checks.number("sound_speed_error", given, "a fraction of c", checks.FINITE)
    if error.shape in ((), (count,)):
        error = checks.number("sound_speed_error", error, "a fraction of c", checks.NON_NEGATIVE)
        if not checks.is_traced(error):
            return statistical + np.diag(error**2 * np.ones(count))
        valid = checks.NON_NEGATIVE.contains(error).all()
        return statistical + jnp.diag(checks.nan_unless(valid, error**2 * np.ones(count)))
    if error.shape != (count, count):
        raise ValueError(
            f"sound_speed_error must be one number, {count} numbers or a {count} × {count} "
            f"covariance; got the shape {error.shape}"
        )
    xp = jnp if checks.is_traced(error) else np
    rounding = 1e-6 * abs(error).max()
    valid = (abs(error - error.T).max() <= rounding) & (xp.linalg.eigvalsh(error)[0] >= -rounding)
    if xp is np and not valid:
        raise ValueError("the covariance of the sound speeds must be symmetric and not negative")
    return statistical + checks.nan_unless(valid, error)


@Program
def _compare(change: Response, covariance: Float[Array, "radii radii"]) -> Comparison:
    leading = (1,) * change.status.ndim
    baseline = measurements.BASELINE_SOUND_SPEED.reshape(*leading, -1)
    predicted = {
        "sound_speed": baseline * jnp.exp(change.sound_speed),
        "boron8": SCALARS["boron8"].baseline * jnp.exp(change.boron8),
        "beryllium7": SCALARS["beryllium7"].baseline * jnp.exp(change.beryllium7),
        "surface_helium": SCALARS["surface_helium"].baseline + change.surface_helium,
        "convection_base": SCALARS["convection_base"].baseline + change.convection_base,
    }
    measured = {"sound_speed": jnp.asarray(measurements.SOUND_SPEED)}
    errors = {"sound_speed": measured["sound_speed"] * jnp.sqrt(jnp.diag(covariance))}
    miss = predicted["sound_speed"] / measured["sound_speed"].reshape(*leading, -1) - 1
    whiten = jnp.linalg.inv(jnp.linalg.cholesky(covariance))
    terms = {"sound_speed": jnp.sum((miss @ whiten.T) ** 2, axis=-1)}
    for name, (value, error, model_error, _) in SCALARS.items():
        measured[name], errors[name] = jnp.asarray(value), jnp.hypot(error, model_error)
        terms[name] = ((predicted[name] - value) / errors[name]) ** 2
    total = jnp.stack(list(terms.values())).sum(axis=0)
    return Comparison(total, terms, predicted, measured, errors, change.radius, change.status)
