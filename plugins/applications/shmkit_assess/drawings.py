"""The building report's own figures: the plan, and the bearings."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from shmkit import Case
from shmkit.contracts import Signal
from shmkit_assess.isolation import Isolation
from shmkit_assess.values import AssessmentData
from shmkit_reports.style import ALARM, COLORS, INK, MUTED, new_figure, plain
from shmkit_structures.building_plan import DIRECTIONS, Plan

_SIZE, _MARGIN = 100.0, 14.0  # of the drawing: the plan's longer side, and the room around it
_ARROW = 9.0
_BAND = 0.22  # of the plan, which is marked at an end


class Sheet(NamedTuple):
    """One floor's plan, in the drawing's units, with y pointing down.

    Attributes
    ----------
    name : str
    outline : tuple of float
        Its x, y, width and height.
    marked : list of tuple
        The same of the parts to look at.
    arrows : list of dict
        For each sensor: `x`, `y`, `angle` in degrees clockwise from east or None if it is vertical,
        `name`, and whether its position is `given`.
    """

    name: str
    outline: tuple[float, ...]
    marked: list[tuple[float, ...]]
    arrows: list[dict[str, Any]]


def plan_drawing(
    assessment: AssessmentData, storeys: range, ends: Sequence[str]
) -> dict[str, Any] | None:
    """Return the plans of the floors with sensors, from the top, or None without a plan.

    The floors on top of `storeys` are among them, and have those `ends` marked, or else the whole.
    """
    case = Case.load(assessment.directions[0].result)
    channels: list[Signal] = [*case.signals[0], *case.signals[1]]
    if not (case.across and any(each.position for each in channels)):
        return None
    plan: Plan = case.structure.plan_of(channels)  # type: ignore[attr-defined]
    scale = _SIZE / np.diff(plan.outlines[0]).max()

    def box(outline: Any) -> tuple[float, ...]:
        (west, east), (south, north) = scale * outline
        return tuple(round(float(each), 1) for each in (west, -north, east - west, north - south))

    sheets = []
    for floor in sorted({*map(plan.floor, channels), *storeys[:1]}, reverse=True):
        outline, arrows = plan.outlines[floor], []
        for each in (one for one in channels if plan.floor(one) == floor):
            (axis, sign), (x, y) = DIRECTIONS[str(each.direction)], scale * plan.position(each)
            angle = None if axis == 2 else (90 - 90 * sign - 90 * axis)
            given = isinstance(each.position, tuple)
            arrows.append(
                {
                    "x": round(x, 1),
                    "y": round(-y, 1),
                    "angle": angle,
                    "name": each.name,
                    "given": given,
                }
            )
        marked = [box(_part(outline, ends))] * (floor in storeys)
        sheets.append(Sheet(assessment.level(floor), box(outline), marked, arrows))
    x, y, width, height = box(plan.outlines[0])
    view = x - _MARGIN, y - _MARGIN, width + 2 * _MARGIN, height + 2 * _MARGIN
    return {
        "sheets": sheets,
        "view": view,
        "whole": (x, y, width, height),
        "arrow": _ARROW,
        "size": getattr(case.structure, "plan", None),
    }


def _part(outline: Any, ends: Sequence[str]) -> Any:
    part = outline.copy()
    for end in ends:
        axis, sign = DIRECTIONS[end]
        far = int(sign > 0)
        part[axis, 1 - far] = part[axis, far] - sign * _BAND * np.ptp(outline[axis])
    return part


def bearings_figure(isolation: Isolation, width: float) -> Figure:
    """Draw the bearings' path in the plan, and each direction's shear against its travel."""
    assert isolation.histories is not None
    histories: xr.Dataset = isolation.histories
    travel, shear = 1e3 * histories["travel"].values, 100 * histories["shear"].values
    names, both = [plain(each) for each in histories["direction"].values], travel.shape[1] > 1
    count, wide = len(names) + both, width > 6
    figure = new_figure(width, 2.9 if wide else 2.6 * count)
    row = list(figure.subplots(*((1, count) if wide else (count, 1)), squeeze=False).flat)
    if both:
        axes, upright = row.pop(0), int(names[0] == "x")
        axes.plot(travel[:, 1 - upright], travel[:, upright], color=COLORS[0], lw=0.6)
        reach = 1e3 * max(isolation.capacity or 0, isolation.peak_displacement)
        if isolation.capacity:
            axes.add_patch(
                Circle((0, 0), 1e3 * isolation.capacity, fill=False, color=ALARM, ls="--")
            )
        axes.set(xlim=(-1.1 * reach, 1.1 * reach), ylim=(-1.1 * reach, 1.1 * reach), aspect="equal")
        axes.set(xlabel=f"{names[1 - upright]} (mm)", ylabel=f"{names[upright]} (mm)")
        axes.set_title("path" + ", and the capacity" * bool(isolation.capacity), size=9, color=INK)
    for axes, name, moved, pushed in zip(row, names, travel.T, shear.T, strict=True):
        axes.axhline(0, color=MUTED, lw=0.6)
        axes.axvline(0, color=MUTED, lw=0.6)
        axes.plot(moved, pushed, color=COLORS[0], lw=0.6)
        axes.set(xlabel="travel (mm)", ylabel="shear (% of weight)")
        axes.set_title(name, size=9, color=INK)
    return figure
