"""The parts and the limits of the capture rate."""

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxsun.api.arguments import SPEED, resolve
from jaxsun.api.calls import pointwise
from jaxsun.api.prepare import for_paper, for_target, for_thin_capture, on_grid
from jaxsun.bodies import nuclei
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.types import Numbers
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.paper import capture, saturation
from jaxsun.models.thin import thin_capture, thin_capture_by_species
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.contact import Contact
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import targets

_omega_minus = pointwise(speed=SPEED, escape_speed=SPEED)(capture.omega_minus)
_thin = on_grid(capture.thin_capture_rate)
_by_species = on_grid(capture.by_species)
_geometric = pointwise()(capture.geometric)
_saturation = pointwise()(saturation.saturation_capture_rate)
# These take any interaction, by quadrature where the paper has closed forms.
_any_thin = pointwise()(thin_capture)


@pointwise()
def _any_by_species(
    dm: DarkMatter, star: Star, halo: AnyHalo, quadrature: Quadrature
) -> list[jax.Array]:
    return list(thin_capture_by_species(dm, star, halo, quadrature))


def omega_minus(
    dm: DarkMatter, speed: Numbers, target: str, escape_speed: Numbers
) -> Float[Array, "*batch"]:
    """Ω⁻(w)/nᵢ [cm³/s]: the rate at which nuclei at rest slow a particle to below v_esc.

    Eq. C.22.

    Args:
        speed: the particle's w [km/s]. Below v_esc every collision counts, which for q⁻² diverges.
        target: a name from `SPECIES`.
        escape_speed: v_esc [km/s].
    """
    return _omega_minus(for_target(dm, target), speed, escape_speed)


def thin_capture_rate(
    dm: DarkMatter,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """C with η = 1 [1/s]: Gould's optically thin rate, which grows with σ₀ without limit.

    It takes any interaction.
    """
    if not isinstance(resolve("dm", dm).scattering, Contact):
        return _any_thin(dm, star, halo, quadrature)
    return _thin(*for_thin_capture(dm, star, quadrature), halo)


def capture_by_species(
    dm: DarkMatter,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    thin: bool = False,
    quadrature: Quadrature | None = None,
) -> dict[str, Float[Array, "*batch"]]:
    """Each target's part of `capture_rate`, or with `thin` of `thin_capture_rate` [1/s]."""
    if thin and not isinstance(resolve("dm", dm).scattering, Contact):
        names = dm.scattering.species(resolve("star", star).species)
        return dict(zip(names, _any_by_species(dm, star, halo, quadrature), strict=True))
    dm, inside = (for_thin_capture if thin else for_paper)(dm, star, quadrature)
    parts = _by_species(dm, inside, halo, bool(thin))
    return dict(zip(dm.scattering.species(nuclei.KNOWN), parts, strict=True))


def geometric_capture_rate(
    dm: DarkMatter,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """πR² ∫ du f(u) w²/u [1/s]: every particle that hits the star (eq. A.16)."""
    return _geometric(dm, star, halo, quadrature)


def saturation_capture_rate(
    dm: DarkMatter,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    method: str = "limit",
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """C_sat = πR² ∫ du f(u) (w/u) Σ Ωᵢ⁻(w) / Σ nᵢ⟨σᵢ⟩ [1/s], all at the surface.

    It is what `capture_rate` tends to as σ₀ → ∞, so it does not depend on `dm.sigma0`, and it is
    at most the geometric limit.

    Args:
        method: "limit" integrates over all the particle's targets, for any halo. "closed_form" is
            the paper's eqs. A.18 and A.19, for a Maxwellian with no cut-off and not
            for q⁻². Every target shields, but only hydrogen and helium capture, with no form
            factor, and speeds too high for capture count as negative. So they are too low for SI,
            and for masses far from the targets', and NaN where nothing is left.
    """
    dm, inside = for_paper(dm, star, quadrature)
    fractions, columns = inside.star.mass_fractions, inside.star.columns(targets(dm).name)
    if not checks.is_traced(fractions) and not np.asarray(fractions)[-1, columns].any():
        checks.warn(
            "the star's surface has none of the particle's targets, so C has no saturation limit "
            "there, and it is NaN; use capture_rate at a large cross-section"
        )
    return _saturation(dm, inside, halo, method)
