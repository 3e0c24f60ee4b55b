"""The numbers on the orbits after some time, with inflow, jumps and annihilation.

The rates span 20 decades, so the steps are implicit. They divide t, or ln t once annihilation may
matter. Each has one factorisation, with annihilation linearised about a guess of its end, which
serves a few substeps of Alexander's L-stable Runge–Kutta method of second order.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.core import checks
from jaxsun.core.constants import BOLTZMANN
from jaxsun.models.orbits.geometry import SHELLS, VOLUMES, Grid, tabulated
from jaxsun.models.population import number_after
from jaxsun.numerics.linear import factorised
from jaxsun.numerics.programs import Program

_STEPS, _SUBSTEPS = 8, 3
# The steps shorten toward the end, where Γ is read: from 1 + this times their mean, to 1 − this.
_TAPER = 0.95
_STAGE = 1 - 0.5**0.5
# The ⟨v²⟩ [c²] of the Maxwellian clouds in which σv is tabulated.
CLOUD_SPEEDS2 = np.geomspace(1e-14, 1e-2, 241)


class Cloud(NamedTuple):
    """The captured particles at one time."""

    surplus: Float[Array, ""]  # N, over what it would be if the next two had never changed
    overlap: Float[Array, ""]  # ∫ n² dV [1/cm³], for one particle
    escape: Float[Array, ""]  # the rate at which collisions throw one out [1/s]
    temperature: Float[Array, ""]  # m⟨v²⟩/3k, among those that annihilate [K]
    rms_radius: Float[Array, ""]  # of those inside the star, over R
    steepness: Float[Array, ""]  # d ln `overlap`/d ln t, over the last step
    density: Float[Array, " shell"]  # [1/cm³], for one particle


def evolved(
    rates: Float[Array, "state state"],
    escape: Float[Array, " state"],
    source: Float[Array, " state"],
    grid: Grid,
    mass: jax.Array,
    capture: jax.Array,
    sigma_v: Float[Array, " speed"],
    seconds: jax.Array,
) -> Cloud:
    """The cloud in a star that was empty so long ago. A state is an orbit, ground or excited.

    Args:
        rates: from the first state to the second [1/s].
        escape: [1/s].
        source: the shares of capture.
        capture: C [1/s].
        sigma_v: ⟨σv⟩ [cm³/s] at `CLOUD_SPEEDS2`, for Γ = ⟨σv⟩ ∫ n² dV/2.
    """
    size, copies = len(source), len(source) // grid.density[..., 0].size
    profiles = jnp.tile(grid.density.reshape(-1, len(SHELLS)), (copies, 1))
    motion = (grid.density * grid.shell_speed2[:, None]).reshape(-1, len(SHELLS))
    motion = jnp.tile(motion, (copies, 1))
    meeting = (profiles * VOLUMES[None]) @ profiles.T
    # Times are in units of `seconds`, and numbers in units of C × `seconds`.
    identity = jnp.eye(size)
    moving, leaving = seconds * rates * (1 - identity), seconds * escape
    losing = identity * (moving.sum(axis=1) + leaving)[None] - moving.T
    crowding = sigma_v * capture * seconds**2 / grid.length**3

    def mean_speed2(numbers: jax.Array) -> jax.Array:
        weights = (numbers @ profiles) * VOLUMES
        return (weights @ (numbers @ motion) + 1e-100) / (weights @ (numbers @ profiles) + 1e-90)

    def strength(speed2: jax.Array) -> jax.Array:
        step = np.log(CLOUD_SPEEDS2[1] / CLOUD_SPEEDS2[0])
        place = jnp.log(jnp.clip(speed2, *CLOUD_SPEEDS2[[0, -1]]) / CLOUD_SPEEDS2[0]) / step
        return jnp.asarray(tabulated(jnp, crowding, place))

    # No cloud is denser than a thermal one, so annihilation matters no sooner than it would there.
    thermal = grid.stations.heat[0, 0] / mass
    densest = (grid.well * grid.largest_spin[0] ** -2 / (4 * np.pi * thermal)) ** 1.5
    span = jnp.log1p(jnp.sqrt(strength(3 * thermal) * densest + 1e-6))
    x = np.linspace(0.0, 1.0, _STEPS + 1)
    widths = jnp.diff(jnp.expm1(span * x * (1 + _TAPER * (1 - x))) / jnp.expm1(span))
    ratios = jnp.append(0.0, widths[1:] / widths[:-1])
    first = np.arange(size) == 0

    def advance(state: tuple, step: tuple) -> tuple[tuple, None]:
        (now, before), (width, ratio) = state, step
        h = _STAGE * width / _SUBSTEPS
        guess = jnp.maximum(
            now + jnp.minimum(ratio, 1.0) * (now - before), jnp.maximum(now, 0.0) / 2
        )
        a = h * strength(mean_speed2(guess))
        met = a * (meeting @ guess)
        matrix = identity * (1 + met)[None] + h * losing + a * guess[:, None] * meeting
        # Fast jumps would drown the count of the particles in rounding, so it replaces one row.
        count = 1 + 2 * met + h * leaving
        solve = factorised(jnp.where(first[:, None], count[None], matrix))
        # What the linear form leaves out, on a straight way to the guess.
        curved = a * (guess - now) * (meeting @ (guess - now))

        def stage(known: jax.Array, left: jax.Array) -> jax.Array:
            known += h * source + guess * met - left**2 * curved
            return solve(jnp.where(first, known.sum(), known))

        def substep(start: jax.Array, left: jax.Array) -> tuple[jax.Array, None]:
            change = stage(start, left + (1 - _STAGE) / _SUBSTEPS) - start
            return stage(start + (1 / _STAGE - 1) * change, left), None

        lefts = jnp.asarray(np.arange(_SUBSTEPS)[::-1] / _SUBSTEPS)  # of the step, after each
        return (jax.lax.scan(substep, now, lefts)[0], now), None

    numbers, earlier = jax.lax.scan(advance, (jnp.zeros(size),) * 2, (widths, ratios))[0]
    kept = numbers.sum()
    shares = numbers / kept
    density = jnp.maximum(shares @ profiles, 0.0)
    inside = density * VOLUMES
    overlap, speed2 = inside @ density, mean_speed2(shares)
    escaping = jnp.maximum(shares @ escape, 0.0)
    then = (earlier @ meeting @ earlier) / earlier.sum() ** 2
    return Cloud(
        surplus=kept / number_after(1.0, 1.0, escaping * seconds, strength(speed2) * overlap),
        overlap=overlap / grid.length**3,
        escape=escaping,
        temperature=mass * speed2 / (3 * BOLTZMANN),
        rms_radius=jnp.sqrt(inside @ SHELLS**2 / inside.sum()),
        steepness=jnp.log(then / overlap) / jnp.log1p(-widths[-1]),
        density=density / grid.length**3,
    )


@Program
def density_at(density: Float[Array, "*batch shell"], radius: Float[Array, "*radii"]) -> jax.Array:
    """The `density` of clouds at r/R = `radius`, with which they broadcast."""
    rows = np.arange(density[..., 0].size, dtype=np.int32).reshape(density.shape[:-1])
    index, radius = jnp.broadcast_arrays(rows, checks.widened(radius))
    place = jnp.interp(radius, SHELLS, np.arange(len(SHELLS)) * (1 - 1e-9))
    found = tabulated(jnp, density.ravel(), place + len(SHELLS) * index.astype(float))
    return checks.nan_unless(checks.FRACTION.contains(radius), found)
