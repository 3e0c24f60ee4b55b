"""The capture rate of a star that is opaque to dark matter (Appendix A)."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.api.calls import DEFAULT, pointwise
from jaxsun.bodies import nuclei
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.constants import CM_PER_KM, THERMAL
from jaxsun.halos.halo import AnyHalo, Halo
from jaxsun.models.paper.capture import geometric, per_nucleus
from jaxsun.models.paper.extinction import capture_moment
from jaxsun.models.paper.shells import per_volume, surface_potential
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import target_masses, total_coefficient

METHODS = ("limit", "closed_form")
_LIGHT = ("H1", "He3", "He4")


@pointwise()
def saturation_capture_rate(
    dm: DarkMatter,
    star: Star = DEFAULT,
    halo: AnyHalo = DEFAULT,
    *,
    method: str = "limit",
    quadrature: Quadrature = DEFAULT,
) -> jax.Array:
    """C_sat = πR² ∫ du f(u) (w/u) Σ Ωᵢ⁻(w) / Σ nᵢ⟨σᵢ⟩ [1/s], all at the surface.

    It is what `capture_rate` tends to as σ₀ → ∞, so it does not depend on `dm.sigma0`, and it is
    at most the geometric limit.

    Args:
        method: "limit" integrates over all the particle's targets, for any halo. "closed_form" is
            the paper's eqs. `satlimitv` and `satlimitq`, for a Maxwellian with no cut-off and not
            for q⁻². Every target shields, but only hydrogen and helium capture, with no form
            factor, and speeds too high for capture count as negative. So they are too low for SI,
            and for masses far from the targets', and NaN where nothing is left.
    """
    escape = jnp.sqrt(2 * surface_potential(star))
    partial_density = star.density[-1] * star.mass_fractions[-1:, nuclei.indices(dm.species)]
    targets = per_volume(partial_density, dm.species)[0]
    if checks.choice("method", method, METHODS) == "limit":
        captures = per_nucleus(dm, escape[None], halo, quadrature.speed)[:, 0]
    else:
        captures = _closed_form(dm, escape, halo, quadrature)
    variance = THERMAL * star.temperature[-1] / target_masses(dm)
    cross_sections = total_coefficient(dm) * capture_moment(
        dm.power, escape, variance, halo, quadrature
    )
    rate = math.pi * star.radius**2 * (targets @ captures) / (targets @ cross_sections)
    return checks.nan_unless(rate >= 0, jnp.minimum(rate, geometric(dm, star, halo, quadrature)))


def _closed_form(dm: DarkMatter, escape: jax.Array, halo: AnyHalo, orders: Quadrature) -> jax.Array:
    """The paper's approximation to `per_nucleus`."""
    if not isinstance(halo, Halo) or halo.v_escape is not None:
        raise ValueError("the closed forms need a Halo with no v_escape; use method='limit'")
    if dm.interaction == "q-2":
        raise ValueError("the paper has no closed form for q-2; use method='limit'")
    light = np.isin(dm.species, _LIGHT)
    if not light.any():
        raise ValueError("the closed forms need hydrogen or helium as a target; use method='limit'")

    v_star, v_d = halo._drift, halo.v_dispersion
    y, z = (v_d / escape) ** 2, (v_star / escape) ** 2
    mu = dm.mass / target_masses(dm)
    ratio = ((1 + mu) / 2) ** 2 / mu
    # Tₙ(μ)/μⁿ⁺¹ for q^2n; μ₋²/μ for v^2n.
    rebound = ratio ** (dm.power + 1 if dm.momentum_dependent else 1) - 1
    if dm.power < 0:
        speeds, chances = halo._rule(orders.speed)
        weights = chances / speeds
        mean = weights @ (1 / (1 + (speeds / escape) ** 2)) / weights.sum()
        p, q, r, s = mean, 1 - mean, 0.0, 0.0
    else:
        p, q, r, s = _polynomials(dm.interaction, y, z)
    x = math.sqrt(1.5) * v_star / v_d
    tail = math.sqrt(6 / math.pi) * v_star * v_d / escape**2 * jnp.exp(-(x**2))
    braces = (p - rebound * q) * jax.scipy.special.erf(x) + (r - rebound * s) * tail
    flux = halo.density / dm.mass * CM_PER_KM * escape**2 / v_star * braces
    return light * total_coefficient(dm) * escape ** (2 * dm.power) * flux


def _polynomials(interaction: str, y: Any, z: Any) -> tuple:
    """(P, Q, R, S), hatted for q^2n, of y = v_d²/v_esc² and z = v_star²/v_esc²."""
    if interaction == "const":
        return 1.0, y / 3 + z, 0.0, 1 / 3
    if interaction == "v2":
        q = y / 3 + 2 * y * z + y**2 / 3 + z + z**2
        return 1 + z + y / 3, q, 1 / 3, 1 / 3 + 5 * y / 9 + z / 3
    if interaction == "v4":
        return (
            1 + 2 * y / 3 + 2 * z + y**2 / 3 + 2 * y * z + z**2,
            y / 3 * (1 + 12 * z + 15 * z**2)
            + y**2 / 3 * (2 + 15 * z)
            + z * (1 + z) ** 2
            + 5 * y**3 / 9,
            2 / 3 + 5 * y / 9 + z / 3,
            1 / 3 + 10 * y / 9 + 2 * z / 3 + 11 * y**2 / 9 + 14 * y * z / 9 + z**2 / 3,
        )
    if interaction == "q2":
        return 1 + 2 * y / 3 + 2 * z, y**2 / 3 + 2 * y * z + z**2, 2 / 3, (5 * y + 3 * z) / 9
    return (
        1 + y + 3 * z + y**2 + 6 * y * z + 3 * z**2,
        (5 * y**3 + 45 * y**2 * z + 45 * y * z**2 + 9 * z**3) / 9,
        1 + 5 * y / 3 + z,
        (11 * y**2 + 14 * y * z + 3 * z**2) / 9,
    )
