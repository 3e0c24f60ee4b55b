"""A fit to the Sun on disk, as JSON."""

import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np

from jaxsun.io import files
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.solar.comparison import Comparison

_FORMAT = "jaxsun solar fit"
# Raised only when an existing name changes its meaning or unit. Every earlier version stays
# readable: tests/io/formats holds a file of each.
_FORMAT_VERSION = 1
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


class SavedFit(NamedTuple):
    """What `read_fit` returns."""

    best: DarkMatter
    status: str  # as in `jaxsun.fit`
    log_errors: dict[str, float]  # of the free parameters; NaN unless the status is "converged"
    before: Comparison  # the Sun without dark matter
    after: Comparison  # the Sun with `best`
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
        "format_version": _FORMAT_VERSION,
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
    if (version := document.get("format_version")) != _FORMAT_VERSION:
        raise ValueError(f"{name} has format version {version!r}; a newer jaxsun may read it")
    try:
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


def _run(run: Descended) -> dict[str, Any]:
    return {
        "mass": run.best.mass,
        "sigma0": run.best.sigma0,
        "chi_squared": run.loss,
        "status": run.status,
        "log_errors": run.log_errors,
        "parameters": run.parameters,
        "log_covariance": run.covariance,
        "path": {"mass": run.path.mass, "sigma0": run.path.sigma0, "chi_squared": run.path_loss},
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
