"""What is known of each building so far, and its ranking as a Dataset."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from shmkit.results import stamp, variable
from shmkit_assess.priority import Priority
from shmkit_triage.inventory import Entry
from shmkit_triage.jobs import FOLDER
from shmkit_workers.jobs import Outcome


@dataclass
class Standing:
    """A building, with the `facts` that its jobs have brought. It is `final` once it is fitted."""

    entry: Entry
    priority: Priority = Priority("unknown", "Its record has yet to be read.")  # noqa: RUF009
    final: bool = False
    facts: dict[str, Any] = field(default_factory=dict)
    warning: str = ""
    page: str = ""

    def take(self, outcome: Outcome, *, final: bool) -> None:
        """Take in a glance or a fit."""
        self.warning, self.final = self.entry.without_folders(outcome.warning), final
        if outcome.failure:
            self.fail(outcome.failure)
        else:
            self.facts |= json.loads(outcome.document)
            self.priority = Priority(**self.facts.pop("priority"))

    def fail(self, why: str) -> None:
        """Note that nothing more will come. A record that reached its limits has still done so."""
        self.final, why = True, self.entry.without_folders(why).rstrip(".")
        if self.priority.level == "high":
            self.warning = f"The fit failed: {why}."
        else:
            self.priority = self.priority._replace(level="unknown", reason=f"Not assessed: {why}.")


def ranked(standings: Sequence[Standing]) -> list[Standing]:
    """Return the buildings in the order of inspection."""
    return sorted(standings, key=lambda each: (each.priority.order, each.entry.name))


def as_dataset(standings: Sequence[Standing], unused: Mapping[str, str], title: str) -> xr.Dataset:
    """Return the ranking, with the downloads that were `unused` and why."""
    rows = ranked(standings)
    entries, priorities = [each.entry for each in rows], [each.priority for each in rows]
    places = np.array([each.place or (math.nan, math.nan) for each in entries])
    limits = np.array([each.limits.in_force for each in entries])

    def fact(name: str) -> list[str]:
        return [each.facts.get(name, "") for each in rows]

    numbers = {
        "rank": (np.arange(len(rows)) + 1, "1", "place in the order of inspection"),
        "final": ([each.final for each in rows], "1", "whether no fit is still to come"),
        "drift_ratio": ([p.drift_ratio for p in priorities], "1", "largest storey drift ratio"),
        "acceleration": ([p.acceleration for p in priorities], "m/s2", "largest of any floor"),
        "share_of_limit": ([p.share for p in priorities], "1", "largest peak over its limit"),
        "drift_limit": (limits[:, 0], "1", "drift ratio from which the priority is high"),
        "acceleration_limit": (limits[:, 1], "m/s2", "the same for a floor's acceleration"),
        "latitude": (places[:, 0], "degrees_north", "latitude"),
        "longitude": (places[:, 1], "degrees_east", "longitude"),
    }
    texts: dict[str, tuple[Sequence[str], str]] = {
        "priority": ([p.level for p in priorities], "high, unknown, medium or low"),
        "reason": ([p.reason for p in priorities], "of the priority"),
        "verdict": (fact("verdict"), "on stiffness, in the graver direction"),
        "where": (fact("where"), "to look first, if there is a sign of damage"),
        "station": ([r.facts.get("station", r.entry.station) for r in rows], "station"),
        "record": (["; ".join(p.name for p in each.record) for each in entries], "its files"),
        "start_time": (fact("start_time"), "of the record, in UTC"),
        "report": ([r.page and f"{FOLDER}/{Path(r.page).name}" for r in rows], "its file"),
        "warning": (
            ["; ".join(filter(None, (r.entry.remark, r.warning))) for r in rows],
            "what reading and fitting warned of",
        ),
    }
    variables = {name: variable("building", *each) for name, each in numbers.items()}
    for name, (values, meaning) in texts.items():
        variables[name] = variable("building", _strings(values), "1", meaning)
    attributes = stamp("triage") | {"title": title, "unused": json.dumps(dict(unused))}
    return xr.Dataset(variables, {"building": _strings([e.name for e in entries])}, attributes)


def _strings(texts: Sequence[str]) -> Any:
    """NetCDF holds neither a null character nor half of a surrogate pair."""
    return np.array([t.encode(errors="replace").decode().replace("\0", " ") for t in texts], object)
