"""Where to look first, why, and how sure that is.

No threshold is applied here. The assessor's findings are put in the order of their kind, and the
peak drift decides among equals.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from scipy.constants import g

from shmkit import wording
from shmkit.contracts import ElementChange, OverallChange
from shmkit_assess.isolation import Isolation
from shmkit_assess.measures import Drift, Measures, measures
from shmkit_assess.values import AssessmentData
from shmkit_reports.phrases import drift_length, drift_ratio, storey_range
from shmkit_reports.summary import Summary, summarize

_KINDS = {
    "yielded": "The yielding is clear: noise and an elastic building do not explain it.",
    "lost": "The loss is clear: noise and the model's error do not explain it.",
    "possibly lost": "The record does not settle whether stiffness was lost there.",
    "unverified": "That is a loss only if the earlier value is right.",
}
_LIMIT = "This is no inspection, and does not clear the building for use."


class Advice(NamedTuple):
    """Three short texts: where to look first, why, and how sure that is."""

    where: str
    why: str
    sure: str


class Side(NamedTuple):
    """One direction's name, summary and measures."""

    name: str
    summary: Summary
    measures: Measures


class _Sign(NamedTuple):
    """A sign of damage in a storey, or in one of a `group` that the sensors cannot tell apart."""

    kind: str
    group: tuple[str, ...]
    storey: ElementChange
    drift: Drift
    side: Side


def sides_of(assessment: AssessmentData) -> list[Side]:
    """Return each direction's findings."""
    known = assessment.heights, assessment.hazus
    return [
        Side(each.name, summarize(each.result), measures(each.result, *known))
        for each in assessment.directions
    ]


def advise(
    sides: Sequence[Side], isolation: Isolation | None = None, *, slight: bool = False
) -> Advice:
    """Return the advice that follows from each direction's findings.

    After `slight` shaking, the storey that drifted most is no place to look.
    """
    signs = _ranked(sides)
    where, why, sure = _placed(signs, sides) if signs else _unplaced(sides)
    where = "The shaking was too slight to point to any storey." if slight else where
    why += _suspicions(sides)
    dampers = [(side, each) for side in sides for each in side.summary.dampers]
    why += [_said_of(s, each.text) if len(sides) > 1 else each.text for s, each in dampers]
    faulty = [each.element for _, each in dampers if each.state not in ("working", "unknown")]
    if faulty := list(dict.fromkeys(faulty)):
        first = f"Look first at {wording.places(faulty)}."
        where = (
            f"{where} Then look at {wording.places(faulty)}."
            if signs or any(map(_lost, sides))
            else first
        )
    if isolation:
        travel = next(on_bearings(isolation))
        # The interval reaches the capacity, or has passed it.
        if isolation.capacity and isolation.interval[1] >= isolation.capacity:
            where, why = (
                f"Look first at the bearings. Above them, {_lowered(where)}",
                [travel, *why],
            )
        else:
            why.append(travel)
    return Advice(where, " ".join(why), " ".join([*sure, *_caveats(sides), _LIMIT]))


def on_bearings(isolation: Isolation) -> Iterator[str]:
    """Yield sentences on the bearings, the first of them on their travel."""
    if math.isnan(peak := isolation.peak_displacement):
        yield "The record does not show how far the bearings travelled."
    else:
        assert isolation.histories is not None
        least = "at least " * (isolation.histories.sizes["direction"] < 2)
        text = f"The bearings travelled {least}{drift_length(peak)}"
        text += f" ({drift_length(*isolation.interval)})"
        if capacity := isolation.capacity:
            text += f", {100 * peak / capacity:.0f} % of their capacity of {drift_length(capacity)}"
        yield f"{text}."
        yield "That is where the sensors are: a twist takes the corner bearings further."
        if isolation.exceeded is False and not least:
            yield "Bearings that travel within their capacity are working, and that is no damage."
        elif not capacity:
            yield "Travel is what they are for, and no damage within their capacity (--capacity)."
        yield "A lasting offset does not show in accelerations: check it, and the gap all round."
    if math.isfinite(isolation.ground_peak + isolation.slab_peak):
        yield (
            f"The ground beneath them reached {isolation.ground_peak / g:#.2g} g, and the slab "
            f"above them {isolation.slab_peak / g:#.2g} g."
        )


def first_end(sides: Sequence[Side]) -> list[str]:
    """Return the ends of the plan at which the loss gathers in the storeys to look at first."""
    signs = _ranked(sides)
    there = (sign.storey for sign in signs if sign.storey.element in signs[0].group)
    ends = {storey.side for storey in there if storey.side}
    return [end for end in ("north", "south", "east", "west") if end in ends]


def first_place(sides: Sequence[Side]) -> range:
    """Return the numbers of the storeys to look at first; none without a sign of damage."""
    signs = _ranked(sides)
    numbers = [_number(name) for name in signs[0].group] if signs else []
    return range(min(numbers, default=1), max(numbers, default=0) + 1)


def _ranked(sides: Sequence[Side]) -> list[_Sign]:
    signs = [sign for side in sides if side.summary.conclusive for sign in _signs(side)]
    doubted = {sign.storey.element for sign in signs if sign.kind == "possibly lost"}
    # A loss that may be in most storeys is one of the whole building, and points to none of them.
    if len(doubted) > max(len(sides[0].measures.drifts) / 2, 3) and all(
        s.kind == "possibly lost" for s in signs
    ):
        return []
    return sorted(signs, key=lambda sign: ([*_KINDS].index(sign.kind), -_size(sign.drift)))


def _number(storey: str) -> int:
    return int(storey.removeprefix("storey_"))


def _span(side: Side, storey: str) -> tuple[str, ...]:
    """Return the storeys between the same two sensors as this one."""
    sensed, number = [floor.floor for floor in side.measures.floors], _number(storey)
    low = max((floor for floor in sensed if floor < number), default=0)
    high = min((floor for floor in sensed if floor >= number), default=len(side.measures.drifts))
    return tuple(drift.element for drift in side.measures.drifts[low:high])


def _suspicions(sides: Sequence[Side]) -> list[str]:
    """Return the notes on signs of yielding."""
    notes = [(s, n) for s in sides for n in s.summary.notes if n.kind == "signs of yielding"]
    return [_said_of(side, note.text) if len(sides) > 1 else note.text for side, note in notes]


def _said_of(side: Side, sentence: str) -> str:
    return f"{_along(side)}, {_lowered(sentence)}"


def _lowered(sentence: str) -> str:
    return sentence if sentence[:2].isupper() else sentence[:1].lower() + sentence[1:]


def _signs(side: Side) -> Iterator[_Sign]:
    storeys = {storey.element: storey for storey in side.summary.elements}
    for drift in side.measures.edges:
        storey = storeys[drift.element]
        spans: dict[str, tuple[str, ...]] = {storey.state: storey.confused_with}
        if storey.yielded:
            spans["yielded"] = (
                storey.yielding.group if storey.yielding else _span(side, drift.element)
            )
        for kind in spans.keys() & _KINDS.keys():
            group = tuple(name for name in storeys if name in (storey.element, *spans[kind]))
            yield _Sign(kind, group, storey, drift, side)


def _size(drift: Drift) -> float:
    return next((size for size in (drift.ratio, drift.peak) if math.isfinite(size)), 0)


def _placed(signs: list[_Sign], sides: Sequence[Side]) -> tuple[str, list[str], list[str]]:
    first = signs[0]
    rest = {name for sign in signs for name in sign.group} - {*first.group}
    then = [each.element for each in first.side.summary.elements if each.element in rest]
    where, ends = f"Look first at {storey_range(first.group)}", first_end(sides)
    where += f", {'-'.join(ends)} {'corner' if len(ends) > 1 else 'end'}" * bool(ends)
    where += f", then at {storey_range(then)}." if then else "."

    why: list[str] = []
    for side in (first.side, *(side for side in sides if side is not first.side)):
        here = [sign for sign in signs if sign.side is side and sign.storey.element in first.group]
        # Of a group's members, the first of each kind speaks for it.
        kinds = {sign.kind: sign for sign in reversed(here)}
        if "lost" in kinds:
            kinds.pop("possibly lost", None)
        if shown := [kinds[kind] for kind in _KINDS if kind in kinds]:
            what = " and ".join(_happened(sign, first.group) for sign in shown)
            subject = "it" if why else wording.spoken(first.group[0])
            subject = subject if len(first.group) == 1 else "at least one of them"
            end = next((f", mostly at its {s.storey.side} end" for s in shown if s.storey.side), "")
            why.append(f"{_along(side)} {subject} {what}{end}.")
    largest = _largest(sides)
    most = ", the most of any storey" * (largest is not None and largest[1] is first.drift)
    if math.isfinite(first.drift.peak):
        alone = len(first.group) == 1 and len(why) == 1
        subject = "It" if alone else f"{_along(first.side)} {wording.spoken(first.drift.element)}"
        why.append(f"{subject} drifted {_drifted(first.drift)}{most}.")

    sure = [_KINDS[first.kind]]
    if first.storey.yielding:
        sure.append("A permanent set does not show in accelerations, so the drift may be larger.")
    if len(first.group) > 1:
        sure.append("The sensors cannot tell these storeys apart.")
    if any(not {*sign.group} <= {*first.group} for sign in signs if sign.kind == first.kind):
        sure.append("Other storeys show the same sign; the larger drift puts this place first.")
    for side in filter(_lost, sides):
        kinds_there = {sign.kind for sign in signs if sign.side is side}
        # Yielding alone makes a verdict "possible loss" too.
        if not kinds_there or (kinds_there == {"yielded"} and side.summary.overall.interval[1] < 0):
            why.append(_overall(side, named=len(sides) > 1))
    return where, why, sure


def _happened(sign: _Sign, place: tuple[str, ...]) -> str:
    """Say what befell the storeys of `place`; a sign whose group reaches further is less sure."""
    storey = sign.storey
    if sign.kind == "yielded":
        verb = "yielded" if {*sign.group} <= {*place} else "may have yielded"
        earlier = " in an earlier record" * bool(sign.side.summary.since)
        return verb + (f" from {storey.yielding.time:.1f} s on" if storey.yielding else earlier)
    if sign.kind == "unverified":
        return "was softer from the start than it was said to be"
    verb = "lost" if sign.kind == "lost" and {*sign.group} <= {*place} else "may have lost"
    since = " since the first result" * bool(sign.side.summary.since)
    # No size is given where as large a gain is within its interval.
    if len({*sign.group, *place}) > 1 or not storey.interval[1] < -storey.change:
        return f"{verb} stiffness{since}"
    return f"{verb} {_share(storey, since)}"


def _overall(side: Side, *, named: bool = True) -> str:
    """Say that a direction lost stiffness, where the record names no storey."""
    summary, since = side.summary, " since the first result" * bool(side.summary.since)
    verb = "lost" if summary.verdict == "loss" else "may have lost"
    what = (
        _share(summary.overall, since) if summary.overall.interval[1] < 0 else f"stiffness{since}"
    )
    return f"{f'{_along(side)} the' if named else 'The'} building as a whole {verb} {what}."


def _share(part: ElementChange | OverallChange, since: str) -> str:
    low, high = part.interval
    size = wording.percent(-part.change, within=part.interval)
    interval = wording.span((-high, -low)).replace("+", "")
    return f"{size} of its stiffness{since} (95 % interval {interval})"


def _unplaced(sides: Sequence[Side]) -> tuple[str, list[str], list[str]]:
    """Advise where no storey shows a sign of damage."""
    lost = [side for side in sides if _lost(side)]
    clear = [side for side in sides if side.summary.verdict == "no loss"]
    if lost:
        lead = "Look at the whole building"
        why = [_overall(side) for side in lost]
        sure = ["It does not show in which storey."]
    elif _suspicions(sides):
        return "Look first for signs of yielding.", [], [_unseen(clear)] if clear else []
    elif clear:
        partly = len(clear) < len(sides)
        lead = "The record tells only part" if partly else "The record points to no storey"
        ways = " in either direction" if len(clear) > 1 else f" {_direction(clear[0])}"
        why = [f"No lasting loss of stiffness was found{ways}."]
        sure = [_unseen(clear)]
    else:
        lead, sure = "The record cannot tell where to look", []
        why = [_said_of(side, side.summary.headline) for side in sides]
    if not (largest := _largest(sides)):
        return f"{lead}.", why, sure
    side, drift = largest
    span, storey = _span(side, drift.element), wording.spoken(drift.element)
    why.append(f"{storey.title()} drifted most: {_drifted(drift)}, {_direction(side)}.")
    if len(span) > 1:
        why.append(
            f"No sensor lies between {storey_range(span)}, so the model divides their drift."
        )
    start = "Start" if lost else "If you inspect, start"
    return f"{lead}. {start} at {storey_range(span)}.", why, sure


def _unseen(sides: Sequence[Side]) -> str:
    """Say what the directions without a loss could have missed."""
    overall = max(side.summary.overall.visible for side in sides)
    storeys = [storey for side in sides for storey in side.summary.elements]
    storeys = [each for each in storeys if not math.isnan(each.visible)]
    single = max(storey.visible for storey in storeys)
    size = f"one under {wording.percent(single)}" if single < 1 else "a large one"
    text = f"An overall loss under {wording.percent(overall)} could go unseen"
    text += f", as could {size} in a single storey."
    untold = [storey.yielded is None for storey in storeys]
    return text + f" Yielding is not ruled out{'' if all(untold) else ' everywhere'}." * any(untold)


def _caveats(sides: Sequence[Side]) -> Iterator[str]:
    blind = [side for side in sides if side.summary.verdict == "cannot tell"]
    if len(blind) == len(sides):
        yield "The stiffness neither shows damage nor rules it out."
    elif blind:
        yield f"{_along(blind[0])} the record cannot tell whether stiffness was lost."
    if len(sides) == 1:
        yield "Only one direction was assessed."
    told = [side.summary for side in sides if side.summary.verdict != "cannot tell"]
    late = [each for each in told if any(note.kind == "blind start" for note in each.notes)]
    if late and not any(summary.since for summary in late):
        start = max(summary.covers[0] for summary in late)
        yield f"Stiffness lost before {start:.1f} s would not show."


def _lost(side: Side) -> bool:
    return side.summary.verdict in ("loss", "possible loss")


def _largest(sides: Sequence[Side]) -> tuple[Side, Drift] | None:
    """Return the largest drift. A model too rough for a verdict is too rough to steer by."""
    told = [side for side in sides if side.summary.verdict != "cannot tell"]
    drifts = [(side, drift) for side in told for drift in side.measures.edges]
    return max((each for each in drifts if _size(each[1])), key=lambda e: _size(e[1]), default=None)


def _drifted(drift: Drift) -> str:
    if math.isfinite(drift.ratio):
        size = f"{drift_ratio(drift.ratio)} of its height"
        interval = drift.ratio_interval and drift_ratio(*drift.ratio_interval)
    else:
        size, interval = drift_length(drift.peak), drift.interval and drift_length(*drift.interval)
    size += f" at its {drift.end} end" * bool(drift.end)
    return f"{size} (95 % interval {interval})" if interval else size


def _direction(side: Side) -> str:
    return f"in the {side.name} direction"


def _along(side: Side) -> str:
    return f"In the {side.name} direction"
