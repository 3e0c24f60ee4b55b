"""Every rate on a grid of masses and cross-sections."""

import sys
import warnings
from collections.abc import Iterable, Sequence

import jax
import numpy as np
import xarray as xr
from tqdm import tqdm

from jaxsun.bodies.star import Star
from jaxsun.bodies.suns import sun
from jaxsun.core import checks
from jaxsun.core.quantities import describe
from jaxsun.core.types import Numbers
from jaxsun.halos.halo import AnyHalo
from jaxsun.halos.maxwellian import Halo
from jaxsun.halos.tabulated import TabulatedHalo
from jaxsun.io import provenance
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.particles.power_laws import COUPLINGS, INTERACTIONS
from jaxsun.workflows.scanning import chunks, memory, processes


def scan(
    masses: Numbers,
    sigmas: Numbers,
    interaction: str | Sequence[str] = "const",
    coupling: str | Sequence[str] = "SI",
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    targets: Sequence[str] | str | None = None,
    annihilation: float | None = None,
    quadrature: Quadrature | None = None,
    gradients: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """Every field of `rates` on (mass, sigma0), with units and provenance.

    The work is spread over all of `jax.devices()`. In a `jax.distributed` job every process must
    make the same call, and each gets the whole result.

    Args:
        masses: a number or a one-dimensional array [GeV].
        sigmas: σ₀ likewise [cm²]. The total constant cross-section is 2σ₀.
        interaction: a name, or a list of names, which adds a leading dimension `interaction`.
        coupling: a name, or a list of names, which adds a leading dimension `coupling`.
        star: by default `sun()`.
        halo: by default `Halo()`.
        targets: as in `DarkMatter`.
        annihilation: ⟨σv⟩ [cm³/s], as in `DarkMatter`.
        quadrature: as in `rates`.
        gradients: add `dln_depletion_dln_mass` and `dln_depletion_dln_sigma0`.
        progress: show a progress bar on standard error.

    Raises:
        MemoryError: before any work, if the result cannot fit in memory.
    """
    fields = chunks.fields(gradients)
    with processes.together():
        if checks.is_traced(masses, sigmas, star, halo, annihilation):
            raise TypeError("scan cannot run under jit, vmap or grad; use rates there")
        masses, sigmas = _axis("mass", masses, "GeV"), _axis("sigma0", sigmas, "cm²")
        couplings = _names("coupling", coupling, COUPLINGS)
        interactions = _names("interaction", interaction, INTERACTIONS)
        particles = [
            DarkMatter(masses[0], sigmas[0], name, spin, targets, annihilation)
            for spin in couplings
            for name in interactions
        ]
        star = sun() if star is None else star
        halo = Halo() if halo is None else halo
        quadrature = Quadrature() if quadrature is None else quadrature
        _require_one_model(particles[0], star, halo, quadrature)
        points = len(particles) * masses.size * sigmas.size
        memory.require(8 * len(fields) * points, f"a scan of {points:,} points")
        attributes = provenance.describe(particles, star, halo, quadrature)
    settings = fields, vars(quadrature), attributes["jaxsun_version"]
    processes.require_same((masses, sigmas, particles, star, halo, settings))

    values = np.empty((len(fields), len(particles), masses.size, sigmas.size))
    with _progress_bar(points, sigmas.size, progress) as bar:
        for i, dm in enumerate(particles):
            bar.set_description(f"{dm.coupling} {dm.interaction}")
            for row, columns, strip in chunks.strips(
                masses, sigmas, dm, star, halo, quadrature, gradients
            ):
                values[:, i, row, columns] = strip
                bar.update(strip.shape[-1])

    dimensions = ("coupling", "interaction", "mass", "sigma0")
    shape = (len(couplings), len(interactions), masses.size, sigmas.size)
    dataset = xr.Dataset(
        {
            name: (dimensions, field.reshape(shape), describe(name))
            for name, field in zip(fields, values, strict=True)
        },
        coords={
            "coupling": couplings,
            "interaction": interactions,
            "mass": ("mass", masses, describe("mass")),
            "sigma0": ("sigma0", sigmas, describe("sigma0")),
        },
        attrs=attributes,
    )
    _warn_of_gaps(dataset)
    given = {"coupling": coupling, "interaction": interaction}
    return dataset.isel({axis: 0 for axis, names in given.items() if isinstance(names, str)})


def _axis(name: str, values: Numbers, unit: str) -> np.ndarray:
    axis = np.array(checks.number(name, values, unit), ndmin=1)
    if axis.ndim != 1 or axis.size == 0:
        raise ValueError(
            f"the {name} axis must be a number or a one-dimensional array that is not empty; "
            f"got shape {axis.shape}"
        )
    return axis


def _names(kind: str, given: str | Sequence[str], allowed: Sequence[str]) -> list[str]:
    listed = isinstance(given, Iterable) and not isinstance(given, str)
    names = [str(checks.choice(kind, name, allowed)) for name in (given if listed else [given])]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"{kind} must list one or more of {', '.join(allowed)}, each once")
    return names


def _require_one_model(dm: DarkMatter, star: Star, halo: AnyHalo, quadrature: Quadrature) -> None:
    for name, value, kinds in (
        ("star", star, (Star,)),
        ("halo", halo, (Halo, TabulatedHalo)),
        ("quadrature", quadrature, (Quadrature,)),
    ):
        if not isinstance(value, kinds):
            wanted = " or ".join(kind.__name__ for kind in kinds)
            raise TypeError(f"{name} must be a {wanted}; got {type(value).__name__}")
    # An array here would broadcast against the chunks, and mix up the points.
    numbers = {"annihilation": dm.annihilation, "the star's age": star.age}
    numbers |= {
        f"the halo's {name}": number
        for name in ("density", "v_star", "v_dispersion", "v_escape")
        if (number := getattr(halo, name, None)) is not None
    }
    for name, number in numbers.items():
        if shape := np.shape(number):
            raise ValueError(f"in a scan, {name} must be one number; got shape {shape}")


def _progress_bar(points: int, columns: int, wanted: bool) -> tqdm:
    shown = wanted and jax.process_index() == 0 and sys.stderr is not None
    watched = shown and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    return tqdm(
        total=points,
        unit=" points",
        unit_scale=True,
        disable=not shown,
        # A whole chunk: its first strip alone would be billed the chunk's time in the estimate.
        miniters=chunks.STRIPS * min(columns, chunks.WIDTH),
        maxinterval=float("inf"),
        mininterval=0.2 if watched else 10.0,  # a batch job's log keeps every update
    )


def _warn_of_gaps(dataset: xr.Dataset) -> None:
    gaps = [
        f"{name} at {count:,} points"
        for name, field in dataset.items()
        if (count := field.size - np.count_nonzero(np.isfinite(field.values)))
    ]
    if gaps:
        warnings.warn(f"the scan has no finite value for {', '.join(gaps)}", stacklevel=3)
