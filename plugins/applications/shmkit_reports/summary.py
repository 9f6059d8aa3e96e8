"""What a result means, for people and for programs."""

import json
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from shmkit import wording
from shmkit.contracts import (
    Conclusion,
    DamperHealth,
    ElementChange,
    Findings,
    Fit,
    Mode,
    Note,
    OverallChange,
    Since,
    WithKeywords,
    usable,
)
from shmkit.results import findings_of, plain, standing, up_to_date, whole_result
from shmkit_reports.notes import LeftOut, left_out, notes_on
from shmkit_reports.text import aligned, bulleted, paragraphs, visible, wrapped

FORMAT_VERSION = 1
"""Of `Summary.to_dict`."""

TELL_NOTHING = ("misfit", "diverged", "weak shaking", "no baseline")
"""The reasons after which findings say nothing of the building."""

_MOST_EVENTS = 10
_MOST_ROWS = 12


class _ReportedEvent(NamedTuple):
    element: str
    onset: float
    time: float
    change: float
    change_std: float
    alternatives: tuple[str, ...]


class ReportedEvent(WithKeywords, _ReportedEvent):
    """A change that the strategy reported, as in `shmkit.contracts.Event`."""

    recovered: bool = False


@dataclass(frozen=True, repr=False)
class Summary:
    """What a result means. ``str`` gives the text, and `to_dict` plain data.

    Attributes
    ----------
    verdict : str
        "loss", "possible loss", "no loss" or "cannot tell".
    reason : str or None
        Why it cannot tell, such as "misfit", "diverged", "unverified", "weak shaking", "imprecise",
        "units", "stiffer", "contradicted", "no baseline" or "no test".
    headline : str
        The verdict in a sentence or two.
    details : tuple of str
        The sentences that follow it.
    elements : tuple of ElementChange
    overall : OverallChange
    events : tuple of ReportedEvent
    notes : tuple of Note
        What limits the answer.
    fit : Fit
    left_out : tuple of LeftOut
    strategy : str
    tested : bool
        Whether the strategy tests for changes, so that having no events means something.
    start_time, before_time, end_time : float
        In s: the record's start, the moment that counts as "before", and its end.
    assessor : str
        The name of the one whose verdict this is.
    covers : tuple of float
        From when to when in this record the verdict speaks, in s.
    since : Since or None
        If it also speaks for the time since an earlier result.
    modes : tuple of Mode
        At the record's end, lowest first.
    dampers : tuple of DamperHealth
    """

    verdict: Conclusion
    reason: str | None
    headline: str
    details: tuple[str, ...]
    elements: tuple[ElementChange, ...]
    overall: OverallChange
    events: tuple[ReportedEvent, ...]
    notes: tuple[Note, ...]
    fit: Fit
    left_out: tuple[LeftOut, ...]
    strategy: str
    tested: bool
    start_time: float
    before_time: float
    end_time: float
    assessor: str = "filter"
    covers: tuple[float, float] = (math.nan, math.nan)
    since: Since | None = None
    modes: tuple[Mode, ...] = ()
    dampers: tuple[DamperHealth, ...] = ()

    @property
    def trusted(self) -> bool:
        """Whether the estimates mean anything: the model fits and the filter did not diverge."""
        return self.reason not in ("misfit", "diverged")

    @property
    def conclusive(self) -> bool:
        """Whether they are `trusted`, and the shaking was strong enough to tell anything."""
        return self.reason not in TELL_NOTHING

    def to_dict(self) -> dict[str, Any]:
        """Return the summary as data that `json.dumps` takes; an unknown number is None."""
        return {"format_version": FORMAT_VERSION, "trusted": self.trusted, **plain(self)}

    def __str__(self) -> str:
        parts = [wrapped(self.headline), wrapped(" ".join(self.details))]
        parts += [wrapped(each.text) for each in self.dampers]
        if self.conclusive:
            parts += [self._element_table(), self._event_table()]
        if any(each.shape for each in self.modes):
            rows = [("mode", "frequency", "damping"), *mode_rows(self.modes)]
            parts.append("\n".join(["Modes, with 95 % intervals", *aligned(rows, range(3))]))
        return paragraphs([*parts, bulleted("Notes", (note.text for note in self.notes))])

    def __repr__(self) -> str:
        return str(self)

    def _element_table(self) -> str:
        listed = [each for each in self.elements if not math.isnan(each.visible)]
        among = listed.copy()
        if len(listed) > _MOST_ROWS:
            listed = [each for each in listed if each.state != "unchanged" or each.yielded]
        listed = [each for each in listed if not untested(each) or each.yielded]
        header = ["", "before", "after", "change", "95 % interval", ""]
        rows = [
            [
                wording.spoken(element.element),
                wording.quantity(element.before, "N/m"),
                wording.quantity(element.after, "N/m"),
                wording.percent(element.change, signed=True, within=element.interval),
                wording.span(element.interval),
                _remark(element),
            ]
            for element in listed
        ]
        if all(math.isnan(element.before) and math.isnan(element.after) for element in listed):
            for row in (header, *rows):
                del row[1:3]
        then = "the first result" if self.since else f"{self.before_time:.1f} s"
        title = f"Stiffness at {self.end_time:.1f} s against {then}"
        lines = aligned([header, *rows], range(1, len(header) - 1)) if rows else []
        hidden = [each for each in among if each not in listed]
        counts = Counter(_remark(each) for each in hidden if not untested(each))
        lines += [f"  {wording.counted(n, 'element')}: {remark}" for remark, n in counts.items()]
        if names := [each.element for each in hidden if untested(each)]:
            lines.append(f"  {wording.places(names)}: cannot be tested")
        return "\n".join([title, *lines])

    def _event_table(self) -> str:
        if not self.events:
            return ""
        largest = gravest(self.events, _MOST_EVENTS)
        rows = [
            (
                wording.spoken(event.element),
                f"{event.onset:.2f} s",
                f"{event.time:.2f} s",
                wording.give_or_take(event.change, event.change_std),
                "recovered" if event.recovered else _other_places(event),
            )
            for event in sorted(largest, key=lambda event: event.onset)
        ]
        title = f"{wording.counted(len(self.events), 'change')} detected by the filter"
        title += f" (strategy {self.strategy})"
        if len(largest) < len(self.events):
            title += f"; the {len(largest)} largest"
        header = ("", "onset", "reported", "change", "")
        return "\n".join([visible(title), *aligned([header, *rows], range(1, 4))])


def summarize(result: xr.Dataset) -> Summary:
    """Say what a result means. Unless it was cut in time, it needs none of its plugins.

    Raises
    ------
    InputError
        If the Dataset is not a whole result.
    """
    result = up_to_date(whole_result(result))
    assessor, findings = findings_of(result)
    findings, time = shown(findings), result["time"].values
    seen = time[usable(result)].tolist() or [float(time[0])]
    kept = "verdict reason headline details elements overall fit before_time since modes dampers"
    return Summary(
        **{name: getattr(findings, name) for name in kept.split()},
        events=_events(result),
        notes=(*notes_on(result), *findings.notes),
        left_out=left_out(result),
        strategy=str(json.loads(result.attrs["case"])["adaptation"]["type"]),
        tested=bool(np.isfinite(result["threshold"].values).any() or result.sizes["event"]),
        start_time=float(time[0]),
        end_time=float(time[-1]),
        assessor=assessor,
        covers=findings.covers or (seen[0], seen[-1]),
    )


def mode_rows(modes: Sequence[Mode]) -> list[tuple[str, str, str]]:
    """Return the lowest modes' numbers, frequencies and damping as text."""
    return [
        (
            str(each.number or "–"),
            within(each.frequency, each.frequency_std, "Hz"),
            within(100 * each.damping_ratio, 100 * each.damping_ratio_std, "%"),
        )
        for each in modes[:_MOST_ROWS]
    ]


def within(value: float, deviation: float, units: str) -> str:
    """Return a value with the half-width of its 95 % interval, to that one's first two digits."""
    if not (reach := 1.96 * deviation) > 0 or math.isnan(value):
        return "–"
    digits = max(1 - math.floor(math.log10(reach)), 0)
    return f"{value:.{digits}f} ± {reach:.{digits}f} {units}"


def shown(findings: Findings) -> Findings:
    """Name no state where the record tells nothing: a program may read only the elements."""
    if findings.reason not in TELL_NOTHING:
        return findings
    elements = tuple(replace(element, state="unknown") for element in findings.elements)
    return replace(findings, elements=elements, overall=replace(findings.overall, state="unknown"))


def _events(result: xr.Dataset) -> tuple[ReportedEvent, ...]:
    columns = [result[f"event_{field}"].values.tolist() for field in ReportedEvent._fields]
    columns[-1] = [tuple(text.split(", ")) if text else () for text in columns[-1]]
    rows = zip(*columns, standing(result).tolist(), strict=True)
    return tuple(ReportedEvent(*fields, recovered=not stands) for *fields, stands in rows)


def gravest(events: Sequence[ReportedEvent], count: int) -> list[ReportedEvent]:
    """Return the largest events, those that stand first."""
    return sorted(events, key=lambda event: (event.recovered, -abs(event.change)))[:count]


def _other_places(event: ReportedEvent) -> str:
    return f"or {wording.places(event.alternatives, 'or')}" if event.alternatives else ""


def _remark(element: ElementChange) -> str:
    among = element.yielding and len(element.yielding.group) > 1
    yielded = "; its group yielded" if among else "; yielded"
    return (
        condition(element)
        + f", mostly {element.side}" * bool(element.side)
        + yielded * bool(element.yielded)
    )


def condition(element: ElementChange) -> str:
    """Return an element's state for a reader."""
    return "cannot be tested" if untested(element) else wording.state(element.state)


def untested(element: ElementChange) -> bool:
    """Say whether the record tells nothing of an element singly."""
    return element.state == "unchanged" and math.isnan(element.change)
