"""What a model is: a way to get a `Solution`. All that follows from one is written once."""

import abc
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models import bounds, depletion
from jaxsun.models.arguments import resolve
from jaxsun.models.caveats import checking
from jaxsun.models.caveats.flags import Flags
from jaxsun.models.fate import fate_of
from jaxsun.models.points import each_point
from jaxsun.models.population import populated
from jaxsun.models.solution import Solution
from jaxsun.models.species import capture_shares
from jaxsun.numerics.programs import Program
from jaxsun.particles.dark_matter import DarkMatter, asymmetric

_BOUNDS = "capture_thin", "capture_geometric"
# Of ln E at the evaporation mass: far above any solver's rounding, and far below its error.
_TOLERANCE = 1e-6

_populated = Program(populated)


class Model(abc.ABC):
    """A way to find C, E and the cloud. `Kinetic` and `Paper` are the two that are built in.

    For one of your own, write `solve`, and pass an instance as `model` to any function. That gives
    the population, Γ, the evaporation mass, limits, scans and tracks. A `solve` that is written in
    JAX gives their derivatives too. The other methods have defaults, and are for the library's use.
    """

    # The fields of its `Rates`. Those that are not here must be among the solution's details.
    reports: ClassVar[tuple[str, ...]] = (
        "capture",
        *_BOUNDS,
        "evaporation",
        "depletion",
        "population",
    )
    # The allowed "mass" [GeV] and "sigma0" [cm²] of a `Contact`, as (least, largest).
    ranges: ClassVar[Mapping[str, tuple[float, float]]] = {}
    # Whether an array of points is one program, in which they share work. If not, each point is
    # costly: a scan interpolates between its solves, and a search takes long steps.
    shares_work: ClassVar[bool] = False
    # Whether, in an optically thin star, C and E go as the cross-section and the cloud stays as it
    # is. A limit there then takes one solve.
    scales_when_thin: ClassVar[bool] = False
    # The formula that gives its heat flow, if it has one. The evolving Sun then solves that formula
    # together with its structure, in place of calling `in_evolving_star`.
    scheme: str | None = None
    # Whether it leaves to `Orbits` an inelastic particle, and a cloud that has not settled.
    follows_orbits: ClassVar[bool] = False

    @property
    def name(self) -> str:
        """What files and tables call it."""
        return type(self).__name__.lower()

    @abc.abstractmethod
    def solve(self, dm: DarkMatter, star: Star, halo: AnyHalo) -> Solution:
        """The solution for one particle and one halo, whose numbers are scalars."""

    def solve_all(self, dm: DarkMatter, star: Star, halo: AnyHalo) -> Solution:
        """`solve`, at each point that the numbers of `dm` and `halo` broadcast to."""
        return each_point(self._solve_in_arrays, asymmetric(dm), star, halo)

    def in_evolving_star(
        self, dm: DarkMatter, star: Star, halo: AnyHalo, rough: bool = False, sealed: bool = False
    ) -> Solution:
        """`solve`, for `heat` and `density` in a star that reacts, and is solved again and again.

        If `rough`, it need only follow how the solution changes with the star. If `sealed`, the
        cloud is that of a star whose surface turns every particle back.
        """
        return self.solve_all(dm, star, halo)

    def for_halo(self, halo: AnyHalo) -> Self:
        """The model for a program whose argument is this halo, without what only others need."""
        return self

    def prepare(self, dm: DarkMatter, star: Star) -> tuple[DarkMatter, Any]:
        """The particle and the star as `evaluate` takes them, or `ValueError` if it cannot."""
        if lacks_targets(dm, star):
            raise ValueError(
                f"the star has none of the particle's targets: {', '.join(dm.species)}"
            )
        return dm, star

    def evaluate(
        self,
        wanted: Collection[str],
        dm: DarkMatter,
        prepared: Any,
        halo: AnyHalo,
        years: Real | None = None,
    ) -> Solution:
        """The `populated` solution after `years`, or at the star's age, in the broadcast shape.

        A model may leave out, or give as 0, whatever the quantities `wanted` do not need.
        """
        found = self.solve_all(dm, prepared, halo)
        return self._completed(wanted, found, dm, prepared, halo, years)

    def quantities(
        self,
        wanted: tuple[str, ...],
        dm: DarkMatter,
        prepared: Any,
        halo: AnyHalo,
        years: Real | None = None,
    ) -> list[jax.Array]:
        """Only those numbers of `evaluate`. A quick model saves time, most of all in a gradient."""
        solution = self.evaluate(wanted, dm, prepared, halo, years)
        return [solution[name] for name in wanted]

    def bounds(self, dm: DarkMatter, star: Star, halo: AnyHalo) -> bounds.Bounds:
        """Thin capture and the geometric limit [1/s]."""
        return bounds.thin_and_geometric(asymmetric(dm), star, halo)

    def first_capture(self, dm: DarkMatter, star: Star, halo: AnyHalo) -> jax.Array | None:
        """A C [1/s] that goes as the cross-section, if that on nuclei at rest is no guide."""
        return None

    def evaporation_mass(self, dm: DarkMatter, star: Star) -> jax.Array:
        """The evaporation mass [GeV] for the interaction of `dm`, or 0 if there is none."""

        def evaporation(trial: DarkMatter, star: Star) -> jax.Array:
            return self.solve_all(trial, star, resolve("halo", None)).evaporation

        def search(dm: DarkMatter, star: Star, _: AnyHalo) -> jax.Array:
            masses = depletion.evaporating_masses(star)
            return depletion.evaporation_mass(evaporation, dm, star, star.age, masses, _TOLERANCE)

        return each_point(search, *self.prepare(dm, star), resolve("halo", None))

    def caveats(self, dm: DarkMatter, star: Star, halo: AnyHalo, solution: Solution) -> Flags:
        """Where its approximations fail, by the names of `CAVEATS`, for what `evaluate` gave."""
        return checking.of_any_model(dm, star, halo, solution)

    def capture_by_species(
        self, dm: DarkMatter, star: Star, halo: AnyHalo, solution: Solution
    ) -> dict[str, jax.Array]:
        """Each target's part of C [1/s]. By default, it is its share in a thin star."""

        def capture(*described: Any) -> jax.Array:
            return self.solve_all(*described).capture

        weights = each_point(partial(capture_shares, capture), asymmetric(dm), star, halo)
        names = dm.scattering.species(star.species)
        return dict(zip(names, _shared(solution.capture, [weights[x] for x in names]), strict=True))

    def density(self, dm: DarkMatter, star: Star, solution: Solution, radius: Real) -> jax.Array:
        """n [1/cm³] at r/R = `radius`, for one particle in the star."""
        raise ValueError(f'the model {self.name!r} gives no density; use model="kinetic"')

    def speed_distribution(
        self, dm: DarkMatter, star: Star, solution: Solution, speed: Real, radius: Real
    ) -> jax.Array:
        """The probability per unit speed [s/km], at `speed` [km/s] and r/R = `radius`."""
        raise ValueError(f'the model {self.name!r} gives no speeds; use model="kinetic"')

    def heat(
        self, dm: DarkMatter, star: Star, solution: Solution, radii: Real
    ) -> tuple[jax.Array, jax.Array, jax.Array]:
        """One particle's L [erg/s] and ε [erg/(g s)], with the 1-D `radii` last, and T_χ [K]."""
        raise ValueError(f'the model {self.name!r} gives no heat flow; use model="kinetic"')

    def threads(self) -> int:
        """On how many threads at once a scan may call `solve`."""
        return 1

    def provenance(self) -> dict[str, str]:
        """The attributes that describe it in a file."""
        return {"model": self.name}

    def _completed(
        self,
        wanted: Collection[str],
        found: Solution,
        dm: DarkMatter,
        star: Star,
        halo: AnyHalo,
        years: Real | None = None,
    ) -> Solution:
        """What `evaluate` makes of a solution."""
        details = found.details
        if "capture_thin" in wanted:
            details = details | dict(zip(_BOUNDS, self.bounds(dm, star, halo), strict=True))
        numbers = replace(found, details=details, cloud=None)
        return replace(self._populate(numbers, dm, star, halo, years), cloud=found.cloud)

    def _populate(
        self, found: Solution, dm: DarkMatter, star: Star, halo: AnyHalo, years: Real | None = None
    ) -> Solution:
        fate = fate_of(dm, star, halo, "temperature" in self.reports)
        return _populated(found, fate, star.age if years is None else years)

    def _solve_in_arrays(self, dm: DarkMatter, star: Star, halo: AnyHalo) -> Solution:
        if not isinstance(solution := self.solve(dm, star, halo), Solution):
            raise TypeError(f"{type(self).__name__}.solve must return a Solution; got {solution!r}")
        return jax.tree.map(checks.widened, solution)


def lacks_targets(dm: DarkMatter, star: Star) -> bool:
    """Whether the star is known to have none of the particle's targets."""
    if not (species := dm.scattering.species(star.species)):
        return True
    known = not checks.is_traced(star.mass_fractions)
    return known and not star.fractions_of(species, np.asarray(star.mass_fractions)).any()


def settings(options: object) -> str:
    """The fields of a dataclass, for `provenance`."""
    return " ".join(f"{name}={value}" for name, value in vars(options).items())


@Program
def _shared(total: jax.Array, weights: list[jax.Array]) -> list[jax.Array]:
    total, *weights = jnp.broadcast_arrays(total, *weights)
    whole = jnp.stack(weights).sum(axis=0)
    return [total * x / jnp.where(whole == 0, 1.0, whole) for x in weights]
