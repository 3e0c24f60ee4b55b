"""Scans on disk, as netCDF or CSV."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jaxsun.core.text import printable
from jaxsun.io import files
from jaxsun.io import scan_tables as table
from jaxsun.io.provenance import FORMAT_VERSION

_NETCDF_VALUES = (2**31 - 4) // 8  # the most that SciPy writes in one variable


def write_scan(dataset: xr.Dataset, path: files.PathLike) -> None:
    """Save a scan, or a part of one, as netCDF (`.nc`) or CSV (`.csv`).

    The file is replaced atomically: a failure leaves an earlier one as it was.
    """
    if not isinstance(dataset, xr.Dataset):
        raise TypeError(f"write_scan takes a Dataset, then a path; got {type(dataset).__name__}")
    check_output(path, max((v.size for v in dataset.variables.values()), default=0))
    dataset = dataset.drop_encoding()
    dataset.attrs = {"format_version": FORMAT_VERSION} | {
        name: _encodable(value) for name, value in dataset.attrs.items()
    }
    with files.atomic(path) as draft:
        if _is_csv(path):
            with open(draft, "w", encoding="utf-8", newline="\n") as file:
                table.write(dataset, file)
        else:
            dataset.to_netcdf(draft, engine="scipy", format="NETCDF3_64BIT")


def read_scan(path: files.PathLike) -> xr.Dataset:
    """The scan in a file that this or an earlier version of jaxsun wrote, loaded into memory.

    The content tells netCDF from CSV. A damaged file, or one of a later format, raises
    `ValueError`.
    """
    with open(Path(path).expanduser(), "rb") as file:
        start = file.read(64).removeprefix(b"\xef\xbb\xbf")
        file.seek(0)
        try:
            if start.startswith(b"CDF"):
                dataset = _read_netcdf(file)
                _check_version(dataset.attrs)
                return dataset
            if not start.startswith(table.SIGNATURE.encode()):
                raise ValueError("it is neither netCDF-3 nor a CSV file with jaxsun's header")
            with io.TextIOWrapper(file, encoding="utf-8-sig") as text:
                header, columns = table.read_header(text)
                _check_version(header.get("attributes", {}))
                return table.read(header, columns, text)
        except ValueError as error:
            raise ValueError(f"cannot read the scan {os.fspath(path)!r}: {error}") from error


def check_output(path: files.PathLike, points: int) -> None:
    """Raise `ValueError` unless the name of `path` gives a format that holds so many points."""
    if Path(path).suffix.lower() not in (".nc", ".csv"):
        raise ValueError(f"cannot write {os.fspath(path)!r}: the name must end in .nc or .csv")
    if not _is_csv(path) and points > _NETCDF_VALUES:
        raise ValueError(
            f"cannot write {os.fspath(path)!r}: netCDF-3 holds at most {_NETCDF_VALUES:,} points, "
            f"not {points:,}; split the grid into several scans"
        )


def file_size(path: files.PathLike, points: int, fields: int) -> int:
    """About how many bytes a scan takes on disk."""
    return points * (24 * (fields + 2) if _is_csv(path) else 8 * fields)


def _is_csv(path: files.PathLike) -> bool:
    return Path(path).suffix.lower() == ".csv"


def _encodable(value: Any) -> Any:
    """A file name that was not valid UTF-8 holds surrogates, which no file can."""
    if isinstance(value, str) and any("\ud800" <= c <= "\udfff" for c in value):
        return printable(value)
    return value


def _read_netcdf(file: Any) -> xr.Dataset:
    try:
        dataset = xr.load_dataset(file, engine="scipy").drop_encoding()
    except (ValueError, TypeError, LookupError, OverflowError, OSError) as error:
        raise ValueError("the netCDF file is cut off or damaged") from error
    dataset.attrs = {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in dataset.attrs.items()
    }
    labels = {name: v.astype(str) for name, v in dataset.coords.variables.items() if v.dtype == "O"}
    return dataset.assign_coords(labels)


def _check_version(attributes: Any) -> None:
    version = attributes.get("format_version") if isinstance(attributes, dict) else None
    if not isinstance(version, int) or version < 1:
        raise ValueError("it has no valid format_version, so jaxsun did not write it")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"it has format version {version}, and this jaxsun reads up to {FORMAT_VERSION}; "
            "upgrade jaxsun"
        )
