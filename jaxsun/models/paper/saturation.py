"""The capture rate of a star that is opaque to dark matter (appendix A)."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.core import checks
from jaxsun.core.constants import CM_PER_KM, THERMAL
from jaxsun.halos.halo import AnyHalo
from jaxsun.halos.maxwellian import Halo
from jaxsun.models.paper.capture import geometric, per_nucleus
from jaxsun.models.paper.interior import Interior
from jaxsun.models.paper.relative_speeds import capture_moment
from jaxsun.models.paper.shells import per_volume, surface_potential
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.particles.power_laws import PowerLaw
from jaxsun.scattering.cross_sections import paper_law, target_masses, targets, total_coefficient

METHODS = ("limit", "closed_form")
_LIGHT = ("H1", "He3", "He4")


def saturation_capture_rate(
    dm: DarkMatter, inside: Interior, halo: AnyHalo, method: str
) -> jax.Array:
    """C as σ₀ → ∞ [1/s]: eq. A.12, or for "closed_form" eqs. A.18 and A.19."""
    star, quadrature, species = inside.star, inside.quadrature, targets(dm).name
    escape = jnp.sqrt(2 * surface_potential(star))
    partial_density = star.density[-1] * star.mass_fractions[-1:, star.columns(species)]
    numbers = per_volume(partial_density, species)[0]
    if checks.choice("method", method, METHODS) == "limit":
        captures = per_nucleus(dm, escape[None], halo, quadrature.speed)[:, 0]
    else:
        captures = _closed_form(dm, escape, halo, quadrature)
    variance = THERMAL * star.temperature[-1] / target_masses(dm)
    cross_sections = total_coefficient(dm) * capture_moment(
        paper_law(dm).n, escape, variance, halo, quadrature
    )
    rate = math.pi * star.radius**2 * (numbers @ captures) / (numbers @ cross_sections)
    # Targets that end below the surface saturate there, which this does not describe.
    valid = (rate >= 0) & (partial_density > 0).any()
    return checks.nan_unless(valid, jnp.minimum(rate, geometric(dm, star, halo, quadrature)))


def _closed_form(dm: DarkMatter, escape: jax.Array, halo: AnyHalo, orders: Quadrature) -> jax.Array:
    """The paper's approximation to `per_nucleus`."""
    if not isinstance(halo, Halo) or halo.v_escape is not None:
        raise ValueError("the closed forms need a Halo with no v_escape; use method='limit'")
    law = paper_law(dm)
    if law.momentum_power < 0:
        raise ValueError("the paper has no closed form for q-2; use method='limit'")
    light = np.isin(targets(dm).name, _LIGHT)
    if not light.any():
        raise ValueError("the closed forms need hydrogen or helium as a target; use method='limit'")

    v_star, v_d = halo.drift, halo.v_dispersion
    y, z = (v_d / escape) ** 2, (v_star / escape) ** 2
    mu = dm.mass / target_masses(dm)
    ratio = ((1 + mu) / 2) ** 2 / mu
    # Tₙ(μ)/μⁿ⁺¹ for q^2n; μ₋²/μ for v^2n.
    rebound = ratio ** (law.momentum_power + 1) - 1
    if law.n < 0:
        speeds, chances = halo.rule(orders.speed)
        weights = chances / speeds
        mean = weights @ (1 / (1 + (speeds / escape) ** 2)) / weights.sum()
        p, q, r, s = mean, 1 - mean, 0.0, 0.0
    else:
        p, q, r, s = _polynomials(law, y, z)
    x = math.sqrt(1.5) * v_star / v_d
    tail = math.sqrt(6 / math.pi) * v_star * v_d / escape**2 * jnp.exp(-(x**2))
    braces = (p - rebound * q) * jax.scipy.special.erf(x) + (r - rebound * s) * tail
    flux = halo.density / dm.mass * CM_PER_KM * escape**2 / v_star * braces
    return light.astype(float) * total_coefficient(dm) * escape ** (2 * law.n) * flux


def _polynomials(law: PowerLaw, y: Any, z: Any) -> tuple:
    """(P, Q, R, S) of eqs. A.20 to A.42, for y = v_d²/v_esc² and z = v_star²/v_esc²."""
    if law.n == 0:
        return 1.0, y / 3 + z, 0.0, 1 / 3
    if law.speed_power == 1:
        q = y / 3 + 2 * y * z + y**2 / 3 + z + z**2
        return 1 + z + y / 3, q, 1 / 3, 1 / 3 + 5 * y / 9 + z / 3
    if law.speed_power == 2:
        return (
            1 + 2 * y / 3 + 2 * z + y**2 / 3 + 2 * y * z + z**2,
            y / 3 * (1 + 12 * z + 15 * z**2)
            + y**2 / 3 * (2 + 15 * z)
            + z * (1 + z) ** 2
            + 5 * y**3 / 9,
            2 / 3 + 5 * y / 9 + z / 3,
            1 / 3 + 10 * y / 9 + 2 * z / 3 + 11 * y**2 / 9 + 14 * y * z / 9 + z**2 / 3,
        )
    if law.momentum_power == 1:
        return 1 + 2 * y / 3 + 2 * z, y**2 / 3 + 2 * y * z + z**2, 2 / 3, (5 * y + 3 * z) / 9
    return (
        1 + y + 3 * z + y**2 + 6 * y * z + 3 * z**2,
        (5 * y**3 + 45 * y**2 * z + 45 * y * z**2 + 9 * z**3) / 9,
        1 + 5 * y / 3 + z,
        (11 * y**2 + 14 * y * z + 3 * z**2) / 9,
    )
