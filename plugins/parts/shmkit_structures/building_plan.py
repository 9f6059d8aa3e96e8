"""A building's plan: its floors' outlines, and what a channel at some place in them reads.

x points east and y north, from the middle of the plan. The floors are rigid: a point (x, y) of one
that moves by (u, v) and twists by φ moves by (u − yφ, v + xφ).
"""

import re
from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field

from shmkit import InputError
from shmkit.contracts import Array, Measurements, Options, Signal
from shmkit.errors import unknown
from shmkit_fitting.family import Sites

DIRECTIONS = {"east": (0, 1), "west": (0, -1), "north": (1, 1), "south": (1, -1), "up": (2, 1)}
"""Each direction's axis and sign."""
DIRECTIONS |= {"x": (0, 1), "y": (1, 1), "down": (2, -1)}
ENDS = ("west", "east"), ("south", "north")
"""The names of the plan's ends along x and y."""

_USUAL_SIZE = 25.0  # m
# In halves of the outline: the likeliest distance from the middle, then the deviations that
# sensors of one description share, and each one's own.
_AT_END, _TOWARDS = (0.95, 0.07, 0.05), (0.6, 0.2, 0.1)
_MIDDLE, _BESIDE, _ANYWHERE = (0.0, 0.1, 0.05), (0.0, 0.3, 0.1), (0.2, 0.45, 0.15)
_STATED = 0.06  # drawings are seldom exact, and floors bend
_PROPORTION = 0.35  # the relative deviation of a side of a plan that was not given
_ASKEW = 0.03  # rad
_GAIN = 0.02
_LIMP = 0.5  # by this share a base, which is not rigid, may turn more or less than two points do
_TURNING, _SCATTER = 0.3, 0.05  # a base's turning and its channels' errors, over its translation
_WORDS = {"end", "corner", "middle", *ENDS[0], *ENDS[1]}


class Setback(Options):
    """The outline from some floor up."""

    floor: int = Field(ge=1, strict=True)
    """The lowest floor that is known to have it."""
    x: tuple[float, float] | None = None
    """From west to east, in m from the middle of the whole plan; as below if left out."""
    y: tuple[float, float] | None = None
    """From south to north, likewise."""

    def check(self, plan: tuple[float, float] | None, storeys: int) -> None:
        """Raise `ValueError` unless it lies within a building of this plan."""
        if plan is None:
            raise ValueError("setbacks count from the middle of the plan: give plan")
        if self.floor > storeys:
            raise ValueError(f"setbacks: there is no floor {self.floor} in {storeys} storeys")
        for ends, size in zip((self.x, self.y), plan, strict=True):
            if ends and not -size / 2 <= ends[0] < ends[1] <= size / 2:
                raise ValueError(
                    f"setbacks: {list(ends)} is no stretch from {-size / 2:g} to {size / 2:g} m"
                )


class _Spot(NamedTuple):
    """A channel's x and y in m, and the deviations that it shares and that are its own."""

    at: Array
    shared: Array
    own: Array


class Plan:
    """The outlines, and the degrees of freedom: all floors' u, then their v, then their φ·radius.

    Attributes
    ----------
    outlines : ndarray, shape (1 + storeys, 2, 2)
        For the base and each floor, its two ends along x and along y, in m.
    radius : float
        Of gyration of the whole plan, in m.
    """

    def __init__(
        self,
        heights: Array,
        size: tuple[float, float] | None,
        setbacks: Sequence[Setback],
        channels: Sequence[Signal],
    ) -> None:
        self._given, self._levels, self._count = size is not None, heights.cumsum(), len(heights)
        stated = np.abs([c.position for c in channels if isinstance(c.position, tuple)])
        reach = stated.max(axis=0) if len(stated) and stated.any() else np.full(2, _USUAL_SIZE / 2)
        half = np.array(size) / 2 if size else np.maximum(reach, reach.max() / 4)
        self.radius = float(np.linalg.norm(half)) / np.sqrt(3)
        self.outlines = np.tile(np.outer(half, [-1, 1]), (self._count + 1, 1, 1))
        for setback in sorted(setbacks, key=lambda each: each.floor):
            for axis, ends in enumerate((setback.x, setback.y)):
                if ends:
                    self.outlines[setback.floor :, axis] = ends

    @property
    def steps(self) -> list[int]:
        """The floors whose outline is not that of the one beneath."""
        return (1 + np.flatnonzero(np.diff(self.outlines, axis=0).any(axis=(1, 2)))).tolist()

    def lowered(self, by: Mapping[int, int]) -> Self:
        """Return the plan with these floors' outlines beginning so many floors further down."""
        lowered = copy(self)
        lowered.outlines = self.outlines.copy()
        for floor, count in sorted(by.items()):
            lowered.outlines[floor - count : floor] = self.outlines[floor]
        return lowered

    def row(self, axis: int, floor: int, offset: float) -> Array:
        """Return the weights of a floor's motion along an axis, `offset` m along the other one."""
        row = np.zeros(3 * self._count)
        if floor:
            row[axis * self._count + floor - 1] = 1
            row[2 * self._count + floor - 1] = (2 * axis - 1) * offset / self.radius
        return row

    def floors(self, axis: int, towards: float, below: int = 0) -> Array:
        """Return the floors' motion along an axis, at one end of the other (±1) or in between.

        With `below`, it is that of the floors so far beneath, at the same points.
        """
        low, high = self.outlines[1:, 1 - axis].T
        offsets = (low + high + towards * (high - low)) / 2
        return np.array([self.row(axis, n - below, each) for n, each in enumerate(offsets, 1)])

    def drifts(self, axis: int, towards: float) -> Array:
        """Return the storeys' drifts there."""
        return self.floors(axis, towards) - self.floors(axis, towards, 1)

    def floor(self, channel: Signal) -> int:
        """Return a channel's floor; a damper is taken to be on the roof."""
        kind, _, number = (channel.place or "floor_0").partition("_")
        return int(number) if kind == "floor" else self._count

    def position(self, channel: Signal) -> Array:
        """Return a channel's likeliest x and y in m."""
        return self._spot(channel).at

    def names_ends(self, sensors: Sequence[Signal], axis: int) -> bool:
        """Return whether the twist's part in the ends' motion along an axis can be known.

        That takes a sensor off the middle: along that axis, unless the plan's size is given.
        """
        known = (s for s in sensors if s.position and (self._given or _axis(s) == axis))
        return any(self._spot(each).at[1 - _axis(each)] for each in known)

    def check(self, channel: Signal) -> None:
        """Raise `InputError` if a channel's direction or position is none in this plan."""
        name, position = repr(channel.name), channel.position
        if channel.direction not in (None, *DIRECTIONS):
            raise InputError(f"{name}: {unknown('direction', str(channel.direction), DIRECTIONS)}")
        if isinstance(position, str):
            for word in set(_words(position)) - _WORDS:
                raise InputError(f"{name}: position: {unknown('word', word, sorted(_WORDS))}")
        elif position and self._given:
            floor = self.floor(channel)
            for at, (low, high), axis in zip(position, self.outlines[floor], "xy", strict=True):
                if not low - (room := _STATED * (high - low) / 2) <= at <= high + room:
                    raise InputError(
                        f"the position of {name} is outside the plan: {axis} is {at:g} m, but the "
                        f"floor reaches from {low:g} to {high:g} m. Positions count from the middle"
                    )

    def sites(
        self, inputs: Sequence[Signal], sensors: Sequence[Signal], dampers: int, *, floats: bool
    ) -> Sites:
        """Return what the channels read, with `dampers` more dofs along each axis.

        The base of a building that `floats` on bearings may twist freely, unless that is measured.
        """
        influence = self._influence([each for each in inputs if each.place is None], floats)
        hosts = [axis * self._count + self._count - 1 for axis in (0, 1) for _ in range(dampers)]
        influence = np.concatenate([influence, influence[:, hosts]], axis=1)
        places, stated = self._places(sensors, dampers)
        pushed = self._places([each for each in inputs if each.place], dampers)[0][0]
        return Sites(influence, places, pushed, stated)

    def _places(
        self, channels: Sequence[Signal], dampers: int
    ) -> tuple[Array, dict[int, tuple[int, float]]]:
        shape = len(channels), 3 * self._count + 2 * dampers
        rows: dict[Hashable, Array] = {None: np.zeros(shape)}
        stated = {}

        def add(doubt: Hashable, index: int, row: Array) -> None:
            if row.any():
                rows.setdefault(doubt, np.zeros(shape))[index, : len(row)] += row

        for index, channel in enumerate(channels):
            (axis, sign), floor = DIRECTIONS[str(channel.direction)], self.floor(channel)
            if str(channel.place).startswith("tmd_"):
                number = int(str(channel.place).removeprefix("tmd_"))
                rows[None][index, 3 * self._count + axis * dampers + number - 1] = sign
                continue
            spot, other = self._spot(channel), 1 - axis
            per_metre = sign * (self.row(axis, floor, 1) - self.row(axis, floor, 0))
            add(None, index, sign * self.row(axis, floor, spot.at[other]))
            add(("askew", index), index, _ASKEW * self.row(other, floor, spot.at[axis]))
            add(("own", index), index, spot.own[other] * per_metre)
            add((channel.position, axis), index, spot.shared[other] * per_metre)
            if isinstance(channel.position, tuple):
                number = list(rows).index(("own", index)) - 1
                stated[index] = number, float(spot.own[other])
            elif not self._given:
                add(("proportion", axis), index, _PROPORTION * spot.at[other] * per_metre)
        return np.array(list(rows.values())), stated

    def _influence(self, grounds: Sequence[Signal], floats: bool) -> Array:
        """Return the floors' motion on the rigid base that best explains the base's channels."""
        count, spots = self._count, [self._spot(each) for each in grounds]
        # The base's u, v, twist and heave, and its rocking that moves the floors along x and y.
        rigid = np.zeros((3 * count, 6))
        rigid[:, :3] = np.kron(np.identity(3), np.ones((count, 1)))
        rigid[: 2 * count, 4:] = np.kron(np.identity(2), self._levels[:, None] / self.radius)
        prior = np.diag(np.array([1e3, 1e3, _TURNING, 1e3, _TURNING, _TURNING]) ** -2.0)

        def motions(at: Array) -> Array:
            x, y = at.T / self.radius
            one, none = np.ones_like(x), np.zeros_like(x)
            kinds = np.array(
                [
                    [one, none, -y, *[none] * 3],
                    [none, one, x, *[none] * 3],
                    [*[none] * 3, one, -x, -y],
                ]
            )
            axes, signs = np.array([DIRECTIONS[str(each.direction)] for each in grounds]).T
            read = signs[:, None] * kinds[axes, :, np.arange(len(at))]
            return np.linalg.solve(read.T @ read + _SCATTER**2 * prior, read.T)

        at = np.array([spot.at for spot in spots])
        usual = motions(at)
        doubts = [usual * (np.arange(6) == turning)[:, None] * _LIMP for turning in (2, 4, 5)]
        doubts += [usual * _GAIN * column for column in np.identity(len(at))[1:]]
        doubts += [
            _ASKEW * np.eye(6, 6, shift)[:, :2] @ usual[:2] * (np.arange(6) < 2)[:, None]
            for shift in (1, -1)
        ]
        for index, axis in np.ndindex(at.shape):
            step = np.zeros(at.shape)
            step[index, axis] = np.hypot(spots[index].shared[axis], spots[index].own[axis])
            doubts.append((motions(at + step) - motions(at - step)) / 2)
        _, sizes, shapes = np.linalg.svd(np.reshape(doubts, (len(doubts), -1)), False)
        kept = (sizes[:, None] * shapes)[sizes > _GAIN / 10].reshape(-1, *usual.shape)
        influence = rigid @ np.concatenate([usual[None], kept])
        if floats and np.abs(usual[2]).max() < _TURNING:
            influence = np.pad(influence, ((0, 0), (0, 0), (0, 1)))
            influence[0, :, -1] = rigid[:, 2]
        return np.asarray(influence)

    def _spot(self, channel: Signal) -> _Spot:
        outline, position = self.outlines[self.floor(channel)], channel.position
        half = np.diff(outline)[:, 0] / 2
        if isinstance(position, tuple):
            return _Spot(np.array(position), np.zeros(2), _STATED * half)
        words = set(_words(position or ""))
        named = _AT_END if words & {"end", "corner"} else _TOWARDS
        unnamed = _MIDDLE if "middle" in words else _BESIDE if words else _ANYWHERE
        signs = np.array([(high in words) - (low in words) for low, high in ENDS])
        distance, shared, own = np.array([named if sign else unnamed for sign in signs]).T * half
        # At the very middle no step could find a twist, and either side of it will do.
        signs = signs if words else np.ones(2)
        return _Spot(outline.mean(axis=1) + signs * distance, shared, own)


def check_directions(
    inputs: Sequence[Signal], sensors: Sequence[Signal], across: Sequence[Signal]
) -> None:
    """Raise `InputError` unless each axis has one direction, and its sensors have a ground."""
    own = (*inputs, *sensors)[0].direction
    ways: dict[int, str | None] = {}
    if own and DIRECTIONS[own][0] == 2:
        raise InputError("the ground channel must be horizontal; vertical ones go under [[base]]")
    for each in (*sensors, *(one for one in inputs if one.place)):
        if each.direction != own:
            raise InputError(
                f"{each.name!r} points {each.direction}, and the ground {own}: reverse it with "
                "scale = -1, or list a sensor of the other axis under [[across]]"
            )
    for each in (one for one in inputs if own and one.place is None):
        axis = DIRECTIONS[str(each.direction)][0]
        if ways.setdefault(axis, each.direction) != each.direction:
            raise InputError(
                f"{each.name!r} points {each.direction}, and another channel of the base "
                f"{ways[axis]}: give both one direction, with scale = -1 where needed"
            )
    other = ways.get(1 - DIRECTIONS[own][0]) if own else None
    for each in across:
        if other is None:
            raise InputError("across needs the ground along that axis too, under [[base]]")
        if each.direction != other:
            raise InputError(f'{each.name!r} is across, so it needs direction = "{other}"')


def canonical(record: Measurements) -> Measurements:
    """Return a record with its channels in an order that both directions' cases share."""
    inputs = sorted(record.inputs, key=lambda each: (bool(each.place), _axis(each), each.name))
    return record.only(inputs, sorted(record.sensors, key=_axis))


def _axis(channel: Signal) -> int:
    return DIRECTIONS[str(channel.direction)][0]


def _words(position: str) -> list[str]:
    return re.findall(r"(?:north|south)(?=east|west)|[^\W_]+", position.lower())
