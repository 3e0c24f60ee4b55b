"""IceCube-79's limits on the SD cross-section, from its limits on Γ (arXiv:1601.00653)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxsun as js


@pytest.mark.slow
@pytest.mark.parametrize("channel", ["WW", "tautau", "nunu"])
def test_the_papers_model_gives_back_the_published_limits(published, channel):
    path = published / "icecube" / f"{channel}.dat"
    rates, total = js.read_rate_limit(path), js.read_curve(path).values
    rows = np.resize(np.flatnonzero(rates.mass >= 100), 64)  # all of them, in one shape
    dm = js.DarkMatter(rates.mass[rows], 1e-40, coupling="SD", annihilation=3e-26)
    limit = js.cross_section_limit(dm, rates.values[rows], halo=js.Halo(0.3), model="paper")
    assert_allclose(2 * limit.sigma0, total[rows], rtol=0.02)
