"""The cross-sections of a particle's elastic and inelastic collisions, tabulated in q."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.bodies import nuclei
from jaxsun.bodies.nuclei import Target
from jaxsun.bodies.responses import responses
from jaxsun.core.constants import (
    ATOMIC_MASS_UNIT,
    GRAMS_PER_GEV,
    REFERENCE_MOMENTUM,
    REFERENCE_SPEED,
    SPEED_OF_LIGHT,
)
from jaxsun.models.orbits.geometry import Grid
from jaxsun.particles.contact import Contact
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.particles.inelastic import excites
from jaxsun.particles.interaction import Interaction
from jaxsun.particles.mediator import Mediator
from jaxsun.particles.moments import Anapole, ElectricDipole, MagneticDipole
from jaxsun.particles.operators import Operators

# [GeV]. The table is even in ln q + q/`_BEND`, which resolves the form factors' lobes.
SOFTEST, HARDEST, _BEND, _SIZE = 1e-9, 1.2, 0.02, 1024
_DENSE = np.geomspace(SOFTEST, HARDEST, 100_000)
_FIRST, _LAST = (np.log(q) + q / _BEND for q in (SOFTEST, HARDEST))
_MOMENTA = np.interp(np.linspace(_FIRST, _LAST, _SIZE), np.log(_DENSE) + _DENSE / _BEND, _DENSE)
# [GeV]. Well below this splitting, the form factors pass into those of elastic scattering.
_NEARLY_ELASTIC = 1e-5
# On bound orbits, the nuclei between two of these mass numbers count as one. The electron has 0.
_GROUPS = (0.5, 2, 8, 15.5, 19.5, 27.5, 37, 49, 57, 62, 68, 79.5, 98, 124, 147, 188, 220)
# The key of a term in v⊥², beside the powers of v².
TRANSVERSE = 99
_MOMENTS = Anapole, ElectricDipole, MagneticDipole

Tables = dict[int, Float[Array, "*target q"]]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Channel:
    """One kind of collision, on each of some targets."""

    tables: Tables  # dσ/dcosθ over μ² [cm²/GeV²], by the power of (v/c)²
    masses: Float[Array, "*target"]  # [GeV]
    numbers: Float[Array, "*target species"]  # of nuclei, in a gram of each of the grid's species
    splitting: Float[Array, "*target"]  # [GeV]
    long_range: bool = field(metadata={"static": True})

    def signed(self, sign: jax.Array) -> "Channel":
        """Itself for 1, and for −1 the collision that undoes it."""
        return replace(self, splitting=sign * self.splitting)


class Channels(NamedTuple):
    """A particle's channels, of which one may be None. `inelastic` is that of the halo's state."""

    elastic: Channel | None
    inelastic: Channel | None


def place_of(q: jax.Array) -> jax.Array:
    """Where q [GeV] lies in a table."""
    return (jnp.log(q) + q / _BEND - _FIRST) * ((_SIZE - 1) / (_LAST - _FIRST))


def channels_of(dm: DarkMatter, grid: Grid, own: tuple[str, ...]) -> tuple[Channels, Channels]:
    """For each nucleus, and for groups of them. `own` are the nuclei that the star itself lists."""
    whole = dm.scattering
    elastic = [x for x in getattr(whole, "parts", [whole]) if x.inelastic is None]
    pairs = [(x, _among(grid, x.species(own))) for x in elastic]
    found = [_channel(pairs, dm.mass, None, grid), (None, None)]
    if (part := whole.inelastic) is not None:
        names = part.species(grid.species)
        pairs = [(x, tuple(n for n in names if excites(x, nuclei.target(n)))) for x in part.pieces]
        found[1] = _channel(pairs, dm.mass, part.splitting, grid)
    each, grouped = zip(*found, strict=True)
    return Channels(*each), Channels(*grouped)


def _among(grid: Grid, names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in grid.species if name in names)


def _channel(
    pieces: list[tuple[Interaction, tuple[str, ...]]],
    mass: jax.Array,
    splitting: jax.Array | None,
    grid: Grid,
) -> tuple[Channel | None, Channel | None]:
    """From interactions and the targets of each. Without a splitting, it is elastic."""
    if not (names := _among(grid, tuple(name for _, own in pieces for name in own))):
        return None, None
    isotopes = splitting is not None and any(isinstance(x, Operators) for x, _ in pieces)
    targets = {name: _isotope(name) if isotopes else nuclei.target(name) for name in names}
    helm = None if splitting is None else -jnp.expm1(-((splitting / _NEARLY_ELASTIC) ** 2))
    tables: Tables = {}
    for piece, own in (pair for pair in pieces if pair[1]):
        spread = np.array([[name == x for x in own] for name in names], dtype=float)
        for k, table in _tables(piece, [targets[x] for x in own], mass, helm, grid).items():
            tables[k] = tables.get(k, 0.0) + (table if own == names else spread @ table)
    masses = np.array([target.mass for target in targets.values()])
    columns = np.array([[name == x for x in grid.species] for name in names], dtype=float)
    each = Channel(
        tables,
        jnp.asarray(masses),
        jnp.asarray(columns / (GRAMS_PER_GEV * masses[:, None])),
        jnp.full(len(names), 0.0 if splitting is None else splitting, float),
        any(piece.long_range for piece, _ in pieces),
    )
    return each, _grouped(each, np.digitize(nuclei.targets(names).mass_number, _GROUPS), grid)


def _isotope(name: str) -> Target:
    """An element with tabulated responses is the one isotope of that table, of A atomic units."""
    target = nuclei.target(name)
    if (table := responses(target)) is None or table.nucleons == 1:
        return target
    return target._replace(mass=table.nucleons * ATOMIC_MASS_UNIT, mass_number=table.nucleons)


def _tables(
    piece: Interaction, targets: list[Target], mass: jax.Array, helm: jax.Array | None, grid: Grid
) -> Tables:
    """One interaction's. `helm` is how far Helm's full form replaces the elastic form factor."""
    rows = nuclei.Targets((), *np.array([target[1:] for target in targets], dtype=float).T)
    q2, full = _MOMENTA**2, nuclei.full_helm(rows.mass_number[:, None], _MOMENTA[None])
    reduced2 = ((mass * rows.mass / (mass + rows.mass)) ** 2)[:, None]
    gaussian = np.exp(-nuclei.helm_slope(rows.mass)[:, None] * q2[None])
    if isinstance(piece, Contact):  # all its targets at once, which compiles far sooner
        law, own = piece.power_law, gaussian if piece.coupling == "SI" else np.ones_like(full)
        shape = (q2[None] / REFERENCE_MOMENTUM**2) ** law.momentum_power
        shape = shape * (own if helm is None else own + helm * (full - own))
        unit = piece.sigma0 * (SPEED_OF_LIGHT / REFERENCE_SPEED) ** (2 * law.speed_power)
        return {law.speed_power: unit * piece.enhancement(mass, rows)[:, None] / reduced2 * shape}

    reached = np.array([piece.scatters_on(target) for target in targets])
    found = [piece.terms(mass, x, q2, grid.screening) for x in targets if piece.scatters_on(x)]
    index = np.maximum(np.cumsum(reached) - 1, 0)
    tables: Tables = {
        k: jnp.stack([terms.get(k, np.zeros(_SIZE)) for terms in found])[index]
        * (reached.astype(float)[:, None] / reduced2)
        for k in sorted({k for terms in found for k in terms})
    }
    if isinstance(piece, (Operators, *_MOMENTS)) and 1 in tables:  # their v² is that in v⊥²
        tables[TRANSVERSE] = tables.pop(1)
        tables[0] += q2[None] / (4 * reduced2) * tables[TRANSVERSE]
    if helm is not None and isinstance(piece, (Mediator, *_MOMENTS)):
        tables = {k: x + helm * (x * (full / gaussian) - x) for k, x in tables.items()}
    if helm is not None and isinstance(piece, Operators) and not reached.all():
        for k, term in piece.coherent_terms(rows, jnp.asarray(q2)).items():
            key = TRANSVERSE if k else 0
            tables[key] = tables.get(key, 0.0) + helm * term * np.where(reached[:, None], 0.0, full)
    return tables


def _grouped(each: Channel, group: np.ndarray, grid: Grid) -> Channel:
    """A group has its members' summed cross-section, and their mean mass and profile."""
    members = (np.unique(group)[:, None] == group[None]).astype(float)
    counts = members * (each.numbers @ grid.layers.grams.sum(axis=0))[None]
    counts /= counts.sum(axis=1, keepdims=True)
    # The cross-sections at a q below the first zero of any form factor, and at a typical speed.
    typical = int(np.searchsorted(_MOMENTA, 0.03))
    parts = (
        x[:, typical] * (2 * grid.well) ** (1 if k == TRANSVERSE else k)
        for k, x in each.tables.items()
    )
    weights = counts * (jnp.abs(sum(parts)) * 1e40 + 1e-60)[None]
    weights /= weights.sum(axis=1, keepdims=True)
    return replace(
        each,
        tables={k: counts @ table for k, table in each.tables.items()},
        masses=weights @ each.masses,
        numbers=(weights / counts.sum(axis=0)[None]) @ each.numbers,
        splitting=each.splitting[: len(members)],
    )
