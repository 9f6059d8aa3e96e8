"""Where the filter's covariances come from, and the paper's constant ones."""

from abc import ABC, abstractmethod

import numpy as np

from shmkit.cases.case import Case
from shmkit.contracts import WINDOW, Array, Belief, Sample, Step
from shmkit.estimation.calibration import Calibration
from shmkit.estimation.model import Model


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

    def learn(self, step: Step, sensor: Array) -> Step:
        """Return the step, taken with `sensor` as R, with what it taught in its new belief."""
        return step

    def evidence(self, belief: Belief) -> tuple[float, Array]:
        """Return the weight of the step that led to `belief`, and its parameters' score offset."""
        return 1.0, np.zeros(len(self._model.chosen))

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
