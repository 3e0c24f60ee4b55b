import numpy as np
import pytest
import xarray as xr

import jaxsun as js

SCAN = xr.Dataset({"capture": ("mass", [1.0, 2.0])}, {"mass": [3.0, 4.0]})


@pytest.mark.parametrize(
    "value", [[np.ma.masked], 2**40, 2**70, [1, -(2**40)], np.uint64(2**63), None, {"a": 1}, 1j]
)
def test_an_attribute_that_netcdf_cannot_hold_is_named(tmp_path, value):
    for scan in SCAN.assign_attrs(seed=value), SCAN.assign(x=SCAN.capture.assign_attrs(seed=value)):
        with pytest.raises(ValueError, match=r"in netCDF-3, .*'seed'"):
            js.write_scan(scan, tmp_path / "scan.nc")
    assert not list(tmp_path.iterdir())


def test_a_variable_of_large_whole_numbers_is_named(tmp_path):
    with pytest.raises(ValueError, match="32 bits, and 'count'"):
        js.write_scan(SCAN.assign(count=("mass", [1, 2**40])), tmp_path / "scan.nc")


@pytest.mark.parametrize("value", [2**31 - 1, 2.0**40, [1.5, 2**40], True, np.arange(3), "σ"])
def test_other_attributes_come_back(tmp_path, value):
    js.write_scan(SCAN.assign_attrs(seed=value), tmp_path / "scan.nc")
    np.testing.assert_equal(js.read_scan(tmp_path / "scan.nc").seed, np.asarray(value)[()])
