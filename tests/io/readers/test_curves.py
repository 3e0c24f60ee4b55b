from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import jaxsun as js

MASS, RATE = np.array([20.0, 100.0, 1000.0]), np.array([3e24, 5e22, 2e20])
INPUTS = Path(__file__).parents[1] / "inputs"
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
        ("", ([5, 6, 5], RATE), "the mass 5 GeV is repeated"),
        ("mass,bb,WW", (MASS, RATE, RATE), "from column=2 'bb', column=3 'WW'"),
        ("mass,limit,Gamma_median", (MASS, RATE, RATE), "choose from"),
        ("mass,bb,expected rate", (MASS, RATE, RATE), "choose from"),
        ("mass,mass HIGH,rate", (MASS, MASS, RATE), "column=1:3 .* column=2:3"),
        ("mass,Gamma_C", (MASS, RATE), "a capture rate"),
        ("mass,evaporation rate", (MASS, RATE), "another process"),
        ("mediator mass,rate", (MASS, RATE), "a mediator's mass"),
        ("masslog,rate", (MASS, RATE), "does not give the base"),
        ("mass (eV),rate", (MASS, RATE), "use GeV"),
        ("mass,rate_per_month", (MASS, RATE), "use 1/s"),
        ("mass,rate (1/h)", (MASS, RATE), "use 1/s"),
        ("mass,rate (kHz)", (MASS, RATE), "use 1/s"),
        ("mass,rate", (["1,500", 20, 30], RATE), "thousands"),
        ("mass,rate", (MASS, ["<1e22", 1e22, 1e21]), "line 2: the limit is '<1e22'"),
        ("mass,rate", (["2O", 30, 40], RATE), "line 2: the mass is '2O'"),
        ("mass,rate", ([20, "", 40], RATE), "line 3: the mass is empty"),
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


def test_icecubes_tables_give_their_rates_and_their_cross_sections(published):
    paths = sorted((published / "icecube").glob("*.dat"))
    assert paths
    for path in paths:
        mass, _, sigma, _, rate = np.loadtxt(path).T
        assert_allclose(js.read_rate_limit(path)[:2], [mass, rate])
        assert_allclose(js.read_curve(path)[:2], [mass, sigma])


def read(path, **chosen):
    return (js.read_curve if path.name.startswith("curve") else js.read_rate_limit)(path, **chosen)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "chosen", "mass", "last"),
    [
        ("rate_two_datasets.csv", {"column": 4}, [100, 300, 3000, 10000], 9e18),
        ("rate_two_datasets_ragged.csv", {"column": "WW"}, [100, 300, 3000], 1e19),
        ("rate_two_datasets_ragged.csv", {"column": "1:2"}, [10, 100, 1000, 5000], 5.1e19),
        ("rate_blank_channels.csv", {"column": "bb"}, [10, 50, 200, 1000, 5000], 1e19),
        ("rate_second_block_tev.csv", {"block": "IceCube"}, [300, 1000, 5000], 1e19),
        ("rate_second_block_tev.csv", {"block": 1}, [10, 20, 100], 1.2e22),
        ("rate_second_block_tev.csv", {"block": "all"}, [10, 20, 100, 300, 1000, 5000], 1e19),
        ("rate_two_channels.csv", {"column": "WW"}, [90, 300, 3000], 1e19),
        ("rate_heavy.csv", {}, [1, 1000, 10000], 1e24),
        ("curve_band.csv", {"column": "observed"}, [9, 100], 1e-47),
        ("curve_discovery.csv", {"column": "limit"}, [10, 30, 100], 5e-48),
        ("curve_stacked.csv", {"column": "median"}, [10, 30, 100], 8e-47),
        ("curve_two_limits.csv", {"column": "Expected"}, [9, 100], 2e-47),
        ("curve_preamble.dat", {}, [10, 30, 100], 5e-47),
        ("curve_huge_mass.txt", {}, [10, 100, 1e4, 1e15], 3e-35),
        ("curve_padded.txt", {}, [1, 3, 5, 10, 100], 1e-41),
        ("curve_circumflex.csv", {}, [10, 30, 100], 5e-47),
    ],
)
def test_a_table_gives_every_row_of_what_is_named(name, chosen, mass, last):
    curve = read(INPUTS / name, **chosen)
    assert_allclose([*curve.mass, curve.values[-1]], [*mass, last])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("rate_two_datasets.csv", "column=1:2 'bb', column=3:4 'WW'"),
        ("rate_second_block_tev.csv", "block=1 .*DeepCore.* block=2 .*IceCube"),
        ("rate_two_channels.csv", "block=1 .*bb.* block=2 .*WW"),
        ("curve_stacked.csv", "block=1 .*limit.* block=2 .*median"),
        ("curve_band.csv", "column=2 'observed'"),
        ("curve_discovery.csv", "column=2 'limit'"),
        ("rate_log_mass.csv", "write log10 or ln"),
        ("rate_is_capture.csv", "a capture rate"),
        ("curve_other_unit.csv", "the unit of 'limit_cm2mev4'"),
    ],
)
def test_what_is_not_named_is_asked(name, message):
    with pytest.raises(ValueError, match=message):
        read(INPUTS / name)


@pytest.mark.parametrize(
    ("name", "chosen", "mass", "first", "message"),
    [
        ("rate_dashes.csv", {}, [100, 1000, 5000], 1e21, "in line 9, 10"),
        ("rate_blank_channels.csv", {"column": "tt"}, [200, 1000, 5000], 2e21, "in line 2, 3"),
        ("rate_double_click.csv", {}, [10.02, 100], 2.5e24, "10.02 GeV is repeated"),
    ],
)
def test_a_row_that_is_left_out_is_named(name, chosen, mass, first, message):
    with pytest.warns(UserWarning, match=message):
        curve = read(INPUTS / name, **chosen)
    assert_allclose([*curve.mass, curve.values[0]], [*mass, first])


@pytest.mark.parametrize(
    ("text", "chosen"),
    [
        ("5 9e22\n50 9e21\n500 9e20\n\n20 3e24\n100 5e22\n1000 2e20\n", {"block": 2}),
        ("5 9e22\n50 9e21\n500 9e20\n20 3e24\n100 5e22\n1000 2e20\n", {"block": 2}),
        ("m[TeV] rate\n# bb\n.001 9e22\n# WW\n.02 3e24\n.1 5e22\n1 2e20\n", {"block": "WW"}),
        ("# 2016 data\n5 9e22\n# 2022 data\n20 3e24\n100 5e22\n1000 2e20\n", {"block": "2022"}),
        ("500 9e20\n50 9e21\n5 9e22\n1000 2e20\n100 5e22\n20 3e24\n", {"block": 2}),
        ("m,kind,rate\n20,bb,9e24\n20,WW,3e24\n100,WW,5e22\n1e3,WW,2e20\n", {"block": "WW"}),
        ("5,9e22,20,3e24\n50,9e21,100,5e22\n,,1000,2e20\n", {"column": "3:4"}),
        ("m_bb;bb;m_WW;WW\n5;9e22;20;3e24\n;;100;5e22\n;;1000;2e20\n", {"column": "WW"}),
        ("mass\tbb\tWW\n20\t\t3e24\n100\t1e23\t5e22\n1000\t\t2e20\n", {"column": "WW"}),
        ("mass,bb,WW\n20,3e24\n100,5e22\n1000,2e20,1e19\n", {"column": "bb"}),
    ],
)
def test_curves_in_one_file_stay_apart(saved, text, chosen):
    with pytest.raises(ValueError, match="choose from"):
        js.read_rate_limit(saved(text))
    assert_allclose(js.read_rate_limit(saved(text), **chosen)[:2], [MASS, RATE])


@pytest.mark.parametrize(
    "text",
    [
        "20 3e24\n\n100 5e22\n# 500 1e21\n1000 2e20\n",
        "100 5e22\n\n20 3e24\n\n1000 2e20\n",
        "Table 1\nx_range: 1 1000\n20 3e24\n100 5e22\n1000 2e20\nThe end",
        "mass,rate,note\n20,3e24,\n100,5e22,new\n1000,2e20,\n",
        "mass,rate,+1sigma,error\n20,3e24,4e24,1\n100,5e22,6e22,1\n1000,2e20,3e20,1\n",
    ],
)
def test_one_curve_stays_whole(saved, text):
    assert_allclose(js.read_rate_limit(saved(text))[:2], [MASS, RATE])


def test_a_column_of_numbers_that_may_be_masses_is_asked_about(saved):
    with pytest.raises(ValueError, match="column=1:4, column=3:4"):
        js.read_rate_limit(saved("5,9e22,20,3e24\n50,9e21,100,5e22\n"), 4)


def test_an_empty_dataset_is_not_replaced_by_its_neighbour(saved):
    with pytest.raises(ValueError, match="no one limit is 'WW'"):
        js.read_rate_limit(saved("bb,,WW,\nX,Y,X,Y\n10,2e24,100,\n"), "WW")


def test_a_last_row_with_a_remark_is_not_dropped(saved):
    with pytest.raises(ValueError, match="cells where other rows have"):
        js.read_rate_limit(saved("20 3e24\n100 5e22\n1000 2e20 from the figure\n"))


def test_a_title_that_contradicts_an_earlier_heading_is_refused(saved):
    path = saved("mass [GeV],rate\n20,3e24\n\n# Now in TeV\n1,2e20\n")
    with pytest.raises(ValueError, match="line 4: this line says 'tev'"):
        js.read_rate_limit(path, block=2)


def test_islands_are_not_joined():
    curve = js.read_curve(INPUTS / "curve_two_islands.csv", label="DAMA")
    assert_allclose(curve.values, [1e-40, 2e-40, 1e-40, np.nan, 1e-41, 2e-41, 1e-41])
    assert (curve.mass[4:].tolist(), curve.label) == ([50, 60, 50], "DAMA")


@pytest.mark.parametrize(("name", "unit"), [("g_GeV-2", "gev-2"), ("g [1/GeV]", "gev-1")])
def test_a_strength_keeps_its_unit(table, name, unit):
    assert js.read_curve(table(f"mass,{name}", MASS, 1 / RATE)).unit == unit


def test_a_saved_limit_has_a_gap_where_it_is_never_reached(tmp_path):
    sigma = "mass", [1e-40, np.inf, np.nan], {"units": "cm^2"}
    js.write_scan(xr.Dataset({"sigma_total": sigma}, {"mass": MASS}), tmp_path / "limit.csv")
    assert_allclose(js.read_curve(tmp_path / "limit.csv").values, [1e-40, np.nan, np.nan])
