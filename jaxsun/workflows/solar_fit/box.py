"""The part of the plane of mass and strength that a fit or a map of the Sun covers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import numpy as np

from jaxsun.core import checks
from jaxsun.particles.dark_matter import DarkMatter
from jaxsun.solar.response import HEAVIEST
from jaxsun.workflows.fitting.objective import parameter

BOUNDS = {"mass": (1.0, 25.0), "sigma0": (1e-46, 1e-29)}

Bounds = Mapping[str, tuple[float, float]]


class Box(NamedTuple):
    """A particle, and the bounds of its mass and strength. Those of a fixed one are equal."""

    dm: DarkMatter
    masses: tuple[float, float]
    strengths: tuple[float, float]

    @property
    def name(self) -> str:
        """What the interaction calls its strength."""
        return self.dm.scattering.strength_name

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """By name, of the parameters that are free."""
        both = {"mass": self.masses, self.name: self.strengths}
        return {name: pair for name, pair in both.items() if pair[0] < pair[1]}

    @property
    def fixed(self) -> list[str]:
        """The names of the other parameters of a fit."""
        names = ["mass", self.name] + ["annihilation"] * ("annihilation" in self.dm.numbers())
        return [name for name in names if name not in self.bounds]

    def particle(self, mass: float, strength: float) -> DarkMatter:
        """The particle at a point, which rounding may have put just outside."""
        dm = self.dm.replace(mass=np.clip(mass, *self.masses))
        return dm.with_strength(np.clip(strength, *self.strengths))

    def axes(self, mass_step: float, sigma_step: float) -> tuple[np.ndarray, np.ndarray]:
        """Masses and strengths, with at most these steps in ln m and in ln σ."""
        step = sigma_step / abs(self.dm.scattering.strength_power)
        return _steps(self.masses, mass_step), _steps(self.strengths, step)


def checked_box(dm: DarkMatter, bounds: Bounds | None, fixed: str | Sequence[str]) -> Box:
    """The box of these arguments, or `ValueError`."""
    if not isinstance(dm, DarkMatter) or any(np.ndim(leaf) for leaf in jax.tree.leaves(dm)):
        raise ValueError("dm must be one DarkMatter, with no arrays")
    if not isinstance(bounds, Mapping | None):
        raise ValueError(f"bounds must be like {{'mass': (1, 10)}}; got {bounds!r}")
    bounds, fixed = dict(bounds or {}), [fixed] if isinstance(fixed, str) else list(fixed)
    strength = dm.scattering.strength_name
    values = {"mass": dm.mass, strength: dm.strength}
    for name in (*bounds, *fixed):
        checks.choice("parameter", name, values)
    if set(fixed) == set(values):
        raise ValueError(f"both mass and {strength} are fixed: there is nothing to fit")
    pairs = []
    for name, value in values.items():
        given = bounds[name] if name in bounds else BOUNDS.get(name) or parameter(dm, name).bounds
        pair = checks.number(f"the bounds of {name}", given, "")
        if pair.shape != (2,) or pair[0] >= pair[1]:
            raise ValueError(f"the bounds of {name} must be (lower, upper); got {given!r}")
        lower, upper = [value] * 2 if name in fixed else pair
        pairs.append((float(lower), float(upper)))
    if (heaviest := pairs[0][1]) > HEAVIEST:
        raise ValueError(
            f"the Sun's response is validated up to {HEAVIEST:g} GeV; got {heaviest:g} GeV"
        )
    return Box(dm, *pairs)


def _steps(bounds: tuple[float, float], step: float) -> np.ndarray:
    return np.geomspace(*bounds, 1 + int(np.ceil(np.log(bounds[1] / bounds[0]) / step)))
