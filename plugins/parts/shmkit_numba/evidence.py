"""The steps of `shmkit_adaptations.glr.bank`, compiled. That module gives the reasons.

Here the candidate onsets run along the rows, `WIDTH` columns for each slot, to fill the lanes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shmkit.contracts import Array
from shmkit_adaptations.glr.bank import (
    BACKGROUND_STRIDE,
    COLOUR_SAMPLES,
    FAINT,
    ONSETS,
    TYPICAL_CHANGE,
    inflation,
)
from shmkit_numba.algebra import FULL, START, add_product
from shmkit_numba.compiling import inner
from shmkit_numba.lanes import LANES, load, multiply_add, pick, put, repeat, store

WIDTH = -(-ONSETS // LANES) * LANES
"""The number of candidates, in whole lanes."""

COUNT, CORRELATION, BACKGROUND, LOG_LIKELIHOOD = range(4)
"""The entries of `Evidence.totals`."""

_PRIOR = TYPICAL_CHANGE**-2
_inflation = inner(inflation)


class Evidence(NamedTuple):
    """A bank's state, and room to work in.

    Attributes
    ----------
    errors : ndarray, shape (size, slots·WIDTH)
    sums : ndarray, shape (slots + 1, slots·WIDTH)
        The information, and the score as its last row.
    candidates : ndarray, shape (3, ONSETS)
        When each was born, its rank and its inflation.
    sensors : ndarray, shape (2, sensors)
        The last whitened innovation, and the misfit.
    product, factor : ndarray
        Room for the result and for the left factor of a product.
    """

    errors: Array
    sums: Array
    candidates: Array
    sensors: Array
    product: Array
    factor: Array
    totals: Array
    slots: NDArray[np.intp]
    elements: int
    coarsest: int


@inner
def _multiply(bank: Evidence, terms: int, rows: int) -> None:
    """Put ``factorᵀ·errors`` into `product`."""
    width = bank.errors.shape[1]
    for i in range(rows):
        for j in range(0, width, LANES):
            store(bank.product, i, j, repeat(0.0))
    add_product(
        bank.product, 1.0, bank.factor, bank.errors, (START, terms), (START, rows), width, FULL
    )


@inner
def nominate(
    bank: Evidence, transition: Array, states: int, moving: int, mean: Array, logarithmic: bool
) -> int:
    """Carry the errors on, make the step a candidate, and return which."""
    errors, born, rank, count = (
        bank.errors,
        bank.candidates[0],
        bank.candidates[1],
        bank.totals[COUNT],
    )
    for i in range(states):
        for k in range(moving):
            put(bank.factor, k, i, pick(transition, i, k))
    _multiply(bank, moving, states)
    for i in range(states):
        for j in range(0, errors.shape[1], LANES):
            store(errors, i, j, load(bank.product, i, j))

    index, oldest = 0, -1.0
    for each in range(ONSETS):
        if (count - born[each]) / rank[each] > oldest:
            index, oldest = each, (count - born[each]) / rank[each]
    born[index] = count
    rank[index] = min(int(count) & -int(count), bank.coarsest) if count else bank.coarsest
    bank.candidates[2, index] = _inflation((bank.totals[CORRELATION], bank.totals[BACKGROUND]))
    for own in range(len(bank.slots)):
        slot, column = bank.slots[own], own * WIDTH + index
        slope = 1.0 if logarithmic else abs(mean[slot])
        for i in range(len(bank.sums)):
            put(bank.sums, i, column, 0.0)
        for i in range(len(errors)):
            put(errors, i, column, 0.5 * slope * pick(transition, i, slot) if i < states else 0.0)
        put(errors, slot, column, slope)
    return index


@inner
def accumulate(
    bank: Evidence,
    system: Array,
    sensitivity: Array,
    gain: Array,
    weight: float,
    bias: Array,
    first: int,
) -> None:
    """Add a step's evidence and correct the errors. `system` is ``[U U⁻ᵀe]`` with ``UᵀU = S``."""
    (sensors, size), factor, seen, sums = sensitivity.shape, bank.factor, bank.product, bank.sums
    slots, width = len(bank.slots), bank.errors.shape[1]
    # The signatures, and as one more row their score.
    for k in range(size):
        score = bias[k - first] if first <= k < first + len(bias) else 0.0
        for i in range(sensors):
            rest = pick(sensitivity, i, k)
            for j in range(i):
                rest -= pick(system, j, i) * pick(factor, k, j)
            put(factor, k, i, rest / pick(system, i, i))
            score += pick(factor, k, i) * pick(system, i, sensors)
        put(factor, k, sensors, score)
    _multiply(bank, size, sensors + 1)
    for a in range(slots if weight else 0):
        for at in range(0, WIDTH, LANES):
            own = a * WIDTH + at
            store(
                sums,
                slots,
                own,
                multiply_add(weight, load(seen, sensors, own), load(sums, slots, own)),
            )
            for b in range(a + 1):
                other, total = b * WIDTH + at, repeat(0.0)
                for i in range(sensors):
                    total = multiply_add(load(seen, i, own), load(seen, i, other), total)
                total = multiply_add(weight, total, load(sums, a, other))
                store(sums, a, other, total)
                store(sums, b, own, total)
    for i in range(sensors):
        for k in range(size):
            corrected = 0.0
            for j in range(i, sensors):
                corrected += pick(gain, k, j) * pick(system, i, j)
            put(factor, i, k, corrected)
    add_product(bank.errors, -1.0, factor, seen, (START, sensors), (START, size), width, FULL)
    if weight:
        _judge(bank, system, weight)
    for i in range(sensors):
        bank.totals[LOG_LIKELIHOOD] -= 0.5 * system[i, sensors] ** 2 + math.log(system[i, i])
    bank.totals[COUNT] += 1


@inner
def _judge(bank: Evidence, system: Array, weight: float) -> None:
    totals, previous, rate = bank.totals, bank.sensors[0], weight / COLOUR_SAMPLES
    power = lagged = mean = 0.0
    for i in range(len(previous)):
        whitened = pick(system, i, len(previous))
        power += whitened**2 + previous[i] ** 2
        lagged += 2 * whitened * previous[i]
        previous[i] = whitened
    lagged /= max(power, FAINT * 2 * len(previous))
    totals[CORRELATION] += rate * (lagged - totals[CORRELATION])
    if totals[COUNT] % BACKGROUND_STRIDE == 0:
        for a in range(bank.elements):
            for at in range(a * WIDTH, a * WIDTH + ONSETS):
                mean += pick(bank.sums, len(bank.slots), at) ** 2 / (
                    pick(bank.sums, a, at) + _PRIOR
                )
        mean = min(mean / (bank.elements * ONSETS), 10 * max(totals[BACKGROUND], 1.0))
        totals[BACKGROUND] += BACKGROUND_STRIDE * rate / 2 * (mean - totals[BACKGROUND])


@inner
def statistic(bank: Evidence, apparent_variance: float) -> float:
    """Return the largest ratio of any onset, for one element or for all alike."""
    sums, alike, last, best = bank.sums, bank.product, len(bank.slots), 0.0
    for at in range(0, WIDTH, LANES):
        scores = weights = repeat(0.0)
        for a in range(bank.elements):
            scores = scores + load(sums, last, a * WIDTH + at)
            for b in range(bank.elements):
                weights = weights + load(sums, b, a * WIDTH + at)
        store(alike, 0, at, scores)
        store(alike, 1, at, weights)
    for a in range(bank.elements + 1):
        for at in range(ONSETS):
            if a < bank.elements:
                score, information = pick(sums, last, a * WIDTH + at), pick(sums, a, a * WIDTH + at)
            else:
                score, information = pick(alike, 0, at), pick(alike, 1, at)
            spread = pick(bank.candidates, 2, at) + apparent_variance * information
            if score * score > best * (information + _PRIOR) * spread:
                best = score * score / ((information + _PRIOR) * spread)
    return best
