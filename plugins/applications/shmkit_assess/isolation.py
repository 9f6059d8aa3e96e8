"""How far an isolated building's bearings travelled, from the channels above and beneath them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from scipy.constants import g

from shmkit.contracts import Array
from shmkit.results import plain, variable
from shmkit_assess.contract import Arrangement, Placed
from shmkit_assess.integration import displacement

_SLOWEST, _FASTEST = 0.05, 0.3  # Hz: the limits of the high-pass filter's corner
_CORNER = 0.2  # of the frequency at which the building sways on its bearings
_OTHER_CORNER = 1.5  # times that: what it does to the peak shows how much slow motion is in it
_GAINS = 0.03  # by which two sensors may differ, at 95 %
_PRESENT = 0.99  # of the samples; integrating spreads a gap over the record
_RESTORING = 0.5  # the least correlation of a bearing's shear with its travel


@dataclass(frozen=True)
class Isolation:
    """What the bearings did. An unknown number is NaN.

    Attributes
    ----------
    peak_displacement : float
        Their largest travel in any direction, in m, where the sensors are.
    interval : tuple of float
        What the sensors' gains and the integration leave open of it. It holds no lasting offset.
    time : float
        When that was, in s.
    capacity : float or None
        The travel that they are made for, in m.
    ground_peak : float
        The largest horizontal acceleration beneath them in m/s², along one axis.
    slab_peak : float
        The same just above them.
    histories : xarray.Dataset or None
        ``travel`` in m and ``shear`` over the weight, on ``time`` and ``direction``.
    """

    peak_displacement: float = math.nan
    interval: tuple[float, float] = (math.nan, math.nan)
    time: float = math.nan
    capacity: float | None = None
    ground_peak: float = math.nan
    slab_peak: float = math.nan
    histories: xr.Dataset | None = field(default=None, repr=False, compare=False)

    @property
    def exceeded(self) -> bool | None:
        """Whether the travel passed the capacity; None if the interval leaves that open."""
        if self.capacity is None or not (
            self.interval[1] < self.capacity or self.capacity < self.interval[0]
        ):
            return None
        return self.capacity < self.interval[0]

    def to_dict(self) -> dict[str, Any]:
        """Return data that `json.dumps` takes, without the histories."""
        numbers = {key: value for key, value in vars(self).items() if key != "histories"}
        return dict(plain(numbers | {"exceeded": self.exceeded}))


def isolation_of(
    arrangement: Arrangement, signals: Mapping[str, Array], time: Array, capacity: float | None
) -> tuple[Isolation, list[str]]:
    """Return what the bearings did, and sentences on what that rests on.

    `signals` are the accelerations in m/s² along their axes.
    """
    dt, said = float(np.diff(time).mean()), []
    whole = {
        name: np.interp(time, time[known], values[known]) - values[known].mean()
        for name, values in signals.items()
        if (known := np.isfinite(values)).mean() >= _PRESENT
    }
    slabs, grounds, shears, relative = [], [], {}, {}
    for axis in arrangement.axes:
        along = [each for each in arrangement.along(axis) if each.name in whole]
        slab = [whole[each.name] for each in along if not each.floor]
        beneath = [c for c in arrangement.channels if c.use == "beneath" and c.axis == axis]
        slabs += slab
        if not (slab and (below := [whole[c.name] for c in beneath if c.name in whole])):
            said.append(
                f"The bearings' {axis.name} travel needs whole records above and beneath them."
            )
            continue
        grounds += below
        shear, ground = _shear(along, whole, arrangement.storeys), np.mean(below, axis=0)
        # A bearing's shear follows its travel, which tells the ground's sign and scale.
        fits = {s: _following(shear, np.mean(slab, axis=0) - s * ground, dt) for s in (1, -1)}
        sign = max(fits, key=fits.__getitem__)
        if fits[sign] < _RESTORING:
            said.append(
                f"The bearings' {axis.name} travel is not known: it does not follow their shear. "
                "They may not have moved, or the channels beneath them are wrong."
            )
            continue
        if sign < 0:
            said.append(
                f"The signals show that the {axis.name} ground points the other way: reversed."
            )
        shears[axis.name] = shear
        relative[axis.name] = np.column_stack([*(each - sign * ground for each in slab), ground])
    peaks = [float(np.abs(each).max()) if each else math.nan for each in (grounds, slabs)]
    if not relative:
        return Isolation(capacity=capacity, ground_peak=peaks[0], slab_peak=peaks[1]), said

    first = np.column_stack(
        [displacement(each[:, :1], dt, 2 * _SLOWEST) for each in relative.values()]
    )
    swaying = math.sqrt(g * np.linalg.norm([*shears.values()]) / np.linalg.norm(first)) / (
        2 * np.pi
    )
    corner = float(np.clip(_CORNER * swaying, _SLOWEST, _FASTEST))
    moved, other = (
        [displacement(each, dt, c) for each in relative.values()]
        for c in (corner, _OTHER_CORNER * corner)
    )
    travel = _travel(moved)
    peak, row = float(travel.max()), int(travel.argmax())
    carried = np.linalg.norm([each[row, 0] + each[row, -1] for each in moved])
    reach = math.hypot(2 * (peak - _travel(other).max()), _GAINS * max(float(carried), peak))
    histories = xr.Dataset(
        {
            "travel": variable(
                "time direction",
                np.column_stack([e[:, :-1].mean(axis=1) for e in moved]),
                "m",
                "the bearings' travel",
            ),
            "shear": variable(
                "time direction",
                np.column_stack([*shears.values()]),
                "1",
                "their shear over the weight",
            ),
        },
        {"time": variable("time", time, "s", "time"), "direction": list(relative)},
    )
    interval = max(peak - reach, 0.0), peak + reach
    return Isolation(
        peak, interval, float(time[row]), capacity, peaks[0], peaks[1], histories
    ), said


def _shear(along: list[Placed], signals: Mapping[str, Array], storeys: int) -> Array:
    """Return the shear over the weight, for equal floors that move in line between the sensors."""
    floors = sorted({each.floor or 0 for each in along})
    means = [np.mean([signals[c.name] for c in along if c.floor == f], axis=0) for f in floors]
    shares = [np.interp(range(storeys + 1), floors, own).mean() for own in np.identity(len(floors))]
    return np.asarray(-np.dot(shares, means) / g)


def _following(shear: Array, relative: Array, dt: float) -> float:
    travel = displacement(relative[:, None], dt, _FASTEST / 2)[:, 0]
    return float(shear @ travel / (np.linalg.norm(shear) * np.linalg.norm(travel) + 1e-300))


def _travel(moved: list[Array]) -> Array:
    """Return the largest distance at each time that any of the slab's sensors on the axes give."""
    distances = (np.linalg.norm(each, axis=0) for each in product(*(m.T[:-1] for m in moved)))
    return np.asarray(np.max(list(distances), axis=0))
