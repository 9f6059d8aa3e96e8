"""What inspectors use: drift ratios, floor accelerations, torsion, and Hazus's damage states."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from shmkit.contracts import Array, ElementChange, Fault, Measurements, WithKeywords
from shmkit.errors import InputError
from shmkit.results import plain
from shmkit_assess.hazus import Screening, check_hazus, screening
from shmkit_assess.integration import displacement
from shmkit_fitting.signals import stretches
from shmkit_reports.summary import Summary, summarize

__all__ = ["Drift", "Floor", "Measures", "Roof", "Torsion", "measures"]

_CORNER = 0.25  # of the first mode, which passes whole; slower motion is lost in the sensors' drift


class _Drift(NamedTuple):
    element: str
    peak: float
    interval: tuple[float, float] | None
    ratio: float
    ratio_interval: tuple[float, float] | None


class Drift(WithKeywords, _Drift):
    """A storey's peak drift.

    Attributes
    ----------
    element : str
    peak : float
        In m; NaN if unknown.
    interval : tuple of float, or None
        Its 95 % interval, if the assessor gives one.
    ratio, ratio_interval
        The same over the storey's height; NaN and None without the heights.
    end : str or None
        The end of the plan at which it is; None for the middle.
    """

    end: str | None = None


class Torsion(NamedTuple):
    """How much of a floor's sway, at the two sensors that differ most, is twist.

    Attributes
    ----------
    share : float
        The peak of half their difference, over the larger of their peak displacements from the
        ground: 0 if they move alike, and 1 if the floor turns about a point midway between them.
    channels : tuple of str
    """

    share: float
    channels: tuple[str, str]


class Floor(NamedTuple):
    """What the accelerometers of one floor recorded.

    Attributes
    ----------
    floor : int
        0 is the ground.
    peak_acceleration : float
        The largest of its channels', in m/s², without their offsets and spikes.
    channel : str
        The one that recorded it.
    at_least : bool
        Whether readings were clipped, missing or left out, so that the true peak may be higher.
    torsion : Torsion or None
        None unless it has two sensors and the model fits.
    """

    floor: int
    peak_acceleration: float
    channel: str
    at_least: bool
    torsion: Torsion | None


class Roof(NamedTuple):
    """The roof's peak displacement from the ground.

    Attributes
    ----------
    peak : float
        In m; NaN if unknown.
    ratio : float
        Over the building's height; NaN without the heights.
    at_most : bool
        Whether it is only the sum of the storeys' peaks, for want of a whole record of the roof.
    """

    peak: float
    ratio: float
    at_most: bool


@dataclass(frozen=True)
class Measures:
    """One direction's measures. Drifts are unknown where the summary is not `trusted`.

    Attributes
    ----------
    drifts : tuple of Drift
        For each storey, lowest first.
    floors : tuple of Floor
        For each floor with an accelerometer, lowest first.
    roof : Roof
    hazus : Screening or None
        None without a Hazus class, or if the roof's drift ratio or the record's units are unknown.
    edges : tuple of Drift
        For each storey, its drift at the end of the plan where that is largest, or else as above.
    """

    drifts: tuple[Drift, ...]
    floors: tuple[Floor, ...]
    roof: Roof
    hazus: Screening | None
    edges: tuple[Drift, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return data that `json.dumps` takes; an unknown number is None."""
        return {key: plain(value) for key, value in vars(self).items() if key != "edges"}


def measures(
    result: xr.Dataset,
    heights: Sequence[float] | None = None,
    hazus: tuple[str, str] | None = None,
) -> Measures:
    """Return what inspectors use of one direction.

    Parameters
    ----------
    result : xarray.Dataset
        From `shmkit.identify`.
    heights : sequence of float, optional
        Of each storey in m, lowest first.
    hazus : tuple of str, optional
        A Hazus building type and code level, such as ``("C1M", "moderate")``.
    """
    summary = summarize(result)
    storeys = [each for each in summary.elements if each.role == "storey"]
    heights = [math.nan] * len(storeys) if heights is None else heights
    if len(heights) != len(storeys) or any(height <= 0 for height in heights):
        raise InputError(f"heights needs a positive value for each of the {len(storeys)} storeys")
    drifts, edges = (
        tuple(
            _drift(storey, height, trusted=summary.trusted, edge=edge and bool(storey.edge))
            for storey, height in zip(storeys, heights, strict=True)
        )
        for edge in (False, True)
    )
    record = _Accelerations(result, summary)
    # The storeys do not all peak at once, so their sum bounds the roof's peak.
    bound = sum(drift.peak for drift in drifts) if drifts else math.nan
    recorded = record.peak_sway(len(storeys))
    peak = min(bound, recorded) if math.isfinite(bound + recorded) else bound
    if summary.verdict == "cannot tell" and math.isnan(recorded):
        peak = math.nan  # a rough model's drifts bound nothing
    roof = Roof(peak, peak / (sum(heights) or math.nan), math.isnan(recorded))
    hazus = check_hazus(*hazus) if hazus else None
    known = math.isfinite(roof.ratio) and not result.attrs.get("units_assumed")
    screened = screening(*hazus, roof.ratio) if hazus and known else None
    return Measures(drifts, tuple(map(record.floor, sorted(record.floors))), roof, screened, edges)


def peak_records(result: xr.Dataset) -> dict[int, Array]:
    """Return by floor the accelerations in m/s² of the channel that has its peak."""
    record = _Accelerations(result, summarize(result))
    return {floor: record.strongest(floor) for floor in sorted(record.floors)}


def _drift(storey: ElementChange, height: float, *, trusted: bool, edge: bool) -> Drift:
    peak, ends = (
        (storey.edge_drift, storey.edge_interval)
        if edge
        else (storey.peak_drift, storey.drift_interval)
    )
    peak, ends = (peak, ends) if trusted else (math.nan, None)
    ends = ends if ends and math.isfinite(sum(ends)) else None
    ratios = (ends[0] / height, ends[1] / height) if ends and math.isfinite(height) else None
    return Drift(
        storey.element, peak, ends, peak / height, ratios, end=storey.edge if edge else None
    )


class _Accelerations:
    """The absolute accelerations in a result. `floors` holds each floor's columns."""

    def __init__(self, result: xr.Dataset, summary: Summary) -> None:
        record, fault = Measurements.from_result(result), result["fault"].values
        record = record.only(record.inputs, record.sensors[: result.sizes["sensor"]])
        self._time, self._dt, self._summary = record.time, result.attrs["dt"], summary
        self._names = [signal.name for signal in (*record.inputs, *record.sensors)]
        # What the filter finds inconsistent is often its model's error, in the strongest shaking.
        kept = np.isin(fault, [Fault.NONE, Fault.CLIPPED, Fault.INCONSISTENT])
        self._read = np.isfinite(record.values) & kept
        self._whole = (self._read & (fault != Fault.CLIPPED)) | (fault == Fault.SPIKE)
        self._values = np.zeros_like(record.values)
        self.floors: dict[int, list[int]] = {}
        for column, signal in enumerate((*record.inputs, *record.sensors)):
            floor, read = (signal.place or "0").removeprefix("floor_"), self._read[:, column]
            along = signal.direction == record.sensors[0].direction
            if along and signal.quantity == "acceleration" and floor.isdecimal() and read.any():
                self.floors.setdefault(int(floor), []).append(column)
                values = record.values[read, column]
                self._values[:, column] = np.interp(self._time, self._time[read], values)
                self._values[:, column] -= np.median(values)
        overall = summary.overall
        slowest = np.fmin(overall.frequency_before, overall.frequency_after)
        self._corner = _CORNER * float(np.fmin(slowest, overall.peak_frequency or np.nan))

    def floor(self, number: int) -> Floor:
        columns = self.floors[number]
        peaks = np.abs(self._values[:, columns]).max(axis=0)
        twists = [
            twist
            for pair in combinations(columns if number else [], 2)
            if (twist := self._torsion(pair))
        ]
        return Floor(
            number,
            float(peaks.max()),
            self._names[columns[peaks.argmax()]],
            not self._whole[:, columns].all(),
            max(twists, default=None),
        )

    def strongest(self, floor: int) -> Array:
        values = self._values[:, self.floors[floor]]
        return values[:, np.abs(values).max(axis=0).argmax()]

    def peak_sway(self, floor: int) -> float:
        """Return the peak in m of a floor's mean sway; NaN unless its records are whole."""
        time, sways = self._sways(self.floors.get(floor, []))
        first, last = self._summary.covers
        whole = len(time) and time[0] <= first and last <= time[-1]
        return float(np.abs(sways.mean(axis=1)).max()) if whole else math.nan

    def _torsion(self, pair: tuple[int, int]) -> Torsion | None:
        _, sways = self._sways(list(pair))
        if not sways.any():
            return None
        share = float(np.abs(np.diff(sways)).max() / 2 / np.abs(sways).max())
        return Torsion(share, (self._names[pair[0]], self._names[pair[1]]))

    def _sways(self, columns: list[int]) -> tuple[Array, Array]:
        """Return times, and displacements from the ground, in the longest unbroken stretch."""
        ground = self.floors.get(0, [])
        whole = self._whole[:, columns + ground].all(axis=1)
        rows = slice(
            *max(stretches(whole).tolist(), key=lambda run: run[1] - run[0], default=(0, 0))
        )
        long_enough = (rows.stop - rows.start) * self._dt * self._corner > 1
        if not (columns and ground and self._summary.trusted and long_enough):
            return np.empty(0), np.empty((0, len(columns)))
        relative = self._values[rows, columns] - self._values[rows, ground].mean(
            axis=1, keepdims=True
        )
        return self._time[rows], displacement(relative, self._dt, self._corner)
