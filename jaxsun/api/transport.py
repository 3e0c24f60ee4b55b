"""The heat that the captured particles carry through a star that does not react."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.api import kinetic
from jaxsun.api.arguments import RADIUS, resolve
from jaxsun.api.calls import pointwise
from jaxsun.api.prepare import for_paper
from jaxsun.api.rates import population as captured
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.broadcasting import times
from jaxsun.core.types import Numbers
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.kinetic.options import Kinetic
from jaxsun.models.kinetic.profiles import heat
from jaxsun.models.paper.interior import Interior
from jaxsun.models.paper.transport import heat_at
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering import transport

SCHEMES = (*transport.SCHEMES, "kinetic")
_POPULATION = "", checks.NON_NEGATIVE
# Crowded at the centre, where heavy particles gather.
_RADII = np.linspace(0.0, 1.0, 401) ** 2


class HeatTransport(NamedTuple):
    """What `heat_transport` returns. The profiles have the radii along their last axis.

    Attributes:
        radius: r/R.
        luminosity: L_χ, carried outward [erg/s].
        heating: ε_χ, given to the gas [erg/(g s)]: dL_χ/dr = −4πr²ρ ε_χ.
        temperature: T_χ [K]: where the net luminosity vanishes; in conduction, the paper's; in
            the kinetic model, m⟨v²⟩/3k over the cloud.
        population: N.
    """

    radius: Float[Array, "*radii"]
    luminosity: Float[Array, "..."]
    heating: Float[Array, "..."]
    temperature: Float[Array, "*particles"]
    population: Float[Array, "*particles"]


def heat_transport(
    dm: DarkMatter,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    scheme: str | Kinetic | None = None,
    radius: Numbers | None = None,
    population: Numbers | None = None,
    quadrature: Quadrature | None = None,
) -> HeatTransport:
    """L_χ(r) and ε_χ(r) in a star that does not react; `solar_response` lets the Sun react.

    Args:
        dm: the particle. Array values broadcast, and come before the radii in the result.
        star: the default is `sun()`.
        halo: the default is `Halo()`.
        scheme: "spergel-press" for an isothermal cloud; "calibrated" for that times
            0.5/(1 + (K₀/K)²), which follows simulations at any Knudsen number; "gould-raffelt"
            for conduction; or "kinetic", or a `Kinetic`, for the Boltzmann equation. The default is
            "calibrated" for a type given by name, and "kinetic" for an `Interaction`.
        radius: r/R, a number or a 1-D array. The default is 401 radii, crowded at the centre.
        population: N. The default is what capture, evaporation and annihilation leave today.
        quadrature: the default is `Quadrature()`.

    >>> heat = heat_transport(DarkMatter(5.0, 1e-37, coupling="SD"), population=1e42)
    >>> bool(heat.heating[0] < 0 < heat.luminosity.max())  # it cools the centre
    True
    """
    if scheme is None:
        scheme = kinetic.chosen(None, dm) or "calibrated"
    elif not isinstance(scheme, Kinetic) and checks.choice("scheme", scheme, SCHEMES) == "kinetic":
        scheme = Kinetic()
    radii = checks.number("radius", _RADII if radius is None else radius, *RADIUS)
    if radii.ndim > 1 or radii.size == 0:
        raise ValueError(f"radius must be a number or a 1-D array; got the shape {radii.shape}")
    if isinstance(scheme, Kinetic):
        profiles = _kinetic(dm, star, halo, scheme, jnp.atleast_1d(radii), population)
    else:
        profiles = _by_formula(
            dm, star, halo, scheme, jnp.atleast_1d(radii), population, quadrature
        )
    luminosity, heating = (x.reshape(x.shape[:-1] + radii.shape) for x in profiles[:2])
    return HeatTransport(jnp.asarray(radii), luminosity, heating, *profiles[2:])


def _kinetic(
    dm: DarkMatter,
    star: Star | None,
    halo: AnyHalo | None,
    model: Kinetic,
    radii: Float[Array, " radii"],
    population: Numbers | None,
) -> tuple[Array, Array, Array, Array]:
    """L_χ and ε_χ with the radii last, T_χ and N, from the Boltzmann equation."""
    body = resolve("star", star)
    number = None if population is None else checks.number("population", population, *_POPULATION)
    cloud = kinetic.solved(dm, body, halo, model)
    if number is None:
        number = kinetic.left(dm, cloud, body.age)[1]
    per_particle = kinetic.profile(heat, cloud, body, radii, mass=dm.mass)
    checks.broadcastable({"the particle": cloud.capture, "population": number})
    number, temperature = jnp.broadcast_arrays(number, cloud.temperature)
    number = checks.nan_unless(checks.NON_NEGATIVE.contains(number), number)
    luminosity, heating = (jnp.asarray(times(number[..., None], x)) for x in per_particle)
    return luminosity, heating, temperature, number


def _by_formula(
    dm: DarkMatter,
    star: Star | None,
    halo: AnyHalo | None,
    scheme: str,
    radii: Float[Array, " radii"],
    population: Numbers | None,
    quadrature: Quadrature | None,
) -> tuple[Array, Array, Array, Array]:
    """L_χ and ε_χ with the radii last, T_χ and N, for the schemes that use the paper's cloud."""
    transport.covered(resolve("dm", dm), scheme)
    if population is None:
        population = captured(dm, star, halo, quadrature=quadrature)
    at = partial(_heat_at, *for_paper(dm, star, quadrature), population, scheme)
    luminosity, heating, temperature, number = jax.vmap(at, out_axes=-1)(radii)
    return luminosity, heating, temperature[..., 0], number[..., 0]


@pointwise(population=_POPULATION, radius=RADIUS)
def _heat_at(
    dm: DarkMatter, inside: Interior, population: Numbers, scheme: str, radius: Array
) -> tuple[Array, Array, Array, Array]:
    one, number = heat_at(dm, inside, radius, scheme), jnp.asarray(population)
    return number * one.luminosity, number * one.heating, one.temperature, number
