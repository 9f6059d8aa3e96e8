"""filterpy's unscented Kalman filter, vectorized through its own extension points."""

from functools import partial
from typing import Any

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from scipy.linalg import lapack

from shmkit.contracts import Array, Belief, Kernel, Linearization, Sample, SigmaPoints, Step
from shmkit.estimation.model import Model


class _Points(MerweScaledSigmaPoints):  # type: ignore[misc]
    """Van der Merwe's points without the loop over dimensions."""

    def sigma_points(self, x: Array, P: Array) -> Array:
        n = self.n
        root, failed = lapack.dpotrf(P, lower=True)
        if failed:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        root *= self.alpha * (n + self.kappa) ** 0.5
        self.root = root
        points = x[:, None].repeat(2 * n + 1, axis=1)
        points[:, 1 : n + 1] += root
        points[:, n + 1 :] -= root
        return points.T


def _transform(sigmas: Array, Wm: Array, Wc: Array, noise: Array, *_: Any) -> tuple[Array, Array]:
    # Weights near ±1e6 would magnify the rounding of large values, so centre them first.
    deviations = sigmas - sigmas[0]
    shift = Wm.dot(deviations)
    deviations -= shift
    return sigmas[0] + shift, (deviations.T * Wc).dot(deviations) + noise


def _inverse(matrix: Array) -> Array:
    _, inverse, failed = lapack.dposv(matrix, np.identity(len(matrix)))
    if failed:
        raise np.linalg.LinAlgError("the innovation covariance is not positive definite")
    result: Array = inverse
    return result


class _Filter(UnscentedKalmanFilter):  # type: ignore[misc]
    """Calls the model once for all points."""

    def compute_process_sigmas(self, dt: float, fx: Any = None, **arguments: Any) -> None:
        points = self.points_fn.sigma_points(self.x, self.P)
        self.moved = self.fx(points.T, **arguments)
        self.first_root = self.points_fn.root
        self.sigmas_f = self.moved.T

    def cross_variance(self, x: Array, z: Array, sigmas_f: Array, sigmas_h: Array) -> Array:
        cross: Array = ((sigmas_f - x).T * self.Wc).dot(sigmas_h - z)
        return cross


class FilterpyKernel(Kernel):
    """Runs filterpy's ``predict`` and ``update`` on a `Model`."""

    def __init__(self, model: Model, points: SigmaPoints) -> None:
        self._model = model
        self._ukf = _Filter(
            dim_x=model.size,
            dim_z=len(model.feedthrough),
            dt=model.dt,
            hx=None,
            fx=model.advance,
            points=_Points(model.size, *points),
        )
        self._ukf.inv = _inverse

    def step(self, belief: Belief, sample: Sample, process: Array, sensor: Array) -> Step:
        """Predict and correct."""
        ukf = self._ukf
        ukf.x, ukf.P, ukf.Q = belief.mean, belief.covariance, process
        ukf.predict(UT=_transform, inputs=sample.inputs)

        outputs = self._model.measure(ukf.sigmas_f.T, sample.inputs)
        readings, noise = sample.readings, sensor
        missing = np.isnan(readings)
        if incomplete := missing.any():
            # A sensor that reads zero, as every point predicts, corrects nothing.
            outputs[missing] = 0
            readings = np.where(missing, 0, readings)
            noise = np.where(missing | missing[:, None], np.identity(len(missing)), sensor)
        # filterpy asks for one point's readings at a time; they are ready.
        ukf.update(readings, R=noise, UT=_transform, hx=partial(next, iter(outputs.T)))

        innovation = ukf.y
        nis = float(innovation.dot(ukf.SI.dot(innovation)))
        covariance = ukf.P + ukf.P.T
        covariance *= 0.5
        return Step(
            belief,
            Belief(ukf.x, covariance, belief.learned),
            sample,
            np.where(missing, np.nan, innovation) if incomplete else innovation,
            ukf.S,
            sensor.diagonal(),
            nis,
            partial(self._linearize, ukf.first_root, ukf.moved, ukf.points_fn.root, outputs, ukf.K),
        )

    def _linearize(
        self, first_root: Array, moved: Array, second_root: Array, outputs: Array, gain: Array
    ) -> Linearization:
        transition = np.identity(self._model.size)
        transition[self._model.motion] = _slopes(first_root, moved[self._model.motion])
        return Linearization(transition, _slopes(second_root, outputs), gain)


def _slopes(root: Array, images: Array) -> Array:
    """Return the matrix that maps the points' spread onto the central differences of `images`."""
    n = len(root)
    differences = images[:, 1 : n + 1] - images[:, n + 1 :]
    slopes: Array = 0.5 * lapack.dtrtrs(root, differences.T, lower=True, trans=1)[0].T
    return slopes
