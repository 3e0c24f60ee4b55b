"""All the rates together, and the population that they leave (section "Effects of evaporation")."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxsun.api.calls import DEFAULT, pointwise
from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.constants import SECONDS_PER_YEAR
from jaxsun.halos.halo import AnyHalo
from jaxsun.models.paper.capture import capture
from jaxsun.models.paper.equilibrium import Cloud, solve
from jaxsun.models.paper.evaporation import evaporation, total_evaporation
from jaxsun.models.paper.extinction import PROCESSES, transmissions
from jaxsun.numerics.quadrature import Quadrature
from jaxsun.numerics.special import decay_moment
from jaxsun.particles.dark_matter import DarkMatter


class Rates(NamedTuple):
    """What `rates` returns. Every field has the broadcast shape of the input."""

    temperature: jax.Array  # T_χ [K]
    knudsen: jax.Array  # K
    lte_fraction: jax.Array  # 𝔣(K)
    capture: jax.Array  # C [1/s]
    capture_thin: jax.Array  # C without the optical depth [1/s]
    capture_geometric: jax.Array  # the geometric limit of C [1/s]
    evaporation: jax.Array  # E [1/s]
    evaporation_iso: jax.Array  # E of an isothermal cloud [1/s]
    evaporation_lte: jax.Array  # E of a cloud in local thermal equilibrium [1/s]
    depletion: jax.Array  # (1 − exp(−Et))/(Et) at the star's age
    population: jax.Array  # N at the star's age, annihilation included


def _annihilation(dm: DarkMatter, cloud: Cloud) -> jax.Array:
    weights = cloud.weights(dm.sigma0)
    return (0.0 if dm.annihilation is None else dm.annihilation) * weights @ cloud.overlap @ weights


def number_after(seconds: Any, capture: Any, evaporation: Any, annihilation: Any) -> jax.Array:
    """The solution of dN/dt = C − EN − AN² from N = 0."""
    x2 = seconds**2 * (capture * annihilation + evaporation**2 / 4)
    small = x2 < 1e-4
    near, x = jnp.where(small, x2, 0.0), jnp.sqrt(jnp.where(small, 1.0, x2))
    series = 1 - near * (1 / 3 - near * (2 / 15 - near * 17 / 315))
    time = seconds * jnp.where(small, series, jnp.tanh(x) / x)
    return capture * time / (1 + evaporation * time / 2)


def _rates(dm: DarkMatter, star: Star, halo: AnyHalo, age: Any, quadrature: Quadrature) -> Rates:
    inside, cloud = solve(dm, star, quadrature)
    # A constant cross-section has one η for both processes.
    eta = transmissions(PROCESSES[: 2 if dm.power else 1], dm, inside, star, halo, quadrature)
    captured, thin, geometric = capture(dm, inside, eta[0], star, halo, quadrature)
    parts = evaporation(dm, inside, cloud, eta[-1], quadrature)
    weights = cloud.weights(dm.sigma0)
    evaporated, seconds = weights @ parts, age * SECONDS_PER_YEAR
    remaining = decay_moment(0, evaporated * seconds)
    if dm.annihilation is None:
        number = captured * seconds * remaining
    else:
        number = number_after(seconds, captured, evaporated, _annihilation(dm, cloud))
    return Rates(
        temperature=cloud.temperature,
        knudsen=cloud.knudsen(dm.sigma0),
        lte_fraction=weights[1],
        capture=captured,
        capture_thin=thin,
        capture_geometric=geometric,
        evaporation=evaporated,
        evaporation_iso=parts[0],
        evaporation_lte=parts[1],
        depletion=remaining,
        population=number,
    )


@pointwise()
def rates(
    dm: DarkMatter,
    star: Star = DEFAULT,
    halo: AnyHalo = DEFAULT,
    *,
    quadrature: Quadrature = DEFAULT,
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
    return _rates(dm, star, halo, star.age, quadrature)


@pointwise()
def depletion(
    dm: DarkMatter, star: Star = DEFAULT, *, quadrature: Quadrature = DEFAULT
) -> jax.Array:
    """(1 − exp(−Et))/(Et) at the star's age: the share that evaporation leaves.

    It does not include annihilation; `population` does.
    """
    return decay_moment(0, total_evaporation(dm, star, quadrature) * star.age * SECONDS_PER_YEAR)


@pointwise(time=("yr", checks.NON_NEGATIVE))
def population(
    dm: DarkMatter,
    star: Star = DEFAULT,
    halo: AnyHalo = DEFAULT,
    *,
    time: Any = None,
    quadrature: Quadrature = DEFAULT,
) -> jax.Array:
    """N(t) from dN/dt = C − EN − AN², with N(0) = 0 and the rates of today's star.

    Args:
        time: t [yr]. The default is the star's age.
    """
    return _rates(dm, star, halo, star.age if time is None else time, quadrature).population


@pointwise()
def annihilation_coefficient(
    dm: DarkMatter, star: Star = DEFAULT, *, quadrature: Quadrature = DEFAULT
) -> jax.Array:
    """A = ⟨σv⟩ ∫ dV ((1 − 𝔣)n_iso + 𝔣 n_LTE)² [1/s]. There are AN²/2 annihilations per second."""
    return _annihilation(dm, solve(dm, star, quadrature)[1])
