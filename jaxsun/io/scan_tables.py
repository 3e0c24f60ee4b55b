"""A Dataset as CSV: a TOML header behind "# ", a line of column names, and one row per point."""

import math
import re
from collections.abc import Hashable, Iterator, Mapping
from typing import TextIO
from urllib.parse import quote, unquote

import numpy as np
import xarray as xr

from jaxsun.io.saved_tables import SIGNATURE, Head, read_rows

_TYPES = {"f": "float", "i": "integer", "u": "integer", "b": "boolean", "U": "text", "O": "text"}
_DTYPES = {"float": np.float64, "integer": np.int64, "boolean": np.bool_, "text": object}
_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)
# A spreadsheet splits the header into cells too. None may start a formula or open a quotation.
_BEFORE_A_FORMULA = re.compile(r"[,;](?= *([=+\-@]|$))")
_ROWS_AT_ONCE = 16384


def write(dataset: xr.Dataset, file: TextIO) -> None:
    """Write `dataset`, with each number in the shortest form that reads back exactly."""
    columns = {name: dataset.variables[name] for name in (*dataset.coords, *dataset.data_vars)}
    sizes = {
        dim: size for v in dataset.data_vars.variables.values() for dim, size in v.sizes.items()
    }
    sizes |= dataset.sizes
    if not columns or 0 in sizes.values():
        raise ValueError("the dataset is empty")
    file.write(SIGNATURE + "\n")
    file.writelines(f"# {line}\n" for line in _header(dataset, sizes, columns))
    file.write(",".join(map(str, columns)) + "\n")
    spread = [variable.set_dims(sizes).values for variable in columns.values()]
    for first in range(0, math.prod(sizes.values()), _ROWS_AT_ONCE):
        cells = [_cells(values.flat[first : first + _ROWS_AT_ONCE]) for values in spread]
        file.writelines(",".join(row) + "\n" for row in zip(*cells, strict=True))


def read(head: Head, file: TextIO) -> xr.Dataset:
    """The dataset in the rest of `file`."""
    header = head.header
    try:
        sizes, coordinates = header["sizes"], header["coordinates"]
        columns = coordinates | header["variables"]
        types = {name: _DTYPES[column["type"]] for name, column in columns.items()}
        dimensions = {name: column["dimensions"].split() for name, column in columns.items()}
        expected, attributes = math.prod(sizes.values()), header["attributes"]
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"its header is incomplete: {error}") from error
    if sorted(head.names) != sorted(columns):
        raise ValueError(f"its columns are not those of its header, {', '.join(columns)}")
    rows = read_rows(head, file, np.dtype([(name, types[name]) for name in head.names]))
    if rows.size != expected:
        raise ValueError(f"it has {rows.size} rows, and its header promises {expected}")
    variables = {
        name: _variable(name, rows[name], sizes, dimensions[name], column.get("attributes", {}))
        for name, column in columns.items()
    }
    coords = {name: variables.pop(name) for name in coordinates}
    return xr.Dataset(variables, coords=coords, attrs=attributes)


def _header(
    dataset: xr.Dataset, sizes: Mapping[Hashable, int], columns: Mapping[Hashable, xr.Variable]
) -> Iterator[str]:
    for title, entries in (("attributes", dataset.attrs), ("sizes", sizes)):
        yield f"[{title}]"
        yield from (f"{_name(key)} = {_toml(value)}" for key, value in entries.items())
    for title, names in (("coordinates", dataset.coords), ("variables", dataset.data_vars)):
        yield f"[{title}]"
        for name in names:
            column = columns[name]
            if column.dtype.kind not in _TYPES:
                raise ValueError(f"CSV cannot hold {name}, of type {column.dtype}; use netCDF")
            entry = {
                "dimensions": " ".join(map(str, column.dims)),
                "type": _TYPES[column.dtype.kind],
            }
            yield f"{_name(name)} = {_toml(entry | {'attributes': column.attrs})}"


def _name(name: object) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise ValueError(f"a name in CSV has only ASCII letters, digits and _; got {name!r}")
    return name


def _toml(value: object) -> str:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, str):
        text = "".join(c if c.isprintable() and c not in '"\\' else _escape(c) for c in value)
        return '"' + _BEFORE_A_FORMULA.sub(lambda match: _escape(match[0]), text) + '"'
    if isinstance(value, bool | int | float):
        return repr(value).lower()
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_name(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    raise ValueError(f"an attribute must be text, a number or a list of them; got {value!r}")


def _escape(character: str) -> str:
    code = ord(character)
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"


def _cells(values: np.ndarray) -> list[str]:
    if values.dtype.kind in "UO":
        # Percent-encoding leaves no comma, quote, line break or start of a formula.
        cells = {text: re.sub("^-", "%2D", quote(str(text))) for text in set(values.tolist())}
        return [cells[text] for text in values.tolist()]
    return list(map(repr, (values.astype(int) if values.dtype == bool else values).tolist()))


def _variable(name: str, cells: np.ndarray, sizes: dict, dims: list, attrs: dict) -> xr.Variable:
    spread = xr.Variable(tuple(sizes), cells.reshape(tuple(sizes.values())))
    variable = spread.isel({dim: 0 for dim in sizes if dim not in dims}).transpose(*dims)
    if not variable.set_dims(sizes).equals(spread):
        raise ValueError(f"its column {name} does not follow the grid; were the rows reordered?")
    values = variable.values.copy()
    if values.dtype.kind in "UO":
        values = np.array([unquote(text) for text in values.flat]).reshape(values.shape)
    return xr.Variable(dims, values, attrs)
