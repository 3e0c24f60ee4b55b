"""Every rate on a grid of masses and cross-sections."""

import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr

from jaxsun.api.kinetic import Model, chosen
from jaxsun.api.prepare import for_paper
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.quantities import describe
from jaxsun.core.types import Numbers
from jaxsun.halos.halo import AnyHalo
from jaxsun.io import provenance
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.workflows.scanning import chunks, kinetic, memory, processes, results, resuming, solves
from jaxsun.workflows.scanning.progress import bar
from jaxsun.workflows.scanning.subject import Kinds, Subject, axis, particle, require_kind, subject

# The paper's model does one type on so many strips in less time than it takes to compile.
_SHORT = 512


def scan(
    masses: Numbers,
    sigmas: Numbers,
    interaction: Kinds = "const",
    coupling: str | Sequence[str] = "SI",
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    model: Model = None,
    vary: str | None = None,
    targets: Sequence[str] | str | None = None,
    annihilation: float | None = None,
    quadrature: Quadrature | None = None,
    gradients: bool = False,
    interpolate: bool = True,
    checkpoint: resuming.Checkpoint = True,
    progress: bool = True,
) -> xr.Dataset:
    """Every field of `rates` and the `caveats` on (mass, sigma0), with units and provenance.

    The work is spread over all of `jax.devices()`. In a `jax.distributed` job every process must
    make the same call, and each gets the whole result. After an interrupt, the same call resumes.

    Args:
        masses: a number or a one-dimensional array [GeV].
        sigmas: σ₀ likewise [cm²]. The total constant cross-section is 2σ₀. For an `Interaction`,
            the values of its strength, or of the number `vary`.
        interaction: a name; a list of names, which adds a leading dimension `interaction`; or an
            `Interaction`.
        coupling: a name, or a list of names, which adds a leading dimension `coupling`.
        star: by default `sun()`.
        halo: by default `Halo()`.
        model: as in `rates`.
        vary: the name of one of the interaction's `numbers`, to scan in place of its strength.
        targets: as in `DarkMatter`.
        annihilation: ⟨σv⟩ [cm³/s], as in `DarkMatter`. It adds `annihilation_rate`,
            `equilibration_time` and `equilibrium_fraction`.
        quadrature: as in `rates`.
        gradients: add `dln_depletion_dln_mass` and `dln_depletion_dln_sigma0`.
        interpolate: solve the kinetic model at some of the points, if there are more than 128, and
            interpolate to within 2%. The attribute `interpolation_error` holds the measured error.
            E is then 0 where E × age is below 10⁻⁶, or unresolved and below 2×10⁻⁴.
        checkpoint: the folder that holds the finished work while the scan runs. True means the
            user's cache folder. False keeps nothing, and reuses nothing.
        progress: show a progress bar on standard error.

    Raises:
        MemoryError: before any work, if the result cannot fit in memory.
    """
    with processes.together():
        if checks.is_traced(masses, sigmas, interaction, star, halo, annihilation):
            raise TypeError("scan cannot run under jit, vmap or grad; use rates there")
        masses = axis("mass", masses, "GeV")
        fixed = subject(interaction, coupling, star, halo, targets, annihilation, vary)
        values, types = fixed.checked(sigmas), len(fixed.particles)
        quadrature = Quadrature() if quadrature is None else quadrature
        require_kind("quadrature", quadrature, Quadrature)
        if (options := chosen(model, fixed.particles[0])) is None:
            # Under jit, what the paper does not define would give NaN in place of an error.
            every = particle(fixed.particles[0], fixed.number, masses[0], values)
            for_paper(every, fixed.star, quadrature)
        gradients, interpolate = bool(gradients), bool(interpolate)
        fields = results.fields(options is not None, annihilation is not None, gradients)
        points = types * masses.size * values.size
        memory.require(results.bytes_per_point(fields) * points, f"a scan of {points:,} points")
        attributes = provenance.describe(
            fixed.particles, fixed.star, fixed.halo, quadrature, model=options
        )
        if not fixed.labels:
            attributes |= {"format_version": provenance.FORMAT_VERSION, "scanned": fixed.name}
        settings = repr((fields, options, quadrature))
        short = not options and types == 1 and masses.size * chunks.strips_per_mass(values) < _SHORT
        width = solves.ROW if options else chunks.row_width(len(fields), values)
        checkpoint = False if short and checkpoint is True else checkpoint
        journal = resuming.journal(checkpoint, width, fixed, masses, values, settings)
    version = attributes["jaxsun_version"]
    processes.require_same((masses, values, fixed, settings, interpolate, version))

    numbers = np.empty((len(fields), types, masses.size, values.size))
    if options is None:
        chunks.fill(numbers, fixed, masses, values, quadrature, gradients, journal, progress)
    else:
        with bar(0, "solves", progress) as shown:
            solver = solves.Solver(fixed, options, gradients, journal, shown)
            attributes |= kinetic.fill(numbers, solver, masses, values, quadrature, interpolate)
    dataset = _dataset(fields, numbers, fixed, masses, values).assign_attrs(attributes)
    _warn_of_gaps(dataset)
    journal.close()
    given = {"coupling": coupling, "interaction": interaction}
    single = (x for x in fixed.labels if isinstance(given[x], str) or not np.iterable(given[x]))
    return dataset.isel(dict.fromkeys(single, 0))


def _dataset(
    fields: tuple[str, ...],
    numbers: np.ndarray,
    fixed: Subject,
    masses: np.ndarray,
    values: np.ndarray,
) -> xr.Dataset:
    dimensions = (*fixed.labels, "mass", fixed.dimension)
    shape = (*map(len, fixed.labels.values()), masses.size, values.size)
    variables = results.variables(fields, numbers, fixed.dimension)
    return xr.Dataset(
        {name: (dimensions, x.reshape(shape), about) for name, (x, about) in variables.items()},
        coords={
            **fixed.labels,
            "mass": ("mass", masses, describe("mass")),
            fixed.dimension: (fixed.dimension, values, fixed.axis_attributes()),
        },
    )


def _warn_of_gaps(dataset: xr.Dataset) -> None:
    gaps = []
    for name, field in dataset.items():
        # A time or an error may be infinite.
        endless = name == "equilibration_time" or str(name).endswith("_error")
        if count := np.count_nonzero(np.isnan(field.data) if endless else ~np.isfinite(field.data)):
            gaps.append(f"{name} at {count:,} points")
    if gaps:
        kinetic_model = dataset.attrs["model"] == "kinetic"
        why = "; the kinetic model needs more cells there" if kinetic_model else ""
        warnings.warn(f"the scan has no finite value for {', '.join(gaps)}{why}", stacklevel=3)
