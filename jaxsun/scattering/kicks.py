"""Evaporation at one place, as a single integral over the particle's velocity change Δ = q/m.

Velocities are resolved along the momentum transfer. The particle has x along it and ρ across; the
nucleus then has x + μ₊Δ along it. With a = T_χ/m and b = T/mᵢ the variances of one component,

    Γ = 8 nᵢσᵢμ₊² ∫ dΔ Δ (mΔ/q₀)^2n |F(mΔ)|² ∫ dx N(x; a) N(x + μ₊Δ; b) P(x, Δ),

where P is the chance that ρ leaves the particle bound before and free after. The integral over x
is Gaussian in pieces. A power of the relative speed, v_r² = (μ₊Δ)² + |ρ − v_N⊥|², adds a
polynomial to P, and 1/v_r² = ∫ ds exp(−s v_r²) keeps it Gaussian. Speeds are in km/s.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.core.constants import SPEED_OF_LIGHT, THERMAL
from jaxsun.numerics.quadrature import Quadrature, integrate, laplace_rule, weighted_sum
from jaxsun.numerics.special import erfcx, exp
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import contact, paper_law, power_factor


class _End(NamedTuple):
    """An end of an interval in x, and the Gaussian there."""

    x: jax.Array
    log: jax.Array
    value: jax.Array


def _end(x: jax.Array, log: jax.Array) -> _End:
    return _End(x, log, exp(log))


def _moments(
    low: _End, high: _End, peak: Any, steepness: Any, degree: int, *, falling: bool = False
) -> list[jax.Array]:
    """∫ (x − peak)ᵏ g dx for k ≤ `degree`, where g ∝ exp(−(steepness (x − peak))²).

    It starts from g at the ends, so it holds however far out in the tail they lie. `falling` saves
    work where both are known to lie above the peak.
    """
    t_low, t_high = low.x - peak, high.x - peak
    z_low, z_high = steepness * t_low, steepness * t_high

    def tail(z: jax.Array) -> jax.Array:
        sign = jnp.where(z < 0, -1.0, 1.0)
        return sign * erfcx(sign * z)

    if falling:
        area = low.value * erfcx(z_low) - high.value * erfcx(z_high)
    else:
        whole = exp(jnp.where((z_low < 0) & (z_high >= 0), low.log + z_low**2, -np.inf))
        area = low.value * tail(z_low) - high.value * tail(z_high) + 2 * whole
    moments = [area * (math.sqrt(math.pi) / 2 / steepness)]
    for k in range(1, degree + 1):
        ends = low.value * t_low ** (k - 1) - high.value * t_high ** (k - 1)
        moments.append((ends + (k - 1) * moments[k - 2]) * (0.5 / steepness**2))
    return moments


def _with_weight(moments: list, weight: list, total: Any, offset: Any) -> jax.Array:
    """The integral with a polynomial `weight` in ρ² = total − (x − peak + offset)²."""
    result = weight[0] * moments[0]
    for coefficient in weight[1:]:
        moments = [
            (total - offset**2) * moments[k] - 2 * offset * moments[k + 1] - moments[k + 2]
            for k in range(len(moments) - 2)
        ]
        result += coefficient * moments[0]
    return result


def _speed_weight(n: int, along: jax.Array, b: jax.Array, a: Any = 0.0) -> list:
    """⟨v_r^2n⟩ as a polynomial in ρ², the lowest power first; `along` is (μ₊Δ)².

    With `a`, it is the mean over a Maxwellian's speeds above ρ.
    """
    mean = along + 2 * (a + b)
    if n == 2:
        return [mean**2 + 4 * (a + b) ** 2, 2 * mean + 4 * b, 1.0]
    return [mean, 1.0] if n == 1 else [1.0]


class _Collisions:
    """The parts of Γ that do not depend on how the particles' speeds are distributed."""

    def __init__(self, dm: DarkMatter, masses: np.ndarray, temperature: jax.Array) -> None:
        self.mass, self.law = dm.mass, paper_law(dm)
        self.mu = dm.mass / masses
        self.mu_plus = (1 + self.mu) / 2
        self.b = THERMAL * temperature / masses
        slope = contact(dm).form_factor_slope(masses)
        self.damping = slope * (dm.mass / SPEED_OF_LIGHT) ** 2 if slope.any() else None
        self.speed_power = self.law.speed_power
        self.degree = 2 * max(self.speed_power, 0)

    def integral(
        self, chance: Callable, edges: list, order: int, laplace_order: int, speed: Any
    ) -> jax.Array:
        """8μ₊² ∫ dΔ Δ (mΔ/q₀)^2n |F|² `chance`(Δ)(s), with the integral over s for 1/v_r².

        `chance` has the weight exp(−s v_r²), unless s is None. `speed` is a typical particle's.
        """

        def at(kick: jax.Array) -> jax.Array:
            factor = kick ** (1 + 2 * self.law.momentum_power)
            if self.damping is not None:
                factor *= exp(-self.damping * kick**2)
            weighted = chance(kick)
            if self.speed_power >= 0:
                return factor * weighted(None)
            scale = 1 / (jnp.sqrt((self.mu_plus * kick) ** 4 + speed**4) + 3 * self.b)
            terms = weighted_sum(lambda s: weighted(s * scale), *laplace_rule(laplace_order))
            return factor * scale * terms

        unit = power_factor(self.law, 1.0, (self.mass / SPEED_OF_LIGHT) ** 2)
        total = integrate(jax.vmap(at), edges, order, at_once=2**14)  # these fit in the cache
        return 8 * self.mu_plus**2 * total * unit

    def laplace(self, along: jax.Array, s: Any) -> tuple[Any, Any, Any]:
        """⟨exp(−s v_r²)⟩ = shrink exp(−shift − rate ρ²), as (shrink, shift, rate)."""
        if s is None:
            return 1.0, 0.0, 0.0
        shrink = 1 / (1 + 2 * s * self.b)
        return shrink, s * along, s * shrink


def log_thermal_rate(
    dm: DarkMatter,
    masses: np.ndarray,
    escape: jax.Array,
    temperature: jax.Array,
    dm_temperature: jax.Array,
    quadrature: Quadrature,
) -> jax.Array:
    """The logarithm of Γ/(nᵢσᵢ) [km/s] for a Maxwellian at `dm_temperature`.

    The arrays are of one rank.
    """
    gas = _Collisions(dm, masses, temperature)
    v, a, b = escape, THERMAL * dm_temperature / dm.mass, gas.b
    own, nuclear = 0.5 / a, 0.5 / b
    joint, single = jnp.sqrt(own + nuclear), jnp.sqrt(nuclear)
    # The Boltzmann factor is taken out, so that Γ never underflows.
    barrier = jax.lax.stop_gradient(0.5 * v**2 / jnp.maximum(a, b / gas.mu))

    def chance(kick: jax.Array) -> Callable[[Any], jax.Array]:
        p = gas.mu_plus * kick

        def log(x: jax.Array) -> jax.Array:
            return barrier - own * x**2 - nuclear * (x + p) ** 2

        # The kick gains energy above `first`, and frees the particle whatever its ρ above `second`.
        x1, x2 = jnp.maximum(-kick / 2, -v), jnp.maximum(v - kick, -v)
        second, last = _end(x2, log(x2)), _end(v, log(v))
        weight = _speed_weight(gas.speed_power, p**2, b, a)
        always_free = weight[0] * _moments(second, last, -p * (a / (a + b)), joint, 0)[0]

        def weighted(s: Any) -> jax.Array:
            shrink, shift, rate = gas.laplace(p**2, s)
            decay = own + rate
            first = _end(x1, log(x1) - decay * (v**2 - x1**2))
            steepness = single * jnp.sqrt(shrink)
            stretch = 1.0 if s is None else 1 + 2 * s * b  # 1/shrink
            peak_after, peak_before = (2 * b * decay * kick - p) * stretch, -p * stretch
            free_after = _moments(first, second, peak_after, steepness, gas.degree)
            # peak_before ≤ −μ₊Δ < −Δ/2 ≤ x1.
            free_before = _moments(first, last, peak_before, steepness, gas.degree, falling=True)
            total = (
                _with_weight(free_after, weight, v**2, peak_after + kick)
                + always_free
                - _with_weight(free_before, weight, v**2, peak_before)
            )
            return total if s is None else total * exp(-shift) * shrink * own / decay

        return weighted

    edges = _thermal_panels(gas, v, a)
    total = gas.integral(chance, edges, quadrature.kick, quadrature.inverse_speed, v)
    return jnp.log(jnp.maximum(total / (2 * math.pi * jnp.sqrt(a * b)), 1e-100)) - barrier


def _thermal_panels(gas: _Collisions, v: jax.Array, a: jax.Array) -> list:
    """Edges in Δ that follow the integrand: a Gaussian slope, then a cliff, with a kink at 2v."""
    mu, b = gas.mu, gas.b
    ratio = b / (a * mu)  # T/T_χ
    depth = 13.0 + 2.5 * gas.law.n  # e-folds that are kept
    slope = mu / a * jnp.where(ratio > 0.5, jnp.maximum(1 - ratio, 0.0) / 2, 1 / (8 * ratio))
    if gas.damping is not None:
        slope += gas.damping
    heat, mu_minus = mu * ratio, gas.mu_plus - 1
    cliff = v * jnp.where(
        ratio > 1,
        (heat - mu_minus) / (heat + mu_minus**2),
        1 / (0.5 + mu * jnp.maximum(ratio - 0.5, 0.0)),
    )
    width = jnp.sqrt(b) / gas.mu_plus
    # Where slope Δ² + max(Δ − cliff, 0)²/(2 width²) reaches `depth`.
    cliff = cliff / jnp.sqrt(jnp.maximum(slope * cliff**2 / depth, 1.0))
    curvature = slope + 0.5 / width**2
    left = jnp.maximum(depth - slope * cliff**2, 0.0)
    top = cliff + left / (slope * cliff + jnp.sqrt((slope * cliff) ** 2 + curvature * left))
    # The middle panel holds the cliff. It ends at the kink, unless that is too far down to matter.
    second = jnp.minimum(2 * v, jnp.maximum(cliff + width, 2 * cliff + 6 * width - 2 * v))
    second = jnp.minimum(second, top - 0.6 * depth / (2 * slope * top + (top - cliff) / width**2))
    first = jnp.maximum(jnp.minimum(cliff, second) - 3.5 * width, 0.45 * second)
    return [0.0, first, second, top]


def rate_at_speed(
    dm: DarkMatter,
    masses: np.ndarray,
    escape: jax.Array,
    temperature: jax.Array,
    speed: jax.Array,
    quadrature: Quadrature,
) -> jax.Array:
    """Ω⁺(w)/(nᵢσᵢ) [km/s] for a bound particle of one speed, whose x is even in [−w, w]."""
    gas = _Collisions(dm, masses, temperature)
    v, mu, b = escape, gas.mu, gas.b
    # Ω⁺ is even in w: the floor avoids 0/0 at rest, and moves it by about 1e-8.
    w = jnp.maximum(speed, 1e-4 * b / v / gas.mu_plus)
    deficit = v**2 - w**2

    def weighted(kick: jax.Array, s: Any) -> jax.Array:
        p = gas.mu_plus * kick
        shrink, shift, rate = gas.laplace(p**2, s)

        def end(x: jax.Array) -> _End:
            return _end(x, -((x + p) ** 2) / (2 * b) - shift - rate * (w**2 - x**2))

        slowest = jnp.clip((deficit / kick - kick) / 2, -w, w)
        peak = -p / shrink
        moments = _moments(end(slowest), end(w), peak, jnp.sqrt(shrink / (2 * b)), gas.degree)
        return shrink * _with_weight(moments, _speed_weight(gas.speed_power, p**2, b), w**2, peak)

    # The nucleus needs the speed (deficit/Δ + μΔ)/2, or μ₊Δ − w beyond the kink at Δ = v + w.
    least, kink = jnp.maximum(v - w, 1e-9 * v), v + w
    best = jnp.clip(jnp.sqrt(jnp.maximum(deficit, least**2) / mu), least, kink)
    fastest = jnp.sqrt((deficit / best + mu * best) ** 2 / 4 + 50 * b)
    high = (fastest + jnp.sqrt(fastest**2 - mu * deficit)) / mu
    low, middle = jnp.maximum(deficit / (mu * high), least), jnp.minimum(high, kink)
    top = jnp.where(high > kink, (fastest + w) / gas.mu_plus, middle)
    # Steps even in ln Δ, for the logarithm that q⁻² has as w nears v.
    edges = [low * (best / low) ** (k / 4) for k in range(4)]
    edges += [best * (middle / best) ** (k / 4) for k in range(5)] + [top]
    orders = 3 * quadrature.kick, 3 * quadrature.inverse_speed
    total = gas.integral(lambda kick: partial(weighted, kick), edges, *orders, w)
    return total / (2 * w * jnp.sqrt(2 * math.pi * b))
