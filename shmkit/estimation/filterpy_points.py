"""filterpy's scaled sigma points as one array, and the statistics of their images."""

import math
from typing import Any

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints
from scipy.linalg import blas, lapack

from shmkit.contracts import Array, SigmaPoints

_FEW = 20  # states up to which calling numpy costs more than the arithmetic


class Points(MerweScaledSigmaPoints):  # type: ignore[misc]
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
        self._shift_weight = settings.beta - settings.alpha**2

    def sigma_points(self, x: Array, P: Array) -> list[Array]:
        """Return a list whose one item is all the points."""
        root, failed = lapack.dpotrf(P.T, 1)
        # OpenBLAS lets a NaN pass, but any NaN reaches the last pivot.
        if failed or not math.isfinite(root.item(-1)):
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        root *= self._reach
        self.root = root
        return [self._around(x, root)]

    def transform(
        self, sigmas: list[Array], Wm: Array, Wc: Array, noise: Array, *_: Any
    ) -> tuple[Array, Array]:
        """Return the weighted mean and covariance.

        Weights near ±1e6 would magnify the rounding of large values, so the sums are taken about
        the central point. All other points weigh the same, and the mean's shift weighs β − α².
        """
        points = sigmas[0]
        deviations = self._deviations(points)
        shift = Wm.dot(deviations)
        covariance = self._scatter(deviations, shift)
        covariance += noise
        return points[0] + shift, covariance

    def cross_covariance(self, images: Array) -> Array:
        """Return the covariance of the latest points with their `images`."""
        cross: Array = self.root.dot(self._differences(images))
        cross *= self._weight
        return cross

    def _around(self, centre: Array, root: Array) -> Array:
        points = np.empty((2 * len(centre) + 1, len(centre)))
        points[0] = centre
        np.add(centre, root.T, points[1::2])
        np.subtract(centre, root.T, points[2::2])
        return points

    def _deviations(self, points: Array) -> Array:
        deviations: Array = points - points[0]
        return deviations

    def _differences(self, images: Array) -> Array:
        return images[1::2] - images[2::2]

    def _scatter(self, deviations: Array, shift: Array) -> Array:
        scatter: Array = deviations.T.dot(deviations)
        scatter *= self._weight
        scatter = blas.dger(self._shift_weight, shift, shift, 1, 1, scatter.T, 0, 0, 1).T
        return scatter


class _FewPoints(Points):
    """The same sums as matrix products, which numpy starts faster than it slices or broadcasts."""

    def __init__(self, size: int, settings: SigmaPoints) -> None:
        super().__init__(size, settings)
        self._pattern = super()._around(np.zeros(size), np.identity(size))
        self._centring = super()._deviations(np.identity(2 * size + 1))
        self._pairing = super()._differences(np.identity(2 * size + 1))
        self._weights = np.diag([self._shift_weight, *self.Wm[1:]])

    def _around(self, centre: Array, root: Array) -> Array:
        points: Array = self._pattern.dot(root.T)
        points += centre
        return points

    def _deviations(self, points: Array) -> Array:
        deviations: Array = self._centring.dot(points)
        return deviations

    def _differences(self, images: Array) -> Array:
        differences: Array = self._pairing.dot(images)
        return differences

    def _scatter(self, deviations: Array, shift: Array) -> Array:
        deviations[0] = shift  # in place of the centre's zeros
        scatter: Array = deviations.T.dot(self._weights.dot(deviations))
        return scatter


def make_points(size: int, settings: SigmaPoints) -> Points:
    """Return the points for `size` states, in the arrangement that is faster for that many."""
    return (_FewPoints if size <= _FEW else Points)(size, settings)
