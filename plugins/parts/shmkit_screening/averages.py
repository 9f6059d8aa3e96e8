"""A running mean that any split of the rows into chunks leaves the same."""

from typing import Any

import numpy as np
import scipy

from shmkit.contracts import Array


def faded_mean(memory: dict[str, Any], name: str, values: Array, rows: float) -> Array:
    """Return the mean of the values that are not NaN, whose weights fade by e in so many `rows`.

    ``memory[name]`` holds each column's weighted sum and the sum of its weights.
    """
    both, kept = np.stack([np.nan_to_num(values), np.isfinite(values)], axis=1), 1 - 1 / rows
    sums = scipy.signal.lfilter([1 / rows], [1, -kept], both, axis=0, zi=kept * memory[name][None])[
        0
    ]
    memory[name] = sums[-1]
    mean: Array = sums[:, 0] / np.maximum(sums[:, 1], 1e-100)
    return mean
