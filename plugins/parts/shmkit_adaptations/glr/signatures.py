"""The arithmetic of the bank in one step, written so that an engine can compile it.

`errors` has a column for each candidate onset and slot. `score` has the shape (onsets, slots), and
`information` (onsets, slots, slots). All three are changed in place.
"""

import numpy as np
from numpy.typing import NDArray

from shmkit.contracts import Array

TYPICAL_CHANGE = 0.1
"""The prior deviation of a change's size."""

_COLOUR_SAMPLES = 300
_BACKGROUND_STRIDE = 8  # the ratios change slowly, so they need no look at every sample


def nominate(
    errors: Array,
    score: Array,
    information: Array,
    born: Array,
    rank: Array,
    count: int,
    coarsest: int,
    protected: NDArray[np.intp],
    moves: Array,
    moving: int,
    slots: NDArray[np.intp],
    slope: Array,
) -> int:
    """Carry the errors on, and make step `count` a candidate in place of the oldest for its rank.

    `moves` are the motion's rows of the transition, in which only the first `moving` slots act.
    """
    errors[: len(moves)] = moves[:, :moving].copy().dot(errors[:moving])
    expendable = (count - born) / rank
    for kept in protected:
        expendable[kept] = 0
    index = int(expendable.argmax())
    born[index] = count
    # The rank is the largest power of two that divides the count.
    rank[index] = min(count & -count or coarsest, coarsest)
    score[index] = information[index] = 0
    fresh = np.zeros((len(errors), len(slots)))
    for column, slot in enumerate(slots):
        fresh[slot, column] = slope[column]
    # On average a change comes halfway through a step.
    fresh[: len(moves)] = 0.5 * moves.dot(fresh)
    errors[:, index * len(slots) : (index + 1) * len(slots)] = fresh
    return index


def accumulate(
    errors: Array,
    score: Array,
    information: Array,
    sensitivity: Array,
    gain: Array,
    innovation: Array,
    covariance: Array,
    weight: float,
    offset: Array,
    first: int,
    misfit: Array,
) -> tuple[Array, Array, float]:
    """Add a step's evidence, and correct the errors as the filter corrects its belief.

    `offset` belongs to the scores of the slots from `first` on. Returns the whitened innovation,
    `misfit` with this step's, and half the logarithm of the determinant of its `covariance`.
    """
    sensors, (onsets, slots) = len(innovation), score.shape
    innovation = np.where(innovation == innovation, innovation, 0.0)
    root = np.linalg.cholesky(covariance)
    whiten = np.linalg.inv(root)
    seen = sensitivity.dot(errors)
    whitened = whiten.dot(innovation)
    if weight:
        signatures = whiten.dot(seen)
        added = whitened.dot(signatures) + offset.dot(errors[first : first + len(offset)])
        score += weight * added.reshape(onsets, slots)
        each = signatures.reshape(sensors, onsets, slots).transpose(1, 0, 2)
        information += weight * (each.transpose(0, 2, 1) @ each)
    errors -= gain.dot(seen)
    misfit = misfit + innovation**2 / np.diag(covariance)
    return whitened, misfit, float(np.log(np.diag(root)).sum())


def colour(
    correlation: float,
    background: float,
    whitened: Array,
    previous: Array,
    weight: float,
    count: int,
    score: Array,
    information: Array,
    elements: int,
) -> tuple[float, float]:
    """Follow how far the innovations are from white, which overstates all evidence.

    One sign is their correlation from one sample to the next, another a mean likelihood ratio
    above 1. Only later candidates are affected, so a change cannot hide itself.
    """
    rate = weight / _COLOUR_SAMPLES
    power = float(whitened.dot(whitened) + previous.dot(previous))
    lagged = 2 * float(whitened.dot(previous)) / power if power else 0.0
    if count % _BACKGROUND_STRIDE == 0:
        weights = _diagonals(information)[:, :elements] + TYPICAL_CHANGE**-2
        mean = min(float((score[:, :elements] ** 2 / weights).mean()), 10 * max(background, 1.0))
        background += _BACKGROUND_STRIDE * rate / 2 * (mean - background)
    return correlation + rate * (lagged - correlation), background


def ratios(
    score: Array, information: Array, inflation: Array, elements: int, apparent_variance: float
) -> Array:
    """Return each onset's best ratio, of one of the first slots' `elements` or of all alike."""
    onsets, slots = score.shape
    chosen = np.zeros(slots)
    chosen[:elements] = 1
    scores, weights = np.empty((elements + 1, onsets)), np.empty((elements + 1, onsets))
    scores[:-1], weights[:-1] = score.T[:elements], _diagonals(information).T[:elements]
    scores[-1] = score.dot(chosen)
    weights[-1] = information.reshape(-1, slots).dot(chosen).reshape(onsets, slots).dot(chosen)
    spread = inflation.T + apparent_variance * weights
    best: Array = np.amax(scores * scores / ((weights + TYPICAL_CHANGE**-2) * spread), 0)
    return best


def _diagonals(information: Array) -> Array:
    return information.reshape(len(information), -1)[:, :: information.shape[1] + 1]
