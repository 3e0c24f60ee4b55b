"""Numbers with errors, from independent batches."""

from typing import NamedTuple

import numpy as np


class Estimate(NamedTuple):
    """A value, and its fractional 1σ error."""

    value: float
    error: float


def jackknife(function, *batches):
    """`function` of the means over batches, which lie along the first axis of each array."""
    batches = [np.asarray(batch) for batch in batches]
    count, sums = len(batches[0]), [batch.sum(0) for batch in batches]
    value = function(*(total / count for total in sums))
    others = [
        function(*((total - b[n]) / (count - 1) for total, b in zip(sums, batches, strict=True)))
        for n in range(count)
    ]
    return Estimate(float(value), float(np.std(others) * np.sqrt(count - 1) / abs(value)))
