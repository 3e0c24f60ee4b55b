"""How much of the star stands between a particle and the outside."""

from jaxtyping import Array, Float

from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.types import Numbers
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.arguments import RADIUS
from jaxsun.models.calls import pointwise
from jaxsun.models.paper import extinction as paper
from jaxsun.models.paper.prepare import for_paper
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter

_optical_depth = pointwise(radius=RADIUS, z=("cos β", checks.COSINE))(paper.optical_depth)
_extinction = pointwise(radius=RADIUS)(paper.extinction)


def optical_depth(
    dm: DarkMatter,
    radius: Numbers,
    z: Numbers,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    process: str = "capture",
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """The paper's τ(r, z) = ∫ dx Σ nᵢ⟨σᵢ⟩ along a straight ray to the surface (eq. 2.29).

    Args:
        radius: r/R where the ray starts.
        z: the cosine of its angle to the radius; 1 is straight out.
        process: "capture" averages σᵢ over the infalling halo; "evaporation" takes it at v_esc.
    """
    return _optical_depth(*for_paper(dm, star, quadrature), halo, radius, z, process)


def extinction(
    dm: DarkMatter,
    radius: Numbers,
    star: Star | None = None,
    halo: AnyHalo | None = None,
    *,
    process: str = "capture",
    quadrature: Quadrature | None = None,
) -> Float[Array, "*batch"]:
    """The paper's η(r) = ½ ∫ dz exp(−τ(r, z)) (eq. 2.28), with `optical_depth`'s arguments."""
    return _extinction(*for_paper(dm, star, quadrature), halo, radius, process)
