"""A record made ready for fitting: one signal for each place, and its swaying."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from shmkit.contracts import Array, Measurements, Signal

DERIVATIVES = {"displacement": 0, "velocity": 1, "acceleration": 2, "relative-acceleration": 2}
"""How often a quantity is the displacement differentiated."""

_BRIDGED = 2  # samples; a cubic through the neighbours restores so short a gap


class Signals:
    """The inputs, and the mean of the sensors that measure the same thing at the same place.

    In a plane record, the mean of two ends of a floor is the motion of its middle.

    Attributes
    ----------
    time : ndarray, shape (samples,)
    dt : float
    inputs, sensors : tuple of Signal
    groups : list of list of int
        Which of the record's sensors each of `sensors` stands for.
    values : ndarray, shape (samples, channels)
        The inputs and then the sensors, without their means and with gaps interpolated.
    present : ndarray of bool, shape (samples, channels)
        False in the gaps that are too long for that.
    """

    def __init__(self, record: Measurements) -> None:
        self.time, self.dt, self.inputs = record.time, record.dt, record.inputs
        self._record = record
        count = len(record.inputs)
        columns = [bridged(column) for column in record.values.T]
        alike: dict[Hashable, list[int]] = {}
        for index, each in enumerate(record.sensors):
            site = each.place, each.quantity, each.direction, each.position
            alike.setdefault(site, []).append(index)
        self.groups: list[list[int]] = []
        for group in alike.values():
            shares = np.array([columns[count + index][1].mean() for index in group])
            # One that is mostly absent would take its partners with it.
            if shares.max() > 0:
                self.groups.append(np.array(group)[shares >= 0.9 * shares.max()].tolist())
        self.sensors: tuple[Signal, ...] = tuple(record.sensors[g[0]] for g in self.groups)
        chosen = [[i] for i in range(count)] + [[count + i for i in g] for g in self.groups]
        self.values = np.column_stack([np.mean([columns[i][0] for i in g], 0) for g in chosen])
        self.present = np.column_stack([np.all([columns[i][1] for i in g], 0) for g in chosen])

    @cached_property
    def grounds(self) -> int:
        """How many of the first inputs are accelerations of the base."""
        return sum(each.place is None for each in self.inputs)

    @property
    def grounded(self) -> bool:
        """Whether there are any."""
        return self.grounds > 0

    @property
    def drives(self) -> int:
        """How many of the first inputs have a noise that is estimated: the base's, or one force."""
        return max(self.grounds, 1)

    @property
    def directions(self) -> list[str | None]:
        """Those that have both an input and a sensor."""
        sensed = {each.direction for each in self.sensors}
        return list(
            dict.fromkeys(each.direction for each in self.inputs if each.direction in sensed)
        )

    @cached_property
    def rigid(self) -> Array:
        """The weights on the inputs that give the ground along each sensor, (sensors, inputs)."""
        same = [
            [not i.place and i.direction == s.direction for i in self.inputs] for s in self.sensors
        ]
        return np.asarray(same / np.maximum(np.sum(same, axis=1, keepdims=True), 1))

    def along(self, direction: str | None) -> "Signals":
        """Return those of one direction's plane record; all of them for None."""
        return self if direction is None else Signals(self._record.along(direction))

    @cached_property
    def usable(self) -> NDArray[np.bool_]:
        """The samples that have all inputs and some sensor."""
        count = len(self.inputs)
        return np.asarray(self.present[:, :count].all(1) & self.present[:, count:].any(1))

    @cached_property
    def absolute(self) -> NDArray[np.bool_]:
        """The sensors that read the ground's acceleration too."""
        return np.array([s.quantity == "acceleration" and self.grounded for s in self.sensors])

    @cached_property
    def derivatives(self) -> NDArray[np.int_]:
        """How often each sensor's quantity is the displacement differentiated."""
        return np.array([DERIVATIVES[sensor.quantity] for sensor in self.sensors])

    def in_place_of(self, record: Measurements, values: Array) -> Array:
        """Return the record's table with `values` in it, its own gaps and offsets kept."""
        table, count = record.values.copy(), len(self.inputs)
        groups = [[i - count] for i in range(count)] + self.groups
        for index, group in enumerate(groups):
            for column in (count + member for member in group):
                known = np.isfinite(table[:, column])
                if self.present[:, index].any():
                    mended = values[:, index] + table[known, column].mean()
                    table[:, column] = np.where(known & self.present[:, index], mended, np.nan)
        return table

    def sway(self, frequency: Array) -> Array:
        """Return the mean square of the sensors' displacement in m², as the first mode implies it.

        Integrating would let strong shaking reach back into the quiet before it.

        Parameters
        ----------
        frequency : ndarray, shape (samples,)
            The first mode at each sample, in Hz.
        """
        values, count = self.low_passed(2 * float(frequency.max())), len(self.inputs)
        relative = [s.quantity == "relative-acceleration" for s in self.sensors]
        response = values[:, count:] + values[:, :count] @ self.rigid.T * relative
        period = max(round(1 / (float(frequency.min()) * self.dt)), 2)
        response = response - scipy.ndimage.uniform_filter1d(response, 2 * period, axis=0)
        moved = response / (2 * np.pi * frequency[:, None]) ** self.derivatives
        present = self.present[:, count:]
        sway: Array = (moved**2 * present).sum(axis=1) / np.maximum(present.sum(axis=1), 1)
        return sway

    def low_passed(self, top: float) -> Array:
        """Return `values` without what lies well above `top` Hz, by a filter that does not ring."""
        if 3 * top * self.dt > 1:
            return self.values
        smooth: Array = scipy.ndimage.gaussian_filter1d(
            self.values, self.blur(top) / self.dt, axis=0
        )
        return smooth

    def blur(self, top: float) -> float:
        """Return the deviation in s of the Gaussian with which `low_passed` smooths."""
        return 0.0 if 3 * top * self.dt > 1 else 1.2 / (2 * np.pi * top)


def bridged(column: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Return a column without its mean and its gaps, and where it may be believed."""
    known = np.isfinite(column)
    if known.sum() < 4 or not np.ptp(column[known]):
        return np.zeros(len(column)), np.zeros(len(column), bool)
    centred = column - column[known].mean()
    if known.all():
        return centred, known
    rows = np.flatnonzero(known)
    # A channel of a lower rate has a gap after every sample.
    absent = scipy.ndimage.binary_opening(
        ~known, np.ones(max(_BRIDGED + 1, int(np.median(np.diff(rows)))))
    )
    absent[: rows[0]] = absent[rows[-1] + 1 :] = True
    filled = np.interp(np.arange(len(column)), rows, centred[rows])
    short = np.flatnonzero(~known & ~absent)
    filled[short] = scipy.interpolate.CubicSpline(rows, centred[rows])(short)
    return filled, ~absent


def high_pass(frequency: Array, corner: float) -> Array:
    """Return |H|² = 1 − 1/(1 + (f/corner)⁸): Butterworth's order four, run both ways."""
    return np.asarray(1 - 1 / (1 + (frequency / corner) ** 8))


def stretches(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return the first row and the row after the last of each run of True, shape (runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
