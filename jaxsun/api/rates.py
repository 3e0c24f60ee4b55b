"""The whole star's rates, and the population that they leave."""

from collections.abc import Sequence

from jaxtyping import Array, Float

from jaxsun.api.calls import pointwise
from jaxsun.api.prepare import for_paper
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.types import Numbers
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.paper import capture, evaporation
from jaxsun.models.paper import rates as paper
from jaxsun.models.paper.evaporation_mass import evaporation_mass as paper_evaporation_mass
from jaxsun.models.population import Rates
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter

_rates = pointwise()(paper.rates)
_capture_rate = pointwise()(capture.capture_rate)
_evaporation_rate = pointwise()(evaporation.evaporation_rate)
_depletion = pointwise()(paper.depletion)
_population = pointwise(time=("yr", checks.NON_NEGATIVE))(paper.population)
_annihilation_coefficient = pointwise()(paper.annihilation_coefficient)
_evaporation_mass = pointwise()(paper_evaporation_mass)


def rates(
    dm: DarkMatter,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    quadrature: Quadrature | None = None,
) -> Rates:
    """Capture, evaporation and what is left, in one call: see `Rates`.

    Args:
        dm: the particle. For a plane, give it mass[:, None] and sigma0[None, :]: nearly all the
            work is then done once for each mass.
        star: the default is `sun()`.
        halo: the default is `Halo()`.
        quadrature: the default is `Quadrature()`.

    >>> out = rates(DarkMatter(mass=3.0, sigma0=1e-40, coupling="SD"))
    >>> f"{out.capture:.1e} per second, of which {out.depletion:.0%} stay"
    '9.7e+24 per second, of which 9% stay'
    """
    return _rates(*for_paper(dm, star, quadrature), halo)


def capture_rate(
    dm: DarkMatter,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """C = ∫ dV η ∫ du (w/u) f(u) Σ Ωᵢ⁻(w) [1/s] (eq. 3.1), at most the geometric limit."""
    return _capture_rate(*for_paper(dm, star, quadrature), halo)


def evaporation_rate(
    dm: DarkMatter, star: Star | None = None, *, quadrature: Quadrature | None = None
) -> Float[Array, "*batch"]:
    """E = (1 − 𝔣)E_iso + 𝔣E_LTE [1/s]: the chance per time that a captured particle escapes.

    Each part is ∫ dV η n ∫ dw f(w) Σ Ωᵢ⁺(w) (eqs. 4.1 and 4.4); `rates` returns them too.
    """
    return _evaporation_rate(*for_paper(dm, star, quadrature))


def depletion(
    dm: DarkMatter, star: Star | None = None, *, quadrature: Quadrature | None = None
) -> Float[Array, "*batch"]:
    """(1 − exp(−Et))/(Et) at the star's age: the share that evaporation leaves (eq. 4.8).

    It does not include annihilation; `population` does.
    """
    return _depletion(*for_paper(dm, star, quadrature))


def population(
    dm: DarkMatter,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    time: Numbers | None = None,
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """N(t) from dN/dt = C − EN − AN² (eq. 4.5), with N(0) = 0 and the rates of today's star.

    Args:
        time: t [yr]. The default is the star's age.
    """
    return _population(*for_paper(dm, star, quadrature), halo, time)


def annihilation_coefficient(
    dm: DarkMatter, star: Star | None = None, *, quadrature: Quadrature | None = None
) -> Float[Array, "*batch"]:
    """A = ⟨σv⟩ ∫ dV ((1 − 𝔣)n_iso + 𝔣 n_LTE)² [1/s]. There are AN²/2 annihilations per second."""
    return _annihilation_coefficient(*for_paper(dm, star, quadrature))


def evaporation_mass(
    sigma0: Numbers,
    interaction: str = "const",
    coupling: str = "SI",
    star: Star | None = None,
    *,
    targets: Sequence[str] | str | None = None,
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """The largest mass [GeV] at which the depletion factor is 0.5, or NaN if there is none.

    It is differentiated implicitly. The search covers 0.001 to 64 times kT_c R/GM, which for the
    Sun is 0.0007 to 41 GeV.

    Args:
        sigma0: σ₀ [cm²]. It, `interaction`, `coupling` and `targets` are `DarkMatter`'s.

    >>> round(float(evaporation_mass(1e-40, coupling="SD")), 2)
    3.25
    """
    dm = DarkMatter(1.0, sigma0, interaction, coupling, targets)
    return _evaporation_mass(*for_paper(dm, star, quadrature))
