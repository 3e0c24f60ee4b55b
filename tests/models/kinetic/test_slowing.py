"""The chance of ending bound, against closed forms for straight lines through a uniform sphere."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from jaxsun.models.kinetic import slowing

CELLS, LEVELS = 24, 12
chances = jax.jit(slowing.chances)


def ladder(opacity, turning=0.0, depths=None):
    """Each collision takes the particle one level down, and from the lowest it binds."""
    radii = np.sin(np.linspace(0.0, np.pi / 2, CELLS + 1))
    falling = opacity * np.eye(LEVELS, k=-1)[:, None] * np.ones((1, CELLS, 1))
    return slowing.Slowing(
        energies=np.arange(LEVELS, dtype=float),
        radii=radii,
        depths=np.ones(CELLS + 1) if depths is None else depths(radii),
        falling=falling,
        binding=opacity * np.eye(LEVELS, 1) * np.ones((1, CELLS)),
        turning=np.full((LEVELS, CELLS), turning * opacity),
    )


@pytest.mark.parametrize("opacity", [0.3, 3.0])
def test_the_number_of_collisions_on_a_chord_is_poissons(opacity):
    def expected(level):
        return integrate.quad(lambda x: 2 * x * stats.poisson.sf(level, 2 * opacity * x), 0, 1)[0]

    wanted = np.array([expected(level) for level in range(LEVELS)])
    assert_allclose(chances(ladder(opacity))[wanted > 1e-4], wanted[wanted > 1e-4], rtol=0.01)


def test_a_thin_sphere_has_the_mean_path_of_its_curved_orbits():
    """By Liouville's theorem it is ∫ v² dV over πR² times the v² of the surface."""
    found = chances(ladder(1e-9, depths=lambda r: 1.5 - r**2 / 2))[0]
    assert_allclose(found / 1e-9, 4 * (1.5 / 3 - 0.5 / 5), rtol=0.005)


def test_a_particle_that_is_turned_leaves_an_opaque_sphere_sooner():
    straight, turned = (np.asarray(chances(ladder(3.0, turning))) for turning in (0.0, 0.5))
    assert_allclose(turned[0], straight[0], rtol=1e-9)
    assert np.all(turned[1:4] < 0.98 * straight[1:4])
