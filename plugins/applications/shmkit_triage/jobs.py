"""What a worker does for one building: a glance at its record, its fit, and its report."""

import hashlib
import json
import re
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from shmkit.errors import FindingsWarning, InputError, ShmkitError
from shmkit.files import kind_of
from shmkit.results import plain
from shmkit_assess import planning, priority
from shmkit_assess.advice import advise, sides_of
from shmkit_assess.assess import carry_out, hazus_class
from shmkit_assess.assessment import Assessment
from shmkit_assess.values import Plan
from shmkit_history.comparing import compared
from shmkit_triage.inventory import Entry
from shmkit_workers.jobs import Outcome

FOLDER = "buildings"
"""Of the assessments and their reports, within the output."""

_GRAVEST_FIRST = ("loss", "possible loss", "cannot tell", "no loss")
_LONGEST_STEM = 40


def file_stem(name: str) -> str:
    """Return a name that any system takes for one file, and that no other building has."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    words = re.sub(r"[^a-z0-9]+", "-", letters)[:_LONGEST_STEM].strip("-") or "building"
    return f"{words}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"


def checksum(path: Path) -> str:
    """Return a file's SHA-256; empty if it cannot be read."""
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return ""


class Glance(NamedTuple):
    """Finds a building's provisional priority, from its drifts and accelerations."""

    entry: Entry

    def attempt(self) -> Outcome:
        """Place the channels, and integrate them."""
        try:
            planned = _planned(self.entry)
        except ShmkitError as error:
            return Outcome({}, {}, str(error))
        start = planned.directions[0].record.attrs.get("start_time", "")
        about = {"station": self.entry.station or planned.station, "start_time": start}
        return _outcome(priority=priority.provisional(planned), **about)


class Fit(NamedTuple):
    """Assesses a building, and stores that as `saved` if it is a name."""

    entry: Entry
    saved: str

    def attempt(self) -> Outcome:
        """Fit both directions. The filter is left out, since no verdict rests on it."""
        warnings.simplefilter("ignore", FindingsWarning)  # the priority says it
        try:
            assessment = _assessed(self.entry)
        except ShmkitError as error:
            return Outcome({}, {}, str(error))
        found, sides = priority.of_assessment(assessment), sides_of(assessment)
        where = advise(sides, assessment.isolation).where if found.damage else ""
        verdict = min((side.summary.verdict for side in sides), key=_GRAVEST_FIRST.index)
        facts: dict[str, Any] = {"priority": found, "verdict": verdict, "where": where}
        if self.saved:
            with _storing(self.saved, facts):
                assessment.save(self.saved)
        return _outcome(**facts)


class Report(NamedTuple):
    """Writes the `page` of the assessment that is `saved`, and had that checksum."""

    saved: str
    checksum: str
    page: str

    def attempt(self) -> Outcome:
        """Draw it."""
        facts: dict[str, Any] = {}
        with _storing(self.page, facts):
            Assessment.load(self.saved).report(self.page)
        return _outcome(**facts)


def _outcome(**facts: Any) -> Outcome:
    document = json.dumps(plain(facts, float))
    return Outcome({}, {}, document=document, repeatable="unsaved" not in facts)


@contextmanager
def _storing(path: str, facts: dict[str, Any]) -> Iterator[None]:
    """Note the file that the block writes, or why it failed; that must not cost the verdict."""
    try:
        yield
        facts |= {"file": path, "checksum": checksum(Path(path))}
    except InputError as error:
        facts["unsaved"] = str(error)


def _planned(entry: Entry) -> Plan:
    options = dict(entry.options)
    hazus = hazus_class(options.pop("hazus", None), options.get("heights"))
    planned = planning.plan(entry.record, name=entry.name, **options)
    return replace(planned, limits=entry.limits, hazus=hazus)


def _assessed(entry: Entry) -> Assessment:
    """Return the assessment against the past, or else alone and with a doubt."""
    planned, past = _planned(entry), entry.history
    directions = tuple(
        replace(each, case=each.case.updated({"structure.track": False}))
        for each in planned.directions
    )
    planned, alone = replace(planned, directions=directions), None
    try:
        if past and kind_of(past) == "assessment":
            return carry_out(planned, planned.hazus, Assessment.load(past), workers=1)
        alone = carry_out(planned, planned.hazus, workers=1)
        return compared(alone, past, entry.record) if past else alone
    except (InputError, OSError) as error:
        if not past:
            raise
        alone = alone or carry_out(planned, planned.hazus, workers=1)
        why = entry.without_folders(str(error)).rstrip(".")
        return replace(alone, doubt=f"its history cannot be used ({why})")
