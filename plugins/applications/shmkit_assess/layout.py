"""How a record's two axes lie in the plan, and which further channels a fit of both can use."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from shmkit.contracts import Array
from shmkit.errors import InputError
from shmkit_assess.contract import Arrangement, Axis, Placed

_ENDS = ("west", "east"), ("south", "north")
_COMPASS = "north", "east", "south", "west"
_SET_BACK = 0.1  # of the plan; a sensor that is less far in is only not quite at the edge
_PRESENT = 0.98  # of the samples; a gap in any input is a gap in all
_TOGETHER = 0.3  # the least correlation of two points of one base


def checked_size(plan: Any) -> tuple[float, float] | None:
    """Return the plan's size in m."""
    if plan is None:
        return None
    try:
        x, y = map(float, [] if isinstance(plan, str) else plan)
    except (TypeError, ValueError):
        x = y = np.nan
    if not (0 < x < np.inf and 0 < y < np.inf):
        raise InputError(f"plan should be its two sizes in m, west–east first, but is {plan!r:.80}")
    return x, y


def ways(arrangement: Arrangement) -> dict[Axis, str]:
    """Return the direction in the plan of each of two axes; nothing if there is only one."""
    axes = arrangement.axes
    if len(axes) < 2:
        return {}
    if None not in (azimuths := [axis.azimuth for axis in axes]):
        nearest = round((azimuths[0] or 0) / 90)
        turn = round(((azimuths[1] or 0) - (azimuths[0] or 0)) / 90)
        return dict(zip(axes, (_COMPASS[nearest], _COMPASS[(nearest + turn) % 4]), strict=True))

    def spread(axis: Axis, over: int) -> int:
        return len({_towards(each, over) for each in arrangement.along(axis) if each.floor})

    # Sensors at the east and west ends are there to measure along y.
    swapped = spread(axes[0], 0) + spread(axes[1], 1) > spread(axes[0], 1) + spread(axes[1], 0)
    named = {axis.name for axis in axes} == {"x", "y"}
    return dict(zip(axes, "yx" if swapped and not named else "xy", strict=True))


def _towards(channel: Placed, axis: int) -> float:
    if channel.position:
        return float(np.sign(channel.position[axis]))
    return float((_ENDS[axis][1] in channel.words) - (_ENDS[axis][0] in channel.words))


def setbacks(arrangement: Arrangement, size: tuple[float, float] | None) -> list[dict[str, Any]]:
    """Return the outlines of floors whose sensors at an end stand well inside those below."""
    if size is None:
        return []
    outline, found = np.outer(size, [-0.5, 0.5]), {}
    at_ends = [c for c in arrangement.channels if c.floor and c.position and "end" in c.words]
    for axis, side in np.ndindex(2, 2):
        outward, reached = 2 * side - 1, -np.inf
        there = [c for c in at_ends if _ENDS[axis][side] in c.words]
        for floor in sorted({each.floor or 0 for each in there}):
            own = max(outward * c.position[axis] for c in there if c.floor == floor and c.position)
            # An end that steps back stays so, and a label that is only wrong does not.
            above = (
                outward * c.position[axis] for c in there if (c.floor or 0) > floor and c.position
            )
            if max([own, *above]) < reached - _SET_BACK * size[axis]:
                found[floor, axis, side] = outward * own
                reached = own
            reached = max(reached, own)
    steps: dict[int, dict[str, Any]] = {}
    for (floor, axis, side), edge in sorted(found.items()):
        ends = outline[axis].copy()
        ends[side] = edge
        if ends[1] - ends[0] > _SET_BACK * size[axis]:
            outline[axis] = ends
            steps.setdefault(floor, {"floor": floor})["xy"[axis]] = ends.tolist()
    return list(steps.values())


def doubts_on_positions(
    arrangement: Arrangement, size: tuple[float, float] | None, steps: Sequence[Mapping[str, Any]]
) -> list[str]:
    """Return sentences on positions at odds with their labels; refuse those outside the plan."""
    said = []
    for channel in (each for each in arrangement.channels if each.position):
        assert channel.position
        for axis, at in enumerate(channel.position):
            if size and abs(at) > (1 + _SET_BACK / 2) * size[axis] / 2:
                raise InputError(
                    f"the position of {channel.name} is outside the plan: {'xy'[axis]} is "
                    f"{at:g} m, but the plan reaches {size[axis] / 2:g} m from its middle. Count "
                    "--position from there, and give --plan from west to east first"
                )
            stepped = any(s["floor"] <= (channel.floor or 0) and "xy"[axis] in s for s in steps)
            labelled = _towards(replace(channel, position=None), axis)
            if labelled * at < 0 and not stepped:
                said.append(
                    f"The position of {channel.name} is {_ENDS[axis][at > 0]} of the middle, but "
                    f"its label says {_ENDS[axis][at < 0]}. The position counts (--position)."
                )
    return said


def sound_verticals(arrangement: Arrangement, signals: Mapping[str, Array]) -> Arrangement:
    """Keep the vertical channels that are whole and move with another, if two remain."""
    marked = [each for each in arrangement.channels if each.use == "rocking"]
    whole = [
        c for c in marked if c.name in signals and np.isfinite(signals[c.name]).mean() >= _PRESENT
    ]
    kept: list[Placed] = []
    if len(whole) > 1:
        values = np.array([signals[each.name] for each in whole])
        with np.errstate(all="ignore"):
            values = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True))
            products = values @ values.T
            # Over the larger power, so that a channel in other units does not pass.
            alike = products / np.maximum.outer(*[products.diagonal()] * 2) - np.identity(
                len(whole)
            )
        kept = [each for each, row in zip(whole, alike, strict=True) if row.max() > _TOGETHER]
    reason = "it is vertical, and has gaps or does not move with another on the base"
    return arrangement.changed(
        [replace(c, use=None, left_out=reason) for c in marked if c not in kept]
    )
