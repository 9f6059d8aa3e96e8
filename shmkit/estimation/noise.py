"""The filter's covariances: given, as in the paper, or derived and learned."""

from abc import ABC, abstractmethod

import numpy as np

from shmkit.cases.case import Case
from shmkit.contracts import WINDOW, Array, Belief, Sample, Step
from shmkit.estimation.calibration import Calibration, acceleration_factors
from shmkit.estimation.model import Model

import os


def _t(name, value):
    return float(os.environ.get(name, value))


_LEVELS = np.geomspace(2e-4, 1.0, 24) ** 2  # the candidates for the squared model error
_LOG_LEVELS = np.log(_LEVELS)
_TYPICAL_LEVEL = 0.05**2
_SURPRISE = 9.0  # squared standard deviations; anything beyond is for the strategy to explain
_MEMORY = 400  # samples
_FORCE_SHARE = _t("FS", 1.0)
_DRIFT = _t("DR", 0.3)
_PROOF = _t("PR", 10.0)


class Noise(ABC):
    """The source of P₀, Q and R."""

    def __init__(self, model: Model, calibration: Calibration) -> None:
        self._model, self._calibration = model, calibration
        self._inputs = model.loading.shape[1]
        self._input_variance, self._sensor_variance = np.split(calibration.noise**2, [self._inputs])
        self.feedthrough_variance: Array = model.feedthrough**2 @ self._input_variance
        # What one step makes of a constant error in each input, and so of the inputs' noise.
        self._load = np.zeros((model.size, self._inputs))
        self._load[model.motion] = model.stepper(
            np.zeros((model.structure.state_count, self._inputs)),
            np.tile(model.structure.nominal[:, None], self._inputs),
            np.zeros((len(WINDOW), self._inputs)),
            -np.identity(self._inputs),
        )

    @abstractmethod
    def prior(self) -> Belief:
        """Return the belief at the first sample."""

    @abstractmethod
    def covariances(self, belief: Belief, sample: Sample) -> tuple[Array, Array]:
        """Return Q and R for one step."""

    def learn(self, step: Step) -> Step:
        """Return the step with what it taught about the noise in its new belief."""
        return step

    def model_error(self, belief: Belief) -> float:
        """Return the model's error as a share of the response; NaN if it is not learned."""
        return np.nan

    def channel_noise(self, belief: Belief) -> Array:
        """Return each channel's RMS noise, inputs first."""
        return self._calibration.noise


class GivenNoise(Noise):
    """The paper's: constant diagonal covariances."""

    def __init__(self, case: Case, model: Model, calibration: Calibration) -> None:
        super().__init__(model, calibration)
        self._initial = case.filter.initial_covariance or 0.0
        self.process = (case.filter.process_covariance or 0.0) * np.identity(model.size)
        self.sensor = np.diag(self._sensor_variance)

    def prior(self) -> Belief:
        """Return the nominal structure at rest."""
        model = self._model
        mean = np.zeros(model.size)
        mean[model.identified] = model.structure.nominal[model.chosen] / model.unit
        return Belief(mean, self._initial * np.identity(model.size))

    def covariances(self, belief: Belief, sample: Sample) -> tuple[Array, Array]:
        """Return the constants, widened only where a gap in an input was bridged."""
        if not sample.input_doubt.any():
            return self.process, self.sensor
        load, direct = self._load, self._model.feedthrough
        return (
            self.process + (load * sample.input_doubt) @ load.T,
            self.sensor + (direct * sample.input_doubt) @ direct.T,
        )


class LearnedNoise(Noise):
    """Covariances from the channels' noise and from a model error that grows with the response.

    The model error is one number ρ. It adds ``(ρ·response)²`` to each sensor's variance, and a
    random force of that size to each mass. Where the data prove a model error, the parameters
    also wander in proportion, because a real structure's stiffness varies with amplitude.

    A belief's ``learned`` holds ρ², the share of it that is proven, the number of steps so far,
    each sensor's noise variance, and the log-likelihood of each candidate for ρ.
    """

    def __init__(self, case: Case, model: Model, calibration: Calibration, omega: float) -> None:
        super().__init__(model, calibration)
        self._omega = omega
        sensors, dofs, dt = len(case.sensors), len(model.structure.dofs), model.dt
        self._variances, self._evidence = slice(3, 3 + sensors), slice(3 + sensors, None)
        given = np.array([channel.noise is not None for channel in case.channels])
        self._learns_input, self._learns_sensor = np.split(~given, [self._inputs])
        self._follows = self._learns_input.any() and self._learns_sensor.any()
        self._least_variance = self._sensor_variance * np.where(self._learns_sensor, 1e-4, 1.0)
        self._early = 1.0 * self._learns_sensor

        factors = acceleration_factors(case, omega)[self._inputs :] ** 2
        self._pool = factors / sensors
        # Half of a sensor's model error goes with its own response, half with the structure's.
        self._blend = 0.5 * (np.identity(sensors) + np.outer(1 / factors, self._pool))

        self._force = np.zeros(model.size)
        self._force[dofs : 2 * dofs] = _FORCE_SHARE * dt / omega * self._reach() ** 2
        self._force[2 * dofs : model.motion.stop] = _FORCE_SHARE * dt / omega**3
        self._wander = np.zeros(model.size)
        self._wander[model.identified] = _DRIFT**2 * omega * dt / (2 * np.pi)
        # Without a little noise everywhere, rounding would make the covariance indefinite.
        self._quietest = float(np.min(calibration.noise * acceleration_factors(case, omega)))
        self._floor = np.zeros(model.size)
        self._floor[model.motion] = (1e-3 * self._quietest * dt**2) ** 2
        self._floor[dofs : 2 * dofs] = (1e-3 * self._quietest * dt) ** 2
        self._floor[model.identified.stop :] = calibration.noise**2 * dt / 1e4

    def _reach(self) -> Array:
        """Return each degree of freedom's typical motion per unit of the response."""
        masses = np.diag(self._model.structure.mass_matrix)
        return np.minimum(np.sqrt(np.median(masses) / masses), 1.0)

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
        shapes = modes.shape / np.abs(modes.shape * 1 / self._reach()[:, None]).max(axis=0)
        for part, power in ((slice(dofs), 2), (slice(dofs, 2 * dofs), 1)):
            amplitudes = shapes * shaking / (2 * np.pi * modes.frequency) ** power
            covariance[part, part] = amplitudes @ amplitudes.T
        evidence = np.zeros(len(_LEVELS))
        learned = np.concatenate([[_TYPICAL_LEVEL, 0, 0], self._sensor_variance, evidence])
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

    def _input_noise(self, sensor_variances: Array) -> Array:
        """Let inputs of unknown noise follow what was learned of the sensors' noise."""
        if not self._follows:
            return self._input_variance
        growth = (sensor_variances / self._sensor_variance)[self._learns_sensor].min()
        return np.where(self._learns_input, growth, 1.0) * self._input_variance

    def learn(self, step: Step) -> Step:
        """Weigh the candidates for the model error, and move each sensor's noise towards its own."""
        learned = step.before.learned.copy()
        level, _, count = learned[:3].tolist()
        variances, evidence = learned[self._variances], learned[self._evidence]
        power = self._blend.dot(step.sample.power)
        total = step.sensor_variance
        own = variances + level * power
        surprise = np.minimum(step.innovation**2 / step.innovation_covariance.diagonal(), _SURPRISE)
        weight = power / total
        rate = np.maximum(self._early / (count + 10), 1 / _MEMORY) * variances / total
        if np.isnan(surprise.sum()):
            present = ~np.isnan(surprise)
            surprise, weight, rate = np.nan_to_num(surprise), weight * present, rate * present

        ratios = 1 + (_LEVELS - level)[:, None] * weight
        # Quiet spells say nothing about model error, so they make it forget nothing either.
        activity = _TYPICAL_LEVEL * power.dot(self._pool)
        activity /= activity + variances.dot(self._pool)
        evidence *= 1 - activity / _MEMORY
        evidence -= 0.5 * (surprise / ratios + np.log(ratios)).sum(axis=1)
        evidence -= evidence.max()
        belief = np.exp(evidence)
        level = float(np.exp(belief.dot(_LOG_LEVELS) / belief.sum()))
        lowest = _LEVELS[np.argmax(evidence > -_PROOF)]
        learned[:3] = level, (lowest - _LEVELS[0]) * activity, count + 1
        np.maximum(variances * (1 + rate * (surprise - 1)), self._least_variance, out=variances)
        after = Belief(step.after.mean, step.after.covariance, learned)
        return Step(step.before, after, *step[2:5], own, step.nis, step.linearize)

    def model_error(self, belief: Belief) -> float:
        """Return ρ."""
        return float(belief.learned[0]) ** 0.5

    def channel_noise(self, belief: Belief) -> Array:
        """Return each channel's RMS noise as learned, inputs first."""
        variances = belief.learned[self._variances]
        return np.sqrt(np.concatenate([self._input_noise(variances), variances]))
