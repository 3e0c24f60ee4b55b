"""dN/dt = C − EN − AN² by SciPy's Radau method, for tests and benchmarks of tracks."""

import numpy as np
from scipy.integrate import solve_ivp

YEAR = 365.25 * 86400


def radau(ages, rates, first, rtol=1e-8):
    """N at `ages` [yr] from `first` > 0, for C, E and A [1/s] with logarithms linear in time."""
    numbers = [first]
    for width, early, late in zip(np.diff(ages) * YEAR, rates[:-1], rates[1:], strict=True):

        def terms(share, log, width=width, early=early, late=late):
            c, e, a = width * early * (late / early) ** share
            return c * np.exp(-log[0]), e, a * np.exp(log[0])

        # The variable is ln of the share of the gap, so that the fastest start is resolved.
        def slope(u, log):
            c, e, a = terms(np.exp(u), log)
            return [np.exp(u) * (c - e - a)]

        def jacobian(u, log):
            c, _, a = terms(np.exp(u), log)
            return [[-np.exp(u) * (c + a)]]

        start = [np.log(numbers[-1])]
        span = np.log(1e-12 / max(1.0, *terms(0.0, start))), 0.0
        with np.errstate(all="ignore"):
            out = solve_ivp(
                slope, span, start, "Radau", jac=jacobian, rtol=1e-13, atol=rtol, max_step=1.0
            )
        assert out.success, out.message
        numbers.append(np.exp(out.y[0, -1]))
    return np.array(numbers)


def random_track(rng, decades, profiles=6):
    """Ages, and rates that change by up to `decades` from each to the next, slow or stiff."""
    ages = np.cumsum(10 ** rng.uniform(6, 9, profiles))
    middle = np.array([25.0, rng.uniform(-19, -9), rng.uniform(-62, -48)])
    return ages, 10 ** (middle + decades * rng.uniform(-0.5, 0.5, (profiles, 3)))
