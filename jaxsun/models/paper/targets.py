"""A few nuclear masses that stand in for all the targets above helium."""

from functools import cache

import jax
import numpy as np

from jaxsun.bodies import nuclei
from jaxsun.numerics.chebyshev import Span
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import targets, total_coefficient

# From carbon to nickel. Over a wider span of masses, as in the Earth's crust, the order is doubled.
_SOLAR_SPAN = 5.1


@cache
def mass_rule(species: tuple[str, ...], order: int, log: bool) -> tuple[np.ndarray, np.ndarray]:
    """Masses [GeV], and the matrix (target, mass) that interpolates from them to the targets'.

    Hydrogen and helium are kept as they are. The rest is a polynomial in ln mᵢ with `log`, and
    otherwise in 1/mᵢ, which makes the even moments of the relative speed exact.
    """
    given = nuclei.targets(species).mass
    heavy = given > 5.0
    if heavy.any() and given.max() > _SOLAR_SPAN * given[heavy].min():
        order *= 2
    if heavy.sum() <= order:
        return given, np.eye(len(given))
    x = np.log(given[heavy]) if log else 1 / given[heavy]
    span = Span(x, 1e-12)
    matrix = np.zeros((len(given), order))
    matrix[heavy] = span.weights(x, order).T
    chosen = np.exp(span.nodes(order)) if log else 1 / span.nodes(order)
    light = np.eye(len(given))[:, ~heavy]
    return np.concatenate([given[~heavy], chosen]), np.hstack([light, matrix])


def lumped(dm: DarkMatter, number_density: jax.Array, order: int) -> tuple[np.ndarray, jax.Array]:
    """Masses mₖ and rows wₖ with Σ wₖ f(mₖ) = Σ nᵢ `total_coefficient`ᵢ f(mᵢ), for a smooth f."""
    masses, interpolate = mass_rule(targets(dm).name, order, log=False)
    return masses, (interpolate.T * total_coefficient(dm)[None]) @ number_density
