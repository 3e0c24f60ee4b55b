"""The check on a Dataset that comes back from the user, to be written or drawn."""

import numpy as np
import xarray as xr


def require_plain(dataset: xr.Dataset) -> None:
    """`ValueError` if it holds a mask or a quantity with a unit, which would be dropped."""
    parts = [(name, variable.data) for name, variable in dataset.variables.items()]
    parts += dataset.attrs.items()
    parts += [item for variable in dataset.variables.values() for item in variable.attrs.items()]
    for name, value in parts:
        if np.ma.is_masked(value):
            raise ValueError(f"{name} is a masked array; fill its hidden values with NaN")
        if hasattr(value, "unit") or hasattr(value, "units"):
            raise ValueError(f"{name} carries a unit; give plain numbers in jaxsun's units")
