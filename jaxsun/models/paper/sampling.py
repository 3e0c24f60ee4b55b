"""A few points at which to evaluate a costly rate, and its interpolation to the fine grid.

A rate per nucleus depends on the radius only through v_esc and T. It is smooth in those, however
rough the star's profiles are, so it takes fewer points in them than in the radius.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.models.paper.shells import PANELS
from jaxsun.numerics.arrays import arrays_of, block_diagonal
from jaxsun.numerics.chebyshev import Span
from jaxsun.numerics.legendre import projection, within_panel
from jaxsun.numerics.panels import Panels

# The inner panels, and each one's share of `Quadrature.local`. Where T crosses T_χ, in the first
# two, the isothermal rate turns sharply.
_INNER = (1.0, 1.0, 0.75, 0.625, 0.5, 0.625)
# The shares if T falls by over `_FALL` e-folds per point, as from a hot core to a cold envelope.
_STEEP = (0.875, 0.75, 0.625, 0.75, 0.875, 0.625)
_FALL = 0.28


class Samples(NamedTuple):
    """Points for a function of v_esc and T, whose values f give `f @ refine` on the fine grid."""

    escape: jax.Array  # [km/s]
    temperature: Any  # [K], or None for a function of v_esc alone
    refine: Any


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _ByPanel:
    """The matrix that refines two profiles, each panel by itself, without its zeros."""

    block: jax.Array  # (sample, fine node) in one panel

    def __rmatmul__(self, values: jax.Array) -> jax.Array:
        profiles = values.reshape(2 * len(values), -1)
        inner = profiles[:, :-1].reshape(-1, len(self.block)) @ self.block
        whole = jnp.concatenate([inner.reshape(len(profiles), -1), profiles[:, -1:]], axis=1)
        return whole.reshape(len(values), -1)


def in_speed(escape: jax.Array, order: int) -> Samples:
    """For a function of v_esc alone."""
    xp = arrays_of(escape)
    logs = xp.log(escape)
    span = Span(logs, 1e-3)
    return Samples(xp.exp(span.nodes(order)), None, span.weights(logs, order))


def in_heat(escape: jax.Array, temperature: jax.Array, order: int) -> Samples:
    """For a function that depends on y = T/v_esc², and only weakly on v_esc at fixed y.

    It is Newton's interpolation in v_esc². The first term, at the surface's v_esc, is a polynomial
    in ln y. The others are small, vanish at the cold surface, and are ever lower polynomials in y.
    """
    xp, squared = arrays_of(escape), escape**2
    rise = (squared - squared[-1]) / (squared[0] - squared[-1])
    counts = [2 * order] + [order >> k for k in range(1, 4) if order >> k >= 2]
    levels = np.repeat((0.0, 0.9, 0.45, 0.2)[: len(counts)], counts)
    hottest = xp.max(temperature / squared)
    y = temperature / squared / hottest

    # Far below a star's usual range of y, the rates are powers of it, and need few nodes.
    def stretched(y: jax.Array) -> jax.Array:
        return xp.arcsinh(xp.log(y) / 6)

    cold = Span(stretched(y), 1e-3)
    first = xp.exp(6 * xp.sinh(cold.nodes(counts[0])))
    hot = Span(y, 1e-4)
    own = xp.concatenate([first, *(hot.nodes(count) for count in counts[1:])])

    # The weights are built up at the samples too, where each term takes away the earlier ones.
    at, height = xp.concatenate([own, y]), xp.concatenate([levels, rise])
    weights, factor = cold.weights(stretched(at), counts[0]), 1.0
    in_range = xp.concatenate([xp.ones_like(first), at[counts[0] :]])  # `factor` is 0 at `first`
    for count in counts[1:]:
        done = len(weights)
        factor = factor * (height - levels[done - 1])
        term = hot.weights(in_range, count) * (factor / factor[done])[None]
        weights = xp.concatenate([weights - weights[:, done : done + count] @ term, term])
    speeds = squared[-1] + levels * (squared[0] - squared[-1])
    return Samples(xp.sqrt(speeds), own * hottest * speeds, weights[:, len(own) :])


def _in_panels(escape: jax.Array, temperature: jax.Array, counts: np.ndarray) -> Samples:
    """For a function of the radius, with so many points in each of the first panels."""
    xp, fine = arrays_of(escape), PANELS.order(escape)
    kept = [min(max(round(count), 2), fine) for count in counts]
    project = block_diagonal([projection(fine, count) for count in kept])
    return Samples(
        xp.exp(xp.log(escape[: len(project)]) @ project),
        xp.exp(xp.log(temperature[: len(project)]) @ project),
        xp.asarray(block_diagonal([within_panel(count, fine) for count in kept])),
    )


def _inner(escape: jax.Array, temperature: jax.Array, order: int) -> Samples:
    """The inner panels' samples: as many for any star, so that all share a compilation."""
    xp = arrays_of(escape)
    usual, moved = (_in_panels(escape, temperature, order * np.array(x)) for x in (_INNER, _STEEP))
    logs = xp.log(temperature[: usual.refine.shape[1]]).reshape(len(_INNER), -1)
    steep = (xp.ptp(logs, axis=1) > _FALL * order * np.array(_INNER)).any()
    size = max(len(usual.escape), len(moved.escape))

    def padded(samples: Samples) -> tuple:
        spare = 0, size - len(samples.escape)  # by rounding; they get no weight
        points = (xp.pad(x, spare, "edge") for x in samples[:2])
        return *points, xp.pad(samples.refine, [spare, (0, 0)])

    pairs = zip(padded(moved), padded(usual), strict=True)
    return Samples(*(xp.where(steep, *pair) for pair in pairs))


def _everywhere(
    escape: jax.Array, temperature: jax.Array, order: int, panels: Panels
) -> tuple[Samples, jax.Array]:
    """`for_evaporation` with points in every panel, since v_esc and T may span many decades."""
    xp, fine = arrays_of(escape), panels.order(escape)
    count = min(max(3 * order // 4, 2), fine)

    def twice(profile: jax.Array) -> jax.Array:
        logs = xp.log(profile[:-1]).reshape(-1, fine) @ projection(fine, count)
        return xp.tile(xp.append(xp.exp(logs), profile[-1]), 2)

    samples = Samples(
        twice(escape), twice(temperature), _ByPanel(xp.asarray(within_panel(count, fine)))
    )
    return samples, xp.arange(len(samples.escape)) < len(samples.escape) // 2


def for_evaporation(
    escape: jax.Array, temperature: jax.Array, order: int, panels: Panels = PANELS
) -> tuple[Samples, jax.Array]:
    """The isothermal cloud's samples followed by the LTE cloud's, and which are the former.

    `refine` gives the two fine profiles end to end.
    """
    if panels is not PANELS:
        return _everywhere(escape, temperature, order, panels)
    xp, edge = arrays_of(escape), len(_INNER) * PANELS.order(escape)
    inner = _inner(escape, temperature, order)
    outer = in_heat(escape[edge:], temperature[edge:], order)
    speeds, temperatures, blocks = zip(
        inner, outer, in_heat(escape, temperature, order), strict=True
    )
    whole = Samples(
        xp.concatenate(speeds), xp.concatenate(temperatures), block_diagonal(list(blocks), xp)
    )
    return whole, xp.arange(len(whole.escape)) < len(inner.escape) + len(outer.escape)
