"""A mask or a unit is refused wherever files, scans, fits and plots take numbers."""

from pathlib import Path

import numpy as np
import pytest

import jaxsun as js

FILES = Path(__file__).parents[1] / "io"
DM = js.DarkMatter(3.0, 1e-37)


def masked(values):
    return np.ma.array(values, mask=True)


def in_units(values):
    return pytest.importorskip("pint").Quantity(values, "TeV")


@pytest.mark.parametrize("wrap", [masked, in_units])
@pytest.mark.parametrize(
    "call",
    [
        lambda wrap: js.scan(wrap([1.0, 2.0]), 1e-37),
        lambda wrap: js.scan(1.0, [wrap(1e-37)]),
        lambda wrap: js.scan(1.0, 1e-37, annihilation=wrap(3e-26)),
        lambda wrap: js.fit(lambda dm: dm.mass, DM, bounds={"mass": (wrap(1.0), wrap(9.0))}),
        lambda wrap: js.fit(lambda dm: dm.mass, DM, tolerance=wrap(0.1)),
        lambda wrap: js.read_star(FILES / "inputs/star_plain.csv", age=wrap(5e9)),
        lambda wrap: js.read_halo(FILES / "inputs/halo_counts_plain.csv", wrap(0.3)),
    ],
)
def test_an_argument(call, wrap):
    with pytest.raises(ValueError, match=r"mask|unit|plain number"):
        call(wrap)


def test_a_dataset_with_units(tmp_path):
    scan = js.read_scan(FILES / "formats/release_0.1.0.nc")
    scan["depletion"] = scan.depletion.dims, in_units(scan.depletion.values)
    for call in (js.plot.depletion, lambda data: js.write_scan(data, tmp_path / "scan.nc")):
        with pytest.raises(ValueError, match="depletion carries a unit"):
            call(scan)
