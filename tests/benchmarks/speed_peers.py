"""The paper's filter in other libraries, each as its own users would write it.

Each function takes a `Problem` and returns a call without arguments, which gives the stiffnesses
in N/m from the second sample on.
"""

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from speed_cases import INITIAL_VARIANCE, NOISE, PROCESS_VARIANCE, STIFFNESS_SCALE

SIGMA_POINTS = 1e-3, 2.0, 0.0


class Problem:
    """One sigma point's motion and readings, for numpy or jax.numpy, and the data."""

    def __init__(self, case, record):
        structure, storeys = case.structure, len(case.sensors)
        system, known = structure.linear_system, structure.nominal
        self.size, self.storeys = structure.state_count, storeys
        self.mean = np.concatenate([np.zeros(self.size), known[:storeys] / STIFFNESS_SCALE])
        known[:storeys] = 0
        self._fixed = system.matrix(known)
        self._left, self._right = system.left[:, :storeys] * STIFFNESS_SCALE, system.right[:storeys]
        self._load = np.repeat([0.0, -1.0], self.size // 2)
        self.dt = float(record["time"][1] - record["time"][0])
        ground = record["ground"].values
        self.inputs = np.column_stack([ground[:-1], ground[1:]])
        self.readings = np.column_stack([record[sensor.column] for sensor in case.sensors])[1:]
        self.process = PROCESS_VARIANCE * np.identity(len(self.mean))
        self.sensor = NOISE**2 * np.identity(storeys)

    def _rate(self, motion, point):
        return self._fixed @ motion + self._left @ (point[self.size :] * (self._right @ motion))

    def move(self, point, inputs, library=np):
        motion = point[: self.size]
        first = self.dt * (self._rate(motion, point) + self._load * inputs[0])
        second = self.dt / 2 * self._rate(first, point)
        third = self.dt / 3 * self._rate(second, point)
        return library.concatenate([motion + first + second + third, point[self.size :]])

    def read(self, point, inputs):
        return self._rate(point[: self.size], point)[self.size // 2 :][: self.storeys] - inputs[1]

    def stiffness(self, means):
        return STIFFNESS_SCALE * np.asarray(means)[:, self.size :]

    def stock_filter(self):
        size = len(self.mean)
        ukf = UnscentedKalmanFilter(
            size,
            self.storeys,
            self.dt,
            self.read,
            lambda point, dt, inputs: self.move(point, inputs),
            MerweScaledSigmaPoints(size, *SIGMA_POINTS),
        )
        ukf.x, ukf.P = self.mean, INITIAL_VARIANCE * np.identity(size)
        ukf.Q, ukf.R = self.process, self.sensor
        return ukf

    def first_prediction(self):
        """The start for libraries that begin with a correction."""
        ukf = self.stock_filter()
        ukf.predict(inputs=self.inputs[0])
        return ukf.x, ukf.P


def plain_filterpy(problem):
    def run():
        ukf, means = problem.stock_filter(), []
        for inputs, readings in zip(problem.inputs, problem.readings, strict=True):
            ukf.predict(inputs=inputs)
            ukf.update(readings, inputs=inputs)
            means.append(ukf.x)
        return problem.stiffness(means)

    return run


def pykalman(problem):
    from pykalman import AdditiveUnscentedKalmanFilter

    ukf = AdditiveUnscentedKalmanFilter(
        [lambda point, inputs=inputs: problem.move(point, inputs) for inputs in problem.inputs[1:]],
        [lambda point, inputs=inputs: problem.read(point, inputs) for inputs in problem.inputs],
        problem.process,
        problem.sensor,
        *problem.first_prediction(),
    )
    return lambda: problem.stiffness(ukf.filter(problem.readings)[0])


def dynamax(problem):
    import jax

    jax.config.update("jax_enable_x64", True)
    import jax.numpy as jnp
    from dynamax.nonlinear_gaussian_ssm import ParamsNLGSSM, UKFHyperParams, unscented_kalman_filter

    model = ParamsNLGSSM(
        *map(jnp.asarray, problem.first_prediction()),
        lambda point, inputs: problem.move(point, inputs, jnp),
        jnp.asarray(problem.process),
        problem.read,
        jnp.asarray(problem.sensor),
    )

    def means(readings, inputs):
        settings = UKFHyperParams(*SIGMA_POINTS)
        found = unscented_kalman_filter(model, readings, settings, inputs, ["filtered_means"])
        return found.filtered_means

    data = jnp.asarray(problem.readings), jnp.asarray(problem.inputs)
    compiled = jax.jit(means).lower(*data).compile()
    return lambda: problem.stiffness(compiled(*data))
