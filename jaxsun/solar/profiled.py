"""χ² of a B23 Sun with a response added, once the Sun's own inputs have adjusted to it.

Each of the 22 inputs has a Gaussian prior, and moves all the observables together. They act
linearly, so the least χ² over them has a closed form. data/fit_b23.py makes the tables.
"""

import json
from collections.abc import Collection, Sequence
from functools import cache
from importlib import resources
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxsun.core import checks, precision
from jaxsun.core.types import Numbers, Real
from jaxsun.numerics.programs import Program
from jaxsun.solar import measurements
from jaxsun.solar.response import Response, unchanged
from jaxsun.solar.standard_inputs import BASELINES, INPUTS, KNOTS

# r/R at which `profile` needs the response.
RESPONSE_RADIUS = np.append(KNOTS, measurements.RADIUS)
FLUXES = tuple(measurements.FLUXES)
_SCALARS = (*FLUXES, "surface_helium", "convection_base")
OBSERVABLES = ("sound_speed", "r02", "r13", *_SCALARS)

# Inside this r/R the inversion rests on the modes that give the ratios. Outside, one that lacks
# BiSON's modes agrees with it five times better.
_CORE = 0.3
# The base of the convection zone is measured from the bend of the sound speed within these r/R.
_BEND = (0.70, 0.725)

ByObservable = dict[str, Float[Array, "..."]]


class FullComparison(NamedTuple):
    """A Sun against the measurements, in the full likelihood. Unless the status is OK, it is NaN.

    The observables are "sound_speed" [km/s], "ratios" (19 of r₀₂, then 16 of r₁₃), the fluxes "pp",
    "pep", "beryllium7", "boron8" and "cno" [1/(cm² s)], "surface_helium" and "convection_base"
    [r/R].

    Attributes:
        chi_squared: the sum of the terms, at its least over the Sun's 22 inputs.
        terms: of χ², by observable, and the inputs' own as "priors".
        predicted: by the baseline Sun with its response, and with the inputs moved.
        measured: the measurements.
        errors: one standard deviation of the measurements alone. The ratios' are correlated.
        radius: r/R of the sound speeds.
        status: the value of a `Status`.
        pulls: how far each input has moved, over its error.
        used: whether each value of an observable counts.
        residuals: independent, and in standard deviations: their squares add up to χ². Those of
            the observables come first, with 0 for what is not used, and the pulls last.
    """

    chi_squared: Float[Array, "*particles"]
    terms: ByObservable
    predicted: ByObservable
    measured: ByObservable
    errors: ByObservable
    radius: Float[Array, " radii"]
    status: Int[Array, "*particles"]
    pulls: dict[str, Float[Array, "*particles"]]
    used: dict[str, Array]
    residuals: Float[Array, "*particles residuals"]


class _Baseline(NamedTuple):
    values: dict[str, np.ndarray]
    fractional_shifts: dict[str, np.ndarray]  # for 1σ of each input, along the last axis
    cycle_share: np.ndarray  # of the CNO flux that comes from the cycle in equilibrium
    kernel: Float[np.ndarray, "ratios knots"]  # the change of the ratios, by δ ln c at `KNOTS`


class _Data(NamedTuple):
    measured: dict[str, Real]
    errors: dict[str, Real]
    used: dict[str, np.ndarray]
    whiten: Float[np.ndarray, "ratios ratios"]  # gives the ratios independent errors of 1


def profile(
    change: Response | None = None,
    *,
    baseline: str = "AGSS09",
    drop: str | Collection[str] = (),
    drop_radii: Sequence[tuple[float, float]] = (),
    inversion_error: Numbers = measurements.INVERSION_ERROR,
) -> FullComparison:
    """The least χ² over the standard inputs. It is differentiable in `change`.

    So that nothing counts twice, the sound speeds inside 0.3 R count only if both ratios are
    dropped, and that at the base of the convection zone only if the base is dropped.

    Args:
        change: the Sun's response at `RESPONSE_RADIUS`, or None for the Sun without dark matter.
        baseline: the composition of the B23 Sun, "AGSS09" or "GS98".
        drop: those of `OBSERVABLES` to leave out.
        drop_radii: pairs of r/R, between which to leave out the sound speeds.
        inversion_error: of the sound speeds beyond their statistical one, as a fraction of c. One
            number, or one for each radius.
    """
    precision.require()
    sun = baseline_sun(checks.choice("baseline", baseline, BASELINES))
    error = checks.number("inversion_error", inversion_error, "", checks.NON_NEGATIVE)
    if error.shape not in ((), measurements.RADIUS.shape):
        raise ValueError(
            f"inversion_error must be one number or {measurements.RADIUS.size}; got the shape "
            f"{error.shape}"
        )
    if change is None:
        change = unchanged(RESPONSE_RADIUS)
    radius = change.radius
    if radius.shape != RESPONSE_RADIUS.shape or not (
        checks.is_traced(radius) or np.array_equal(radius, RESPONSE_RADIUS)
    ):
        raise ValueError("the response must be taken at RESPONSE_RADIUS")
    return _profile(change, sun, _data(sun, _used(drop, drop_radii), error))


@cache
def _tables() -> dict:
    return json.loads((resources.files("jaxsun") / "fits" / "b23.json").read_text("utf-8"))


@cache
def baseline_sun(name: str) -> _Baseline:
    """What one of `BASELINES` predicts, and how that moves."""
    given = _tables()[name]
    return _Baseline(**jax.tree.map(np.array, given, is_leaf=lambda x: isinstance(x, list)))


def measured_ratios() -> tuple[np.ndarray, np.ndarray]:
    """BiSON's r₀₂ and r₁₃, and the covariance that their shared frequencies give them."""
    return np.array(_tables()["ratios"]), np.array(_tables()["covariance"])


def _used(
    drop: str | Collection[str], drop_radii: Sequence[tuple[float, float]]
) -> dict[str, np.ndarray]:
    names = [drop] if isinstance(drop, str) else drop
    dropped = {checks.choice("observable", name, OBSERVABLES) for name in names}
    ranges = checks.number("drop_radii", drop_radii, "r/R", checks.FRACTION)
    if ranges.size and (ranges.shape[-1:] != (2,) or not (np.diff(ranges) > 0).all()):
        raise ValueError(f"drop_radii must be like [(0.65, 0.70)]; got {drop_radii!r}")
    gaps = ranges.reshape(-1, 2).tolist()
    gaps += [] if {"r02", "r13"} <= dropped else [(0.0, _CORE)]
    gaps += [] if "convection_base" in dropped else [_BEND]
    radius = measurements.RADIUS
    speeds = np.full(radius.shape, "sound_speed" not in dropped)
    for lower, upper in gaps:
        speeds &= (radius < lower) | (radius > upper)
    ratios = np.array([("r02", "r13")[low] not in dropped for low in _tables()["degree"]])
    used = {"sound_speed": speeds, "ratios": ratios}
    used |= {name: np.array(name not in dropped) for name in _SCALARS}
    if not any(mask.any() for mask in used.values()):
        raise ValueError("every observable is dropped: there is nothing to compare")
    return used


def _data(sun: _Baseline, used: dict[str, np.ndarray], inversion_error: Real) -> _Data:
    ratios, covariance = measured_ratios()
    kept, whiten = np.ix_(used["ratios"], used["ratios"]), np.zeros_like(covariance)
    whiten[kept] = np.linalg.inv(np.linalg.cholesky(covariance[kept]))
    speed, valid = measurements.SOUND_SPEED, checks.NON_NEGATIVE.contains(inversion_error)
    variance = measurements.SOUND_SPEED_ERROR**2 + (inversion_error * speed) ** 2
    measured: dict[str, Real] = {"sound_speed": speed, "ratios": ratios}
    errors: dict[str, Real] = {
        "sound_speed": checks.nan_unless(valid, variance**0.5),
        "ratios": np.sqrt(np.diag(covariance)),
    }
    for name, (flux, above, below) in measurements.FLUXES.items():
        # The closed form takes one error for each: that on the side of the standard Sun.
        measured[name], errors[name] = np.array([flux, above if sun.values[name] > flux else below])
    for name in ("surface_helium", "convection_base"):
        measured[name], errors[name] = np.array(measurements.SCALARS[name][:2])
    return _Data(measured, errors, used, whiten)


@Program
def _profile(change: Response, sun: _Baseline, data: _Data) -> FullComparison:
    def one(change: Response) -> tuple:
        return _adjusted(_predicted(change, sun), sun, data)

    mapped, status = one, change.status
    for _ in range(status.ndim):
        mapped = jax.vmap(mapped)
    terms, pulls, predicted, residuals = mapped(change._replace(radius=status))
    total = jnp.stack(list(terms.values())).sum(axis=0)
    measured, errors, used = jax.tree.map(jnp.asarray, data[:3])
    radius = jnp.asarray(measurements.RADIUS)
    return FullComparison(
        total, terms, predicted, measured, errors, radius, status, pulls, used, residuals
    )


def _predicted(change: Response, sun: _Baseline) -> ByObservable:
    """The observables, with the standard inputs."""
    values = jax.tree.map(jnp.asarray, sun.values)
    at_knots, at_radii = jnp.split(change.sound_speed, [KNOTS.size])
    return {
        "sound_speed": values["sound_speed"] * jnp.exp(at_radii),
        "ratios": values["ratios"] + sun.kernel @ at_knots,
        "pp": values["pp"] * jnp.exp(change.pp),
        "pep": values["pep"] * jnp.exp(change.pep),
        "beryllium7": values["beryllium7"] * jnp.exp(change.beryllium7),
        "boron8": values["boron8"] * jnp.exp(change.boron8),
        "cno": values["cno"] * (1 + sun.cycle_share * jnp.expm1(change.cycle)),
        "surface_helium": values["surface_helium"] + change.surface_helium,
        "convection_base": values["convection_base"] + change.convection_base,
    }


def _adjusted(predicted: ByObservable, sun: _Baseline, data: _Data) -> tuple:
    """The terms of χ², the pulls, the observables and the residuals, at the least χ² of one Sun."""
    shifts, rows = {}, {}
    for name, value in predicted.items():
        column = value.reshape(-1, 1)
        shifts[name] = column * sun.fractional_shifts[name].reshape(-1, len(INPUTS))
        # The miss, and then its change for 1σ of each input, over the measurement's error.
        raw = jnp.hstack([column - data.measured[name].reshape(-1, 1), shifts[name]])
        weights = jnp.where(data.used[name], 1 / data.errors[name], 0.0).reshape(-1, 1)
        rows[name] = data.whiten @ raw if name == "ratios" else weights * raw
    table = jnp.concatenate(list(rows.values()))
    miss, slopes = table[:, 0], table[:, 1:]
    pulls = -jnp.linalg.solve(np.eye(len(INPUTS)) + slopes.T @ slopes, miss @ slopes)
    terms = {name: jnp.sum((x[:, 0] + x[:, 1:] @ pulls) ** 2) for name, x in rows.items()}
    moved = {name: x + (shifts[name] @ pulls).reshape(x.shape) for name, x in predicted.items()}
    named, residuals = (
        dict(zip(INPUTS, pulls, strict=True)),
        jnp.append(miss + slopes @ pulls, pulls),
    )
    return terms | {"priors": pulls @ pulls}, named, moved, residuals
