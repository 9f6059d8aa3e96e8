"""Inputs given by a formula or a spectrum. Each has unit size until it is scaled."""

from collections.abc import Callable

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from shmkit.contracts import Array, Excitation
from shmkit.errors import InputError


class Impulse(Excitation):
    """A blow of height 1: one sample, or a half sine. Set its height with peak."""

    time: NonNegativeFloat = 2.0
    """When it begins, in s."""
    width: PositiveFloat | None = None
    """The length of the half sine in s; one sample if left out."""

    def generate(self, time: Array, rng: np.random.Generator) -> Array:
        """Return zeros but for the blow."""
        if self.time > time[-1]:
            raise InputError(f"time = {self.time:g} s is after the end, {time[-1]:g} s")
        if self.width is None:
            return np.where(np.arange(len(time)) == round(self.time / time[1]), 1.0, 0.0)
        if self.width < 2 * time[1]:
            raise InputError(f"width must be at least two steps, {2 * time[1]:g} s, or left out")
        phase = (time - self.time) / self.width
        return np.where((phase > 0) & (phase < 1), np.sin(np.pi * phase), 0.0)


class Harmonic(Excitation):
    """A sine of amplitude 1. Set its amplitude with scale."""

    frequency: PositiveFloat
    """In Hz."""
    phase: float = 0.0
    """At the start, in radians."""

    def generate(self, time: Array, rng: np.random.Generator) -> Array:
        """Return ``sin(2π·frequency·time + phase)``."""
        _check_resolved("frequency", self.frequency, time)
        return np.sin(2 * np.pi * self.frequency * time + self.phase)


class WhiteNoise(Excitation):
    """Gaussian noise of variance 1 with a flat spectrum. Set its size with rms."""

    cutoff: PositiveFloat | None = None
    """The highest frequency in Hz; half the sampling rate if left out."""

    def generate(self, time: Array, rng: np.random.Generator) -> Array:
        """Return the noise."""
        if (cutoff := self.cutoff) is None:
            return rng.standard_normal(len(time))
        _check_resolved("cutoff", cutoff, time)
        return _coloured(time, rng, lambda frequency: np.where(frequency <= cutoff, 1.0, 0.0))


class KanaiTajimi(Excitation):
    """An artificial earthquake: noise filtered by the soil, of variance 1 in its strong phase."""

    frequency: PositiveFloat = 2.5
    """The soil's natural frequency in Hz."""
    damping_ratio: PositiveFloat = 0.6
    """The soil's damping ratio."""
    high_pass: NonNegativeFloat = 0.1
    """The corner in Hz of the Clough–Penzien filter that stops the ground drifting; 0 for none."""
    rise: NonNegativeFloat = 2.0
    """The time in s over which the shaking builds up."""
    strong: NonNegativeFloat = 10.0
    """The time in s for which it then stays."""
    decay: NonNegativeFloat = 0.2
    """The rate in 1/s at which it then dies away; 0 keeps it up."""

    def generate(self, time: Array, rng: np.random.Generator) -> Array:
        """Return stationary noise times an envelope."""
        _check_resolved("frequency", self.frequency, time)
        envelope = np.exp(-self.decay * np.maximum(time - self.rise - self.strong, 0))
        if self.rise:
            envelope *= np.minimum(time / self.rise, 1) ** 2
        return envelope * _coloured(time, rng, self._gain)

    def _gain(self, frequency: Array) -> Array:
        def resonance(corner: float) -> Array:
            return np.abs(corner**2 - frequency**2 + 2j * self.damping_ratio * corner * frequency)

        soil = np.hypot(self.frequency, 2 * self.damping_ratio * frequency)
        gain: Array = soil / resonance(self.frequency)
        return gain * frequency**2 / resonance(self.high_pass) if self.high_pass else gain


def _check_resolved(key: str, frequency: float, time: Array) -> None:
    if frequency >= 0.5 / time[1]:
        raise InputError(
            f"{key} = {frequency:g} Hz must be below half the sampling rate, "
            f"{0.5 / time[1]:g} Hz; lower it or dt"
        )


def _coloured(time: Array, rng: np.random.Generator, gain: Callable[[Array], Array]) -> Array:
    """Return Gaussian noise of expected variance 1 whose amplitude spectrum is `gain` of Hz."""
    weights = gain(np.abs(np.fft.fftfreq(len(time), time[1])))
    spectrum = np.fft.fft(rng.standard_normal(len(time))) * weights
    noise: Array = np.fft.ifft(spectrum).real / np.sqrt(np.mean(weights**2))
    return noise


class Wind(Excitation):
    """The gusts of a storm, without their mean. Without [ground], they blow on every floor.

    Their spectrum is von Kármán's, 1/(1 + (f/corner)²)^(5/6): Proceedings of the National Academy
    of Sciences 34(11), 1948. On the floors they are forces over the floor's mass, in m/s², and the
    record has no channel of them.
    """

    corner: PositiveFloat = 0.03
    """In Hz; about the wind's speed over eight times the length of a gust."""
    reach: PositiveFloat = 3.0
    """The number of floors over which the correlation of the loads falls to 1/e."""

    def generate(self, time: Array, rng: np.random.Generator) -> Array:
        """Return gusts of unit RMS, with nothing near half the sampling rate."""
        frequency = np.fft.rfftfreq(2 * len(time), time[1])
        gain = (1 + (frequency / self.corner) ** 2) ** (-5 / 12) * (frequency > 0)
        gain /= np.sqrt(1 + (frequency * time[1] / 0.35) ** 24)
        white = np.fft.rfft(rng.standard_normal(2 * len(time)))
        return np.asarray(np.fft.irfft(gain * white)[: len(time)] / np.sqrt(np.mean(gain**2)))

    def loads(self, dt: float, seed: np.random.SeedSequence, floors: int) -> Array:
        """Return each floor's load, shape (samples, floors). It grows as the height^0.3."""
        levels = np.arange(1, floors + 1)
        alike = np.linalg.cholesky(np.exp(-np.abs(np.subtract.outer(levels, levels)) / self.reach))
        gusts = np.column_stack([self.series(dt, each) for each in seed.spawn(floors)])
        return np.asarray(gusts @ alike.T * (levels / floors) ** 0.3)
