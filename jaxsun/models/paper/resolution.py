"""Whether the fine grid resolves an integral over the star, ∫ dV η Σ nᵢ × rateᵢ.

The Gauss rule converges fast wherever the integrand is smooth. It has an edge where a target ends,
or where a cold halo first becomes slow enough to capture. That does no harm until the rest of the
integrand changes much across the edge's cell, as η does in an opaque star: neither the rule nor
the star's profiles place the edge within its cell.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.bodies import grid, nuclei
from jaxsun.bodies.star import Star
from jaxsun.halos.halo import AnyHalo
from jaxsun.halos.maxwellian import Halo
from jaxsun.models.paper import rays
from jaxsun.models.paper.shells import Shells, panels_of
from jaxsun.numerics.arrays import arrays_of
from jaxsun.numerics.legendre import cell_means

# Well below the 1% that is promised: at an opaque edge, `error` can be 2.4 times too small.
TOLERANCE = 0.004
# The midpoint rule's error at the end of a range, over the change across the last cell.
_END = 1 / 12
# The relative error of `rays.columns` in a rough star. η = exp(−τ) has τ times as much.
_COLUMN = 7e-4
# The same in a star with its own panels, across which the density falls less.
_OWN_COLUMN = 1e-4
# Below this `rays.misfit`, the coarse grid's rays move the rates by 0.2% at most.
_MISFIT = 0.3
# The e-folds from node to node that mean an end. A convective core's edge has about 1.
_CLIFF = 2.0
# Up to this fall of the rate from centre to surface, in e-folds, its interpolation holds to 1e-4.
_GENTLE_FALL = 14.0
# Up to this `steepness`, no stream in a table moves the interpolated rate by more than 0.2%.
_GENTLE_TABLE = 6.0

UNRESOLVED = (
    "some results are NaN, since the radial grid cannot give their C or E to 1%: they come from a "
    "layer thinner than a cell, where a target ends, the density falls steeply or a cold halo "
    "first becomes slow enough to capture. Use a smaller cross-section, a smoother star or halo, "
    "or a finer grid, such as quadrature=Quadrature(radius=96)"
)


class Edges(NamedTuple):
    """Where the targets end or fall steeply. The profiles have the axes (target, fine node)."""

    rough: jax.Array  # whether they do, so that the coarse grid cannot stand for the opacity
    doubt: jax.Array  # the error in a node's share of a sum, per e-fold across its cell
    rise: jax.Array  # the e-folds of the star's mass per radius across the cell
    column: jax.Array  # (fine node) the relative error of τ


def edges(star: Star, species: tuple[str, ...], coarse: Shells, fine: Shells) -> Edges:
    """The edges of these targets, which `coarse` and `fine` hold."""
    xp, knots, order = (
        arrays_of(star.density),
        grid.KNOTS_PER_PANEL,
        panels_of(star).order(fine.radius),
    )
    # The edges are found at the knots, since the star knows its composition no better.
    fractions = star.mass_fractions[1:-1, star.columns(species)].T
    # A cell that is filled to a share φ has an error of φ(1 − φ)/2 more.
    steps = abs(xp.diff(_padded(fractions), axis=1))
    unfilled = xp.minimum(steps[:, 1:], steps[:, :-1]) / xp.maximum(fractions, 1e-100)
    doubt = _bends(fractions) * (_END + xp.minimum(unfilled, 1.0) / 3)
    rise = _change(xp.log((star.density * star.fractional_radius**2)[None, 1:-1]))

    def at_nodes(rows: Any) -> Any:
        panels = rows.reshape(-1, knots) @ cell_means(knots, order).T
        return xp.pad(panels.reshape(len(rows), -1), [(0, 0), (0, 1)])

    if star.edges is not None:
        # A jump between two panels is no edge for their Gauss rules.
        inner = np.tile(np.pad(np.ones(knots - 2), 1), len(star.edges) - 1)
        column = xp.pad(xp.full(len(fine.radius) - 1, _OWN_COLUMN), (0, 1))  # the skin's is exact
        return Edges(xp.ones((), dtype=bool), at_nodes(doubt * inner[None]), at_nodes(rise), column)

    # Over the masses and the power laws, a target's cross-section goes as 1 to mᵢ⁸.
    weights = nuclei.targets(species).mass[None] ** np.array([[0.0], [4.0], [8.0]])
    misfit = rays.misfit(weights @ coarse.number_density.T, weights @ fine.number_density.T)
    cliff = abs(xp.diff(xp.log(xp.maximum(weights @ fractions, 1e-100)), axis=1)).max()

    rough = (misfit > _MISFIT) | (cliff > _CLIFF)
    column = xp.where(rough, xp.full(len(fine.radius), _COLUMN), 0.0)
    return Edges(rough, at_nodes(doubt), at_nodes(rise), column)


def sets_in_sharply(n: int, log_escape: Any, halo: AnyHalo) -> Any:
    """Whether the halo is so cold or so fast that the rate per nucleus is no smooth power of v_esc.

    An opaque star, which captures where that rate is least, would get the interpolation's error.
    """
    steepness = halo.steepness()
    sharp = (steepness + 2 + 2 * max(n, 0)) * (log_escape[0] - log_escape[-1]) > _GENTLE_FALL
    return sharp if isinstance(halo, Halo) else sharp | (steepness > _GENTLE_TABLE)


def onsets(rates: jax.Array) -> jax.Array:
    """The `doubt` where rates, with the axes (target, fine node), set in sharply."""
    return _END * _bends(rates)


def error(
    numbers: jax.Array, rates: jax.Array, eta: jax.Array, ends: Edges, onset: Any = 0.0
) -> jax.Array:
    """The error of Σ `numbers` × `rates` × `eta`, whose axes are (target, node), and (node)."""
    exposed, size = numbers * (ends.doubt + onset), jnp.abs(rates)
    # η is kept out of the sums over targets, which all cross-sections then share.
    of_rest = exposed * _change(rates) + numbers * ends.doubt * ends.rise * size
    # Where η cuts a rising integrand off within a cell or two, the peak falls between the nodes.
    logs = jnp.log(jnp.maximum(eta, 1e-280))
    aliased = jnp.exp(-2 * np.pi**2 / jnp.maximum(-jnp.pad(jnp.diff(logs, n=2), 1), 0.1))
    of_eta = eta * (aliased + ends.column * jnp.abs(logs))
    return (
        of_rest.sum(axis=0) @ eta
        + (exposed * size).sum(axis=0) @ _change(eta[None])[0]
        + (numbers * size).sum(axis=0) @ of_eta
    )


def _bends(rows: Any) -> Any:
    """1 at the nodes beside an edge, and near 0 where a profile is smooth, however steep."""
    xp = arrays_of(rows)
    bend = xp.diff(xp.log(xp.maximum(rows, 1e-280)), n=2, axis=1)
    return xp.pad(xp.minimum(bend**4, 1.0), [(0, 0), (1, 1)])


def _change(rows: Any) -> Any:
    """Across each node's cell."""
    padded = _padded(rows)
    return abs(padded[:, 2:] - padded[:, :-2]) / 2


def _padded(rows: Any) -> Any:
    return arrays_of(rows).pad(rows, [(0, 0), (1, 1)], mode="edge")
