"""Capture from the halo (section "Capture rate" and appendix "Capture")."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.api.calls import DEFAULT, SPEED, pointwise
from jaxsun.bodies.star import Star
from jaxsun.core.constants import CM_PER_KM, REFERENCE_MOMENTUM, REFERENCE_SPEED, SPEED_OF_LIGHT
from jaxsun.halos.halo import AnyHalo, Halo
from jaxsun.models.paper.extinction import transmissions
from jaxsun.models.paper.interior import Interior, interior
from jaxsun.models.paper.panels import refined
from jaxsun.models.paper.shells import surface_potential
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.numerics.special import decay_moment, exp1
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import (
    enhancement,
    form_factor_slope,
    on_target,
    target_masses,
)


class Kinematics:
    """Collisions with nuclei at rest, the targets in rows.

    A collision lowers the squared speed w² = u² + v_esc² by ε, which is spread evenly up to βw²,
    with q² = m mᵢ ε and |F|² = exp(−γε). It captures if ε > u².
    """

    def __init__(self, dm: DarkMatter) -> None:
        masses = target_masses(dm)[:, None]
        slope = form_factor_slope(dm, masses)
        self.dm, self.form_factors = dm, bool(slope.any())
        self.beta = 4 * dm.mass * masses / (dm.mass + masses) ** 2
        self.rebound = ((dm.mass - masses) / (dm.mass + masses)) ** 2  # 1 − β
        transfer = dm.mass * masses / SPEED_OF_LIGHT**2  # q²/ε
        # The floor, far below rounding in exp(−γε), lets hydrogen share the others' formulae.
        self.gamma = np.maximum(slope, 1e-30) * transfer
        unit = transfer / REFERENCE_MOMENTUM**2 if dm.momentum_dependent else REFERENCE_SPEED**-2
        self.scale = 2 / self.beta * enhancement(dm)[:, None] * unit**dm.power

    def fastest(self, escape: jax.Array) -> jax.Array:
        """The largest u that can be captured, or that the form factor leaves any chance."""
        # At μ = 1 there is no limit; any speed above the halo's will do.
        limit = escape * jnp.sqrt(self.beta / jnp.maximum(self.rebound, 1e-12))
        return jnp.minimum(limit, jnp.sqrt(30 / self.gamma)) if self.form_factors else limit

    def captures(self, u2: jax.Array, v2: jax.Array) -> jax.Array:
        """w Ω⁻/(nᵢ σ₀ `scale`) for the squared speeds u² and v_esc², each with the rows' rank."""
        n, gamma = self.dm.power, self.gamma
        span = jnp.maximum(self.beta * v2 - self.rebound * u2, 0.0)  # βw² − u²
        if self.dm.momentum_dependent and n < 0:
            if self.form_factors:
                return exp1(gamma * u2) - exp1(gamma * (u2 + span))
            return jnp.log1p(span / u2)
        # ∫ εᵏ exp(−γε) dε from u² to βw², expanded about u² so that every term is positive.
        k = n if self.dm.momentum_dependent else 0
        moments: list[Any] = [1 / (j + 1) for j in range(k + 1)]
        if self.form_factors:
            y = gamma * span
            moments[k] = decay_moment(k, y)
            for j in range(k, 0, -1):
                moments[j - 1] = (y * moments[j] + jnp.exp(-y)) / j
        total = sum(math.comb(k, j) * u2 ** (k - j) * span**j * moments[j] for j in range(k + 1))
        damping = jnp.exp(-gamma * u2) if self.form_factors else 1.0
        return span * total * damping * (u2 + v2) ** (n - k)


def per_nucleus(dm: DarkMatter, escape: jax.Array, halo: AnyHalo, order: int) -> jax.Array:
    """∫ du f(u) (w/u) Ω⁻/(nᵢσ₀) [1/(cm² s)], with a row for each target and `escape` in columns."""
    kinematics = Kinematics(dm)
    v2 = escape[None] ** 2

    def integrand(u: jax.Array) -> jax.Array:
        return jax.vmap(lambda panel: kinematics.captures(panel**2, v2))(u)

    flux = halo._integral(integrand, kinematics.fastest(escape[None]), order)
    return halo.density / dm.mass * CM_PER_KM * kinematics.scale * flux


def geometric(dm: DarkMatter, star: Star, halo: AnyHalo, quadrature: Quadrature) -> jax.Array:
    """The rate at which particles hit the star [1/s]."""
    speeds, chances = halo._rule(quadrature.speed)
    flux = chances @ (speeds + 2 * surface_potential(star) / speeds) * CM_PER_KM
    return math.pi * star.radius**2 * halo.density / dm.mass * flux


def _sources(dm: DarkMatter, inside: Interior, halo: AnyHalo, orders: Quadrature) -> jax.Array:
    """Thin capture over σ₀, by target and fine node."""
    if isinstance(halo, Halo):
        rate = per_nucleus(dm, inside.capture.escape, halo, orders.speed) @ inside.capture.refine
    else:  # a table's streams make kinks in v_esc, which take more nodes
        rate = refined(per_nucleus(dm, inside.escape, halo, orders.speed), orders.radius)
    return jnp.maximum(rate, 0.0) * inside.gas.number_density * inside.gas.volume[None]


def capture(
    dm: DarkMatter,
    inside: Interior,
    eta: jax.Array,
    star: Star,
    halo: AnyHalo,
    quadrature: Quadrature,
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """C for the extinction `eta`, its optically thin value and its geometric limit [1/s]."""
    sources = _sources(dm, inside, halo, quadrature).sum(axis=0)
    limit = geometric(dm, star, halo, quadrature)
    return jnp.minimum(dm.sigma0 * (sources @ eta), limit), dm.sigma0 * sources.sum(), limit


@pointwise(speed=SPEED, escape_speed=SPEED)
def omega_minus(dm: DarkMatter, speed: Any, target: str, escape_speed: Any) -> jax.Array:
    """Ω⁻(w)/nᵢ [cm³/s]: the rate at which nuclei at rest slow a particle to below v_esc.

    Args:
        speed: the particle's w [km/s]. Below v_esc every collision counts, which for q⁻² diverges.
        target: a name from `SPECIES`.
        escape_speed: v_esc [km/s].
    """
    kinematics = Kinematics(on_target(dm, target))
    v2 = jnp.where(speed < escape_speed, speed, escape_speed) ** 2
    rate = kinematics.scale * kinematics.captures(speed**2 - v2, v2) / speed
    return dm.sigma0 * CM_PER_KM * rate[0, 0]


@pointwise()
def capture_rate(
    dm: DarkMatter,
    star: Star = DEFAULT,
    halo: AnyHalo = DEFAULT,
    *,
    quadrature: Quadrature = DEFAULT,
) -> jax.Array:
    """C = ∫ dV η ∫ du (w/u) f(u) Σ Ωᵢ⁻(w) [1/s] (eq. `capture`), at most the geometric limit."""
    inside = interior(star, dm.species, quadrature)
    eta = transmissions(("capture",), dm, inside, star, halo, quadrature)[0]
    return capture(dm, inside, eta, star, halo, quadrature)[0]


@pointwise()
def thin_capture_rate(
    dm: DarkMatter,
    star: Star = DEFAULT,
    halo: AnyHalo = DEFAULT,
    *,
    quadrature: Quadrature = DEFAULT,
) -> jax.Array:
    """C with η = 1 [1/s]: Gould's optically thin rate, which grows with σ₀ without limit."""
    inside = interior(star, dm.species, quadrature)
    return dm.sigma0 * _sources(dm, inside, halo, quadrature).sum()


@pointwise()
def geometric_capture_rate(
    dm: DarkMatter,
    star: Star = DEFAULT,
    halo: AnyHalo = DEFAULT,
    *,
    quadrature: Quadrature = DEFAULT,
) -> jax.Array:
    """πR² ∫ du f(u) w²/u [1/s]: every particle that hits the star (eq. `geomupperlim`)."""
    return geometric(dm, star, halo, quadrature)


def capture_by_species(
    dm: DarkMatter,
    star: Star = DEFAULT,
    halo: AnyHalo = DEFAULT,
    *,
    thin: bool = False,
    quadrature: Quadrature = DEFAULT,
) -> dict[str, jax.Array]:
    """Each target's part of `capture_rate`, or with `thin` of `thin_capture_rate` [1/s]."""
    parts = _by_species(dm, star, halo, bool(thin), quadrature)
    return dict(zip(dm.species, parts, strict=True))


@pointwise()
def _by_species(
    dm: DarkMatter, star: Star, halo: AnyHalo, thin: bool, quadrature: Quadrature
) -> list[jax.Array]:
    inside = interior(star, dm.species, quadrature)
    sources = _sources(dm, inside, halo, quadrature)
    if thin:
        return list(dm.sigma0 * sources.sum(axis=1))
    eta = transmissions(("capture",), dm, inside, star, halo, quadrature)[0]
    parts = dm.sigma0 * (sources @ eta)
    return list(parts / jnp.maximum(parts.sum() / geometric(dm, star, halo, quadrature), 1.0))
