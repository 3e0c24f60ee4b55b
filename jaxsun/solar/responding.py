"""The Sun's response, by any model's heat transport."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.api import warning
from jaxsun.api.models import ModelChoice, Problem, chosen, posed
from jaxsun.bodies.suns import sun
from jaxsun.core import checks, precision
from jaxsun.core.constants import SOLAR_AGE
from jaxsun.core.types import Numbers, Real
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.fate import Fate, fate_of
from jaxsun.models.model import Model
from jaxsun.models.points import each_point
from jaxsun.numerics import blas
from jaxsun.particles.dark_matter import DarkMatter, asymmetric, require_elastic
from jaxsun.scattering import transport
from jaxsun.solar import opacity_change
from jaxsun.solar.cloud import no_cloud
from jaxsun.solar.coupling import Case, Setup, coupled_sun
from jaxsun.solar.evolution import Forcing, standard_sun
from jaxsun.solar.opacity_change import Linearised, OpacityChange
from jaxsun.solar.response import AGE, RADII, RADIUS, Response, captured_cloud, changes, respond
from jaxsun.solar.shells import Resolution
from jaxsun.solar.standard_inputs import BASELINES, ratio_kernel

EPOCHS = 3
_MOST_EPOCHS = 12
# The core makes and burns these, and the compact Sun does not follow them.
_BURNT = {"He3", "C12", "C13", "N14", "N15", "O17"}


def solar_response(
    dm: DarkMatter | None = None,
    *,
    opacity: OpacityChange | None = None,
    age: Numbers = SOLAR_AGE,
    halo: AnyHalo | None = None,
    model: ModelChoice = None,
    scheme: str | Model | None = None,
    evaporation: bool = True,
    radius: Numbers | None = None,
    resolution: Resolution | None = None,
    baseline: str = "AGSS09",
    epochs: int = EPOCHS,
) -> Response:
    """Evolve a compact Sun to today's luminosity, radius and Z/X, with and without a change.

    The model is solved in the evolving Sun. One with a `scheme` takes its rates of capture and
    evaporation from today's. Add the changes to a published model: the compact Sun is not one.

    Args:
        dm: the particle. Array values broadcast, and come before the radii in the result.
        opacity: a function from an array of temperatures [K] to δ ln κ.
        age: [yr], against the standard 4.57e9.
        halo: the default is `Halo()`.
        model: as in `rates`. One of your own needs the methods `heat` and `density`.
        scheme: of the heat transport, as in `heat_transport`.
        evaporation: False keeps every captured particle.
        radius: r/R up to 0.95, a number or a 1-D array. The default is every 0.005.
        resolution: the default is `Resolution()`.
        baseline: the composition of the published Sun, "AGSS09" or "GS98".
        epochs: the number of ages at which the model is solved.

    Returns:
        A `Response`. Its status is OUT_OF_RANGE above 100 GeV, if the sound speed changes by more
        than 5%, if the core convects, or if the gas leaves the range of the opacity's fit.
    """
    precision.require()
    setup = checked_setup(baseline, model, scheme, epochs, evaporation, resolution)
    radii = checks.number("radius", RADII if radius is None else radius, "r/R", RADIUS)
    if np.ndim(radii) > 1:
        raise ValueError(f"radius must be a number or a 1-D array; got the shape {radii.shape}")
    years = checks.number("age", age, "yr", AGE)
    if years.ndim:
        raise ValueError("age must be one number; map over several with jax.vmap")
    steps, problem = setup.resolution.steps, None
    if dm is not None:
        require_elastic(dm)
        problem = posed(dm, sun(setup.star), halo, setup.model)

    if problem is not None and setup.model.scheme is None:
        response = _coupled(problem, setup, radii, years, opacity_change.linearised(opacity))
    else:
        table = opacity_change.UNCHANGED if opacity is None else opacity_change.tabulate(opacity)
        cloud = no_cloud(steps + 1)
        if problem is not None:
            transport.covered(problem.dm, str(setup.model.scheme))
            cloud = captured_cloud(dm, halo, years, setup.model, float(evaporation), steps)
        response = respond(Forcing(years, table, cloud), setup.resolution, radii, baseline)

    if problem is not None and warning.is_due(problem, response):
        flags = dict(problem.caveats(problem.solve(["population"])))
        if problem.dm.annihilation is None:  # the Sun does answer to the heat that is conducted
            flags.pop("heats_star", None)
        warning.of_caveats(
            flags, ["capture", "cloud", "heat", *["evaporation"] * setup.evaporation]
        )
    return response


def checked_setup(
    baseline: str = "AGSS09",
    model: ModelChoice = None,
    scheme: str | Model | None = None,
    epochs: int = EPOCHS,
    evaporation: bool = True,
    resolution: Resolution | None = None,
) -> Setup:
    """The options of `solar_response` that are not numbers, with their defaults."""
    if not isinstance(epochs, int | np.integer) or not 2 <= epochs <= _MOST_EPOCHS:
        raise ValueError(f"epochs must be an integer from 2 to {_MOST_EPOCHS}; got {epochs!r}")
    resolution = Resolution() if resolution is None else resolution
    if not isinstance(resolution, Resolution):
        raise TypeError(f"resolution must be a jaxsun.solar.Resolution; got {resolution!r}")
    if not isinstance(evaporation, bool | np.bool_):
        raise ValueError(f"evaporation must be True or False; got {evaporation!r}")
    baseline, solver = checks.choice("baseline", baseline, BASELINES), chosen(model, scheme=scheme)
    if type(solver).heat is Model.heat:
        raise ValueError(
            f"the Sun cannot respond to the model {solver.name!r}, which gives no heat"
        )
    return Setup(baseline, solver, int(epochs), resolution, bool(evaporation))


def scatterer(dm: DarkMatter, setup: Setup) -> DarkMatter:
    """The particle without its annihilation, or `ValueError` if the Sun cannot respond to it."""
    if set(dm.species) <= _BURNT:
        raise ValueError(
            "the Sun's response does not follow the history of the nuclei that the core makes and "
            f"burns, so the targets must include another; got {', '.join(dm.species)}"
        )
    setup.model.prepare(dm, sun(setup.star))
    return asymmetric(dm)


def _coupled(
    problem: Problem, setup: Setup, radius: Real, years: Real, opacity: Linearised
) -> Response:
    standard = standard_sun(setup.resolution, fluid=True).today
    setup = setup._replace(model=setup.model.for_halo(problem.halo))

    def at(dm: DarkMatter, _: object, halo: AnyHalo) -> Response:
        fate = fate_of(dm, problem.star, halo)
        fate = fate._replace(mass=None) if isinstance(fate, Fate) else fate
        case = Case(scatterer(dm, setup), 0.0 if fate is None else fate, halo, years, opacity)
        today, modelled = coupled_sun(setup, jax.tree.map(_strong, case))
        valid = AGE.contains(years), checks.FINITE.contains(opacity.value), dm.valid(), halo.valid()
        kernel = ratio_kernel(setup.baseline)
        return changes(today, standard, radius, kernel, valid, dm.mass, modelled)

    with blas.one_thread():
        found = each_point(at, problem.dm, (years, opacity, radius), problem.halo)
    return found._replace(radius=jnp.asarray(radius))


def _strong(number: Any) -> Real:
    if checks.is_traced(number):
        return checks.widened(number).astype(np.float64)
    return np.asarray(number, np.float64)
