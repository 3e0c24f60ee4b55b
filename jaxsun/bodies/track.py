"""A star's life, as a sequence of its profiles."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Self, overload

import jax.numpy as jnp
import numpy as np

from jaxsun.bodies.star import Star
from jaxsun.core import checks
from jaxsun.core.pytree import Pytree, branch, label, register
from jaxsun.core.text import printable
from jaxsun.core.types import Real


@dataclass(frozen=True, eq=False, repr=False)
class Track(Pytree):
    """One star at a series of ages. Get one from `read_track`.

    It has a length, an index gives a `Star`, and a slice gives a `Track`. The stars may differ in
    their species and their radial panels.

    Attributes:
        stars: from the youngest to the oldest.
        name: where the track comes from. It is not part of the pytree.
    """

    stars: tuple[Star, ...] = branch()
    name: str = label("custom")

    def __post_init__(self) -> None:
        self.__dict__["stars"] = stars = tuple(self.stars)
        if not stars:
            raise ValueError("a track needs at least one star")
        for star in stars:
            if not isinstance(star, Star):
                raise TypeError(
                    f"a Track holds Stars, and read_track reads files; got {type(star).__name__}"
                )
        for i, (first, second) in enumerate(pairwise(stars)):
            if not checks.is_traced(first.age, second.age) and second.age <= first.age:
                raise ValueError(
                    f"the ages of a track must rise, but {described(self, i)} is followed by "
                    f"{described(self, i + 1)}"
                )

    @property
    def ages(self) -> Real:
        """The age of each star [yr]."""
        ages = [star.age for star in self.stars]
        return jnp.stack(ages) if checks.is_traced(ages) else np.array(ages)

    def __len__(self) -> int:
        return len(self.stars)

    def __iter__(self) -> Iterator[Star]:
        return iter(self.stars)

    @overload
    def __getitem__(self, index: int) -> Star: ...

    @overload
    def __getitem__(self, index: slice) -> Self: ...

    def __getitem__(self, index: int | slice) -> Star | Self:
        if isinstance(index, slice):
            return type(self)(self.stars[index], self.name)
        return self.stars[index]

    def __repr__(self) -> str:
        first, last = self.stars[0].age, self.stars[-1].age
        known = isinstance(first, float) and isinstance(last, float)
        span = f", ages {first:.4g} to {last:.4g} yr" if known else ""
        return f"Track({self.name!r}, {len(self)} star{'s' * (len(self) > 1)}{span})"


def described(track: Track, index: int) -> str:
    """One star of a track, for a message."""
    star = track[index]
    age = "" if checks.is_traced(star.age) else f", {float(star.age):.6g} yr"
    return f"{printable(star.name)} (track[{index}]{age})"


register(Track)
