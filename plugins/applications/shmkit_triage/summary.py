"""A ranking as text, plain data, CSV and GeoJSON."""

import json
import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from shmkit import wording
from shmkit.files import StrPath, whole_file
from shmkit.results import load, plain
from shmkit_assess.priority import LEVELS
from shmkit_reports.export import cell, check_export, write_rows
from shmkit_reports.text import bulleted, paragraphs, wrapped

FORMAT_VERSION = 1
"""Of `TriageSummary.to_dict`."""
MARKS = (b"rank,name,priority,reason,",)
"""What tells a ranking's table from an inventory."""
LIMIT = "A priority orders inspections, and never says that a building is safe."

_FIRST = ("rank", "name", "priority", "reason")
_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True, repr=False)
class TriageSummary:
    """What a ranking says. ``str`` gives the text, and `to_dict` plain data.

    Attributes
    ----------
    buildings : tuple of dict
        In the order of inspection, each with its ``name`` and the Dataset's variables.
    unused : dict
        By name, why a download is no building's record.
    """

    buildings: tuple[dict[str, Any], ...]
    unused: dict[str, str]

    @property
    def counts(self) -> dict[str, int]:
        """How many have each priority."""
        counts = Counter(each["priority"] for each in self.buildings)
        return {level: counts[level] for level in LEVELS}

    @property
    def waiting(self) -> int:
        """How many are ranked by their drifts and accelerations alone, until their fits end."""
        return sum(not each["final"] for each in self.buildings)

    @property
    def other_days(self) -> list[str]:
        """The buildings whose record is over a day from most, and so of another earthquake."""
        dated = [each for each in self.buildings if "T" in each["start_time"]]
        times = np.array([each["start_time"] for each in dated], "M8[us]")
        near = np.abs(times[:, None] - times) <= _DAY
        if not dated or (usual := near[near.sum(axis=1).argmax()]).mean() <= 0.5:
            return []
        return [each["name"] for each, same in zip(dated, usual, strict=True) if not same]

    def to_dict(self) -> dict[str, Any]:
        """Return data that `json.dumps` takes; an unknown number is None."""
        return {"format_version": FORMAT_VERSION, **plain(self)}

    def __str__(self) -> str:
        counts = ", ".join(f"{count} {level}" for level, count in self.counts.items())
        lines, width = [], len(str(len(self.buildings)))
        for each in self.buildings:
            lead = f"{each['rank']:>{width}}  {each['priority']:<7}  "
            text = f"{each['name']}: {each['reason']} {each['where']}"
            lines.append(wrapped(text + "(Provisional.)" * (not each["final"]), lead))
        unused = (f"{name}: {why}" for name, why in self.unused.items())
        return paragraphs(
            [
                f"{wording.counted(len(self.buildings), 'building')}: {counts}",
                "\n".join(lines),
                bulleted("Records of another day than most", self.other_days),
                bulleted("Downloads that matched nothing", unused),
                LIMIT,
            ]
        )

    def __repr__(self) -> str:
        return str(self)


def summarize(ranking: xr.Dataset) -> TriageSummary:
    """Say what a ranking, or a selection from it, holds."""
    ranking = load(ranking, "triage")
    columns = {str(name): np.ravel(each).tolist() for name, each in ranking.variables.items()}
    columns["name"] = columns.pop("building")
    names = [*_FIRST, *(name for name in columns if name not in _FIRST)]
    rows = zip(*(columns[name] for name in names), strict=True)
    buildings = tuple(dict(zip(names, row, strict=True)) for row in rows)
    return TriageSummary(buildings, json.loads(ranking.attrs["unused"]))


def write_csv(ranking: xr.Dataset, path: StrPath) -> None:
    """Write a row for each building, whole or not at all. Accelerations are in m/s²."""
    check_export(path, MARKS)
    buildings = summarize(ranking).buildings
    header = [name + " (m/s2)" * name.startswith("acceleration") for name in buildings[0]]
    write_rows(path, [header, *([*map(cell, each.values())] for each in buildings)])


def write_geojson(ranking: xr.Dataset, path: StrPath) -> None:
    """Write a feature for each building, as in RFC 7946; one without a place has no geometry."""
    features = []
    for each in summarize(ranking).buildings:
        point = [each.pop("longitude"), each.pop("latitude")]
        geometry = {"type": "Point", "coordinates": point} if math.isfinite(sum(point)) else None
        features.append({"type": "Feature", "geometry": geometry, "properties": plain(each)})
    text = json.dumps({"type": "FeatureCollection", "features": features}, indent=1)
    with whole_file(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
