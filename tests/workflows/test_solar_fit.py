"""Where a fit to the Sun starts. tests/cli/test_fit.py runs a whole one."""

import numpy as np
import pytest

import jaxsun as js
from jaxsun.workflows.solar_fit import starts
from jaxsun.workflows.solar_fit.box import Box

DM = js.DarkMatter(5.0, 1e-36, coupling="SD")


@pytest.fixture
def survey(monkeypatch):
    """The candidates on a ridge at 1e-36 cm² whose height is 10 at 1 GeV, and falls as 1/m²."""
    monkeypatch.setattr(starts, "strength", lambda value: value)

    def ridge(mass, sigma0):
        return 10 / mass**2 / np.cosh(np.log(sigma0 / 1e-36))

    return lambda *box: [(x, ridge(*x[:2])) for x in starts.candidates(ridge, Box(DM, *box))]


def test_both_sides_of_a_high_ridge_and_the_crest_of_a_low_one(survey):
    found = survey((1.0, 25.0), (1e-46, 1e-29))
    assert {start.side for start, _ in found} == {-1, 0, 1}
    for start, height in found:
        if start.side:
            assert height == pytest.approx(1, rel=0.15)
            assert start.side == np.sign(1e-36 - start.sigma0)
        else:
            assert start.mass > 3 and abs(np.log(start.sigma0 / 1e-36)) < 0.5


def test_a_fixed_cross_section_is_surveyed_in_mass(survey):
    [(start, _)] = survey((1.0, 25.0), (1e-36, 1e-36))
    assert start[:2] == pytest.approx((np.sqrt(10), 1e-36), rel=1e-6, abs=0)


def test_bounds_that_miss_the_valleys_still_give_starts(survey):
    assert {start.sigma0 for start, _ in survey((1.0, 2.0), (1e-50, 1e-45))} == {1e-45}
    assert {start.sigma0 for start, _ in survey((1.0, 1.2), (1e-36, 2e-36))} == {2e-36}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": {"mass": (5, 2)}}, "bounds of mass"),
        ({"bounds": {"mass": (5, 500)}}, "validated up to 100 GeV"),
        ({"bounds": {"sigma": (1, 2)}}, "unknown parameter 'sigma'"),
        ({"fixed": ["mass", "sigma0"]}, "nothing to fit"),
        ({"starts": 0}, "starts must be"),
        ({"scheme": "other"}, "unknown scheme"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        js.solar.fit(DM, **options)
