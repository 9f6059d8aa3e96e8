"""``shmkit monitor``."""

import json
import math
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import shmkit
from shmkit.cli import check_outputs, files_named_by, say
from shmkit_assess.placing import AccelerationLimit, DriftLimit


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
    seedlink: Annotated[
        str | None,
        typer.Option(metavar="HOST[:PORT]", help="Take the case's channels from this server."),
    ] = None,
    stationxml: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="What describes miniSEED's counts. May be repeated."),
    ] = None,
    wait: Annotated[
        float,
        typer.Option(metavar="SECONDS", help="How long the other channels wait for a late packet."),
    ] = 20.0,  # a packet of 512 bytes takes some seconds to fill
    drift_limit: DriftLimit = None,
    acceleration_limit: AccelerationLimit = None,
) -> None:
    """Watch CSV or miniSEED on standard input, or a SeedLink server, and print JSON lines."""
    from shmkit_assess.limits import Limits
    from shmkit_live.journal import journal_path
    from shmkit_live.keeping import reserved
    from shmkit_live.session import Session

    for option, value in {"--dt": dt, "--status": status, "--wait": wait}.items():
        if value is not None and not 0 < value < math.inf:
            raise shmkit.InputError(
                f"{option} must be a positive number of seconds, but is {value}"
            )
    loaded = shmkit.Case.load(case)
    if adaptation is not None:
        loaded = loaded.updated({"adaptation": adaptation})
    if stationxml:
        for path in (each for each in stationxml if not each.is_file()):
            raise shmkit.InputError(f"--stationxml names {path}, which is no file")
        described = [str(each) for each in stationxml]
        loaded = loaded.updated({"record": {**loaded.record, "stationxml": described}})
    limits = Limits.of(drift_limit, acceleration_limit)
    if checkpoint:
        outputs = {"--checkpoint": checkpoint, "its journal": journal_path(checkpoint)}
        check_outputs(outputs, [case, start, *(stationxml or ()), *files_named_by(loaded)])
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
            limits=limits,
        )
        if seedlink is None and sys.stdin.isatty():
            say("Waiting for miniSEED on standard input, or CSV rows after a header.", error=True)
        session.run(None if seedlink is not None else sys.stdin.buffer, seedlink, wait)


def _print_line(line: dict[str, Any]) -> None:
    from shmkit.results import plain

    say(json.dumps(plain(line), allow_nan=False))
