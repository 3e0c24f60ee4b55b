"""The change that dark matter, or another opacity or age, makes in a calibrated Sun."""

import enum
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxsun.api.arguments import resolve
from jaxsun.api.calls import pointwise
from jaxsun.api.rates import annihilation_coefficient, rates
from jaxsun.bodies.suns import sun
from jaxsun.core import checks, precision
from jaxsun.core.constants import SECONDS_PER_YEAR, SOLAR_AGE
from jaxsun.core.types import Numbers, Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.population import number_after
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

_RADII = np.linspace(0.0, 0.95, 191)
_RADIUS = checks.Domain("between 0 and 0.95", lambda x: (x >= 0) & (x <= 0.95))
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


class WholeResponse(NamedTuple):
    """A `Response`, and δ ln of the fluxes that it leaves out."""

    response: Response
    pp: Float[Array, "*particles"]
    pep: Float[Array, "*particles"]
    cycle: Float[Array, "*particles"]  # of the CN cycle in equilibrium


def solar_response(
    dm: DarkMatter | None = None,
    *,
    opacity: OpacityChange | None = None,
    age: Numbers = SOLAR_AGE,
    halo: AnyHalo | None = None,
    scheme: str = "calibrated",
    evaporation: bool = True,
    radius: Numbers | None = None,
    resolution: Resolution | None = None,
) -> Response:
    """Evolve a compact Sun to today's luminosity, radius and Z/X, with and without a change.

    The rates of capture and evaporation are those of today's B16-AGSS09met. Add the changes to a
    published model: the compact Sun is not one.

    Args:
        dm: the particle. Array values broadcast, and come before the radii in the result.
        opacity: a function from an array of temperatures [K] to δ ln κ.
        age: [yr], against the standard 4.57e9.
        halo: the default is `Halo()`.
        scheme: of the heat transport, as in `heat_transport`.
        evaporation: False keeps every captured particle.
        radius: r/R up to 0.95, a number or a 1-D array. The default is every 0.005.
        resolution: the default is `Resolution()`.

    Returns:
        A `Response`. Its status is OUT_OF_RANGE above 100 GeV, if the sound speed changes by more
        than 5%, if the core convects, or if the gas leaves the range of the opacity's fit.
    """
    precision.require()
    checks.choice("scheme", scheme, transport.SCHEMES)
    years, resolution = checked_evolution(age, evaporation, resolution)
    radii = checks.number("radius", _RADII if radius is None else radius, "r/R", _RADIUS)
    if radii.ndim > 1:
        raise ValueError(f"radius must be a number or a 1-D array; got the shape {radii.shape}")

    table = opacity_change.UNCHANGED if opacity is None else opacity_change.tabulate(opacity)
    if dm is None:
        particles = no_cloud(resolution.steps + 1)
    else:
        transport.covered(resolve("dm", dm), scheme)
        halo = resolve("halo", halo)
        particles = captured_cloud(dm, halo, years, scheme, float(evaporation), resolution.steps)
    return respond(Forcing(years, table, particles), resolution, radii).response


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


def respond(forcing: Forcing, resolution: Resolution, radius: Real) -> WholeResponse:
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
    dm: DarkMatter, halo: AnyHalo, age: Numbers, scheme: str, evaporation: float, steps: int
) -> LumpedCloud:
    """The particles that the baseline Sun gathers, with E multiplied by `evaporation`."""
    star = sun(BASELINE)
    now = rates(dm, star, halo)
    gain, loss = now.capture, evaporation * now.evaporation
    annihilation = 0.0 if dm.annihilation is None else annihilation_coefficient(dm, star)
    seconds = moment_ages(steps) * jnp.asarray(age) * SECONDS_PER_YEAR
    return lumped_cloud(dm, number_after(seconds, gain, loss, annihilation), scheme)


def _shape(forcing: Forcing) -> tuple[int, ...]:
    """Of the particles."""
    assert isinstance(forcing.cloud, LumpedCloud)
    return np.shape(forcing.cloud.carriers.mass)


def _evolve_each(forcing: Forcing, standard: Outcome) -> tuple[Observables, Real]:
    """One after the other: under vmap, all would iterate for as long as the slowest."""
    shape = _shape(forcing)
    flat = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[len(shape) :]), forcing.cloud)
    if checks.is_traced(forcing) or 0 in shape:
        results = _evolve_in_turn(forcing._replace(cloud=flat), standard)
    else:
        # Python's loop uses the evolution of one particle, and so compiles none for a new shape.
        rows = zip(*jax.tree.leaves(jax.device_get(flat)), strict=True)
        clouds = (jax.tree.unflatten(jax.tree.structure(flat), row) for row in rows)
        each = [evolve(forcing._replace(cloud=one), standard.life)[1:] for one in clouds]
        results = jax.tree.map(lambda *leaves: np.stack(leaves), *each)
    return jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), results)


@jax.jit
def _evolve_in_turn(forcing: Forcing, standard: Outcome) -> tuple[Observables, Real]:
    return jax.lax.map(
        lambda one: evolve(forcing._replace(cloud=one), standard.life)[1:], forcing.cloud
    )


@jax.jit
def _compare(
    forcing: Forcing, today: Observables, modelled: Real, standard: Observables, radius: Real
) -> WholeResponse:
    def one(particles: LumpedCloud, today: Observables, modelled: Array) -> WholeResponse:
        given = [forcing.opacity, *jax.tree.leaves(particles)]
        valid = jnp.stack([jnp.isfinite(leaf).all() for leaf in given]).all()
        valid &= AGE.contains(forcing.age) & _RADIUS.contains(radius).all()
        return changes(today, standard, radius, valid, particles.carriers.mass, modelled)

    mapped: Callable[..., WholeResponse] = one
    for _ in _shape(forcing):
        mapped = jax.vmap(mapped)
    whole = mapped(forcing.cloud, today, modelled)
    return whole._replace(response=whole.response._replace(radius=jnp.asarray(radius)))


def changes(
    today: Observables, standard: Observables, radius: Real, valid: Real, mass: Real, modelled: Real
) -> WholeResponse:
    """One Sun less the standard one, with its status, and with None for its `radius`."""
    profiles = _profiles(today, jnp.append(radius, _RADII))
    profiles -= _profiles(standard, jnp.append(radius, _RADII))
    small = jnp.abs(profiles[0]).max() <= LARGEST_CHANGE
    causes = Status.BAD_INPUT, Status.OUT_OF_RANGE, Status.NOT_CONVERGED, Status.OUT_OF_RANGE
    status = jnp.select(
        [~valid, mass > HEAVIEST, jnp.isnan(today.boron8), ~(modelled & small)],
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
    return WholeResponse(Response._make([None, *kept[:-3], status]), *kept[-3:])


def _profiles(today: Observables, radius: Float[Array, " radii"]) -> Float[Array, "3 radii"]:
    """ln c, ln ρ and ln T at r/R. Mirroring two shells makes them even at the centre."""
    knots = jnp.concatenate([-today.radius[1::-1], today.radius])
    values = jnp.concatenate([today.profiles[:, 1::-1], today.profiles], axis=1)
    return spline(radius, knots, values.T, "cubic").T
