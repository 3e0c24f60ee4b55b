"""Hydrostatic balance, which a model misses by orders of magnitude if a unit is wrong."""

import numpy as np

from jaxsun.bodies import damage
from jaxsun.bodies.grid import ENVELOPE
from jaxsun.core.constants import GRAVITATIONAL_CONSTANT

# The factors allowed: rotation changes the first, and the second is from a rough equation of state.
PRESSURE_TOLERANCE = 1.1
GAS_TOLERANCE = 1.5
# In a giant's envelope, which may pulsate, but shows a wrong T better than its degenerate core.
BULK_TOLERANCE = 5.0
# The largest jump of ln ρ upward. Heavy matter does not rest on light matter.
MAX_INVERSION = 0.15


@np.errstate(all="ignore")
def first_fault(
    radius: np.ndarray,
    mass: np.ndarray,
    density: np.ndarray,
    pressure: np.ndarray | None,
    bounds: tuple[np.ndarray, np.ndarray],
) -> tuple[str, int] | None:
    """The cause and the row, if in the interior a pressure does not carry the layers above.

    All are in cgs. `pressure` is the file's, and `bounds` the least and the most that matter of
    this temperature and density can have.
    """
    force = GRAVITATIONAL_CONSTANT * mass * density / radius**2
    # A row added at the centre often keeps the mass of the next.
    force[radius <= 1e-5 * radius[np.argmax(mass > mass[-1] / 100)]] = 0.0
    # Outside a dense core, the force falls exponentially from row to row.
    fall = np.log(force[:-1] / force[1:])
    steep = np.isfinite(fall) & (fall > 0.1)
    layers = np.where(steep, -np.diff(force) / fall, (force[1:] + force[:-1]) / 2) * np.diff(radius)
    weight = np.append(np.cumsum(layers[::-1])[::-1], 0.0)
    interior, bulk = weight > 1e-2 * weight[0], mass < 0.8 * mass[-1]

    least, most = bounds
    ratio = np.clip(1.0, least / (weight + most[-1]), most / (weight + least[-1]))
    ratios = [("the pressure from the temperature and density", ratio, GAS_TOLERANCE)]
    if pressure is not None:
        ratios.insert(0, ("the pressure", pressure / (weight + pressure[-1]), PRESSURE_TOLERANCE))
    for source, ratio, tolerance in ratios:
        allowed = np.log(np.where(interior, tolerance, BULK_TOLERANCE))
        for row in np.flatnonzero((interior | bulk) & ~(np.abs(np.log(ratio)) < allowed))[:1]:
            return (
                f"{source} is {ratio[row]:.3g} times what hydrostatic balance requires; "
                "check the units and the order of the columns",
                row,
            )
    return None


def first_inversion(
    x: np.ndarray, density: np.ndarray, temperature: np.ndarray
) -> tuple[str, int] | None:
    """The cause and the row, if the density jumps upward below the envelope. `x` is r/R."""
    rises = damage.jumps(x, np.log(density), np)
    rises[damage.balanced(rises, damage.jumps(x, np.log(temperature), np), np)] = 0.0
    for gap in np.flatnonzero((rises > MAX_INVERSION) & (x[1:] < ENVELOPE))[:1]:
        cause = f"the density jumps upward by a factor {np.exp(rises[gap]):.3g}"
        return f"{cause}, which no body in balance does: a damaged row", gap + 1
    return None
