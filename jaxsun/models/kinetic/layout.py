"""How the radial nodes and the unbound bins are spaced. They move smoothly with every number.

The count of nodes below a radius is a sum of rising profiles, one for each thing that needs cells:
the cloud, the potential, and the layer where the star turns opaque.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.bodies.star import Layer, Star
from jaxsun.core.constants import ELECTRON_MASS
from jaxsun.core.types import Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.kinetic import body as tables
from jaxsun.models.kinetic.body import Body, stream_share
from jaxsun.models.kinetic.medium import electron_friction, medium, speed_unit, thermal_variance
from jaxsun.models.kinetic.rules import Rules
from jaxsun.numerics.quadrature import unit_rule
from jaxsun.particles.dark_matter import DarkMatter

# Where the density of nodes is worked out.
_ROWS = slice(None, None, 2)
LOGITS, RADII = tables.LOGITS[_ROWS], tables.RADII[_ROWS]
_HALO_ORDER = 24
_THINNEST, _THIN_TO_THE_HALO = 1e-7, 1e-5  # optical depths
_DEEPEST_WELL = 90.0  # in kT: beyond it, too little evaporates to deserve cells
# γ, and the depth of the well in kT from which it is not needed. Chosen with nine simulations of
# SD const and SD v² in the Sun, from 0.1 to 1 GeV.
_OUTER, _SHALLOW_WELL = 0.3, 5.0
_SKIN = 0.03, 30.0  # the optical depths between which the star turns opaque
_WARMEST = 10.0  # in kT: how far the bins reach above the halo's top
_FASTEST_ELECTRON = 6.0  # in standard deviations
# Under the electrons' drag, a particle loses kT long before it turns, so those that escape come
# from further out. Chosen with grids of 72 cells at nine points from 0.3 to 3 GeV, one of which is
# in the reference table.
_BROWNIAN_LAUNCH = 25.0


class _Term(NamedTuple):
    """`weight` (x/(x + `scale`))^`power`, which levels off at x = `scale`."""

    weight: float
    scale: float
    power: float = 1.0

    def __call__(self, x: jax.Array) -> jax.Array:
        return self.weight * (x / (x + self.scale)) ** self.power


class _Weights(NamedTuple):
    """The share of the cells, or of the unbound bins, that each feature gets."""

    # Against the e-folds by which the cloud has thinned.
    centre: _Term
    cloud: _Term  # if it is too deep in the well to evaporate
    tail: _Term  # otherwise
    # Against the optical depth.
    launch: _Term  # the layer from which particles evaporate out of an opaque star
    opaque: _Term  # more for the skin of a very opaque star, if there is no such layer
    skin: float
    gap: float  # between a heavy particle's cloud and the rest of the star
    potential: float
    radius: float
    # The unbound bins, against their energy over that of the evaporating particles.
    evaporating: _Term
    spread: float
    coolest: float  # the least that this energy is taken to be
    span: float  # the e-folds of energy that they may cover


# A rounded least-squares fit of the coarse grid's C, E, L and rms radius to converged ones, at
# 29 points of SI const, SD q⁻² and SD v⁴ in the Sun, none of which is in the reference tables.
_NARROW = _Weights(
    centre=_Term(0.4, 15.0, 0.5),
    cloud=_Term(2.2, 6.0),
    tail=_Term(3.4, 12.0),
    launch=_Term(2.5, 11.0, 0.8),
    opaque=_Term(0.15, 1000.0),
    skin=0.07,
    gap=0.06,
    potential=0.4,
    radius=0.6,
    evaporating=_Term(1.0, 4.5, 0.5),
    spread=0.75,
    coolest=0.03,
    span=16.0,
)
# Chosen by comparing with simulated particles in the Earth, Jupiter and a red giant.
_WIDE = _Weights(
    centre=_Term(0.6, 5.0, 0.5),
    cloud=_Term(0.9, 6.0),
    tail=_Term(0.9, 40.0),
    launch=_Term(0.0, 11.0),
    opaque=_Term(0.0, 1000.0),
    skin=0.12,
    gap=0.06,
    potential=0.6,
    radius=1.5,
    evaporating=_Term(0.7, 2.0, 0.5),
    spread=0.35,
    coolest=0.1,
    span=32.0,
)
# γ for the halo's particles, against the optical depth: an opaque star reflects grazing ones.
# Chosen with five simulations of SD const in the Sun, from 1.5 to 200 GeV.
_GRAZING = _Term(1e-3, 200.0)
# As for `_WIDE`: a giant's core on the grids and for `heavy`, and the layer opaque to the halo.
_CORE, _CORE_COLUMNS, _FAST_SKIN = 0.4, 0.3, 0.22


class Layout(NamedTuple):
    """What the grids of every size share."""

    radial: Float[Array, " radius"]  # the logit of the share of the nodes below each of `RADII`
    columns: Float[Array, " radius"]  # the same for `heavy`, which has no cloud or skin to follow
    log_energies: Float[Array, " energy"]  # above the escape energy
    unbound: Float[Array, " energy"]  # the logit of the share of the unbound bins below those
    fastest: Float[Array, ""]  # the speed of the halo's fastest particles at the centre
    half_radius: Float[Array, ""]  # that holds half the mass, or less in a giant
    half_escape: Float[Array, ""]  # v_esc² there
    outer: Float[Array, " 2"]  # the γ of `angles`, for bound and for unbound particles
    # A star thinner than `_THINNEST` is solved at that depth, and the rates are scaled back.
    # It must stay thin to the halo, which in a planet can meet a far larger cross-section.
    boost: Float[Array, ""]
    # If the electrons are a target: their largest speed, and the power with which the shallow bins
    # crowd towards the escape energy. In a thin star the last must resolve a single kick.
    fastest_electron: Float[Array, ""] | None = None
    crowding: Float[Array, ""] | None = None

    def log_kicks(self, rules: Rules) -> Float[Array, " kick"]:
        """Where the gas's opacity is given: up to the largest relative speed of a collision."""
        logs = jnp.log(4 * self.fastest) + rules.table()
        if self.fastest_electron is None:
            return logs
        stretch = jnp.log1p(self.fastest_electron / (4 * self.fastest))
        return logs + stretch * np.linspace(0.0, 1.0, len(logs))


def profiles(body: Body) -> Layer:
    """The star at `RADII`."""
    return jax.tree.map(lambda x: x[_ROWS], body.table)


def fastest_arrival(halo: AnyHalo, unit: jax.Array) -> jax.Array:
    """The speed of the halo's fastest particles, far from the star."""
    return halo.rule(_HALO_ORDER)[0].max() / unit


def _running(values: jax.Array) -> jax.Array:
    """The integral of a profile over the radius, from the first of `RADII`."""
    values *= RADII * (1 - RADII) * (LOGITS[1] - LOGITS[0])
    return jnp.cumsum(values) - values / 2


def optical_depth(opacity: jax.Array) -> jax.Array:
    """The integral of a profile over the radius, from the surface inward."""
    steps = opacity * RADII * (1 - RADII) * (LOGITS[1] - LOGITS[0])
    return jnp.cumsum(steps[::-1])[::-1] - steps / 2


def skin(depth: jax.Array) -> jax.Array:
    """It rises outward through the layer where the star turns opaque."""
    opaque = jnp.log1p(depth / _SKIN[0]) - jnp.log1p(depth / _SKIN[1])
    return opaque[0] - opaque


def _total(
    dm: DarkMatter,
    star: Star,
    layer: Layer,
    opacity: Float[Array, "radius group"],
    speed: Real | float,
) -> jax.Array:
    """The sum of the groups' `opacity` at rest, with the drag of moving electrons for theirs."""
    if not dm.scattering.on_electrons:
        return jnp.sum(opacity, axis=1)
    return jnp.sum(opacity[:, 1:], axis=1) + electron_friction(dm, star, layer) / speed


def fast_depth(dm: DarkMatter, star: Star, layer: Layer, speed: jax.Array) -> jax.Array:
    """The optical depth for losing momentum at `speed`, where a form factor leaves small angles."""
    t, weights = unit_rule(12)
    gas = medium(dm, star, layer, speed * t**2)
    tables = sum(speed ** (2 * k) * table for k, table in gas.opacity.items())
    opacity = jnp.abs(tables @ (16 * t**7 * weights)) / (1 + gas.ratio)
    return optical_depth(_total(dm, star, layer, opacity, speed))


def logit(count: jax.Array) -> jax.Array:
    """ln(ξ/(1 − ξ)), for the share ξ that an increasing `count` has reached of its last value."""
    return jnp.log(count[:-1]) - jnp.log(count[-1] - count[:-1])


def layout(dm: DarkMatter, body: Body, halo: AnyHalo) -> Layout:
    """The spacing of the grids for this particle, star and halo."""
    star, layer = body.star, profiles(body)
    gravity = layer.enclosed_mass / RADII**2
    potential = _running(gravity)
    variance = thermal_variance(dm, star, layer.temperature)
    # The optical depth for losing momentum, in right-angle collisions near the escape speed.
    gas = medium(dm, star, layer, jnp.ones(1))
    opacity = sum(jnp.abs(2.0**k * table[..., 0]) for k, table in gas.opacity.items())
    opacity = _total(dm, star, layer, opacity / (1 + gas.ratio), 2 * 2**0.5)
    depth = optical_depth(2 * opacity)
    # The e-folds by which the cloud has thinned: it follows the gas's temperature where that is
    # opaque, and keeps the centre's elsewhere.
    thick = depth / (3 + depth)
    folds = _running(gravity / (variance[0] + (variance - variance[0]) * thick))
    # The far tail needs cells only if it can reach the escape energy.
    well = (1 + potential[-1]) / variance[0]
    escapes = 1 / (1 + (well / _DEEPEST_WELL) ** 2)
    weights = _WIDE if body.wide else _NARROW
    launching = depth
    if dm.scattering.on_electrons:
        launching += _BROWNIAN_LAUNCH * optical_depth(electron_friction(dm, star, layer))
    launch = weights.launch(launching + 0.1)
    count = (
        weights.centre(folds)
        + (1 - escapes) * weights.cloud(folds)
        + escapes * (weights.tail(folds) + launch[0] - launch)
        + (weights.skin + (1 - escapes) * weights.opaque(depth[0])) * skin(depth)
        + weights.gap * jnp.log1p(potential / variance[0] / 30)
        + weights.potential * potential / potential[-1]
        + weights.radius * RADII
    )
    unit = speed_unit(star)
    fastest = fastest_arrival(halo, unit)
    columns = RADII + 0.5 * (1 - depth / depth[0])
    seen = depth[0]
    if body.wide:
        # A giant's escape speed falls through many e-folds between its core and its envelope, and
        # a planet can be far more or less opaque to the halo than to the cloud.
        core = jnp.interp(potential[-1] / 2, potential, RADII)
        count += _CORE * (jnp.log1p(RADII / core) - jnp.log1p(-potential / (1 + potential[-1])))
        fast = fast_depth(dm, star, layer, jnp.hypot(1.4, fastest / 5))
        count += _FAST_SKIN * skin(fast)
        seen += _THINNEST / _THIN_TO_THE_HALO * fast[0]
        columns += _CORE_COLUMNS * jnp.log1p(RADII / core)

    top = fastest**2 / 2 + _WARMEST * variance[0]
    below: Real = np.linspace(1.0, 0.0, 161)
    # A stream lies just under the top.
    crowded = 1.0 if body.wide else stream_share(halo)
    below = below * (1 + crowded * (1.1 * below / (below + 0.1) - 1))
    log_energies = jnp.log(top) - weights.span * below
    energies = jnp.exp(log_energies)
    arriving = arriving_below(halo, unit, energies)
    warm = weights.coolest + 1 / (1 / variance[0] + 5)
    # The unbound bins follow the halo, the evaporating particles, and then thin out.
    share = (
        jnp.sqrt(arriving / arriving[-1] + 1e-3 * energies / top)
        + weights.evaporating(energies / warm)
        + weights.spread * jnp.log1p(jnp.sqrt(energies / warm))
    )
    half = jnp.interp(0.5, layer.enclosed_mass, np.arange(len(RADII), dtype=float))
    if body.wide:
        # Powers of s could not show the shadow of a giant's core, and would leave it unshielded.
        # So J₀ follows the place where the collisions are, weighted by the speed there.
        felt = optical_depth(2 * opacity * jnp.sqrt(1 + potential[-1] - potential))
        edge = 2 * jnp.interp(-1 / (1 + 2 / felt[0]), -felt, RADII)
        row = jnp.interp(edge, RADII, np.arange(len(RADII), dtype=float))
        half = jnp.minimum(half, row)
    half_radius, half_potential = (
        jnp.interp(half, np.arange(len(RADII), dtype=float), x) for x in (RADII, potential)
    )
    outer = jnp.stack([_OUTER / (1 + (well / _SHALLOW_WELL) ** 6), _GRAZING(depth[0])])
    fastest_electron = crowding = None
    if dm.scattering.on_electrons:
        fastest_electron = _FASTEST_ELECTRON * jnp.sqrt(variance.max() * dm.mass / ELECTRON_MASS)
        crowding = 1 + 1.3 / (1 + launching[0] / 3)
    return Layout(
        radial=logit(count),
        columns=logit(columns),
        log_energies=log_energies,
        unbound=logit(jax.lax.cummax(share)),
        fastest=jnp.sqrt(2 * (potential[-1] + 1 + top)),
        half_radius=half_radius,
        half_escape=2 * (1 + potential[-1] - half_potential),
        outer=outer if star.edges is None else 0 * outer,
        boost=1 + _THINNEST / seen,
        fastest_electron=fastest_electron,
        crowding=crowding,
    )


def arriving_below(halo: AnyHalo, unit: jax.Array, energies: jax.Array) -> jax.Array:
    """∫ du f(u) w²/u [km/s] at the surface, over the particles below each of the energies."""
    speeds = unit * jnp.sqrt(2 * energies)
    return jnp.maximum(halo.integral(lambda u: u**2 + 2 * unit**2, speeds, _HALO_ORDER), 0.0)
