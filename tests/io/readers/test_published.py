"""Other people's files."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

SUN = 1.0, 6.9598e10, 4.57e9
# What each file prints: M [M☉], R [cm], the age [yr], and the innermost T [K], ρ [g/cm³] and X.
FACTS = {
    "solar/SolarModel_BP04.dat": (*SUN, 1.570e7, 153.1, 0.3398),
    "solar/bs05op-org.dat": (*SUN, 1.567e7, 152.9, 0.3461),
    "solar/model_agss09ph.dat": (*SUN, 1.555e7, 150.5, 0.3576),
    "solar/model_gs98.dat": (*SUN, 1.565e7, 152.4, 0.3469),
    "solar/struct_b16_agss09.dat": (*SUN, 1.544e7, 148.9, 0.3623),
    "solar/struct_b16_agss09_reduce10_nohead.dat": (*SUN, 1.544e7, 148.9, 0.3623),
    "solar/struct_b16_gs98.dat": (*SUN, 1.560e7, 150.8, 0.3472),
    "fgong/LRSP_fgong_Age_d_06c.txt": (*SUN, 1.566e7, 153.4, 0.3392),
    "fgong/LRSP_fgong_Opc_7_0_d_15c.txt": (1.0, 6.960e10, 4.6e9, 1.566e7, 153.7, 0.3379),
    "fgong/LRSP_fgong_S_d_02c.txt": (1.0, 6.960e10, 4.6e9, 1.567e7, 153.9, 0.3376),
    "fgong/mesa.fgong": (0.9999, 6.205e10, 7.262e8, 1.406e7, 92.87, 0.6464),
    "mesa/mesaweb_1Msun_4.79Gyr_profile8.data": (0.9998, 6.992e10, 4.79e9, 1.576e7, 154.2, 0.3315),
    "mesa/tomso_1Msun_0.73Gyr.profile.gz": (0.9995, 6.202e10, 7.262e8, 1.406e7, 92.87, 0.6464),
    "mesa/xyz_2Msun_0.15Gyr_profile5.data": (2.0, 1.198e11, 1.478e8, 2.131e7, 63.54, 0.6343),
}


@pytest.mark.parametrize("name", FACTS)
def test_the_star_has_the_figures_of_its_file(read, published, name):
    star = read(published / name)
    assert_allclose([star.mass, star.radius, star.age], FACTS[name][:3], rtol=5e-4)
    centre = star.temperature[0], star.density[0], star.mass_fractions[0, 0]
    assert_allclose(centre, FACTS[name][3:], rtol=6e-3)
    assert_allclose(star.mass_fractions.sum(1), 1.0, atol=1e-3)
    assert ("solar mixture" in read.notes) != ("agss09" in name or "gs98" in name)


def test_three_rows_are_no_star(read, published):
    with pytest.raises(ValueError, match=r"HEAD_ONLY.dat, line 4: 3 radii.*cut off"):
        read(published / "solar/SF3_AGSS09_HEAD_ONLY.dat")


def test_one_model_as_a_profile_and_as_fgong(read, published):
    profile = read(published / "mesa/tomso_1Msun_0.73Gyr.profile.gz")
    fgong = read(published / "fgong/mesa.fgong")
    inside = np.flatnonzero(profile.fractional_radius < 0.95)
    assert_allclose(profile.temperature[inside], fgong.temperature[inside], rtol=1e-3)
    assert_allclose(profile.density[inside], fgong.density[inside], rtol=2e-3)
