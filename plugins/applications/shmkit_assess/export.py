"""An assessment as a table, with a row for each direction and level."""

import math
from collections.abc import Iterator
from typing import Any

from shmkit.files import StrPath
from shmkit_assess.advice import Side, sides_of
from shmkit_assess.priority import of_assessment
from shmkit_assess.values import AssessmentData
from shmkit_reports.export import cell, check_export, write_rows
from shmkit_reports.summary import condition

MARKS = (b"building,priority,direction,", b"drift_ratio")
"""What tells such a table from a record."""

_HEADER = (
    "building,priority,direction,verdict,floor,peak_acceleration (m/s2),element,state,change,"
    "change_low,change_high,yielded,peak_drift (m),drift_ratio,edge_drift_ratio,edge"
)


def write_csv(assessment: AssessmentData, path: StrPath) -> None:
    """Write the table, whole or not at all. A floor's row has the storey beneath it."""
    check_export(path, MARKS)
    about = assessment.name or assessment.title, of_assessment(assessment).level
    header = _HEADER.split(",")
    rows = [[*about, *row] for side in sides_of(assessment) for row in _rows(side)]
    padded = (row + [None] * (len(header) - len(row)) for row in rows)
    write_rows(path, [header, *([*map(cell, row)] for row in padded)])


def _rows(side: Side) -> Iterator[list[Any]]:
    summary, measures = side.summary, side.measures
    peaks = {each.floor: each.peak_acceleration for each in measures.floors}
    elements = {each.element: each for each in summary.elements}
    yield [side.name, summary.verdict, 0, peaks.get(0)]
    for floor, (drift, edge) in enumerate(zip(measures.drifts, measures.edges, strict=True), 1):
        row = [side.name, summary.verdict, floor, peaks.get(floor), drift.element]
        if summary.conclusive:
            storey = elements[drift.element]
            interval = storey.interval if math.isfinite(storey.change) else (None, None)
            row += [condition(storey), storey.change, *interval, storey.yielded]
            row += [drift.peak, drift.ratio, edge.ratio, edge.end]
        yield row
