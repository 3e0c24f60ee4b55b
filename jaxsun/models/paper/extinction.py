"""The optical depth τ and the extinction η, for both processes (section "Optical depth")."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import hermite_e

from jaxsun.api.calls import DEFAULT, RADIUS, pointwise
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.constants import THERMAL
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.paper import rays
from jaxsun.models.paper.interior import Interior, interior
from jaxsun.models.paper.panels import above, in_panels, refined
from jaxsun.models.paper.targets import lumped
from jaxsun.numerics.quadrature import Quadrature, accumulate
from jaxsun.numerics.special import decay_moment
from jaxsun.particles.dark_matter import DarkMatter

PROCESSES = ("capture", "evaporation")


def capture_moment(
    n: int, escape: jax.Array, variance: jax.Array, halo: AnyHalo, quadrature: Quadrature
) -> jax.Array:
    """⟨w_r^2n⟩ [(km/s)^2n] between the infalling halo and nuclei, for n from −1 to 2.

    Eqs. `vmomentcapn2` to `vmomentcapnminus1`, for any halo. `escape` is v_esc, and `variance` is
    the nuclei's T/mᵢ [(km/s)²].
    """
    escape, variance = jnp.broadcast_arrays(escape, variance)
    if n == 0:
        return jnp.ones_like(variance)
    speeds, chances = halo._rule(quadrature.speed)
    if n > 0:
        return _even_moment(n, escape**2, chances @ speeds**2, chances @ speeds**4, variance)
    # The mean of h(|u − v_N|) over nuclei is that of (u + t) h(u + t)/u over one normal component
    # t. Gauss–Hermite nodes come in pairs ±t, and u cancels from the sum of each pair.
    nodes, weights = hermite_e.hermegauss(2 * ((quadrature.inverse_speed + 1) // 2))
    pairs = list(zip(nodes[nodes > 0], 2 * weights[nodes > 0] / weights.sum(), strict=True))

    def term(u: jax.Array, chance: jax.Array) -> jax.Array:
        w2 = escape**2 + u**2
        return chance * sum(
            weight
            * (w2 - t**2 * variance)
            / ((w2 + t**2 * variance) ** 2 - (2 * u * t) ** 2 * variance)
            for t, weight in pairs
        )

    return accumulate(term, variance, speeds, chances)


def evaporation_moment(n: int, escape: jax.Array, variance: jax.Array) -> jax.Array:
    """⟨w_r^2n⟩ between a particle at the escape speed and nuclei, likewise.

    Eqs. `vmomentevapn2` to `vmomentevapnminus1`.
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


def _opacities(
    processes: tuple[str, ...],
    dm: DarkMatter,
    inside: Interior,
    star: Star,
    halo: Any,
    quadrature: Quadrature,
) -> tuple[jax.Array, jax.Array]:
    """R Σ nᵢ⟨σᵢ⟩/σ₀ [1/cm²] at the coarse and at the fine nodes, with a row for each process."""
    gas, escape = inside.gas, inside.escape[None]
    masses, coarse = lumped(dm, gas.coarse.number_density.T, quadrature.target_mass)
    fine = lumped(dm, gas.number_density, quadrature.target_mass)[1]
    variance = THERMAL / masses[:, None] * gas.coarse.temperature[None]

    def moment(process: str) -> jax.Array:
        if checks.choice("process", process, PROCESSES) == "capture":
            return capture_moment(dm.power, escape, variance, halo, quadrature)
        return evaporation_moment(dm.power, escape, variance)

    moments = star.radius * jnp.stack([moment(process) for process in processes])
    on_fine = refined(moments, quadrature.radius) if dm.power else moments[..., :1]
    return jnp.sum(coarse[None] * moments, axis=1), jnp.sum(fine[None] * on_fine, axis=1)


def transmissions(
    processes: tuple[str, ...],
    dm: DarkMatter,
    inside: Interior,
    star: Star,
    halo: Any,
    quadrature: Quadrature,
) -> jax.Array:
    """η at the fine nodes, with a row for each process. Evaporation needs no halo."""
    coarse, fine = _opacities(processes, dm, inside, star, halo, quadrature)
    # The column straight out is integrated on the fine grid. A slanted one exceeds it by a factor
    # that varies slowly.
    matrix = rays.column_matrix(quadrature.local, quadrature.angle)
    logs = jnp.log(jnp.maximum(jnp.einsum("pj,zij->pzi", coarse, matrix), 1e-100))
    slant = jnp.maximum(refined(logs[:, 1:] - logs[:, :1], quadrature.radius), 0.0)
    columns = jnp.maximum(jax.vmap(above)(fine), 0.0)[None] * jnp.exp(slant.swapaxes(0, 1))

    # σ₀ comes in last: under `vmap`, the columns are shared by all cross-sections.
    z, weights = rays.directions(quadrature.angle)
    eta = accumulate(
        lambda column, weight: weight * jnp.exp(-dm.sigma0 * column),
        dm.sigma0 * columns[0],
        columns,
        weights,
    )
    # The skin may itself be opaque. Its outward rays get their mean over depth, not the value at
    # its middle, which makes saturation exact at any σ₀.
    tau = dm.sigma0 * columns[..., -1]
    skin = weights @ jnp.where(z[:, None] > 0, decay_moment(0, 2 * tau), jnp.exp(-tau))
    return jnp.where(np.arange(eta.shape[1])[None] < eta.shape[1] - 1, eta, skin[:, None])


def _optical_depths(
    radius: jax.Array, z: Any, process: str, dm: DarkMatter, star: Star, halo: Any, q: Quadrature
) -> jax.Array:
    profile = _opacities((process,), dm, interior(star, dm.species, q), star, halo, q)[1][0]
    z = jnp.asarray(z)
    depth, dx, skin = rays.samples(jnp.full_like(z, 1.0) - radius, z, 2 * q.local, jnp)
    column = jnp.maximum(jnp.sum(dx * in_panels(profile, -jnp.log(depth)), axis=(0, -2, -1)), 0.0)
    return dm.sigma0 * (column + skin * profile[-1])


@pointwise(radius=RADIUS, z=("cos β", checks.COSINE))
def optical_depth(
    dm: DarkMatter,
    radius: Any,
    z: Any,
    star: Star = DEFAULT,
    halo: AnyHalo = DEFAULT,
    *,
    process: str = "capture",
    quadrature: Quadrature = DEFAULT,
) -> jax.Array:
    """τ(r, z) = ∫ dx Σ nᵢ⟨σᵢ⟩ along a straight ray to the surface (eq. `opticdepth`).

    Args:
        radius: r/R where the ray starts.
        z: the cosine of its angle to the radius; 1 is straight out.
        process: "capture" averages σᵢ over the infalling halo; "evaporation" takes it at v_esc.
    """
    return _optical_depths(radius, z, process, dm, star, halo, quadrature)


@pointwise(radius=RADIUS)
def extinction(
    dm: DarkMatter,
    radius: Any,
    star: Star = DEFAULT,
    halo: AnyHalo = DEFAULT,
    *,
    process: str = "capture",
    quadrature: Quadrature = DEFAULT,
) -> jax.Array:
    """η(r) = ½ ∫ dz exp(−τ(r, z)) (eq. `extinction`). The arguments are `optical_depth`'s."""
    # One radius alone shows structure in z that the volume integrals average out.
    z, weights = rays.directions(3 * quadrature.angle)
    tau = _optical_depths(radius, z, process, dm, star, halo, quadrature)
    return jnp.minimum(weights @ jnp.exp(-tau), 1.0)
