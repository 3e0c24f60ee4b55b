"""The paper's solution at one point (sections 2 to 4)."""

import jax
import jax.numpy as jnp

from jaxsun.core.constants import THERMAL
from jaxsun.halos.halo import AnyHalo
from jaxsun.models import depletion
from jaxsun.models.fate import Fate, fate_of, feels_its_cloud
from jaxsun.models.paper.capture import capture
from jaxsun.models.paper.equilibrium import solve
from jaxsun.models.paper.evaporation import evaporation, evaporation_rate
from jaxsun.models.paper.extinction import PROCESSES, transmissions
from jaxsun.models.paper.interior import Interior
from jaxsun.models.paper.shells import surface_potential
from jaxsun.models.population import needs, populated
from jaxsun.models.solution import Solution
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import contact, paper_law

# The masses that may evaporate, over kT_c R/GM.
_LIGHTEST, _HEAVIEST = 1e-3, 64.0
# The depth of the Sun's well, over GM/R.
_SOLAR_WELL = 5.0
# Of ln E at the evaporation mass.
_TOLERANCE = 1e-11


def solution(
    dm: DarkMatter,
    inside: Interior,
    halo: AnyHalo,
    parts: tuple[str, ...],
    time: jax.Array | None = None,
) -> Solution:
    """The `populated` solution at `time` [yr], or at the star's age.

    `parts` are those of "capture", "evaporation" and "overlap" to compute. The others are 0.
    """
    sigma0, zero = contact(dm).sigma0, jnp.zeros(())
    captured, evaporated, overlap = zero, zero, zero
    details: dict[str, jax.Array] = {}
    # A constant cross-section has one η for both processes.
    processes = tuple(x for x in PROCESSES if x in parts)[: 2 if paper_law(dm).n else 1]
    if processes:
        eta = transmissions(processes, dm, inside, halo)
    if "capture" in parts:
        captured, thin, geometric = capture(dm, inside, halo, eta[0])
        details |= {"capture_thin": thin, "capture_geometric": geometric}
    if parts != ("capture",):
        cloud = solve(dm, inside)
    if "evaporation" in parts:
        of_clouds, weights = evaporation(dm, inside, cloud, eta[-1]), cloud.weights(sigma0)
        evaporated = weights @ of_clouds
        details |= {
            "temperature": cloud.temperature,
            "knudsen": cloud.knudsen(sigma0),
            "lte_fraction": weights[1],
            "evaporation_iso": of_clouds[0],
            "evaporation_lte": of_clouds[1],
        }
    fate = fate_of(dm, inside.star, halo)
    if "overlap" in parts:
        details |= {"temperature": cloud.temperature} if isinstance(fate, Fate) else {}
        overlap = cloud.mixed_overlap(sigma0)
    years = inside.star.age if time is None else time
    return populated(Solution(captured, evaporated, overlap, details), fate, years)


def quantities(
    dm: DarkMatter,
    inside: Interior,
    halo: AnyHalo,
    wanted: tuple[str, ...],
    time: jax.Array | None = None,
) -> list[jax.Array]:
    """Some numbers of `solution`. The compiler drops the work for the others."""
    found = solution(dm, inside, halo, needs(wanted, feels_its_cloud(dm)), time)
    return [found[name] for name in wanted]


def evaporation_mass(dm: DarkMatter, inside: Interior) -> jax.Array:
    """`depletion.evaporation_mass` [GeV], with the whole search in one program."""
    star = inside.star
    natural = THERMAL * star.temperature[0] / surface_potential(star)
    if star.edges is not None:  # a dense core lies far deeper than the Sun's
        natural = THERMAL * star.temperature.max() * _SOLAR_WELL / inside.well
    masses = _LIGHTEST * natural, _HEAVIEST * natural
    return depletion.evaporation_mass(evaporation_rate, dm, inside, star.age, masses, _TOLERANCE)
