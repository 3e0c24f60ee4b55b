"""The halos and the bodies that have a name, in Python and in the commands' options."""

import argparse

import jax
import pytest
from numpy.testing import assert_allclose

import jaxsun as js
from jaxsun.cli import options


def parsed(words):
    parser = argparse.ArgumentParser()
    options.add_star(parser)
    options.add_halo(parser)
    return parser.parse_args(words.split())


def test_the_papers_halo_is_the_default():
    for halo in js.halo(), js.halo("paper"), options.halo(parsed("")):
        assert jax.tree.leaves(halo) == jax.tree.leaves(js.Halo())


def test_the_experiments_halo():
    for halo in js.halo("experiments"), options.halo(parsed("--halo experiments")):
        assert_allclose(jax.tree.leaves(halo), [0.3, 250.55, 291.5, 544.0], rtol=1e-4)
    changed = options.halo(parsed("--halo experiments --halo-density 0.5 --v-escape 600"))
    assert_allclose(jax.tree.leaves(changed), [0.5, 250.55, 291.5, 600.0], rtol=1e-4)


def test_planets_by_name():
    assert options.star(parsed("--star earth")) is js.earth()
    young = options.star(parsed("--star Jupiter --star-age 1Gyr"))
    assert (young.name, young.age) == ("Jupiter", 1e9)


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ValueError, match="paper, experiments"):
        js.halo("SHM")
    with pytest.raises(ValueError, match=r"neither a file nor.*paper, experiments"):
        options.halo(parsed("--halo SHM"))
    with pytest.raises(ValueError, match=r"neither a file nor.*Earth, Jupiter"):
        options.star(parsed("--star Mars"))
