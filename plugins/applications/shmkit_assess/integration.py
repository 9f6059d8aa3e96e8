"""Displacements from accelerations."""

import numpy as np

from shmkit.contracts import Array
from shmkit_fitting.signals import high_pass

_SETTLING = 4  # periods of the corner, after which the high-pass has forgotten a record's end


def displacement(acceleration: Array, dt: float, corner: float) -> Array:
    """Integrate each column twice, above `corner` Hz."""
    count = len(acceleration)
    size = count + round(_SETTLING / corner / dt)
    frequency = np.fft.rfftfreq(size, dt)[:, None]
    gain = -high_pass(frequency, corner) / (2 * np.pi * np.maximum(frequency, 1e-9)) ** 2
    spectrum = np.fft.rfft(acceleration - acceleration.mean(axis=0), size, axis=0)
    return np.fft.irfft(gain * spectrum, size, axis=0)[:count]
