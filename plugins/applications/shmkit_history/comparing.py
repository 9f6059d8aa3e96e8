"""An assessment set against a history, which stays as it is."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import xarray as xr

from shmkit import Case, results
from shmkit.contracts import Findings
from shmkit.errors import InputError
from shmkit.plugins import select
from shmkit_assess.assess import same_axis
from shmkit_assess.assessment import Assessment
from shmkit_history.dataset import chained_records
from shmkit_history.given import content_of
from shmkit_history.ledger import Ledger
from shmkit_records.archives import files_in
from shmkit_records.stations import same_station


def compared(assessment: Assessment, path: Path, record: Sequence[Path]) -> Assessment:
    """Return an assessment of the files in `record` with verdicts that count from the baseline.

    If the history has that record already, only those before it count.
    """
    history = results.load(path, "history")
    if not history.attrs.get("chained"):
        raise InputError("its assessor does not compare records")
    station = history.attrs.get("station")
    if station and assessment.station and not same_station(station, assessment.station):
        raise InputError(f"it is of the station {station}")
    chains = chained_records(Ledger.of(history), select("assessor", "refit"), carrying=True)
    contents = [each.content for each in chains.entries]
    own = content_of([file for each in record for file in files_in(each)])
    end = contents.index(own) if own in contents else len(contents)
    first = chains.baselines.index(chains.baselines[min(end, len(contents) - 1)])
    axes = chains.azimuths or {"": None}
    directions, matched = list(assessment.directions), False
    for at, direction in enumerate(directions):
        for (name, azimuth), cells in zip(axes.items(), chains.cells, strict=True):
            # A history from a case has one direction, and does not say which.
            alone = not name and len(directions) == 1
            if alone or same_axis(direction, replace(direction, name=name, azimuth=azimuth)):
                matched = True
                for earlier in [cell.carried for cell in cells[first:end] if cell.carried][-1:]:
                    directions[at] = replace(
                        direction, result=_continued(direction.result, earlier)
                    )
    if not matched:
        raise InputError("it has none of this record's directions")
    return replace(assessment, directions=tuple(directions))  # type: ignore[arg-type]


def _continued(result: xr.Dataset, earlier: Findings) -> xr.Dataset:
    if [each.element for each in earlier.elements] != result["element"].values.tolist():
        raise InputError("it is of a building with other storeys")
    return results.chained(Case.load(result), result, earlier)
