"""The Sun's response, by either model's heat transport."""

import numpy as np

from jaxsun.api import warning
from jaxsun.api.models import ModelChoice, chosen, posed
from jaxsun.bodies.suns import sun
from jaxsun.core import checks, precision
from jaxsun.core.constants import SOLAR_AGE
from jaxsun.core.types import Numbers
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.kinetic.model import Kinetic
from jaxsun.models.model import Model
from jaxsun.models.paper.model import Paper
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.solar.kinetic_response import checked_setup, kinetic_response
from jaxsun.solar.opacity_change import OpacityChange
from jaxsun.solar.response import RADII, RADIUS, Response, paper_response
from jaxsun.solar.shells import BASELINE, Resolution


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
) -> Response:
    """Evolve a compact Sun to today's luminosity, radius and Z/X, with and without a change.

    The kinetic model is solved in the evolving Sun. The paper's takes its rates of capture and
    evaporation from today's B16-AGSS09met. Add the changes to a published model: the compact Sun is
    not one.

    Args:
        dm: the particle. Array values broadcast, and come before the radii in the result.
        opacity: a function from an array of temperatures [K] to δ ln κ.
        age: [yr], against the standard 4.57e9.
        halo: the default is `Halo()`.
        model: as in `rates`: one of the two that are built in.
        scheme: of the heat transport, as in `heat_transport`.
        evaporation: False keeps every captured particle.
        radius: r/R up to 0.95, a number or a 1-D array. The default is every 0.005.
        resolution: the default is `Resolution()`.

    Returns:
        A `Response`. Its status is OUT_OF_RANGE above 100 GeV, if the sound speed changes by more
        than 5%, if the core convects, or if the gas leaves the range of the opacity's fit.
    """
    precision.require()
    model = chosen(model, scheme=scheme)
    radii = checks.number("radius", RADII if radius is None else radius, "r/R", RADIUS)
    if np.ndim(radii) > 1:
        raise ValueError(f"radius must be a number or a 1-D array; got the shape {radii.shape}")
    if dm is None:
        return paper_response(None, radii, opacity, age, halo, Paper(), evaporation, resolution)

    problem = posed(dm, sun(BASELINE), halo, model)
    # The Sun's equations take the particles as a formula or as a fluid, and not as a `Solution`.
    if isinstance(model, Paper):
        response = paper_response(dm, radii, opacity, age, halo, model, evaporation, resolution)
    elif isinstance(model, Kinetic):
        setup = checked_setup(model=model, evaporation=evaporation, resolution=resolution)
        response = kinetic_response(problem.dm, setup, radii, opacity, age, halo)
    else:
        raise ValueError(f'the Sun cannot respond to the model {model.name!r}; use model="kinetic"')
    if warning.is_due(problem, response):
        parts = ["capture", "cloud", "heat", *["evaporation"] * bool(evaporation)]
        problem.warn(problem.solve(["population"]), parts)
    return response
