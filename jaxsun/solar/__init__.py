"""The Sun's response to dark matter, and the fit of that response to measurements."""

import lazy_loader as _lazy

# __init__.pyi lists the public names. Each is loaded on first use.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
