"""Dark matter in the Sun: capture, evaporation, population and heat transport, in JAX.

The names in `__all__` are the public interface. Importing the package turns on 64-bit floats.
"""

import importlib
from typing import Any

from jaxsun.core import precision as _precision

__version__ = "0.1.0"

_precision.enable()

# Loaded on first use, so that `jaxsun --help` needs no JAX, and `rates` no xarray or Matplotlib.
_EXPORTS = {
    "particles.dark_matter": "DarkMatter",
    "halos.halo": "Halo TabulatedHalo",
    "particles.power_laws": "COUPLINGS INTERACTIONS",
    "bodies.nuclei": "SPECIES",
    "numerics.quadrature": "Quadrature",
    "bodies.star": "Star",
    "bodies.suns": "sun",
    "io.readers": "read_star read_halo",
    "models.paper.population": "Rates rates depletion population annihilation_coefficient",
    "models.paper.evaporation_mass": "evaporation_mass",
    "scattering.cross_sections": "nuclear_cross_section thermal_cross_section thermal_rate",
    "models.paper.equilibrium": (
        "dark_matter_temperature scale_radius knudsen_number lte_fraction knudsen_transition "
        "isothermal_density lte_density escape_speed"
    ),
    "models.paper.extinction": "optical_depth extinction",
    "models.paper.capture": (
        "omega_minus capture_rate thin_capture_rate capture_by_species geometric_capture_rate"
    ),
    "models.paper.saturation": "saturation_capture_rate",
    "models.paper.evaporation": "omega_plus local_evaporation_rate evaporation_rate",
    "models.paper.relative_speeds": (
        "thermal_speed_distribution capture_speed_distribution evaporation_speed_distribution "
        "thermal_speed_moment capture_speed_moment evaporation_speed_moment"
    ),
    "models.paper.transport": "heat_transport",
    "workflows.scanning": "scan read_scan write_scan",
    "workflows.fitting": "fit",
    "solar": "solar_response",
}
_SUBMODULES = {"literal": "models.paper.literal", "plot": "plot", "solar": "solar"}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

__all__ = [*_HOMES, *_SUBMODULES]


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        value = importlib.import_module(f"jaxsun.{_SUBMODULES[name]}")
    elif name in _HOMES:
        value = getattr(importlib.import_module(f"jaxsun.{_HOMES[name]}"), name)
    else:
        raise AttributeError(f"module 'jaxsun' has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
