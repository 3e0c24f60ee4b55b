"""Annihilation into two long-lived mediators, which decay on their way to the Earth."""

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.core import checks
from jaxsun.core.constants import CM_PER_KM, ELECTRON_MASS, FINE_STRUCTURE
from jaxsun.core.pytree import Pytree, branch, leaf, register
from jaxsun.core.types import Number
from jaxsun.signals import channels
from jaxsun.signals.spectra import Spectra

# The decays that are built in, and what of each a telescope sees.
MESSENGERS = {"gammagamma": "photon", "ee": "photon", "nunu": "neutrino", "mumu": "neutrino"}
_LINES = "gammagamma", "nunu"
# A spectrum at rest is summed at the middles of so many steps in ln E.
_STEPS = 1024


@dataclass(frozen=True, eq=False)
class LongLivedMediator(Pytree):
    """A particle φ of χχ → φφ, which leaves the star and then decays, isotropically in its frame.

    It takes the place of `Spectra`, and the channel is its decay: "gammagamma" or "ee" for photons,
    "nunu" or "mumu" for neutrinos. Those are of all flavours, with the antineutrinos. "ee" gives
    the final-state radiation, for a mass far above the electron's, and the muons are unpolarised.
    Only decays between the star's surface and the observer count.

    Args:
        mass: below the dark matter's [GeV].
        decay_length: cτ, at rest [km]. In flight it is βγ times as long.
        spectra: for other decays, a table of annihilation in a vacuum. It is read at half of
            `mass`, and boosted.
    """

    mass: Number = leaf("GeV")
    decay_length: Number = leaf("km")
    spectra: Spectra | None = branch(default=None)

    def __post_init__(self) -> None:
        if not isinstance(self.spectra, Spectra | None):
            raise TypeError(f"spectra must be as from read_spectra(); got {self.spectra!r}")
        self._check_numbers()

    @property
    def channels(self) -> tuple[str, ...]:
        """The names of its decays."""
        return tuple(MESSENGERS) if self.spectra is None else self.spectra.channels

    def _chance(self, mass: jax.Array, radius: jax.Array, distance: jax.Array) -> jax.Array:
        """Of a decay between `radius` and `distance` [cm], for dark matter of this mass."""
        length = self._speed(mass) * mass / self.mass * self.decay_length * CM_PER_KM
        return jnp.exp(-radius / length) * -jnp.expm1((radius - distance) / length)

    def _speed(self, mass: jax.Array) -> jax.Array:
        """β. It is NaN for a mediator that is too heavy."""
        return checks.nan_unless(self.mass < mass, jnp.sqrt(1 - (self.mass / mass) ** 2))

    def _box(self, mass: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The least and the largest energy [GeV] of a product with half the mediator's at rest."""
        largest = mass * (1 + self._speed(mass)) / 2
        return self.mass**2 / (4 * largest), largest

    def _density(self, channel: str, mass: jax.Array, energy: jax.Array) -> jax.Array:
        """dN/dE [1/GeV] from both mediators. Each energy at rest becomes a box."""
        least, largest = self._box(mass)
        if self.spectra is None and channel in _LINES:
            return jnp.where((energy >= least) & (energy <= largest), 4.0, 0.0) / (largest - least)
        x, number = self._at_rest(channel, energy / largest, energy / least)
        return 2 * (number / x).sum() / (largest - least)

    def _counts(
        self, channel: str, mass: jax.Array, lower: jax.Array, upper: jax.Array, weights: jax.Array
    ) -> jax.Array:
        """Σ weight × ∫ dN/dE, over bins of energy [GeV]."""
        least, largest = self._box(mass)
        x, number = jnp.ones(1), jnp.full(1, 2.0)
        if self.spectra is not None or channel not in _LINES:
            x, number = self._at_rest(channel, lower.min() / largest, jnp.ones(()))
        start, end = (jnp.clip(e[:, None] / x[None], least, largest) for e in (lower, upper))
        return 2 * weights @ (end - start) @ number / (largest - least)

    def _at_rest(
        self, channel: str, lower: jax.Array, upper: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        """Values of x = 2E/mass in this range, and the number of products that each stands for."""
        start, end = (jnp.log(jnp.minimum(x, 1.0)) for x in (lower, upper))
        x = jnp.exp(start + (end - start) * (np.arange(_STEPS) + 0.5) / _STEPS)
        half = self.mass / 2
        if self.spectra is not None:
            table = self.spectra
            density = half * jax.vmap(lambda y: table._density(channel, half, y * half))(x)
        elif channel == "ee":
            logarithm = jnp.log(jnp.maximum((1 - x) * (self.mass / ELECTRON_MASS) ** 2, math.e))
            density = FINE_STRUCTURE / math.pi * (1 + (1 - x) ** 2) / x * (logarithm - 1)
        else:
            density = _muon_neutrinos(x, half)
        is_open = self.spectra is not None or half > channels.threshold(channel)
        return x, jnp.where(is_open & (start < 0), density, 0.0) * x * (end - start) / _STEPS

    def _range(self, channel: str) -> str:
        table = "" if self.spectra is None else f", and its table {self.spectra._range(channel)}"
        return f"dark matter that is heavier than the mediator{table}"


register(LongLivedMediator)


def _muon_neutrinos(x: jax.Array, energy: jax.Array) -> jax.Array:
    """dN/dx, x = E/`energy`, of the four neutrinos from two muons of that energy [GeV].

    At rest, a muon gives 2y²(3 − 2y) + 12y²(1 − y) neutrinos per unit of y = 2E/m_μ.
    """
    speed = jnp.sqrt(jnp.maximum(1 - (channels.threshold("mumu") / energy) ** 2, 1e-12))
    low, high = (jnp.minimum(2 * x / (1 + sign * speed), 1.0) for sign in (1, -1))
    return 2 * (9 * (high**2 - low**2) - 16 / 3 * (high**3 - low**3)) / speed
