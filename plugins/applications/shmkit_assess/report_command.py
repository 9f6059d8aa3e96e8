"""``shmkit report``."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from shmkit.cli import check_outputs, check_suffixes, hand_over
from shmkit_assess import placing


def report(
    saved: Annotated[Path, typer.Argument(metavar="FILE.nc", help="From assess --output.")],
    report: placing.Report = None,
    csv: placing.Table = None,
    name: placing.Name = None,
    drift_limit: placing.DriftLimit = None,
    acceleration_limit: placing.AccelerationLimit = None,
    as_json: placing.AsJson = False,
) -> None:
    """Give a saved assessment's findings, report and table again, without a new fit."""
    from shmkit_assess.assessment import Assessment
    from shmkit_assess.limits import Limits

    outputs = {"--report": report, "--csv": csv}
    check_outputs(outputs, [saved])
    check_suffixes(outputs)
    given, found = Limits.of(drift_limit, acceleration_limit), Assessment.load(saved)
    limits = Limits(*(new or old for new, old in zip(given, found.limits, strict=True)))
    found = replace(found, name=name or found.name, limits=limits)
    writers = {"--report": found.report, "--csv": found.to_csv}
    hand_over(found.to_dict() if as_json else found, outputs, writers, as_json)
