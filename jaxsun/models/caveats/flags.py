"""The thresholds that turn the estimates and the rates into flags. A NaN raises its flag.

docs/caveats.md has the measurements behind them.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxsun.core.constants import SECONDS_PER_YEAR
from jaxsun.models.caveats.settling import Settling

Flags = dict[str, Bool[Array, "*batch"]]

# The estimated change of ln C.
LATER_COLLISIONS, THERMAL_MOTION = 0.07, 0.07
# EN/C, the share of today's captures that evaporation takes back.
EVAPORATED = 0.1
# The optical depth at the escape speed.
THICK = 3.0
# The settling time over the star's age, and times E.
UNSETTLED, EARLY = 0.3, 0.2
# The kinetic model's own estimates of the errors of ln C and ln E.
CAPTURE_ERROR, EVAPORATION_ERROR = 0.03, 0.1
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
    return {
        "one_scattering": _beyond(jnp.log(later), LATER_COLLISIONS),
        "nuclei_at_rest": _beyond(jnp.log(moving), THERMAL_MOTION),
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
) -> Flags:
    """The kinetic model's flags, for arrays of one shape."""
    matters = _beyond(evaporation * age * SECONDS_PER_YEAR, HARMLESS)
    vanishes = (evaporation == 0) & (settling.well > UNDERFLOW)
    unresolved = _beyond(evaporation_error, EVAPORATION_ERROR) & ~vanishes
    failed = jnp.isnan(capture) | jnp.isnan(evaporation) | _beyond(capture_error, CAPTURE_ERROR)
    return _shared(settling, age, evaporation) | {
        "not_converged": failed | (unresolved & matters),
        "unresolved_evaporation": unresolved & ~matters,
    }
