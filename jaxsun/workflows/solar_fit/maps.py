"""The likelihood over the plane of mass and strength: what the Sun prefers or excludes."""

import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import xarray as xr

from jaxsun.api import warning
from jaxsun.bodies.suns import sun
from jaxsun.core import checks
from jaxsun.core.constants import SOLAR_AGE
from jaxsun.core.quantities import describe
from jaxsun.core.text import printable
from jaxsun.core.warning import CaveatWarning
from jaxsun.io import provenance
from jaxsun.models.arguments import resolve
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.solar import likelihood
from jaxsun.solar.profiled import INVERSION_ERROR, Comparison, the_sun
from jaxsun.workflows.scanning import progress as bars
from jaxsun.workflows.scanning.subject import Subject
from jaxsun.workflows.solar_fit import verdict
from jaxsun.workflows.solar_fit.box import Bounds, Box, checked_box
from jaxsun.workflows.solar_fit.landscape import BETTER, THRESHOLD, Landscape
from jaxsun.workflows.solar_fit.survey import Survey, survey

TOLERANCE, MOST_POINTS = 0.15, 60

# Called with each particle and its χ², or with None and NaN after a solve of the survey.
Report = Callable[[DarkMatter | None, float], object]


def scan(
    dm: DarkMatter,
    *,
    bounds: Bounds | None = None,
    fixed: str | Sequence[str] = (),
    tolerance: float = TOLERANCE,
    max_points: int = MOST_POINTS,
    progress: bool = False,
    **options: Unpack[likelihood.Options],
) -> xr.Dataset:
    """Δχ² and CLs over mass and strength, against the Sun without dark matter.

    The map is interpolated between a few dozen evaluations of χ², and reports its own error.

    Args:
        dm: sets the interaction, the targets, the annihilation and any fixed value.
        bounds: (lower, upper) by name. The defaults are 1 to 25 GeV and 1e-46 to 1e-29 cm², or a
            factor 1e12 in the cross-section to either side of another strength.
        fixed: "mass" or the name of the strength, to keep its value in `dm`.
        tolerance: points are added until the others predict each one to this share of Δχ², rms.
            Where Δχ² is steep, the share is of the cross-section, or five times that of the mass.
        max_points: the most evaluations of the likelihood for that.
        progress: whether to show a progress bar.
        **options: those of `compare`.

    Returns:
        `delta_chi_squared` and `cls` on the plane; a `cls` below 0.05 is excluded at 95%. With
        `expected_` before them, they are for measurements that the standard Sun would fit exactly.
        The evaluations are along the dimension `point`. The attributes `best_mass`, `best_strength`
        and `best_delta_chi_squared` give the lowest, or NaN if none lowers χ² by 0.1.
    """
    box = checked_box(dm, bounds, fixed)
    with bars.bar(0, "solves and evaluations", progress) as bar:
        found = landscape(box, options, lambda *_: bar.update(), tolerance, max_points)
    return dataset(found, options)


def landscape(
    box: Box,
    options: Mapping[str, Any],
    report: Report,
    tolerance: float = TOLERANCE,
    max_points: int = MOST_POINTS,
    surveyed: Survey | None = None,
) -> Landscape:
    """The map, explored and polished. One survey serves with and without evaporation."""
    tolerance = float(checks.number("tolerance", tolerance, ""))
    if not isinstance(max_points, int | np.integer) or max_points < 1:
        raise ValueError(f"max_points must be an integer of 1 or more; got {max_points!r}")
    halo = resolve("halo", options.get("halo"))
    if checks.is_traced(box.dm, halo) or np.ndim(halo.valid()):
        raise ValueError("a map takes one halo, and cannot be made inside jit, vmap or grad")

    spoiled: dict[str, list[float]] = {}  # by caveat, the masses of the evaluations that have it

    def compare(dm: DarkMatter | None) -> Comparison:
        if dm is None:
            return likelihood.compare(**options)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", CaveatWarning)
            found = likelihood.compare(dm, **options)
        for message in (x.message for x in caught):
            if isinstance(message, CaveatWarning):
                spoiled.setdefault(message.caveat, []).append(float(dm.mass))
            else:
                checks.warn(message)
        report(dm, float(found.chi_squared))
        return found

    # This checks the options before the long work.
    if not np.isfinite(compare(None).chi_squared):
        raise ValueError("with these options, the Sun has no solution even without dark matter")
    setup = likelihood.checked(options)[0]
    surveyed = surveyed or survey(box, halo, setup, lambda: report(None, np.nan))
    found = Landscape(surveyed, setup.evaporation, compare)
    if not found.explore(tolerance, max_points):
        checks.warn(
            f"after {max_points} evaluations the map is not yet within its tolerance: its error is "
            f"about {found.error():.0%}; raise max_points, or narrow the bounds"
        )
    found.polish()
    for name, masses in spoiled.items():
        warning.of_caveats({name: True}, (*warning.RATES, "heat"), (masses, "GeV"))
    if np.isnan([sample.delta for sample in found.samples]).all():
        raise ValueError("the Sun has no solution at any point that was tried within these bounds")
    return found


def dataset(found: Landscape, options: Mapping[str, Any]) -> xr.Dataset:
    """The map with its samples and its provenance."""
    box, subject = found.box, subject_of(found.box)
    axis, particles = subject.dimension, [found.particle(one.index) for one in found.samples]
    deltas = np.array([one.delta for one in found.samples])
    best, helps = particles[int(np.nanargmin(deltas))], np.nanmin(deltas) < BETTER

    def change(words: str) -> dict[str, str]:
        return {"units": "1", "long_name": f"chi^2 less that without dark matter, {words}"}

    status = {"units": "1", "long_name": "jaxsun.solar.Status at each evaluated point"}
    points = {
        "mass": ([float(dm.mass) for dm in particles], describe("mass")),
        "strength": ([float(dm.strength) for dm in particles], subject.axis_attributes()),
        "delta_chi_squared": (deltas, change("at each evaluated point")),
        "left_out": (found.left_out(), change("as the other points predict it")),
        "status": (np.array([one.status for one in found.samples], np.int32), status),
    }
    variables: dict[str, Any] = {
        "delta_chi_squared": (("mass", axis), found.values(), change("interpolated")),
        "expected_delta_chi_squared": (
            ("mass", axis),
            found.values(expected=True),
            change("if the standard Sun fitted exactly"),
        ),
    }
    variables |= {f"point_{name}": ("point", *entry) for name, entry in points.items()}
    coords: dict[str, Any] = {
        "mass": ("mass", found.masses, describe("mass")),
        axis: (axis, found.strengths, subject.axis_attributes()),
    }
    if isinstance(box.dm.interaction, str):
        coords |= {"coupling": box.dm.coupling, "interaction": box.dm.interaction}
    attributes = describe_options(box.dm, options) | {
        "scanned": box.name,
        "chi_squared_without_dark_matter": float(found.standard.chi_squared),
        "measurements": found.standard.degrees_of_freedom,
        "threshold": THRESHOLD,
        "interpolation_error": found.error(),
        "best_mass": float(best.mass) if helps else np.nan,
        "best_strength": float(best.strength) if helps else np.nan,
        "best_delta_chi_squared": float(np.nanmin(deltas)) if helps else np.nan,
    }
    data = xr.Dataset(variables, coords, attributes)
    for name, luck, words in ("cls", None, "observed"), ("expected_cls", 0.0, "expected"):
        data[name] = np.exp(-verdict.exclusion(data, luck) / 2)
        data[name].attrs = {"units": "1", "long_name": f"{words} CLs; below 0.05 is excluded"}
    return data


def subject_of(box: Box) -> Subject:
    """What names the second axis, as in a scan of the rates."""
    return Subject([box.dm], None, {}, sun(), resolve("halo", None))


def describe_options(dm: DarkMatter, options: Mapping[str, Any]) -> dict[str, Any]:
    """The provenance of a result of the likelihood."""
    setup, drop = likelihood.checked(options)[0], options.get("drop", ())
    halo, radii = resolve("halo", options.get("halo")), options.get("drop_radii", ())
    source = provenance.describe([dm], sun(setup.star), halo, model=setup.model)
    given = options.get("measurements") or the_sun()
    numbers = [x for name, x in vars(given).items() if name != "name"]
    return source | {
        "baseline": setup.baseline,
        "scheme": setup.model.scheme or setup.model.name,
        "data": printable(given.name),
        "data_sha256": provenance.fingerprint(numbers),
        "widths": " ".join(f"{key}={x:g}" for key, x in (options.get("widths") or {}).items()),
        "evaporation": int(setup.evaporation),
        "epochs": setup.epochs,
        **vars(setup.resolution),
        "age_yr": float(options.get("age", SOLAR_AGE)),
        "opacity": "standard" if options.get("opacity") is None else "changed by the user",
        "drop": drop if isinstance(drop, str) else " ".join(drop),
        "drop_radii": " ".join(itertools.starmap("{:g}-{:g}".format, np.reshape(radii, (-1, 2)))),
        "inversion_error": np.asarray(options.get("inversion_error", INVERSION_ERROR)).tolist(),
    }
