"""From what the user describes to what a model's kernels take.

A star that JAX is not tracing is prepared once, in NumPy, and keeps the result in its `memo`. That
work would otherwise be a quarter of every compilation, and be repeated in every call.
"""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax
import numpy as np

from jaxsun.api.arguments import resolve
from jaxsun.bodies import nuclei
from jaxsun.bodies.star import Star
from jaxsun.core import checks, precision
from jaxsun.models.paper.interior import Interior, interior
from jaxsun.models.paper.shells import has_targets
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import contact, on_target, on_targets

Prepared = TypeVar("Prepared")


def prepared(star: Star, prepare: Callable[..., Prepared], *options: Hashable) -> Prepared:
    """`prepare(star, *options)` on the device. It must work in both NumPy and JAX."""
    precision.require()
    key = prepare, *options
    if key in star.memo:
        return star.memo[key]
    if checks.is_traced(star):
        return _traced(star, prepare, options)
    with np.errstate(all="ignore"):
        result = prepare(jax.tree.map(lambda leaf: np.asarray(leaf, dtype=float), star), *options)
    # Concrete even inside `jit`, so that no tracer is kept.
    with jax.ensure_compile_time_eval():
        result = jax.device_put(result)
    if not any(isinstance(x, np.ndarray) and x.flags.writeable for x in jax.tree.leaves(star)):
        star.memo[key] = result
    return result


@jax.jit(static_argnums=(1, 2))
def _traced(star: Star, prepare: Callable[..., Any], options: tuple) -> Any:
    return prepare(jax.tree.map(checks.widened, star), *options)


def for_paper(
    dm: DarkMatter, star: Star | None, quadrature: Quadrature | None
) -> tuple[DarkMatter, Interior]:
    """The particle on the nuclei that the star has, and the star for the paper's model."""
    interaction, body = contact(resolve("dm", dm)), resolve("star", star)
    wanted = interaction.species(nuclei.KNOWN)
    species = tuple(name for name in wanted if name in body.species)
    if not species:
        raise _no_targets(wanted)
    inside = prepared(body, _interior, species, resolve("quadrature", quadrature))
    return on_targets(dm, species), inside


def for_target(dm: DarkMatter, target: str) -> DarkMatter:
    """The particle on one nucleus."""
    return on_target(resolve("dm", dm), target)


def _interior(star: Star, species: tuple[str, ...], quadrature: Quadrature) -> Interior:
    if not checks.is_traced(star) and not has_targets(star, species):
        raise _no_targets(species)
    return interior(star, species, quadrature)


def _no_targets(species: tuple[str, ...]) -> ValueError:
    return ValueError(f"the star has none of the particle's targets: {', '.join(species)}")
