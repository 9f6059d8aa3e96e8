"""The steps of `shmkit_noise.learned`, compiled. That module gives the reasons."""

import math

from shmkit.contracts import Array
from shmkit_noise.learned import (
    ALLOWANCE,
    CLEAR,
    DISFAVOUR,
    LEVEL,
    LEVELS,
    LOG_LEVELS,
    MEMORY,
    NOISIER,
    PROOF,
    PROVEN,
    SCALARS,
    SILENT,
    STEPS,
    SURPRISE,
    TYPICAL_LEVEL,
    WEIGHT,
    Tables,
)
from shmkit_numba.compiling import inner
from shmkit_numba.lanes import pick, put

_GUIDE, _LEAST, _MOST, _EARLY, _POOL = range(5)
_CANDIDATES = len(LEVELS)
_FACTORS = 8  # multiplied before one logarithm is taken; more could overflow


@inner
def covariances(
    tables: Tables,
    states: int,
    learned: Array,
    sensed: Array,
    doubt: Array,
    power: Array,
    process: Array,
    sensor: Array,
) -> None:
    """Fill in the `power` that each sensor's error goes with, and the upper halves of Q and R."""
    size, sensors, level = len(process), len(sensor), learned[LEVEL]
    shrunk = response = 0.0
    for i in range(sensors):
        shrunk = max(shrunk, tables.sensors[_GUIDE, i] / learned[SCALARS + i])
        response += level * tables.sensors[_POOL, i] * sensed[i]
        power[i] = 0.0
        for j in range(sensors):
            power[i] += pick(tables.blend, i, j) * sensed[j]
            put(sensor, i, j, 0.0)
        put(sensor, i, i, learned[SCALARS + i] + level * power[i])
    for i in range(size):
        for j in range(i, size):
            put(process, i, j, learned[PROVEN] * pick(tables.wander, i, j))
        process[i, i] += tables.diagonals[0, i] + response * tables.diagonals[1, i]
    least = max(1 / shrunk / NOISIER, 1.0)
    for k in range(len(doubt)):
        variance = tables.inputs[0, k] * (1 / shrunk if tables.inputs[1, k] else least) + doubt[k]
        for out, count, first in ((process, states, 0), (sensor, sensors, size)):
            for i in range(count):
                own = variance * pick(tables.paths, first + i, k)
                for j in range(i, count):
                    put(out, i, j, pick(out, i, j) + own * pick(tables.paths, first + j, k))


@inner
def learn(
    tables: Tables,
    learned: Array,
    power: Array,
    innovation: Array,
    expected: Array,
    sensor: Array,
    room: Array,
) -> None:
    """Bring `learned` past a step whose innovations had the `expected` variances."""
    level, count, sensors = learned[LEVEL], learned[STEPS], len(power)
    signal = noise = 0.0
    for i in range(sensors):
        signal += power[i] * tables.sensors[_POOL, i]
        noise += learned[SCALARS + i] * tables.sensors[_POOL, i]
    snr = signal / noise
    weight = min(max((snr - SILENT) / (CLEAR - SILENT), 0.0), 1.0)
    weight *= min(count * tables.settling / 2, 1.0) ** 2
    heard = 1.0 if snr > SILENT or count < MEMORY else 0.0
    activity = TYPICAL_LEVEL * snr * heard / (1 + TYPICAL_LEVEL * snr * heard)

    likelihood = learned[len(learned) - _CANDIDATES :]
    for c in range(_CANDIDATES):
        likelihood[c] *= 1 - activity / MEMORY
        room[c] = 1.0
    for i in range(sensors):
        if not math.isnan(innovation[i]):
            surprise = min(innovation[i] ** 2 / expected[i], SURPRISE)
            share = heard * power[i] / max(sensor[i, i], expected[i] / 2)
            for c in range(_CANDIDATES):
                ratio = (LEVELS[c] - level) * share + 1
                likelihood[c] -= 0.5 * surprise / ratio
                room[c] *= ratio
            variance = learned[SCALARS + i]
            rate = max(tables.sensors[_EARLY, i] / (count + 10), 1 / MEMORY)
            variance *= 1 + rate * variance / sensor[i, i] * (surprise - 1)
            variance = max(variance, tables.sensors[_LEAST, i])
            learned[SCALARS + i] = min(variance, tables.sensors[_MOST, i])
        if i == sensors - 1 or i % _FACTORS == _FACTORS - 1:
            for c in range(_CANDIDATES):
                likelihood[c] -= 0.5 * math.log(room[c])
                room[c] = 1.0

    best, total, logarithm, lowest = -math.inf, 0.0, 0.0, 0.0
    for c in range(_CANDIDATES):
        best = max(best, likelihood[c])
    for c in range(_CANDIDATES - 1, -1, -1):
        likelihood[c] = max(likelihood[c] - best, -DISFAVOUR)
        odds = math.exp(likelihood[c])
        total, logarithm = total + odds, logarithm + odds * LOG_LEVELS[c]
        lowest = LEVELS[c] if likelihood[c] > -PROOF else lowest
    learned[ALLOWANCE] *= 1 - weight * tables.settling
    learned[LEVEL] = max(math.exp(logarithm / total), tables.least_level) + learned[ALLOWANCE]
    learned[PROVEN] = max((lowest - LEVELS[0]) * activity, weight * tables.found_level)
    learned[STEPS], learned[WEIGHT] = count + 1, weight


@inner
def temper(
    tables: Tables,
    first: int,
    end: int,
    before: tuple[Array, Array, Array],
    mean: Array,
    covariance: Array,
    weight: float,
    bias: Array,
) -> bool:
    """Temper the correction of the slots from `first` to `end`; say if it stays within bounds."""
    for k in range(len(bias)):
        for i in range(len(mean)):
            mean[i] += weight * bias[k] * pick(covariance, first + k, i)
    kept = 1 - weight
    for i in range(first, end if kept else first):
        mean[i] += kept * (before[0][i] - mean[i])
        for j in range(first, end):
            earlier = pick(before[1], i, j) + before[2][PROVEN] * pick(tables.wander, i, j)
            covariance[i, j] += kept**2 * (earlier - pick(covariance, i, j))
    within = True
    for k in range(len(bias)):
        within &= tables.bounds[0, k] < mean[first + k] < tables.bounds[1, k]
        within &= covariance[first + k, first + k] < tables.bounds[2, k]
    return within
