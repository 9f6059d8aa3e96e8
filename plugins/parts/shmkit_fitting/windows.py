"""A record cut into windows of a few periods, and their spectra."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy
from numpy.typing import NDArray

from shmkit.contracts import Array
from shmkit_fitting.signals import Signals

Spans = NDArray[np.int_]
"""The first row of each window and the row after its last, shape (windows, 2)."""
Spectra = NDArray[np.complex128]

_PERIODS, _FEWEST_PERIODS = 4.0, 0.8  # enough to resolve the mode, and few enough for one amplitude
FEWEST_BINS = 4
"""A window's free ends can take up three, and then it tells nothing."""

_FEWEST_SAMPLES = 16
_FEWEST_WINDOWS = 8  # a short record gets them up to half as long
_LEVEL_JUMP = 2.5  # of the RMS response, at which a window is split
_TAPERED, _DIED = 3.0, 0.1  # periods at the end; and the share of their motion left in a quarter
_RINGS = 0.03  # of a window's RMS, from which that ringing matters
_FAINT = 0.002  # of the strongest window's RMS: below it an instrument's flaws prevail


def cut(
    signals: Signals, frequency: Array, gaps: Sequence[tuple[int, int]] = (), top: float = np.inf
) -> Spans:
    """Return windows in each of which the response has about one level.

    Parameters
    ----------
    signals : Signals
    frequency : ndarray, shape (samples,)
        The first mode at each sample, in Hz.
    gaps : sequence of (int, int)
        Rows that no window may reach into or across.
    top : float
        Of the band that will be fitted, in Hz.
    """
    period = 1 / (float(frequency.max()) * signals.dt)
    longest = np.maximum(_PERIODS / (frequency * signals.dt), 3 * _FEWEST_SAMPLES)
    longest = np.clip(signals.usable.sum() / _FEWEST_WINDOWS, longest / 2, longest)
    filled = np.concatenate([[0], np.cumsum(1 / longest)])
    reach = round(longest.min() / 2)
    narrow = int(np.ceil(FEWEST_BINS / (top * signals.dt)))
    shortest = max(round(_FEWEST_PERIODS * period), _FEWEST_SAMPLES, narrow)
    response = signals.low_passed(4 / (period * signals.dt))[:, len(signals.inputs) :]
    sensors = signals.present[:, len(signals.inputs) :]
    response = (response - np.median(response, axis=0)) * sensors
    power = (response**2 / np.maximum(np.mean(response**2, axis=0), 1e-300)).sum(axis=1)
    energy = np.concatenate([[0], np.cumsum(power + 1e-12 * power.max())])

    usable = signals.usable.copy()
    for start, stop in (*gaps, *_taper(signals, period)):
        usable[start:stop] = False
    breaks = {0, len(usable), *(np.flatnonzero(np.diff(usable)) + 1).tolist()}
    # A sensor that comes or goes ends a window, unless that would leave only scraps.
    for row in np.flatnonzero(np.diff(sensors, axis=0).any(axis=1)) + 1:
        if min(abs(row - other) for other in breaks) >= shortest:
            breaks.add(int(row))
    spans: list[tuple[int, int]] = []
    for start, stop in pairwise(sorted(breaks)):
        if usable[start] and stop - start >= shortest:
            edges = [start, *_jumps(energy, start, stop, shortest, reach), stop]
            for first, last in pairwise(edges):
                count = int(np.ceil(filled[last] - filled[first]))
                even = np.linspace(filled[first], filled[last], count + 1)[1:-1]
                spans += pairwise([first, *np.searchsorted(filled, even).tolist(), last])
    found = np.array([s for s in spans if sensors[slice(*s)].all(axis=0).any()], np.int_).reshape(
        -1, 2
    )
    level = np.diff(energy[found])[:, 0] / np.diff(found)[:, 0]
    return np.asarray(found[level >= _FAINT**2 * level.max(initial=0)])


def _taper(signals: Signals, period: float) -> Iterator[tuple[int, int]]:
    """Yield the last rows if all channels die away in them, as no building and ground do.

    Whatever its length, a taper makes a building look stiffer by about 0.15/n² at n periods from
    its end. `period` is in samples.
    """
    stop = len(signals.usable) - int(signals.usable[::-1].argmax())
    last = max(round(period / 4), 4)
    start = max(stop - max(round(_TAPERED * period), last), 0)
    ending = signals.values[start:stop]
    if (ending[-last:].std(axis=0) <= _DIED * ending.std(axis=0)).all():
        yield start, stop


def _jumps(energy: Array, start: int, stop: int, shortest: int, reach: int) -> Iterator[int]:
    """Yield the rows at which the response's level jumps, at least `shortest` apart."""
    rows = np.arange(start + shortest, stop - shortest + 1)
    if not len(rows):
        return
    back, ahead = np.maximum(rows - reach, start), np.minimum(rows + reach, stop)
    before = (energy[rows] - energy[back]) / (rows - back)
    after = (energy[ahead] - energy[rows]) / (ahead - rows)
    jump = np.abs(np.log(np.maximum(after, 1e-300) / np.maximum(before, 1e-300))) / 2
    yield from rows[
        scipy.signal.find_peaks(jump, np.log(_LEVEL_JUMP), distance=shortest)[0]
    ].tolist()


class Windows:
    """The Fourier coefficients of each window up to a frequency, padded to one length.

    The constant is left out, and with it the channels' offsets. White noise of deviation σ gives
    coefficients of variance σ².

    Parameters
    ----------
    signals : Signals
    spans : ndarray of int, shape (windows, 2)
    top : float
        In Hz.

    Attributes
    ----------
    frequency : ndarray, shape (windows, bins)
        In Hz.
    inputs, outputs : ndarray, shape (windows, bins, channels)
    used : ndarray of bool, shape (windows, bins, sensors)
    passed : ndarray, shape (windows, bins, 1)
        The share of the noise's power that the low-pass filter left.
    power : ndarray, shape (windows, bins, sensors)
        The response's power about each bin, to which a model's error is taken as proportional.
    """

    def __init__(self, signals: Signals, spans: Spans, top: float) -> None:
        self.signals, self.spans, self.top = signals, spans, top
        values, count = signals.low_passed(top), len(signals.inputs)
        lengths = np.diff(spans)[:, 0]
        bins = np.minimum(top * lengths * signals.dt, (lengths - 1) // 2).astype(int)
        order = np.arange(1, max(bins.max(), 2) + 1)
        # The padding repeats the last bin, so that it brings no extreme numbers.
        self.frequency = np.minimum(order, np.maximum(bins, 1)[:, None]) / (
            lengths[:, None] * signals.dt
        )
        spectra = np.zeros((len(spans), len(order) + 2, values.shape[1]), complex)
        whole = np.empty((len(spans), len(signals.sensors)), bool)
        for index, (start, stop) in enumerate(spans):
            found = np.fft.rfft(values[start:stop], axis=0, norm="ortho")[1 : len(order) + 2]
            spectra[index, 1 : len(found) + 1] = found
            whole[index] = signals.present[start:stop, count:].all(axis=0)
        self.used = (order <= bins[:, None])[..., None] & whole[:, None]
        self.inputs: Spectra = spectra[:, 1:-1, :count]
        self.outputs: Spectra = spectra[:, 1:-1, count:]
        self.passed = np.exp(-((2 * np.pi * signals.blur(top) * self.frequency[..., None]) ** 2))
        self.power = _smooth_power(spectra[..., count:], values[:, count:].var(axis=0))

    @cached_property
    def drifting(self) -> NDArray[np.bool_]:
        """The windows in which each channel may drift slowly, in a way of its own.

        A high-pass filter rings where a record begins or ends in motion, for a few cycles of its
        corner and in proportion to that motion.
        """
        signals, lengths = self.signals, np.diff(self.spans)[:, 0]
        response = signals.values[:, len(signals.inputs) :]
        own = np.array([response[slice(*span)].std() for span in self.spans])
        rows, length = np.flatnonzero(signals.usable), int(lengths.max())
        drifting = np.zeros(len(self), bool)
        for end, gap in (
            (rows[: length // 4 + 2], self.spans[:, 0] - rows[0]),
            (rows[-(length // 4) - 2 :], rows[-1] - self.spans[:, 1]),
        ):
            drifting |= response[end].std() * np.exp(-gap / length) > _RINGS * own
        return drifting

    def __len__(self) -> int:
        return len(self.spans)

    @property
    def unused(self) -> list[tuple[int, int]]:
        """The stretches of rows that lie in no window."""
        edges = [0, *self.spans.ravel().tolist(), len(self.signals.time)]
        return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]

    @property
    def times(self) -> Array:
        """The times of each window's first and last sample in s, shape (windows, 2)."""
        times: Array = self.signals.time[self.spans - np.array([0, 1], np.int_)]
        return times


def _smooth_power(spectra: Spectra, sizes: Array) -> Array:
    """Return the power without the leakage of the window's edges, and without deep notches."""
    plain = spectra[:, 1:-1]
    tapered = plain / 2 - (spectra[:, :-2] + spectra[:, 2:]) / 4
    power = scipy.ndimage.uniform_filter1d(
        2.4 * np.abs(tapered) ** 2 + 0.1 * np.abs(plain) ** 2, 3, axis=1
    )
    sizes = np.maximum(sizes, 1e-300)
    blended: Array = (np.abs(power) + sizes * np.abs(power / sizes).mean(axis=2, keepdims=True)) / 2
    return blended + 1e-16 * sizes
