import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxsun as js

MASS, RATE = np.array([20.0, 100.0, 1000.0]), np.array([3e24, 5e22, 2e20])
YEAR = 365.25 * 86400


@pytest.fixture
def table(tmp_path):
    def write(heading, *columns, mark=","):
        rows = [mark.join(map(str, row)) for row in zip(*columns, strict=True)]
        (path := tmp_path / "mine.csv").write_text("\n".join([heading, *rows, ""]), "utf-8")
        return path

    return write


@pytest.mark.parametrize(
    ("heading", "mark", "columns"),
    [
        ("", " ", (MASS, RATE)),
        ("# A made-up limit, 90% CL", "\t", (MASS[::-1], RATE[::-1])),
        ("x, y", ", ", (MASS, RATE)),
        ("mass_GeV,gamma_per_s", ",", (MASS, RATE)),
        ("# WIMP mass (TeV) annihilation rate (1/s)", " ", (MASS / 1e3, RATE)),
        ("m_χ [MeV/c²];Γ [10²³ s⁻¹]", ";", (MASS * 1e3, RATE / 1e23)),
        (r"$m_\chi$ (GeV),$\Gamma_{\rm A}$ ($10^{20}$ s$^{-1}$)", ",", (MASS, RATE / 1e20)),
        ("Gamma [1/yr],mass", ",", (RATE * YEAR, MASS)),
        ("log10(m/GeV),log10(Gamma [1/s])", ",", (np.log10(MASS), np.log10(RATE))),
        ("mass,rate\nTeV,1/s", ",", (MASS / 1e3, RATE)),
        ("mass,channel,Gamma (90% CL) [Hz],sigma [pb]", ",", (MASS, ["bb"] * 3, RATE, MASS)),
    ],
)
def test_headings_and_units_are_honoured(table, heading, mark, columns):
    curve = js.read_rate_limit(table(heading, *columns, mark=mark))
    assert_allclose([curve.mass, curve.values], [MASS, RATE], rtol=1e-4)


@pytest.mark.parametrize(
    ("heading", "columns", "message"),
    [
        ("mass,sigma [cm^2]", (MASS, RATE), "line 1: .* is a cross-section"),
        ("mass,capture rate", (MASS, RATE), "2Γ only in equilibrium"),
        ("mass,muon flux [km^-2 yr^-1]", (MASS, RATE), "a flux"),
        ("mass,<sigma v>", (MASS, RATE), "an annihilation cross-section"),
        ("mass,2 Gamma", (MASS, RATE), "a multiple"),
        ("mass [kg],rate", (MASS, RATE), "use GeV"),
        ("mass,rate [1/month]", (MASS, RATE), "use 1/s"),
        ("mass,log rate", (MASS, RATE), "does not give the base"),
        ("mass,rate x 1e23", (MASS, RATE), "which way"),
        ("# All energies are in TeV here", (MASS, RATE), "says 'tev'"),
        ("", (MASS, np.log10(RATE)), "per second, which is unlikely"),
        ("", (RATE, MASS), "GeV, which is unlikely"),
        ("", (MASS, [1e22, 0, 1e22]), "line 3: the limit must be positive"),
        ("", ([5, 6, 5], RATE), "line 4: the mass 5 GeV is repeated"),
        ("mass,bb,WW", (MASS, RATE, RATE), r"--column\) from 2 'bb', 3 'WW'"),
    ],
)
def test_what_is_not_a_rate_in_a_known_unit_is_refused(table, heading, columns, message):
    with pytest.raises(ValueError, match=message):
        js.read_rate_limit(table(heading, *columns))


@pytest.mark.parametrize("column", ["ww", "Gamma WW [1/s]", 3, "3"])
def test_a_column_is_chosen_by_name_or_number(table, column):
    path = table("mass,Gamma bb [1/s],Gamma WW [1/s]", MASS, 2 * RATE, RATE)
    assert_allclose(js.read_rate_limit(path, column).values, RATE)


@pytest.mark.parametrize(
    ("name", "value", "total"),
    [("sigma_SI [pb]", 1e-4, 1e-40), ("sigma0 [cm2]", 1e-40, 2e-40), ("σ/cm²", 1e-40, 1e-40)],
)
def test_a_curve_holds_the_total_cross_section_in_the_order_of_its_rows(table, name, value, total):
    curve = js.read_curve(table(f"mass,{name}", [5, 9, 5], [value] * 3))
    assert (curve.mass.tolist(), curve.label, curve.unit) == ([5, 9, 5], "mine", "cm^2")
    assert_allclose(curve.values, total)


def test_published_curves_read_as_their_plain_numbers(published):
    paths = sorted((published / "limits").glob("S*.txt"))
    assert paths
    for path in paths:
        curve = js.read_curve(path)
        assert_allclose(np.c_[curve.mass, curve.values], np.loadtxt(path))
        assert curve.unit == "cm^2"
