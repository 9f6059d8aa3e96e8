"""The arithmetic of the learned noise in one step, written so that an engine can compile it."""

import math

import numpy as np

from shmkit.contracts import Array

LEVELS = np.geomspace(2e-5, 1.0, 32) ** 2
"""The candidates for the squared model error ρ²."""

LEVEL, PROVEN, STEPS, WEIGHT, ALLOWANCE, SCALARS = range(6)
"""The first entries of a belief's `learned`: ρ², the part of it that is proven, the number of steps
so far, the last one's weight, and what is left of the start's allowance."""

_LOG_LEVELS = np.log(LEVELS)
_TYPICAL_LEVEL = 0.05**2  # a step counts as shaking if such an error would show in it
_SURPRISE = 9.0  # squared standard deviations; anything beyond is for the strategy to explain
_MEMORY = 400  # samples over which the noise and the model error are averaged
_PROOF = 10.0  # the log likelihood ratio that rules a candidate out
_SILENT, _CLEAR = 3.0, 20.0  # the sensors' power over their noise's
_NOISIER = 1.3  # how far a learned variance strays above a correctly given one
_DISFAVOUR = 100.0  # the most by which a candidate's log-likelihood may lag


def input_noise(variances: Array, inputs: Array, guides: Array) -> Array:
    """Let the inputs' variances follow what was learned of the sensors'; a given one only up.

    The rows of `inputs` are their first variances, and 1 for those that were not given. `guides`
    are the first variances of the sensors to follow, and 0 for the others.
    """
    growth = 1 / (guides / variances).max()
    least = max(growth / _NOISIER, 1.0)
    followed: Array = inputs[0] * (least + (growth - least) * inputs[1])
    return followed


def covariances(
    learned: Array,
    power: Array,
    doubt: Array,
    inputs: Array,
    guides: Array,
    paths: Array,
    pool: Array,
    blend: Array,
    diagonals: Array,
    wander: Array,
) -> tuple[Array, Array]:
    """Return Q and R.

    `paths` say what a unit error of each input makes of the states, and then of the sensors. The
    rows of `diagonals` are Q's least diagonal, and what a unit of unexplained response adds to it.
    `pool` and `blend` turn the sensors' `power` into the structure's response and into their own.
    """
    size, sensors, level = len(wander), len(pool), learned[LEVEL]
    variances = learned[SCALARS : SCALARS + sensors]
    spread = paths * np.sqrt(input_noise(variances, inputs, guides) + doubt)
    process, sensor = spread[:size].dot(spread[:size].T), spread[size:].dot(spread[size:].T)
    process.ravel()[:: size + 1] += diagonals[0] + level * pool.dot(power) * diagonals[1]
    if learned[PROVEN]:
        process += learned[PROVEN] * wander
    sensor.ravel()[:: sensors + 1] += variances + level * blend.dot(power)
    return process, sensor


def learn(
    before: Array,
    sensed: Array,
    innovation: Array,
    innovation_covariance: Array,
    sensor_variance: Array,
    limits: Array,
    pool: Array,
    blend: Array,
    settling: float,
    least_level: float,
    found_level: float,
) -> tuple[Array, Array, float]:
    """Return `learned` after a step, the sensors' own variances in it, and its weight.

    `sensed` is the sample's power. The rows of `limits` are each sensor's least and largest
    variance, and how readily its first one is given up.
    """
    learned, sensors = before.copy(), len(pool)
    level, count, unsettled = learned[LEVEL], learned[STEPS], learned[ALLOWANCE]
    variances, power = learned[SCALARS : SCALARS + sensors], blend.dot(sensed)
    own = variances + level * power
    snr = float(power.dot(pool) / variances.dot(pool))
    weight = min(max((snr - _SILENT) / (_CLEAR - _SILENT), 0.0), 1.0)
    # A record may begin in mid-motion, and then the motion must be known first.
    weight *= min(float(count) * settling / 2, 1.0) ** 2

    expected = innovation_covariance.ravel()[:: sensors + 1]
    surprise = np.minimum(innovation**2 / expected, _SURPRISE)
    # Innovations that are mostly the belief's own uncertainty say little about the model.
    share = power / np.maximum(sensor_variance, expected / 2)
    rate = np.maximum(limits[2] / (count + 10), 1 / _MEMORY) * variances / sensor_variance
    if math.isnan(surprise.dot(surprise)):
        present = surprise == surprise
        surprise, share, rate = np.fmax(surprise, 0.0), share * present, rate * present
    # Once the noise is known, a response that is only noise would pass for model error.
    heard = 1.0 if snr > _SILENT or count < _MEMORY else 0.0
    likelihood = learned[len(learned) - len(LEVELS) :]
    level, proven = _weigh_levels(likelihood, level, surprise, share * heard, snr * heard)
    unsettled *= 1 - weight * settling
    learned[LEVEL] = max(level, least_level) + unsettled
    learned[PROVEN] = max(proven, weight * found_level)
    learned[STEPS], learned[WEIGHT], learned[ALLOWANCE] = count + 1, weight, unsettled
    np.minimum(np.maximum(variances * (1 + rate * (surprise - 1)), limits[0]), limits[1], variances)
    return learned, own, weight


def _weigh_levels(
    likelihood: Array, level: float, surprise: Array, share: Array, snr: float
) -> tuple[float, float]:
    """Update the candidates' log-likelihood in place; return the likely ρ² and the proven one."""
    ratios = share.reshape(-1, 1) * (LEVELS - level) + 1
    # Quiet spells say nothing about model error, so they make it forget nothing either.
    activity = _TYPICAL_LEVEL * snr / (1 + _TYPICAL_LEVEL * snr)
    likelihood *= 1 - activity / _MEMORY
    likelihood -= np.full(len(share), 0.5).dot(surprise.reshape(-1, 1) / ratios + np.log(ratios))
    # No level is ruled out for good, so that the filter recovers from a passing misfit.
    np.maximum(likelihood - likelihood[likelihood.argmax()], -_DISFAVOUR, likelihood)
    odds = np.exp(likelihood)
    lowest = LEVELS[(likelihood > -_PROOF).argmax()]
    return math.exp(odds.dot(_LOG_LEVELS) / odds.sum()), (lowest - LEVELS[0]) * activity


def unbiased(mean: Array, covariance: Array, first: int, weight: float, bias: Array) -> Array:
    """Return the mean with `weight` of the bias of the scores from slot `first` on cancelled."""
    moved: Array = mean + (weight * bias).dot(covariance[first : first + len(bias)])
    return moved
