"""The optical depth τ and the extinction η, for both processes (section 2.4)."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.core import checks
from jaxsun.core.constants import THERMAL
from jaxsun.models.paper import rays
from jaxsun.models.paper.interior import Interior
from jaxsun.models.paper.relative_speeds import capture_moment, evaporation_moment
from jaxsun.models.paper.targets import lumped
from jaxsun.numerics.fallback import fall_back
from jaxsun.numerics.special import decay_moment, exp, exp2
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import contact, paper_law

PROCESSES = ("capture", "evaporation")


def _opacities(
    processes: tuple[str, ...], dm: DarkMatter, inside: Interior, halo: Any
) -> tuple[jax.Array, jax.Array]:
    """R Σ nᵢ⟨σᵢ⟩/σ₀ [1/cm²] at the coarse and at the fine nodes, with a row for each process."""
    gas, escape, quadrature, n = inside.gas, inside.escape[None], inside.quadrature, paper_law(dm).n
    masses, coarse = lumped(dm, gas.coarse.number_density.T, quadrature.target_mass)
    fine = lumped(dm, gas.number_density, quadrature.target_mass)[1]
    variance = THERMAL / masses[:, None] * gas.coarse.temperature[None]

    def moment(process: str) -> jax.Array:
        if checks.choice("process", process, PROCESSES) == "capture":
            return capture_moment(n, escape, variance, halo, quadrature)
        return evaporation_moment(n, escape, variance)

    moments = inside.star.radius * jnp.stack([moment(process) for process in processes])
    on_fine = inside.panels.refined(moments, quadrature.radius) if n else moments[..., :1]
    return jnp.sum(coarse[None] * moments, axis=1), jnp.sum(fine[None] * on_fine, axis=1)


def _weights(columns: jax.Array) -> np.ndarray:
    return rays.directions(columns.shape[-2] // 2)[1]


@jax.custom_batching.custom_vmap
def _sum_of_rays(sigma0: jax.Array, columns: jax.Array) -> jax.Array:
    return _weights(columns) @ exp(-sigma0 * columns)


@_sum_of_rays.def_vmap
def _in_one_pass(_: int, batched: list, *arguments: jax.Array) -> tuple[jax.Array, bool]:
    """Term by term, a plane stores no array of exponentials. One point would compile for longer."""

    def unrolled(sigma0: jax.Array, columns: jax.Array) -> Any:
        scale = -sigma0 / math.log(2)
        return sum(w * exp2(scale * columns[:, k]) for k, w in enumerate(_weights(columns)))

    return jax.vmap(unrolled, [0 if flag else None for flag in batched])(*arguments), True


@jax.custom_jvp
def _mean_over_rays(sigma0: jax.Array, columns: jax.Array) -> jax.Array:
    """Of exp(−σ₀ × column), for columns with the axes (process, direction, node)."""
    return _sum_of_rays(sigma0, columns)


@_mean_over_rays.defjvp
def _change_of_mean(primals: tuple, steps: tuple) -> tuple[jax.Array, jax.Array]:
    (sigma0, columns), terms = primals, exp(-primals[0] * primals[1])
    change = -_weights(columns) @ (terms * (steps[0] * columns + sigma0 * steps[1]))
    return _mean_over_rays(*primals), change


def transmissions(
    processes: tuple[str, ...], dm: DarkMatter, inside: Interior, halo: Any
) -> jax.Array:
    """η at the fine nodes, with a row for each process. Evaporation needs no halo."""
    quadrature, sigma0, panels = inside.quadrature, contact(dm).sigma0, inside.panels
    coarse, fine = _opacities(processes, dm, inside, halo)
    z, weights = rays.directions(quadrature.angle)
    depth = panels.rule(quadrature.radius)[0]

    @jax.checkpoint
    def traced(cosine: jax.Array) -> jax.Array:
        return rays.columns(fine, depth, jnp.full(depth.shape, cosine), panels)

    def along_rays() -> jax.Array:
        return jax.lax.map(traced, z).swapaxes(0, 1)

    if inside.star.edges is None:
        # The column straight out is integrated on the fine grid. A slanted one exceeds it by a
        # factor that varies slowly.
        matrix = rays.column_matrix(quadrature.local, quadrature.angle)
        logs = jnp.log(jnp.maximum(jnp.einsum("pj,zij->pzi", coarse, matrix), 1e-100))
        logs = panels.refined(logs, quadrature.radius)
        slant = jnp.exp(jnp.minimum(jnp.maximum(logs[:, 1:] - logs[:, :1], 0.0), 100.0))
        columns = jnp.maximum(jax.vmap(panels.above)(fine), 0.0)[:, None] * slant
        columns = fall_back(inside.edges.rough, along_rays, columns)
    else:
        columns = along_rays()

    # σ₀ comes in last: under `vmap`, the columns are shared by all cross-sections.
    eta = _mean_over_rays(sigma0, columns)
    # The skin may itself be opaque. Its outward rays get their mean over depth, not the value at
    # its middle, which makes saturation exact at any σ₀.
    tau = sigma0 * columns[..., -1]
    skin = jnp.where(z[None] > 0, decay_moment(0, 2 * tau), jnp.exp(-tau)) @ weights
    # XLA never repeats a division. So this one makes all of η a single kernel, where each of its
    # users would otherwise add up arrays of the terms.
    below = np.arange(len(depth))[None] < len(depth) - 1
    return jnp.where(below, eta, 1.0) / jnp.where(below, 1.0, 1 / skin[:, None])


def optical_depth(
    dm: DarkMatter, inside: Interior, halo: Any, radius: jax.Array, z: Any, process: str
) -> jax.Array:
    """τ (eq. 2.29) from one r/R, for one cosine z or several."""
    profile, z = _opacities((process,), dm, inside, halo)[1][0], jnp.asarray(z)
    start = jnp.full_like(z, 1.0) - radius
    depth, dx, skin = rays.samples(start, z, 2 * inside.quadrature.local, jnp, inside.panels)
    column = jnp.sum(dx * inside.panels.within(profile, -jnp.log(depth)), axis=(0, -2, -1))

    def traced() -> jax.Array:
        return rays.columns(profile[None], start.ravel(), z.ravel(), inside.panels).reshape(z.shape)

    column = jnp.where(column < 0, 0.0, column) + skin * profile[-1]
    return contact(dm).sigma0 * fall_back(inside.edges.rough, traced, column)


def extinction(
    dm: DarkMatter, inside: Interior, halo: Any, radius: jax.Array, process: str
) -> jax.Array:
    """η (eq. 2.28) at one r/R."""
    # One radius alone shows structure in z that the volume integrals average out.
    z, weights = rays.directions(3 * inside.quadrature.angle)
    tau = optical_depth(dm, inside, halo, radius, z, process)
    eta = weights @ jnp.exp(-tau)
    # Rounding may carry it past 1, which must not cost it its slope.
    return eta - jax.lax.stop_gradient(jnp.maximum(eta - 1, 0.0))
