"""The modes in a response alone, and the hums of machines, with no picking by hand.

About its peak, a mode's coordinate has the spectrum A·rᵞ/((1 − r²)² + (2ζr)²) + B, with r = f/f₀,
for any load whose spectrum is smooth: Au (2011), Journal of Engineering Mechanics 137(3). Peaks are
fitted from the highest down, and each is then flattened, which uncovers those that it hid.

Frequencies are in Fourier coefficients here, until `identified` returns them.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from shmkit.contracts import Array
from shmkit_fitting.ambient import whittle
from shmkit_fitting.windows import Spectra

SLOPE = 2.0, 3.0
"""γ and its deviation: 0 for a shaken base, 4 for forces, and less for wind."""

_SLOWEST = 0.04  # Hz; no building sways more slowly
_FEWEST_PERIODS = 20
_HIGHEST = 0.8  # of the Nyquist frequency; recorders filter above it
_MOST_DAMPING = 0.15
_FLANKS = 3, 10  # half-widths from a peak, where a mode has a thirtieth of its power
_BAND, _LEAST_BAND = 12, 30  # half-widths and coefficients on either side that are fitted
_PROMINENT = 4.0  # times the flanks; ripples in a load's spectrum are lower
_SURE = 15.0  # the log likelihood ratio of a peak, which chance does not reach in a million
_PASSES, _MOST_PEAKS = 3, 40
_BEND = 5.0  # how fast γ changes with log r, as it does near a recorder's filter
_LEAKAGE = 1 / (2 * np.pi)  # what a record's finite length adds to a half-width
_HUM = 0.0005  # a damping ratio below any building's
_STEADY_HUM, _STEADY = 0.005, 0.15  # the same if its power varies by less; a mode's does by 1
_SHAPELESS = 0.25  # the error of a unit shape
_GROUPS = 20  # of the coefficients, whose scatter gives a shape's error


class Found(NamedTuple):
    """A mode as the sensors show it.

    Attributes
    ----------
    frequency, frequency_std : float
        In Hz.
    damping_ratio, damping_std : float
    shape : ndarray, shape (sensors,)
        Of unit length.
    shape_covariance : ndarray, shape (sensors, sensors)
    amplitude : float
        The RMS acceleration in m/s² by which the shape is multiplied.
    """

    frequency: float
    frequency_std: float
    damping_ratio: float
    damping_std: float
    shape: Array
    shape_covariance: Array
    amplitude: float


class _Peak(NamedTuple):
    centre: float
    width: float
    shape: Array
    height: float
    fit: whittle.Posterior | None = None
    hum: bool = False
    clear: bool = True  # of its floor and its neighbours

    def band(self, size: int, widths: float = _BAND) -> slice:
        reach = min(max(widths * self.width, _LEAST_BAND), self.centre / 2)
        return slice(round(self.centre - reach), min(round(self.centre + reach) + 1, size))

    def profile(self, at: Array) -> Array:
        return _resonance(at / self.centre, self.width / self.centre)


def identified(spectra: Spectra, duration: float) -> tuple[list[Found], list[float]]:
    """Return the modes, lowest first, and the frequencies of the hums in Hz.

    Parameters
    ----------
    spectra : ndarray, shape (coefficients, sensors)
        The accelerations' Fourier coefficients, whose powers sum to their variances.
    duration : float
        Of the record, in s.
    """
    flattened, peaks = spectra.copy(), list[_Peak]()
    scale = 1 / (np.median(np.abs(spectra[:: len(spectra) // 4096 + 1]), axis=0) + 1e-300)
    for _ in range(_PASSES):
        known = len(peaks)
        power = np.abs(flattened) ** 2 @ np.minimum(scale, 3 * np.median(scale)) ** 2
        for centre, width in _candidates(power, max(_SLOWEST * duration, _FEWEST_PERIODS)):
            if len(peaks) < _MOST_PEAKS and (peak := _tried(flattened, centre, width)):
                _flatten(flattened, peak)
                peaks += [peak] * (not any(_same(peak, other) for other in peaks))
        if len(peaks) == known:
            break
    for _ in range(2):
        # What a strong peak leaks, or what is left of it, has no shape of its own.
        for peak in sorted(peaks, key=lambda each: each.height):
            others = [each for each in peaks if each is not peak]
            twin = any(_same(peak, each) for each in others)
            if twin or (
                not peak.hum and np.trace(_shape(spectra, peak, others)[1]) > _SHAPELESS**2
            ):
                peaks = others
        for index, peak in enumerate(peaks):
            others = peaks[:index] + peaks[index + 1 :]
            peak = peak._replace(shape=_shape(spectra, peak, others)[0])
            peaks[index] = _refined(spectra, peak, others)
    found = [
        _found(spectra, peak, [each for each in peaks if each is not peak], duration)
        for peak in sorted(peaks, key=lambda each: each.centre)
        if peak.clear and not peak.hum and peak.width < _MOST_DAMPING * peak.centre
    ]
    return found, sorted(peak.centre / duration for peak in peaks if peak.hum)


def _resonance(ratio: Array, damping: Array | float) -> Array:
    """Return an oscillator's power over that at its own frequency."""
    return np.asarray(4 * damping**2 / ((1 - ratio**2) ** 2 + (2 * damping * ratio) ** 2))


def _candidates(power: Array, lowest: float) -> Iterator[tuple[float, float]]:
    """Yield the centres and half-widths of what stands above its flanks, the highest first."""
    sums, size = np.concatenate([[0], np.cumsum(power[::-1])])[::-1], len(power)

    def mean(first: Array, last: Array) -> Array:
        low, high = np.clip([first, last], 1, size).astype(int)
        return np.asarray((sums[low] - sums[high]) / np.maximum(high - low, 1))

    found = []
    for width in (2**n for n in range(int(np.log2(max(_MOST_DAMPING * size, 2))))):
        at = np.arange(max(lowest, width / _MOST_DAMPING), _HIGHEST * size, max(width // 2, 1))
        near = _FLANKS[0] * width
        far = np.clip(0.7 * at, near + 1, max(_FLANKS[1] * width, _LEAST_BAND))
        top = mean(at - width, at + width + 1)
        flanks = np.sqrt(mean(at - far, at - near) * mean(at + near + 1, at + far + 1))
        ratio = top / np.where(flanks > 0, flanks, np.inf) + 1e-300
        sure = (ratio > _PROMINENT) & ((2 * width + 1) * (ratio - 1 - np.log(ratio)) > _SURE)
        sure &= ratio == scipy.ndimage.maximum_filter1d(ratio, 9) if len(at) else False
        found += [(top[i] * width**0.5, at[i], width) for i in np.flatnonzero(sure)]
    for _, centre, width in sorted(found, reverse=True)[: 8 * _MOST_PEAKS]:
        yield float(centre), float(width)


def _tried(spectra: Spectra, centre: float, width: float) -> _Peak | None:
    """Return the peak that is fitted from a candidate, if it is a resonance."""
    top = spectra[round(centre - width) : round(centre + width) + 1]
    powers, shapes = np.linalg.eigh((top.conj().T @ top).real / len(top))
    peak = _Peak(centre, width, shapes[:, -1], float(powers[-1]))
    if not _stands_out(spectra, peak):
        return None
    peak = _refined(spectra, peak, ())
    stayed = abs(peak.centre - centre) < 2 * max(width, peak.width)
    narrow = peak.width < _MOST_DAMPING * peak.centre
    return peak if stayed and narrow and _stands_out(spectra, peak) else None


def _stands_out(spectra: Spectra, peak: _Peak) -> bool:
    band, width = peak.band(len(spectra), _FLANKS[1]), max(peak.width, 1)
    power = np.abs(spectra[band] @ peak.shape) ** 2
    apart = (np.arange(band.start, band.stop) - peak.centre) / width
    top, *flanks = (power[own] for own in (abs(apart) <= 1, apart < -3, apart > 3))
    if not all(map(len, (top, *flanks))):
        return False
    low, high = sorted(side.mean() for side in flanks)
    ratio = top.mean() / np.sqrt(low * high)
    return bool(ratio > _PROMINENT and top.mean() > 2 * high) and (
        len(top) * (ratio - 1 - np.log(ratio)) > _SURE
    )


def _flatten(spectra: Spectra, peak: _Peak) -> None:
    """Bring the motion in a peak's shape down to what it is at the flanks' far ends."""
    band = peak.band(len(spectra))
    profile = peak.profile(np.arange(band.start, band.stop))
    kept = np.sqrt(np.minimum(max(profile[0], profile[-1]) / profile, 1))
    spectra[band] -= np.outer(spectra[band] @ peak.shape * (1 - kept), peak.shape)


def _same(one: _Peak, other: _Peak) -> bool:
    """Whether a peak is only what another's flattening left."""
    near = abs(one.centre - other.centre) < 2 * max(one.width, other.width, 1)
    return bool(near and (one.shape @ other.shape) ** 2 > 0.7 and one.hum == other.hum)


def _neighbours(peak: _Peak, others: Sequence[_Peak], size: int) -> list[_Peak]:
    band = peak.band(size)
    reach = band.stop - band.start
    return [each for each in others if abs(each.centre - peak.centre) < reach + 3 * each.width]


def _coordinate(peak: _Peak, near: Sequence[_Peak]) -> Array:
    """Return weights on the sensors that pass a peak's shape, and little of its neighbours'."""
    shapes = np.reshape([each.shape for each in near], (-1, len(peak.shape)))
    weights = np.linalg.solve(shapes.T @ shapes + 0.05 * np.identity(len(peak.shape)), peak.shape)
    return np.asarray(weights / (weights @ peak.shape))


def _refined(spectra: Spectra, peak: _Peak, others: Sequence[_Peak]) -> _Peak:
    """Return the peak as it is fitted beside its neighbours, whose heights alone are free."""
    near = _neighbours(peak, others, len(spectra))
    weights = _coordinate(peak, near)
    wide = slice(round(0.5 * peak.centre), min(round(1.5 * peak.centre) + 1, len(spectra)))
    own, at = spectra[wide] @ weights, np.arange(wide.start, wide.stop, dtype=float)
    # A sine stays as it is through gusts, and would be smeared if they were taken out.
    hums = [each for each in others if each.hum and at[0] < each.centre < at[-1]]
    power, band = np.abs(own) ** 2, peak.band(len(spectra))
    inside = (at >= band.start) & (at < band.stop)

    def spectrum(rows: Array, at: Array) -> Array:
        shift, width, slope, *heights, bend = rows.T[..., None]
        ratio = at / (peak.centre + shift * peak.width)
        shapes = [
            ratio ** (slope + bend * np.log(ratio))
            * _resonance(ratio, np.exp(width) / peak.centre),
            1,
        ]
        shapes += [each.profile(at) for each in near]
        return np.asarray(sum(np.exp(h) * each for h, each in zip(heights, shapes, strict=True)))

    floor = min(np.median(side) for side in np.array_split(power[inside], 8)) / 3
    leaks = [each.height * ((weights @ each.shape) ** 2 + 1e-3) for each in near]
    mean = np.array(
        [0, np.log(peak.width), SLOPE[0], *np.log(np.hstack([peak.height, floor, leaks])), 0]
    )
    spread = np.array([5, 3, SLOPE[1], *[5] * (2 + len(near)), _BEND])
    if peak.fit and not peak.hum:
        smooth = scipy.ndimage.uniform_filter1d(power, max(int(peak.width), 15))
        lines = [np.abs(at - each.centre) < _FLANKS[1] * max(each.width, 1) for each in hums]
        smooth = np.where(np.any([at < 0, *lines], axis=0), np.maximum(power, smooth), smooth)
        last = peak.fit.values
        smooth[inside] = spectrum(np.r_[0, last[1:5], mean[5:]][None], at[inside])[0]
        power = whittle.without_gusts(own, np.abs(smooth) + 1e-300)
    for each in hums:
        power[np.abs(at - each.centre) < _FLANKS[0] * max(each.width, 1)] = np.nan
    seen = whittle.Periodogram.of(at[inside], power[inside], int(peak.width / 3))
    fit = whittle.fitted(seen, spectrum, mean, spread)
    width, height = np.exp(fit.values[[1, 3]])
    # The errors are kept in coefficients, as the next fit begins from another width.
    units = np.r_[peak.width, np.ones(len(mean) - 1)]
    fit = fit._replace(covariance=fit.covariance * np.outer(units, units))
    centre = float(np.clip(peak.centre + fit.values[0] * peak.width, band.start, band.stop - 1))
    if width < _LEAKAGE:  # a line between two coefficients has any height
        width, height = _LEAKAGE, height * (width / _LEAKAGE) ** 2
    without = spectrum(np.r_[fit.values[:3], -np.inf, fit.values[4:]][None], np.array([centre]))
    clear = bool(height > _PROMINENT * without[0, 0])
    found = _Peak(centre, float(width), peak.shape, float(height), fit, clear=clear)
    return found._replace(hum=_hums(found, own[np.abs(at - centre) < max(3 * width, 5)]))


def _hums(peak: _Peak, coefficients: Spectra) -> bool:
    """Whether a peak is too sharp for a mode, or sharp and also steady in time."""
    assert peak.fit
    most = peak.width * np.exp(2 * min(np.sqrt(peak.fit.covariance[1, 1]), 1))
    power = np.abs(scipy.fft.ifft(coefficients, 8 * len(coefficients))) ** 2
    power = power[len(power) // 10 : -len(power) // 10]
    steady = power.var() < _STEADY * power.mean() ** 2
    return bool(most < _HUM * peak.centre or (steady and peak.width < _STEADY_HUM * peak.centre))


def _shape(spectra: Spectra, peak: _Peak, others: Sequence[_Peak]) -> tuple[Array, Array]:
    """Return the shape, and its covariance by the jackknife.

    The products of the sensors are regressed on each peak's profile, on the odd profile that a load
    common to two modes gives, and on a constant. The shape spans the peak's own part.
    """
    band, near = peak.band(len(spectra)), [peak, *_neighbours(peak, others, len(spectra))]
    at, values = np.arange(band.start, band.stop), spectra[band]
    close = [each for each in near if band.start < each.centre < band.stop]
    design = [each.profile(at) for each in near]
    design += [each.profile(at) * (at - each.centre) / each.width for each in close]
    weights = np.linalg.pinv(np.column_stack([*design, np.ones(len(at))]), 1e-6)[0]
    weighted = values.conj() * weights[:, None]
    parts = np.array([(weighted[k::_GROUPS].T @ values[k::_GROUPS]).real for k in range(_GROUPS)])
    whole = parts.sum(axis=0)
    shapes = np.linalg.eigh([whole, *(whole - parts)])[1][..., -1]
    shapes *= np.sign(shapes @ shapes[0])[:, None]
    covariance = np.atleast_2d(np.cov(shapes[1:].T)) * (_GROUPS - 1) ** 2 / _GROUPS
    # So few groups leave some directions out by chance.
    typical = np.trace(covariance) / len(covariance) * np.identity(len(covariance))
    return shapes[0], covariance + typical * len(covariance) / _GROUPS


def _found(spectra: Spectra, peak: _Peak, others: Sequence[_Peak], duration: float) -> Found:
    assert peak.fit
    shift, widening = np.sqrt(peak.fit.covariance.diagonal()[:2])
    return Found(
        peak.centre / duration,
        float(shift) / duration,
        (peak.width - _LEAKAGE) / peak.centre,
        max(float(widening) * peak.width, _LEAKAGE) / peak.centre,
        *_shape(spectra, peak, others),
        float(np.sqrt(np.pi * peak.width * peak.height)),
    )
