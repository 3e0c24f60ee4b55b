"""The speeds of dark matter relative to nuclei, and their moments.

The captured cloud is thermal (eq. 2.13). The optical depths need two more populations: the
halo as it falls in, and particles that leave at the escape speed (section 2.4).
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
from numpy.polynomial import hermite_e

from jaxsun.halos.halo import AnyHalo
from jaxsun.halos.maxwellian import Halo
from jaxsun.numerics.quadrature import Quadrature, accumulate, unit_rule, weighted_sum
from jaxsun.numerics.special import decay_moment

_REACH = 7.0  # of the nuclei's Maxwellian, in standard deviations


def blurred(relative: Any, speed: Any, variance: Any) -> jax.Array:
    """f(w)/w² for w = |u − v| at `relative`, with u at one `speed` and v Maxwellian."""
    overlap = decay_moment(0, 2 * relative * speed / variance)
    gaussian = jnp.exp(-((relative - speed) ** 2) / (2 * variance))
    return math.sqrt(2 / math.pi) * variance**-1.5 * gaussian * overlap


def capture_distribution(
    speed: jax.Array, escape: jax.Array, variance: jax.Array, halo: AnyHalo, quadrature: Quadrature
) -> jax.Array:
    """f_cap(w_r) [s/km] (eq. 2.31) for any halo, and nuclei with the `variance` T/mᵢ [(km/s)²]."""
    above = speed > escape
    relative = jnp.sqrt(jnp.where(above, (speed - escape) * (speed + escape), 1.0))
    if isinstance(halo, Halo) and halo.v_escape is None:
        density = blurred(relative, halo.v_star, halo.v_dispersion**2 / 3 + variance)
    else:
        density = _convolved(relative, variance, halo, 2 * quadrature.speed)
    return jnp.where(above, speed * relative * density, 0.0)


def _convolved(relative: jax.Array, variance: jax.Array, halo: AnyHalo, order: int) -> jax.Array:
    """`blurred`, averaged over the halo. Either of the two may be much the narrower."""
    edges, over_speed = halo.pieces()
    reach = _REACH * jnp.sqrt(variance)
    limits = jnp.clip(jnp.clip(edges, relative - reach, relative + reach), edges[0], edges[-1])
    width = jnp.diff(limits)

    def term(node: jax.Array, weight: jax.Array) -> jax.Array:
        u = limits[:-1] + node * width
        return weight * width @ (u * over_speed(u) * blurred(relative, u, variance))

    return accumulate(term, relative, *unit_rule(order))


def capture_moment(
    n: int, escape: jax.Array, variance: jax.Array, halo: AnyHalo, quadrature: Quadrature
) -> jax.Array:
    """⟨w_r^2n⟩ [(km/s)^2n] between the infalling halo and nuclei, for n from −1 to 2.

    Eqs. 2.32 to 2.34, for any halo. `escape` is v_esc, and `variance` is
    the nuclei's T/mᵢ [(km/s)²].
    """
    escape, variance = jnp.broadcast_arrays(escape, variance)
    if n == 0:
        return jnp.ones_like(variance)
    speeds, chances = halo.rule(quadrature.speed)
    if n > 0:
        return _even_moment(n, escape**2, chances @ speeds**2, chances @ speeds**4, variance)
    # The mean of h(|u − v_N|) over nuclei is that of (u + t) h(u + t)/u over one normal component
    # t. Gauss–Hermite nodes come in pairs ±t, and u cancels from the sum of each pair.
    nodes, weights = hermite_e.hermegauss(2 * ((quadrature.inverse_speed + 1) // 2))
    pairs = list(zip(nodes[nodes > 0], 2 * weights[nodes > 0] / weights.sum(), strict=True))

    def term(u: jax.Array) -> Any:
        w2 = escape**2 + u**2
        return sum(
            weight
            * (w2 - t**2 * variance)
            / ((w2 + t**2 * variance) ** 2 - (2 * u * t) ** 2 * variance)
            for t, weight in pairs
        )

    return weighted_sum(term, speeds, chances)


def evaporation_moment(n: int, escape: jax.Array, variance: jax.Array) -> jax.Array:
    """⟨w_r^2n⟩ between a particle at the escape speed and nuclei, likewise.

    Eqs. 2.40 to 2.42.
    """
    escape, variance = jnp.broadcast_arrays(escape, variance)
    if n == 0:
        return jnp.ones_like(variance)
    if n > 0:
        return _even_moment(n, 0.0, escape**2, escape**4, variance)
    spread = jnp.sqrt(2 * variance)
    return 2 * jax.scipy.special.dawsn(escape / spread) / (escape * spread)


def _even_moment(n: int, boost: Any, second: Any, fourth: Any, variance: jax.Array) -> jax.Array:
    """⟨(boost + |u − v_N|²)ⁿ⟩, given ⟨u²⟩ and ⟨u⁴⟩."""
    mean = second + 3 * variance
    if n == 1:
        return boost + mean
    return boost * (boost + 2 * mean) + fourth + variance * (10 * second + 15 * variance)
