"""Profiles that real MESA runs write: burning fronts, inert cores, ashes and a first model."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxsun as js
from jaxsun.core.constants import SOLAR_MASS

INPUTS = Path(__file__).parents[1] / "inputs"


def text(name):
    return (INPUTS / f"{name}.data").read_text()


def test_a_burning_front_is_read_and_a_damaged_row_is_not(read):
    star = read(text("burning_front"))
    rise = np.log10(star.at(np.linspace(0.02, 0.04, 400)).temperature).max() - 7.2183
    assert_allclose(rise, np.log10(1.01), rtol=0.1)
    # The same temperature, without the density that keeps the pressure level.
    with pytest.raises(ValueError, match=r"line 62: .*a damaged row"):
        read(text("burning_front").replace("1.5231429", "1.5274644"))


@pytest.mark.parametrize("core", ["1.8e+28 860000000", "9.052459e-06 0.01236165"])
@pytest.mark.parametrize("columns", ["mass logR", "mass other", "other logR"])
def test_an_inert_core_is_a_uniform_sphere(read, core, columns):
    content = text("inert_core").replace("1.8e+28 860000000", core).replace("mass logR", columns)
    with pytest.raises(ValueError, match=r"inert core of 1.8e\+28 g.*--star-composition"):
        read(content)
    star = read(content, composition={"Fe": 0.3, "Si": 0.7}, temperature=2e4)
    layer = star.at(8.6e8 / star.radius * np.array([0.5, 0.999, 1.01]))
    assert_allclose(layer.density[:2], 1.8e28 / (4 * np.pi / 3 * 8.6e8**3), rtol=1e-3)
    assert_allclose(layer.enclosed_mass * star.mass * SOLAR_MASS / 1.8e28, [1 / 8, 1, 1], rtol=4e-3)
    assert_allclose(layer.mass_fractions[:, star.species.index("Si")], [0.7, 0.7, 0], atol=2e-3)
    assert_allclose([layer.temperature[0], layer.density[2]], [2e4, 0.01], rtol=0.02)
    assert "taken as uniform" in read.notes


def test_a_small_core_is_not_overlooked(read):
    content = text("plain").replace("star_mass", "star_mass M_center R_center")
    assert read(content.replace(" 0.499775933", " 0.499775933 0 0")).edges is None
    content = content.replace(" 0.499775933", " 0.499775933 4e26 1e8")
    with pytest.raises(ValueError, match="inert core"):
        read(content)
    star = read(content, composition="Fe")
    assert_allclose(star.density[0], 4e26 / (4 * np.pi / 3 * 1e24), rtol=1e-3)
    assert star.mass_fractions[0, star.species.index("Fe")] == 1


def test_a_first_model_has_next_to_no_age(read):
    assert read(text("age_zero")).age == 1e-10
    assert "the age is 0" in read.notes
    assert read(text("age_zero"), age=1e9).age == 1e9
    assert "the age is 0" not in read.notes


def test_ashes_off_the_centre_are_carbon(read):
    star = read(text("off_centre_ashes"))
    carbon = star.mass_fractions[:, star.species.index("C12")]
    assert_allclose(carbon.max() - carbon[0], 0.13, rtol=0.02)
    assert "taken as the ashes of helium, 100% C12" in read.notes


@pytest.mark.parametrize("name", ["profile10 (1).data", "profile10.data.txt", "final.data"])
def test_a_profile_under_another_name_is_named(tmp_path, name):
    for copy in "profile1.data", "profile1.data.FGONG", "history.data", name:
        shutil.copy(INPUTS / "plain.data", tmp_path / copy)
    with pytest.warns(UserWarning) as caught:
        assert len(js.read_track(tmp_path)) == 1
    assert any(f"left out {name}, which" in str(warning.message) for warning in caught)
