"""The population along a track, as a table with units, caveats and provenance."""

import hashlib
import sys
from collections.abc import Sequence

import numpy as np
import xarray as xr
from tqdm import tqdm

from jaxsun.api import tracks
from jaxsun.api.models import ModelChoice, chosen, in_range
from jaxsun.bodies.star import Star
from jaxsun.bodies.track import Track
from jaxsun.core import checks
from jaxsun.core.caveat_names import CAVEATS
from jaxsun.core.quantities import describe
from jaxsun.core.text import printable
from jaxsun.halos.halo import AnyHalo
from jaxsun.io import provenance
from jaxsun.models.arguments import resolve
from jaxsun.models.calls import broadcast_numbers
from jaxsun.models.model import Model
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter

# name: (unit, meaning). The names and units are part of the file format.
_COLUMNS = {
    "age": ("yr", "age of the star"),
    "population": ("1", "number of particles"),
    "annihilation_coefficient": ("1/s", "A in dN/dt = C - E N - A N^2"),
    "spacing_error": ("1", "estimated error of ln(population) from the gaps between profiles"),
    "inherited": ("1", "share of the population that is owed to the time before the first profile"),
    "star_mass": ("Msun", "mass of the star"),
    "star_radius": ("cm", "radius of the star"),
}


def history_table(
    dm: DarkMatter,
    track: Track | Sequence[Star],
    halo: AnyHalo | None = None,
    *,
    model: ModelChoice = None,
    initial: float | None = None,
    quadrature: Quadrature | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """`population_history` at each profile, with units, caveats and provenance.

    The Dataset goes to `write_scan` and to `plot.history`.

    Args:
        dm: one particle, without arrays.
        track: as in `population_history`.
        halo: as in `rates`.
        model: as in `rates`.
        initial: as in `population_history`.
        quadrature: as in `rates`.
        progress: show a progress bar on standard error.
    """
    dm, track, halo = resolve("dm", dm), tracks.as_track(track), resolve("halo", halo)
    start = tracks.checked_span(track, None, initial)[1]
    if checks.is_traced(dm, track, halo, start):
        raise TypeError("history_table cannot run under jit, vmap or grad; use population_history")
    for name, number in (broadcast_numbers(dm=dm, halo=halo) | {"initial": start}).items():
        if number is not None and np.ndim(number):
            raise ValueError(f"in a table along a track, {name} must be one number, not an array")
    tracks.require_targets(dm, track)
    model = chosen(model, quadrature=quadrature)
    source = _source(in_range(model, dm), track, halo, model)
    source["before_first_profile"] = (
        "unchanging star, with N = 0 at age 0" if start is None else f"N = {float(start)!r} there"
    )

    shown = progress and sys.stderr is not None
    steps = tqdm(range(len(track)), "rates", unit=" profiles", disable=not shown, mininterval=1.0)
    found, solutions = zip(
        *(tracks.at_profile(dm, track, i, halo, model) for i in steps), strict=True
    )
    result = tracks.integrated(dm, track, list(found), None, start)
    caveats = tracks.caveats_along(dm, track, halo, model, solutions, result)
    tracks.warn_along(track, caveats)

    columns = {name: np.array(values) for name, values in result._asdict().items()}
    columns["star_mass"] = np.array([float(star.mass) for star in track])
    columns["star_radius"] = np.array([float(star.radius) for star in track])
    fields = {name: (values, _attributes(name)) for name, values in columns.items()}
    names = np.array([printable(star.name) for star in track])
    fields["profile"] = names, {"long_name": "where the star comes from"}
    caveats["coarse_track"] = columns["spacing_error"] > tracks.COARSE
    for name, flag in caveats.items():
        meaning = (CAVEATS | tracks.TRACK_CAVEATS)[name].meaning
        fields[f"caveat_{name}"] = flag.astype(np.int8), {"units": "1", "long_name": meaning}
    coords = {"age": ("age", *fields.pop("age")), "mass": ((), float(dm.mass), describe("mass"))}
    if dm.sigma0 is not None:
        coords["sigma0"] = (), float(dm.sigma0), describe("sigma0")
    return xr.Dataset({name: ("age", *x) for name, x in fields.items()}, coords, source)


def _attributes(name: str) -> dict[str, str]:
    if name not in _COLUMNS:
        return describe(name)
    return {"units": _COLUMNS[name][0], "long_name": _COLUMNS[name][1]}


def _source(dm: DarkMatter, track: Track, halo: AnyHalo, model: Model) -> provenance.Attributes:
    """The provenance, with the track in place of one star."""
    # A type's name is not a coordinate here, so it too is recorded as an interaction.
    whole = dm.replace(interaction=dm.scattering, targets=None)
    richest = max(track, key=lambda star: len(dm.scattering.species(star.species)))
    source = provenance.describe([whole], richest, halo, model)
    digests = "".join(map(provenance.fingerprint, track))
    return {name: value for name, value in source.items() if not name.startswith("star_")} | {
        "star": printable(track.name) or "unnamed",
        "track_sha256": hashlib.sha256(digests.encode()).hexdigest(),
    }
