"""The rate of annihilations in the star, and how near it is to equilibrium with capture."""

import jax
from jaxtyping import Array, Float

from jaxsun.api import kinetic
from jaxsun.api.arguments import resolve
from jaxsun.api.kinetic import Model
from jaxsun.api.rates import annihilation_coefficient, rates
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.constants import SECONDS_PER_YEAR
from jaxsun.core.types import Numbers
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.population import Annihilation, annihilation_after
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter


def annihilation_rate(
    dm: DarkMatter,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    model: Model = None,
    time: Numbers | None = None,
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """Γ = AN²/2 [1/s], with evaporation, and without assuming equilibrium.

    The arguments are those of `population`, and `dm` needs an `annihilation`. The function
    `annihilation` adds the equilibration time and 2Γ/C.

    >>> dm = DarkMatter(100.0, 1e-40, coupling="SD", annihilation=3e-26)
    >>> f"{annihilation_rate(dm):.0e} per second"
    '3e+22 per second'
    """
    return annihilation(dm, star, halo, model=model, time=time, quadrature=quadrature).rate


def annihilation(
    dm: DarkMatter,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    model: Model = None,
    time: Numbers | None = None,
    quadrature: Quadrature | None = None,
) -> Annihilation:
    """Γ, the equilibration time and 2Γ/C. The arguments are those of `annihilation_rate`."""
    require_annihilation(dm)
    if time is None:
        time = resolve("star", star).age
    else:
        time = checks.number("time", time, "yr", checks.NON_NEGATIVE)
        checks.broadcastable(dm.numbers() | {"time": time})
    if options := kinetic.chosen(model, dm):
        cloud = kinetic.solved(dm, star, halo, options)
        coefficient = kinetic.annihilation_coefficient(dm, cloud)
        return _after(time, cloud.capture, cloud.evaporation, coefficient)
    out = rates(dm, star, halo, model="paper", quadrature=quadrature)
    coefficient = annihilation_coefficient(dm, star, model="paper", quadrature=quadrature)
    return _after(time, out.capture, out.evaporation, coefficient)


def require_annihilation(dm: DarkMatter) -> None:
    """Refuse an asymmetric particle, whose Γ of 0 would pass for a result."""
    if resolve("dm", dm).annihilation is None:
        raise ValueError(
            "the particle does not annihilate; give its ⟨σv⟩ [cm³/s], as in "
            "DarkMatter(..., annihilation=3e-26)"
        )


@jax.jit
def _after(
    years: Numbers, capture: jax.Array, evaporation: jax.Array, coefficient: jax.Array
) -> Annihilation:
    years = checks.widened(years)
    seconds = checks.nan_unless(checks.NON_NEGATIVE.contains(years), years) * SECONDS_PER_YEAR
    return annihilation_after(seconds, capture, evaporation, coefficient)
