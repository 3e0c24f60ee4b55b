"""All the rates together, and the population that they leave (section 4.2)."""

import jax

from jaxsun.core.constants import SECONDS_PER_YEAR
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.paper.capture import capture
from jaxsun.models.paper.equilibrium import solve
from jaxsun.models.paper.evaporation import evaporation, evaporation_rate
from jaxsun.models.paper.extinction import PROCESSES, transmissions
from jaxsun.models.paper.interior import Interior
from jaxsun.models.population import Rates, depletion_after, number_after
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import contact, paper_law


def rates(dm: DarkMatter, inside: Interior, halo: AnyHalo) -> Rates:
    """The rates, and what they leave at the star's age."""
    return _after(inside.star.age, dm, inside, halo)


def population(
    dm: DarkMatter, inside: Interior, halo: AnyHalo, time: jax.Array | None = None
) -> jax.Array:
    """N after `time` [yr], or at the star's age."""
    return _after(inside.star.age if time is None else time, dm, inside, halo).population


def depletion(dm: DarkMatter, inside: Interior) -> jax.Array:
    """The depletion factor at the star's age."""
    return depletion_after(inside.star.age * SECONDS_PER_YEAR, evaporation_rate(dm, inside))


def annihilation_coefficient(dm: DarkMatter, inside: Interior) -> jax.Array:
    """A [1/s]."""
    return solve(dm, inside).annihilation(dm)


def _after(years: jax.Array, dm: DarkMatter, inside: Interior, halo: AnyHalo) -> Rates:
    cloud, sigma0 = solve(dm, inside), contact(dm).sigma0
    # A constant cross-section has one η for both processes.
    eta = transmissions(PROCESSES[: 2 if paper_law(dm).n else 1], dm, inside, halo)
    captured, thin, geometric = capture(dm, inside, halo, eta[0])
    parts = evaporation(dm, inside, cloud, eta[-1])
    weights = cloud.weights(sigma0)
    evaporated, seconds = weights @ parts, years * SECONDS_PER_YEAR
    remaining = depletion_after(seconds, evaporated)
    if dm.annihilation is None:
        number = captured * seconds * remaining
    else:
        number = number_after(seconds, captured, evaporated, cloud.annihilation(dm))
    return Rates(
        temperature=cloud.temperature,
        knudsen=cloud.knudsen(sigma0),
        lte_fraction=weights[1],
        capture=captured,
        capture_thin=thin,
        capture_geometric=geometric,
        evaporation=evaporated,
        evaporation_iso=parts[0],
        evaporation_lte=parts[1],
        depletion=remaining,
        population=number,
    )
