"""The paper's formulae, as a `Model`."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import ClassVar, final

import jax
import numpy as np

from jaxsun.bodies import nuclei
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models import bounds
from jaxsun.models.arguments import RADIUS, TIME, resolve
from jaxsun.models.calls import pointwise
from jaxsun.models.caveats import checking
from jaxsun.models.caveats.flags import Flags
from jaxsun.models.fate import feels_its_cloud
from jaxsun.models.model import Model, settings
from jaxsun.models.paper import capture, equilibrium, rates
from jaxsun.models.paper.interior import Interior
from jaxsun.models.paper.prepare import for_paper, on_grid
from jaxsun.models.paper.transport import heat_at
from jaxsun.models.population import needs
from jaxsun.models.solution import Solution
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering import transport

_solution = on_grid(rates.solution, time=TIME)
_quantities = on_grid(rates.quantities, time=TIME)
_evaporation_mass = on_grid(rates.evaporation_mass)
_by_species = on_grid(capture.by_species)
_density = pointwise(radius=RADIUS)(equilibrium.mixed_density)
_heat = pointwise(radius=RADIUS)(heat_at)


@final
@dataclass(frozen=True)
class Paper(Model):
    """The formulae of Busoni et al. (arXiv:1703.07784). `model="paper"` means `Paper()`.

    They are quick, and take one power law. `caveats` tells where they fail.

    Args:
        quadrature: the orders of the integrals.
        scheme: of the heat transport. "spergel-press" is for an isothermal cloud; "calibrated" is
            that times 0.5/(1 + (K₀/K)²), which follows simulations at any Knudsen number; and
            "gould-raffelt" is for conduction.
    """

    quadrature: Quadrature = field(default_factory=Quadrature)
    scheme: str = "calibrated"

    reports: ClassVar = (
        "temperature",
        "knudsen",
        "lte_fraction",
        "capture",
        "capture_thin",
        "capture_geometric",
        "evaporation",
        "evaporation_iso",
        "evaporation_lte",
        "depletion",
        "population",
    )
    shares_work: ClassVar = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "quadrature", resolve("quadrature", self.quadrature))
        checks.choice("scheme", self.scheme, transport.SCHEMES)

    def solve(self, dm: DarkMatter, star: Star, halo: AnyHalo) -> Solution:
        return self.evaluate(("capture", "evaporation", "overlap"), *self.prepare(dm, star), halo)

    solve_all = solve

    def prepare(self, dm: DarkMatter, star: Star) -> tuple[DarkMatter, Interior]:
        return for_paper(dm, star, self.quadrature)

    def evaluate(
        self,
        wanted: Collection[str],
        dm: DarkMatter,
        prepared: Interior,
        halo: AnyHalo,
        years: Real | None = None,
    ) -> Solution:
        if parts := needs(wanted, feels_its_cloud(dm)):
            return _solution(dm, prepared, halo, parts, years)
        return Solution(*np.zeros(3))

    def quantities(
        self,
        wanted: tuple[str, ...],
        dm: DarkMatter,
        prepared: Interior,
        halo: AnyHalo,
        years: Real | None = None,
    ) -> list[jax.Array]:
        return _quantities(dm, prepared, halo, wanted, years)

    def bounds(self, dm: DarkMatter, star: Star, halo: AnyHalo) -> bounds.Bounds:
        return bounds.thin_and_geometric(dm, star, halo, self.quadrature)

    def evaporation_mass(self, dm: DarkMatter, star: Star) -> jax.Array:
        return _evaporation_mass(*self.prepare(dm, star))

    def caveats(self, dm: DarkMatter, star: Star, halo: AnyHalo, solution: Solution) -> Flags:
        return checking.of_paper(dm, star, halo, solution)

    def capture_by_species(
        self, dm: DarkMatter, star: Star, halo: AnyHalo, solution: Solution
    ) -> dict[str, jax.Array]:
        dm, inside = self.prepare(dm, star)
        parts = _by_species(dm, inside, halo, False)
        return dict(zip(dm.scattering.species(nuclei.KNOWN), parts, strict=True))

    def density(self, dm: DarkMatter, star: Star, solution: Solution, radius: Real) -> jax.Array:
        return _density(*self.prepare(dm, star), radius)

    def speed_distribution(
        self, dm: DarkMatter, star: Star, solution: Solution, speed: Real, radius: Real
    ) -> jax.Array:
        raise ValueError(
            "the paper's model assumes Maxwellian speeds, at dark_matter_temperature or at the "
            'gas\'s; use model="kinetic"'
        )

    def heat(
        self, dm: DarkMatter, star: Star, solution: Solution, radii: Real
    ) -> tuple[jax.Array, jax.Array, jax.Array]:
        transport.covered(dm, self.scheme)
        dm, inside = self.prepare(dm, star)
        local = jax.vmap(lambda radius: _heat(dm, inside, radius, self.scheme), out_axes=-1)(radii)
        return local.luminosity, local.heating, local.temperature[..., 0]

    def provenance(self) -> dict[str, str]:
        return super().provenance() | {"quadrature": settings(self.quadrature)}
