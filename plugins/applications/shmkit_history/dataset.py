"""From a ledger to the labelled Dataset: each record's findings, chained in order."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from shmkit import wording
from shmkit.contracts import Assessor, Findings
from shmkit.errors import InputError
from shmkit.monitoring import one_thread
from shmkit.results import as_json, from_json, stamp
from shmkit_assessors.baseline.memory import with_covariate
from shmkit_history import order, repeats, strangers
from shmkit_history.directions import parted
from shmkit_history.ledger import Entry, Ledger, Part
from shmkit_reports.summary import shown
from shmkit_workers.jobs import worded

SKIPPED = "skipped"
REPEATED = "repeated"
"""The verdicts of a bad record, and of one that is the same shaking as another."""


_SINCE = "since the baseline's first record"


class _Cell(NamedTuple):
    """A record in one direction: its findings in the chain and alone, or why it has none.

    Only those that are `carried` have the memory that a further record needs.
    """

    verdict: str
    headline: str
    chained: Findings | None = None
    own: Findings | None = None
    carried: Findings | None = None


def _within(chained: Findings, own: Findings, name: str) -> float:
    """Return a number of the change during a record, unless the assessor or its chain doubts it."""
    within = chained.since.within if chained.since else own.overall
    if own.reason == "no baseline":  # a survey has one first mode, and no change of its own
        return float(getattr(own.overall, name))
    return np.nan if "unknown" in (within.state, own.overall.state) else getattr(within, name)


_Numbers = dict[str, tuple[str, str, Callable[[Any, Any], Any]]]

_OVERALL: _Numbers = {
    "change": ("1", f"change of overall stiffness {_SINCE}", lambda c, _: c.overall.change),
    "change_low": ("1", "lower end of its 95 % interval", lambda c, _: c.overall.interval[0]),
    "change_high": ("1", "upper end of its 95 % interval", lambda c, _: c.overall.interval[1]),
    "change_between": (
        "1",
        "change of overall stiffness between the last record and this",
        lambda c, _: c.since and c.since.between.change,
    ),
    "change_within": (
        "1",
        "change of overall stiffness during this record",
        lambda c, own: _within(c, own, "change"),
    ),
    "frequency_before": (
        "Hz",
        "first mode early in this record",
        lambda c, own: _within(c, own, "frequency_before"),
    ),
    "frequency_after": (
        "Hz",
        "first mode at the end of this record",
        lambda c, own: _within(c, own, "frequency_after"),
    ),
    "peak_frequency": (
        "Hz",
        "first mode in the strongest shaking",
        lambda _, own: own.overall.peak_frequency,
    ),
    "peak_amplitude": (
        "m",
        "the sensors' RMS sway in the strongest shaking",
        lambda _, own: own.overall.peak_amplitude,
    ),
}
_ELEMENTS: _Numbers = {
    "element_change": ("1", f"change of stiffness {_SINCE}", lambda c, _: c.change),
    "element_change_low": ("1", "lower end of its 95 % interval", lambda c, _: c.interval[0]),
    "element_change_high": ("1", "upper end of its 95 % interval", lambda c, _: c.interval[1]),
    "peak_drift": ("m", "largest deformation in this record", lambda _, own: own.peak_drift),
    "yielded": ("1", "1 if it yielded in this record, 0 if not", lambda _, own: own.yielded),
}


class Chains(NamedTuple):
    """A ledger with an entry for each earthquake, and each direction's chain of them."""

    ledger: Ledger
    entries: list[Entry]
    baselines: list[int]
    azimuths: dict[str, float | None]
    cells: list[list[_Cell]]
    notes: Sequence[str]


def chained_records(ledger: Ledger, assessor: Assessor, *, carrying: bool = False) -> Chains:
    """Continue each record's own findings, and if `carrying` keep their memories too."""
    ledger, repeated, notes = parted(ledger)
    baselines = order.baselines(ledger, repeated)
    apart = strangers.strangers(ledger, baselines, repeated)
    # From here on, a stranger is like a record that could not be read.
    entries = [
        e.model_copy(update={"parts": {}, "failure": apart[e.name]}) if e.name in apart else e
        for e in ledger.entries
    ]
    repeated = {cell: counts for cell, counts in repeated.items() if cell[0] not in apart}
    azimuths = {name: part.azimuth for entry in entries for name, part in entry.parts.items()}
    directions = list(azimuths) or [""]
    with one_thread():
        chains = [
            [*_chain(entries, baselines, repeated, name, assessor, carrying)] for name in directions
        ]
    return Chains(ledger, entries, baselines, azimuths, chains, notes)


def build_history(ledger: Ledger, assessor: Assessor) -> xr.Dataset:
    """Return the history of a ledger whose records have been assessed.

    Raises
    ------
    InputError
        If none of them could be.
    """
    stored = ledger.model_dump_json(exclude_defaults=True)
    ledger, entries, baselines, azimuths, chains, notes = chained_records(ledger, assessor)
    directions = list(azimuths) or [""]
    cells = list(zip(*chains, strict=True))
    if not any(cell.chained for row in cells for cell in row):
        causes = dict.fromkeys(row[0].headline for row in cells)
        raise InputError(f"no record could be used: {'; '.join(list(causes)[:3])}")
    history = _labelled(cells, entries, directions).assign_coords(
        record=[entry.name for entry in entries],
        start_time=("record", np.array([entry.start for entry in entries], "datetime64[us]")),
        covariate=("record", np.array([entry.covariate for entry in entries], float)),
        baseline=("record", baselines, {"long_name": "number of the baseline, from 1"}),
    )
    if directions == [""]:
        history = history.squeeze("direction")
    else:
        degrees = np.array(list(azimuths.values()), float)
        history = history.assign_coords(
            direction=directions, azimuth=("direction", degrees, {"units": "degree"})
        )
        about = {"long_name": "where the channels were taken to be"}
        history["placed"] = "record", np.array([entry.placed for entry in entries], str), about
    return history.assign_attrs(
        stamp("history"),
        order="time" if order.by_time(ledger) else "given",
        station=next((e.station for e in reversed(entries) if e.station and e.parts), ""),
        chained=int(assessor.chains),
        notes=json.dumps([*notes, *dict.fromkeys(_notes(ledger, entries, baselines))]),
        ledger=stored,
    )


def _chain(
    entries: list[Entry],
    baselines: list[int],
    repeated: repeats.Repeats,
    direction: str,
    assessor: Assessor,
    carrying: bool,
) -> Iterator[_Cell]:
    latest: dict[int, Findings] = {}
    for entry, baseline in zip(entries, baselines, strict=True):
        part = entry.parts.get(direction)
        if counts := repeated.get((entry.name, direction)):
            along = "" if part else f", which has the channels along {direction}"
            yield _Cell(REPEATED, f"It is the same shaking as {counts}{along}.")
        elif part is None:
            yield _Cell(SKIPPED, entry.failure or f"it has no channels along {direction}")
        elif part.failure:
            yield _Cell(SKIPPED, part.failure)
        else:
            chained = own = with_covariate(from_json(part.findings), entry.covariate)
            try:
                if assessor.chains and baseline in latest:
                    chained = assessor.continued(own, latest[baseline])
            except Exception as error:
                yield _Cell(SKIPPED, f"it cannot be compared with the others: {worded(error)}")
                continue
            latest[baseline] = chained
            both = shown(replace(chained, memory=None)), shown(own)
            yield _Cell(chained.verdict, chained.headline, *both, chained if carrying else None)


def _labelled(
    cells: list[tuple[_Cell, ...]], entries: list[Entry], directions: list[str]
) -> xr.Dataset:
    elements = next(c.own.elements for row in cells for c in row if c.own)
    dims = ("record", "direction", "element")

    def texts(about: str, rows: Any) -> xr.Variable:
        values = np.array(rows, dtype=str)
        return xr.Variable(dims[: values.ndim], values, {"long_name": about})

    def each(value: Callable[[_Cell], Any]) -> list[list[Any]]:
        return [[value(cell) for cell in row] for row in cells]

    def states(cell: _Cell) -> list[str]:
        found = cell.chained
        return [e.state for e in found.elements] if found else ["unknown"] * len(elements)

    parts = [[entry.parts.get(name) for name in directions] for entry in entries]
    warned = [
        ["\n".join(filter(None, [entry.warning, part.warning if part else ""])) for part in row]
        for entry, row in zip(entries, parts, strict=True)
    ]
    variables = {
        "verdict": texts(f"the verdict {_SINCE}", each(lambda c: c.verdict)),
        "headline": texts("the verdict in words, or why there is none", each(lambda c: c.headline)),
        "element_state": texts(f"what became of it {_SINCE}", each(states)),
        "lacking": texts(
            "the channels that the case, an option or an earlier record has, and this one lacks",
            list(zip(*map(_lacking, zip(*parts, strict=True)), strict=True)),
        ),
        "warning": texts("what was said of the record, one a line", warned),
        "findings": texts("as JSON", each(lambda c: as_json(c.chained) if c.chained else "")),
    }
    shape = len(entries), len(directions), len(elements)
    for table, rank in ((_OVERALL, 2), (_ELEMENTS, 3)):
        for name, (units, about, value) in table.items():
            values = np.full(shape[:rank], np.nan)
            for at in np.ndindex(shape[:2]):
                _, _, chained, own, _ = cells[at[0]][at[1]]
                # The numbers of a model that does not fit would pass for the building's in a plot.
                if chained and own and own.fit.fits and own.reason != "diverged":
                    pairs = zip(chained.elements, own.elements, strict=True)
                    found = value(chained, own) if rank == 2 else [value(*pair) for pair in pairs]
                    values[at] = np.array(found, float)
            variables[name] = xr.Variable(dims[:rank], values, {"units": units, "long_name": about})
    return xr.Dataset(variables, {"element": [element.element for element in elements]})


def _lacking(parts: tuple[Part | None, ...]) -> Iterator[str]:
    seen: dict[str, None] = {}
    for part in parts:
        if part is None:
            yield ""
            continue
        gone = [name for name in seen if name not in part.sensors]
        yield ", ".join(dict.fromkeys([*part.lacking, *gone]))
        seen |= dict.fromkeys(part.sensors)


def _notes(ledger: Ledger, compared: list[Entry], baselines: list[int]) -> Iterator[str]:
    """Yield what the reader should know about the records as a whole."""
    entries = [entry for entry in ledger.entries if entry.parts]
    if len(stations := sorted(set(strangers.stations(entries).values()))) > 1:
        yield (
            f"The records name different stations: {wording.listed(stations)}. Unless these are "
            "one building, the comparison means nothing."
        )
    unknown = [entry.name for entry in entries if entry.covariate is None]
    if 0 < len(unknown) < len(entries):
        yield f"The covariate is not known for {wording.listed(unknown)}, so they tell less."
    if ledger.order == "time" and len(entries) > 1 and (names := order.undated(ledger)):
        which = "no record states its"
        if len(names) < len(entries):
            which = f"{wording.listed(names)} state{'s' * (len(names) == 1)} no"
        yield f"The records are in the order given, because {which} start time."
    yield from repeats.doubts(ledger.model_copy(update={"entries": compared}))
    lacking = [set(part.lacking) for entry in entries for part in entry.parts.values()]
    for name in sorted(set.intersection(*lacking)):
        yield f"No record has the channel {name!r}; check its spelling."
    yield from _moved_grounds(compared, baselines)
    if ledger.repairs and all(e.start and e.start < ledger.repairs[-1] for e in entries):
        yield f"A new baseline will begin with the first record from {ledger.repairs[-1]} UTC on."


def _moved_grounds(entries: list[Entry], baselines: list[int]) -> Iterator[str]:
    grounds: dict[tuple[int, str], dict[str, str]] = defaultdict(dict)
    for entry, baseline in zip(entries, baselines, strict=True):
        for direction, part in entry.parts.items():
            if part.ground:
                grounds[baseline, direction].setdefault(part.ground, entry.name)
    for firsts in grounds.values():
        if len(firsts) > 1:
            places = "; ".join(f"{ground} in {record}" for ground, record in firsts.items())
            yield (
                f"The ground's channels differ between the records: {places}. Unless these are one "
                "place, that alone can move the first mode, and mimic or hide a loss (--ground)."
            )
