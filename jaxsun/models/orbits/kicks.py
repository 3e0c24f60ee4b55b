"""One collision with a Maxwellian gas, resolved along the momentum transfer q. Speeds are in c.

Along q the particle has the speed x = q/2μ + δ/q + V, where V is the nucleus's, and loses Δ = q/m.
So w² falls by Δ(2x − Δ), and for a particle of speed w the rate per density of nuclei is

    ∫ dq q (dσ/dcosθ)/(μ² w) × (the chance of a V for which |x| < w).
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import erfc
from jaxtyping import Array, Float

from jaxsun.models.orbits.channels import HARDEST, SOFTEST, TRANSVERSE, Channel, place_of
from jaxsun.models.orbits.geometry import tabulated
from jaxsun.numerics.quadrature import unit_rule

# The nodes in q reach so many of the nuclei's thermal speeds beyond what nuclei at rest allow.
TAIL = 4.5
# [GeV]. Beyond this q, or so far beyond the least, the form factors leave nothing.
REACH = 0.6
# A chance below this is none.
_NEVER = 1e-60
# Below this range of V, in thermal speeds, its moments are series. The electrons' mostly is.
_NARROW = 0.02


class Kicks(NamedTuple):
    """The collisions at some nodes in q, which lie along the last axis."""

    kept: Float[Array, "*place node"]  # the rate of those that leave it bound [cm² c]
    lost: Float[Array, "*place node"]  # that of the others
    step: Float[Array, "*place node"]  # Δ
    mean: Float[Array, "*place node"]  # of x, among those that are kept
    spread: Float[Array, "*place node"]  # its standard deviation
    skew: Float[Array, "*place node"]  # its skewness


def root(x: jax.Array) -> jax.Array:
    """√x, or next to 0 for a negative x, with finite derivatives."""
    return jnp.sqrt(jnp.maximum(x, 1e-60))


def kicks(
    target: Channel,
    mass: jax.Array,
    speed2: Float[Array, "*place"],
    variance: Float[Array, "*place"],
    excess: Float[Array, "*place"],
    order: int,
) -> Kicks:
    """The collisions with one target.

    Args:
        mass: the particle's [GeV].
        speed2: its w².
        variance: kT over the nucleus's mass.
        excess: how much of w² it must lose to be bound. That is negative if it is bound now.
        order: the number of nodes.
    """
    speed2, variance, excess = (x[..., None] for x in (speed2, variance, excess))
    heavy, delta = target.masses, target.splitting
    reduced, w, thermal = mass * heavy / (mass + heavy), jnp.sqrt(speed2), jnp.sqrt(variance)

    # Below the threshold, the nuclei that count lie in a narrower band of their tail.
    gap = jnp.maximum(root(2 * delta / reduced) - w, 0.0)
    fastest = w + jnp.sqrt(gap**2 + TAIL**2 * variance)
    hardest = reduced * (fastest + root(fastest**2 - 2 * delta / reduced))
    softest = jnp.maximum(2 * reduced * jnp.abs(delta) / hardest, SOFTEST)
    recoil = jnp.maximum(mass * excess - 2 * delta, 0.0) / heavy
    binding = heavy * recoil / (jnp.sqrt(recoil + TAIL**2 * variance) + TAIL * thermal)
    low = jnp.minimum(jnp.maximum(softest, jnp.where(excess > 0, binding, 0.0)), HARDEST)
    high = jnp.clip(hardest, low, jnp.minimum(jnp.hypot(low, REACH), HARDEST))
    t, weights = (x.reshape((1,) * (w.ndim - 1) + (-1,)) for x in unit_rule(order))
    if target.long_range:
        span = jnp.log(high / low)
        q = low * jnp.exp(span * t)
        weights = weights * span * q
    else:
        first, span = jnp.sqrt(low), jnp.sqrt(high) - jnp.sqrt(low)
        q, weights = (first + span * t) ** 2, 2 * weights * span * (first + span * t)

    least, step = q / (2 * reduced) + delta / q, q / mass
    bound = jnp.clip((excess + step**2) / (2 * step), -w, w)
    lowest, lower, upper = ((x - least) / thermal for x in (-w, bound, w))
    chance = _between(lower, upper)
    possible = chance > _NEVER
    below, above = (jnp.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) for z in (lower, upper))
    inverse = jnp.where(possible, 1 / jnp.where(possible, chance, 1.0), 0.0)
    shift = (below - above) * inverse
    second = 1 + (lower * below - upper * above) * inverse - shift**2
    third = (lower**2 * below - upper**2 * above) * inverse + shift * (2 - 3 * second - shift**2)
    width, middle = (w - bound) / thermal, (lower + upper) / 2
    series = middle * (1 - width**2 / 12), width**2 / 12, middle * width**4 / 120
    shift, second, third = jax.tree.map(
        partial(jnp.where, width < _NARROW), series, (shift, second, third)
    )
    mean = jnp.clip(least + thermal * shift, bound, w)
    spread2 = jnp.clip(variance * second, 0.0, (w - mean) * (mean - bound))
    skew = jnp.clip(third / (jnp.maximum(second, 0.0) + 1e-4) ** 1.5, -2.0, 2.0)

    # The mean and the variance of v⊥², whose part from the nucleus is Gaussian in two dimensions.
    own = jnp.maximum(speed2 - mean**2 - spread2, 0.0)
    across, doubt = own + 2 * variance, 4 * variance * (own + variance)
    relative = least**2 + across
    place, total = place_of(q), jnp.zeros(())
    for k, table in target.tables.items():
        power = relative**k * (1 + k * (k - 1) / 2 * doubt / relative**2) if k % TRANSVERSE else 1.0
        total += tabulated(jnp, table, place) * (across if k == TRANSVERSE else power)
    # An empty range must have no slope, even from rounding: the jumps take the rate's logarithm.
    rate = jnp.where(high > low, weights * q / w * jnp.maximum(total, 0.0), 0.0)
    kept = rate * jnp.where(possible, chance, 0.0)
    return Kicks(kept, rate * _between(lowest, lower), step, mean, root(spread2), skew)


def _between(lower: jax.Array, upper: jax.Array) -> jax.Array:
    """The chance of a standard normal number in this range, to full precision in either tail."""
    scale = jnp.where(lower + upper > 0, 1.0, -1.0) / math.sqrt(2)
    return jnp.abs(erfc(scale * lower) - erfc(scale * upper)) / 2
