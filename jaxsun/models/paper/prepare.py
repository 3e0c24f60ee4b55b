"""From what the user describes to what the paper's kernels take.

A star that JAX is not tracing is prepared once, in NumPy, and keeps the result in its `memo`. That
work would otherwise be a quarter of every compilation, and be repeated in every call.
"""

import functools
import inspect
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import jax
import numpy as np

from jaxsun.bodies.star import Star
from jaxsun.core import checks, precision
from jaxsun.models.arguments import resolve
from jaxsun.models.calls import pointwise
from jaxsun.models.paper.interior import Interior, interior
from jaxsun.models.paper.resolution import UNRESOLVED
from jaxsun.models.paper.shells import has_targets
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import among, contact, on_target

Prepared = TypeVar("Prepared")
Result = TypeVar("Result")

# Stars and halos are immutable, so the verdict on the last few can be kept.
_is_gentle = functools.lru_cache(maxsize=8)(Interior.is_gentle)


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
    dm: DarkMatter, star: Star | None, quadrature: Quadrature | None = None
) -> tuple[DarkMatter, Interior]:
    """The particle on the nuclei that the star has, and the star for the paper's model."""
    interaction = contact(resolve("dm", dm))
    if isinstance(interaction.neutron, jax.core.Tracer):
        neutron = checks.nan_unless(interaction.neutron == 1, interaction.neutron)
        dm = dm.with_numbers({"interaction.neutron": neutron})
    elif np.count_nonzero(interaction.neutron != 1):
        raise ValueError(
            "the paper does not define a Contact that couples differently to neutrons and protons; "
            f'got neutron = {interaction.neutron}. Use model="kinetic", or `thin_capture_rate`'
        )
    return for_thin_capture(dm, star, quadrature)


def for_thin_capture(
    dm: DarkMatter, star: Star | None, quadrature: Quadrature | None
) -> tuple[DarkMatter, Interior]:
    """`for_paper`, for a `Contact` with any coupling to neutrons."""
    body = resolve("star", star)
    dm = among(resolve("dm", dm), body.species)
    return dm, prepared(body, _interior, dm.targets, resolve("quadrature", quadrature))


def on_grid(
    kernel: Callable[..., Result], **numbers: tuple[str, checks.Domain]
) -> Callable[..., Result]:
    """`pointwise`, for a kernel of (dm, inside, …) that warns of the NaN that its grid causes."""
    function = pointwise(**numbers)(kernel)  # type: ignore[arg-type]
    has_halo = list(inspect.signature(kernel).parameters)[2:3] == ["halo"]

    def explained(dm: DarkMatter, inside: Interior, *rest: Any) -> Result:
        results = function(dm, inside, *rest)
        leaves, halo = jax.tree.leaves(results), resolve("halo", rest[0]) if has_halo else None
        # Ordinary calls need not await their results.
        if checks.is_traced(leaves) or _is_gentle(inside, contact(dm).power_law, halo):
            return results
        if any(np.isnan(np.asarray(x)).any() for x in leaves):
            checks.warn(UNRESOLVED)
        return results

    return explained


def for_target(dm: DarkMatter, target: str) -> DarkMatter:
    """The particle on one nucleus."""
    return on_target(resolve("dm", dm), target)


def _interior(star: Star, species: tuple[str, ...], quadrature: Quadrature) -> Interior:
    if not checks.is_traced(star) and not has_targets(star, species):
        raise ValueError(f"the star has none of the particle's targets: {', '.join(species)}")
    return interior(star, species, quadrature)
