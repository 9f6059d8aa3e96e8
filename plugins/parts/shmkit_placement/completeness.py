"""Keeping the axes that have both the ground's motion and a floor's."""

from collections import defaultdict
from dataclasses import replace

from shmkit import InputError
from shmkit.wording import listed
from shmkit_assess.contract import Arrangement

_EXAMPLE = "--floor NAME=0 for the ground, and --floor NAME=3 or NAME=roof for a floor"


def groundless(arrangement: Arrangement) -> bool:
    """Say whether there are channels in use, and none of them is on the ground."""
    return bool(arrangement.axes) and all(arrangement.along(a)[0].floor for a in arrangement.axes)


def complete(arrangement: Arrangement, *, quiet: bool = True) -> Arrangement:
    """Leave out each axis that lacks one of them, and raise `InputError` if none remains.

    A record with no ground at all stays whole if it may be `quiet`: one of wind or traffic.
    """
    result, lacks = arrangement, []
    if quiet and groundless(arrangement):
        return arrangement
    for axis in arrangement.axes:
        along = arrangement.along(axis)
        if along[0].floor or not along[-1].floor:
            where = "on the ground" if along[0].floor else "above the ground"
            lacks.append(f"no {axis.name} channel is {where}")
            result = result.changed(
                [replace(each, left_out=lacks[-1]) for each in along],
                f"The {axis.name} direction is not assessed: no channel of it is {where}.",
            )
    if result.axes:
        return result
    reasons = defaultdict(list)
    for each in arrangement.channels:
        placed = f"on floor {each.floor}" if each.floor else "on the ground"
        label = f" ({each.label!r})" * (each.label not in ("", each.name))
        reasons[f"left out, as {each.left_out}" if each.left_out else placed].append(
            each.name + label
        )
    lines = "".join(f"\n  {listed(names, most=12)}: {why}" for why, names in reasons.items())
    raise InputError(
        "the ground's acceleration and a floor's motion along the same axis are needed, but "
        f"{listed(lacks) or 'no channel could be placed'}. The record has only{lines}\n"
        f"Name all the record's files, and say where the channels are: {_EXAMPLE}. "
        "--ground NAME also takes a free-field channel for the ground, and --numbering us floor 1"
    )
