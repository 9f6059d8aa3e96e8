"""filterpy's unscented Kalman filter, vectorized through its own extension points.

filterpy calls the model once for each item that ``sigma_points`` returns. Here there is one item,
the array of all points, so it makes one call.
"""

import math
from functools import cache, partial
from typing import Any

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from shmkit.contracts import Array, Belief, Kernel, Linearization, Sample, SigmaPoints, Step
from shmkit.estimation.model import Model

_identity = cache(np.identity)
_HALF = np.array(0.5)  # numpy takes an array faster than a float


class _Points(MerweScaledSigmaPoints):  # type: ignore[misc]
    """Van der Merwe's points, a row each: the centre, then plus and minus for each direction.

    Attributes
    ----------
    root : ndarray
        The latest points' distances from the centre, a column for each direction.
    """

    def __init__(self, size: int, settings: SigmaPoints) -> None:
        super().__init__(size, *settings)
        self._reach = np.array(settings.alpha * (size + settings.kappa) ** 0.5)
        self._weight = np.array(self.Wm[1])
        self._shift_weight = (settings.beta - settings.alpha**2) / self.Wm[1]

    def sigma_points(self, x: Array, P: Array) -> list[Array]:
        root, failed = lapack.dpotrf(P.T, 1)
        # OpenBLAS lets a NaN pass, but any NaN reaches the last pivot.
        if failed or not math.isfinite(root.item(-1)):
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        root *= self._reach
        self.root = root
        points = np.empty((2 * len(x) + 1, len(x)))
        points[0] = x
        np.add(x, root.T, points[1::2])
        np.subtract(x, root.T, points[2::2])
        return [points]

    def transform(
        self, sigmas: list[Array], Wm: Array, Wc: Array, noise: Array, *_: Any
    ) -> tuple[Array, Array]:
        """Return the weighted mean and covariance.

        Weights near ±1e6 would magnify the rounding of large values, so the sums are taken about
        the central point. All other points weigh the same, and the mean's shift weighs β − α².
        """
        points = sigmas[0]
        centre = points[0]
        deviations = points - centre
        shift = Wm.dot(deviations)
        covariance = deviations.T.dot(deviations)
        covariance = blas.dger(self._shift_weight, shift, shift, 1, 1, covariance.T, 0, 0, 1).T
        covariance *= self._weight
        covariance += noise
        return centre + shift, covariance

    def cross_covariance(self, images: Array) -> Array:
        """Return the covariance of the latest points with their `images`."""
        cross: Array = self.root.dot(images[1::2] - images[2::2])
        cross *= self._weight
        return cross


def _inverse(matrix: Array) -> Array:
    _, inverse, failed = lapack.dposv(matrix, _identity(len(matrix)))
    if failed:
        raise np.linalg.LinAlgError("the innovation covariance is not positive definite")
    result: Array = inverse
    return result


class _Filter(UnscentedKalmanFilter):  # type: ignore[misc]
    """Keeps what the linearization needs, and has no loop over points."""

    def compute_process_sigmas(self, dt: float, fx: Any = None, **arguments: Any) -> None:
        self.sigmas_f = self.points_fn.sigma_points(self.x, self.P)
        self.first_root, self.moved = self.points_fn.root, self.sigmas_f[0]
        self.fx(self.moved, **arguments)

    def cross_variance(self, x: Array, z: Array, sigmas_f: Any, sigmas_h: Array) -> Array:
        cross: Array = self.points_fn.cross_covariance(sigmas_h[0])
        return cross


class FilterpyKernel(Kernel):
    """Runs filterpy's ``predict`` and ``update`` on a `Model`."""

    def __init__(self, model: Model, points: SigmaPoints) -> None:
        self._model = model
        self._points = _Points(model.size, points)
        self._ukf = _Filter(
            dim_x=model.size,
            dim_z=len(model.feedthrough),
            dt=model.dt,
            hx=self._measure,
            fx=self._advance,
            points=self._points,
        )
        self._ukf.inv = _inverse
        # The directions after these vary only the sensors' offsets, which move nothing.
        self._moving = model.sensor_offsets.start

    def step(self, belief: Belief, sample: Sample, process: Array, sensor: Array) -> Step:
        """Predict and correct."""
        ukf, transform = self._ukf, self._points.transform
        ukf.x, ukf.P, ukf.Q = belief.mean, belief.covariance, process
        ukf.predict(UT=transform, inputs=sample.inputs)

        readings, noise, missing = sample.readings, sensor, None
        if math.isnan(readings.dot(readings)):
            # A sensor that reads zero, as every point predicts, corrects nothing.
            missing = np.isnan(readings)
            readings = np.where(missing, 0, readings)
            noise = np.where(missing | missing[:, None], _identity(len(missing)), sensor)
        ukf.update(readings, R=noise, UT=transform, inputs=sample.inputs, missing=missing)

        innovation = ukf.y
        covariance = ukf.P + ukf.P.T
        covariance *= _HALF
        return Step(
            belief,
            Belief(ukf.x, covariance, belief.learned),
            sample,
            innovation if missing is None else np.where(missing, np.nan, innovation),
            ukf.S,
            sensor.diagonal(),
            float(innovation.dot(ukf.SI.dot(innovation))),
            partial(
                self._linearize, ukf.first_root, ukf.moved, self._points.root, ukf.sigmas_h, ukf.K
            ),
        )

    def _advance(self, points: Array, inputs: Array) -> None:
        model, count = self._model, 2 * self._moving + 1
        states = model.advance(points[:count].T, inputs).T
        points[:count, model.motion] = states
        if count < len(points):
            points[count:, model.motion] = states[0]

    def _measure(self, points: Array, inputs: Array, missing: NDArray[np.bool_] | None) -> Array:
        readings = self._model.measure(points.T, inputs)
        if missing is not None:
            readings[missing] = 0
        return readings.T

    def _linearize(
        self, first_root: Array, moved: Array, second_root: Array, outputs: Array, gain: Array
    ) -> Linearization:
        motion, moving = self._model.motion, self._moving
        transition = _identity(self._model.size).copy()
        transition[motion, :moving] = _slopes(
            first_root[:moving, :moving], moved[: 2 * moving + 1, motion]
        )
        return Linearization(transition, _slopes(second_root, outputs[0]), gain)


def _slopes(root: Array, images: Array) -> Array:
    """Return the matrix that maps the points' spread onto the central differences of `images`."""
    slopes: Array = blas.dtrsm(0.5, root, (images[1::2] - images[2::2]).T, 1, 1)
    return slopes
