"""What every halo can tell: the speeds and the density of the dark matter far from the star."""

import abc
from collections.abc import Callable

import jax

from jaxsun.core.pytree import Pytree
from jaxsun.core.types import Number, Real

Integrand = Callable[[jax.Array], jax.Array]


class AnyHalo(Pytree, abc.ABC):
    """A distribution f(u) of speeds in the star's frame, normalised to 1, and a density.

    The methods are for kernels, in which each of the halo's numbers is a scalar.
    """

    density: Number

    @abc.abstractmethod
    def integral(self, integrand: Integrand, upper: jax.Array, order: int) -> jax.Array:
        """∫ f(u)/u `integrand`(u) du from 0 to each of `upper`; u has one more, leading, axis."""

    @abc.abstractmethod
    def rule(self, order: int) -> tuple[jax.Array, jax.Array]:
        """Speeds and their probabilities, for averages of smooth functions."""

    @abc.abstractmethod
    def pieces(self) -> tuple[jax.Array, Integrand]:
        """Speeds that hold all of f, and f(u)/u, which is smooth between them."""

    @abc.abstractmethod
    def mean_square_speed(self) -> Real:
        """About ⟨u²⟩ [km²/s²]. It also takes arrays of numbers, and keeps NumPy's in NumPy."""

    @abc.abstractmethod
    def coldness(self) -> Real:
        """About (v_star/v_dispersion)², for the same arguments. It is large for a stream."""

    @abc.abstractmethod
    def slowest(self) -> jax.Array:
        """The speed below which there is next to nothing, or else 0."""

    @abc.abstractmethod
    def steepness(self) -> jax.Array:
        """About the largest d ln F/d ln u, for F = ∫₀ᵘ du f/u: 2 at rest, and more for a stream."""
