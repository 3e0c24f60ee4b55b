"""The numbers in the figures of Busoni et al., arXiv:1703.07784."""

import os
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import xarray as xr

import jaxsun as js
from jaxsun.bodies.star import Star
from jaxsun.core.quantities import describe
from jaxsun.core.warning import CaveatWarning
from jaxsun.halos.halo import AnyHalo
from jaxsun.io import provenance
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.particles.power_laws import COUPLINGS, INTERACTIONS
from jaxsun.plot.curves import of_mass
from jaxsun.workflows.scanning.progress import bar
from jaxsun.workflows.scanning.subject import Subject, subject

_MASSES = np.logspace(-1, 2, 121)  # GeV
_CAPTION_MASSES = (1.0, 2.0, 3.0)  # GeV
_ALL_MASSES = np.union1d(_MASSES, _CAPTION_MASSES)
_CAPTURE_MASS = 2.0  # GeV
_SIGMAS = np.logspace(-46, -26, 201)  # cm²
_RADII = np.sin(np.linspace(0, np.pi / 2, 151))  # crowded at the surface, where τ falls fastest
_THREADS = 4  # more would only wait for Python, which traces one type at a time


def paper_data(
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    interaction: str | Sequence[str] = INTERACTIONS,
    coupling: str | Sequence[str] = COUPLINGS,
    progress: bool = True,
) -> dict[str, xr.Dataset]:
    """The numbers of each figure of the paper, by the name that `paper_figure` takes.

    Args:
        star: by default `sun()`.
        halo: by default `Halo()`.
        interaction: those to show. Each type costs one compilation.
        coupling: likewise. The optical depth and the extinction are always for SD const.
        progress: show a progress bar on standard error.
    """
    interaction, coupling = ([n] if isinstance(n, str) else n for n in (interaction, coupling))
    fixed = subject(interaction, coupling, star, halo, None, None, None)
    # The figures show the paper's formulae also where they fail, and the check would cost time.
    with warnings.catch_warnings(action="ignore", category=CaveatWarning):
        scan = _planes(fixed, progress)
    capture = scan[["capture", "capture_thin", "capture_geometric", "capture_saturation"]]
    evaporation = scan[["evaporation", "evaporation_iso", "evaporation_lte"]].sel(mass=3.0)
    by_mass = of_mass(scan)
    figures = {
        "temperature": by_mass[["temperature_ratio"]],
        "lte_fraction": scan[["lte_fraction"]].sel(mass=1.0),
        "knudsen_transition": by_mass[["knudsen_transition"]],
        **_opacity(fixed.star, fixed.halo),
        "capture": capture.sel(mass=_CAPTURE_MASS),
        **{
            evaporation_name(c): evaporation.sel(coupling=c) for c in map(str, scan.coupling.values)
        },
        "depletion": _depleted_part(scan[["depletion"]]),
    }
    for data in figures.values():
        for name in set(data.variables) - {"coupling", "interaction"}:
            data.variables[name].attrs = describe(str(name))
    return figures


def evaporation_name(coupling: str) -> str:
    return f"evaporation_{coupling.lower()}"


def _opacity(star: Star, halo: AnyHalo) -> dict[str, xr.Dataset]:
    dm = js.DarkMatter(1.0, 1e-36, "const", "SD")
    cosines, sigmas = np.linspace(-1, 1, 81), np.logspace(-40, -28, 121)
    # Radius by radius: for the whole map XLA folds constants for seconds, and warns of it.
    tau = [js.optical_depth(dm, r, cosines, star, process="evaporation") for r in _RADII]
    eta = [js.extinction(dm.replace(sigma0=sigmas), r, star, process="evaporation") for r in _RADII]
    shared = {"coupling": dm.coupling, "interaction": dm.interaction, "mass": dm.mass}
    source = provenance.describe([dm], star, halo)
    return {
        "optical_depth": xr.Dataset(
            {"optical_depth": (("radius", "z"), np.array(tau))},
            coords=shared | {"sigma0": dm.sigma0, "radius": _RADII, "z": cosines},
            attrs=source,
        ),
        "extinction": xr.Dataset(
            {"extinction": (("radius", "sigma0"), np.array(eta))},
            coords=shared | {"radius": _RADII, "sigma0": sigmas},
            attrs=source,
        ),
    }


def _planes(fixed: Subject, progress: bool) -> xr.Dataset:
    """The rates of every type."""
    # Mass by mass, since a plane's program takes longer to compile than it saves. That is not so in
    # a star with its own panels, whose costly rays the masses share.
    groups = list(_ALL_MASSES) if fixed.star.edges is None else [_ALL_MASSES[:, None]]

    def of_type(dm: DarkMatter) -> tuple[dict[str, np.ndarray], float]:
        rows = (dm.replace(mass=masses, sigma0=_SIGMAS) for masses in groups)
        rates = [js.rates(row, fixed.star, fixed.halo, model="paper") for row in rows]
        planes = np.stack([list(row) for row in rates], axis=1)
        planes = planes.reshape(-1, _ALL_MASSES.size, _SIGMAS.size)
        return dict(zip(rates[0]._asdict(), planes, strict=True)), _saturation(dm, fixed)

    # Nearly all the time goes on compiling, and XLA does that outside Python's lock.
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _THREADS))
    found = []
    try:
        with bar(len(fixed.particles), "types", progress) as shown:
            for result in pool.map(of_type, fixed.particles):
                found.append(result)
                shown.update()
    finally:
        pool.shutdown(cancel_futures=True)
    types, shape = tuple(fixed.labels), tuple(map(len, fixed.labels.values()))
    planes, limits = zip(*found, strict=True)
    whole = (*shape, _ALL_MASSES.size, _SIGMAS.size)
    variables: dict[str, tuple] = {
        name: ((*types, "mass", "sigma0"), np.reshape([plane[name] for plane in planes], whole))
        for name in planes[0]
    }
    return xr.Dataset(
        variables | {"capture_saturation": (types, np.reshape(limits, shape))},
        coords={**fixed.labels, "mass": _ALL_MASSES, "sigma0": _SIGMAS},
        attrs=provenance.describe(fixed.particles, fixed.star, fixed.halo),
    )


def _saturation(dm: DarkMatter, fixed: Subject) -> float:
    if dm.momentum_dependent and dm.power < 0:  # none: capture and τ use different cross-sections
        return np.nan
    opaque = dm.replace(mass=_CAPTURE_MASS, sigma0=_SIGMAS[-1])
    return float(js.saturation_capture_rate(opaque, fixed.star, fixed.halo))


def _depleted_part(scan: xr.Dataset) -> xr.Dataset:
    """The masses up to a little beyond the heaviest that evaporates, and every other σ₀."""
    depleted = (scan.depletion < 0.5).any(["coupling", "interaction", "sigma0"]).values
    heaviest = max(1.0, 1.4 * scan.mass.values[depleted].max(initial=0.0))
    return scan.sel(mass=slice(None, heaviest)).isel(sigma0=slice(None, None, 2))
