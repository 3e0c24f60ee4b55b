"""The checks on a stellar table: an error where it is concrete, and NaN where JAX traces it."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.bodies.nuclei import SPECIES
from jaxsun.bodies.resampling import Misfit, Table, resample
from jaxsun.bodies.sun_fits import solar_mixture
from jaxsun.core import checks

MIN_ROWS = 20
MAX_FIRST_RADIUS = 0.03
MIN_LAST_RADIUS = 0.94
MAX_GAP = 0.06
MIN_CENTRAL_TEMPERATURE = 1e4  # K
SUM_TOLERANCE = 0.01
MASS_TOLERANCE = 0.02
TOTAL_MASS_TOLERANCE = 1e-3
# The largest departure of a row's ln T and ln ρ from the smooth profile, inside and outside the
# envelope's base. Ionisation bends the envelope sharply, but it holds little mass.
ENVELOPE = 0.97
MAX_MISFIT = {"temperature": (0.02, 0.5), "density": (0.15, 1.0)}
# Heavy particles stay in the first panel, and their evaporation is exponential in its temperature.
# In subgiants, the default quadrature's error passes 0.2% near this rms misfit of ln T there.
MAX_CORE_MISFIT = 6e-4
# Spin-dependent rates follow the hydrogen, so its misfit must be small beside what is left of it.
MAX_HYDROGEN_MISFIT = 0.3

_FIELDS = {
    "fractional_radius": ("r/R", checks.NON_NEGATIVE),
    "temperature": ("K", checks.POSITIVE),
    "density": ("g/cm³", checks.POSITIVE),
    "mass_fractions": ("", checks.FRACTION),
    "enclosed_mass": ("m/M", checks.NON_NEGATIVE),
    "mass": ("M☉", checks.POSITIVE),
    "radius": ("cm", checks.POSITIVE),
    "age": ("yr", checks.POSITIVE),
    "surface_temperature": ("K", checks.POSITIVE),
}
_PER_ROW = ("fractional_radius", "temperature", "density", "mass_fractions", "enclosed_mass")

_traced_resample = jax.jit(resample, static_argnums=(1, 2))


class RowError(ValueError):
    """A fault at one row of a table, which a reader turns into a line of its file."""

    def __init__(self, cause: str, row: int) -> None:
        super().__init__(cause, row)
        self.cause, self.row = cause, row

    def __str__(self) -> str:
        return f"at index {self.row}: {self.cause}"


class _Verdict:
    """Raises at the first concrete fault, and gathers the traced ones in `valid`."""

    def __init__(self, table: Table, inward: Any) -> None:
        self.inward, self.rows = inward, len(table.fractional_radius)
        self.valid: Any = True

    def require(self, good: Any, cause: Callable[[int], str], first_row: int = 0) -> None:
        if checks.is_traced(good):
            self.valid &= jnp.all(good)
        elif not np.all(good):
            row = first_row + int(np.argmin(np.atleast_1d(good)))
            raise RowError(cause(row), self.rows - 1 - row if self.inward else row)


def star_leaves(table: Table, species: tuple[str, ...]) -> dict[str, Any]:
    """The leaves of the `Star` that a table describes, with its rows in either order."""
    table = _as_arrays(table, species)
    x = table.fractional_radius
    inward = x[0] > x[-1]
    rows = {name: getattr(table, name) for name in _PER_ROW}
    flip = jnp.where if checks.is_traced(inward) else lambda turn, a, b: a if turn else b
    table = table._replace(**jax.tree.map(lambda a: flip(inward, a[::-1], a), rows))

    verdict = _Verdict(table, inward)
    _check_rows(table, verdict)
    traced = checks.is_traced(table)
    profiles, fit = (
        _traced_resample(table, species, jnp) if traced else resample(table, species, np)
    )
    _check_fit(table, fit, verdict)

    leaves = {"mass": table.mass, "radius": table.radius, "age": table.age, **profiles}
    if not traced:
        return leaves
    for name, (_, domain) in _FIELDS.items():
        if (value := getattr(table, name)) is not None:
            verdict.valid &= jnp.all(domain.contains(value))
    return {name: checks.nan_unless(verdict.valid, leaf) for name, leaf in leaves.items()}


def _as_arrays(table: Table, species: tuple[str, ...]) -> Table:
    """The table in float64 with the right shapes, and its composition as one array."""
    x = checks.number("fractional_radius", table.fractional_radius, *_FIELDS["fractional_radius"])
    if x.ndim != 1 or len(x) < MIN_ROWS:
        raise ValueError(f"a star takes one list of {MIN_ROWS} radii or more; got shape {x.shape}")
    if isinstance(table.mass_fractions, Mapping):
        table = table._replace(mass_fractions=_stacked(table.mass_fractions, species, len(x)))
    arrays = {}
    for name, (unit, domain) in _FIELDS.items():
        if name == "enclosed_mass" and table.enclosed_mass is None:
            continue
        arrays[name] = checks.number(name, getattr(table, name), unit, domain)
        shape = x.shape if name in _PER_ROW else ()
        shape += (len(species),) if name == "mass_fractions" else ()
        if arrays[name].shape != shape:
            raise ValueError(f"{name} must have the shape {shape}; got {arrays[name].shape}")
    return table._replace(**arrays)


def _stacked(fractions: Mapping[str, Any], species: tuple[str, ...], rows: int) -> Any:
    total = np.zeros((rows, len(species)))
    for name, given in fractions.items():
        checks.choice("species", name, (*species, "metals"))
        value = checks.number(f"the mass fraction of {name}", given, "", checks.FRACTION)
        if value.shape not in ((), (rows,)):
            raise ValueError(
                f"the mass fraction of {name} must be a number or have the shape {(rows,)}; "
                f"got {value.shape}"
            )
        shares = _metals(species) if name == "metals" else (np.array(species) == name) * 1.0
        total = total + value.reshape(-1, 1) * shares[None]
    return total


def _metals(species: tuple[str, ...]) -> np.ndarray:
    """The share of each of `species` in the solar mixture."""
    shares = dict(zip(SPECIES, solar_mixture(), strict=True))
    if missing := [name for name, share in shares.items() if share and name not in species]:
        raise ValueError(f"the solar mixture of metals holds {missing[0]}, which species lacks")
    return np.array([shares.get(name, 0.0) for name in species])


def _check_rows(table: Table, verdict: _Verdict) -> None:
    x, last = table.fractional_radius, len(table.fractional_radius) - 1
    steps, total = x[1:] - x[:-1], table.mass_fractions.sum(1)
    verdict.require(steps > 0, lambda i: f"r/R = {x[i]:.6g} is repeated or out of order", 1)
    verdict.require(
        x[-1] < 1.5, lambda i: f"r/R reaches {x[i]:.4g}; it must be in units of the radius", last
    )
    verdict.require(
        x[0] <= MAX_FIRST_RADIUS,
        lambda i: (
            f"the rows begin at r/R = {x[i]:.3g}, beyond {MAX_FIRST_RADIUS}: the centre is cut off"
        ),
    )
    verdict.require(
        x[-1] >= MIN_LAST_RADIUS,
        lambda i: (
            f"the rows end at r/R = {x[i]:.3g}, short of {MIN_LAST_RADIUS}: the table is cut off"
        ),
        last,
    )
    verdict.require(
        (steps <= MAX_GAP) | (x[:-1] >= 1),
        lambda i: f"r/R jumps from {x[i - 1]:.3g} to {x[i]:.3g}, over {MAX_GAP}: rows are missing",
        1,
    )
    verdict.require(
        table.temperature[0] >= MIN_CENTRAL_TEMPERATURE,
        lambda i: f"the central temperature is {table.temperature[i]:.3g}; it must be in K",
    )
    verdict.require(
        abs(total - 1) <= SUM_TOLERANCE,
        lambda i: f"the mass fractions add up to {total[i]:.4g}, not to 1",
    )


def _check_fit(table: Table, fit: Misfit, verdict: _Verdict) -> None:
    x, last = table.fractional_radius, len(table.fractional_radius) - 1
    xp = jnp if checks.is_traced(x) else np
    for name, (inner, outer) in MAX_MISFIT.items():
        misfit = abs(getattr(fit, name))
        excess = misfit / xp.where(x > ENVELOPE, xp.where(x > 1, np.inf, outer), inner)
        verdict.require(
            (excess <= 1) | (excess < excess.max()),
            lambda i, name=name, misfit=misfit: (  # type: ignore[misc]
                f"the {name} at r/R = {x[i]:.3g} is a factor {np.exp(misfit[i]):.3g} from the "
                "smoothest profile that the radial grid resolves: a damaged row, or a star with a "
                "dense core or a thin shell, such as a giant"
            ),
        )
    verdict.require(
        fit.core <= MAX_CORE_MISFIT,
        lambda i: (
            f"the temperature near the centre is {fit.core:.2%} (rms) from the smoothest profile "
            "that the radial grid resolves: it has fewer than four digits, or the star has a "
            "dense core, such as a subgiant"
        ),
    )
    verdict.require(
        fit.hydrogen <= MAX_HYDROGEN_MISFIT,
        lambda i: (
            f"outward of r/R = {x[i]:.3g}, hydrogen rises too steeply from too little for the "
            "radial grid to resolve: a star at or past the end of the main sequence"
        ),
    )
    verdict.require(
        abs(fit.mass - 1) <= MASS_TOLERANCE,
        lambda i: (
            f"the enclosed mass is {fit.mass[i]:.4g} times the integral of the density; "
            "check their units, and the star's mass and radius"
        ),
    )
    verdict.require(
        abs(fit.total_mass - 1)
        <= (TOTAL_MASS_TOLERANCE, MASS_TOLERANCE)[table.enclosed_mass is None],
        lambda i: (
            f"the rows add up to {fit.total_mass:.4g} times the star's mass; "
            "check the units, and the star's mass and radius"
        ),
        last,
    )
