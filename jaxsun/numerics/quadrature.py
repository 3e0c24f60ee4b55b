"""Gauss rules, and the orders at which the rates use them."""

import dataclasses
import math
from collections.abc import Callable
from functools import cache
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from numpy.polynomial import laguerre, legendre


@dataclasses.dataclass(frozen=True)
class NodeCounts:
    """The base of dataclasses whose fields are the orders of Gauss rules."""

    def __post_init__(self) -> None:
        for name, order in vars(self).items():
            if not isinstance(order, int) or order < 2:
                raise ValueError(f"the order {name} must be an integer of 2 or more; got {order!r}")

    def doubled(self) -> Self:
        """Twice every order."""
        return type(self)(*(2 * order for order in dataclasses.astuple(self)))


@dataclasses.dataclass(frozen=True)
class Quadrature(NodeCounts):
    """The number of nodes in each integral. Compare with `doubled()` to measure the error.

    Args:
        radius: in each radial panel, for the integrals of T_χ, C and E over the star.
        local: in each radial panel, for the cloud and the slanted rays. It also sets at how many
            points the rates per nucleus are evaluated.
        angle: in each hemisphere of directions, for the extinction η.
        speed: over the halo's speeds, for capture.
        kick: in each panel of the velocity change Δ, for evaporation.
        inverse_speed: in the Laplace transform that gives 1/v².
        target_mass: over the masses of the nuclei heavier than helium, for T_χ, τ and E.
    """

    radius: int = 24
    local: int = 8
    angle: int = 8
    speed: int = 16
    kick: int = 8
    inverse_speed: int = 5
    target_mass: int = 4


@cache
def unit_rule(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss–Legendre nodes and weights on [0, 1]."""
    nodes, weights = legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


@cache
def laplace_rule(order: int) -> tuple[np.ndarray, np.ndarray]:
    """s and w with Σ w exp(−sx) ≈ 1/x: Gauss–Laguerre, stretched to reach small x as well."""
    y, weights = laguerre.laggauss(order)
    stretch = 0.47 / math.sqrt(order)
    return 1.4 / stretch * np.expm1(stretch * y), 1.4 * np.exp((1 + stretch) * y) * weights


def gauss_legendre(lower: Any, upper: Any, order: int) -> tuple[Any, Any]:
    """Nodes and weights between arrays of limits (NumPy or JAX), along a new last axis."""
    nodes, weights = unit_rule(order)
    if isinstance(lower, int | float):
        lower = np.asarray(lower, dtype=float)
    width = (upper - lower)[..., None]
    shape = (1,) * (width.ndim - 1) + (order,)
    start = (lower + 0 * upper)[..., None]
    return start + width * nodes.reshape(shape), width * weights.reshape(shape)


def accumulate(term: Callable[..., jax.Array], like: jax.Array, *tables: Any) -> jax.Array:
    """The sum of `term(*row)`, which has the shape of `like`, over the rows of the tables.

    A loop keeps one row's arrays in the cache, and bounds the memory under `vmap` and `grad`.
    """

    # Each term is added one step late: a kernel that also overwrote the total might not vectorise.
    def add(state: tuple, row: tuple) -> tuple[tuple, None]:
        return (state[0] + state[1], term(*row)), None

    step = jax.checkpoint(add, prevent_cse=False)
    total, last = jax.lax.scan(step, (jnp.zeros_like(like),) * 2, tables)[0]
    return total + last


def weighted_sum(term: Callable[[jax.Array], jax.Array], nodes: Any, weights: Any) -> jax.Array:
    """Σ weight × `term`(node), all at once: for small arrays, in fewer kernels than a loop."""
    return jnp.tensordot(weights, jax.vmap(term)(nodes), 1)


def integrate(
    integrand: Callable[[jax.Array], jax.Array], edges: list, order: int, at_once: int = 2**10
) -> jax.Array:
    """Gauss–Legendre integrals over the panels between `edges`, which are arrays of limits.

    `integrand` gets one node of every panel at a time, with the panels along a new first axis.
    Up to `at_once` values in all are computed without a loop.
    """
    limits = jnp.stack(jnp.broadcast_arrays(*edges))
    lower, width = limits[:-1], limits[1:] - limits[:-1]
    if width.size * order <= at_once:
        sums = weighted_sum(lambda t: integrand(lower + t * width), *unit_rule(order))
    else:
        sums = accumulate(lambda t, w: w * integrand(lower + t * width), width, *unit_rule(order))
    return jnp.sum(width * sums, axis=0)
