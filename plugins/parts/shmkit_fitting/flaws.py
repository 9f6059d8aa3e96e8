"""Flaws of one channel that a fit would take for the structure's, and undoing them in a record."""

from typing import NamedTuple

import numpy as np
import scipy

from shmkit.contracts import Array, Measurements
from shmkit_fitting.windows import Spectra

LOW_PASSES = ((2, True), (4, True), (4, False))
"""The orders of the Butterworth filters that are tried, and whether each is causal."""

CLIPPING = {"ceiling": 1, "floor": -1}
"""The sign of the readings that each kind of clipping holds back."""

MOST_GAIN = 3.0
"""By how much undoing a filter may amplify a channel, noise and all."""


class Flaw(NamedTuple):
    """What is wrong with a channel.

    Attributes
    ----------
    kind : str
        "gain", "clock offset", "clock jump", "clock drift", "high-pass", "low-pass", "ceiling" or
        "floor"; the last two are clipping.
    columns : tuple of int
        The record's channels that have it.
    size : float
        The logarithm of a gain; the samples by which a clock is late, or falls behind over the
        record if it drifts; a filter's corner in Hz; or the reading from which it is clipped.
    row : int
        Where a gain or a clock jumps, or where a clock that drifts is right.
    design : tuple of (int, bool)
        A low-pass's, from `LOW_PASSES`.
    """

    kind: str
    columns: tuple[int, ...]
    size: float
    row: int = 0
    design: tuple[int, bool] = LOW_PASSES[0]

    def undone(self, record: Measurements) -> Measurements:
        """Return the record without this flaw."""
        values, rows = record.values.copy(), np.arange(len(record.time), dtype=float)
        if self.kind in CLIPPING:
            readings = values[:, self.columns]
            beyond = CLIPPING[self.kind] * (readings - self.size) >= 0
            values[:, self.columns] = np.where(beyond, np.nan, readings)
            return record._replace(values=values)
        extent = self.size * self.profile(rows, len(rows))
        for column in self.columns:
            level = np.nanmean(values[:, column])
            swing = values[:, column] - level
            if self.kind == "gain":
                swing = swing * np.exp(-extent)
            elif self.kind.endswith("pass"):
                swing = self._unfiltered(swing, record.dt)
            else:
                swing = _resampled(swing, rows + extent)
            values[:, column] = level + swing
        return record._replace(values=values)

    def profile(self, rows: Array, count: int) -> Array:
        """Return the share of its size that the flaw has at these of `count` rows."""
        since = rows - self.row
        return since / count if self.kind == "clock drift" else 1.0 * (since >= 0)

    def response(self, frequency: Array) -> Spectra:
        """Return a filter's response at these frequencies in Hz, without its constant delay."""
        if self.kind == "high-pass":
            # Well above its corner any such filter only leads, as one of second order does.
            return np.asarray(np.exp(1j * np.sqrt(2) * self.size / np.maximum(frequency, 1e-9)))
        order, causal = self.design
        poles, s = scipy.signal.buttap(order)[1], 1j * frequency / self.size
        passed = np.exp(-s * poles.sum().real) / np.prod(1 - s[..., None] / poles, axis=-1)
        return np.asarray(passed if causal else passed * passed.conj())

    def _unfiltered(self, column: Array, dt: float) -> Array:
        known, rows = np.isfinite(column), np.arange(len(column))
        spectrum = np.fft.rfft(np.interp(rows, rows[known], column[known]), 2 * len(rows))
        passed = self.response(np.fft.rfftfreq(2 * len(rows), dt))
        restored = np.fft.irfft(spectrum * inverse(passed))[: len(rows)]
        return np.where(known, restored, np.nan)


def inverse(response: Spectra) -> Spectra:
    """Return what undoes a filter's response, as far as `MOST_GAIN` allows."""
    undoing: Spectra = np.exp(-1j * np.angle(response))
    return undoing / np.maximum(np.abs(response), 1 / MOST_GAIN)


def _resampled(column: Array, rows: Array) -> Array:
    """Return the column at these fractional rows, with its gaps where they then fall."""
    known = np.isfinite(column)
    spline = scipy.interpolate.make_interp_spline(
        np.flatnonzero(known), column[known], min(5, known.sum() - 1)
    )
    nearest = np.rint(rows).astype(int)
    inside = (nearest >= 0) & (nearest < len(column)) & known.take(nearest, mode="clip")
    return np.where(inside, spline(rows), np.nan)
