"""``shmkit triage``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shmkit.cli import hand_over, say
from shmkit.errors import UnsavedError
from shmkit_assess.placing import AsJson

if TYPE_CHECKING:
    import xarray as xr


def triage(
    inventory: Annotated[
        Path, typer.Argument(help="CSV, xlsx or TOML: name, record or station, storeys and more.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FOLDER", help="Write the ranking and the reports here."
        ),
    ] = None,
    downloads: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Find the records here, by station.")
    ] = None,
    as_json: AsJson = False,
    workers: Annotated[
        int | None, typer.Option(min=1, help="How many processes; one per core by default.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this dask cluster instead.")
    ] = None,
) -> None:
    """Rank an inventory's buildings for inspection after an earthquake."""
    from shmkit_triage.summary import summarize
    from shmkit_triage.triage import PAGE, triage

    told, unsaved = list[str](), None

    def update(ranking: "xr.Dataset") -> None:
        summary = summarize(ranking)
        if summary.waiting and not told:
            told.append(first := ", ".join(each["name"] for each in summary.buildings[:3]))
            page = (
                f" All are in {output / PAGE}, which is refined as the fits end." if output else ""
            )
            say(f"Provisionally first: {first}.{page}", error=True)

    where = {"downloads": downloads, "workers": workers, "scheduler": scheduler}
    try:
        ranking = triage(inventory, output, update=update, **where)  # type: ignore[arg-type]
    except UnsavedError as error:
        if error.result is None:
            raise
        ranking, unsaved = error.result, error
    summary = summarize(ranking)
    hand_over(summary.to_dict() if as_json else summary, {}, {}, as_json)
    if unsaved:
        raise unsaved
    if output:
        say(f"\nWrote {output / PAGE}", error=as_json)
