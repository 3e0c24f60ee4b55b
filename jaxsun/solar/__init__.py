"""The Sun's response to dark matter, and the fit of that response to measurements."""

import importlib

# The modules of this folder are pure. This file is the public face of `jaxsun.solar`: it also
# offers names from the layers above, and loads each on first use. `__init__.pyi` gives their types.
_EXPORTS = {
    "solar.comparison": "Comparison",
    "solar.likelihood": "chi_squared compare log_likelihood",
    "solar.profiled": "FullComparison",
    "solar.response": "Response Status solar_response",
    "solar.shells": "Resolution",
    "io.fit_files": "SavedFit read_fit",
    "io.oscillation_files": "frequencies",
    "workflows.solar_fit.maps": "scan",
    "workflows.solar_fit.search": "fit",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxsun.solar' has no attribute {name!r}")
    globals()[name] = value = getattr(importlib.import_module(f"jaxsun.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
