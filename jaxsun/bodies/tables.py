"""The checks on a stellar table: an error where it is concrete, and NaN where JAX traces it."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.bodies import damage, pressure
from jaxsun.bodies.grid import ENVELOPE
from jaxsun.bodies.nuclei import SPECIES
from jaxsun.bodies.paneling import COUNTS, own_edges
from jaxsun.bodies.resampling import Misfit, resample
from jaxsun.bodies.rows import Table, particles_per_nucleon
from jaxsun.bodies.sun_fits import solar_mixture
from jaxsun.core import checks
from jaxsun.core.constants import GRAVITATIONAL_CONSTANT, SOLAR_MASS
from jaxsun.numerics.stages import concrete

MIN_ROWS = 20
MAX_FIRST_RADIUS = 0.03
MIN_LAST_RADIUS = 0.94
MAX_GAP = 0.06
# With a colder centre [K], a body is a planet, or its temperature is in another unit.
COLDEST_STAR = 1e4
SUM_TOLERANCE = 0.01
MASS_TOLERANCE = 0.02
TOTAL_MASS_TOLERANCE = 1e-3
# The largest departure of a row's ln T and ln ρ from the smooth profile, inside and outside the
# envelope's base. It is also the largest spike in a body with its own panels.
MAX_MISFIT = {"temperature": (0.02, 0.5), "density": (0.15, 1.0)}
# Heavy particles stay in the first panel, and their evaporation is exponential in its temperature.
# In subgiants, the default quadrature's error passes 0.2% near this rms misfit of ln T there.
MAX_CORE_MISFIT = 6e-4
# The r/R of that panel, and the spike in ln T that would make such a misfit.
_CORE, _CORE_SPIKE = 0.05, 5e-3
# Helium and heavier fuels burn above this [K], and this share of the pressure is degeneracy's where
# the density hardly answers.
_FLAME, _DEGENERATE = 8e7, 0.75
# A jump in ln ρ or in a mass fraction that can take one in T with it.
_CHANGE = 0.02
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

_traced_resample = jax.jit(resample, static_argnums=(2, 3))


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


def star_leaves(table: Table, species: tuple[str, ...], panels: Any = "auto") -> dict[str, Any]:
    """The leaves of the `Star` that a table describes, with its rows in either order.

    `panels` is "auto", "own", or a star's `edges`.
    """
    table = _as_arrays(table, species)
    x = table.fractional_radius
    inward = x[0] > x[-1]
    rows = {name: getattr(table, name) for name in _PER_ROW}
    flip = jnp.where if checks.is_traced(inward) else lambda turn, a, b: a if turn else b
    table = table._replace(**jax.tree.map(lambda a: flip(inward, a[::-1], a), rows))

    verdict = _Verdict(table, inward)
    _check_rows(table, species, verdict)
    traced = checks.is_traced(table, panels)
    edges = _edges(table, species, panels == "own") if isinstance(panels, str) else panels
    if edges is None:
        _check_repeats(table, verdict)
    else:
        _check_damage(table, species, verdict)
    profiles, fit = (
        _traced_resample(table, edges, species, jnp)
        if traced
        else resample(table, edges, species, np)
    )
    _check_resolved(table, fit, edges is None, verdict)
    _check_mass(table, fit, verdict)

    leaves = {"mass": table.mass, "radius": table.radius, "age": table.age, **profiles}
    if not traced:
        return leaves | {"edges": edges}
    for name, (_, domain) in _FIELDS.items():
        if (value := getattr(table, name)) is not None:
            verdict.valid &= jnp.all(domain.contains(value))
    leaves = {name: checks.nan_unless(verdict.valid, leaf) for name, leaf in leaves.items()}
    return leaves | {"edges": edges}


def _edges(table: Table, species: tuple[str, ...], own: bool) -> np.ndarray | None:
    """None if the Sun's panels resolve the table, or else the edges of its own."""
    seen = _visible(table)
    if seen is None:
        if own:
            raise ValueError(
                "panels cannot be chosen for rows that JAX hides: make one star outside the "
                "transformation, and give it as `panels`"
            )
        return None
    if not own and seen.temperature[0] >= COLDEST_STAR and np.diff(seen.fractional_radius).all():
        with contextlib.suppress(RowError):
            _check_resolved(seen, resample(seen, None, species, np)[1], True, _Verdict(seen, False))
            return None
    return own_edges(seen, species)


def _visible(table: Table) -> Table | None:
    """The rows in NumPy, with stand-ins for what `jit` or `vmap` hides, if enough is left."""

    def peek(name: str) -> np.ndarray | None:
        value = concrete(getattr(table, name))
        if value is None or not _FIELDS[name][1].contains(np.asarray(value)).all():
            return None
        return np.asarray(value)

    x, temperature, density, fractions = map(peek, _PER_ROW[:4])
    if x is None or (np.diff(x) < 0).any() or not x[0] < 1:
        return None
    if temperature is None and density is not None:
        temperature = np.full(len(x), COLDEST_STAR)
    if temperature is None:
        return None
    if density is None:
        density = (temperature / temperature[0]) ** 1.5
    if fractions is None:
        fractions = np.ones(table.mass_fractions.shape)
    surface = peek("surface_temperature") or temperature[-1]
    return Table(x, temperature, density, fractions, None, 1.0, 1.0, 1.0, surface)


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


def _check_rows(table: Table, species: tuple[str, ...], verdict: _Verdict) -> None:
    x, last = table.fractional_radius, len(table.fractional_radius) - 1
    steps, total = x[1:] - x[:-1], table.mass_fractions.sum(1)
    verdict.require(steps >= 0, lambda i: f"r/R = {x[i]:.6g} is repeated or out of order", 1)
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
        abs(total - 1) <= SUM_TOLERANCE,
        lambda i: f"the mass fractions add up to {total[i]:.4g}, not to 1",
    )
    # No body in balance has a lower central pressure than a uniform one.
    least = (
        3 * GRAVITATIONAL_CONSTANT * (table.mass * SOLAR_MASS / table.radius**2) ** 2 / (8 * np.pi)
    )
    most = pressure.ionised(
        table.temperature[0], table.density[0], table.mass_fractions[0], species
    )
    verdict.require(
        (table.temperature[0] >= COLDEST_STAR) | (most >= least),
        lambda i: (
            f"the central temperature is {table.temperature[i]:.3g}, too cold to hold up a body of "
            "this mass and radius: it must be in K, the mass in M☉ and the radius in cm"
        ),
    )


def _check_repeats(table: Table, verdict: _Verdict, allowed: Any = False) -> None:
    x = table.fractional_radius
    verdict.require(
        (x[1:] > x[:-1]) | allowed,
        lambda i: (
            f"r/R = {x[i]:.6g} is repeated or out of order; a radius may stand twice only for the "
            "two sides of a jump, in a body with its own panels"
        ),
        1,
    )


def _check_damage(table: Table, species: tuple[str, ...], verdict: _Verdict) -> None:
    table = table._replace(enclosed_mass=None, mass=None, radius=None, age=None)
    x, xp = table.fractional_radius, jnp if checks.is_traced(table) else np
    per_nucleon = table.mass_fractions @ particles_per_nucleon(species)
    logs = {
        "temperature": xp.log(table.temperature),
        "density": xp.log(table.density * per_nucleon),
    }

    columns = xp.column_stack([logs["temperature"], xp.log(table.density), table.mass_fractions])
    _check_repeats(table, verdict, damage.stand_out(columns, 2.0, xp))

    steps = {name: damage.jumps(x, values, xp) for name, values in logs.items()}
    # Heat lowers the density at a burning front, unless degenerate electrons bear the pressure.
    matter = table.density, table.mass_fractions, species
    cold = pressure.ionised(0.0, *matter) / pressure.ionised(table.temperature, *matter)
    flame = (table.temperature > _FLAME) & (cold > _DEGENERATE)
    front = damage.balanced(steps["density"], steps["temperature"], xp)
    steps["density"] = xp.where(front, 0.0, steps["density"])
    steps["temperature"] = xp.where(front | (flame[1:] & flame[:-1]), 0.0, steps["temperature"])
    for name in MAX_MISFIT:
        size, allowed = damage.spikes(steps[name], xp), _allowed(name, x, xp)
        if name == "temperature":
            allowed = xp.where(x <= _CORE, _CORE_SPIKE, allowed)
        verdict.require(
            size <= allowed,
            lambda i, name=name, size=size: (  # type: ignore[misc]
                f"the {name} at r/R = {x[i]:.3g} is a factor {np.exp(size[i]):.4g} from the rows "
                "around it: a damaged row. If it is a real layer, give each of its edges twice"
            ),
        )
    # The temperature may jump where the matter does.
    changed = abs(damage.jumps(x, columns[:, 1], xp)) > _CHANGE
    changed |= abs(xp.diff(table.mass_fractions, axis=0)).max(axis=1) > _CHANGE
    alone = xp.where(changed, 0.0, steps["temperature"])
    verdict.require(
        abs(alone) <= 2 * _allowed("temperature", x[1:], xp),
        lambda i: (
            f"the temperature at r/R = {x[i]:.3g} jumps by a factor {np.exp(abs(alone[i - 1])):.3g}"
            ", and nothing else does: a damaged row. If the jump is real, give its radius twice"
        ),
        1,
    )
    noise = damage.scatter(logs["temperature"], alone, x[1:] <= _CORE, MAX_CORE_MISFIT, xp)
    verdict.require(
        noise <= MAX_CORE_MISFIT,
        lambda i: (
            f"the temperature near the centre scatters by {noise:.2%} (rms) from row to row: it "
            "has fewer than four digits, or is damaged"
        ),
    )


def _allowed(name: str, x: Any, xp: Any) -> Any:
    inner, outer = MAX_MISFIT[name]
    return xp.where(x > ENVELOPE, xp.where(x > 1, np.inf, outer), inner)


def _check_resolved(table: Table, fit: Misfit, solar: bool, verdict: _Verdict) -> None:
    x = table.fractional_radius
    xp = jnp if checks.is_traced(x, fit) else np
    advice = (
        f"leave out `panels`, or smooth a table with more features than {COUNTS[-1]} panels hold"
    )
    for name in MAX_MISFIT:
        misfit = abs(getattr(fit, name))
        excess = misfit / _allowed(name, x, xp)
        verdict.require(
            (excess <= 1) | (excess < excess.max()),
            lambda i, name=name, misfit=misfit: (  # type: ignore[misc]
                f"the {name} at r/R = {x[i]:.3g} is a factor {np.exp(misfit[i]):.3g} from the "
                f"smoothest profile that the radial panels resolve: {advice}"
            ),
        )
    if not solar:
        return
    verdict.require(
        fit.core <= MAX_CORE_MISFIT,
        lambda i: "the Sun's panels do not resolve the central temperature: leave out `panels`",
    )
    verdict.require(
        fit.hydrogen <= MAX_HYDROGEN_MISFIT,
        lambda i: (
            f"outward of r/R = {x[i]:.3g}, hydrogen rises too steeply from too little for the "
            "Sun's panels: leave out `panels`"
        ),
    )


def _check_mass(table: Table, fit: Misfit, verdict: _Verdict) -> None:
    last = len(table.fractional_radius) - 1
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
