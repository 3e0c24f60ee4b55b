import csv
import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import jaxsun as js
from jaxsun.io import scan_files as storage

AWKWARD = '=1+1,=cmd();@x, -y "a" \\ $\\frac$ #\nsoleil é 太陽 🌞\r\t\u2028,'
FORMATS = Path(__file__).parent / "formats"
both = pytest.mark.parametrize("name", ["scan.nc", "scan.csv"])


@pytest.fixture(scope="module")
def dataset():
    return js.scan([1, 3, 2], [1e-40, 1e-37], ["const"], "SD", model="paper", progress=False)


@pytest.fixture
def released():
    """What release 0.1.0 held in memory when it wrote `release_0.1.0.nc` and `.csv`."""
    values = json.loads((FORMATS / "release_0.1.0.values.json").read_text())
    return xr.Dataset.from_dict(values).assign_attrs(model="paper")


def round_trip(dataset, path):
    js.write_scan(dataset, path)
    return js.read_scan(path)


@both
@pytest.mark.parametrize(
    "change",
    [
        lambda d: d,
        lambda d: d.sel(interaction="const"),
        lambda d: d.isel(interaction=0, mass=1, sigma0=0),
        lambda d: d.transpose("sigma0", "mass", ...),
        lambda d: d.assign(gone=d.depletion < 0.5, energy=2 * d.mass, rank=("mass", [0, 2, 1])),
        lambda d: d.assign(odd=(("mass", "sigma0"), [[np.nan, np.inf], [5e-324, 0], [-1, 0.1]])),
        lambda d: xr.concat([d, 2 * d], xr.Variable("model", [AWKWARD, "-1"])),
        lambda d: d.assign_attrs(star=AWKWARD, note=""),
    ],
)
def test_files_round_trip_exactly(dataset, change, name, tmp_path):
    changed = change(dataset)
    xr.testing.assert_identical(round_trip(changed, tmp_path / name), changed)


@both
def test_a_file_can_be_read_changed_and_written_back(dataset, name, tmp_path):
    first = round_trip(dataset, tmp_path / name)
    first["capture"][:] = 1.0
    xr.testing.assert_identical(round_trip(first, tmp_path / name), first)


@both
def test_an_undecodable_file_name_is_kept_as_an_escape(dataset, name, tmp_path):
    read = round_trip(dataset.assign_attrs(star="caf\udce9"), tmp_path / name)
    assert read.attrs["star"] == "caf\\udce9"


def test_other_programs_read_the_files(dataset, tmp_path):
    js.write_scan(dataset.assign_attrs(star=AWKWARD), tmp_path / "scan.csv")
    table = pd.read_csv(tmp_path / "scan.csv", comment="#")
    row = table[(table.mass == 3) & (table.sigma0 > 1e-38)]
    assert row.capture.item() == pytest.approx(dataset.capture[0, 1, 1].item(), rel=1e-14)
    assert (row.coupling.item(), row.interaction.item()) == ("SD", "const")
    js.write_scan(dataset, tmp_path / "scan.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "scan.nc"), dataset)


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_text_becomes_a_formula_or_a_row_in_a_spreadsheet(dataset, delimiter, tmp_path):
    labelled = dataset.assign_attrs(star=AWKWARD).assign_coords(model=AWKWARD, other="-1+1")
    js.write_scan(labelled, tmp_path / "scan.csv")
    lines = (tmp_path / "scan.csv").read_text(encoding="utf-8").splitlines(keepends=True)
    rows = list(csv.reader(lines, delimiter=delimiter))
    assert len(rows) == len(lines)
    assert sum(not line.startswith("#") for line in lines) == 1 + 6
    assert not [cell for row in rows for cell in row if cell.strip().startswith(tuple("=+-@"))]


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_files_of_format_1_still_open(suffix):
    """Never rewrite these files: they stand for those on users' disks."""
    old = js.read_scan(FORMATS / f"version1{suffix}")
    assert (old.attrs["format_version"], old.attrs["model"]) == (1, "paper")
    assert (old.attrs["star"], old.coupling.item()) == ("AGSS09ph", "SD")
    assert old.depletion.dims == ("interaction", "mass", "sigma0")
    assert (old.capture.units, old.sigma0.units) == ("1/s", "cm^2")
    point = old.sel(interaction="const", mass=3.0, sigma0=1e-40)
    assert point.capture.item() == 9.72895397572014e24


def test_files_of_format_2_still_open():
    """Never rewrite these either."""
    old, table = (js.read_scan(FORMATS / f"version2{suffix}") for suffix in (".nc", ".csv"))
    xr.testing.assert_identical(old, table)
    assert (old.attrs["format_version"], old.attrs["model"]) == (2, "kinetic")
    assert old.caveat_not_converged.dims == old.annihilation_rate.dims == ("mass", "sigma0")
    assert 'kind = "contact"' in old.attrs["interaction_text"]


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
@pytest.mark.parametrize("kind", ["paper_scan", "kinetic_scan", "limit", "track", "solar_map"])
def test_what_db3e630_saved_opens_whole(kind, suffix):
    """Against what xarray alone finds in the netCDF file."""
    expected = xr.load_dataset(FORMATS / f"db3e630_{kind}.nc")
    xr.testing.assert_identical(js.read_scan(FORMATS / f"db3e630_{kind}{suffix}"), expected)


@pytest.mark.parametrize(
    ("kind", "plot"),
    [
        ("paper_scan", "depletion"),
        ("kinetic_scan", "depletion"),
        ("limit", "limit"),
        ("track", "history"),
    ],
)
def test_what_db3e630_saved_can_be_drawn(kind, plot):
    data, ax = js.read_scan(FORMATS / f"db3e630_{kind}.nc").squeeze(), Figure().subplots()
    assert getattr(js.plot, plot)(data, ax=ax).has_data()


def test_a_new_scan_keeps_the_released_names_and_units(dataset):
    old = js.read_scan(FORMATS / "version1.nc")
    assert set(old.attrs) <= set(dataset.attrs)
    for name, variable in old.variables.items():
        assert dataset[name].attrs.get("units") == variable.attrs.get("units")


@both
def test_a_later_format_is_refused(dataset, name, tmp_path):
    with pytest.raises(ValueError, match=r"format version 99.*upgrade"):
        round_trip(dataset.assign_attrs(format_version=99), tmp_path / name)


@both
def test_a_cut_file_is_refused(dataset, name, tmp_path):
    path = tmp_path / name
    js.write_scan(dataset, path)
    whole = path.read_bytes()
    # The last byte of data: a table ends in a newline, and netCDF pads six flags by two bytes.
    last = len(whole) - (3 if name.endswith(".nc") else 2)
    for length in [*range(0, last, 97), len(whole) - 8, last]:
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=f"cannot read the scan .*{name}"):
            js.read_scan(path)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda lines: lines[:-1], "5 rows, and its header promises 6"),
        (lambda lines: [*lines[:-2], lines[-1], lines[-2]], "sigma0 does not follow the grid"),
        (lambda lines: [*lines[:-7], "mass,sigma0\n", *lines[-6:]], "columns are not those"),
        (lambda lines: lines[-7:], "neither netCDF-3 nor"),
    ],
)
def test_an_edited_table_is_refused(dataset, edit, message, tmp_path):
    path = tmp_path / "scan.csv"
    js.write_scan(dataset, path)
    path.write_text("".join(edit(path.read_text().splitlines(keepends=True))))
    with pytest.raises(ValueError, match=message):
        js.read_scan(path)


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_a_scan_of_the_first_release_opens_whole(released, suffix):
    assert {"dln_depletion_dln_mass", "dln_depletion_dln_sigma0"} < set(released)
    xr.testing.assert_identical(js.read_scan(FORMATS / f"release_0.1.0{suffix}"), released)


def resaved(text, number=lambda cell: cell, **dialect):
    """As a spreadsheet saves it: split at commas, padded, and quoted."""
    rows, out = list(csv.reader(text.splitlines())), io.StringIO()
    rows = [row if row[0].startswith("#") else list(map(number, row)) for row in rows]
    csv.writer(out, **dialect).writerows(row + [""] * (20 - len(row)) for row in rows)
    return out.getvalue()


SAVED = {
    "commas": resaved,
    "semicolons": lambda text: resaved(text, delimiter=";"),
    "decimal commas": lambda text: resaved(text, lambda c: c.replace(".", ","), delimiter=";"),
    "tabs in utf-16": lambda text: resaved(text, delimiter="\t").encode("utf-16"),
    "code page": lambda text: resaved(text).encode("cp1252"),
    "all quoted": lambda text: resaved(text, quoting=csv.QUOTE_ALL),
    "rows alone": lambda text: re.sub(r"(?m)^[^#].*", lambda m: m[0].replace(",", ";"), text),
    "columns reversed": lambda text: re.sub(
        r"(?m)^[^#].*", lambda m: ",".join(m[0].split(",")[::-1]), text
    ),
    "a remark": lambda text: text.replace("# [sizes]", "# Checked: Monday\n# [sizes]"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "empty rows": lambda text: text.replace("\n", "\n,,,\n"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_that_a_spreadsheet_saved_reads_the_same(released, way, tmp_path):
    released.attrs["note"] = "modèle; one, two"
    js.write_scan(released, path := tmp_path / "scan.csv")
    content = SAVED[way](path.read_text(encoding="utf-8"))
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    xr.testing.assert_identical(js.read_scan(path), released)


def test_what_a_spreadsheet_does_to_numbers_is_not_silent(released, tmp_path):
    def saved_with(form):
        text = (FORMATS / "release_0.1.0.csv").read_text()
        text = resaved(text, lambda cell: form(float(cell)) if cell[0] in "-0123456789" else cell)
        (tmp_path / "scan.csv").write_text(text)
        return js.read_scan(tmp_path / "scan.csv")

    grouped = saved_with(lambda x: f"{x:,.0f}" if 1e3 < x < 1e9 else repr(x))
    np.testing.assert_allclose(grouped.knudsen, released.knudsen, rtol=1e-3)
    with pytest.warns(UserWarning, match="only 3 digits"):
        saved_with("{:.2E}".format)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign_attrs(tags=["a", "b"]), "'tags' is .*join a list"),
        (lambda d: d.assign(x=d.capture.assign_attrs(grid=[[1], [2]])), "'grid' is"),
        (lambda d: d.assign({"χ2": d.capture}), "'χ2' cannot be stored"),
        (lambda d: d.assign_attrs({"σ": 1.0}), "'σ' cannot be stored"),
        (lambda d: d.assign_attrs(cut=np.ma.masked_less([1, 2], 2)), "cut is a masked array"),
    ],
)
def test_what_netcdf_cannot_hold_is_named(released, change, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        js.write_scan(change(released), tmp_path / "scan.nc")
    assert not list(tmp_path.iterdir())


def test_a_table_saved_on_windows_reads_the_same(dataset, tmp_path):
    path = tmp_path / "SCAN.CSV"
    js.write_scan(dataset, path)
    path.write_text(path.read_text(), encoding="utf-8-sig", newline="\r\n")
    xr.testing.assert_identical(js.read_scan(path), dataset)


@both
def test_a_failed_write_keeps_the_earlier_file(dataset, name, tmp_path):
    js.write_scan(dataset, tmp_path / name)
    with pytest.raises((TypeError, ValueError), match="attr"):
        js.write_scan(dataset.assign_attrs(note=object()), tmp_path / name)
    xr.testing.assert_identical(js.read_scan(tmp_path / name), dataset)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_what_no_format_holds_is_refused(dataset, tmp_path):
    with pytest.raises(ValueError, match=r"must end in \.nc or \.csv"):
        js.write_scan(dataset, tmp_path / "scan.h5")
    with pytest.raises(TypeError, match="a Dataset, then a path"):
        js.write_scan(tmp_path / "scan.nc", dataset)
    with pytest.raises(ValueError, match="netCDF-3 holds at most"):
        storage.check_output("scan.nc", 2**28)
