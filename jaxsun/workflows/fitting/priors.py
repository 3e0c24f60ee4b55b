"""Nuisance parameters: numbers that a fit may move, at a price."""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxsun.core import checks
from jaxsun.core.types import Real


class Prior(NamedTuple):
    """A Gaussian prior. It adds the square of the pull, (value − mean)/error, to χ².

    Attributes:
        mean: the value that is expected.
        error: one standard deviation.
        log: whether it is the logarithm that is Gaussian. `error` is then a relative one, and the
            value stays positive.
    """

    mean: float
    error: float
    log: bool = False


Priors = Mapping[str, Prior | tuple[float, float]]


def value_at(prior: Prior, pull: Real) -> Real:
    """The nuisance, this many standard deviations from its mean."""
    shift = prior.error * pull
    if prior.log:
        return prior.mean * (jnp if checks.is_traced(pull) else np).exp(shift)
    return prior.mean + shift


def checked_priors(nuisances: Priors | None) -> dict[str, Prior]:
    """Each as a `Prior`, or `ValueError`."""
    example = "nuisances must be like {'density': (0.4, 0.1)}, with a mean and an error for each"
    if not isinstance(nuisances, Mapping | None):
        raise ValueError(f"{example}; got {nuisances!r}")
    priors = {}
    for name, given in (nuisances or {}).items():
        is_pair = isinstance(given, tuple | list) and len(given) == 2
        if not isinstance(name, str) or not (is_pair or isinstance(given, Prior)):
            raise ValueError(f"{example}; got {name!r}: {given!r}")
        mean, error, log = Prior(*given)
        domain = checks.POSITIVE if log else checks.FINITE
        numbers = (
            checks.number(f"the mean of {name}", mean, "", domain),
            checks.number(f"the error of {name}", error, ""),
        )
        if any(x.ndim for x in numbers):
            raise ValueError(f"the mean and the error of {name} must each be one number")
        priors[name] = Prior(float(numbers[0]), float(numbers[1]), bool(log))
    return priors
