"""What the paper's capture rate leaves out, as the factors by which it would change."""

import math
from functools import cache

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsun.bodies import nuclei
from jaxsun.core.constants import SPEED_OF_LIGHT, THERMAL
from jaxsun.models.caveats.zones import Flux, Zones
from jaxsun.numerics.quadrature import unit_rule
from jaxsun.numerics.special import exp
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import contact, power_factor

Groups = tuple[Float[Array, " group"], Float[Array, "4 group"]]

# The standard deviations of a nucleus's speed that count.
_REACH = 3.5
# A particle that is bound by less than this many kT is kicked out again (fitted).
_LOOSELY_BOUND = 0.25
# The heaviest nucleus that is lumped with another, over that one.
_GROUP_WIDTH = 1.4


def capture_factors(
    dm: DarkMatter, gas: Zones, flux: Flux
) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """The factors on C from later collisions, and from the nuclei's thermal motion.

    If a collision captures with the chance p, a ray of optical depth τ captures 1 − exp(−pτ) of
    its particles. The paper has p (1 − exp(−τ)).
    """
    interaction, targets = contact(dm), nuclei.targets(gas.species)
    power, coefficient = interaction.power_law.n, interaction.total_coefficient(dm.mass, targets)
    groups = _lumped(dm, gas)
    at_rest, moving = (_captures(dm, groups, flux, hot) for hot in (False, True))
    speed2 = gas.typical_escape2 + flux.mean2
    chance = at_rest / (gas.amounts @ (speed2 ** (power + 1) * coefficient))

    opacity = coefficient @ gas.column * (gas.escape2 + flux.mean2) ** power
    depth = interaction.sigma0 * (gas.chords @ opacity)
    area = gas.areas[0] * flux.mean2 + gas.areas[1]
    later = area @ jnp.expm1(-chance * depth) / (chance * area @ jnp.expm1(-depth))
    return later, moving / at_rest


@cache
def _groups(species: tuple[str, ...]) -> np.ndarray:
    """The matrix (group, target) of the nuclei whose masses are near enough to be lumped."""
    steps = np.floor(np.log(nuclei.targets(species).mass) / np.log(_GROUP_WIDTH))
    return (np.unique(steps)[:, None] == steps[None]).astype(float)


def _lumped(dm: DarkMatter, gas: Zones) -> Groups:
    """Each group's Σ Nᵢ σᵢ/σ₀, and its means of the mass, the form factor's slope, T and v_esc²."""
    interaction, targets = contact(dm), nuclei.targets(gas.species)
    weights = gas.amounts * interaction.enhancement(dm.mass, targets)
    members = _groups(gas.species) * weights[None]
    slopes, total = interaction.form_factor_slope(targets.mass), members.sum(axis=1)
    each = jnp.stack([targets.mass, slopes, gas.typical_temperature, gas.typical_escape2])
    return total, jnp.sum(each[:, None] * members[None], axis=2) / total[None]


def _captures(dm: DarkMatter, groups: Groups, flux: Flux, hot: bool) -> Float[Array, ""]:
    """Σ Nᵢ w² σ/σ₀ for the collisions that capture, where the gas is typical, and `hot` or at rest.

    Along the momentum transfer, the particle has the speed x, and meets the nucleus at the speed p.
    It loses Δ = 2p mᵢ/(m + mᵢ) there, and so 2xΔ − Δ² of its w².
    """
    weights, means = groups
    masses, slope, temperature, escape2 = means[..., None, None]
    temperature *= float(hot)
    recoil, spread = 2 * masses / (dm.mass + masses), jnp.sqrt(THERMAL * temperature / masses)
    # Where a collision takes little, only slow particles are captured.
    speed2 = escape2 + 1 / (1 / flux.mean2 + 4 / (recoil * (2 - recoil) * escape2))
    speed = jnp.sqrt(speed2)

    t, in_t = (x[None, :, None] for x in unit_rule(24))
    top = speed + _REACH * spread
    p = top * t**2
    kick, margin = recoil * p, 2 * _LOOSELY_BOUND * THERMAL * temperature / dm.mass
    x, normal = p, jnp.ones_like(p)
    if hot:
        z, in_z = (x[None, None] for x in unit_rule(12))
        upper = jnp.minimum(speed, p + _REACH * spread)
        lower = jnp.maximum((kick + margin / kick) / 2, p - _REACH * spread)
        span = jnp.maximum(upper - lower, 0.0)
        x = lower + span * z
        normal = (
            exp(-(((x - p) / spread) ** 2) / 2) / (math.sqrt(2 * math.pi) * spread) * span * in_z
        )

    q2 = (dm.mass * kick / SPEED_OF_LIGHT) ** 2
    relative2 = p**2 + jnp.maximum(speed2 - x**2, 0.0) + 2 * spread**2
    shape = power_factor(contact(dm).power_law, relative2, q2)
    shape *= exp(-slope * q2)
    captured = flux.slower_than(2 * x * kick - kick**2 - margin)
    rate = jnp.sum(8 * p * top * t * in_t * normal * shape * captured, axis=(1, 2))
    return weights @ rate
