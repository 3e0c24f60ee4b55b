"""A fit to the Sun on disk, as JSON."""

import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np

from jaxsun.io import files, interaction_files
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.solar.comparison import Comparison
from jaxsun.solar.profiled import FullComparison

_FORMAT = "jaxsun solar fit"
# Raised only when an existing name changes its meaning or unit. Every earlier version stays
# readable: tests/io/formats holds a file of each. Format 1 holds a fit of the simple likelihood,
# and format 2 one of the full likelihood, which may have any interaction and no best point.
_SIMPLE, _FULL = 1, 2
_NOT_PREFERRED = "not preferred"
_LARGEST = 10_000_000  # bytes; a fit takes about 15 kB

UNITS = {
    "mass": "GeV",
    "sigma0": "cm^2",
    "annihilation": "cm^3/s",
    "radius": "r/R",
    "sound_speed": "km/s",
    "boron8": "1/(cm^2 s)",
    "beryllium7": "1/(cm^2 s)",
    "surface_helium": "1",
    "convection_base": "r/R",
}
_MORE_UNITS = {"ratios": "1"} | dict.fromkeys(("pp", "pep", "cno"), UNITS["boron8"])


class SavedFit(NamedTuple):
    """What `read_fit` returns."""

    best: DarkMatter | None  # None if, in the full likelihood, no particle lowers χ²
    status: str  # as in `jaxsun.fit`, or "not preferred" if χ² falls too little for a descent
    log_errors: dict[str, float]  # of the free parameters; NaN unless the status is "converged"
    before: Comparison | FullComparison  # the Sun without dark matter
    after: Comparison | FullComparison | None  # the Sun with `best`
    provenance: dict[str, Any]


class Descended(Protocol):
    """What a file holds of one descent: a `Run` of the fitter, which lies above this layer."""

    @property
    def best(self) -> DarkMatter: ...
    @property
    def loss(self) -> float: ...
    @property
    def status(self) -> str: ...
    @property
    def log_errors(self) -> dict[str, float]: ...
    @property
    def parameters(self) -> tuple[str, ...]: ...
    @property
    def covariance(self) -> np.ndarray: ...
    @property
    def path(self) -> DarkMatter: ...
    @property
    def path_loss(self) -> np.ndarray: ...


def write_fit(
    path: files.PathLike,
    fit: Descended,
    runs: Sequence[Descended],
    before: Comparison,
    after: Comparison,
    provenance: dict[str, Any],
) -> None:
    """Save a fit atomically. A number that is not finite becomes null."""
    document = {
        "format": _FORMAT,
        "format_version": _SIMPLE,
        "interaction": fit.best.interaction,
        "coupling": fit.best.coupling,
        "targets": fit.best.targets,
        "annihilation": fit.best.annihilation,
        "best": _run(fit),
        "runs": [_run(run) for run in runs],
        "before": before._asdict(),
        "after": after._asdict(),
        "units": UNITS,
        "provenance": provenance,
    }
    _write(path, document)


def write_full_fit(
    path: files.PathLike,
    dm: DarkMatter,
    best: DarkMatter | None,
    fit: Any,
    before: FullComparison,
    after: FullComparison | None,
    provenance: dict[str, Any],
) -> None:
    """Likewise for the full likelihood. `dm` gives the kind; `fit` is None without a descent."""
    named, name = isinstance(dm.interaction, str), dm.scattering.strength_name
    point = None
    if fit is not None:
        point = _run(fit)
    elif best is not None and after is not None:
        point = {"mass": best.mass, name: best.strength, "chi_squared": after.chi_squared}
    document = {
        "format": _FORMAT,
        "format_version": _FULL,
        "interaction": dm.interaction if named else interaction_files.to_text(dm.scattering),
        "coupling": dm.coupling if named else None,
        "targets": dm.targets,
        "annihilation": dm.annihilation,
        "strength": name,
        "status": _NOT_PREFERRED if fit is None else fit.status,
        "best": point,
        "runs": [] if fit is None else [_run(run) for run in fit.runs],
        "before": before._asdict(),
        "after": None if after is None else after._asdict(),
        "units": UNITS | _MORE_UNITS | {name: UNITS.get(name, dm.scattering.strength_unit)},
        "provenance": provenance,
    }
    _write(path, document)


def _write(path: files.PathLike, document: dict[str, Any]) -> None:
    files.write_text(path, json.dumps(_plain(document), indent=1, allow_nan=False) + "\n")


def read_fit(path: files.PathLike) -> SavedFit:
    """Open a file that `jaxsun fit` wrote."""
    name = repr(os.fspath(path))
    with open(Path(path).expanduser(), "rb") as stream:
        content = stream.read(_LARGEST)
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is not a saved fit, or is cut off: {error}") from None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(f"{name} is not a file that `jaxsun fit` wrote")
    if (version := document.get("format_version")) not in (_SIMPLE, _FULL):
        raise ValueError(f"{name} has format version {version!r}; a newer jaxsun may read it")
    try:
        if version == _FULL:
            return _full_fit(document)
        best = document["best"]
        kind = (document[key] for key in ("interaction", "coupling", "targets", "annihilation"))
        return SavedFit(
            DarkMatter(best["mass"], best["sigma0"], *kind),
            best["status"],
            {key: float(_array(error)) for key, error in best["log_errors"].items()},
            _comparison(document["before"]),
            _comparison(document["after"]),
            document["provenance"],
        )
    except KeyError as error:
        raise ValueError(f"{name} is damaged: it lacks {error}") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{name} is damaged: {error}") from None


def _full_fit(document: dict[str, Any]) -> SavedFit:
    point, dm = document["best"], None
    if point is not None:
        strength, rest = (
            point[document["strength"]],
            (document["targets"], document["annihilation"]),
        )
        if document["coupling"] is None:
            own = interaction_files.from_text(document["interaction"]).with_strength(strength)
            dm = DarkMatter(point["mass"], None, own, "SI", *rest)
        else:
            kind = document["interaction"], document["coupling"]
            dm = DarkMatter(point["mass"], strength, *kind, *rest)
    errors = {key: float(_array(x)) for key, x in (point or {}).get("log_errors", {}).items()}
    before = _full_comparison(document["before"])
    after = None if dm is None else _full_comparison(document["after"])
    return SavedFit(dm, document["status"], errors, before, after, document["provenance"])


def _run(run: Descended) -> dict[str, Any]:
    name = run.best.scattering.strength_name
    return {
        "mass": run.best.mass,
        name: run.best.strength,
        "chi_squared": run.loss,
        "status": run.status,
        "log_errors": run.log_errors,
        "parameters": run.parameters,
        "log_covariance": run.covariance,
        "path": {"mass": run.path.mass, name: run.path.strength, "chi_squared": run.path_loss},
    }


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _array(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _array(item) for key, item in value.items()}
    return np.array(value, dtype=float)


def _comparison(fields: dict[str, Any]) -> Comparison:
    comparison = Comparison(*(_array(fields[name]) for name in Comparison._fields))
    return comparison._replace(status=comparison.status.astype(int))


def _full_comparison(fields: dict[str, Any]) -> FullComparison:
    found = FullComparison(*(_array(fields[name]) for name in FullComparison._fields))
    used = {name: mask.astype(bool) for name, mask in found.used.items()}
    return found._replace(status=found.status.astype(int), used=used)
