"""A model in closed form, for what follows from any solution."""

from dataclasses import dataclass

import jax.numpy as jnp

import jaxsun as js


@dataclass(frozen=True)
class Toy(js.Model):
    """Roughly the thin Sun, with SD scattering."""

    reports = ("temperature", *js.Model.reports)

    def solve(self, dm, star, halo):
        capture = 1e66 * dm.sigma0 / dm.mass**2
        evaporation = 1e36 * dm.sigma0 * jnp.exp(-9 * dm.mass)
        return js.Solution(capture, evaporation, 1e-31 * dm.mass**1.5, {"temperature": 1.4e7})


TOY = Toy()
