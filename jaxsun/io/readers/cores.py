"""An inert core, which a stellar-evolution code knows only by its mass and radius."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxsun.bodies import nuclei
from jaxsun.bodies.rows import Table
from jaxsun.bodies.tables import MIN_ROWS
from jaxsun.core.constants import SOLAR_MASS
from jaxsun.io.readers.composition import SUPPLY
from jaxsun.io.readers.text import Text


class Core(NamedTuple):
    """A uniform sphere [g, cm, K]. Without a temperature, it has that of the matter on it."""

    mass: float
    radius: float
    temperature: float | None = None

    def beneath(
        self,
        table: Table,
        species: tuple[str, ...],
        mixture: Mapping[str, float] | None,
        text: Text,
    ) -> tuple[Table, tuple[str, ...], str]:
        """The table with a core of `mixture` below its rows, its species, and a warning."""
        found = f"an inert core of {self.mass:.3g} g and {self.radius:.3g} cm"
        if mixture is None:
            raise text.error(f"M_center and R_center give {found}; {SUPPLY}")
        edge, above = self.radius / table.radius, table.fractional_radius
        x = np.linspace(0.0, edge, MIN_ROWS)

        def on_core(values: np.ndarray) -> float:
            """Continued down through the inner half of the first cell."""
            return values[0] * (values[0] / values[1]) ** (
                (above[0] - edge) / (above[1] - above[0])
            )

        def stacked(inside: float | np.ndarray, foot: float, rows: np.ndarray) -> np.ndarray:
            return np.concatenate([inside + 0 * x, [foot], rows])

        temperature = self.temperature or on_core(table.temperature)
        density = self.mass / (4 * np.pi / 3 * self.radius**3)
        share = self.mass / (table.mass * SOLAR_MASS)
        given = dict(zip(species, table.mass_fractions.T, strict=True))
        species = tuple(name for name in nuclei.KNOWN if name in given or name in mixture)
        columns = {name: given.get(name, 0 * above) for name in species}
        table = table._replace(
            fractional_radius=stacked(x, edge, above),
            temperature=stacked(temperature, on_core(table.temperature), table.temperature),
            density=stacked(density, on_core(table.density), table.density),
            enclosed_mass=stacked(share * (x / edge) ** 3, share, table.enclosed_mass),
            mass_fractions=np.column_stack(
                [stacked(mixture.get(name, 0.0), rows[0], rows) for name, rows in columns.items()]
            ),
        )
        return (
            table,
            species,
            f"{found} is taken as uniform: {density:.3g} g/cm³, {temperature:.3g} K",
        )
