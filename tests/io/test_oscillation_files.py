"""`solar.frequencies` against those that Christensen-Dalsgaard computed with ADIPLS."""

import numpy as np
import pytest

import jaxsun as js

pytestmark = pytest.mark.optimised

DEGREE, ORDER = np.arange(4)[:, None], np.array([1, 2, 3, 6, 9, 13, 17, 21, 25, 28, 35])


@pytest.mark.parametrize("name", ["S_d_02c", "Age_d_06c", "Opc_7_0_d_15c", "AGSS09_d_22c"])
def test_against_published_frequencies(published, name):
    table = np.loadtxt(published / "frequencies" / f"LRSP_fobs_{name}.txt")
    known = {(degree, order): nu for degree, order, nu in table[:, :3]}
    expected = [[known[degree, order] for order in ORDER] for degree in range(4)]
    found = js.solar.frequencies(published / "fgong" / f"LRSP_fgong_{name}.txt", DEGREE, ORDER)
    np.testing.assert_allclose(found, expected, rtol=0, atol=0.005)


def test_a_mesa_model_has_evenly_spaced_modes_up_to_its_cutoff(published):
    path = published / "fgong" / "mesa.fgong"
    found = np.asarray(js.solar.frequencies(path, degree=DEGREE, order=np.arange(15, 26)))
    # The Sun's large separation, 135 µHz, goes as the root of the mean density.
    np.testing.assert_allclose(np.diff(found), 135 * (6.9598 / 6.2046) ** 1.5, rtol=0.015)
    assert (np.diff(found, axis=0) > 60).all()
    with pytest.raises(ValueError, match=r"no mode of l = 0, n = 50 below its acoustic cut-off"):
        js.solar.frequencies(path, degree=DEGREE, order=np.arange(50, 61))


@pytest.mark.parametrize(
    ("degree", "order", "message"),
    [
        (4, 10, "degree must be 0, 1, 2 or 3"),
        (0, 0, "order must be a whole number"),
        (0, 10.5, "order must be a whole number"),
        ([0, 1], [10, 11, 12], "do not broadcast"),
        (0, 10, "need an FGONG file"),
    ],
)
def test_bad_input(tmp_path, degree, order, message):
    (tmp_path / "star.csv").write_text("r,T,rho\n0,1e7,100\n")
    with pytest.raises(ValueError, match=message):
        js.solar.frequencies(tmp_path / "star.csv", degree, order)


def test_an_envelope_is_refused(published, tmp_path):
    lines = (published / "fgong" / "mesa.fgong").read_text().splitlines()
    lines[4] = lines[4].replace("601", "300")
    (tmp_path / "envelope.fgong").write_text("\n".join(lines[: 8 + 300 * 8]) + "\n")
    with pytest.raises(ValueError, match="does not reach the centre"):
        js.solar.frequencies(tmp_path / "envelope.fgong", 0, 10)
