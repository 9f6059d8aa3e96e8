"""``shmkit monitor``."""

import json
import math
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import shmkit
from shmkit.cli import check_outputs, files_named_by, say


def monitor(
    case: Annotated[Path, typer.Argument(help="The case file, or a result whose case to use.")],
    dt: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The time step; needed if rows have no time."),
    ] = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep the state here, and resume from it if it exists."),
    ] = None,
    start: Annotated[
        Path | None,
        typer.Option(
            metavar="RESULT.nc", help="Compare with an earlier result, and start from it."
        ),
    ] = None,
    adaptation: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use this strategy, not the case's.")
    ] = None,
    status: Annotated[
        float, typer.Option(metavar="SECONDS", help="The data's time between status lines.")
    ] = 10.0,
    results: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Save each shaking's result and report here."),
    ] = None,
    survey: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Assess the quiet as well, once in so many seconds."),
    ] = None,
) -> None:
    """Watch CSV rows on standard input, and print events, verdicts and status as JSON lines."""
    from shmkit_live.journal import journal_path
    from shmkit_live.keeping import reserved
    from shmkit_live.session import Session

    for option, value in {"--dt": dt, "--status": status}.items():
        if value is not None and not 0 < value < math.inf:
            raise shmkit.InputError(
                f"{option} must be a positive number of seconds, but is {value}"
            )
    loaded = shmkit.Case.load(case)
    if adaptation is not None:
        loaded = loaded.updated({"adaptation": adaptation})
    if checkpoint:
        outputs = {"--checkpoint": checkpoint, "its journal": journal_path(checkpoint)}
        check_outputs(outputs, [case, start, *files_named_by(loaded)])
    if results:
        check_outputs({"--results": results / "shaking_0001.nc"}, [])
    with reserved(checkpoint, results):
        session = Session(
            loaded,
            _print_line,
            dt=dt,
            start=start,
            checkpoint=checkpoint,
            status=status,
            results=results,
            survey=survey,
        )
        if sys.stdin.isatty():
            say("Waiting for CSV rows on standard input, the header first.", error=True)
        session.run(sys.stdin.buffer)


def _print_line(line: dict[str, Any]) -> None:
    from shmkit.results import plain

    say(json.dumps(plain(line), allow_nan=False))
