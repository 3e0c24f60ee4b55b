"""The statistics of one count of events. A collaboration's own analysis is stronger."""

import jax
import jax.numpy as jnp
import numpy as np
import scipy.special
from jaxtyping import Array, Float

from jaxsun.core import checks
from jaxsun.core.types import Numbers
from jaxsun.numerics.programs import Program

_CONFIDENCE = checks.Domain("between 0 and 1, as in 0.9", lambda x: (x > 0) & (x < 1))


def poisson_log_likelihood(
    observed: Numbers, signal: Numbers, background: Numbers = 0.0
) -> Float[Array, "*batch"]:
    """ln P(n | s + b), for a count n, an expected signal s and a known background b.

    A collaboration's own analysis, which uses each event's direction and energy, is stronger.
    """
    return _log_likelihood(*_counts(observed=observed, signal=signal, background=background))


def poisson_limit(observed: Numbers, background: Numbers, confidence: float = 0.9) -> np.ndarray:
    """The upper limit on the expected signal, by CLs, which here is also that of a flat prior.

    >>> round(float(poisson_limit(0, 0.0)), 2)
    2.3
    """
    count, known = _counts(observed=observed, background=background)
    left = 1 - checks.number("confidence", confidence, "", _CONFIDENCE)
    tail = left * scipy.special.gammaincc(count + 1, known)
    if not np.all(tail > 0):
        raise ValueError("the count is too far below the background for any signal to fit it")
    return scipy.special.gammainccinv(count + 1, tail) - known


def _counts(**given: Numbers) -> list:
    numbers = {x: checks.number(x, value, "", checks.NON_NEGATIVE) for x, value in given.items()}
    checks.broadcastable(numbers)
    return list(numbers.values())


@Program
def _log_likelihood(*numbers: jax.Array) -> jax.Array:
    count, signal, background = jnp.broadcast_arrays(*numbers)
    mean = signal + background
    logarithm = jnp.log(jnp.where(count == 0, 1.0, mean))
    value = count * logarithm - mean - jax.scipy.special.gammaln(count + 1)
    return checks.nan_unless((count >= 0) & (signal >= 0) & (background >= 0), value)
