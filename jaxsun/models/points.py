"""A function of one particle and one halo, at each point that their numbers broadcast to."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax.numpy as jnp
import numpy as np

from jaxsun.core import checks
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.calls import broadcast_numbers
from jaxsun.numerics.loops import Loops
from jaxsun.particles.dark_matter import DarkMatter

Result = TypeVar("Result")


def each_point(
    function: Callable[..., Result], dm: DarkMatter, star: Any, halo: AnyHalo, **numbers: Any
) -> Result:
    """`function`(dm, star, halo, **numbers), one point after another. All share `star`."""
    arrays = numbers | broadcast_numbers(dm=dm, halo=halo)
    if not (shape := checks.broadcastable(arrays)):
        return function(dm, star, halo, **numbers)

    def at(point: dict[str, Any]) -> Result:
        def pick(name: str, number: Any, _: object) -> Any:
            return point.get(name, number)

        own = {name: point[name] for name in numbers}
        return function(dm._mapped(pick), star, halo._mapped(pick, "halo."), **own)

    points = {
        name: (jnp if checks.is_traced(x) else np).broadcast_to(x, shape)
        for name, x in arrays.items()
        if name in numbers or np.ndim(x)  # a loop of JAX's would hide the known ones
    }
    return Loops.over(dm, star, halo, numbers).on_grid(at, points, shape)
