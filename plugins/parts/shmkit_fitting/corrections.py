"""A record as it would be with faultless channels."""

import numpy as np
import scipy

from shmkit.contracts import Array
from shmkit_fitting.estimate import Estimate
from shmkit_fitting.record_fit import RecordFit

FASTEST = 0.4
"""The share of the sampling rate up to which a filter's model has modes."""
ONE_STEP = 1 / 3
"""The error of predicting one step, over that of a window simulated as a whole."""

_LEAST_LAG = 0.02  # samples; below it interpolating does more harm than the lag


def corrected(estimate: Estimate) -> Array:
    """Return the values of the estimate's signals without the gains and lags that it found."""
    model, theta = estimate.model, estimate.parts.theta
    values, count = model.signals.values.copy(), len(model.signals.inputs)
    values[:, model.signals.grounds : count] *= np.exp(theta[model.force_gains])
    values[:, count:] /= np.exp(theta[model.gains])
    for column, lag in enumerate(theta[model.lags], count):
        if abs(lag) > _LEAST_LAG:
            values[:, column] = scipy.ndimage.shift(
                values[:, column], -lag, order=5, mode="nearest"
            )
    return values


def for_filter(found: RecordFit) -> Array:
    """Return the record's table as a filter on the fitted model should see it."""
    if (estimate := found.likeliest) is None:
        return found.record.values
    return estimate.model.signals.in_place_of(found.record, corrected(estimate))
