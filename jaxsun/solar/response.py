"""The change that dark matter, or another opacity or age, makes in a calibrated Sun."""

import enum
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxsun.bodies.suns import sun
from jaxsun.core import checks
from jaxsun.core.constants import SECONDS_PER_YEAR, SOLAR_AGE
from jaxsun.core.types import Numbers, Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.arguments import resolve
from jaxsun.models.calls import pointwise
from jaxsun.models.fate import coefficient_names
from jaxsun.models.paper.model import Paper
from jaxsun.models.population import number_after
from jaxsun.numerics.loops import Loops
from jaxsun.numerics.programs import Program
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.numerics.splines import spline
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering import transport
from jaxsun.solar import opacity_change
from jaxsun.solar.cloud import LumpedCloud, lumped_cloud, no_cloud
from jaxsun.solar.evolution import Forcing, Outcome, evolve, moment_ages, standard_sun
from jaxsun.solar.observables import Observables
from jaxsun.solar.opacity_change import OpacityChange
from jaxsun.solar.shells import BASELINE, Resolution

# The validated range: see docs/solar.md.
LARGEST_CHANGE = 0.05  # of ln c
HEAVIEST = 100.0  # GeV

RADII = np.linspace(0.0, 0.95, 191)
RADIUS = checks.Domain("between 0 and 0.95", lambda x: (x >= 0) & (x <= 0.95))
AGE = checks.Domain("between 4e9 and 5e9", lambda x: (x >= 4e9) & (x <= 5e9))


class Status(enum.IntEnum):
    """Why a `Response` does or does not hold numbers."""

    OK = 0
    NOT_CONVERGED = 1
    OUT_OF_RANGE = 2
    BAD_INPUT = 3


class Response(NamedTuple):
    """The changed Sun less the standard one. Unless the status is OK, the changes are NaN.

    The profiles are taken at fixed radius, and have the radii along their last axis.

    Attributes:
        radius: r/R.
        sound_speed: δ ln c.
        density: δ ln ρ.
        temperature: δ ln T.
        boron8: δ ln of the flux of ⁸B neutrinos.
        beryllium7: δ ln of the flux of ⁷Be neutrinos.
        surface_helium: δY.
        convection_base: δ(r/R) of the base of the convection zone.
        status: the value of a `Status`.
        pp: δ ln of the flux of pp neutrinos.
        pep: δ ln of the flux of pep neutrinos.
        cycle: δ ln of the flux of neutrinos from the CN cycle in equilibrium.
    """

    radius: Float[Array, "*radii"]
    sound_speed: Float[Array, "..."]
    density: Float[Array, "..."]
    temperature: Float[Array, "..."]
    boron8: Float[Array, "*particles"]
    beryllium7: Float[Array, "*particles"]
    surface_helium: Float[Array, "*particles"]
    convection_base: Float[Array, "*particles"]
    status: Int[Array, "*particles"]
    pp: Float[Array, "*particles"]
    pep: Float[Array, "*particles"]
    cycle: Float[Array, "*particles"]


def paper_response(
    dm: DarkMatter | None,
    radius: Real,
    opacity: OpacityChange | None = None,
    age: Numbers = SOLAR_AGE,
    halo: AnyHalo | None = None,
    model: Paper = Paper(),  # noqa: B008  (it is immutable)
    evaporation: bool = True,
    resolution: Resolution | None = None,
) -> Response:
    """The response at r/R = `radius`, with the paper's rates and one of its transport schemes."""
    years, resolution = checked_evolution(age, evaporation, resolution)
    table = opacity_change.UNCHANGED if opacity is None else opacity_change.tabulate(opacity)
    if dm is None:
        particles = no_cloud(resolution.steps + 1)
    else:
        transport.covered(resolve("dm", dm), model.scheme)
        options = model.scheme, float(evaporation), resolution.steps, model.quadrature
        particles = captured_cloud(dm, resolve("halo", halo), years, *options)
    return respond(Forcing(years, table, particles), resolution, radius)


def unchanged(radius: np.ndarray) -> Response:
    """The standard Sun's own response."""
    flat, zero = np.zeros_like(radius), np.float64(0.0)
    return Response._make([radius, *[flat] * 3, *[zero] * 4, np.int64(Status.OK), *[zero] * 3])


def checked_evolution(
    age: Numbers, evaporation: bool, resolution: Resolution | None
) -> tuple[Real, Resolution]:
    """The age [yr] and the resolution, or an error if one of these options is bad."""
    resolution = Resolution() if resolution is None else resolution
    if not isinstance(resolution, Resolution):
        raise TypeError(f"resolution must be a jaxsun.solar.Resolution; got {resolution!r}")
    if not isinstance(evaporation, bool | np.bool_):
        raise ValueError(f"evaporation must be True or False; got {evaporation!r}")
    years = checks.number("age", age, "yr", AGE)
    if years.ndim:
        raise ValueError("age must be one number; map over several with jax.vmap")
    return years, resolution


def respond(forcing: Forcing, resolution: Resolution, radius: Real) -> Response:
    """The response to a forcing whose cloud has a population for each moment."""
    standard = standard_sun(resolution)
    if _shape(forcing):
        today, modelled = _evolve_each(forcing, standard)
    else:
        _, today, modelled = evolve(forcing, standard.life)
    return _compare(forcing, today, modelled, standard.today, radius)


# Evaporation is a factor, not a branch, so that both choices share one compilation.
@pointwise(age=("yr", AGE), evaporation=("", checks.FRACTION))
def captured_cloud(
    dm: DarkMatter,
    halo: AnyHalo,
    age: Numbers,
    scheme: str,
    evaporation: float,
    steps: int,
    quadrature: Quadrature | None = None,
) -> LumpedCloud:
    """The particles that the baseline Sun gathers, with E multiplied by `evaporation`."""
    model = Paper(resolve("quadrature", quadrature))
    now = model.evaluate(["population"], *model.prepare(dm, sun(BASELINE)), halo)
    gain, loss = now.capture, evaporation * now.evaporation
    rest = (now[name] for name in coefficient_names(dm)[2:])
    seconds = moment_ages(steps) * jnp.asarray(age) * SECONDS_PER_YEAR
    return lumped_cloud(dm, number_after(seconds, gain, loss, *rest), scheme)


def _shape(forcing: Forcing) -> tuple[int, ...]:
    """Of the particles."""
    assert isinstance(forcing.cloud, LumpedCloud)
    return np.shape(forcing.cloud.carriers.mass)


def _evolve_each(forcing: Forcing, standard: Outcome) -> tuple[Observables, Real]:
    """One after the other: under vmap, all would iterate for as long as the slowest."""

    def one(cloud: LumpedCloud) -> tuple[Observables, Real]:
        return evolve(forcing._replace(cloud=cloud), standard.life)[1:]

    return Loops.over(forcing).on_grid(one, forcing.cloud, _shape(forcing))


@Program
def _compare(
    forcing: Forcing, today: Observables, modelled: Real, standard: Observables, radius: Real
) -> Response:
    def one(particles: LumpedCloud, today: Observables, modelled: Array) -> Response:
        given = [forcing.opacity, *jax.tree.leaves(particles)]
        valid = jnp.stack([jnp.isfinite(leaf).all() for leaf in given]).all()
        valid &= AGE.contains(forcing.age)
        return changes(today, standard, radius, valid, particles.carriers.mass, modelled)

    mapped: Callable[..., Response] = one
    for _ in _shape(forcing):
        mapped = jax.vmap(mapped)
    return mapped(forcing.cloud, today, modelled)._replace(radius=jnp.asarray(radius))


def changes(
    today: Observables, standard: Observables, radius: Real, valid: Real, mass: Real, modelled: Real
) -> Response:
    """One Sun less the standard one, with its status, and with None for its `radius`."""
    profiles = _profiles(today, jnp.append(radius, RADII))
    profiles -= _profiles(standard, jnp.append(radius, RADII))
    small = jnp.abs(profiles[0]).max() <= LARGEST_CHANGE
    causes = Status.BAD_INPUT, Status.OUT_OF_RANGE, Status.NOT_CONVERGED, Status.OUT_OF_RANGE
    status = jnp.select(
        [
            ~(valid & RADIUS.contains(radius).all()),
            mass > HEAVIEST,
            jnp.isnan(today.boron8),
            ~(modelled & small),
        ],
        [int(cause) for cause in causes],
        int(Status.OK),
    )
    differences = (
        *profiles[:, : radius.size].reshape(3, *radius.shape),
        jnp.log(today.boron8 / standard.boron8),
        jnp.log(today.beryllium7 / standard.beryllium7),
        today.surface_helium - standard.surface_helium,
        today.convection_base - standard.convection_base,
        *jnp.log(today.other_fluxes / standard.other_fluxes),
    )
    kept = [checks.nan_unless(status == int(Status.OK), change) for change in differences]
    return Response._make([None, *kept[:-3], status, *kept[-3:]])


def _profiles(today: Observables, radius: Float[Array, " radii"]) -> Float[Array, "3 radii"]:
    """ln c, ln ρ and ln T at r/R. Mirroring two shells makes them even at the centre."""
    knots = jnp.concatenate([-today.radius[1::-1], today.radius])
    values = jnp.concatenate([today.profiles[:, 1::-1], today.profiles], axis=1)
    return spline(radius, knots, values.T, "cubic").T
