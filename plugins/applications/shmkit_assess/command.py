"""``shmkit assess``."""

import os
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shmkit.cli import check_outputs, check_suffixes, hand_over, say
from shmkit.errors import FindingsWarning, InputError, UnsavedError
from shmkit.files import kind_of, whole_file
from shmkit_assess import placing
from shmkit_records.command import Settings, Step, Units

if TYPE_CHECKING:
    from shmkit_assess.values import Plan


def assess(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="One earthquake: an archive, its files, or a table."
        ),
    ],
    storeys: Annotated[
        int, typer.Option(min=1, help="How many are above the ground, with or without a sensor.")
    ],
    report: placing.Report = None,
    heights: Annotated[
        str | None,
        typer.Option(
            "--heights",
            "--height",
            metavar="M[,M...]",
            help="Of the storeys in m, for drift ratios: one for all, the lowest and the rest, or "
            "each from the lowest.",
        ),
    ] = None,
    hazus: Annotated[
        str | None,
        typer.Option(metavar="TYPE", help="The Hazus building type, such as C1M, for screening."),
    ] = None,
    code_level: Annotated[
        str | None,
        typer.Option(
            metavar="LEVEL", help="With --hazus: pre, low, moderate, high, very-high or severe."
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE.nc", help="Save the assessment.")
    ] = None,
    start: Annotated[
        Path | None, typer.Option(metavar="FILE.nc", help="Compare with an earlier assessment.")
    ] = None,
    as_json: placing.AsJson = False,
    csv: placing.Table = None,
    name: placing.Name = None,
    drift_limit: placing.DriftLimit = None,
    acceleration_limit: placing.AccelerationLimit = None,
    cases: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Write each direction's case file, for identify."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Stop after saying where the channels are.")
    ] = False,
    floor: placing.Floors = None,
    direction: placing.Directions = None,
    sign: placing.Signs = None,
    ground: placing.Grounds = None,
    leave_out: placing.LeftOut = None,
    numbering: placing.Numbering = None,
    no_floor: placing.NoFloors = None,
    plan: placing.PlanSize = None,
    position: placing.Positions = None,
    isolated: placing.Isolated = None,
    yielding_dampers: placing.YieldingDampers = None,
    mass: placing.Masses = None,
    tmd: placing.Dampers = None,
    capacity: Annotated[
        float | None, typer.Option(metavar="M", help="The travel that the bearings are made for.")
    ] = None,
    placement: placing.PlacementName = "labels",
    units: Units = None,
    dt: Step = None,
    settings: Settings = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="With 1, the two directions run in turn.")
    ] = None,
) -> None:
    """Assess a building from a station's archive, in both directions and without a case."""
    from shmkit_assess import planning
    from shmkit_assess.assess import carry_out, hazus_class
    from shmkit_assess.assessment import Assessment
    from shmkit_assess.export import MARKS
    from shmkit_assess.summary import assumed, assumed_data, found
    from shmkit_reports.export import check_export
    from shmkit_workers.progress import progress_bar

    outputs = {"--output": output, "--report": report, "--csv": csv}
    check_outputs(outputs, [*files, start], {"--output": "assessment"})
    check_suffixes(outputs)
    if csv:
        check_export(csv, MARKS)
    if os.access(files[0], os.R_OK) and kind_of(files[0]) == "assessment":
        raise InputError(f"{files[0]} is a saved assessment, which shmkit report opens")
    if (hazus is None) != (code_level is None) or (hazus and not heights):
        raise InputError("Hazus's damage states need all of --hazus, --code-level and --heights")
    screening = hazus_class(hazus and (hazus, code_level), heights)
    earlier = Assessment.load(start) if start else None
    options = placing.keywords(context.params)
    options |= {"heights": placing.heights_of(heights), "capacity": capacity, "name": name}
    options |= {"drift_limit": drift_limit, "acceleration_limit": acceleration_limit}
    planned = planning.plan(files, storeys, placement=placement, **options)
    if not as_json:
        say(assumed(planned))
        warnings.simplefilter("ignore", FindingsWarning)  # the summary says it
    unsaved = None
    if cases:
        try:
            say(f"\nWrote {', '.join(_write_cases(planned, cases))}", error=as_json)
        except UnsavedError as error:
            if dry_run:
                raise
            unsaved = error
    if dry_run:
        if as_json:
            hand_over(assumed_data(planned), {}, {}, as_json)
        return
    with progress_bar("Assessing") as progress:
        assessment = carry_out(planned, screening, earlier, workers, progress)
    text = assessment.to_dict() if as_json else f"\n{found(assessment)}"
    writers = dict(
        zip(outputs, (assessment.save, assessment.report, assessment.to_csv), strict=True)
    )
    hand_over(text, outputs, writers, as_json)
    if unsaved:
        raise unsaved


def _write_cases(planned: "Plan", folder: Path) -> list[str]:
    """Write the case files. One that differs may hold corrections, and is never replaced."""
    texts = {
        folder / (re.sub(r"\W+", "-", each.name) + ".toml"): each.text
        for each in planned.directions
    }
    for path, text in texts.items():
        check_outputs({"--cases": path}, ())
        if path.exists() and path.read_text("utf-8", "replace") != text:
            raise InputError(
                f"{path} exists and differs; delete it, or give --cases another folder"
            )
    for path, text in texts.items():
        with whole_file(path) as scratch:
            scratch.write_text(text, encoding="utf-8")
    return list(map(str, texts))
