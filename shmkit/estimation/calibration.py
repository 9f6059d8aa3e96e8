"""What a record's first samples say about its channels: noise, offsets and initial motion."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shmkit.cases.case import Case
from shmkit.contracts import Array

WARM_UP = 64
"""How many samples are looked at before the first step."""

_QUIETEST = 1e-6  # m/s²: stands in for the noise of a channel that shows none
_TIME_POWER = {"velocity": 1, "displacement": 2}


class Calibration(NamedTuple):
    """Per channel, in its SI units, inputs first.

    Attributes
    ----------
    noise : ndarray
        The RMS noise: the case's, or else from fourth differences, which remove smooth motion.
    offset, offset_std : ndarray
        The first guess of the constant offset.
    restless : ndarray of bool
        Whether the channel is expected never to repeat a value for long.
    shaking : float
        The amplitude in m/s² that the structure may already have.
    """

    noise: Array
    offset: Array
    offset_std: Array
    restless: NDArray[np.bool_]
    shaking: float


def acceleration_factors(case: Case, omega: float) -> Array:
    """Return what turns each channel's amplitude into m/s², for motion at `omega` rad/s."""
    mass = float(np.trace(case.structure.mass_matrix))
    return np.array(
        [
            1 / mass if c.quantity == "force" else omega ** _TIME_POWER.get(c.quantity, 0)
            for c in case.channels
        ]
    )


def calibrate(case: Case, values: Array, dt: float, omega: float) -> Calibration:
    """Look at the first samples.

    Parameters
    ----------
    case : Case
    values : ndarray, shape (samples, channels)
    dt : float
        In s.
    omega : float
        The first mode in rad/s.
    """
    factors = acceleration_factors(case, omega)
    level, spread, seen = np.array([_describe(column) for column in values.T]).T
    given = np.array([channel.noise or np.nan for channel in case.channels])
    noise = _noise(case, given, seen, spread, factors)

    # A window shorter than the first period shows only part of the swing.
    hidden = max(1.0, 12 / (omega * dt * max(len(values), 2)) ** 2)
    swing = np.sqrt(np.maximum(np.nan_to_num(spread) ** 2 - 2 * noise**2, 0)) * min(hidden, 30)
    shaking = float(np.max(swing * factors))
    # A level that motion could explain is no evidence of an offset.
    offset = np.where(np.abs(level) > 3 * swing, level, 0.0)
    offset_std = np.where(np.isnan(level), 100 * noise + shaking / factors, noise + swing)
    repeats = (np.diff(values, axis=0) == 0).sum(axis=0)
    restless = ~np.isnan(given) | (repeats < len(values) / 4)
    return Calibration(noise, offset, offset_std, restless, shaking)


def _noise(case: Case, given: Array, seen: Array, spread: Array, factors: Array) -> Array:
    """Choose each channel's noise from the given one and the one seen in its differences."""
    is_sensor = np.arange(len(given)) >= len(case.inputs)
    witnesses = is_sensor & (seen > 0)
    typical = np.median((seen * factors)[witnesses]) if witnesses.any() else _QUIETEST
    seen = np.where(seen > 0, seen, typical / factors)
    # A response is smooth, so it is noise only if it is as rough as noise. A broadband input is
    # always that rough, so it is judged by the sensors.
    at_rest = witnesses & (spread < 1.5 * seen)
    if not at_rest.any() or (at_rest != witnesses).any():
        seen = np.where(is_sensor, seen, np.minimum(seen, typical / factors))
    noise: Array = np.where(np.isnan(given), seen, given)
    excess = (seen / noise)[at_rest]
    if len(excess) and np.median(excess) > 1.5 and not case.filter.is_papers:
        noise = np.clip(seen, noise, np.median(excess) * noise)
    return noise


def _describe(column: Array) -> tuple[float, float, float]:
    """Return the level, the spread about it and the noise, each safe against a few spikes."""
    present = column[np.isfinite(column)]
    if len(present) < 8:
        return np.nan, np.nan, 0.0
    level = float(np.median(present))
    differences = np.diff(present, 4) / np.sqrt(70)
    return level, _robust_rms(present - level), _robust_rms(differences)


def _robust_rms(deviations: Array) -> float:
    typical = 1.4826 * np.median(np.abs(deviations))
    kept = deviations[np.abs(deviations) <= 4 * typical] if typical else deviations
    return float(np.sqrt(np.mean(kept**2)))
