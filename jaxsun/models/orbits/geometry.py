"""A fixed grid of orbits in a star. It works in NumPy and in JAX, and knows of no particle.

Radii are in R. An energy ε is per mass, in units of the well's depth: 0 at rest in the centre, and
1 at escape. The other coordinate is y = J² over the largest J² that meets the star at that energy.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxsun.bodies import nuclei, traces
from jaxsun.bodies.plasma import debye_momentum_squared
from jaxsun.bodies.star import Star
from jaxsun.core import constants as c
from jaxsun.core.types import Real
from jaxsun.numerics.arrays import arrays_of
from jaxsun.numerics.quadrature import unit_rule


def _energies(place: np.ndarray) -> np.ndarray:
    """ε at places from 0 to 1: from 2e-7 to 1 − 6e-6, and closest where inelastic orbits stall."""
    logit = np.linspace(-17.0, 14.0, 3101)
    spacing = np.interp(logit, (-8.0, -4.5, 0.8, 4.0, 12.0), (3.0, 1.0, 1.0, 3.5, 8.0))
    count = np.cumsum(1 / spacing)
    first, last = np.interp([-15.5, 12.0], logit, count)
    return 1 / (1 + np.exp(-np.interp(first + place * (last - first), count, logit)))


# The sizes and shapes here were tuned on orbits.csv and on the thermal cloud, and then checked on
# other stars and particles (benchmarks/inelastic.py).
_LEVELS, _SPINS = 92, 10
ENERGIES = _energies(np.linspace(0.0, 1.0, _LEVELS))
# The halo's speeds far from the star, over the central escape speed. They are orbits too.
HALO_SPEEDS = np.geomspace(1e-3, 1.2, 20)
ROWS = np.append(ENERGIES, 1 + HALO_SPEEDS**2)  # the ε of both
# Each orbit of the grid stands for a cell: these are four energies in it, and its edges in y.
_SPREAD = _energies((np.arange(_LEVELS)[:, None] + np.linspace(-0.25, 0.25, 4)) / (_LEVELS - 1))
# The y of each row. Collisions in the core leave a wide orbit a small y, which grows as it shrinks,
# and the nodes follow that.
_SINES2 = np.sin(np.pi / 2 * ((np.arange(_SPINS) + 0.5) / (_SPINS - 0.5)) ** 0.9)[None] ** 2
SPINS = _SINES2 / (_SINES2 + (1 + 25 * np.minimum(ROWS, 1.0)[:, None] ** 5) * (1 - _SINES2))
SPIN_EDGES = np.pad((SPINS[:, 1:] + SPINS[:, :-1]) / 2, ((0, 0), (1, 1)), constant_values=(0, 1))

# At each energy, collisions are worked out at a few stations, up to its largest radius in the
# star. The time on an orbit is summed over finer steps, among which `BETWEEN` interpolates.
_STATIONS, _STEPS, _CROWDING = np.linspace(0.0, 1.0, 16), (np.arange(192) + 0.5) / 192, 1.3
BETWEEN = np.stack([np.interp(_STEPS, _STATIONS, row) for row in np.eye(len(_STATIONS))], axis=1)
# The shells in which the density is found.
_EDGES = np.append(0.0, np.geomspace(5e-5, 1.0, 200))
SHELLS, VOLUMES = (
    np.sqrt((_EDGES[1:] ** 2 + _EDGES[:-1] ** 2) / 2),
    4 * np.pi / 3 * np.diff(_EDGES**3),
)
SPIN_TABLE = 1024  # intervals of ε
_FINE = np.append(0.0, np.geomspace(1e-5, 1.0, 2000))
# The orders of capture's Gauss rules in the Sun's radial panels, and in any other.
_SOLAR_ORDERS, _ORDER = (6, 6, 6, 6, 4, 3, 2, 2, 2, 1, 1, 1), 4


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Gas:
    """The star at some radii. Speeds are in c."""

    speed2: Float[Array, "*place"]  # of a particle there
    heat: Float[Array, "*place"]  # kT [GeV]
    grams: Float[Array, "*place target"]  # of each target, in a cm³ or in the whole layer


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Grid:
    """All that the orbits need of a star. A row is one of `ENERGIES`, or then of `HALO_SPEEDS`."""

    species: tuple[str, ...] = field(metadata={"static": True})  # of the targets
    usable: Real  # 1 if the star's numbers are allowed, or else 0
    well: Real  # v_esc²/2c² at the centre
    length: Real  # R [cm]
    surface: Real  # GM/R, over the well
    screening: Real  # k² [GeV²], averaged over the mass
    layers: Gas  # for capture: a particle that has fallen in from rest, and a layer's grams
    diameter: Gas  # likewise, with the grams in a column of 1 cm² through the centre
    stations: Gas  # of each row
    lever: Float[Array, "row station"]  # r²/J²_max, which makes y of a squared tangential speed
    largest_spin: Float[Array, " table"]  # J_max/ε, evenly in ε from 0 to 1
    # The share of its time that an orbit spends in each step. For the halo: that time [s], times
    # the area × speed [cm³/s] from which the cell of y draws its particles, per unit u f(u)/u [c].
    dwell: Float[Array, "row spin step"]
    density: Float[Array, "level spin shell"]  # of one particle [1/R³]
    shell_speed2: Float[Array, "level shell"]  # [c²]

    def valid(self) -> Real:
        """Whether the star's numbers are allowed."""
        return self.usable > 0


def tabulated(xp: Any, table: Real, place: Real) -> Real:
    """Rows of a table, linearly between the whole numbers `place`."""
    row = xp.clip(xp.floor(place), 0.0, len(table) - 2.0)
    share, row = (place - row).reshape(place.shape + (1,) * (table.ndim - 1)), row.astype(np.int32)
    below, above = (xp.take(table, row + k, axis=0, mode="clip") for k in (0, 1))
    return below + share * (above - below)


def grid_of(star: Star, species: tuple[str, ...]) -> Grid:
    """The grid for these targets, which may be among the star's `traces`."""
    xp, knots = arrays_of(star.density), star.fractional_radius
    mean = xp.exp(xp.interp(_FINE, knots[1:], xp.log(star.enclosed_mass[1:] / knots[1:] ** 3)))
    rise = xp.append(0.0, xp.cumsum((mean[1:] + mean[:-1]) * np.diff(_FINE**2) / 4))
    surface = 1 / (1 + rise[-1])
    heights, gravity = rise * surface, mean * surface  # φ, and its slope over r
    well = c.SOLAR_GM * star.mass / star.radius / (c.SPEED_OF_LIGHT * c.CM_PER_KM) ** 2 / surface
    crossing = star.radius / (xp.sqrt(well) * c.SPEED_OF_LIGHT * c.CM_PER_KM)  # [s]
    ions = tuple(name for name in species if name != nuclei.ELECTRON)
    fractions = star.mass_fractions @ traces.shares(star.species, ions)
    if ions != species:
        fractions = xp.hstack([fractions, star.fractions_of((nuclei.ELECTRON,))])
    logs = xp.log(xp.stack([star.temperature * c.BOLTZMANN, star.density], axis=1))

    def speed2(energy: Real, radius: Real) -> Real:
        return 2 * (energy - xp.interp(radius**2, _FINE**2, heights))

    def gas(energy: Real, radius: Real, size: Real | float = 1.0) -> Gas:
        place = xp.interp(radius, knots, np.arange(float(len(knots))))
        heat, density = xp.moveaxis(xp.exp(tabulated(xp, logs, place)), -1, 0)
        # The floor keeps the means over an absent target finite.
        grams = (size * density)[..., None] * xp.maximum(tabulated(xp, fractions, place), 1e-40)
        return Gas(xp.maximum(speed2(energy, radius), 1e-3 * energy) * well, heat, grams)

    # The largest J is a circular orbit's, or that of one which grazes the surface.
    circular, even = heights + gravity * _FINE**2 / 2, np.linspace(1e-9, 1.0, SPIN_TABLE + 1)
    inner = xp.interp(even, circular[1:], xp.sqrt(gravity[1:]) * _FINE[1:] ** 2 / circular[1:])
    grazing = xp.sqrt(xp.maximum(2 * (even - heights[-1]), surface)) / even
    table = xp.where(even < circular[-1], inner, grazing)

    def spin2(energy: np.ndarray) -> Real:
        bound = tabulated(xp, table, xp.asarray(np.minimum(energy, 1.0) * SPIN_TABLE)) * energy
        return xp.where(energy < 1, bound**2, 2 * (energy - heights[-1]))

    def times(energy: np.ndarray, radius: Real, low: np.ndarray, high: np.ndarray) -> Real:
        """2/|v_r|, averaged over y from `low` to `high`, which come before the last axis."""
        w2 = xp.maximum(speed2(energy[..., None], radius), 1e-30)[..., None, :]
        local = radius[..., None, :] ** 2 * w2 / spin2(energy)[..., None, None]
        low, high = low[..., None], high[..., None]
        first, last = (xp.sqrt(xp.maximum(1 - y / local, 1e-30)) for y in (low, high))
        return 4 * local * (first - last) / ((high - low) * xp.sqrt(w2))

    energy = ROWS
    top = xp.sqrt(xp.interp(energy, heights, _FINE**2))[:, None]
    stations = top * _STATIONS[None] ** _CROWDING
    widths = top * _CROWDING * _STEPS[None] ** (_CROWDING - 1) / len(_STEPS)
    # A narrow band of y takes the infinities out of the turning points.
    low, high = (SPINS + (x - SPINS) / 3 for x in (SPIN_EDGES[:, :-1], SPIN_EDGES[:, 1:]))
    inside = times(energy, top * _STEPS[None] ** _CROWDING, low, high) * widths[:, None]
    momenta = spin2(energy)[:, None]
    period = inside[:_LEVELS].sum(-1) + _outside(
        xp, (momenta * (low + high) / 2)[:_LEVELS], surface
    )
    area = math.pi * star.radius**2 * well * momenta[_LEVELS:] * np.diff(SPIN_EDGES[_LEVELS:])
    inflow = area * crossing * c.SPEED_OF_LIGHT * c.CM_PER_KM
    dwell = inside * xp.concatenate([1 / period, inflow])[..., None]

    shells, cells = xp.asarray(SHELLS[None, None]), SPIN_EDGES[:_LEVELS, None]
    within = (
        times(_SPREAD, shells, cells[..., :-1], cells[..., 1:])
        * (VOLUMES / SHELLS**2)[None, None, None]
    )
    within = within / xp.maximum(within.sum(-1, keepdims=True), 1e-100)
    share = dwell[:_LEVELS].sum(-1, keepdims=True)

    radii, weights = _layers(xp, star)
    screening = debye_momentum_squared(
        star.temperature, star.density, star.mass_fractions, star.species
    )
    masses = star.density * knots**2 * star.radial_weights
    return Grid(
        species=species,
        usable=star.valid().astype(float),
        well=well,
        length=star.radius,
        surface=surface,
        screening=masses @ screening / masses.sum(),
        layers=gas(np.ones(()), radii, 4 * math.pi * star.radius**3 * radii**2 * weights),
        diameter=gas(np.ones(()), radii, 2 * star.radius * weights),
        stations=gas(energy[:, None], stations),
        lever=stations**2 / momenta,
        largest_spin=table,
        dwell=dwell,
        density=share * within.mean(1) / VOLUMES[None, None],
        shell_speed2=well * xp.maximum(speed2(_SPREAD[..., None], shells), 0.0).mean(1),
    )


def _outside(xp: Any, spin2: Float[Array, "level spin"], surface: Real) -> Real:
    """The time on Kepler's ellipse beyond the surface, from its eccentric anomaly there."""
    binding = 1 - ENERGIES[:, None]
    axis, radial2 = surface / (2 * binding), 2 * (surface - binding) - spin2
    sine = xp.sqrt(xp.maximum(radial2, 1e-60) / (axis * surface))
    time = 2 * xp.sqrt(axis**3 / surface) * (np.pi - xp.arctan2(sine, 1 - 1 / axis) + sine)
    return xp.where(radial2 > 0, time, 0.0)


def _layers(xp: Any, star: Star) -> tuple[Real, Real]:
    """Nodes and weights in r/R, by a Gauss rule in each of the star's panels."""
    edges = star.panel_radii
    orders = _SOLAR_ORDERS if star.edges is None else (_ORDER,) * (len(edges) - 1)
    panel = np.repeat(np.arange(len(orders)), orders)
    nodes, weights = map(np.concatenate, zip(*map(unit_rule, orders), strict=True))
    return edges[panel] + xp.diff(edges)[panel] * nodes, xp.diff(edges)[panel] * weights


def targets_in(star: Star, interaction: Any) -> tuple[str, ...]:
    """An interaction's targets in the star. Only an inelastic part meets the traces."""
    names = set(interaction.species(star.species))
    everything = traces.with_traces(star.species)
    if interaction.inelastic is not None:
        names.update(interaction.inelastic.species(everything))
    if not (found := tuple(name for name in (*everything, nuclei.ELECTRON) if name in names)):
        wanted = ", ".join(interaction.species(nuclei.KNOWN))
        raise ValueError(f"the star has none of the particle's targets: {wanted}")
    return found
