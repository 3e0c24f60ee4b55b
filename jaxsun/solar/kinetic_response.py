"""The change that particles of the kinetic model make in a calibrated Sun."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.bodies.suns import sun
from jaxsun.core import checks
from jaxsun.core.constants import SOLAR_AGE
from jaxsun.core.types import Numbers, Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.arguments import resolve
from jaxsun.models.fate import Fate, fate_of
from jaxsun.models.kinetic.model import Kinetic
from jaxsun.models.points import each_point
from jaxsun.numerics.programs import Program
from jaxsun.particles.dark_matter import DarkMatter, asymmetric
from jaxsun.solar import opacity_change
from jaxsun.solar.coupling import Case, Setup, coupled_sun
from jaxsun.solar.evolution import Forcing, evolve, standard_sun
from jaxsun.solar.fluid import no_fluid
from jaxsun.solar.observables import Observables
from jaxsun.solar.opacity_change import OpacityChange
from jaxsun.solar.response import AGE, Response, changes, checked_evolution
from jaxsun.solar.shells import Resolution

EPOCHS = 3
_MOST_EPOCHS = 12
# The built-in Sun of each baseline's composition, in which the kinetic model is solved.
STARS = {"AGSS09": "B16-AGSS09met", "GS98": "B16-GS98"}
# The core makes and burns these, and the compact Sun does not follow them.
_BURNT = {"He3", "C12", "C13", "N14", "N15", "O17"}


def checked_setup(
    baseline: str = "AGSS09",
    model: Kinetic | None = None,
    epochs: int = EPOCHS,
    evaporation: bool = True,
    resolution: Resolution | None = None,
) -> Setup:
    """The options of the full likelihood that are not numbers, with their defaults."""
    if not isinstance(model, Kinetic | None):
        raise TypeError(f"model must be a Kinetic, such as js.Kinetic(cells=54); got {model!r}")
    if not isinstance(epochs, int | np.integer) or not 2 <= epochs <= _MOST_EPOCHS:
        raise ValueError(f"epochs must be an integer from 2 to {_MOST_EPOCHS}; got {epochs!r}")
    resolution = checked_evolution(SOLAR_AGE, evaporation, resolution)[1]
    star = STARS[checks.choice("baseline", baseline, STARS)]
    return Setup(star, model or Kinetic(), int(epochs), resolution, bool(evaporation))


def without_annihilation(dm: DarkMatter) -> DarkMatter:
    """The particle as the kinetic model takes it, or `ValueError` if the Sun lacks its targets."""
    if set(resolve("dm", dm).species) <= _BURNT:
        raise ValueError(
            "the Sun's response does not follow the history of the nuclei that the core makes and "
            f"burns, so the targets must include another; got {', '.join(dm.species)}"
        )
    return asymmetric(dm)


def kinetic_response(
    dm: DarkMatter | None,
    setup: Setup,
    radius: Real,
    opacity: OpacityChange | None = None,
    age: Numbers = SOLAR_AGE,
    halo: AnyHalo | None = None,
) -> Response:
    """The response at r/R = `radius`. The numbers of `dm` and `halo` broadcast."""
    years = checked_evolution(age, setup.evaporation, setup.resolution)[0]
    change, halo = opacity_change.linearised(opacity), resolve("halo", halo)
    standard = standard_sun(setup.resolution, fluid=True)
    valid = AGE.contains(years) & jnp.isfinite(change.value).all()
    if dm is None:
        empty = no_fluid(setup.resolution.steps + 1, setup.resolution.shells)
        _, today, modelled = evolve(Forcing(years, change.table(), empty), standard.life)
        response = _changes(today, standard.today, radius, valid, 0.0, modelled)
        return response._replace(radius=jnp.asarray(radius))
    without_annihilation(dm)

    def at(dm: DarkMatter, _: object, halo: AnyHalo) -> Response:
        fate = fate_of(dm, sun(setup.star), halo)
        fate = fate._replace(mass=None) if isinstance(fate, Fate) else fate
        fate = np.zeros(()) if fate is None else fate
        case = jax.tree.map(_strong, Case(without_annihilation(dm), fate, halo, years, change))
        today, modelled = coupled_sun(setup, case)
        allowed = valid & dm.valid() & halo.valid()
        return _changes(today, standard.today, radius, allowed, dm.mass, modelled > 0)

    shared = years, change, radius
    return each_point(at, dm, shared, halo)._replace(radius=jnp.asarray(radius))


def _strong(number: Any) -> Real:
    return checks.widened(number).astype(np.float64)


@Program
def _changes(today: Observables, standard: Observables, *rest: Any) -> Response:
    return changes(today, standard, *rest)
