"""Whether the fine grid resolves an integral over the star, ∫ dV η Σ nᵢ × rateᵢ.

The Gauss rule converges fast wherever the integrand is smooth. It has an edge where a target ends,
or where a cold halo first becomes slow enough to capture. An opaque star makes the edge's own cell
carry the integral, and neither the rule nor the star's profiles then place it well enough.
"""

from typing import Any

import jax
import jax.numpy as jnp

from jaxsun.numerics.arrays import arrays_of

# Half of the 1% that is promised, since `error` is an estimate.
TOLERANCE = 0.005


def edges(profiles: Any) -> Any:
    """For profiles along the last axis: 1 at the nodes beside an edge, and near 0 elsewhere."""
    xp = arrays_of(profiles)
    bend = xp.diff(xp.log(xp.maximum(profiles, 1e-280)), n=2, axis=-1)
    return xp.pad(xp.minimum(bend**4, 1.0), [(0, 0)] * (profiles.ndim - 1) + [(1, 1)])


def error(numbers: jax.Array, rates: jax.Array, eta: jax.Array, at_edge: jax.Array) -> jax.Array:
    """The error of Σ `numbers` × `rates` × `eta`, which have the axes (target, node) or (node).

    It is 1/12 of the change across each cell at an edge, as for the midpoint rule.
    """

    def change(profiles: jax.Array) -> jax.Array:
        padded = jnp.pad(profiles, [(0, 0), (1, 1)], mode="edge")
        return jnp.abs(padded[:, 2:] - padded[:, :-2]) / 2

    # η is kept out of the sums over targets, which all cross-sections then share.
    exposed = numbers * at_edge
    of_rates, of_eta = (exposed * change(rates)).sum(axis=0), (exposed * rates).sum(axis=0)
    return (of_rates @ eta + of_eta @ change(eta[None])[0]) / 12
