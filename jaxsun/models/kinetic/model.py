"""The Boltzmann equation, as a `Model`. Everything starts from one compiled solve."""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self, TypeVar, final

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.bodies.star import Star
from jaxsun.core import checks, memory
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.arguments import resolve
from jaxsun.models.calls import pointwise
from jaxsun.models.caveats import checking
from jaxsun.models.caveats.flags import Flags
from jaxsun.models.kinetic import evolving, profiles
from jaxsun.models.kinetic.body import Body, may_stream, tabulated
from jaxsun.models.kinetic.cloud import KineticCloud, kinetic_cloud, memory_needed
from jaxsun.models.kinetic.options import Resolution
from jaxsun.models.model import Model, settings
from jaxsun.models.points import each_point
from jaxsun.models.solution import Solution
from jaxsun.numerics import blas
from jaxsun.numerics.stages import Stage
from jaxsun.particles.dark_matter import DarkMatter, asymmetric

Result = TypeVar("Result")

_ERRORS = "capture_error", "evaporation_error", "luminosity_error"
# Python runs one thread at a time, so the gain must level off. It was tried on two cores only.
_MOST_THREADS = 8
_SMALL = 1e8  # bytes, for which it is not worth asking what is free

_clouds = pointwise(sequential=True, staged=True)(kinetic_cloud)


@final
@dataclass(frozen=True)
class Kinetic(Resolution, Model):
    """The linear Boltzmann equation, at some resolution. It is the default model, as `Kinetic()`.

    It takes any interaction, from 0.1 GeV to 100 TeV, and a `Contact` from 1e-50 to 1e-26 cm².

    Args:
        cells: in radius, a multiple of 9. The bins of energy grow with them. A second grid, of
            two thirds as many, gives the extrapolation and the error estimate. A planet or a
            giant takes nearly twice as many. Memory grows as their cube.
        angular: the number of functions of the angular momentum.
        nodes: in the integral over the energy that a collision takes.
        streams: whether a cold or fast halo gets the finer grids that it needs. Otherwise its C is
            NaN. False saves compiling them where `jit` or `vmap` hides the halo's speeds.
    """

    streams: bool = True

    reports: ClassVar = ("temperature", "rms_radius", *Model.reports, *_ERRORS)
    ranges: ClassVar = {"mass": (0.1, 1e5), "sigma0": (1e-50, 1e-26)}
    scales_when_thin: ClassVar = True
    follows_orbits: ClassVar = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.streams, bool):
            raise TypeError(f"streams must be True or False; got {self.streams!r}")

    def solve(self, dm: DarkMatter, star: Star, halo: AnyHalo) -> Solution:
        dm, star = self.prepare(asymmetric(resolve("dm", dm)), resolve("star", star))
        halo = resolve("halo", halo)
        body, grids = self._on_grids(star, halo)
        if (size := memory_needed(self, body.wide or body.streams)) > _SMALL:
            memory.require(size, f"a solve with {self.cells} cells", "use fewer cells")
        with blas.one_thread():
            if checks.is_traced(dm, body, halo):
                cloud = _clouds(dm, body, halo, grids)
            else:
                cloud = each_point(partial(kinetic_cloud, model=grids), dm, body, halo)
            blas.wait_for(cloud.capture)
        details = {name: getattr(cloud, name) for name in ("temperature", "rms_radius", *_ERRORS)}
        return Solution(cloud.capture, cloud.evaporation, cloud.overlap, details, cloud)

    solve_all = solve

    def in_evolving_star(
        self, dm: DarkMatter, star: Star, halo: AnyHalo, rough: bool = False, sealed: bool = False
    ) -> Solution:
        body, grids = self._on_grids(star, halo)
        return evolving.solution(grids, dm, body, halo, rough, sealed)

    def _on_grids(self, star: Star, halo: AnyHalo) -> tuple[Body, Resolution]:
        """The body takes over `streams`, so that the programs are the same with or without it."""
        return tabulated(star, halo if self.streams else None), replace(self, streams=True)

    def for_halo(self, halo: AnyHalo) -> Self:
        return replace(self, streams=self.streams and may_stream(halo))

    def caveats(self, dm: DarkMatter, star: Star, halo: AnyHalo, solution: Solution) -> Flags:
        return checking.of_kinetic(dm, star, halo, solution)

    def density(self, dm: DarkMatter, star: Star, solution: Solution, radius: Real) -> jax.Array:
        return profile(profiles.density, solution.cloud, star, radius=radius)

    def speed_distribution(
        self, dm: DarkMatter, star: Star, solution: Solution, speed: Real, radius: Real
    ) -> jax.Array:
        cloud = solution.cloud
        return profile(profiles.speed_distribution, cloud, star, speed=speed, radius=radius)

    def heat(
        self, dm: DarkMatter, star: Star, solution: Solution, radii: Real
    ) -> tuple[jax.Array, jax.Array, jax.Array]:
        luminosity, heating = profile(profiles.heat, solution.cloud, star, radii, mass=dm.mass)
        return luminosity, heating, solution.cloud.temperature

    def threads(self) -> int:
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
        room = memory.available() / (2 * memory_needed(self, wide=True))
        return int(max(min(cores, room, _MOST_THREADS), 1))

    def provenance(self) -> dict[str, str]:
        return super().provenance() | {"kinetic_resolution": settings(self)}


def profile(
    function: Callable[..., Result], cloud: KineticCloud, *shared: Any, **numbers: Real
) -> Result:
    """`function`(cloud, *shared, *numbers) at each point that they broadcast to."""
    checks.broadcastable({"the particle": cloud.capture} | numbers)
    return _profile(function, cloud, shared, tuple(numbers.values()))


@partial(Stage, static_argnums=0, brief_slopes=True)
def _profile(
    function: Callable[..., Any], cloud: KineticCloud, shared: tuple, numbers: tuple
) -> Any:
    shape = cloud.capture.shape
    rows = jax.tree.map(lambda x: x.reshape(-1, *x.shape[len(shape) :]), cloud)
    index = np.arange(cloud.capture.size).reshape(shape)
    arrays = jnp.broadcast_arrays(index, *(checks.widened(x) for x in numbers))

    def at(point: list[jax.Array]) -> Any:
        return function(jax.tree.map(lambda x: x[point[0]], rows), *shared, *point[1:])

    values = jax.lax.map(at, [x.ravel() for x in arrays])
    return jax.tree.map(lambda x: x.reshape(arrays[0].shape + x.shape[1:]), values)
