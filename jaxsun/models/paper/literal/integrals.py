"""The nested integrals of appendix C at one point of a star, for scalar arguments.

Speeds are in km/s: w before the collision, v after it, s of the centre of mass, and t of the
particle about that centre. Every rate is in units of nᵢσᵢ.

The integrands are the paper's. What is added is where to put the nodes: each infinite or wide
range is cut to where the Boltzmann factor is within exp(−_DEPTH) of its largest value.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.core.constants import (
    HBAR_C,
    REFERENCE_MOMENTUM,
    REFERENCE_SPEED,
    SPEED_OF_LIGHT,
    THERMAL,
)
from jaxsun.numerics.quadrature import NodeCounts, unit_rule
from jaxsun.particles.power_laws import PowerLaw
from jaxsun.scattering.cross_sections import power_factor

_DEPTH = 22.0


@dataclasses.dataclass(frozen=True)
class Orders(NodeCounts):
    """The number of nodes in each literal integral. Compare with `doubled()` for the error.

    Args:
        radius: in each radial panel.
        initial_speed: in w.
        final_speed: in v.
        collision: in each of t + s and t − s.
        azimuth: in φ, over half a turn.
    """

    radius: int = 20
    initial_speed: int = 24
    final_speed: int = 16
    collision: int = 18
    azimuth: int = 4


class Method(NamedTuple):
    """What is known at compilation."""

    law: PowerLaw
    form_factor: bool
    mean_q2: bool
    orders: Orders


class Collision(NamedTuple):
    """A particle among nuclei of one kind: masses [GeV], T [K], and whether they have a size."""

    mass: Any
    target_mass: Any
    temperature: Any
    extended: Any

    @property
    def mu(self) -> Any:
        return self.mass / self.target_mass

    @property
    def mu_plus(self) -> Any:
        return (self.mu + 1) / 2

    @property
    def mu_minus(self) -> Any:
        return (self.mu - 1) / 2

    @property
    def k2(self) -> Any:
        """k² = mᵢ/2T [(km/s)⁻²]."""
        return self.target_mass / (2 * THERMAL * self.temperature)


def transition_rate(method: Method, gas: Collision, w: Any, v: Any) -> jax.Array:
    """R(w → v) [1]: R⁺ for v > w, and R⁻ for v < w.

    The two step functions bound the strip t + s > max(v, w), |t − s| < min(v, w).
    """
    slow, fast = jnp.minimum(v, w), jnp.maximum(v, w)
    order = method.orders.collision
    # 1/⟨q²⟩ peaks at the edges of the strip, where the scattering is forward.
    rule = _towards_both_ends if method.mean_q2 and method.law.momentum_power < 0 else _even
    total, total_weight = rule(fast, _fastest(gas, slow, fast), order)
    # At a given t + s, v_N² is a parabola in t − s.
    centre = -gas.mu_minus / gas.mu_plus * total
    outside = jnp.maximum(jnp.abs(centre) - slow, 0.0)
    width = jnp.sqrt(outside**2 + _DEPTH / (gas.k2 * gas.mu_plus**2))
    difference, difference_weight = rule(
        jnp.maximum(centre - width, -slow), jnp.minimum(centre + width, slow), order
    )
    t, s = (total[:, None] + difference) / 2, (total[:, None] - difference) / 2
    ds_dt = total_weight[:, None] * difference_weight / 2

    nucleus_speed2 = 2 * gas.mu * gas.mu_plus * t**2 + 2 * gas.mu_plus * s**2 - gas.mu * w**2
    integrand = _cross_section(method, gas, s, t, v, w) * t * jnp.exp(-gas.k2 * nucleus_speed2)
    return 32 * gas.mu_plus**4 / np.sqrt(np.pi) * gas.k2**1.5 * v / w * jnp.sum(ds_dt * integrand)


def omega_plus(method: Method, gas: Collision, w: Any, escape: Any) -> jax.Array:
    """Ω⁺(w) = ∫ R⁺(w → v) dv [km/s] over v > v_esc."""
    gain, weight = _speed_changes(method, escape - w, _fastest(gas, w, escape) - w)
    return weight @ jax.vmap(lambda v: transition_rate(method, gas, w, v))(w + gain)


def omega_minus(method: Method, gas: Collision, w: Any, escape: Any) -> jax.Array:
    """Ω⁻(w) = ∫ R⁻(w → v) dv [km/s] over v < v_esc."""
    # Nuclei at rest cannot slow the particle below `edge`; their motion blurs that limit.
    edge = jnp.abs(gas.mu_minus) / gas.mu_plus * w
    blur = jnp.sqrt(jnp.maximum(edge - escape, 0.0) ** 2 + _DEPTH / (gas.k2 * gas.mu_plus**2))
    limits = jnp.clip(jnp.stack([escape, edge + blur, edge, edge - blur]), 0.0, escape)
    loss, weight = _speed_changes(method, w - limits[:-1], w - limits[1:])
    # An empty panel may sit at v = 0. At μ = 1 its weights have a derivative, so R must stay small.
    speeds = jnp.maximum(w - loss, 1e-6 * escape).ravel()
    return weight.ravel() @ jax.vmap(lambda v: transition_rate(method, gas, w, v))(speeds)


def local_evaporation(
    method: Method, gas: Collision, escape: Any, dm_temperature: Any
) -> jax.Array:
    """∫ 4πw² (m/2πT_χ)^1.5 exp(−mw²/2T_χ) Ω⁺(w) dw [km/s] over w < v_esc."""
    decay = gas.mass / (2 * THERMAL * dm_temperature)
    nodes, weights = unit_rule(method.orders.initial_speed)
    # For q⁻², Ω⁺ diverges as ln(v_esc − w).
    power = 3 if method.law.momentum_power < 0 else 1
    span = escape - _slowest(gas, escape, decay)
    w = escape - span * nodes**power
    dw = span * power * nodes ** (power - 1) * weights
    maxwellian = 4 * np.pi * w**2 * (decay / np.pi) ** 1.5 * jnp.exp(-decay * w**2)
    return (dw * maxwellian) @ one_by_one(lambda w: omega_plus(method, gas, w, escape), w)


def one_by_one(function: Callable[[Any], Any], arguments: Any) -> Any:
    """`function` along the first axis, in the memory of one call, also for gradients."""
    return jax.lax.map(jax.checkpoint(function), arguments)


def _cross_section(method: Method, gas: Collision, s: Any, t: Any, v: Any, w: Any) -> Any:
    """dσ/dcosθ in units of σᵢ, with the form factor, averaged over the azimuth."""
    q_power = method.law.momentum_power
    speed_factor = power_factor(method.law, (t * (1 + gas.mu)) ** 2, REFERENCE_MOMENTUM**2)
    if not (q_power or method.form_factor):
        return speed_factor

    def form_factor(q2: Any) -> Any:
        if not method.form_factor:
            return 1.0
        size = (0.91 * gas.target_mass ** (1 / 3) + 0.3) / HBAR_C  # Λ [1/GeV]
        return jnp.exp(-q2 * gas.extended * size**2 / 3)

    def of_momentum(q2: Any) -> Any:
        return power_factor(method.law, REFERENCE_SPEED**2, q2) * form_factor(q2)

    # q² = mean + swing sin φ, from the angles that s makes with t before and after.
    unit = 2 * (gas.mass * t / SPEED_OF_LIGHT) ** 2
    before, after = (s**2 + t**2 - w**2) / (2 * s * t), (s**2 + t**2 - v**2) / (2 * s * t)
    sines2 = jnp.maximum((1 - before**2) * (1 - after**2), 1e-30)
    # This is 1 − before × after, in a form that survives forward scattering.
    turn = (v - w) * (v + w) / (2 * s * t)
    mean = unit * jnp.sqrt(turn**2 + sines2)
    if method.mean_q2:
        return speed_factor * of_momentum(mean)
    swing = unit * jnp.sqrt(sines2)
    order = method.orders.azimuth
    cosines = np.cos(np.pi * (np.arange(order) + 0.5) / order)
    if q_power >= 0:
        return speed_factor * sum(of_momentum(mean + swing * c) for c in cosines) / order

    # 1/q² is too sharp for even steps in φ, but its mean is 1/√(q²_min q²_max). The form factor
    # is averaged with that weight, on Chebyshev nodes in ln q².
    middle = unit * jnp.abs(turn)
    if not method.form_factor:
        return REFERENCE_MOMENTUM**2 / middle
    half = jnp.maximum(jnp.log((mean + swing) / middle), 1e-12)
    total = weights = jnp.zeros_like(half)
    for c in cosines:
        rise, fall = jnp.expm1(half * (1 + c)), jnp.expm1(half * (1 - c))
        weight = jnp.sqrt((1 - c**2) / ((1 + rise) * rise * fall))
        total += weight * form_factor(middle**2 / (mean + swing) * (1 + rise))
        weights += weight
    return REFERENCE_MOMENTUM**2 / middle * total / weights


def _fastest(gas: Collision, slow: Any, fast: Any) -> jax.Array:
    """The x at which the Boltzmann factor of the jump slow → x is exp(−_DEPTH) of that to `fast`.

    The jump needs a nucleus with v_N² ≥ μ(x² − slow²) + max(0, |μ₋|x − μ₊ slow)².
    """
    plus, minus = gas.mu_plus, jnp.abs(gas.mu_minus)
    allowance = _DEPTH / gas.k2 + jnp.maximum(minus * fast - plus * slow, 0.0) ** 2
    glancing = jnp.sqrt(fast**2 + allowance / gas.mu)
    head_on = (minus * slow + jnp.sqrt(allowance + gas.mu * (fast**2 - slow**2))) / plus
    return jnp.where(minus * glancing <= plus * slow, glancing, head_on)


def _slowest(gas: Collision, escape: Any, decay: Any) -> jax.Array:
    """The w at which both Boltzmann factors together are exp(−_DEPTH) of those at v_esc."""
    plus, minus = gas.mu_plus, jnp.abs(gas.mu_minus)
    excess = gas.k2 * gas.mu - decay
    is_glancing = excess * escape**2 * gas.mu / plus**2 > _DEPTH
    glancing2 = escape**2 - _DEPTH / jnp.where(is_glancing, excess, 2 * _DEPTH / escape**2)
    # Otherwise a w² − 2 b w + c = 0.
    a, b = gas.k2 * plus**2 - excess, gas.k2 * plus * minus * escape
    c = (excess + gas.k2 * minus**2) * escape**2 - _DEPTH
    head_on = (b - jnp.sqrt(jnp.where(is_glancing, 1.0, b**2 - a * c))) / a
    return jnp.where(is_glancing, jnp.sqrt(glancing2), jnp.maximum(head_on, 0.0))


def _speed_changes(method: Method, least: Any, most: Any) -> tuple[jax.Array, jax.Array]:
    """Nodes and weights in |v − w|. For q⁻², R goes as 1/|v − w|, so they are even in its log."""
    order = method.orders.final_speed
    if method.law.momentum_power >= 0:
        return _even(least, most, order)
    log_change, weight = _even(jnp.log(least), jnp.log(most), 2 * order)
    return jnp.exp(log_change), jnp.exp(log_change) * weight


def _even(lower: Any, upper: Any, order: int) -> tuple[jax.Array, jax.Array]:
    return _stretch(lower, upper, *unit_rule(order))


def _towards_both_ends(lower: Any, upper: Any, order: int) -> tuple[jax.Array, jax.Array]:
    nodes, weights = unit_rule(2 * order)
    return _stretch(lower, upper, nodes**2 * (3 - 2 * nodes), 6 * nodes * (1 - nodes) * weights)


def _stretch(lower: Any, upper: Any, nodes: Any, weights: Any) -> tuple[jax.Array, jax.Array]:
    """A rule on [0, 1] moved between the limits, along a new last axis."""
    width = upper - lower
    offsets = jnp.tensordot(width, nodes, 0)
    return jnp.expand_dims(lower, -1) + offsets, jnp.tensordot(width, weights, 0)
