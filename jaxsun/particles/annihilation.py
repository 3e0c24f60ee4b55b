"""Annihilation that depends on the relative speed v of the two particles."""

import abc
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxsun.core import checks
from jaxsun.core.constants import SPEED_OF_LIGHT, THERMAL
from jaxsun.core.pytree import Pytree, leaf, register, static
from jaxsun.core.types import Number, Numbers

# A ⟨σv⟩ [cm³/s] far beyond the unitarity limit of any mass.
_FASTEST = 1e-5
# The trapezoid rule for a Maxwellian, in v over its dispersion. The steps are even in ln v among
# the slow pairs, where a resonance goes as 1/v², and even in v among the rest.
_STEPS = np.linspace(-17.0, 9.0, 400)
_SPEEDS = np.logaddexp(0.0, _STEPS)
_CHANCES = _SPEEDS**2 * np.exp(-(_SPEEDS**2) / 2) / (1 + np.exp(-_STEPS))
_CHANCES /= _CHANCES.sum()


class AnnihilationLaw(Pytree, abc.ABC):
    """σv as a function of the relative speed."""

    @abc.abstractmethod
    def _at(self, mass: jax.Array, speed: jax.Array) -> jax.Array:
        """σv [cm³/s] for one mass [GeV], at an array of speeds [km/s]."""

    def _mean(self, mass: jax.Array, temperature: jax.Array) -> jax.Array:
        """⟨σv⟩ [cm³/s] in a Maxwellian cloud of this temperature [K]."""
        return self._at(mass, jnp.sqrt(2 * THERMAL * temperature / mass) * _SPEEDS) @ _CHANCES


# What `DarkMatter` takes as its `annihilation`.
Annihilates: TypeAlias = Numbers | AnnihilationLaw | Callable[..., ArrayLike] | None


def require_plausible(name: str, rate: Any) -> None:
    """Refuse a σv [cm³/s] that is a slip of the pen."""
    if not checks.is_traced(rate) and (rate >= _FASTEST).any():
        raise ValueError(
            f"{name} must be below {_FASTEST:g} cm³/s; got {rate.max():g}. Has its exponent lost "
            "a minus sign?"
        )


@dataclass(frozen=True, eq=False)
class PartialWaves(AnnihilationLaw):
    """σv = s + p (v/c)², at the relative speed v. In a cloud, ⟨v²⟩ = 6kT/m.

    Args:
        s: [cm³/s].
        p: [cm³/s].
    """

    s: Number = leaf("cm³/s", checks.NON_NEGATIVE, default=0.0)
    p: Number = leaf("cm³/s", checks.NON_NEGATIVE, default=0.0)

    def __post_init__(self) -> None:
        self._check_numbers()
        require_plausible("s", self.s)
        require_plausible("p", self.p)

    def _at(self, mass: jax.Array, speed: jax.Array) -> jax.Array:
        return self.s + self.p * (speed / SPEED_OF_LIGHT) ** 2

    def _mean(self, mass: jax.Array, temperature: jax.Array) -> jax.Array:
        return self.s + self.p * 6 * THERMAL * temperature / (mass * SPEED_OF_LIGHT**2)


@dataclass(frozen=True, eq=False)
class Sommerfeld(AnnihilationLaw):
    """`PartialWaves`, enhanced by the attraction V = −α exp(−m_φ r)/r.

    Without a mediator's mass it is Coulomb's exact S = x/(1 − exp(−x)), with x = 2παc/v. With one,
    Hulthén's potential stands in for Yukawa's. That is good to about 20% between the resonances, at
    αm/m_φ = π²n²/6, and only an estimate near them. Bound states are left out.

    Args:
        s: without the enhancement [cm³/s].
        alpha: α.
        mediator_mass: m_φ [GeV].
        p: without the enhancement [cm³/s].
    """

    s: Number = leaf("cm³/s", checks.NON_NEGATIVE)
    alpha: Number = leaf("")
    mediator_mass: Number = leaf("GeV", checks.NON_NEGATIVE, default=0.0)
    p: Number = leaf("cm³/s", checks.NON_NEGATIVE, default=0.0)

    def __post_init__(self) -> None:
        self._check_numbers()
        require_plausible("s", self.s)
        require_plausible("p", self.p)

    def _at(self, mass: jax.Array, speed: jax.Array) -> jax.Array:
        """S = (π/ε) sinh a/(cosh a − cos b), in a form that neither overflows nor cancels."""
        beta = speed / SPEED_OF_LIGHT
        slow = beta / (2 * self.alpha)  # ε
        screening = jnp.maximum(math.pi**2 / 6 * self.mediator_mass / (self.alpha * mass), 1e-30)
        a, depth = 2 * math.pi * slow / screening, 4 * math.pi**2 / screening  # a² + b²
        b = jnp.sqrt(jnp.abs(depth - a**2) + 1e-30)
        real = jnp.expm1(-a) ** 2 + 4 * jnp.exp(-a) * jnp.sin(b / 2) ** 2
        imaginary = jnp.expm1(-a - b) * jnp.expm1(-depth / (a + b))
        s_wave = -math.pi / slow * jnp.expm1(-2 * a) / jnp.where(depth > a**2, real, imaginary)
        p_wave = ((1 - screening) ** 2 + 4 * slow**2) / (screening**2 + 4 * slow**2)
        return s_wave * (self.s + self.p * beta**2 * p_wave)


@dataclass(frozen=True, eq=False)
class CustomAnnihilation(AnnihilationLaw):
    """σv from your own function. Its mean does not resolve a peak narrower than 5% in the speed.

    Args:
        function: σv [cm³/s] in `jax.numpy`, of an array of relative speeds [km/s], and of the
            `parameters` by name. If it has an argument called `mass`, that gets the dark matter's
            [GeV]. A negative value gives NaN.
        parameters: numbers by name. They are differentiable, and new values compile nothing.
    """

    function: Callable[..., ArrayLike] = static()
    parameters: Mapping[str, Numbers] = leaf("", checks.FINITE, default_factory=dict)

    def __post_init__(self) -> None:
        if not callable(self.function) or not isinstance(self.parameters, Mapping):
            raise TypeError(
                "CustomAnnihilation takes a function of the speed, and a dict of numbers"
            )
        self._check_numbers()

    def _at(self, mass: jax.Array, speed: jax.Array) -> jax.Array:
        wants_mass = "mass" in inspect.signature(self.function).parameters
        given = ({"mass": mass} if wants_mass else {}) | dict(self.parameters)
        rate = jnp.broadcast_to(checks.widened(self.function(speed, **given)), speed.shape)
        return checks.nan_unless(rate >= 0, rate)


register(PartialWaves)
register(Sommerfeld)
register(CustomAnnihilation)
