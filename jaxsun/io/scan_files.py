"""Scans on disk, as netCDF or CSV."""

import io
import os
from pathlib import Path
from typing import BinaryIO

import numpy as np
import xarray as xr

from jaxsun.core.text import printable
from jaxsun.io import files, saved_tables
from jaxsun.io import scan_tables as table
from jaxsun.io.datasets import require_plain
from jaxsun.io.decoding import decode
from jaxsun.io.provenance import FORMAT_VERSION

_NETCDF_VALUES = (2**31 - 4) // 8  # the most that SciPy writes in one variable


def write_scan(dataset: xr.Dataset, path: files.PathLike) -> None:
    """Save a scan, or a part of one, as netCDF (`.nc`) or CSV (`.csv`).

    The file is replaced atomically: a failure leaves an earlier one as it was.
    """
    if not isinstance(dataset, xr.Dataset):
        raise TypeError(f"write_scan takes a Dataset, then a path; got {type(dataset).__name__}")
    check_output(path, max((v.size for v in dataset.variables.values()), default=0))
    require_plain(dataset)
    dataset = dataset.drop_encoding()
    dataset.attrs = {"format_version": FORMAT_VERSION} | {
        name: _encodable(value) for name, value in dataset.attrs.items()
    }
    if not _is_csv(path):
        _check_netcdf(dataset, path)
    with files.atomic(path) as draft:
        if _is_csv(path):
            with open(draft, "w", encoding="utf-8", newline="\n") as file:
                table.write(dataset, file)
        else:
            dataset.to_netcdf(draft, engine="scipy", format="NETCDF3_64BIT")


def read_scan(path: files.PathLike) -> xr.Dataset:
    """The scan in a file that this or an earlier version of jaxsun wrote, loaded into memory.

    The content tells netCDF from CSV, which a spreadsheet may have saved again. A damaged file, or
    one of a later format, raises `ValueError`. A file of format 1 gets the attribute `model`
    "paper".
    """
    with open(Path(path).expanduser(), "rb") as file:
        try:
            if file.peek(3).startswith(b"CDF"):
                dataset = _read_netcdf(file)
                _check_version(dataset.attrs)
            else:
                dataset = _read_table(file)
        except ValueError as error:
            raise ValueError(f"cannot read the scan {os.fspath(path)!r}: {error}") from error
    if dataset.attrs["format_version"] == 1:
        dataset.attrs.setdefault("model", "paper")
    return dataset


def is_scan(path: files.PathLike) -> bool:
    """Whether the file begins like one that `write_scan` wrote."""
    with open(Path(path).expanduser(), "rb") as file:
        start = file.read(64)
    return start.startswith(b"CDF") or saved_tables.SIGNATURE.encode() in start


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


def _encodable(value: object) -> object:
    """A file name that was not valid UTF-8 holds surrogates, which no file can."""
    if isinstance(value, str) and any("\ud800" <= c <= "\udfff" for c in value):
        return printable(value)
    return value


def _check_netcdf(dataset: xr.Dataset, path: files.PathLike) -> None:
    """Name what netCDF-3 cannot hold, since SciPy's writer does not."""
    refusal = f"cannot write {os.fspath(path)!r}: in netCDF-3,"
    attributes = list(dataset.attrs.items())
    attributes += [item for part in dataset.variables.values() for item in part.attrs.items()]
    for name in (*dataset.variables, *dataset.dims, *(name for name, _ in attributes)):
        if isinstance(name, str) and max(name, default="") > "\xff":
            raise ValueError(f"{refusal} the name {name!r} cannot be stored; rename it in ASCII")
    for name, value in attributes:
        if isinstance(value, str | bytes):
            continue
        items = list(value) if isinstance(value, list | tuple) else np.atleast_1d(value)
        if not all(
            isinstance(item, int | float | np.integer | np.floating | np.bool_) for item in items
        ):
            raise ValueError(
                f"{refusal} an attribute is one text, or one list of real numbers, and "
                f"{name!r} is {value!r}; join a list of texts into one, or write CSV"
            )
    arrays = [(name, variable.values) for name, variable in dataset.variables.items()]
    for name, values in arrays + [(name, np.asarray(value)) for name, value in attributes]:
        if values.dtype.kind == "c":
            raise ValueError(f"{refusal} {name!r} cannot be complex; save its two parts")
        is_whole = values.dtype.kind in "iu" or (values.size and type(values.flat[0]) is int)
        if is_whole and not ((values >= -(2**31)) & (values < 2**31)).all():
            raise ValueError(
                f"{refusal} a whole number has 32 bits, and {name!r} needs more; make it a float "
                "or a text, or write CSV"
            )


def _read_table(file: BinaryIO) -> xr.Dataset:
    # A StringIO would take four bytes for each character of a large scan.
    text = io.TextIOWrapper(io.BytesIO(decode(file.read()).encode()), "utf-8")
    head = saved_tables.read_head(text)
    _check_version(head.header.get("attributes", {}))
    return table.read(head, text)


def _read_netcdf(file: BinaryIO) -> xr.Dataset:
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


def _check_version(attributes: object) -> None:
    version = attributes.get("format_version") if isinstance(attributes, dict) else None
    if not isinstance(version, int) or version < 1:
        raise ValueError("it has no valid format_version, so jaxsun did not write it")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"it has format version {version}, and this jaxsun reads up to {FORMAT_VERSION}; "
            "upgrade jaxsun"
        )
