"""The dark matter that the Sun scatters back out."""

from functools import partial

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxsun.api import warning
from jaxsun.api.models import ModelChoice, chosen
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.caveat_names import CAVEATS, Caveat
from jaxsun.core.constants import ASTRONOMICAL_UNIT, SECONDS_PER_YEAR
from jaxsun.core.types import Numbers, Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.arguments import ANY_SPEED, resolve
from jaxsun.models.calls import pointwise
from jaxsun.models.caveats.zones import zones
from jaxsun.models.kinetic import reflection
from jaxsun.models.kinetic.body import SHALLOW, tabulated
from jaxsun.models.kinetic.model import Kinetic, profile
from jaxsun.models.kinetic.reflection import MASSES, RELATIVISTIC, Outflow
from jaxsun.models.paper.prepare import prepared
from jaxsun.models.points import each_point
from jaxsun.numerics import blas
from jaxsun.particles.dark_matter import DarkMatter, asymmetric

# A part of the flux that is smaller than this, or than the second in a tail, brings no caveat.
_MINOR, _TAIL = 0.03, 1e-6
# The range of E × age in which the rough E of this grid decides how many have evaporated; and the
# E [1/s] below which annihilation can take the particles first.
_UNDECIDED, _ANNIHILATES = (1e-3, 1e3), 1e-10
_OPAQUE_SKIN = 0.1
# An opaque star's capture is 2% uncertain, which swamps a reflected flux below this share of it.
_REMAINDER = 0.1

REFLECTION_CAVEATS = {
    "relativistic_speeds": Caveat(
        "collisions are Newtonian, so above 0.2 c (60,000 km/s) the kinetic energy is 3% too low "
        "or more, and the far tail of the spectrum too high",
        "take the flux at those speeds as an estimate",
    ),
    "slow_evaporation": Caveat(
        "part of the flux is of captured particles that evaporate only over much of the star's "
        "age, or may annihilate first, so the spectrum's thermal part is uncertain",
        "that part is evaporation times population, from rates",
    ),
    "unverified_reflection": Caveat(
        "the reflected flux was checked against simulations only in the Sun",
        "compare it with model=Kinetic().refined(), and take it as an estimate",
    ),
    "not_converged": CAVEATS["not_converged"]._replace(
        meaning="the solve has failed, or the star keeps so nearly all that enters it that the "
        "remainder is 20% uncertain or more"
    ),
    "electrons_not_free": CAVEATS["electrons_not_free"],
}

_outflows = pointwise(sequential=True, staged=True)(reflection.outflow)


def reflected_flux(
    dm: DarkMatter,
    speed: Numbers,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    model: ModelChoice = None,
) -> Float[Array, "*batch"]:
    """dΦ/du at 1 AU [1/(cm² s km/s)], of the particles that leave after one collision or more.

    It is the mean over all directions, and includes the captured particles that evaporate again.
    The halo's unscattered particles are not in it.

    Args:
        dm: with any elastic interaction, on electrons or nuclei, from 30 keV to 100 TeV.
        speed: u [km/s], far from the star. It broadcasts with the numbers of `dm` and `halo`. At
            1 AU from the Sun, the speed is √(u² + (42 km/s)²).
        star: the default is `sun()`.
        halo: the default is `Halo()`.
        model: a `Kinetic`, for another resolution.
    """
    speed = checks.number("speed", speed, *ANY_SPEED)
    found = outflow(dm, star, halo, model)
    flux = spectrum(found, speed)
    if warning.is_due(found, speed):
        flags = reflection_caveats(dm, resolve("star", star), found, speed, flux)
        warning.of_caveats(flags, meanings=REFLECTION_CAVEATS)
    return flux


def kinetic(model: ModelChoice) -> Kinetic:
    """The model that `model` names or is, or `ValueError` unless it is the kinetic one."""
    if not isinstance(found := chosen(model), Kinetic):
        raise ValueError(f'the model {found.name!r} gives no reflected flux; use model="kinetic"')
    return found


def spectrum(found: Outflow, speed: Numbers) -> Float[Array, "*batch"]:
    """`reflected_flux` for an `outflow`."""
    speed = checks.number("speed", speed, *ANY_SPEED)
    return profile(reflection.spectrum, found, speed=speed)  # type: ignore[arg-type]


def outflow(
    dm: DarkMatter, star: Star | None, halo: AnyHalo | None, model: ModelChoice = None
) -> Outflow:
    """The solution at each point that the numbers of `dm` and `halo` broadcast to."""
    model = kinetic(model)
    dm, star = model.prepare(asymmetric(resolve("dm", dm)), resolve("star", star))
    halo = resolve("halo", halo)
    checks.number("for the reflected flux, mass", dm.mass, "GeV", MASSES)
    reflection.require_memory(model)
    body = tabulated(star)
    with blas.one_thread():
        if checks.is_traced(dm, body, halo):
            return _outflows(dm, body, halo, model)
        at = partial(reflection.outflow, model=model)
        return jax.block_until_ready(each_point(at, dm, body, halo))


def reflection_caveats(
    dm: DarkMatter, star: Star, found: Outflow, speed: Numbers, flux: Real
) -> dict[str, Real]:
    """Where each of `REFLECTION_CAVEATS` holds, for the known `flux` at `speed`."""
    found, speed, flux = jax.device_get(found), np.asarray(speed), np.asarray(flux)
    per_area = found.reflected / (4 * np.pi * ASTRONOMICAL_UNIT**2)
    slowest = _UNDECIDED[1]
    if dm.annihilation is not None:
        slowest = max(slowest, _ANNIHILATES * float(star.age) * SECONDS_PER_YEAR)
    undecided = (found.lifetimes > _UNDECIDED[0]) & (found.lifetimes < slowest)
    facts = prepared(star, zones, dm.scattering.species(star.species))
    like_the_sun = bool(facts.body.verified) and float(facts.surface_potential) > SHALLOW**2
    unfree = facts.unfree is not None and bool(facts.unfree[0])
    return {
        "relativistic_speeds": (speed > RELATIVISTIC) & (flux * speed > _TAIL * per_area),
        "slow_evaporation": undecided & (found.thermalised > _MINOR * found.reflected),
        "unverified_reflection": np.asarray(not like_the_sun),
        "not_converged": ~(found.reflected > _REMAINDER * found.capture) | np.isnan(flux),
        "electrons_not_free": (found.skin > _OPAQUE_SKIN) | unfree,
    }
