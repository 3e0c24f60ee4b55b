"""The variables of a scan, beyond those of `rates`."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np

from jaxsun.core.caveat_names import CAVEATS
from jaxsun.core.quantities import describe
from jaxsun.models.kinetic.cloud import KineticRates
from jaxsun.models.population import Rates

ANNIHILATION = ("annihilation_rate", "equilibration_time", "equilibrium_fraction")
SLOPES = ("dln_depletion_dln_mass", "dln_depletion_dln_sigma0")
# While a scan runs, the caveats are the bits of one more number.
PACKED = "caveats"


def fields(kinetic: bool, annihilates: bool, gradients: bool) -> tuple[str, ...]:
    """The names of a scan's numbers, in the order in which both models give them."""
    own = (KineticRates if kinetic else Rates)._fields
    return own + ANNIHILATION * annihilates + SLOPES * gradients + (PACKED,)


def bytes_per_point(names: tuple[str, ...]) -> int:
    return 8 * len(names) + len(CAVEATS)


def packed(flags: Mapping[str, jax.Array]) -> jax.Array:
    """Two bits for each caveat: whether the model has it, and whether it applies."""
    places = {name: 4.0**place for place, name in enumerate(CAVEATS)}
    return sum((places[x] * jnp.where(flag, 3.0, 1.0) for x, flag in flags.items()), jnp.zeros(()))


def variables(
    names: tuple[str, ...], numbers: np.ndarray, dimension: str
) -> dict[str, tuple[np.ndarray, dict[str, str]]]:
    """The values and attributes of each variable, for a second axis that is called `dimension`."""
    found = {}
    for name, values in zip(names[:-1], numbers[:-1], strict=True):
        attributes = describe(name)
        if name == "temperature" and "rms_radius" in names:
            attributes["long_name"] = "mean kinetic temperature of the cloud"
        if name == SLOPES[1]:
            name = name.replace("sigma0", dimension)
            attributes["long_name"] = attributes["long_name"].replace("sigma0", dimension)
        found[name] = values, attributes
    bits = numbers[-1].astype(np.int64)
    for place, (name, caveat) in enumerate(CAVEATS.items()):
        if bits.flat[0] >> 2 * place & 1:
            flag = (bits & 2 << 2 * place != 0).astype(np.int8)
            found[f"caveat_{name}"] = flag, {"units": "1", "long_name": caveat.meaning}
    return found
