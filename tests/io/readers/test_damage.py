"""A damaged or ambiguous file is refused, with its name, the line and the cause."""

import gzip
import re
import tracemalloc

import numpy as np
import pytest
import synthetic

import jaxsun as js
from jaxsun.io.readers import text as limits

ROWS = synthetic.sun(60)
# layout: (the line of one row, the position of the density on it)
DENSITY = {"serenelli": (30, 3), "bahcall": (30, 3), "csv": (30, 3), "fgong": (159, 4)}
TABLES = [layout for layout in synthetic.FORMATS if layout != "fgong"]


@pytest.fixture
def refused(saved):
    def check(content, line, cause):
        path = saved(content)
        place = re.escape(str(path)) + ("" if line is None else f", line {line}")
        with pytest.raises(ValueError, match=f"^{place}: .*{cause}"):
            js.read_star(path)

    return check


def write(layout, rows=ROWS):
    return synthetic.FORMATS[layout](rows)


def edited(text, line, change):
    lines = text.split("\n")
    lines[line - 1] = change(lines[line - 1])
    return "\n".join(lines)


def with_cell(text, line, position, value):
    def change(row):
        cell = list(re.finditer(r"-?\d\.\d+[eE][+-]\d\d", row))[position]
        return row[: cell.start()] + f" {value}" + row[cell.end() :]

    return edited(text, line, change)


@pytest.mark.parametrize("layout", synthetic.FORMATS)
def test_cut_off_between_rows(refused, layout):
    refused("".join(write(layout).splitlines(True)[:40]), 40, "cut off")


@pytest.mark.parametrize("layout", synthetic.FORMATS)
def test_cut_off_inside_a_row(refused, layout):
    lines = write(layout).splitlines(True)
    refused("".join(lines[:59]) + lines[59][:40], 60, "cut off")


@pytest.mark.parametrize("layout", ["serenelli", "sf3", "csv", "fgong", "mesa"])
def test_cut_off_inside_the_last_number(refused, layout):
    text = write(layout)
    refused(text[:-2], text.count("\n"), "cut off inside the number")


@pytest.mark.parametrize("layout", DENSITY)
@pytest.mark.parametrize(
    "value, cause",
    [
        ("-1.5e+00", "density must be positive.*-1.5"),
        ("1.0e+999", "density must be positive and finite"),
        ("NaN", "'NaN', which is not a number"),
        ("*********", "not a number"),
        ("#DIV/0!", "not a number"),
    ],
)
def test_a_bad_density(refused, layout, value, cause):
    line, position = DENSITY[layout]
    refused(with_cell(write(layout), line, position, value), line, cause)


@pytest.mark.parametrize("layout", TABLES)
def test_a_cell_is_missing(refused, layout):
    refused(with_cell(write(layout), 30, 2, ""), 30, "(cells where the other rows have|is empty)")


@pytest.mark.parametrize("layout, line", [("serenelli", 4), ("bahcall", 4), ("mesa", 7)])
def test_a_column_is_missing_under_its_name(refused, layout, line):
    text = re.sub(r"(?m)^(\d\.\d+e...  )\S+  ", r"\1", write(layout))
    refused(text, line, "a column (or a name )?is missing")


def test_a_column_is_missing_with_its_name(refused):
    refused(synthetic.mesa(ROWS, "mass logR logRho h1 he4"), 6, "temperature column is missing")
    refused(synthetic.mesa(ROWS, "mass logR logT logRho"), 66, "composition is missing")
    table = np.loadtxt(write("serenelli").splitlines())
    refused("\n".join(synthetic.lines(table.T[1:])), 1, "34 columns without names")


@pytest.mark.parametrize("layout", ["serenelli", "csv", "fgong", "mesa"])
@pytest.mark.parametrize("name, factor", [("density", 1e3), ("temperature", 1e-6), ("radius", 1e2)])
def test_units_that_contradict_the_balance(refused, layout, name, factor):
    rows = ROWS._replace(**{name: getattr(ROWS, name) * factor})
    refused(write(layout, rows), r"\d+", "(hydrostatic balance|integral of the density).*units")


def test_a_spike(refused):
    refused(
        with_cell(write("serenelli", synthetic.sun()), 60, 2, "9.0e6"),
        60,
        "temperature .* a damaged row",
    )


def test_rows_out_of_order(refused):
    lines = write("serenelli").split("\n")
    lines[20], lines[21] = lines[21], lines[20]
    refused("\n".join(lines), 22, "out of order")


def test_rows_are_missing(refused):
    lines = write("serenelli").split("\n")
    refused("\n".join(lines[:20] + lines[23:]), 21, "rows are missing")


def test_two_tables_in_one_file(refused):
    refused(write("serenelli") * 2, 67, "out of order")


def test_percentages(refused):
    refused(write("csv", ROWS._replace(fractions=100 * ROWS.fractions)), 4, "between 0 and 1")


def test_two_decimal_marks(refused):
    refused(with_cell(write("serenelli"), 30, 3, "1,234"), 30, "ambiguous")


@pytest.mark.parametrize(
    "old, new, line, cause",
    [
        ("4.57 Gyr", "4.57", 2, "needs a unit"),
        ("4.57 Gyr", "4,570 Myr", 2, "ambiguous"),
        ("4.57 Gyr", "500,000,000 yr", 2, "thousands separator"),
        ("4.57 Gyr", "4.570.000.000 yr", 2, "thousands separator"),
        ("69598000000.0 cm", "201 834 km", 1, "thousands separator"),
        ("69598000000.0 cm", "6.96*10^10 cm", 1, "write one number"),
        ("4.57 Gyr", "4.57 eons", 2, "use one of yr"),
        ("# age", "# star_radius = 2 Rsun\n# age", 2, "stated twice"),
        ("He3", "He4", 3, "two columns hold 'He4'"),
        ("radius [cm]", "radius [au]", 3, "radius column is missing"),
    ],
)
def test_an_ambiguous_csv(refused, old, new, line, cause):
    refused(write("csv").replace(old, new), line, cause)


@pytest.mark.parametrize(
    "content, cause",
    [
        (b" \n", "empty"),
        (b"PK\x03\x04\x14\x00\x06\x00", "not text"),
        (np.linspace(0, 1, 500).tobytes(), "not text"),
        (b"\x89HDF\r\n\x1a\n", "HDF5, such as GYRE"),
        (b"2 2e33 7e10 4e33 101\n" + b"1" + b" 0.5" * 18 + b"\n2" + b" 0.5" * 18, "GYRE's layout"),
        (b"! saved\n  n_shells 2\n lnd lnT lnR\n1 0.5 0.5 0.5\n", "saved MESA model"),
        (b"<html>Not found</html>", "no rows of numbers"),
        (gzip.compress(b"1 2 3\n" * 99)[:-9], "gzip data is cut off"),
        ("1 2 3".encode("utf-16")[:-1], "not text"),
        (b"\n" * (limits.MAX_LINES + 1), "limit of 500000 lines"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_not_a_model(refused, content, cause):
    refused(content, None, cause)


def test_the_size_limit_applies_after_decompression(refused):
    ten_gigabytes = gzip.compress(b"1 2 3 4 5\n" * 10**6) * 1000
    tracemalloc.start()
    try:
        refused(ten_gigabytes, None, "limit of 128 MB")
        assert tracemalloc.get_traced_memory()[1] < 3 * limits.MAX_BYTES
    finally:
        tracemalloc.stop()
