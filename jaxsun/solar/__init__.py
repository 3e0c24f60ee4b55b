"""The Sun's response to dark matter, and the fit of that response to measurements."""

from jaxsun.io.fit_files import SavedFit, read_fit
from jaxsun.solar.comparison import Comparison, chi_squared, compare
from jaxsun.solar.response import Response, Status, solar_response
from jaxsun.solar.shells import Resolution
from jaxsun.workflows.solar_fit.search import fit

__all__ = [
    "Comparison",
    "Resolution",
    "Response",
    "SavedFit",
    "Status",
    "chi_squared",
    "compare",
    "fit",
    "read_fit",
    "solar_response",
]
