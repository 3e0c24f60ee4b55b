"""What every reader hands over: the rows of a star in cgs, checked as a whole."""

import dataclasses
from collections.abc import Mapping
from typing import Self

import numpy as np

from jaxsun.bodies import damage, pressure
from jaxsun.bodies.rows import Table
from jaxsun.bodies.tables import MIN_ROWS
from jaxsun.core.constants import GRAVITATIONAL_CONSTANT, SOLAR_AGE, SOLAR_MASS, SOLAR_RADIUS
from jaxsun.core.constants import SOLAR_SURFACE_TEMPERATURE as SURFACE_TEMPERATURE
from jaxsun.io.readers import balance, composition
from jaxsun.io.readers.cores import Core
from jaxsun.io.readers.text import Text

# kT/m_p over GM/R is 2.5e-4 at the Sun's photosphere, and near that along the main sequence.
MAX_SURFACE_HEAT = 6e-4
# A giant's photosphere is cooler than this [K], and has a smaller column above it [g/cm²]. Above a
# hotter one there is less still.
MAX_GIANT_SURFACE, MAX_COOL_COLUMN, MAX_HOT_COLUMN = 1e4, 1e4, 30.0
# Of ground or sea [g/cm³ and K].
MIN_GROUND_DENSITY, MAX_GROUND_DENSITY, MAX_GROUND_TEMPERATURE = 0.5, 25.0, 1e3
# Nothing is colder than the microwave background, and no logarithm of T is above 10 [K].
MIN_TEMPERATURE, MIN_PEAK_TEMPERATURE = 2.7, 10.0
# Published solar tables stop as early as 0.945 R, but most go beyond this.
USUAL_REACH = 0.98
# dT/d(R/r) in the outer convection zone of the solar tables [K].
SOLAR_ENVELOPE_SLOPE = 4.8e6
# A star's age must be positive, and a run may save its first model at 0. This stands for it [yr].
BIRTH = 1e-10


@dataclasses.dataclass(frozen=True)
class Model:
    """A stellar model as a file gives it.

    Attributes:
        text: the file.
        indices: the line of each row.
        radius: [cm].
        mass: enclosed [g].
        temperature: [K].
        density: [g/cm³].
        pressure: [dyn/cm²], if given.
        abundances: mass fractions under "X", "Y", "Z" and the names of nuclei, as far as given.
        star_radius: [cm], or None if the last row is the surface.
        star_mass: [g], or None if it is the last row's.
        age: [yr], if given.
        surface_temperature: [K], for rows that stop short of the surface.
        note: a warning about what the reader had to assume.
        origin: what a stellar-evolution code says of the star's metals; None for a plain table.
        supplied: whether `temperature` is the user's, up to the surface.
        core: what lies below the rows, if they do not begin at the centre.
    """

    text: Text
    indices: np.ndarray
    radius: np.ndarray
    mass: np.ndarray
    temperature: np.ndarray
    density: np.ndarray
    pressure: np.ndarray | None
    abundances: dict[str, np.ndarray]
    star_radius: float | None
    star_mass: float | None
    age: float | None
    surface_temperature: float = SURFACE_TEMPERATURE
    note: str | None = None
    origin: composition.Origin | None = None
    supplied: bool = False
    core: Core | None = None

    def take(self, rows: np.ndarray) -> Self:
        """The model with only these rows, in this order."""
        fields = {k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        abundances = {name: values[rows] for name, values in self.abundances.items()}
        return dataclasses.replace(self, abundances=abundances, **fields)

    def outward(self, layered: bool = False) -> Self:
        """The rows from the centre outward, with one row where rounding gave several one radius.

        With `layered`, two stay where they are the two sides of a jump.
        """
        model = self.take(outward_order(self.text, self.indices, self.radius, "radius"))
        _, first, count = np.unique(model.radius, return_index=True, return_counts=True)
        kept = first + count // 2
        if layered and (count == 2).any():
            logs = np.log([model.temperature, model.density])
            is_jump = damage.stand_out(np.column_stack([*logs, *model.abundances.values()]), 3, np)
            pairs = first[count == 2]
            kept = np.union1d(kept, pairs[is_jump[pairs]])
        return model.take(kept)

    def table(
        self, mixture: Mapping[str, float] | None = None
    ) -> tuple[Table, tuple[str, ...], list[str]]:
        """The table of an `outward` model, its species, and the warnings to give.

        `mixture` is what the part of the mass is made of that the file leaves unnamed. The rows of
        any `core` come first.
        """
        species, fractions, notes = composition.complete(
            self.text, self.indices, self.abundances, mixture, self.origin
        )
        if len(self.radius) < MIN_ROWS:
            cause = f"{len(self.radius)} radii, where a star takes {MIN_ROWS}: the file is cut off"
            raise self.text.error(cause, self.indices.max())
        matter = self.temperature, self.density, fractions, species
        with np.errstate(all="ignore"):
            bounds = pressure.least(*matter), pressure.ionised(*matter)
        self.refuse(
            balance.first_fault(self.radius, self.mass, self.density, self.pressure, bounds)
        )
        self._check_temperature()
        radius, mass = self._size(notes)
        if self.radius[-1] < USUAL_REACH * radius:
            reach = self.radius[-1] / radius
            notes.append(f"the rows stop at {reach:.3f} R; continued adiabatically to the surface")
        if self.note:
            notes.append(self.note)
        if self.age is None:
            notes.append(f"the file gives no age; using the Sun's, {SOLAR_AGE:.3g} yr")
        elif self.age == 0:
            notes.append(
                f"the age is 0; taken as {BIRTH:g} yr, in which next to nothing is captured. Give "
                "another as in age=1e9 or --star-age 1Gyr"
            )
        table = Table(
            fractional_radius=self.radius / radius,
            temperature=self.temperature,
            density=self.density,
            mass_fractions=fractions,
            enclosed_mass=self.mass / mass,
            mass=mass / SOLAR_MASS,
            radius=radius,
            age=SOLAR_AGE if self.age is None else self.age or BIRTH,
            surface_temperature=self.surface_temperature,
        )
        if self.core:
            table, species, note = self.core.beneath(table, species, mixture, self.text)
            notes.append(note)
        return table, species, notes

    def refuse(self, fault: tuple[str, int] | None) -> None:
        """Raise `ValueError` at the line of a fault, which is its cause and its row."""
        if fault:
            raise self.text.error(fault[0], self.indices[fault[1]]) from None

    def _check_temperature(self) -> None:
        """The balance of a solid or degenerate body says little of its temperature."""
        coldest, hottest = self.temperature.min(), self.temperature.max()
        if not self.supplied and (coldest < MIN_TEMPERATURE or hottest < MIN_PEAK_TEMPERATURE):
            cause = f"the temperature runs from {coldest:.3g} to {hottest:.3g}; it must be in K"
            self.refuse((f"{cause}: check its units", int(self.temperature.argmin())))

    def ends_like_sun(self, reach: float) -> bool:
        """Whether the outermost row is one of the Sun's, and beyond r/R☉ = `reach`."""
        row = self.radius.argmax()
        x = self.radius[row] / SOLAR_RADIUS
        if not reach < x < 1.002 or abs(self.mass[row] / SOLAR_MASS - 1) > 2e-3:
            return False
        expected = SURFACE_TEMPERATURE + SOLAR_ENVELOPE_SLOPE * max(1 / x - 1, 0.0)
        return 2 / 3 < self.temperature[row] / expected < 2

    def _size(self, notes: list[str]) -> tuple[float, float]:
        """The star's radius [cm] and mass [g]."""
        potential = GRAVITATIONAL_CONSTANT * self.mass[-1] / self.radius[-1]
        is_surface = pressure.GAS_CONSTANT * self.temperature[-1] <= MAX_SURFACE_HEAT * potential
        # Degenerate matter is cold in this sense at any depth.
        is_surface &= self.density[-1] < MIN_GROUND_DENSITY and not self.supplied
        if self.star_radius or is_surface:
            return self.star_radius or self.radius[-1], self.star_mass or self.mass[-1]
        if self.ends_like_sun(USUAL_REACH):
            notes.append("the rows stop below the surface, as if in the Sun; using its radius")
            return SOLAR_RADIUS, self.star_mass or SOLAR_MASS
        if self._ends_at_surface(potential):
            return self.radius[-1], self.star_mass or self.mass[-1]
        raise self.text.error(
            f"the outermost row, at {self.temperature[-1]:.3g} K, is too hot or too deep to be the "
            "surface: the file is cut off, has wrong units, or needs a line such as "
            "'# star_radius = 1 Rsun'",
            self.indices[-1],
        )

    def _ends_at_surface(self, potential: float) -> bool:
        """Whether the last row is a giant's photosphere, a thin atmosphere or the ground."""
        temperature, density = self.temperature[-1], self.density[-1]
        is_ground = (
            MIN_GROUND_DENSITY < density < MAX_GROUND_DENSITY
            and temperature < MAX_GROUND_TEMPERATURE
        )
        if self.pressure is not None:
            load = self.pressure[-1]
        elif self.supplied or density > MAX_GROUND_DENSITY:  # T says nothing of the depth
            load = pressure.ionised(0.0, density, np.ones(1), ("He4",))
        else:
            load = pressure.GAS_CONSTANT * density * temperature
        column = load * self.radius[-1] / potential
        is_thin = load <= MAX_SURFACE_HEAT * potential * density
        limit = MAX_COOL_COLUMN if temperature < MAX_GIANT_SURFACE else MAX_HOT_COLUMN
        return (
            is_thin
            or column <= limit
            or (is_ground and self.pressure is None and not self.supplied)
        )


def outward_order(text: Text, indices: np.ndarray, values: np.ndarray, name: str) -> np.ndarray:
    """The rows as they are or reversed, whichever makes `values` grow; `ValueError` if neither."""
    steps = np.sign(np.diff(values))
    direction = 1 if steps.sum() >= 0 else -1
    for row in np.flatnonzero(steps == -direction)[:1]:
        cause = f"the {name} turns back from the row before, so the rows are out of order"
        raise text.error(cause, indices[row + 1])
    return np.arange(len(values))[::direction]
