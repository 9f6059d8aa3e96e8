"""The kernel that hands beliefs to the compiled step."""

from functools import partial
from typing import Any

import numpy as np

from shmkit.contracts import (
    Adaptation,
    Array,
    Belief,
    Filter,
    Kernel,
    Linearization,
    Sample,
    Samples,
    Shortcut,
    Step,
    Stretch,
)
from shmkit_adaptations.glr import Glr
from shmkit_noise.learned import LearnedNoise
from shmkit_numba import steps
from shmkit_numba.plan import Workspace

_FAILURES = {
    steps.BAD_COVARIANCE: (np.linalg.LinAlgError, "the covariance is not positive definite"),
    steps.BAD_INNOVATION: (
        np.linalg.LinAlgError,
        "the innovation covariance is not positive definite",
    ),
    steps.BAD_SHAPE: (ValueError, "the belief, the sample or the noise has the wrong shape"),
}


class NumbaKernel(Kernel):
    """Runs the compiled step on a `Workspace`."""

    def __init__(self, plan: Workspace) -> None:
        self._plan = plan
        size, sensors = plan.size, plan.sensors
        ends = np.cumsum([0, size, size, sensors, sensors]).tolist()
        self._parts = list(map(slice, ends, ends[1:]))
        self._width = ends[-1] + 1
        # The arguments of the step whose workings are still in the plan.
        self._latest: tuple[Any, ...] | None = None

    def step(self, belief: Belief, sample: Sample, process: Array, sensor: Array) -> Step:
        """Predict and correct."""
        given = belief, sample.inputs[None], sample.readings[None], process, sensor
        rows, covariance, innovation_covariance = self._run(*given)
        self._latest = given
        return Step(
            belief,
            Belief(rows[0, self._parts[0]], covariance, belief.learned),
            sample,
            rows[0, self._parts[2]],
            innovation_covariance,
            sensor.diagonal(),
            rows.item(-1),
            partial(self._linearize, given),
        )

    def run(self, belief: Belief, samples: Samples, process: Array, sensor: Array) -> Stretch:
        """Take all the steps in one compiled call."""
        rows, covariance, _ = self._run(belief, samples.inputs, samples.readings, process, sensor)
        mean, variance, innovation, innovation_variance = (rows[:, part] for part in self._parts)
        return Stretch(
            Belief(mean[-1].copy(), covariance, belief.learned),
            mean,
            variance,
            innovation,
            innovation_variance,
            sensor.diagonal()[None].repeat(len(rows), axis=0),
            rows[:, -1],
        )

    def shortcut(self, ukf: Filter, adaptation: Adaptation) -> Shortcut | None:
        """Compile the default method's learning and evidence in. A subclass may do otherwise."""
        if type(ukf.noise) is not LearnedNoise or type(adaptation) is not Glr:
            return None
        from shmkit_numba.shortcut import DefaultMethod

        return DefaultMethod(self.workspace, ukf, ukf.noise.tables(), adaptation)

    def workspace(self) -> Workspace:
        """Return the plan for another's use, which ends the latest step's hold on it."""
        self._latest = None
        return self._plan

    def _run(
        self, belief: Belief, inputs: Array, readings: Array, process: Array, sensor: Array
    ) -> tuple[Array, Array, Array]:
        plan, self._latest = self._plan, None
        rows = np.empty((len(readings), self._width))
        covariance = np.empty((plan.size, plan.size))
        innovation_covariance = np.empty((plan.sensors, plan.sensors))
        outcome = steps.run(
            plan,
            np.ascontiguousarray(belief.mean, float),
            np.ascontiguousarray(belief.covariance, float),
            np.ascontiguousarray(inputs, float),
            np.ascontiguousarray(readings, float),
            np.ascontiguousarray(process, float),
            np.ascontiguousarray(sensor, float),
            rows,
            covariance,
            innovation_covariance,
        )
        if outcome != steps.DONE:
            error, message = _FAILURES[outcome]
            raise error(message)
        return rows, covariance, innovation_covariance

    def _linearize(self, given: tuple[Any, ...]) -> Linearization:
        # Taking an older step again is cheaper than keeping every step's workings.
        if self._latest is not given:
            self._run(*given)
        self._latest = None
        size, sensors = self._plan.size, self._plan.sensors
        matrices = np.zeros((size, size)), np.zeros((sensors, size)), np.empty((size, sensors))
        steps.linearize(self._plan, *matrices)
        return Linearization(*matrices)
