"""The part of a Dataset that a plot shows, or an error that says how to select it."""

from collections.abc import Iterator

import xarray as xr

from jaxsun.io.datasets import require_plain


def along(data: xr.Dataset, field: str, *axes: str, several: bool = False) -> xr.Dataset:
    """`data` sorted on `axes`, with no other dimension but, if `several`, the interaction."""
    if not isinstance(data, xr.Dataset):
        raise TypeError(f"a plot takes a Dataset, as scan returns; got {type(data).__name__}")
    require_plain(data)
    if field not in data:
        raise ValueError(f"this plot needs {field}; the data have {', '.join(map(str, data))}")
    for axis in axes:
        if data.sizes.get(axis, 1) < 2:
            raise ValueError(f"this plot needs two or more values of {axis}")
    others = [dim for dim in data.dims if dim not in axes]
    for dim in others:
        if data.sizes[dim] > 1 and not (several and dim == "interaction"):
            raise ValueError(
                f"this plot shows one {dim}, and the data have {data.sizes[dim]}; "
                f"choose one with .sel({dim}=...) or .isel({dim}=...)"
            )
    data = data.isel({dim: 0 for dim in others if data.sizes[dim] == 1})
    return data.drop_duplicates(list(axes)).sortby(list(axes)).transpose(..., *axes)


def each(data: xr.Dataset, dim: str) -> Iterator[tuple[str, xr.Dataset]]:
    """Each coupling or interaction in `data`, with its part."""
    if dim not in data.coords:
        raise ValueError(f"this plot needs the coordinate {dim}, which the data have lost")
    parts = [data.isel({dim: i}) for i in range(data.sizes[dim])] if dim in data.dims else [data]
    return ((str(part[dim].values), part) for part in parts)
