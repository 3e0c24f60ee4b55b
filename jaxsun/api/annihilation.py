"""The rate of annihilations in the star, and how near it is to equilibrium with capture."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxsun.api.models import ModelChoice, posed
from jaxsun.bodies.star import Star
from jaxsun.core.types import Numbers
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.arguments import resolve
from jaxsun.models.population import ANNIHILATION, Annihilation, SelfCapture
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter


def annihilation_rate(
    dm: DarkMatter,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    model: ModelChoice = None,
    time: Numbers | None = None,
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """Γ = AN²/2 [1/s], with evaporation, and without assuming equilibrium.

    The arguments are those of `population`, and `dm` needs an `annihilation`. The function
    `annihilation` adds the equilibration time and 2Γ/C.

    >>> dm = DarkMatter(100.0, 1e-40, coupling="SD", annihilation=3e-26)
    >>> f"{annihilation_rate(dm, model='paper'):.0e} per second"
    '3e+22 per second'
    """
    return annihilation(dm, star, halo, model=model, time=time, quadrature=quadrature).rate


def annihilation(
    dm: DarkMatter,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    model: ModelChoice = None,
    time: Numbers | None = None,
    quadrature: Quadrature | None = None,
) -> Annihilation:
    """Γ, the equilibration time and 2Γ/C. The arguments are those of `annihilation_rate`."""
    require_annihilation(dm)
    problem = posed(dm, star, halo, model, quadrature=quadrature)
    return Annihilation(*problem.answer(*ANNIHILATION, time=time))


def require_annihilation(dm: DarkMatter) -> None:
    """Refuse an asymmetric particle, whose Γ of 0 would pass for a result."""
    if resolve("dm", dm).annihilation is None:
        raise ValueError(
            "the particle does not annihilate; give its ⟨σv⟩ [cm³/s], as in "
            "DarkMatter(..., annihilation=3e-26)"
        )


def antiparticle_population(
    dm: DarkMatter,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    model: ModelChoice = None,
    time: Numbers | None = None,
) -> Float[Array, "*batch"]:
    """The antiparticles among the `population`, whose arguments it takes."""
    if (fraction := resolve("dm", dm).antiparticle_fraction) is None:
        raise ValueError("the particle is self-conjugate; give it an antiparticle_fraction")
    problem = posed(dm.replace(antiparticle_fraction=fraction), star, halo, model)
    total, rare = problem.answer("population", "minority", time=time)
    return jnp.where(jnp.broadcast_to(fraction, rare.shape) <= 0.5, rare, total - rare)


def self_capture(
    dm: DarkMatter,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    model: ModelChoice = None,
) -> SelfCapture:
    """The terms that a `self_interaction` adds to dN/dt. The arguments are those of `rates`."""
    if resolve("dm", dm).self_interaction is None:
        raise ValueError("the particle does not capture its own kind; give it a self_interaction")
    names = "population", "self_capture", "self_ejection", "self_cover"
    _, gain, loss, cover = posed(dm, star, halo, model).answer(*names)
    return SelfCapture(gain, loss, 1 / cover)
