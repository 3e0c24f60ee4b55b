"""Dark matter in the Sun: capture, evaporation, population and heat transport, in JAX.

The names in `__all__` are the public interface. Importing the package turns on 64-bit floats.
"""

import lazy_loader as _lazy

from jaxsun.core import precision as _precision
from jaxsun.core import source as _source  # noqa: F401  (notes the files before any is edited)

__version__ = "0.1.0"

_precision.enable()

# __init__.pyi lists the names. Each is loaded on first use, so that `jaxsun --help` needs no JAX,
# and `rates` no xarray or Matplotlib.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
