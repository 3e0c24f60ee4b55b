"""The thresholds that turn the estimates and the rates into flags. A NaN raises its flag.

docs/validation.md has the measurements behind them.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxsun.core.constants import GRAMS_PER_GEV
from jaxsun.models.caveats.bodies import Body
from jaxsun.models.caveats.settling import Settling

Flags = dict[str, Bool[Array, "*batch"]]

# The estimated change of ln C, from both causes together and from either alone.
TOGETHER, ALONE = 0.1, 0.15
# Later collisions also eject particles, so that less than the estimated gain is left (fitted).
LATER_WEIGHT = 0.8
# EN/C, the share of today's captures that evaporation takes back; or else E × age.
EVAPORATED = 0.1
# The optical depth at the escape speed. Beyond the second, collisions happen near the surface,
# where they capture less than the estimates assume.
THICK, OPAQUE = 3.0, 200.0
# The settling time over the star's age, and times E.
UNSETTLED, EARLY = 0.3, 0.2
# The kinetic model's own estimates of the errors of ln C, ln E and L.
CAPTURE_ERROR, EVAPORATION_ERROR, LUMINOSITY_ERROR = 0.03, 0.1, 0.15
# Below this E × age, ten times as much would change the population by 1%.
HARMLESS = 2e-3
# Beyond this m v_esc²/2kT, E is 0 in double precision.
UNDERFLOW = 640.0
# Beyond this m v_esc²/2kT, particles are lost on their first orbits, and not from a thermal tail.
SHALLOW_WELL = 60.0
# d ln A/d ln t, above which the first particles are only now reaching the core. The grid of orbits
# brings some there too early (benchmarks/inelastic.py).
STEEP = 4.5
# A nucleus is as good as free if its recoil is this many quanta of its fastest vibration.
FREE_RECOIL = 3.0
# v_esc/c at the centre, from which relativity changes E by 3%, and C by 1%.
FAST_FOR_EVAPORATION, FAST = 0.03, 0.1
# The cloud's share of the star's mass, and of its central density.
HEAVY, CROWDED = 0.01, 0.05
# Over the star's luminosity: annihilation; conduction that is worth a note; and so much of it
# as would flatten the core's temperature. The default halo cannot give the Sun that much.
BURNING, CONDUCTING, FLATTENING = 0.02, 0.1, 50.0
# A potential over kT that changes E by 10%, and over gravity's that changes the cloud as much.
BARRIER, DEEPENING = 0.1, 0.03
# A third of what a Coulomb force has of σ_T in each e-fold of the angle.
GLANCING = 0.02


class Outcome(NamedTuple):
    """What any model gives at the star's age."""

    capture: jax.Array
    evaporation: jax.Array
    population: jax.Array
    annihilation_rate: jax.Array


def _beyond(value: jax.Array, limit: float) -> jax.Array:
    return ~(jnp.abs(value) <= limit)


def shared_flags(body: Body, settling: Settling, found: Outcome) -> Flags:
    """The flags of any model of a settled cloud in a fixed star, for arrays of one shape."""
    evaporates = _beyond(found.evaporation * body.age, EVAPORATED)
    feedback = settling.feedback
    # Where the model has failed, another flag says so.
    number, annihilations = (
        jnp.where(jnp.isnan(x), 0.0, x) for x in (found.population, found.annihilation_rate)
    )
    heavy = number * feedback.weight > HEAVY
    # An E of 0 was either not asked for, or is that of a cloud too small to carry heat.
    conduction = jnp.where(found.evaporation > 0, number * feedback.conduction, 0.0)
    # A cooler centre changes nothing by much but E.
    flattened = evaporates & (conduction > FLATTENING)
    unfree = settling.unfree_electrons
    return ({} if unfree is None else {"electrons_not_free": unfree}) | {
        "not_settled": _beyond(settling.time / body.age, UNSETTLED),
        "leaves_early": settling.time * found.evaporation > EARLY,
        "nuclei_not_free": (evaporates | (settling.recoil < FREE_RECOIL)) & body.condensed,
        "relativistic": ~(jnp.where(evaporates, FAST_FOR_EVAPORATION, FAST) >= body.compactness),
        "heavy_cloud": heavy,
        "self_gravity": (number * feedback.crowding > CROWDED) & ~heavy,
        "heats_star": (annihilations * feedback.burning > BURNING) | flattened,
        "conducts_heat": conduction > CONDUCTING,
    }


def force_flags(body: Body, settling: Settling, found: Outcome) -> Flags:
    """The flag of an interaction that the paper does not have."""
    barrier = settling.feedback.potential
    # A repulsive potential raises E by up to exp(V/kT).
    matters = jnp.log(found.evaporation * body.age / EVAPORATED) + barrier > 0
    deepens = barrier > DEEPENING * settling.well
    return {"long_range_force": deepens | (matters & (barrier > BARRIER))}


def paper_flags(
    body: Body, settling: Settling, found: Outcome, later: jax.Array, moving: jax.Array
) -> Flags:
    """The paper's flags, for arrays of one shape. `later` and `moving` are `capture_factors`."""
    # Without a halo there is no population, and evaporation is measured against the age.
    lifetime = jnp.where(found.capture > 0, found.population / found.capture, body.age)
    evaporates, thick = _beyond(found.evaporation * lifetime, EVAPORATED), settling.depth > THICK
    later, moving = jnp.log(later), jnp.log(moving)
    together = _beyond(LATER_WEIGHT * later + moving, TOGETHER)

    def blamed(cause: jax.Array, other: jax.Array) -> jax.Array:
        return _beyond(cause, ALONE) | (together & (2 * jnp.abs(cause) > jnp.abs(other)))

    return shared_flags(body, settling, found) | {
        "one_scattering": blamed(later, moving) | (settling.depth > OPAQUE),
        "nuclei_at_rest": blamed(moving, later),
        "undepleted_tail": evaporates & ~thick,
        "thick_evaporation": evaporates & thick,
    }


def any_model_flags(body: Body, settling: Settling, found: Outcome, converged: jax.Array) -> Flags:
    """The flags of a model from outside the package, for arrays of one shape."""
    failed = {"not_converged": ~converged}
    return shared_flags(body, settling, found) | force_flags(body, settling, found) | failed


def orbit_flags(
    body: Body,
    settling: Settling,
    found: Outcome,
    overlap: jax.Array,
    central_density: jax.Array,
    mass: jax.Array,
    one_population: jax.Array,
    steepness: jax.Array,
) -> Flags:
    """The flags of `Orbits`, for arrays of one shape. A star that is too thick gave no C."""
    thick = jnp.isnan(found.capture)
    # A Gaussian cloud's central density is 2√2 times its overlap.
    crowding = 2.83 * overlap * mass * GRAMS_PER_GEV / central_density
    settling = settling._replace(feedback=settling.feedback._replace(crowding=crowding))
    flags = any_model_flags(body, settling, found, (found.evaporation >= 0) & (overlap >= 0))
    evaporates = (found.evaporation * body.age > EVAPORATED) & (settling.well < SHALLOW_WELL)
    flags |= {"not_settled": ~one_population | (steepness > STEEP), "rough_evaporation": evaporates}
    return {name: flag & ~thick for name, flag in flags.items()} | {"too_thick": thick}


def kinetic_flags(
    body: Body,
    settling: Settling,
    found: Outcome,
    capture_error: jax.Array,
    evaporation_error: jax.Array,
    luminosity_error: jax.Array,
) -> Flags:
    """The kinetic model's flags, for arrays of one shape."""
    capture, evaporation = found.capture, found.evaporation
    matters = _beyond(evaporation * body.age, HARMLESS)
    vanishes = (evaporation == 0) & (settling.well > UNDERFLOW)
    unresolved = _beyond(evaporation_error, EVAPORATION_ERROR) & ~vanishes
    failed = jnp.isnan(capture) | jnp.isnan(evaporation) | _beyond(capture_error, CAPTURE_ERROR)
    return any_model_flags(body, settling, found, ~(failed | (unresolved & matters))) | {
        "unresolved_evaporation": unresolved & ~matters,
        "unresolved_heat_flow": _beyond(luminosity_error, LUMINOSITY_ERROR),
        "unverified_evaporation": matters & ~body.verified,
        "small_angles": settling.glancing > GLANCING,
    }
