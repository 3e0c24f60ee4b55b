"""Where the captured particles are, and how fast they move."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxsun.api import kinetic
from jaxsun.api.arguments import ANY_SPEED, RADIUS, resolve
from jaxsun.api.cloud import isothermal_density, lte_density, lte_fraction
from jaxsun.api.kinetic import Model
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.broadcasting import times
from jaxsun.core.types import Numbers
from jaxsun.models.kinetic import profiles
from jaxsun.particles.dark_matter import DarkMatter


def cloud_density(
    dm: DarkMatter, radius: Numbers, star: Star | None = None, *, model: Model = None
) -> Float[Array, "*batch"]:
    """n [1/cm³] at r/R = `radius`, for one particle in the star. `model` is as in `rates`.

    The paper's is (1 − 𝔣)n_iso + 𝔣n_LTE. The kinetic one is no more than an order of magnitude
    where it has fallen below a millionth of its peak.
    """
    if options := kinetic.chosen(model, dm):
        radii, body = checks.number("radius", radius, *RADIUS), resolve("star", star)
        cloud = kinetic.solved(dm, body, None, options)
        return kinetic.shaped(dm, kinetic.profile(profiles.density, cloud, body, radius=radii))
    share = lte_fraction(dm, star)
    isothermal = times(1 - share, isothermal_density(dm, radius, star))
    return jnp.add(isothermal, times(share, lte_density(dm, radius, star)))


def cloud_speed_distribution(
    dm: DarkMatter,
    speed: Numbers,
    radius: Numbers,
    star: Star | None = None,
    *,
    model: Model = "kinetic",
) -> Float[Array, "*batch"]:
    """The kinetic cloud's probability per unit speed [s/km], at `speed` [km/s] and r/R = `radius`.

    It is NaN so far out in the cloud's tail that the bins of energy do not resolve the speeds.
    """
    options = kinetic.chosen(model or "kinetic", dm)
    if options is None:
        raise ValueError(
            "the paper's model assumes Maxwellian speeds, at dark_matter_temperature or at the "
            'gas\'s; use model="kinetic"'
        )
    numbers = {
        "speed": checks.number("speed", speed, *ANY_SPEED),
        "radius": checks.number("radius", radius, *RADIUS),
    }
    body = resolve("star", star)
    cloud = kinetic.solved(dm, body, None, options)
    return kinetic.shaped(dm, kinetic.profile(profiles.speed_distribution, cloud, body, **numbers))
