"""A record as it would be with faultless channels, and with only what the model describes."""

import numpy as np
import scipy

from shmkit.contracts import Array
from shmkit_fitting.estimate import Estimate
from shmkit_fitting.record_fit import RecordFit

FASTEST = 0.4
"""The share of the sampling rate up to which a filter's model has modes."""
CLEARANCE = 2.5
"""The factor between a record's band and modes that a filter's model does not have right."""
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


def for_filter(found: RecordFit, *, band_only: bool = False) -> Array:
    """Return the record's table as a filter on the fitted model should see it.

    What lies above the fitted band goes if the model cannot describe it, or if `band_only`.
    """
    if (estimate := found.likeliest) is None:
        return found.record.values
    values, top = corrected(estimate), estimate.windows.top
    if (band_only or found.cut_short) and CLEARANCE * top * found.record.dt < FASTEST:
        values = _within_band(values, top, estimate)
    return estimate.model.signals.in_place_of(found.record, values)


def _within_band(values: Array, top: float, estimate: Estimate) -> Array:
    """Return the values of the estimate's signals with only noise above `top` Hz.

    A filter takes noise for white, and would take a record with nothing up there for noiseless.
    """
    signals = estimate.model.signals
    spread = np.sqrt(estimate.errors.slow_noise)
    spread = np.insert(spread, signals.drives, np.zeros(len(signals.inputs) - signals.drives))
    noise = spread * np.random.default_rng(0).standard_normal(values.shape)
    sections = scipy.signal.butter(4, top, fs=1 / signals.dt, output="sos")
    passed: Array = scipy.signal.sosfiltfilt(sections, values - noise, axis=0) + noise
    return passed
