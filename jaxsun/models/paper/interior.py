"""All that the rates need of a star, apart from the particle's numbers and the halo.

In a thick star, the rates come from a thin layer, which takes a fine grid to resolve. Their costly
factors vary slowly, so they are evaluated at fewer points and then interpolated.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np

from jaxsun.bodies.star import Star
from jaxsun.halos.halo import AnyHalo
from jaxsun.halos.maxwellian import Halo
from jaxsun.models.paper import resolution, sampling
from jaxsun.models.paper.shells import (
    Shells,
    escape_speeds,
    from_first_target,
    has_targets,
    panels_of,
    shells,
    surface_potential,
)
from jaxsun.numerics.arrays import arrays_of
from jaxsun.numerics.panels import Panels
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.particles.power_laws import PowerLaw
from jaxsun.scattering.cross_sections import contact


class Gas(NamedTuple):
    """What shapes the cloud. After `binding`, the profiles are on the fine grid."""

    coarse: Shells
    binding: jax.Array  # φ and ∫ dφ/T from the centre, over (r/R)² [(km/s)² and (km/s)²/K]
    number_density: jax.Array  # [1/cm³], a row for each target
    volume: jax.Array  # [cm³]
    temperature: jax.Array  # [K]
    potential: jax.Array  # φ, from the first node that has targets [(km/s)²]

    @property
    def numbers(self) -> jax.Array:
        """How many of each target each node stands for."""
        return self.number_density * self.volume[None]


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Interior:
    """A star that is prepared for the paper's model, for some targets and orders."""

    star: Star
    quadrature: Quadrature = field(metadata={"static": True})
    usable: jax.Array  # 1 if the star's numbers are allowed and it holds the targets, or else 0
    gas: Gas
    escape: jax.Array  # v_esc on the coarse grid [km/s]
    log_escape: jax.Array  # ln(v_esc s/km) on the fine grid
    barrier: jax.Array  # there, ∫ dφ/T from the centre, plus v_esc²/2T [(km/s)²/K]
    well: jax.Array  # v_esc²/2 at the centre [(km/s)²]
    capture: sampling.Samples
    evaporation: sampling.Samples
    isothermal: jax.Array  # 1 for the samples of `evaporation` that are not of the LTE cloud
    edges: resolution.Edges

    @property
    def panels(self) -> Panels:
        """The star's. Its own are traced with it, and the Sun's are constants."""
        return panels_of(self.star)

    def valid(self) -> jax.Array:
        """Whether its results mean anything."""
        return self.usable > 0

    def sets_in_sharply(self, dm: DarkMatter, halo: AnyHalo) -> jax.Array:
        """Whether capture from this halo does."""
        return resolution.sets_in_sharply(contact(dm).power_law.n, self.log_escape, halo)

    def is_gentle(self, law: PowerLaw, halo: AnyHalo | None) -> bool:
        """Whether a concrete star and halo, if any, are known to leave nothing unresolved."""
        if np.asarray(self.edges.rough):
            return False
        if not isinstance(halo, Halo):  # a table's steepness would need a compilation
            return halo is None
        logs, halo = jax.tree.map(np.asarray, (self.log_escape, halo))
        return not resolution.sets_in_sharply(law.n, logs, halo).any()


def gas(star: Star, species: tuple[str, ...], quadrature: Quadrature) -> Gas:
    """The star at the two radial orders of `quadrature`."""
    orders = quadrature.local, quadrature.radius
    return _gas(star, species, *(shells(star, species, order) for order in orders))


def _gas(star: Star, species: tuple[str, ...], coarse: Shells, fine: Shells) -> Gas:
    pulls = arrays_of(coarse.gravity).stack([coarse.gravity, coarse.gravity / coarse.temperature])
    potential = fine.inside @ fine.gravity
    return Gas(
        coarse=coarse,
        binding=pulls @ (coarse.inside.T / coarse.radius[None] ** 2),
        number_density=fine.number_density.T,
        volume=fine.volume,
        temperature=fine.temperature,
        potential=from_first_target(potential, star, species),
    )


def interior(star: Star, species: tuple[str, ...], quadrature: Quadrature) -> Interior:
    """The star, for these targets. A star of NumPy arrays is prepared in NumPy."""
    orders = quadrature.local, quadrature.radius
    coarse, fine = (shells(star, species, order) for order in orders)
    escape = escape_speeds(fine, star)
    panels = panels_of(star)
    samples, isothermal = sampling.for_evaporation(escape, fine.temperature, orders[0], panels)
    return Interior(
        star=star,
        quadrature=quadrature,
        usable=(star.valid() & has_targets(star, species)).astype(float),
        gas=_gas(star, species, coarse, fine),
        escape=escape_speeds(coarse, star),
        log_escape=arrays_of(escape).log(escape),
        barrier=fine.inside @ (fine.gravity / fine.temperature)
        + escape**2 / (2 * fine.temperature),
        well=surface_potential(star) + panels.rule(quadrature.radius)[1] @ fine.gravity,
        capture=sampling.in_speed(escape, 3 * quadrature.local),
        evaporation=samples,
        isothermal=isothermal.astype(float),
        edges=resolution.edges(star, species, coarse, fine),
    )
