"""A whole record as plugins get it, and what a structure may learn from it."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shmkit.contracts.base import Array, WithKeywords

if TYPE_CHECKING:
    import xarray as xr

    from shmkit.contracts.structure import Structure

GROUND_MEAN = "ground mean"
"""The name of the mean of several channels of the ground."""


class _Signal(NamedTuple):
    name: str
    place: str | None
    quantity: str
    noise: float | None = None


class Signal(WithKeywords, _Signal):
    """What one channel measures.

    Attributes
    ----------
    name : str
        Its column in the record.
    place : str or None
        A label for `Structure.place`, such as ``"floor_2"``; None for the ground.
    quantity : str
        "acceleration", "relative-acceleration", "velocity", "displacement" or "force".
    noise : float or None
        Its RMS noise in SI units, if the case gives it.
    direction : str or None
        Which way it points, if the case says so of any channel. By keyword only, as is the next.
    position : tuple of float, str or None
        Where it is in the plan, as the case gives it.
    """

    direction: str | None = None
    position: tuple[float, float] | str | None = None


class Measurements(NamedTuple):
    """A whole record on one even clock.

    Attributes
    ----------
    time : ndarray, shape (samples,)
        In s.
    values : ndarray, shape (samples, channels)
        In SI units, the inputs first; NaN where missing.
    inputs : tuple of Signal
        The ground, if it is measured, the base's further channels, and then the forces.
    sensors : tuple of Signal
        Those of the case's ``across`` come last.
    """

    time: Array
    values: Array
    inputs: tuple[Signal, ...]
    sensors: tuple[Signal, ...]

    @property
    def dt(self) -> float:
        """The time between samples in s."""
        return float(self.time[-1] - self.time[0]) / (len(self.time) - 1)

    @classmethod
    def from_case(cls, case: Mapping[str, Any], time: Array, values: Array) -> Measurements:
        """Label times and values with the channels of a case, as `Case.to_dict` gives it."""
        return cls(time, values, *signals_of(case))

    @classmethod
    def from_result(cls, result: xr.Dataset) -> Measurements:
        """Return the record that a result holds."""
        case = json.loads(result.attrs["case"])
        kind = AssumedMeasurements if result.attrs.get("units_assumed") else cls
        values = result["measured"].values
        if "across" in result:
            values = np.hstack([values, result["across"].values])
        else:
            case["across"] = ()
        return kind.from_case(case, result["time"].values, values)

    def only(self, inputs: Sequence[Signal], sensors: Sequence[Signal]) -> Measurements:
        """Return the record of the channels that have these names, in this order."""
        names = [each.name for each in (*self.inputs, *self.sensors)]
        values = self.values[:, [names.index(each.name) for each in (*inputs, *sensors)]]
        return type(self)(self.time, values, tuple(inputs), tuple(sensors))

    def along(self, direction: str | None = None) -> Measurements:
        """Return the plane record of one direction, by default the ground channel's.

        If several of the base's channels point that way, its ground is their mean.
        """
        direction = direction or (*self.inputs, *self.sensors)[0].direction
        inputs, sensors = (
            [Signal(*each) for each in channels if each.direction == direction]
            for channels in (self.inputs, self.sensors)
        )
        grounds = [each for each in inputs if each.place is None]
        if direction is None and len(grounds) < 2:
            return self
        plane = self.only(inputs[len(grounds) - 1 :], sensors)
        if len(grounds) == 1:
            return plane
        plane.values[:, 0] = self.only(grounds, ()).values.mean(axis=1)
        return plane._replace(inputs=(grounds[0]._replace(name=GROUND_MEAN), *plane.inputs[1:]))

    def with_plane(self, values: Array) -> Array:
        """Return the table with `values` in the place of those that `along` gives."""
        channels, table = (*self.inputs, *self.sensors), self.values.copy()
        own = [at for at, each in enumerate(channels) if each.direction == channels[0].direction]
        further = max(sum(channels[at].place is None for at in own) - 1, 0)
        plane = values[:, [0] * further + [*range(values.shape[1])]]
        # A gap in one of the ground's channels is one in their mean, but not in the others.
        gaps = np.isnan(self.along().values[:, :1]) & (np.arange(len(own)) <= further)
        table[:, own] = np.where(gaps & bool(further), table[:, own], plane)
        return table


class AssumedMeasurements(Measurements):
    """Measurements whose units nothing stated, so that SI is only assumed."""

    __slots__ = ()


def usable(result: xr.Dataset) -> NDArray[np.bool_]:
    """Return which of a result's rows have sound readings of all inputs and of some sensor."""
    sound, inputs = result["fault"].values == 0, result.sizes["channel"] - result.sizes["sensor"]
    return np.asarray(sound[:, :inputs].all(axis=1) & sound[:, inputs:].any(axis=1))


def signals_of(case: Mapping[str, Any]) -> tuple[tuple[Signal, ...], tuple[Signal, ...]]:
    """Return the inputs and the sensors of a case that is given as plain data."""
    ground = case["ground"] or {}

    def signal(channel: Mapping[str, Any], quantity: str) -> Signal:
        numbered = (f"{key}_{channel[key]}" for key in ("floor", "tmd") if channel.get(key))
        position = channel.get("position")
        return Signal(
            channel["column"],
            channel.get("dof") or next(numbered, None),
            channel.get("quantity", quantity),
            channel["noise"],
            direction=channel.get("direction") or ground.get("direction"),
            position=tuple(position) if isinstance(position, list) else position,
        )

    base = [signal(each, "acceleration") for each in (ground, *case.get("base", ())) if each]
    forces = [signal(each, "force") for each in case["forces"]]
    sensors = [signal(each, "") for each in (*case["sensors"], *case.get("across", ()))]
    return (*base, *forces), tuple(sensors)


class _Calibrated(NamedTuple):
    structure: Structure
    values: Array
    workings: object = None


class Calibrated(WithKeywords, _Calibrated):
    """A structure that was fitted to a record, ready for the filter.

    Attributes
    ----------
    structure : Structure
        As it was when the record began. Its options hold the fit, so a result's case does too.
    values : ndarray, shape (samples, channels)
        The record as the filter should see it, with the channels' gains and clocks put right.
    workings : object
        Whatever of the fit an assessor may use again. It is not stored.
    tracked : bool
        False if the filter could add nothing to the fit. It then runs only for an assessor that
        needs it. By keyword only.
    """

    tracked: bool = True
