"""What a history means, for people and for programs."""

import json
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from shmkit import wording
from shmkit.contracts import Findings
from shmkit.errors import InputError
from shmkit.results import from_json, load, plain
from shmkit_history.dataset import REPEATED, SKIPPED
from shmkit_reports.summary import TELL_NOTHING
from shmkit_reports.text import aligned, bulleted, paragraphs, visible, wrapped

FORMAT_VERSION = 1
"""Of `HistorySummary.to_dict`."""


_LOSSES = ("loss", "possible loss")
_SIGNS = "signs of yielding"  # a kind of note
_STIFFER = "stiffer"  # a reason
_BLIND = {*TELL_NOTHING, "units"} - {"no baseline"}  # the reasons that leave yielding open
_GRAVEST_FIRST = (*_LOSSES, "cannot tell", "no loss")
_NEEDED = (
    "record element start_time baseline verdict headline lacking warning findings yielded change "
    "change_low change_high element_state element_change element_change_low element_change_high "
    "frequency_after peak_frequency peak_amplitude"
)


class Row(NamedTuple):
    """One record in one direction.

    Attributes
    ----------
    number : int
        Its place, from 1.
    record : str
    start_time : str or None
        In UTC, to the second.
    baseline : int
    verdict : str
        A summary's, or "skipped" or "repeated".
    headline : str
    frequency : float
        The first mode at its end, in Hz.
    yielded : tuple of str
        The elements that yielded in it.
    lacking : str
        The channels that it lacks.
    warnings : tuple of str
    findings : Findings or None
    """

    number: int
    record: str
    start_time: str | None
    baseline: int
    verdict: str
    headline: str
    frequency: float
    yielded: tuple[str, ...]
    lacking: str
    warnings: tuple[str, ...]
    findings: Findings | None

    @property
    def tells(self) -> bool:
        """Whether it has a verdict other than "cannot tell"."""
        return self.verdict in (*_LOSSES, "no loss")

    @property
    def change(self) -> str:
        """The overall change with its interval, in words; empty if it is not known."""
        if self.findings is None or self.findings.overall.state == "unknown":
            return ""
        change, interval = self.findings.overall.change, self.findings.overall.interval
        return f"{wording.percent(change, signed=True, within=interval)} ({wording.span(interval)})"

    @property
    def yielding(self) -> str:
        """Where it yielded, in words, without singling out one of a group; or empty."""
        elements = self.findings.elements if self.findings else ()
        among = {e.element: e.yielding.group for e in elements if e.yielding}
        groups = dict.fromkeys(among.get(name, (name,)) for name in self.yielded)
        single = [group[0] for group in groups if len(group) == 1]
        parts = [wording.places(single)] if single else []
        parts += [wording.places(group, "or") for group in groups if len(group) > 1]
        return " and ".join(parts)

    @property
    def remark(self) -> str:
        """Where it lost stiffness or yielded, and what it lacks."""
        elements = self.findings.elements if self.findings else ()
        parts = [
            f"{state}: {wording.places(names)}"
            for state in ("lost", "possibly lost")
            if (names := [each.element for each in elements if each.state == state])
        ]
        parts += [self.findings.reason] if self.findings and self.findings.reason else []
        parts += [f"yielded: {self.yielding}"] if self.yielded else []
        dampers = self.findings.dampers if self.findings else ()
        parts += [f"{wording.spoken(each.element)}: {each.state}" for each in dampers]
        notes = self.findings.notes if self.findings else ()
        parts += [note.kind for note in notes if note.kind == _SIGNS]
        return "; ".join(parts + ([f"without {self.lacking}"] if self.lacking else []))


class DirectionHistory(NamedTuple):
    """One direction: how the building stands now, and the records that led there.

    Attributes
    ----------
    name : str
        Empty with a case.
    azimuth : float
        In degrees east of north; NaN if not known.
    verdict : str
    headline : str
    details : tuple of str
    yielded : bool
        Whether any element did since the baseline began.
    records : tuple of Row
    source : Row or None
        The record whose findings the verdict rests on.
    """

    name: str
    azimuth: float
    verdict: str
    headline: str
    details: tuple[str, ...]
    yielded: bool
    records: tuple[Row, ...]
    source: Row | None


class Placing(NamedTuple):
    """Where the channels were taken to be, as `shmkit assess` prints it, and in which records."""

    text: str
    records: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class HistorySummary:
    """What a history means. ``str`` gives the text, and `to_dict` plain data.

    Attributes
    ----------
    directions : tuple of DirectionHistory
        One, with a case.
    notes : tuple of str
    placings : tuple of Placing
        Empty with a case. The latest record's comes last.
    """

    directions: tuple[DirectionHistory, ...]
    notes: tuple[str, ...]
    placings: tuple[Placing, ...] = ()

    @property
    def verdict(self) -> str:
        """How the building stands after its last record; the gravest of the directions'."""
        return self.gravest_first[0].verdict

    @property
    def gravest_first(self) -> list[DirectionHistory]:
        """The directions in the order in which to read them."""
        return sorted(
            self.directions, key=lambda direction: _GRAVEST_FIRST.index(direction.verdict)
        )

    @property
    def yielded(self) -> bool:
        """Whether any storey did since the baseline began; "no loss" is then no all-clear."""
        return any(direction.yielded for direction in self.directions)

    def to_dict(self) -> dict[str, Any]:
        """Return the summary as data that `json.dumps` takes; an unknown number is None."""
        directions = [plain(c._replace(source=None)) for c in self.directions]
        for data, direction in zip(directions, self.directions, strict=True):
            data["source"] = direction.source and direction.source.record
            for findings in filter(None, (row["findings"] for row in data["records"])):
                del findings["evidence"], findings["memory"]
        keys = "verdict", "yielded", "notes", "placings"
        whole = {key: plain(getattr(self, key)) for key in keys}
        return {"format_version": FORMAT_VERSION, **whole, "directions": directions}

    def __str__(self) -> str:
        parts = []
        for text, records in self.placings[-1:]:
            more = " (the report has the others')" * (len(self.placings) > 1)
            parts += [wrapped(f"The channels of {wording.listed(records)}{more}:")]
            parts += ["\n".join(map(visible, text.split("\n")))]
        for direction in reversed(self.gravest_first):  # a terminal shows the end
            parts.append(wrapped(f"{direction.name}: " * bool(direction.name) + direction.headline))
            parts += [wrapped(" ".join(direction.details)), _table(direction.records)]
        unused = [r for direction in self.directions for r in direction.records if not r.findings]
        notes = [*dict.fromkeys(f"{row.record}: {reason(row)}" for row in unused), *self.notes]
        return paragraphs([*parts, bulleted("Notes", notes)])

    def __repr__(self) -> str:
        return str(self)


def summarize(history: xr.Dataset) -> HistorySummary:
    """Say what a history means. It needs none of the history's plugins or files."""
    chained = bool(history.attrs.get("chained"))
    directions = tuple(_direction(each, chained) for each in directions_of(history))
    notes = json.loads(history.attrs.get("notes", "[]"))
    if not chained:
        notes.append(
            "This assessor does not add up changes over records: each started from the one before, "
            "and its verdict and changes are its own."
        )
    placings = _placings(history) if "placed" in history else ()
    return HistorySummary(directions, tuple(notes), placings)


def _placings(history: xr.Dataset) -> tuple[Placing, ...]:
    found: dict[str, Placing] = {}
    for name, text in zip(*(history[k].values.tolist() for k in ("record", "placed")), strict=True):
        # An earlier release aligned the text otherwise, and did not quote the labels.
        words = re.sub(r'labelled "|[\s"()]', "", text)
        found[words] = Placing(text, (*found.pop(words, Placing("", ())).records, name))
    return tuple(placing for placing in found.values() if placing.text)


def directions_of(history: xr.Dataset) -> list[xr.Dataset]:
    """Return a whole history's directions, each on ``record`` and ``element``."""
    history = load(history, "history")
    missing = [name for name in _NEEDED.split() if name not in history.variables]
    missing += [name for name in ("record", "element") if not history.sizes.get(name)]
    if missing:
        raise InputError(f"a whole history is needed, but this has no {wording.listed(missing)}")
    history = history.transpose("record", ...)
    if "direction" not in history.dims:
        return [history]
    return [history.isel(direction=at) for at in range(history.sizes["direction"])]


def reason(row: Row) -> str:
    """Return why a record was not used."""
    if row.verdict != SKIPPED:
        return row.headline
    return f"Skipped: {row.headline.removeprefix(f'{row.record}: ')}"


def _rows(history: xr.Dataset) -> tuple[Row, ...]:
    names = "record", "baseline", "verdict", "headline", "frequency_after", "lacking", "warning"
    columns = [history[name].values.tolist() for name in (*names, "findings")]
    dates = np.datetime_as_string(history["start_time"].values, "s").tolist()
    elements = np.array(history["element"].values.tolist())
    rows = []
    for at, (name, *middle, lacking, warned, text) in enumerate(zip(*columns, strict=True)):
        start = None if dates[at] == "NaT" else dates[at]
        yielded = tuple(elements[history["yielded"].values[at] == 1].tolist())
        last = yielded, lacking, tuple(warned.splitlines()), from_json(text) if text else None
        rows.append(Row._make((at + 1, name, start, *middle, *last)))
    return tuple(rows)


def _direction(history: xr.Dataset, chained: bool) -> DirectionHistory:
    rows = _rows(history)
    counted = [row for row in rows if row.verdict != REPEATED] or rows
    current = [row for row in counted if row.baseline == counted[-1].baseline]
    last, telling = current[-1], [row for row in current if row.tells]
    losses = [row for row in telling if row.verdict in _LOSSES]
    # A loss stands until a record that was compared with the time before it says otherwise.
    standing = [row for row in losses if not chained or row is telling[-1]]
    source = max(reversed(standing), key=lambda row: row.verdict == "loss", default=last)
    if source.findings:
        verdict, details = source.verdict, list(source.findings.details)
        headline = f"As of {source.record}: {source.headline}"
    else:
        verdict, details = "cannot tell", [reason(last).rstrip(".") + "."]
        headline = f"The last record, {last.record}, could not be used."
    if last.findings and last.findings.reason == _STIFFER:
        if last is not source:
            details.append(f"In {last.record} the building is stiffer than at first.")
        given = "" if history.attrs["order"] == "given" else ", with --order given"
        details.append(
            f"To change the order, give all records again, the oldest first{given}. To begin a new "
            f"baseline, give --new-baseline {last.record}."
        )
    elif telling and not last.tells:
        details.append(
            f"Nothing is known of the time after {telling[-1].record}, whose verdict was "
            f'"{telling[-1].verdict}".'
        )
    if others := [row.record for row in losses if row is not source]:
        words = "also reported" if standing else "reported, and has not been confirmed since,"
        details.append(f"A loss or a possible one was {words} in {wording.listed(others)}.")
    if yielded := [row for row in current if row.yielded]:
        cases = [f"{row.yielding} in {row.record}" for row in yielded]
        details.insert(0, f"Yielding was found: {wording.listed(cases)}.")
        if not (source.findings and any(each.yielded for each in source.findings.elements)):
            headline += f" {details.pop(0)}"
            details.append("A storey that yielded can be damaged and yet as stiff as before.")
    # A damper's state is that of the last record which told it.
    dampers = [(row, each) for row in current if row.findings for each in row.findings.dampers]
    latest = {e.element: (r, e) for r, e in sorted(dampers, key=lambda p: p[1].state != "unknown")}
    for row, damper in latest.values():
        if damper.state in ("working", "unknown"):
            details.append(f"As of {row.record}: {damper.text}")
        else:
            headline += f" As of {row.record}: {damper.text}"
    blind = [r.record for r in current[:-1] if not r.findings or r.findings.reason in _BLIND]
    if blind:
        # Later records make up for a loss that was missed, but not for yielding.
        text = f"{wording.listed(blind)} told nothing, and yielding then would not show now."
        if verdict == "no loss":
            headline += f" But {text}"
        else:
            details.append(text)
    unplaced = [row.record for row in counted[:-1] if not (row.findings or row.start_time)]
    if unplaced and history.attrs["order"] == "time":
        details.append(f"{wording.listed(unplaced)} could not be read, and may be more recent.")
    if last.baseline > 1:
        details.append(f"This counts from the new baseline that began with {current[0].record}.")
    name = str(history["direction"].item()) if "direction" in history.coords else ""
    azimuth = float(history["azimuth"]) if "azimuth" in history.coords else np.nan
    rested = source if source.findings else None
    return DirectionHistory(
        name, azimuth, verdict, headline, tuple(details), bool(yielded), rows, rested
    )


def _table(rows: tuple[Row, ...]) -> str:
    cells = [("record", "start (UTC)", "first mode", "change (95 % interval)", "verdict")]
    for row in rows:
        mode = f"{row.frequency:#.3g} Hz" if np.isfinite(row.frequency) else ""
        verdict = f"{row.verdict} ({row.remark})" if row.remark else row.verdict
        start = (row.start_time or "").replace("T", " ")
        cells.append((row.record, start, mode, row.change, verdict))
    columns = [column for column in zip(*cells, strict=True) if any(column[1:])]
    lines = aligned(list(zip(*columns, strict=True)))
    for at in range(len(rows) - 1, 0, -1):
        if rows[at].baseline != rows[at - 1].baseline:
            lines.insert(at + 1, "  -- new baseline --")
    return "\n".join(lines)
