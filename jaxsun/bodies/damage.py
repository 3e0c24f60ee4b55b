"""What tells a damaged row from a real jump, in a table whose own panels would follow either.

A real profile may be steep, have a kink, or jump for good. Its temperature does not jump alone,
and it jumps and jumps back only at a burning front, where the pressure stays level.
"""

from typing import Any

import numpy as np

from jaxsun.bodies.rows import interfaces

# A rise may be this much steeper than both its neighbours, as at a turning point of the slope.
_LEEWAY = 1.3
# A jump that is undone within this many rows is a spike.
_SPIKE_ROWS = 3
# At one pressure, −Δln ρ/Δln T is 1 in an ideal gas. Degeneracy lowers it, and radiation raises it.
_EXPANSION = 0.1, 10.0


def jumps(x: Any, values: Any, xp: Any) -> Any:
    """For each gap between rows, the rise that the slopes beside it leave unexplained.

    It is 0 at an interface, and for a fall to the last row, where a profile may reach zero.
    """
    gaps, broken = xp.diff(x), interfaces(x, xp)
    rises = xp.where(broken, 0.0, xp.diff(values))
    slopes = xp.pad(rises / xp.where(broken, 1.0, gaps), 1)
    beside = _LEEWAY * xp.stack([slopes[:-2] * gaps, slopes[2:] * gaps, xp.zeros_like(gaps)])
    excess = rises - xp.clip(rises, beside.min(axis=0), beside.max(axis=0))
    return xp.append(excess[:-1], xp.maximum(excess[-1], 0.0))


def balanced(density: Any, temperature: Any, xp: Any) -> Any:
    """For each gap, whether the `jumps` of ln ρ and ln T can leave the pressure level."""
    ratio = -density / xp.where(temperature == 0, np.inf, temperature)
    return (ratio > _EXPANSION[0]) & (ratio < _EXPANSION[1])


def stand_out(columns: Any, factor: float, xp: Any) -> Any:
    """For each gap between rows, whether they can be the two sides of an interface.

    A column changes `factor` times more there than beside it, or ln T, the first, alone is level.
    """
    changes = abs(xp.diff(columns, axis=0))
    beside = xp.pad(changes, [(1, 1), (0, 0)])
    beside = xp.maximum(beside[:-2], beside[2:])
    level = (changes[:, 0] == 0) & (beside[:, 0] > 0) & (changes[:, 1] > 0)
    return (changes > factor * (beside + 1e-6)).any(axis=1) | level


def spikes(steps: Any, xp: Any) -> Any:
    """For each row, the size of a spike that begins there, given the `jumps`."""
    later = xp.pad(steps, (0, _SPIKE_ROWS))
    back = xp.stack([later[k : k + len(steps)] for k in range(1, _SPIKE_ROWS + 1)])
    undone = xp.maximum((-xp.sign(steps)[None] * back).max(axis=0), 0.0)
    # The trend hides a part of one of the two jumps.
    size = xp.minimum(xp.maximum(abs(steps), undone), 3 * xp.minimum(abs(steps), undone))
    # The first row has no jump before it.
    return xp.append(xp.where(size[0] > 0, 0.0, abs(steps[0])), size)


def scatter(values: Any, steps: Any, inner: Any, limit: float, xp: Any) -> Any:
    """The rms error of a row over the gaps `inner`, given the `jumps`, if it is noise or rounding.

    Those touch a third of the gaps or more. It is 0 for a few steps, as a helium flash leaves.
    """
    count = xp.maximum(xp.where(inner, 1.0, 0.0).sum(), 1.0)
    touched = xp.where(inner & ((abs(steps) > limit) | (xp.diff(values) == 0)), 1.0, 0.0).sum()
    rms = xp.sqrt(xp.where(inner, steps**2, 0.0).sum() / (2 * count))
    return xp.where(touched > count / 3, rms, 0.0)
