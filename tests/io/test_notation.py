"""Thousands separators are read where the file leaves no doubt, and named where it does."""

from pathlib import Path

import numpy as np
import pytest

import jaxsun as js
from jaxsun.io import notation

INPUTS = Path(__file__).parent / "inputs"


def read(column, elsewhere=""):
    cells = column.split("|")
    return notation.to_numbers(cells, "x", lambda: cells + elsewhere.split("|"))


@pytest.mark.parametrize(
    ("column", "elsewhere", "values"),
    [
        ("7,940,192|5,772", "", [7940192, 5772]),
        ("7.940.192|5.772", "", [7940192, 5772]),
        ("3,618.5|956.5|1,000", "", [3618.5, 956.5, 1000]),
        ("3.618,5|956,5", "", [3618.5, 956.5]),
        ("79,40,192|5,772", "", [7940192, 5772]),
        ("7 940 192|5'772", "", [7940192, 5772]),
        ("956|3,618", "1,000,000", [956, 3618]),
        ("0,956|3,618", "", [0.956, 3.618]),
        ("1,250|3,618", "0,5", [1.25, 3.618]),
        ("33.333|66.667|100|133.333", "", [33.333, 66.667, 100, 133.333]),
    ],
)
def test_a_column_without_doubt(column, elsewhere, values):
    assert read(column, elsewhere) == values


@pytest.mark.parametrize(
    ("column", "elsewhere"),
    [
        ("956|3,618", ""),
        ("950|1,000", "0.25"),
        ("956|3.618|7.366|842", ""),
        ("1.000|1.050", "0,25"),
        ("0.5|1,5", ""),
        ("1,000,000|1,5", ""),
    ],
)
def test_a_doubt_is_an_error(column, elsewhere):
    with pytest.raises(notation.CellError, match=r"ambiguous.*thousands separator"):
        read(column, elsewhere)


@pytest.mark.parametrize("written", ["{} {}", "{}\N{NO-BREAK SPACE}{}", "{}'{}"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_grouped_counts_are_those_of_the_plain_file(tmp_path, written, delimiter):
    plain = js.read_halo(INPUTS / "halo_counts_plain.csv")
    counts = [f"{count:,.0f}".split(",") for count in plain.distribution]
    counts = [written.format(*parts) if len(parts) > 1 else parts[0] for parts in counts]
    rows = (f"{u:.0f}{delimiter}{count}\n" for u, count in zip(plain.speeds, counts, strict=True))
    (tmp_path / "halo").write_text("".join(rows), encoding="utf-8")
    halo = js.read_halo(tmp_path / "halo")
    np.testing.assert_array_equal(halo.speeds, plain.speeds)
    np.testing.assert_array_equal(halo.distribution, plain.distribution)


def test_ambiguous_files_are_refused_at_their_line():
    with pytest.raises(ValueError, match=r"line 4: .*'3,618'.*ambiguous"):
        js.read_halo(INPUTS / "halo_counts_thousands.csv")
    with pytest.raises(ValueError, match=r"line 3: age is '4,570'.*ambiguous"):
        js.read_star(INPUTS / "star_age_thousands.csv")


@pytest.mark.filterwarnings("ignore:.*solar mixture")
def test_ordinary_files_read_as_their_twins():
    star, plain = (js.read_star(INPUTS / f"star_{name}.csv") for name in ("units_row", "plain"))
    np.testing.assert_array_equal(star.density, plain.density)
    assert (star.mass, star.age, plain.age) == (plain.mass, 5e9, 4.57e9)

    logs, counts = (js.read_halo(INPUTS / f"halo_{n}.csv") for n in ("log_heading", "counts_plain"))
    np.testing.assert_allclose(logs.distribution[1:12] / counts.distribution[1:12], 0.2, rtol=5e-3)

    scan = js.read_scan(INPUTS / "scan_spreadsheet_saved.csv")
    assert scan.capture.sel(mass=3.0, sigma0=1e-38) == 9.681693749520462e26
    assert scan.depletion.long_name == "depletion factor, (1 - exp(-E t))/(E t)"
