"""The base's channels besides the ground's: those beneath bearings, and vertical ones."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from shmkit import InputError
from shmkit.wording import listed
from shmkit_assess.contract import Arrangement, Placed, Recorded
from shmkit_placement import words
from shmkit_placement.stations import superseded
from shmkit_placement.words import Level

_BENEATH = "it is beneath the bearings"


def on_bearings(arrangement: Arrangement, levels: Mapping[str, Level]) -> Arrangement:
    """Set aside the channels beneath the bearings, so that the storeys stand on the slab above.

    They are those whose labels say so, or else the lowest of several levels up to the ground floor.
    """
    changed = []
    for axis in arrangement.axes:
        low = [each for each in arrangement.along(axis) if (each.floor or 0) <= 0]
        depth = {
            e.name: (e.floor or 0, -levels[e.name].rank if e.name in levels else 0) for e in low
        }
        beneath = [each for each in low if words.bearings(each.label) == "below"]
        if not beneath and len({*depth.values()}) > 1:
            beneath = [each for each in low if depth[each.name] == min(depth.values())]
        beneath = beneath or [e for e in low if words.has(words.FOUNDATION, words.words(e.label))]
        if low and beneath == low:
            raise InputError(
                f"{listed([each.name for each in low])} {'is' if len(low) == 1 else 'are'} beneath "
                "the bearings, and the storeys need a channel above them to stand on. Name the "
                "lowest with --ground, and count --storeys from there; or give --not-isolated"
            )
        changed += [replace(each, floor=None, left_out=_BENEATH, use="beneath") for each in beneath]
    return replace(arrangement.changed(changed), isolated=True)


def with_rocking(
    arrangement: Arrangement,
    vertical: Sequence[Recorded],
    levels: Mapping[str, Level],
    on_ground: Collection[str],
) -> Arrangement:
    """Mark the vertical channels beside the ground's, if they stand in two places or more."""
    placed = {each.name: each for each in arrangement.channels}

    def level(channel: Placed) -> object:
        found = levels.get(channel.name)
        return found and (found[:2], words.bearings(channel.label) == "below")

    grounds = {
        level(c) for axis in arrangement.axes for c in arrangement.along(axis) if not c.floor
    }
    stale = superseded(vertical)
    beside = {
        placed[trace.name].position or placed[trace.name].words: (
            placed[trace.name],
            trace.direction,
        )
        for trace, _, _ in reversed(vertical)
        if trace.name not in stale
        and (trace.name in on_ground or level(placed[trace.name]) in grounds - {None})
    }
    beside.pop("", None)
    marked = (replace(c, use="rocking", sign=1 - 2 * (way == "down")) for c, way in beside.values())
    return arrangement.changed(list(marked)) if len(beside) > 1 else arrangement
