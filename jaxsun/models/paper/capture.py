"""Capture from the halo (section 3 and appendix C.2)."""

import math
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.constants import CM_PER_KM, SPEED_OF_LIGHT
from jaxsun.halos.halo import AnyHalo
from jaxsun.halos.maxwellian import Halo
from jaxsun.models.paper import resolution
from jaxsun.models.paper.extinction import transmissions
from jaxsun.models.paper.interior import Interior
from jaxsun.models.paper.shells import surface_potential
from jaxsun.numerics.fallback import fall_back
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.numerics.special import decay_moment, exp1
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import (
    contact,
    enhancement,
    power_factor,
    target_masses,
)

# Beyond it, the cross-section weighs speeds that the halos' rules leave out.
_HIGHEST_POWER = 6


class Kinematics:
    """Collisions with nuclei at rest, the targets in rows.

    A collision lowers the squared speed w² = u² + v_esc² by ε, which is spread evenly up to βw²,
    with q² = m mᵢ ε and |F|² = exp(−γε). It captures if ε > u².
    """

    def __init__(self, dm: DarkMatter) -> None:
        masses = target_masses(dm)[:, None]
        slope = contact(dm).form_factor_slope(masses)
        self.law, self.form_factors = contact(dm).power_law, bool(slope.any())
        if self.law.n > _HIGHEST_POWER:
            raise ValueError(
                f"capture needs a power law with n of {_HIGHEST_POWER} at most; {self.law} has "
                f"n = {self.law.n}"
            )
        self.beta = 4 * dm.mass * masses / (dm.mass + masses) ** 2
        self.rebound = ((dm.mass - masses) / (dm.mass + masses)) ** 2  # 1 − β
        transfer = dm.mass * masses / SPEED_OF_LIGHT**2  # q²/ε
        # The floor, far below rounding in exp(−γε), lets hydrogen share the others' formulae.
        self.gamma = np.maximum(slope, 1e-30) * transfer
        self.scale = 2 / self.beta * enhancement(dm)[:, None] * power_factor(self.law, 1, transfer)

    def fastest(self, escape: jax.Array, slowest: jax.Array) -> jax.Array:
        """The largest u that can be captured, or that the form factor leaves any chance.

        `slowest` is the halo's, which sets the scale of that chance.
        """
        # At μ = 1 there is no limit; any speed above the halo's will do.
        limit = escape * jnp.sqrt(self.beta / jnp.maximum(self.rebound, 1e-12))
        if not self.form_factors:
            return limit
        return jnp.minimum(limit, jnp.sqrt(slowest**2 + 30 / self.gamma))

    def captures(self, u2: jax.Array, v2: jax.Array) -> jax.Array:
        """w Ω⁻/(nᵢ σ₀ `scale`) for the squared speeds u² and v_esc², each with the rows' rank."""
        k, gamma = self.law.momentum_power, self.gamma
        span = jnp.maximum(self.beta * v2 - self.rebound * u2, 0.0)  # βw² − u²
        if k < 0:
            if self.form_factors:
                return exp1(gamma * u2) - exp1(gamma * (u2 + span))
            return jnp.log1p(span / u2)
        # ∫ εᵏ exp(−γε) dε from u² to βw², expanded about u² so that every term is positive.
        moments: list[Any] = [1 / (j + 1) for j in range(k + 1)]
        if self.form_factors:
            y = gamma * span
            moments[k] = decay_moment(k, y)
            for j in range(k, 0, -1):
                moments[j - 1] = (y * moments[j] + jnp.exp(-y)) / j
        total = sum(math.comb(k, j) * u2 ** (k - j) * span**j * moments[j] for j in range(k + 1))
        damping = jnp.exp(-gamma * u2) if self.form_factors else 1.0
        return span * total * damping * (u2 + v2) ** self.law.speed_power


def per_nucleus(dm: DarkMatter, escape: jax.Array, halo: AnyHalo, order: int) -> jax.Array:
    """∫ du f(u) (w/u) Ω⁻/(nᵢσ₀) [1/(cm² s)], with a row for each target and `escape` in columns."""
    kinematics = Kinematics(dm)
    v2 = escape[None] ** 2

    def integrand(u: jax.Array) -> jax.Array:
        return jax.vmap(lambda panel: kinematics.captures(panel**2, v2))(u)

    flux = halo.integral(integrand, kinematics.fastest(escape[None], halo.slowest()), order)
    return halo.density / dm.mass * CM_PER_KM * kinematics.scale * flux


def geometric(dm: DarkMatter, star: Star, halo: AnyHalo, quadrature: Quadrature) -> jax.Array:
    """The rate at which particles hit the star [1/s] (eq. A.16)."""
    speeds, chances = halo.rule(quadrature.speed)
    flux = chances @ (speeds + 2 * surface_potential(star) / speeds) * CM_PER_KM
    return math.pi * star.radius**2 * halo.density / dm.mass * flux


def _on_fine_grid(dm: DarkMatter, inside: Interior, halo: AnyHalo) -> jax.Array:
    """`per_nucleus` at the fine nodes."""
    orders, logs, panels = inside.quadrature, inside.log_escape, inside.panels

    @jax.checkpoint
    def in_panel(log_escape: jax.Array) -> jax.Array:
        return per_nucleus(dm, jnp.exp(log_escape), halo, 3 * orders.speed // 2)

    def at_every_node() -> jax.Array:
        rates = jax.lax.map(in_panel, logs[:-1].reshape(panels.count, -1)).swapaxes(0, 1)
        # In the skin, v_esc is that of the last node to 1e-7.
        return jnp.pad(rates.reshape(len(rates), -1), [(0, 0), (0, 1)], mode="edge")

    if inside.star.edges is not None:  # v_esc may span decades
        return at_every_node()
    if isinstance(halo, Halo):
        rate = per_nucleus(dm, inside.capture.escape, halo, orders.speed) @ inside.capture.refine
    else:  # a table's features make kinks in v_esc, which take more nodes
        rate = panels.refined(per_nucleus(dm, inside.escape, halo, orders.speed), orders.radius)
    return fall_back(inside.sets_in_sharply(dm, halo), at_every_node, jnp.maximum(rate, 0.0))


def _integrals(
    dm: DarkMatter, inside: Interior, halo: AnyHalo, etas: list[jax.Array]
) -> tuple[jax.Array, list[jax.Array]]:
    """Thin capture over σ₀ by target and fine node, and C/σ₀ for each η: NaN if not resolved."""
    rates = _on_fine_grid(dm, inside, halo)
    sources = rates * inside.gas.numbers
    fixed = jax.lax.stop_gradient((inside.gas.numbers, rates, inside.edges, etas))

    def estimate() -> jax.Array:
        numbers, rates, edges, etas = fixed
        error = partial(
            resolution.error, numbers, rates, ends=edges, onset=resolution.onsets(rates)
        )
        return jax.vmap(error)(jnp.stack(etas))

    suspect = inside.edges.rough | inside.sets_in_sharply(dm, halo)
    errors = fall_back(suspect, estimate, jnp.zeros(len(etas)))
    totals = [sources.sum(axis=0) @ eta for eta in etas]
    return sources, [
        checks.nan_unless(error <= resolution.TOLERANCE * total, total)
        for error, total in zip(errors, totals, strict=True)
    ]


def capture(
    dm: DarkMatter, inside: Interior, halo: AnyHalo, eta: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """C for the extinction `eta`, its optically thin value and its geometric limit [1/s]."""
    thick, thin = _integrals(dm, inside, halo, [eta, jnp.ones(eta.shape)])[1]
    sigma0, limit = contact(dm).sigma0, geometric(dm, inside.star, halo, inside.quadrature)
    return jnp.minimum(sigma0 * thick, limit), sigma0 * thin, limit


def thin_capture_rate(dm: DarkMatter, inside: Interior, halo: AnyHalo) -> jax.Array:
    """C with η = 1 [1/s]."""
    return (
        contact(dm).sigma0 * _integrals(dm, inside, halo, [jnp.ones(inside.log_escape.shape)])[1][0]
    )


def by_species(dm: DarkMatter, inside: Interior, halo: AnyHalo, thin: bool) -> list[jax.Array]:
    """Each target's part of C, or of `thin_capture_rate` [1/s]."""
    eta = jnp.ones(inside.log_escape.shape)
    if not thin:
        eta = transmissions(("capture",), dm, inside, halo)[0]
    sources, (total,) = _integrals(dm, inside, halo, [eta])
    scale = checks.nan_unless(total >= 0, contact(dm).sigma0)
    if not thin:
        scale /= jnp.maximum(scale * total / geometric(dm, inside.star, halo, inside.quadrature), 1)
    return list(scale * (sources @ eta))


def omega_minus(dm: DarkMatter, speed: jax.Array, escape_speed: jax.Array) -> jax.Array:
    """Ω⁻(w)/nᵢ [cm³/s] on the particle's one target (eq. C.22)."""
    kinematics = Kinematics(dm)
    v2 = jnp.where(speed < escape_speed, speed, escape_speed) ** 2
    rate = kinematics.scale * kinematics.captures(speed**2 - v2, v2) / speed
    return contact(dm).sigma0 * CM_PER_KM * rate[0, 0]
