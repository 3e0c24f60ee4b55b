"""The class of the warnings about a result. It needs no JAX."""


class CaveatWarning(UserWarning):
    """A result rests on an approximation that fails there. `caveats` tells at which points.

    A call gives one for each cause, if its numbers are known: none under `jit`, `vmap` or `grad`.
    `warnings.simplefilter("ignore", js.CaveatWarning)` silences them, and saves the check's time.

    Attributes:
        caveat: the cause's name, as in `CAVEATS`.
    """

    def __init__(self, message: str, caveat: str = "") -> None:
        super().__init__(message)
        self.caveat = caveat
