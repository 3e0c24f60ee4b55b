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


def scanned(scan: xr.Dataset) -> str:
    """The name of a scan's second axis: σ₀, or another number of its interaction."""
    names = getattr(scan, "coords", ())
    if "sigma0" in names:
        return "sigma0"
    own = [str(x) for x in names if x not in ("mass", "coupling", "interaction")]
    return next((x for x in own if x in scan.dims), own[0] if own else "sigma0")


def in_total(scan: xr.Dataset, total: bool) -> tuple[xr.Dataset, str]:
    """The scan and its second axis, which is 2σ₀ in place of σ₀ if `total`."""
    name = scanned(scan)
    if not total:
        return scan, name
    if name != "sigma0":
        raise ValueError(f"there is no total cross-section to show: the axis is {name}")
    return scan.assign_coords(sigma0=2 * scan.sigma0).rename(sigma0="sigma_total"), "sigma_total"


def each(data: xr.Dataset, dim: str) -> Iterator[tuple[str, xr.Dataset]]:
    """Each coupling or interaction in `data`, with its part. An `Interaction` is one, unnamed."""
    if dim not in data.coords and {"interaction_text", "interaction_class"} & data.attrs.keys():
        return iter([("", data)])
    if dim not in data.coords:
        raise ValueError(f"this plot needs the coordinate {dim}, which the data have lost")
    parts = [data.isel({dim: i}) for i in range(data.sizes[dim])] if dim in data.dims else [data]
    return ((str(part[dim].values), part) for part in parts)
