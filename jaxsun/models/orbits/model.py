"""The orbits, as a `Model`."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import ClassVar, final

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.constants import ASTRONOMICAL_UNIT, CM_PER_KM, SOLAR_GM, SPEED_OF_LIGHT
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.arguments import resolve
from jaxsun.models.caveats import checking
from jaxsun.models.caveats.flags import Flags
from jaxsun.models.model import Model, settings
from jaxsun.models.orbits import solving
from jaxsun.models.orbits.evolution import Cloud, density_at
from jaxsun.models.orbits.geometry import targets_in
from jaxsun.models.orbits.solving import Captured
from jaxsun.models.population import needs
from jaxsun.models.solution import Solution
from jaxsun.numerics.programs import Program
from jaxsun.particles.dark_matter import DarkMatter

# The `thickness` beyond which there is no answer. Up to it, C is within 3% of the kinetic model's
# for elastic scattering from 5 GeV to 10 TeV (benchmarks/inelastic.py).
THICKEST = 0.3
# Earlier collisions lower C by this share of the `thickness`: fitted to that model, for "const".
_SHIELDING = 0.2
# v_esc² − w² [c²] on a long orbit that reaches Jupiter's, at 5.2 AU.
_JUPITER = 2 * SOLAR_GM / (5.2 * ASTRONOMICAL_UNIT) / (SPEED_OF_LIGHT * CM_PER_KM) ** 2
_OF_THE_CLOUD = "temperature", "rms_radius"


@final
@dataclass(frozen=True)
class Orbits(Model):
    """The orbits of the captured particles against time, in an optically thin star.

    The default model hands every inelastic particle to `Orbits()`, and an elastic one that has not
    settled. So ask for it only to set its option. In a star that is too thick, its results are NaN.

    Args:
        jupiter: whether every orbit that reaches 5.2 AU from the Sun is lost. That bounds Jupiter's
            effect, since a particle may scatter again before the planet perturbs it.
    """

    jupiter: bool = False

    reports: ClassVar = (*_OF_THE_CLOUD, *Model.reports)
    ranges: ClassVar = {"mass": (0.1, 1e5)}

    def __post_init__(self) -> None:
        if not isinstance(self.jupiter, bool):
            raise TypeError(f"jupiter must be True or False; got {self.jupiter!r}")

    def prepare(self, dm: DarkMatter, star: Star) -> tuple[DarkMatter, Star]:
        if dm.scattering.on_electrons:
            raise ValueError(
                'orbits are followed for collisions with nuclei alone; give targets="nuclei"'
            )
        if dm.self_interaction is not None:
            raise ValueError("orbits are not followed for a particle with a self_interaction")
        if self.jupiter and not checks.is_traced(star.mass) and not 0.99 < star.mass < 1.01:
            raise ValueError(f"jupiter=True is for the Sun; got a body of {star.mass:.3g} M☉")
        # The traces of the elements beyond nickel are in no column of the star.
        if set(targets_in(star, dm.scattering)) <= set(star.species):
            return super().prepare(dm, star)
        return dm, star

    def solve(self, dm: DarkMatter, star: Star, halo: AnyHalo) -> Solution:
        dm, star = self.prepare(resolve("dm", dm), resolve("star", star))
        return self._after(dm, star, resolve("halo", halo), star.age)

    solve_all = solve

    def evaluate(
        self,
        wanted: Collection[str],
        dm: DarkMatter,
        prepared: Star,
        halo: AnyHalo,
        years: Real | None = None,
    ) -> Solution:
        if needs(wanted, True) in ((), ("capture",)) and set(wanted).isdisjoint(_OF_THE_CLOUD):
            found = _without_cloud(solving.captured(dm, prepared, halo, margin=self._margin))
        else:
            found = self._after(dm, prepared, halo, prepared.age if years is None else years)
        return self._completed(wanted, found, dm, prepared, halo, years)

    def first_capture(self, dm: DarkMatter, star: Star, halo: AnyHalo) -> jax.Array:
        return _total(solving.captured(dm, star, halo, margin=self._margin))

    def evaporation_mass(self, dm: DarkMatter, star: Star) -> jax.Array:
        raise ValueError(
            "the evaporation mass is that of a settled cloud, so it takes an elastic particle, and "
            "the kinetic model or the paper's"
        )

    def caveats(self, dm: DarkMatter, star: Star, halo: AnyHalo, solution: Solution) -> Flags:
        return checking.of_orbits(dm, star, solution)

    def capture_by_species(
        self, dm: DarkMatter, star: Star, halo: AnyHalo, solution: Solution
    ) -> dict[str, jax.Array]:
        parts = _parts(solving.captured(dm, star, halo, margin=self._margin))
        return dict(zip(targets_in(star, dm.scattering), parts, strict=True))

    def density(self, dm: DarkMatter, star: Star, solution: Solution, radius: Real) -> jax.Array:
        checks.broadcastable({"the particle": solution.capture, "radius": radius})
        return density_at(solution.cloud, radius)

    def provenance(self) -> dict[str, str]:
        return super().provenance() | {"orbits_options": settings(self)}

    @property
    def _margin(self) -> float:
        return _JUPITER if self.jupiter else 0.0

    def _after(self, dm: DarkMatter, star: Star, halo: AnyHalo, years: Real) -> Solution:
        return _solution(*solving.followed(dm, star, halo, years, self._margin))


@Program
def _total(found: Captured) -> jax.Array:
    return found.by_species.sum(axis=-1)


def _shielded(found: Captured) -> jax.Array:
    thickness = found.thickness[..., None]
    return checks.nan_unless(thickness <= THICKEST, found.by_species / (1 + _SHIELDING * thickness))


@Program
def _parts(found: Captured) -> list[jax.Array]:
    return list(jnp.moveaxis(_shielded(found), -1, 0))


@Program
def _without_cloud(found: Captured) -> Solution:
    capture = _shielded(found).sum(axis=-1)
    return Solution(capture, 0 * capture, 0 * capture)


@Program
def _solution(found: Captured, cloud: Cloud) -> Solution:
    thin = found.thickness <= THICKEST
    details = {name: getattr(cloud, name) for name in (*_OF_THE_CLOUD, "surplus", "steepness")}
    numbers = Solution(_shielded(found).sum(axis=-1), cloud.escape, cloud.overlap, details)
    numbers = jax.tree.map(lambda x: checks.nan_unless(thin, x), numbers)
    return replace(numbers, cloud=checks.nan_unless(thin[..., np.newaxis], cloud.density))
