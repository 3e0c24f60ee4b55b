"""The thresholds that turn the estimates and the rates into flags. A NaN raises its flag.

docs/caveats.md has the measurements behind them.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxsun.core.constants import SECONDS_PER_YEAR
from jaxsun.models.caveats.settling import Settling

Flags = dict[str, Bool[Array, "*batch"]]

# The estimated change of ln C, from both causes together and from either alone.
TOGETHER, ALONE = 0.1, 0.15
# Later collisions also eject particles, so that less than the estimated gain is left (fitted).
LATER_WEIGHT = 0.8
# EN/C, the share of today's captures that evaporation takes back.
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


def _beyond(value: jax.Array, limit: float) -> jax.Array:
    return ~(jnp.abs(value) <= limit)


def _shared(settling: Settling, age: jax.Array, evaporation: jax.Array) -> Flags:
    return {
        "not_settled": _beyond(settling.time / (age * SECONDS_PER_YEAR), UNSETTLED),
        "leaves_early": settling.time * evaporation > EARLY,
    }


def paper_flags(
    settling: Settling,
    age: jax.Array,
    later: jax.Array,
    moving: jax.Array,
    capture: jax.Array,
    evaporation: jax.Array,
    population: jax.Array,
) -> Flags:
    """The paper's flags, for arrays of one shape. `later` and `moving` are `capture_factors`."""
    # Without a halo there is no population, and evaporation is measured against the age.
    lifetime = jnp.where(capture > 0, population / capture, age * SECONDS_PER_YEAR)
    evaporates, thick = _beyond(evaporation * lifetime, EVAPORATED), settling.depth > THICK
    later, moving = jnp.log(later), jnp.log(moving)
    together = _beyond(LATER_WEIGHT * later + moving, TOGETHER)

    def blamed(cause: jax.Array, other: jax.Array) -> jax.Array:
        return _beyond(cause, ALONE) | (together & (2 * jnp.abs(cause) > jnp.abs(other)))

    return {
        "one_scattering": blamed(later, moving) | (settling.depth > OPAQUE),
        "nuclei_at_rest": blamed(moving, later),
        "undepleted_tail": evaporates & ~thick,
        "thick_evaporation": evaporates & thick,
    } | _shared(settling, age, evaporation)


def kinetic_flags(
    settling: Settling,
    age: jax.Array,
    capture: jax.Array,
    evaporation: jax.Array,
    capture_error: jax.Array,
    evaporation_error: jax.Array,
    luminosity_error: jax.Array,
) -> Flags:
    """The kinetic model's flags, for arrays of one shape."""
    matters = _beyond(evaporation * age * SECONDS_PER_YEAR, HARMLESS)
    vanishes = (evaporation == 0) & (settling.well > UNDERFLOW)
    unresolved = _beyond(evaporation_error, EVAPORATION_ERROR) & ~vanishes
    failed = jnp.isnan(capture) | jnp.isnan(evaporation) | _beyond(capture_error, CAPTURE_ERROR)
    return _shared(settling, age, evaporation) | {
        "not_converged": failed | (unresolved & matters),
        "unresolved_evaporation": unresolved & ~matters,
        "unresolved_heat_flow": _beyond(luminosity_error, LUMINOSITY_ERROR),
    }
