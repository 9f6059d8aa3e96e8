"""The member of a family that has the modes which were found, and which mode each one is.

The likelihood is that of the modes' estimates: normal in the logarithms of the squared frequencies
and in the shapes. A real building also has modes that twist it or sway it the other way. So each of
the member's modes is paired in turn with the peak that the fit so far predicts, or with none.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from shmkit.contracts import Array
from shmkit_fitting.ambient.modes import Found
from shmkit_fitting.family import Family
from shmkit_fitting.response import GAIN

_MOST_MODES = 6
_FITTED, _PAIRED = (0.01, 0.02), (0.03, 0.05)  # a model's error in log ω², and in a unit shape
_GATE = 1e-4  # the share of true pairs that are refused
_RIVAL = 0.3  # of a peak's amplitude: another that fits as well leaves the pairing open
_NUDGE = 1e-5
_STEPS = 6


class Matched(NamedTuple):
    """A member of a family, and the modes that were paired with its own.

    Attributes
    ----------
    family : Family
    places : ndarray, shape (sensors, dofs)
    point : ndarray
        The family's θ, and then the logarithms of the sensors' gains.
    modes : mapping of int to Found
        By the number of the member's mode, from 0. Their signs are the usual member's.
    """

    family: Family
    places: Array
    point: Array
    modes: Mapping[int, Found]

    @property
    def seen(self) -> Array:
        """Each mode's log ω² and then its shape, shape (modes, 1 + sensors)."""
        return np.array([_features(each) for each in self.modes.values()])

    def predicted(self, points: Array, modes: Mapping[int, Found]) -> Array:
        """Return the same of some modes for the members at `points`, with a leading axis."""
        members, size = self.family.at(points[:, : self.family.size]), self.family.size
        shapes = (np.exp(points[:, size:, None]) * (self.places @ members.shape[..., [*modes]])).mT
        shapes /= np.linalg.norm(shapes, axis=2, keepdims=True) + 1e-300
        shapes *= np.where((shapes * [m.shape for m in modes.values()]).sum(2) < 0, -1, 1)[
            ..., None
        ]
        return np.concatenate([2 * np.log(members.omega[:, [*modes], None]), shapes], axis=2)

    def linearized(self, modes: Mapping[int, Found]) -> tuple[Array, Array]:
        """Return `predicted` at `point` in one row, and its derivatives."""
        points = self.point + _NUDGE * np.eye(len(self.point) + 1, len(self.point), -1)
        value, *nudged = self.predicted(points, modes).reshape(len(points), -1)
        return value, (nudged - value).T / _NUDGE

    @property
    def prior(self) -> Array:
        """The covariance of `point` before any record."""
        gains = GAIN**2 * np.identity(len(self.places))
        return np.asarray(scipy.linalg.block_diag(self.family.covariance, gains))

    @property
    def misses(self) -> Array:
        """By how much the member misses each mode's log ω² and shape."""
        return np.asarray(self.seen - self.predicted(self.point[None], self.modes)[0])

    @property
    def error(self) -> float:
        """The share of a typical shape that the member misses, beyond that shape's own error."""
        own = [np.trace(each.shape_covariance) for each in self.modes.values()]
        return float(np.sqrt(max(np.mean((self.misses[:, 1:] ** 2).sum(axis=1) - own), 0)))


def matched(family: Family, places: Array, modes: Sequence[Found], first: Found) -> Matched:
    """Return the member that has the `first` mode, and as many of the other modes as it can."""
    usual = places @ family.at(family.usual).shape[0]

    def signed(mode: Found, number: int) -> Found:
        return mode._replace(shape=mode.shape * np.copysign(1, mode.shape @ usual[:, number]))

    found = Matched(family, places, np.zeros(family.size + len(places)), {0: signed(first, 0)})
    found, covariance = _refined(_started(found))
    for number in range(1, min(_MOST_MODES, len(family.influence) - family.dampers)):
        below = max(each.frequency for each in found.modes.values())
        higher = [signed(each, number) for each in modes if each.frequency > below]
        if not higher:
            break
        reference = higher[0]._replace(shape=usual[:, number])
        value, slopes = found.linearized({number: reference})
        spread, limit = slopes @ covariance @ slopes.T, scipy.stats.chi2.isf(_GATE, len(value))
        allowed = _PAIRED[0], max(_PAIRED[1], 2 * found.error)
        fitting = []
        for each in higher:
            miss = (
                _features(each) - value * np.r_[1, [np.sign(each.shape @ value[1:])] * len(places)]
            )
            if miss @ np.linalg.solve(spread + errors_of(each, allowed), miss) < limit:
                fitting.append(each)
        # Displacements, since the next mode may fit too, and has larger accelerations.
        sizes = [each.amplitude / each.frequency**2 for each in fitting]
        if sum(size > _RIVAL * max(sizes) for size in sizes) == 1:
            paired = {**found.modes, number: fitting[int(np.argmax(sizes))]}
            found, covariance = _refined(_started(found._replace(modes=paired), again=number == 1))
    return found


def errors_of(mode: Found, model: tuple[float, float] = (0.0, 0.0)) -> Array:
    """Return the covariance of a mode's log ω² and shape, with a `model`'s errors in the two."""
    own = (2 * mode.frequency_std / mode.frequency) ** 2, mode.shape_covariance
    added = np.diag(np.repeat(model, [1, len(mode.shape)]) ** 2)
    return np.asarray(scipy.linalg.block_diag(*own) + added)


def _features(mode: Found) -> Array:
    return np.append(2 * np.log(2 * np.pi * mode.frequency), mode.shape)


def _weights(found: Matched) -> tuple[Array, Array]:
    errors = scipy.linalg.block_diag(*(errors_of(each, _FITTED) for each in found.modes.values()))
    return np.linalg.inv(errors), np.linalg.inv(found.prior)


def _costs(found: Matched, points: Array, weights: tuple[Array, Array]) -> tuple[Array, Array]:
    """Return the points with the first mode as it was found, and their χ² with the prior's."""
    points, family = points.copy(), found.family
    points[:, : family.size] = family.tuned(
        points[:, : family.size], np.array(found.modes[0].frequency)
    )
    misses = (found.seen - found.predicted(points, found.modes)).reshape(len(points), -1)
    costs = [(x @ w * x).sum(axis=1) for x, w in zip((misses, points), weights, strict=True)]
    return points, np.add(*costs)


def _started(found: Matched, *, again: bool = True) -> Matched:
    """Return the best of the family's starts: frames and walls lie far apart."""
    for starts in found.family.shapes * again:
        points = np.tile(found.point, (len(starts.values) + 1, 1))
        points[1:, starts.entries] = starts.values
        points, costs = _costs(found, points, _weights(found))
        found = found._replace(point=points[costs.argmin()])
    return found


def _refined(found: Matched) -> tuple[Matched, Array]:
    """Return the match after some Gauss–Newton steps, and its point's covariance."""
    weight, precision = weights = _weights(found)
    for _ in range(_STEPS):
        value, slopes = found.linearized(found.modes)
        covariance = np.linalg.inv(slopes.T @ weight @ slopes + precision)
        pull = slopes.T @ weight @ (found.seen.ravel() - value) - precision @ found.point
        step = covariance @ pull
        shares = np.array([0, 1, 0.5, 0.2]) / max(np.abs(step).max() / 2, 1)
        points, costs = _costs(found, found.point + np.outer(shares, step), weights)
        found = found._replace(point=points[costs.argmin()])
        if costs[0] - costs.min() < 0.5:
            break
    return found, covariance
