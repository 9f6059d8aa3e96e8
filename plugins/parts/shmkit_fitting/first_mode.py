"""Finding a structure's first mode in a record, with no guess of it."""

import numpy as np
import scipy

from shmkit.contracts import Array
from shmkit_fitting.family import Indices
from shmkit_fitting.signals import Signals
from shmkit_fitting.windows import Spectra

_FEWEST_PERIODS = 2.5
_STEP = 0.03  # between candidates, in the logarithm of the frequency
_DAMPING = (0.03, 0.15)
_DIED, _STEEPEST = 0.2, 9  # the end's share of the peak, and the most e-foldings to get there
_BANDS_PER_OCTAVE = 3
_BEST_FIT = 0.01  # one mode explains no band better, whatever chance makes of a few bins


def find_first_mode(signals: Signals, guess: float | None = None) -> float:
    """Return the frequency in Hz of the single mode that explains most of the record's bands.

    One mode gives a relative acceleration of Γ·s²/(s² + 2ζωs + ω²) per unit of the input's.
    Below its first mode a structure's response grows with the square of the frequency, and above
    it the phase has turned. A higher mode explains its own peak, but none of that. Each band of a
    third of an octave counts alike, so the loudest mode does not win by being loud. A `guess` in
    Hz only decides between candidates that explain about as much.
    """
    values = signals.values * signals.usable[:, None]
    count, inputs = len(values), len(signals.inputs)
    duration = max(signals.usable.sum(), 2) * signals.dt
    lowest, highest = max(_FEWEST_PERIODS / duration, 0.05), 0.35 / signals.dt
    if lowest >= highest:
        return highest
    decay = _decay(values[:, inputs:]) / signals.dt
    values *= np.exp(-decay * signals.dt * np.arange(count))[:, None]
    fade = np.sin(np.linspace(0, np.pi / 2, count // 20)) ** 2
    values[count - len(fade) :] *= fade[::-1, None]
    frequency = scipy.fft.rfftfreq(count, signals.dt)
    kept = (frequency > lowest / 2) & (frequency < 0.45 / signals.dt)
    frequency, spectra = frequency[kept], scipy.fft.rfft(values, axis=0)[kept]
    turns = (2j * np.pi * frequency[:, None] + decay) ** (2 - signals.derivatives)
    response = (
        spectra[:, inputs:] - spectra[:, :inputs] @ signals.rigid.T * signals.absolute
    ) * turns
    drive = spectra[:, :inputs] * np.where(np.arange(inputs) < signals.grounds, -1, 1)

    # Sums over narrow cells make the scan's cost independent of the record's length.
    cell = (np.log(frequency / frequency[0]) / (_STEP / 3)).astype(int)
    first = np.flatnonzero(np.diff(cell, prepend=-1))
    centres = np.add.reduceat(frequency, first) / np.diff(first, append=len(cell))
    powers = np.add.reduceat(np.abs(drive) ** 2, first)
    own = np.add.reduceat(np.abs(response) ** 2, first)
    cross = np.add.reduceat(response[:, None] * drive[:, :, None].conj(), first)
    band = np.floor(_BANDS_PER_OCTAVE * np.log2(centres / centres[0]))
    edges = np.flatnonzero(np.diff(band, prepend=-1))
    own = np.maximum(np.add.reduceat(own, edges), 1e-300)
    bins = np.add.reduceat(np.diff(first, append=len(cell)), edges)

    candidates = np.exp(np.arange(np.log(lowest), np.log(highest), _STEP))
    ratio = centres / candidates[:, None]
    octaves = np.log2(ratio[:, edges, None])
    rate = 1j * ratio + decay / (2 * np.pi * candidates[:, None])
    score = np.zeros(len(candidates))
    for damping in _DAMPING:
        mode = rate**2 / (1 + rate**2 + 2 * damping * rate)
        for which in range(inputs):
            along = np.add.reduceat((mode.conj()[..., None] * cross[:, which]).real, edges, 1)
            size = np.add.reduceat(np.abs(mode) ** 2 * powers[:, which], edges, 1)[..., None]
            score = np.maximum(score, _explained(along / own, size / own, octaves, bins))
    if guess:
        score /= 1 + (np.log(candidates / guess) / 2) ** 2
    return float(candidates[score.argmax()])


def resonance(frequency: Array, spectra: Spectra, candidates: Array) -> float:
    """Return the candidate in Hz around which the sensors amplify the input most.

    It takes only magnitudes, so unlike `find_first_mode` it is blind to a channel's sign and
    scale. The first column of `spectra` is the input's.
    """
    power = np.abs(spectra) ** 2
    sensors = np.nansum(power[:, 1:] / power[:, 1:].sum(axis=0), axis=1)
    edges = np.searchsorted(frequency, np.outer(candidates, [0.88, 1.14]))
    response, shaking = (
        np.diff(np.append(0, np.cumsum(part))[edges])[:, 0] for part in (sensors, power[:, 0])
    )
    # Dividing by the frequency puts the first mode ahead of the second.
    score = np.nan_to_num(response / (shaking + 1e-3 * shaking.max()) / candidates)
    return float(candidates[score.argmax()])


def tracked(costs: Array, levels: Array, jump: float) -> Indices:
    """Return the path p through the windows w that minimizes Σ costs[w, p] + jump·|Δlevels[p]|.

    This is the algorithm of Viterbi (1967), IEEE Trans. Inf. Theory 13(2).
    """
    jumps = jump * np.abs(np.subtract.outer(levels, levels))
    total, origins = costs[0], []
    for cost in costs[1:]:
        origins.append((total + jumps).argmin(axis=1))
        total = (total + jumps).min(axis=1) + cost
    path = [total.argmin()]
    for origin in reversed(origins):
        path.append(origin[path[-1]])
    return np.array(path[::-1])


def _decay(response: Array) -> float:
    """Return the rate per sample of an exponential window under which the response dies away.

    Such a window keeps the relation between input and response, as if the damping were higher.
    """
    power = np.array([part.var(axis=0).sum() for part in np.array_split(response, 10)])
    for total in range(_STEEPEST):
        weighed = power * np.exp(-2 * total * np.arange(10) / 10)
        if weighed[-1] <= _DIED**2 * weighed.max():
            break
    return total / len(response)


def _explained(along: Array, size: Array, octaves: Array, bins: Array) -> Array:
    """Return how much of the bands each candidate explains; the axes are candidate, band, sensor.

    A sensor's share of the mode is taken from the bands near it. It is positive, since all
    floors move together in a first mode. Far above the mode the response says nothing of it.
    """
    coherent = np.exp(-0.5 * octaves**2) * np.maximum(along, 0) ** 2 / np.maximum(size, 1e-300)
    weight = coherent**2 / np.maximum(size, 1e-300)
    gain = (weight * along).sum(axis=1) / np.maximum((weight * size).sum(axis=1), 1e-300)
    left = 1 - 2 * gain[:, None] * along + gain[:, None] ** 2 * size
    explained = -np.log(np.clip(left, _BEST_FIT, 1)) * np.minimum(bins / 3, 1)[:, None]
    score: Array = (explained * (octaves < 0.5)).sum(axis=(1, 2))
    return score
