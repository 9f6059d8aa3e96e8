"""The fit of a spectrum to the Fourier coefficients of a response to an unknown load.

Under a random load the coefficients are independent and normal, so the log likelihood is
−Σ(log S + |Y|²/S): Whittle (1953), Arkiv för Matematik 2(5).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from shmkit.contracts import Array
from shmkit_fitting.windows import Spectra

Spectrum = Callable[[Array, Array], Array]
"""Takes rows of parameters and the frequencies, and gives a row of powers for each."""

_NUDGE = 1e-5
_MOST_STEPS = 40
_SETTLED = 0.01  # of the log likelihood
_GUST = 40  # coefficients' worth of time, over which a load's strength is averaged


class Periodogram(NamedTuple):
    """Powers at some frequencies, each the mean of `averaged` neighbours."""

    frequency: Array
    power: Array
    averaged: int

    @classmethod
    def of(cls, frequency: Array, power: Array, count: int) -> "Periodogram":
        """Average in runs of `count`, and leave out those that hold a NaN."""
        count = max(count, 1)
        both = np.array([frequency, power])[:, : len(power) // count * count]
        frequency, power = both.reshape(2, -1, count).mean(axis=2)
        return cls(frequency[power > 0], power[power > 0], count)


class Posterior(NamedTuple):
    """The likeliest parameters, their covariance, and the log posterior there."""

    values: Array
    covariance: Array
    height: float
    dispersion: float
    """How many times too widely the powers scatter. The covariance is widened by it."""


def fitted(
    seen: Periodogram, spectrum: Spectrum, mean: Array, spread: Array, start: Array | None = None
) -> Posterior:
    """Fit by Fisher's scoring under a normal prior, by default from its mean."""

    def height(values: Array) -> float:
        model = spectrum(values[None], seen.frequency)[0]
        likelihood = -seen.averaged * (np.log(model) + seen.power / model).sum()
        return float(likelihood - (((values - mean) / spread) ** 2).sum() / 2)

    values = mean if start is None else start
    reached = height(values)
    nudges = np.vstack([0 * mean, _NUDGE * np.diag(np.minimum(spread, 1))])
    for _ in range(_MOST_STEPS):
        model, *nudged = spectrum(values + nudges, seen.frequency)
        slopes = np.log(nudged / model) / nudges.sum(axis=0)[:, None]
        excess = seen.power / model - 1
        information = seen.averaged * slopes @ slopes.T
        score = seen.averaged * slopes @ excess - (values - mean) / spread**2
        step = np.linalg.solve(information + np.diag(spread**-2.0), score)
        step /= max(np.abs(step).max(), 1)
        trials = (values + step / 2**halved for halved in range(8))
        better = next(((t, h) for t in trials if (h := height(t)) > reached), None)
        if better is None:
            break
        gain, (values, reached) = better[1] - reached, better
        if gain < _SETTLED:
            break
    dispersion = max(seen.averaged * (excess**2).sum() / max(len(excess) - len(mean), 1), 1.0)
    covariance = np.linalg.inv(information / dispersion + np.diag(spread**-2.0))
    return Posterior(values, covariance, reached, float(dispersion))


def without_gusts(coefficients: Spectra, spectrum: Array) -> Array:
    """Return a band's powers as if the load had been steady, so that calm spells count in full.

    The band is whitened by its `spectrum`, divided in time by its strength, and coloured again.
    """
    white = scipy.fft.ifft(coefficients / np.sqrt(spectrum), norm="ortho")
    strength = scipy.ndimage.uniform_filter1d(np.abs(white) ** 2, _GUST, mode="reflect")
    # Only the part of its variation that is beyond chance counts. A gap stays a gap.
    believed = max(1 - 1 / (_GUST * np.var(strength / strength.mean()) + 1e-300), 0.0)
    strength = np.maximum(strength / strength.mean(), 0.05) ** believed
    steady = white / np.sqrt(strength)
    steady *= np.linalg.norm(white) / np.linalg.norm(steady)
    return np.asarray(np.abs(scipy.fft.fft(steady, norm="ortho")) ** 2 * spectrum)
