"""Covariances that the filter derives and learns, so that the user need give none."""

import math

import numpy as np

from shmkit.cases.case import Case
from shmkit.contracts import Array, Belief, Sample, Step
from shmkit.estimation.bias import noise_pull
from shmkit.estimation.calibration import Calibration, acceleration_factors
from shmkit.estimation.model import Model
from shmkit.estimation.noise import Noise

import os
def _t(name, value): return float(os.environ.get(name, value))

_LEVELS = np.geomspace(2e-5, 1.0, 32) ** 2  # the candidates for the squared model error
_LOG_LEVELS = np.log(_LEVELS)
_TYPICAL_LEVEL = 0.05**2
_SURPRISE = 9.0  # squared standard deviations; anything beyond is for the strategy to explain
_MEMORY = 400  # samples
_DRIFT = _t("DR", 0.3)  # of a parameter in one period, per unit of proven model error
_PROOF = _t("PR", 10.0)  # the log likelihood ratio that rules a candidate out
_SILENT, _CLEAR = _t("SI", 3.0), _t("CL", 20.0)  # the sensors' power over their noise's
_PULL_INTERVAL = 256  # samples between updates of the noise's pull
_SCALARS = 4


class LearnedNoise(Noise):
    """Covariances from the channels' noise and from a model error that grows with the response.

    The model error is one number ρ. It adds ``(ρ·response)²`` to each sensor's variance, and a
    random force of that size to each mass. Where the data prove a model error, the parameters
    also wander in proportion, because a real structure's stiffness varies with amplitude. While
    the response is lost in noise, the parameters are left as they are.

    A belief's ``learned`` holds ρ², the part of it that is proven, the number of steps so far and
    the last one's weight; then each sensor's noise variance, the noise's pull on each parameter,
    and the log-likelihood of each candidate for ρ.
    """

    def __init__(self, case: Case, model: Model, calibration: Calibration, omega: float) -> None:
        super().__init__(model, calibration)
        self._omega = omega
        sensors, dofs, dt = len(case.sensors), len(model.structure.dofs), model.dt
        ends = np.cumsum([_SCALARS, sensors, len(model.chosen), len(_LEVELS)]).tolist()
        self._variances, self._pull, self._likelihood = map(slice, ends, ends[1:])
        given = np.array([channel.noise is not None for channel in case.channels])
        self._learns_input, self._learns_sensor = np.split(~given, [self._inputs])
        self._follows = self._learns_input.any() and self._learns_sensor.any()
        self._least_variance = self._sensor_variance * np.where(self._learns_sensor, 1e-4, 1.0)
        self._early = 1.0 * self._learns_sensor

        factors = acceleration_factors(case, omega)
        self._quietest = float(np.min(calibration.noise * factors))
        self._pool = factors[self._inputs :] ** 2 / sensors
        # Half of a sensor's model error goes with its own response, half with the structure's.
        self._blend = 0.5 * (np.identity(sensors) + np.outer(1 / self._pool, self._pool) / sensors)

        masses = np.diag(model.structure.mass_matrix)
        # A rotation has a large inertia and small values; this makes it comparable.
        self._reach = np.minimum(np.sqrt(np.median(masses) / masses), 1.0)
        self._force = np.zeros(model.size)
        self._force[dofs : 2 * dofs] = _t("FS", 1) * dt / omega * self._reach**2
        self._force[2 * dofs : model.motion.stop] = dt / omega**3
        self._wander = np.zeros(model.size)
        self._wander[model.identified] = _DRIFT**2 * omega * dt / (2 * np.pi)
        # Without a little noise everywhere, rounding would make the covariance indefinite.
        self._floor = np.zeros(model.size)
        self._floor[model.motion] = (1e-3 * self._quietest * dt**2) ** 2
        self._floor[dofs : 2 * dofs] = (1e-3 * self._quietest * dt * self._reach) ** 2
        self._floor[model.identified.stop :] = calibration.noise**2 * dt / 1e4

    def prior(self) -> Belief:
        """Return the nominal structure, in as much motion as the first samples allow."""
        model, calibration = self._model, self._calibration
        dofs = len(model.structure.dofs)
        mean = np.zeros(model.size)
        mean[model.identified.stop :] = calibration.offset
        shaking = 2 * calibration.shaking + self._quietest
        variance = np.full(model.size, (shaking / self._omega**2) ** 2)
        variance[model.identified] = np.maximum(np.log1p(model.prior_std**2), 1e-12)
        variance[model.identified.stop :] = calibration.offset_std**2
        covariance = np.diag(variance)
        modes = model.structure.modes()
        shapes = modes.shape / np.abs(modes.shape / self._reach[:, None]).max(axis=0)
        for part, power in ((slice(dofs), 2), (slice(dofs, 2 * dofs), 1)):
            amplitudes = shapes * shaking / (2 * np.pi * modes.frequency) ** power
            covariance[part, part] = amplitudes @ amplitudes.T
        learned = np.zeros(self._likelihood.stop)
        learned[0], learned[self._variances] = _TYPICAL_LEVEL, self._sensor_variance
        return Belief(mean, covariance, learned)

    def covariances(self, belief: Belief, sample: Sample) -> tuple[Array, Array]:
        """Return Q and R from what `belief` has learned and from the recent response."""
        level, proven = belief.learned[:2].tolist()
        variances = belief.learned[self._variances]
        inputs = self._input_noise(variances) + sample.input_doubt
        direct = self._model.feedthrough
        process = (self._load * inputs).dot(self._load.T)
        response = level * self._pool.dot(sample.power)
        process.ravel()[:: len(process) + 1] += (
            self._floor + response * self._force + proven * self._wander
        )
        sensor = (direct * inputs).dot(direct.T)
        sensor.ravel()[:: len(sensor) + 1] += variances + level * self._blend.dot(sample.power)
        return process, sensor

    def learn(self, step: Step, sensor: Array) -> Step:
        """Learn the noise, and keep it from pulling on the parameters."""
        learned = step.before.learned.copy()
        level, _, count = learned[:3].tolist()
        variances, power = learned[self._variances], self._blend.dot(step.sample.power)
        own = variances + level * power
        clarity = float(power.dot(self._pool) / variances.dot(self._pool))
        weight = min(max((clarity - _SILENT) / (_CLEAR - _SILENT), 0.0), 1.0)

        surprise = np.minimum(step.innovation**2 / step.innovation_covariance.diagonal(), _SURPRISE)
        share = power / step.sensor_variance
        rate = np.maximum(self._early / (count + 10), 1 / _MEMORY) * variances / step.sensor_variance
        if math.isnan(surprise.sum()):
            present = ~np.isnan(surprise)
            surprise, share, rate = np.nan_to_num(surprise), share * present, rate * present
        levels = _weigh_levels(learned[self._likelihood], level, surprise, share, clarity)
        learned[:_SCALARS] = *levels, count + 1, weight
        np.maximum(variances * (1 + rate * (surprise - 1)), self._least_variance, out=variances)

        # The first update waits until the gain has forgotten the prior.
        if count % _PULL_INTERVAL == _PULL_INTERVAL // 4:
            inputs = self._input_noise(variances)
            learned[self._pull] = _t("PU", 1) * noise_pull(self._model, step.after, sensor, inputs, variances)
        after = self._temper(step, weight, learned)
        return Step(step.before, after, *step[2:5], own, step.nis, step.linearize)

    def _temper(self, step: Step, weight: float, learned: Array) -> Belief:
        """Cancel the noise's pull, and take only `weight` of the parameters' correction."""
        part = self._model.identified
        mean, covariance, _ = step.after
        mean = mean + covariance[:, part].dot(weight * learned[self._pull])
        if weight < 1:
            # Brink's partial update, which is the Schmidt–Kalman filter at weight 0.
            kept, covariance = 1 - weight, covariance.copy()
            mean[part] += kept * (step.before.mean[part] - mean[part])
            earlier = step.before.covariance[part, part] + np.diag(
                step.before.learned[1] * self._wander[part]
            )
            covariance[part, part] += kept**2 * (earlier - covariance[part, part])
        return Belief(mean, covariance, learned)

    def _input_noise(self, sensor_variances: Array) -> Array:
        """Let inputs of unknown noise follow what was learned of the sensors' noise."""
        if not self._follows:
            return self._input_variance
        growth = (sensor_variances / self._sensor_variance)[self._learns_sensor].min()
        return np.where(self._learns_input, growth, 1.0) * self._input_variance

    def evidence(self, belief: Belief) -> tuple[float, Array]:
        """Return the weight of the step that led to `belief`, and the noise's pull."""
        return float(belief.learned[3]), belief.learned[self._pull]

    def model_error(self, belief: Belief) -> float:
        """Return ρ."""
        return math.sqrt(belief.learned[0])

    def channel_noise(self, belief: Belief) -> Array:
        """Return each channel's RMS noise as learned, inputs first."""
        variances = belief.learned[self._variances]
        return np.sqrt(np.concatenate([self._input_noise(variances), variances]))


def _weigh_levels(
    likelihood: Array, level: float, surprise: Array, share: Array, clarity: float
) -> tuple[float, float]:
    """Update the candidates' log-likelihood in place; return the likely ρ² and the proven one."""
    ratios = 1 + (_LEVELS - level)[:, None] * share
    # Quiet spells say nothing about model error, so they make it forget nothing either.
    activity = _TYPICAL_LEVEL * clarity / (1 + _TYPICAL_LEVEL * clarity)
    likelihood *= 1 - activity / _MEMORY
    likelihood -= 0.5 * (surprise / ratios + np.log(ratios)).sum(axis=1)
    likelihood -= likelihood.max()
    odds = np.exp(likelihood)
    lowest = _LEVELS[(likelihood > -_PROOF).argmax()]
    return math.exp(odds.dot(_LOG_LEVELS) / odds.sum()), (lowest - _LEVELS[0]) * activity
