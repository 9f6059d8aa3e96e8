"""The family of buildings in three dimensions: plane frames under rigid floors that twist.

Each direction has three of `building_family`'s frames, at the ends of the plan and in its middle.
Their shares give a storey any centre of stiffness and any stiffness against twist.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from shmkit.contracts import Array, Signal, Structure
from shmkit_fitting.assembly import MASS_SPREAD, Assembly
from shmkit_fitting.family import Direction, Family, Indices, Starts
from shmkit_structures.building_family import (
    Description,
    Frames,
    damping_ratios,
    mass_spread,
    profile,
)
from shmkit_structures.building_plan import DIRECTIONS, ENDS, Plan

_LOWER = 0, 0.5, 1  # the shares of the way down to the next sensors at which a set-back is tried
_STEPPED = 0.4  # the further deviation of the frames' shares where the outline changes
_CORE = 2.0  # the middle frame's usual stiffness over one end's
# With these logarithms of that, the first twist lies from 1.6 to 0.6 times as high as the sways.
_CORES = (0.0, -1.5, 0.45, 0.85, 1.3, 2.0)
_CORNERS = 0.8  # of the radius of gyration, at which four points carry a floor's mass
_WITH_AREA = 0.7  # the power of a storey's area with which its stiffness grows


class _Storeys(NamedTuple):
    """For each storey: its share of the plan, and its span between floors with sensors."""

    area: Array
    span: Indices

    @classmethod
    def of(cls, plan: Plan, sensors: Sequence[Signal]) -> "_Storeys":
        area = np.diff(plan.outlines[1:]).prod(axis=1)[:, 0] / np.diff(plan.outlines[0]).prod()
        sensed = set(map(plan.floor, sensors))
        return cls(area, np.cumsum([0, *(floor in sensed for floor in range(1, len(area)))]))


def spatial_family(
    structure: Structure, given: Description, period: float, plan: Plan, sensors: Sequence[Signal]
) -> Family:
    """Return the family about a usual frame of this `period` in s, for these sensors.

    A set-back may begin anywhere above the sensors beneath it. The family's rivals have it lower.
    """
    span = _Storeys.of(plan, sensors).span
    room = {floor: np.count_nonzero(span[: floor - 1] == span[floor - 1]) for floor in plan.steps}
    lower = dict.fromkeys(tuple(round(n * share) for n in room.values()) for share in _LOWER)
    plans = (plan.lowered(dict(zip(room, each, strict=True))) for each in lower)
    first, *rivals = (_family(structure, given, period, each, sensors) for each in plans)
    return replace(first, rivals=tuple(rivals))


def _family(
    structure: Structure, given: Description, period: float, plan: Plan, sensors: Sequence[Signal]
) -> Family:
    count, extra, storeys = len(given.mass), len(given.dampers), _Storeys.of(plan, sensors)
    assembly = Assembly(3 * count + 2 * extra, 6 * (2 * count + 2), directions=2)
    cores = [_add_frames(assembly, given, plan, storeys, axis) for axis in (0, 1)]
    _add_masses(assembly, given, plan, storeys)
    for motion, directions in enumerate([[0], [1], [0, 1]]):
        moving = np.arange(assembly.dofs) // count == motion
        assembly.modal_damping(damping_ratios(count), motion=moving, directions=directions)
    sides, spans = (count + extra + storeys.span).tolist(), int(storeys.span.max()) + 1
    return assembly.family(
        structure,
        directions=tuple(_direction(given, plan, sensors, axis) for axis in (0, 1)),
        sites=partial(plan.sites, dampers=extra, floats=given.isolated),
        sides={storey: (side, side + spans) for storey, side in enumerate(sides)},
        twists=Starts(np.array(cores), np.outer(_CORES, [1, 1])),
        **given.traits,
    ).about(1 / period)


def _add_frames(
    assembly: Assembly, given: Description, plan: Plan, storeys: _Storeys, axis: int
) -> int:
    """Add the frames along an axis, and return the unknown that scales the middle one."""
    frames, count = Frames(assembly, given, axis), len(given.mass)
    # Between two floors with sensors, the record cannot tell which storey leans to one end.
    span, spans = storeys.span, np.arange(storeys.span.max() + 1)
    spread = profile((spans + 0.5) / len(spans), 0.15, 0.2) / 2
    spread += np.diag(_STEPPED**2 * np.isin(spans, span[np.array(plan.steps, int) - 1]))
    share = partial(assembly.elements, role="share", watched=False, direction=axis)
    sides, middles = (share([f"{n}_{s + 1}" for s in spans], spread) for n in ("side", "middle"))
    # One end or the middle may be stiffer throughout, or more of a wall.
    lean, core, leaning, walled = assembly.unknowns(np.diag([0.5, 1.0, 0.5, 1.0]) ** 2).tolist()
    for line in (-1, 0, 1):
        frames.add(
            plan.drifts(axis, line),
            (3 * axis + line + 1) * (2 * count + 2),
            given.mass.mean() * storeys.area**_WITH_AREA * (1 if line else _CORE),
            (lean, line),
            (core, 1 - abs(line)),
            columns=[(sides[span], line), (middles[span], 0.5 - abs(line))],
            beams=[(leaning, line), (walled, 0.5 - abs(line))],
        )
    floors, dampers = np.split(_along(given, axis), [count])
    frames.hang(dampers - floors[[floor - 1 for floor, *_ in given.dampers]])
    return int(core)


def _add_masses(assembly: Assembly, given: Description, plan: Plan, storeys: _Storeys) -> None:
    """Add each floor's mass at four points and its further inertia, and the dampers'."""
    count, unit = len(given.mass), np.identity(assembly.dofs)
    mass = given.mass if given.known[0] else given.mass * storeys.area
    weights = assembly.unknowns(np.diag(mass_spread(given)) ** 2)
    # What moves the centres of mass along an axis: all alike, and with the height.
    patterns = [np.full(count, 0.3), np.linspace(-0.15, 0.15, count)]
    shifts = assembly.unknowns(np.identity(2 * len(patterns))).reshape(2, -1)
    middles, arms = plan.outlines[1:].mean(axis=2), np.diff(plan.outlines[1:])[..., 0] / np.sqrt(12)
    for signs in product((-1, 1), repeat=2):
        at = middles + _CORNERS * arms * signs
        moved = [(shifts[a, n], signs[a] * each) for a in (0, 1) for n, each in enumerate(patterns)]
        for axis in (0, 1):
            rows = np.array([plan.row(axis, n + 1, at[n, 1 - axis]) for n in range(count)])
            assembly.masses(rows @ unit[: 3 * count], mass / 4, weights, *moved)
    inertia = mass * (1 - _CORNERS**2) * (arms**2).sum(axis=1) / plan.radius**2
    assembly.masses(unit[2 * count : 3 * count], inertia, weights, assembly.unknowns(0.5**2))
    hung = assembly.unknowns(MASS_SPREAD**2 * np.identity(len(given.dampers)))
    assembly.masses(unit[3 * count :], [each[1] for each in given.dampers] * 2, np.tile(hung, 2))


def _direction(given: Description, plan: Plan, sensors: Sequence[Signal], axis: int) -> Direction:
    name = next(s.direction for s in sensors if DIRECTIONS[str(s.direction)][0] == axis)
    sign, count = DIRECTIONS[str(name)][1], len(given.mass)
    basis = sign * _along(given, axis)
    widen = sign * np.eye(3 * count, basis.shape[1])
    edges, ends = (
        np.array([rows(axis, e) for e in (-1, 1)]) @ widen for rows in (plan.drifts, plan.floors)
    )
    sides = ENDS[1 - axis] if plan.names_ends(sensors, axis) else ()
    straight = given.height.cumsum() @ basis[:count]
    return Direction(name, basis.sum(axis=0), basis, straight, sides, edges, ends)


def _along(given: Description, axis: int) -> Array:
    """Return the rows of the floors' middles and of the dampers, along an axis."""
    count, extra = len(given.mass), len(given.dampers)
    own = [
        *range(axis * count, (axis + 1) * count),
        *(3 * count + axis * extra + n for n in range(extra)),
    ]
    return np.identity(3 * count + 2 * extra)[own]
