"""How hard a building was shaken, from its records alone: it takes no fit, and no time."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from shmkit.contracts import Array, Fault, Measurements
from shmkit_assess.integration import displacement
from shmkit_fitting.signals import stretches

LOW_STOREY = 2.5
"""In m: the height that stands in for one that was not given, and errs towards a large ratio."""

_PERIOD = 0.4, 0.15  # s, and s for each storey: a building that is softer than most
_ON_BEARINGS = 4.0  # s
_CORNER = 0.25  # of that frequency; slower motion is lost in the sensors' drift
_LONGEST_GAP = 0.5  # s within the shaking, which could hide its peak
_SHAKING = 0.001, 0.999  # of its energy


class Demand(NamedTuple):
    """One direction's peaks. An unknown one is NaN.

    Attributes
    ----------
    drift : float
        The largest between two floors with sensors, over the height between them.
    acceleration : float
        Of any floor or the ground, in m/s².
    whole : bool
        Whether a floor in the upper half has a record of all the shaking.
    """

    drift: float
    acceleration: float
    whole: bool


def of_result(result: xr.Dataset, heights: Sequence[float], *, isolated: bool = False) -> Demand:
    """Return the demand in a result's own record, without the readings that it found faulty."""
    record, fault = Measurements.from_result(result), result["fault"].values
    record = record.only(record.inputs, record.sensors[: result.sizes["sensor"]])
    kept = np.isin(fault, [Fault.NONE, Fault.CLIPPED, Fault.INCONSISTENT])
    record = record._replace(values=np.where(kept, record.values, np.nan))
    return demand(record, heights, isolated=isolated, clipped=(fault == Fault.CLIPPED).any(axis=0))


def demand(
    record: Measurements,
    heights: Sequence[float],
    *,
    isolated: bool = False,
    clipped: Sequence[bool] = (),
) -> Demand:
    """Return the demand along a record's own direction.

    Parameters
    ----------
    record : Measurements
    heights : sequence of float
        Of each storey in m.
    isolated : bool
        Whether it sways slowly, on bearings.
    clipped : sequence of bool
        For each channel.
    """
    floors: dict[int, list[Array]] = defaultdict(list)
    read: list[tuple[int | None, Array, NDArray[np.bool_], bool]] = []
    for column, signal in enumerate((*record.inputs, *record.sensors)):
        known = np.isfinite(values := record.values[:, column])
        along = signal.direction == record.sensors[0].direction
        place = (signal.place or "0").removeprefix("floor_")
        if along and signal.quantity == "acceleration" and known.any() and "tmd_" not in place:
            values = np.interp(record.time, record.time[known], values[known])
            floor = int(place) if place.isdecimal() else None
            read.append((floor, values - np.median(values), known, any(clipped[column:][:1])))
    if not read:
        return Demand(math.nan, math.nan, whole=False)
    energy = np.cumsum(np.sum([each[1] ** 2 for each in read], axis=0))
    shaking = slice(*np.searchsorted(energy, np.multiply(_SHAKING, energy[-1])))
    whole = False
    for floor, values, known, cut in read:
        runs = stretches(~known[shaking])
        gap = (runs[:, 1] - runs[:, 0]).max(initial=0) * record.dt
        if gap <= _LONGEST_GAP and np.ptp(values):
            whole |= not cut and (floor is None or 2 * floor >= max(len(heights), 1))
            if floor is not None and floor <= len(heights):
                floors[floor].append(values)
    peak = max(float(np.abs(each[1]).max()) for each in read)
    if not any(each.place is None for each in record.inputs):
        floors[0] = [np.zeros(len(record.time))]  # nothing shakes the ground
    period = max(_PERIOD[0] + _PERIOD[1] * len(heights), _ON_BEARINGS * isolated)
    ratios = []
    for low, high in pairwise(sorted(floors)):
        relative = np.mean(floors[high], axis=0) - np.mean(floors[low], axis=0)
        sway = displacement(relative[:, None], record.dt, _CORNER / period)
        ratios.append(float(np.abs(sway).max()) / sum(heights[low:high]))
    return Demand(max(ratios, default=math.nan), peak, whole)
