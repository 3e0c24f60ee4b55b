"""The rows of a stellar table, and the profiles between and beyond them.

`xp` is `jax.numpy` for a traced table and NumPy for a concrete one, which would otherwise cost
seconds of compilation for each new number of rows.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxsun.bodies import nuclei
from jaxsun.numerics.splines import broken_spline, spline

# Two rows that are this much closer than their neighbours stand for the two sides of an interface.
_CLOSE = 1e-3


class Table(NamedTuple):
    """The arguments of `Star.from_arrays`, with the rows from the centre outward."""

    fractional_radius: Any
    temperature: Any
    density: Any
    mass_fractions: Any
    enclosed_mass: Any
    mass: Any
    radius: Any
    age: Any
    surface_temperature: Any


def interfaces(x: Any, xp: Any = np) -> Any:
    """For each gap between rows, whether it is an interface: a radius given twice, or nearly."""
    gaps = xp.diff(x)
    around = xp.pad(gaps, 1, mode="edge")
    return gaps <= _CLOSE * xp.minimum(around[:-2], around[2:])


def particles_per_nucleon(species: tuple[str, ...]) -> np.ndarray:
    """Nuclei and electrons, taking half as many electrons as nucleons beyond hydrogen."""
    nucleons = nuclei.targets(species).mass_number
    return 1 / nucleons + np.where(nucleons == 1, 1.0, 0.5)


def profiles(table: Table, xp: Any, layered: bool) -> Callable[[Any], tuple[Any, Any, Any]]:
    """ln T, ln ρ and the mass fractions as a function of r/R, from 0 to 1.

    With `layered`, they jump at the `interfaces`.
    """
    x = table.fractional_radius
    # T is nearly linear in depth and ρ/T^1.5 nearly constant where ln T and ln ρ curve the most.
    adiabat = xp.log(table.density) - 1.5 * xp.log(table.temperature)
    structure = _between_rows(x, xp.stack([table.temperature, adiabat], 1), xp, layered)
    composition = _between_rows(x, table.mass_fractions, xp, layered)
    surface = xp.minimum(table.surface_temperature, table.temperature[-1])

    def at(radii: Any) -> tuple[Any, Any, Any]:
        temperature, adiabat = structure(radii).T
        height = (1 / xp.maximum(radii, 0.5) - 1) / xp.where(x[-1] < 1, 1 / x[-1] - 1, 1.0)
        continued = surface + (temperature - surface) * height
        log_temperature = xp.log(xp.where(x[-1] < radii, continued, temperature))
        return log_temperature, adiabat + 1.5 * log_temperature, xp.maximum(composition(radii), 0.0)

    return at


def _between_rows(x: Any, columns: Any, xp: Any, layered: bool) -> Callable[[Any], Any]:
    """Columns as a function of r/R: even in it inside the first row, and constant beyond the last.

    The monotone cubic does not ring at the edge of a convective core.
    """
    cubic: Callable[[Any], Any]
    if layered:
        cubic = broken_spline(x, columns, interfaces(x, xp), xp)
    elif xp is np:
        from scipy.interpolate import PchipInterpolator

        with np.errstate(over="ignore"):  # at the reciprocal slope of a trace species
            cubic = PchipInterpolator(x, columns)
    else:

        def cubic(at: Any) -> Any:
            return spline(at, x, columns, "monotonic")

    def between(radii: Any) -> Any:
        values = cubic(xp.append(xp.clip(radii, x[0], x[-1]), 2 * x[0]))
        inward = xp.minimum(radii**2 - x[0] ** 2, 0.0) / xp.maximum(3 * x[0] ** 2, 1e-30)
        return values[:-1] + inward[:, None] * (values[-1:] - columns[:1])

    return between
