"""What `shmkit.assess` returns."""

from __future__ import annotations

from typing import Any

from shmkit.files import StrPath
from shmkit_assess.export import write_csv
from shmkit_assess.priority import Level, of_assessment
from shmkit_assess.storage import load_assessment, save_assessment
from shmkit_assess.summary import as_data, as_text
from shmkit_assess.values import AssessmentData


class Assessment(AssessmentData):
    """A building in one earthquake. ``str`` gives the text of `summary`."""

    @staticmethod
    def load(path: StrPath) -> Assessment:
        """Return the assessment that `save` wrote."""
        return Assessment(**load_assessment(path))

    @property
    def priority(self) -> Level:
        """In the order of inspection: "high", "unknown", "medium" or "low"."""
        return of_assessment(self).level

    def summary(self) -> str:
        """Return the text: the assumptions, each direction's summary, and where to look first."""
        return as_text(self)

    def to_dict(self) -> dict[str, Any]:
        """Return data that `json.dumps` takes; each of its ``directions`` has a summary's keys."""
        return as_data(self)

    def save(self, path: StrPath) -> None:
        """Write a NetCDF file with a group for each direction, whole or not at all."""
        save_assessment(self, path)

    def to_csv(self, path: StrPath) -> None:
        """Write a table with a row for each direction and floor, and the storey beneath that."""
        write_csv(self, path)

    def report(self, path: StrPath) -> None:
        """Write the building's report: one HTML page that works offline and prints well."""
        from shmkit_assess.report import write_report

        write_report(self, path)

    def __repr__(self) -> str:
        return self.summary()
