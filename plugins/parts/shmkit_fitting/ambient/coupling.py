"""A building's own mode, from a spectrum in which tuned mass dampers have split or flattened it.

With r = f/f₀, the mode's coordinate has the spectrum A·rᵞ/|1 − r²(1 + Σ μ·T) + 2iζr|² + B, for
dampers of mass ratios μ and transmissibilities T: Den Hartog (1956), Mechanical Vibrations.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy

from shmkit.contracts import Array
from shmkit_fitting.ambient import whittle
from shmkit_fitting.ambient.modes import SLOPE, Found
from shmkit_fitting.dampers import transmissibility
from shmkit_fitting.windows import Spectra

_BAND = 0.6, 1.5  # times the peak's frequency
_DAMPING = np.log(0.015), 0.6  # of a building in light motion: Satake and others (2003)
_MASS = 0.2  # the deviation of a mass ratio's logarithm
_LINK = 0.15, 0.8  # those of a damper's frequency and damping ratio, if it has no sensor
_SMOOTH = 0.02  # of the frequency, over which a measured transmissibility is averaged
_BOX = 0.003  # and over which powers are
_MOVED = 3.0  # the log likelihood ratio from which a damper without a sensor is seen to move


class Attached(NamedTuple):
    """A damper on a mode: its mass ratio, its given frequency and damping, and what was measured.

    `floor` and `own` are Fourier coefficients; the second is None without a sensor.
    """

    mass_ratio: float
    frequency: float
    damping_ratio: float
    floor: Spectra
    own: Spectra | None


class Bare(NamedTuple):
    """The mode without its dampers, their mass ratios, and what shows of those without a sensor.

    `links` holds the logarithms of a damper's frequency and damping, and their covariance. It is
    None for a damper that has a sensor, or of which nothing shows.
    """

    mode: Found
    mass_ratios: Array
    links: list[tuple[Array, Array] | None]


def bare(
    spectra: Spectra,
    duration: float,
    peak: Found,
    dampers: Sequence[Attached],
    hums: Sequence[float],
) -> Bare:
    """Return the mode that, with these dampers, gives the spectrum about a `peak`."""
    centre = peak.frequency * duration
    band = slice(round(_BAND[0] * centre), min(round(_BAND[1] * centre), len(spectra)))
    frequency, own = np.arange(band.start, band.stop) / duration, spectra[band] @ peak.shape
    power, reach = np.abs(own) ** 2, max(round(_SMOOTH * centre), 3)
    if not any(frequency[0] < each < frequency[-1] for each in hums):
        power = whittle.without_gusts(own, scipy.ndimage.uniform_filter1d(power, 2 * reach))
    for each in hums:
        power[np.abs(frequency - each) < 10 / duration] = np.nan
    seen = whittle.Periodogram.of(frequency, power, int(_BOX * centre))
    measured = {
        index: np.interp(seen.frequency, frequency, _ratio(each.own[band], each.floor[band], reach))
        for index, each in enumerate(dampers)
        if each.own is not None
    }
    hidden = [index for index in range(len(dampers)) if index not in measured]

    def spectrum(rows: Array, at: Array) -> Array:
        slope, (mode, damping, height, floor, *rest) = rows[:, :1], np.exp(rows.T[1:, :, None])
        links = dict(zip(hidden, zip(*[iter(rest[len(dampers) :])] * 2, strict=True), strict=False))
        carried = sum(
            ratio * (transmissibility(at, *links[n]) if n in links else measured.get(n, 1))
            for n, ratio in enumerate(rest[: len(dampers)])
        )
        ratio = at / mode
        response = np.abs(1 - ratio**2 * (1 + carried) + 2j * damping * ratio) ** -2
        return np.asarray(height * ratio**slope * response + floor)

    sizes = np.median(seen.power) / 10, seen.power.min() / 3
    prior = [SLOPE, (np.log(peak.frequency), 0.1), _DAMPING, *((np.log(each), 5) for each in sizes)]
    prior += [(np.log(each.mass_ratio), _MASS) for each in dampers]
    fit = _best(seen, spectrum, prior, [1])
    links: list[tuple[Array, Array] | None] = [None] * len(dampers)
    if hidden:
        given = np.log([dampers[index][1:3] for index in hidden]).ravel()
        wider = [*prior, *zip(given, _LINK * len(hidden), strict=True)]
        moving = _best(seen, spectrum, wider, [1, len(prior)])
        if moving.height > fit.height + _MOVED * moving.dispersion:
            fit = moving
            for index, at in zip(hidden, range(len(prior), len(wider), 2), strict=True):
                links[index] = fit.values[at : at + 2], fit.covariance[at : at + 2, at : at + 2]
    values, spread = np.exp(fit.values), np.sqrt(fit.covariance.diagonal())
    numbers = np.column_stack([values, values * spread])[1:3].ravel().tolist()
    return Bare(Found(*numbers, *peak[4:]), values[5 : 5 + len(dampers)], links)  # type: ignore[call-arg]


def _ratio(own: Spectra, floor: Spectra, reach: int) -> Spectra:
    """Return one motion over another. A floor is nearly still where its damper works best."""
    both, alone = (
        scipy.ndimage.uniform_filter1d(own * each.conj(), reach) for each in (floor, own)
    )
    return np.asarray(alone / both.conj())


def _best(
    seen: whittle.Periodogram,
    spectrum: whittle.Spectrum,
    prior: Sequence[tuple[float, float]],
    searched: list[int],
) -> whittle.Posterior:
    """Return the best of the fits from either side of the `searched` frequencies."""
    mean, spread = np.transpose(prior)
    fits = []
    for sides in product((-0.07, 0.07), repeat=len(searched)):
        start = mean.copy()
        start[searched] += sides
        fits.append(whittle.fitted(seen, spectrum, mean, spread, start))
    return max(fits, key=lambda each: each.height)
