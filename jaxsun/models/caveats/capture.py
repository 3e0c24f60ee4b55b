"""What the paper's capture rate leaves out, as the factors by which it would change."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxsun.bodies import nuclei
from jaxsun.bodies.star import Star
from jaxsun.core.constants import SPEED_OF_LIGHT, THERMAL
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.caveats.zones import Zones, slower_than, zones
from jaxsun.numerics.quadrature import unit_rule
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.scattering.cross_sections import contact, power_factor

# The standard deviations of a nucleus's speed that count.
_REACH = 3.5
# A particle that is bound by less than this many kT is kicked out again (fitted).
_LOOSELY_BOUND = 0.25


def capture_factors(
    dm: DarkMatter, star: Star, halo: AnyHalo
) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """The factors on C from later collisions, and from the nuclei's thermal motion.

    If a collision captures with the chance p, a ray of optical depth τ captures 1 − exp(−pτ) of
    its particles. The paper has p (1 − exp(−τ)).
    """
    interaction = contact(dm)
    species = interaction.species(star.species)
    gas, targets = zones(star, species), nuclei.targets(species)
    speeds, chances = halo.rule(8)
    halo2 = chances @ speeds / (chances @ (1 / speeds))  # u², as the focused flux weighs it

    def total(speed2: jax.Array) -> jax.Array:
        coefficient = interaction.total_coefficient(dm.mass, targets)
        return speed2**interaction.power_law.n * coefficient[:, None]

    at_rest, moving = (_captures(dm, species, gas, halo, halo2, heat) for heat in (1e-12, 1.0))
    amounts, speed2 = gas.amounts.sum(axis=1), gas.typical(gas.escape2) + halo2
    chance = amounts @ at_rest / (amounts @ (speed2 * total(speed2[:, None])[:, 0]))

    opacity = jnp.sum(gas.column * total(gas.escape2[None] + halo2), axis=0)
    # The length over R, in each shell, of the straight ray that grazes the middle of each shell.
    chords = 2 * jnp.diff(jnp.sqrt(jnp.maximum(gas.edges[None] ** 2 - gas.radius[:, None] ** 2, 0)))
    depth = interaction.sigma0 * (chords @ opacity)
    area = jnp.diff(gas.edges**2 * (jnp.interp(gas.edges, gas.radius, gas.escape2) + halo2))
    later = area @ jnp.expm1(-chance * depth) / (chance * area @ jnp.expm1(-depth))
    return later, amounts @ moving / (amounts @ at_rest)


def _captures(
    dm: DarkMatter,
    species: tuple[str, ...],
    gas: Zones,
    halo: AnyHalo,
    halo2: jax.Array,
    heat: float,
) -> Float[Array, " target"]:
    """w² σ/σ₀ for the collisions that capture, where the gas is typical, at `heat` times its T.

    Along the momentum transfer, the particle has the speed x, and meets the nucleus at the speed p.
    It loses Δ = 2p mᵢ/(m + mᵢ) there, and so 2xΔ − Δ² of its w².
    """
    interaction, targets = contact(dm), nuclei.targets(species)
    masses = targets.mass[:, None, None]
    temperature = heat * gas.typical(gas.temperature)[:, None, None]
    escape2 = gas.typical(gas.escape2)[:, None, None]
    recoil, spread = 2 * masses / (dm.mass + masses), jnp.sqrt(THERMAL * temperature / masses)
    # Where a collision takes little, only slow particles are captured.
    speed2 = escape2 + 1 / (1 / halo2 + 4 / (recoil * (2 - recoil) * escape2))
    speed = jnp.sqrt(speed2)

    t, in_t = (x[None, :, None] for x in unit_rule(24))
    z, in_z = (x[None, None] for x in unit_rule(12))
    top = speed + _REACH * spread
    p = top * t**2
    kick, margin = recoil * p, 2 * _LOOSELY_BOUND * THERMAL * temperature / dm.mass
    upper = jnp.minimum(speed, p + _REACH * spread)
    lower = jnp.clip((kick + margin / kick) / 2, p - _REACH * spread, None)
    span = jnp.maximum(upper - lower, 0.0)
    x = lower + span * z
    normal = jax.scipy.stats.norm.pdf(x, p, spread) * span * in_z

    q2 = (dm.mass * kick / SPEED_OF_LIGHT) ** 2
    relative2 = p**2 + jnp.maximum(speed2 - x**2, 0.0) + 2 * spread**2
    shape = power_factor(interaction.power_law, relative2, q2)
    shape *= jnp.exp(-interaction.form_factor_slope(masses) * q2)
    captured = slower_than(halo, 2 * x * kick - kick**2 - margin)
    rate = jnp.sum(8 * p * top * t * in_t * normal * shape * captured, axis=(1, 2))
    return rate * interaction.enhancement(dm.mass, targets)
