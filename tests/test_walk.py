"""The simulation of single particles, against values from the Boltzmann equation."""

import numpy as np
import pytest
from walk import backward, capture
from walk.cases import HALOS, TABLE, Case
from walk.cloud import cloud, peak
from walk.heavy import heavy_cloud
from walk.world import RADII

CASE = Case("AGSS09ph", "default", "SD", "const", 2.0, 4e-36)


@pytest.fixture(scope="module")
def world():
    return CASE.world()


@pytest.fixture(scope="module")
def expected():
    table = np.genfromtxt(TABLE.with_stem("kinetic"), None, delimiter=",", names=True)
    (row,) = (row for row in table if tuple(row)[:4] == CASE[2:])
    return row


def agrees(estimate, expected, precision):
    """Within 3.5σ, for an error that is small enough to mean something."""
    assert estimate.error < precision
    assert estimate.value == pytest.approx(expected, rel=3.5 * estimate.error, abs=0)


def test_capture(world, expected):
    rate = capture.settling_rate(world, HALOS[CASE.halo], np.random.default_rng(1), 20_000)
    agrees(rate, expected["capture"], 0.015)


def test_evaporation(world, expected):
    rate = backward.evaporation(world, np.random.default_rng(2), 1000)
    agrees(rate, expected["evaporation"], 0.08)


@pytest.mark.parametrize(("method", "size"), [(cloud, 1_500_000), (heavy_cloud, 10_000)])
def test_cloud(world, expected, method, size):
    found = method(world, np.random.default_rng(3), size)
    agrees(found.luminosity, expected["peak_luminosity"], 0.05)
    assert found.peak_radius == pytest.approx(expected["peak_radius"], rel=0.1)
    assert found.rms_radius.value == pytest.approx(expected["rms_radius"], rel=0.01)


def test_smoothing_keeps_the_peak(world):
    luminosity = RADII**3 * np.exp(-1.5 * (RADII / 0.1) ** 2)
    height, radius = peak(world, np.tile(np.diff(luminosity), (2, 1)))
    assert height.value / world.power == pytest.approx(luminosity.max(), rel=0.005)
    assert radius == pytest.approx(0.1, rel=0.01)
