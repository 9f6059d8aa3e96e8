"""``shmkit history``."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import shmkit
from shmkit.cli import check_outputs, check_suffixes, files_named_by, hand_over, say
from shmkit.errors import UnsavedError
from shmkit_assess import placing
from shmkit_records.command import Settings, Step, Units


def history(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="CASE RECORD...",
            help="The case file, unless --storeys is given, and then a file, an archive or a "
            "folder for each earthquake.",
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.nc", help="Save the history, or add to it."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a report to pass on.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the figure: .png, .svg or .pdf.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the summary as JSON, and nothing else.")
    ] = False,
    storeys: Annotated[
        int | None,
        typer.Option(min=1, help="Do without a case: read the channels' labels, as assess does."),
    ] = None,
    order: Annotated[
        str | None,
        typer.Option(metavar="time|given", help="By default by time, if the records state theirs."),
    ] = None,
    new_baseline: Annotated[
        list[str] | None,
        typer.Option(
            metavar="RECORD|DATE",
            help="After a repair, compare with the building from then on. 'none' undoes it.",
        ),
    ] = None,
    drop: Annotated[
        list[str] | None, typer.Option(metavar="RECORD", help="Take a record out of the history.")
    ] = None,
    compare_all: Annotated[
        bool | None,
        typer.Option(
            "--compare-all/--no-compare-all",
            help="Compare even records that name another station, or another direction in their "
            "file's name. It is remembered.",
        ),
    ] = None,
    covariate: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.csv",
            help="Temperatures or the like, whose effect is learned: a column of times or of the "
            "records' names, and one of numbers. They are remembered.",
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes to use; one per core if left out.")
    ] = None,
    heights: Annotated[
        str | None,
        typer.Option(
            "--heights",
            "--height",
            metavar="M[,M...]",
            help="Of the storeys in m. This and the options below are as for assess, and need "
            "--storeys; a saved history remembers them.",
        ),
    ] = None,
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
    placement: placing.PlacementName = "",
    units: Units = None,
    dt: Step = None,
    settings: Settings = None,
) -> None:
    """Compare each of a building's records with those before it.

    With --output, later records are added to the saved history, and the same command resumes after
    an interruption.
    """
    from shmkit_reports.style import save_figure

    outputs = {"--output": output, "--report": report, "--plot": plot}
    check_suffixes(outputs)
    options = placing.keywords(context.params)
    building = {"storeys": storeys, "heights": placing.heights_of(heights), "placement": placement}
    options |= {key: value for key, value in building.items() if value}
    if storeys and files[0].suffix.lower() == ".toml":
        raise shmkit.InputError("give either a case or --storeys, which does without one")
    case, records = (None, files) if storeys else (_case(files[0]), files[1:])
    check_outputs(outputs, [*files, covariate, *files_named_by(case)], {"--output": "history"})
    options |= {"order": order, "new_baseline": new_baseline, "drop": drop, "workers": workers}
    options |= {"compare_all": compare_all, "covariate": covariate}
    unsaved = None
    try:
        done = shmkit.history(case, records, saved=output, **options)
    except UnsavedError as error:
        if error.result is None:
            raise
        done, unsaved = error.result, error
    except KeyboardInterrupt:
        kept = "The same command resumes." if output else "With --output, it could be resumed."
        say(f"Interrupted. {kept}", error=True)
        raise typer.Exit(130) from None
    summary = done.shm.summary()
    text = summary.to_dict() if as_json else summary

    def saved_already(_: Path) -> None:
        if unsaved:
            raise unsaved

    writers: dict[str, Callable[[Path], None]] = {
        "--output": saved_already,
        "--report": lambda path: done.shm.report(path, title=None if storeys else files[0].stem),
        "--plot": lambda path: save_figure(done.shm.plot(), path),
    }
    hand_over(text, outputs, writers, as_json)


def _case(path: Path) -> Any:
    try:
        return shmkit.Case.load(path)
    except shmkit.InputError as error:
        if path.suffix.lower() == ".toml":
            raise
        raise shmkit.InputError(
            f"the first file must be the case, unless --storeys is given: {error}"
        ) from None
