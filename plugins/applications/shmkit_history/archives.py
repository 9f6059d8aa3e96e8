"""Reading a record for a history without a case: by its channels' labels, as `assess` does."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic_core import to_jsonable_python

from shmkit import wording
from shmkit.errors import InputError
from shmkit.plugins import select
from shmkit_assess.assess import same_axis
from shmkit_assess.planning import DEFAULT_PLACEMENT, plan, split_options
from shmkit_assess.summary import placed
from shmkit_assess.values import Plan, PlannedDirection
from shmkit_history.given import digest
from shmkit_history.ledger import Ledger
from shmkit_history.opening import Opened, Opener, Reading, start_of, stated
from shmkit_history.sketch import sketch_of

_OF_THE_BUILDING = "storeys", "heights", "plan", "capacity", "yielding_dampers", "mass", "tmd"


class ArchiveOpener(Opener):
    """Plans each record with the options of `shmkit.assess`.

    Parameters
    ----------
    options : mapping
    saved : mapping
        The attributes of the history so far. Its options hold unless they are given anew: a
        correction that was forgotten a year later would misplace a channel in every record.
    """

    def __init__(self, options: Mapping[str, Any], saved: Mapping[str, Any]) -> None:
        merged = {**json.loads(saved.get("options", "{}")), **options}
        self._options = {key: value for key, value in merged.items() if value is not None}
        if "storeys" not in self._options:
            raise InputError("a history needs a case, or else the number of storeys")
        rest = {k: v for k, v in self._options.items() if k not in _OF_THE_BUILDING}
        placer, _ = split_options(rest.pop("placement", DEFAULT_PLACEMENT), rest)
        kept = dict(sorted(self._options.items()))
        if not isinstance(kept.get("placement", ""), str | Mapping):
            kept["placement"] = stated(placer)
        text = json.dumps(to_jsonable_python(kept, fallback=lambda v: np.asarray(v).tolist()))
        self.settings, self.attributes = digest(text), {"options": text}
        self.assessor = select("assessor", "refit")  # the default for a building

    def read(self, source: Any, ledger: Ledger) -> Reading:
        """Read a record."""
        planned, lacking = self._plan(source)
        known = {
            name: part.azimuth
            for entry in reversed(ledger.entries)
            for name, part in entry.parts.items()
            if entry.settings == self.settings
        }
        directions = {
            _name(each, known): Opened(
                each.case, each.record, lacking, each.azimuth, _ground(planned, each)
            )
            for each in planned.directions
        }
        records = [each.record if each.plane is None else each.plane for each in planned.directions]
        values = np.concatenate([v.to_numpy() for record in records for v in record.values()])
        time, start = records[0]["time"].to_numpy(), start_of(records[0])
        sketches = {
            name: sketch_of(record["time"].to_numpy(), np.column_stack(list(record.values())))
            for name, record in zip(directions, records, strict=True)
        }
        return Reading(directions, time, values, start, planned.station, sketches, placed(planned))

    def _plan(self, source: Any) -> tuple[Plan, list[str]]:
        """Return the plan, and the channels that an option names and this record lacks."""
        options = dict(self._options)
        lacking: list[str] = []
        while True:
            try:
                return plan(source, **options), lacking
            except InputError as error:
                what, name = error.unknown or ("", "")
                several = (v for v in options.values() if isinstance(v, Mapping | list | tuple))
                if what != "channel" or not any(name in value for value in several):
                    raise
                lacking.append(name)
                options = {key: _without(value, name) for key, value in options.items()}


def _without(option: Any, channel: str) -> Any:
    if isinstance(option, Mapping):
        return {name: value for name, value in option.items() if name != channel}
    if isinstance(option, list | tuple):
        return [name for name in option if name != channel]
    return option


def _name(direction: PlannedDirection, known: Mapping[str, float | None]) -> str:
    """Return the name that the other records have for this axis, or else one that is free."""
    for name, azimuth in known.items():
        if same_axis(direction, replace(direction, name=name, azimuth=azimuth)):
            return name
    if direction.name in known and direction.azimuth is not None:
        return f"{direction.name} ({direction.azimuth:g}°)"
    return direction.name


def _ground(planned: Plan, direction: PlannedDirection) -> str:
    low = (each for each in planned.channels if each.direction == direction.name and not each.floor)
    names = sorted(repr(each.label or each.name) for each in low)
    return wording.listed(names) if names else ""
