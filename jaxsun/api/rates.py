"""The whole star's rates, and the population that they leave."""

from collections.abc import Sequence
from typing import Literal, overload

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxsun.api import kinetic
from jaxsun.api.arguments import resolve
from jaxsun.api.calls import pointwise
from jaxsun.api.capture import geometric_capture_rate, thin_capture_rate
from jaxsun.api.kinetic import Model
from jaxsun.api.prepare import for_paper, on_grid
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.types import Numbers
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.kinetic.cloud import KineticRates
from jaxsun.models.kinetic.options import Kinetic
from jaxsun.models.paper import capture, evaporation
from jaxsun.models.paper import rates as paper
from jaxsun.models.paper.evaporation_mass import evaporation_mass as paper_evaporation_mass
from jaxsun.models.population import Rates
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.particles.interaction import Interaction
from jaxsun.particles.power_laws import PowerLaw

_TIME = "yr", checks.NON_NEGATIVE

paper_rates = on_grid(paper.rates)
_capture_rate = on_grid(capture.capture_rate)
_evaporation_rate = on_grid(evaporation.evaporation_rate)
_depletion = on_grid(paper.depletion)
_population = on_grid(paper.population, time=_TIME)
paper_annihilation = pointwise()(paper.annihilation_coefficient)
_evaporation_mass = on_grid(paper_evaporation_mass)


@overload
def rates(
    dm: DarkMatter,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    model: Literal["kinetic"] | Kinetic,
    quadrature: Quadrature | None = None,
) -> KineticRates: ...


@overload
def rates(
    dm: DarkMatter,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    model: Literal["paper"] | None = None,
    quadrature: Quadrature | None = None,
) -> Rates: ...


def rates(
    dm: DarkMatter,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    model: Model = None,
    quadrature: Quadrature | None = None,
) -> Rates | KineticRates:
    """Capture, evaporation and what is left, in one call: see `Rates` and `KineticRates`.

    Args:
        dm: the particle. For a plane, give it mass[:, None] and sigma0[None, :]: in the paper's
            model, nearly all the work is then done once for each mass.
        star: the default is `sun()`.
        halo: the default is `Halo()`.
        model: "paper", or "kinetic" for the Boltzmann equation, or a `Kinetic` with its resolution.
            The default is "paper" for a type given by name, and "kinetic" for an `Interaction`.
        quadrature: of the paper's model and of thin capture. The default is `Quadrature()`.

    >>> out = rates(DarkMatter(mass=3.0, sigma0=1e-40, coupling="SD"))
    >>> f"{out.capture:.1e} per second, of which {out.depletion:.0%} stay"
    '9.7e+24 per second, of which 9% stay'
    """
    if options := kinetic.chosen(model, dm):
        cloud = kinetic.solved(dm, star, halo, options)
        remaining, number = kinetic.left(dm, cloud, resolve("star", star).age)
        fields = {
            "capture_thin": thin_capture_rate(dm, star, halo, quadrature=quadrature),
            "capture_geometric": geometric_capture_rate(dm, star, halo, quadrature=quadrature),
            "depletion": remaining,
            "population": number,
        } | cloud._asdict()
        return KineticRates(*jnp.broadcast_arrays(*(fields[x] for x in KineticRates._fields)))
    return paper_rates(*for_paper(dm, star, quadrature), halo)


def capture_rate(
    dm: DarkMatter,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    model: Model = None,
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """C [1/s]: the rate at which halo particles join the cloud. The arguments are those of `rates`.

    The paper's is ∫ dV η ∫ du (w/u) f(u) Σ Ωᵢ⁻(w) (eq. 3.1), at most the geometric limit.
    """
    if options := kinetic.chosen(model, dm):
        return kinetic.shaped(dm, kinetic.solved(dm, star, halo, options).capture)
    return _capture_rate(*for_paper(dm, star, quadrature), halo)


def evaporation_rate(
    dm: DarkMatter,
    star: Star | None = None,
    *,
    model: Model = None,
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """E [1/s]: the chance per time that a captured particle escapes.

    The paper's is (1 − 𝔣)E_iso + 𝔣E_LTE, where each part is ∫ dV η n ∫ dw f(w) Σ Ωᵢ⁺(w) (eqs. 4.1
    and 4.4); `rates` returns them too.
    """
    if options := kinetic.chosen(model, dm):
        return kinetic.shaped(dm, kinetic.solved(dm, star, None, options).evaporation)
    return _evaporation_rate(*for_paper(dm, star, quadrature))


def depletion(
    dm: DarkMatter,
    star: Star | None = None,
    *,
    model: Model = None,
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """(1 − exp(−Et))/(Et) at the star's age: the share that evaporation leaves (eq. 4.8).

    It does not include annihilation; `population` does.
    """
    if options := kinetic.chosen(model, dm):
        cloud = kinetic.solved(dm, star, None, options)
        return kinetic.left(dm, cloud, resolve("star", star).age)[0]
    return _depletion(*for_paper(dm, star, quadrature))


def population(
    dm: DarkMatter,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    model: Model = None,
    time: Numbers | None = None,
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """N(t) from dN/dt = C − EN − AN² (eq. 4.5), with N(0) = 0 and the rates of today's star.

    Args:
        time: t [yr]. The default is the star's age.
    """
    if options := kinetic.chosen(model, dm):
        years = resolve("star", star).age if time is None else checks.number("time", time, *_TIME)
        return kinetic.left(dm, kinetic.solved(dm, star, halo, options), years)[1]
    return _population(*for_paper(dm, star, quadrature), halo, time)


def annihilation_coefficient(
    dm: DarkMatter,
    star: Star | None = None,
    *,
    model: Model = None,
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """A = ⟨σv⟩ ∫ dV n² [1/s], for the n of `cloud_density`.

    There are AN²/2 annihilations per second.
    """
    if options := kinetic.chosen(model, dm):
        return kinetic.annihilation_coefficient(dm, kinetic.solved(dm, star, None, options))
    return paper_annihilation(*for_paper(dm, star, quadrature))


def evaporation_mass(
    sigma0: Numbers,
    interaction: str | PowerLaw | Interaction = "const",
    coupling: str = "SI",
    star: Star | None = None,
    *,
    model: Model = None,
    targets: Sequence[str] | str | None = None,
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """The largest mass [GeV] at which the depletion factor is 0.5, or NaN if there is none.

    It is differentiated implicitly. In the Sun, the search covers 0.0007 to 41 GeV for the paper's
    model, and 0.07 to 8 GeV for the kinetic one. The limits scale with kT_c R/GM, or in a
    body with its own panels with the highest T over the central v_esc².

    Args:
        sigma0: σ₀ [cm²]. It, `interaction`, `coupling` and `targets` are `DarkMatter`'s. With an
            `Interaction`, it is the strength to which that is scaled.
        model: as in `rates`.

    >>> round(float(evaporation_mass(1e-40, coupling="SD")), 2)
    3.25
    """
    if isinstance(interaction, Interaction):
        dm = DarkMatter(1.0, None, interaction.with_strength(sigma0), coupling, targets)
    else:
        dm = DarkMatter(1.0, sigma0, interaction, coupling, targets)
    if options := kinetic.chosen(model, dm):
        return kinetic.evaporation_mass(dm, star, options)
    return _evaporation_mass(*for_paper(dm, star, quadrature))
