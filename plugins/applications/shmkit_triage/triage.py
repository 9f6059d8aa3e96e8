"""Every building of an inventory, ranked in one call."""

import json
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from shmkit import results
from shmkit.cli import check_outputs, write_all
from shmkit.contracts import Progress
from shmkit.errors import UnsavedError
from shmkit.files import StrPath, locked
from shmkit_reports.export import check_export
from shmkit_triage.downloads import Download, Look, downloads_in, matched
from shmkit_triage.inventory import Entry, read_inventory
from shmkit_triage.jobs import FOLDER, Fit, Glance, Report, checksum, file_stem
from shmkit_triage.page import write_report
from shmkit_triage.ranking import Standing, as_dataset, ranked
from shmkit_triage.summary import MARKS, write_csv, write_geojson
from shmkit_workers.jobs import Job, Outcome
from shmkit_workers.running import JobList, Workers

PAGE = "index.html"
"""The ranking's page, within the output."""

_FILES = PAGE, "ranking.csv", "ranking.geojson", "ranking.nc"
_RUNS = "ranking.runs"
_FIRST = 8  # buildings whose reports are drawn before the others are fitted
_REFRESH = 10.0  # s between two versions of the files


def triage(
    inventory: StrPath,
    output: StrPath | None = None,
    *,
    downloads: StrPath | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | Progress = True,
    update: Callable[[xr.Dataset], None] | None = None,
) -> xr.Dataset:
    """Rank an inventory's buildings for inspection after an earthquake.

    All are first ranked by their drifts and accelerations, and then fitted, the most urgent first.
    One that cannot be assessed is "unknown", and stops no other.

    Parameters
    ----------
    inventory : path
        CSV, an Excel workbook or TOML, with each building's ``name``, ``record`` or ``station``,
        ``storeys`` and any other option of ``shmkit assess``; also ``latitude``, ``longitude`` and
        ``history``.
    output : path, optional
        A folder for the ranking as ``index.html``, CSV, GeoJSON and NetCDF, and for each building's
        assessment and report. They are kept up to date, and the same call does only what is new.
    downloads : path, optional
        A folder in which to find, by station, the records that the inventory does not name.
    workers, scheduler, progress
        As for `shmkit.sweep`. A cluster's workers need the files, and `output`, at the same paths.
    update : callable, optional
        Gets the provisional ranking, and now and then a later one.

    Returns
    -------
    xarray.Dataset
        On ``building``, in the order of inspection, with ``priority`` and ``reason``. See
        ``.shm.summary()``, ``.shm.report(path)``, ``.shm.to_csv(path)`` and
        ``.shm.to_geojson(path)``.

    Raises
    ------
    InputError
        If the inventory as a whole cannot be read, or another run is using `output`.
    shmkit.errors.UnsavedError
        An `InputError`, if a file could not be written. Its ``result`` is the ranking.

    Examples
    --------
    >>> print(triage("inventory.csv", "ranking").shm.summary())  # doctest: +SKIP
    """
    source = Path(inventory).expanduser()
    folder = None if output is None else Path(output).expanduser()
    (pool := Workers(workers, scheduler, folder and folder / _RUNS, progress)).check()
    entries = read_inventory(source)
    with ExitStack() as stack:
        if folder:
            _check(folder, source, entries)
            with suppress(UnsavedError):  # a full disk must not cost the ranking
                stack.enter_context(locked(folder / _FILES[-1]))
        unused: dict[str, str] = {}
        if downloads is not None:
            named = [path for each in entries for path in (*each.record, each.history) if path]
            own = [folder / name for name in (".", FOLDER, _RUNS, *_FILES)] if folder else []
            paths = downloads_in(Path(downloads).expanduser(), [source, *named, *own])
            looks = pool.run(JobList(map(Look, paths)), "Downloads")
            entries, unused = matched(entries, [*map(Download.of, paths, looks)])
        dataset = partial(as_dataset, unused=unused, title=source.name)
        work = _Work(entries, pool, folder, dataset, update or (lambda _: None))
        return work.run(searched=downloads is not None)


def _check(folder: Path, source: Path, entries: Sequence[Entry]) -> None:
    """Refuse outputs that would replace an input, or a stored file of another kind."""
    inputs = [source, *(path for each in entries for path in (*each.record, each.history) if path)]
    inputs = [path for path in inputs if folder.resolve() in path.resolve().parents]
    outputs = [folder / name for name in _FILES]
    kinds = {outputs[-1]: "triage"}
    kinds |= {folder / FOLDER / f"{file_stem(each.name)}.nc": "assessment" for each in entries}
    for path in (*outputs[:-1], *kinds):
        check_outputs({"--output": path}, inputs, {"--output": kinds.get(path)})
    check_export(outputs[1], MARKS)


class _Work:
    """The buildings' standings, and the files that show them."""

    def __init__(
        self,
        entries: Sequence[Entry],
        pool: Workers,
        folder: Path | None,
        dataset: Callable[[Sequence[Standing]], xr.Dataset],
        update: Callable[[xr.Dataset], None],
    ) -> None:
        self._standings, self._update = list(map(Standing, entries)), update
        self._pool, self._folder, self._dataset = pool, folder, dataset
        self._unsaved: list[str] = []
        self._due = 0.0

    def run(self, *, searched: bool) -> xr.Dataset:
        for each in self._standings:
            if each.entry.problem:
                each.fail(each.entry.problem)
            elif not each.entry.record:
                whose = each.entry.station and f"of the station {each.entry.station}"
                lacking = f"no download is {whose or 'named after it'}"
                each.fail(
                    lacking if searched else "it has no record; name one, or give --downloads"
                )
        waiting = [each for each in self._standings if not each.final]
        glances = self._pool.run(JobList(Glance(each.entry) for each in waiting), "Drifts")
        for each, outcome in zip(waiting, glances, strict=True):
            each.take(outcome, final=False)
        waiting = ranked([each for each in waiting if not each.final])
        # An earlier run's fits come in at once, so that its ranking is not set back.
        fits = JobList(map(self._fit, waiting))
        for number, outcome in self._pool.finished(fits, _is_stored).items():
            waiting[number].take(outcome, final=True)
        self._show()
        for wave in (waiting[:_FIRST], waiting[_FIRST:]):
            self._do("Fits", [each for each in wave if not each.final], self._fit, self._fitted)
            saved = [each for each in ranked(wave) if "file" in each.facts]
            self._do("Reports", saved, self._report, self._reported)
        ranking = self._dataset(self._standings)
        self._unsaved += [each.facts["unsaved"] for each in waiting if "unsaved" in each.facts]
        if failures := [*self._write(ranking, running=False), *self._unsaved]:
            more = f"; and {len(failures) - 2} more" * (len(failures) > 2)
            error = UnsavedError("; ".join(failures[:2]) + more)
            error.result = ranking
            raise error
        return ranking

    def _do(
        self,
        label: str,
        standings: Sequence[Standing],
        job: Callable[[Standing], Job],
        take: Callable[[Standing, Outcome], None],
    ) -> None:
        def note(number: int, outcome: Outcome) -> None:
            take(standings[number], outcome)
            if time.monotonic() >= self._due:
                self._show()

        if standings:
            self._pool.run(JobList(map(job, standings)), label, note, _is_stored)
            self._show()

    def _fit(self, standing: Standing) -> Fit:
        name = f"{file_stem(standing.entry.name)}.nc"
        # Its place has no part in the fit, and may be added without repeating that.
        entry = standing.entry._replace(place=None, remark="")
        return Fit(entry, str(self._folder.absolute() / FOLDER / name) if self._folder else "")

    def _fitted(self, standing: Standing, outcome: Outcome) -> None:
        standing.take(outcome, final=True)

    def _report(self, standing: Standing) -> Report:
        saved = standing.facts["file"]
        return Report(saved, standing.facts["checksum"], str(Path(saved).with_suffix(".html")))

    def _reported(self, standing: Standing, outcome: Outcome) -> None:
        facts = json.loads(outcome.document or "{}")
        standing.page = facts.get("file", "")
        if not standing.page:
            self._unsaved.append(
                facts.get("unsaved") or f"{standing.entry.name}: {outcome.failure}"
            )

    def _show(self) -> None:
        self._write(ranking := self._dataset(self._standings), running=True)
        self._update(ranking)
        self._due = time.monotonic() + _REFRESH

    def _write(self, ranking: xr.Dataset, *, running: bool) -> list[str]:
        """Write the ranking's files, and return why any failed."""
        if self._folder is None:
            return []
        page = partial(write_report, running=running)
        writers: list[Callable[..., None]] = [page, write_csv, write_geojson, results.save]
        files = zip(_FILES, writers, strict=True)
        try:
            write_all("", {self._folder / name: partial(write, ranking) for name, write in files})
        except UnsavedError as error:
            return [str(error)]
        return []


def _is_stored(outcome: Outcome) -> bool:
    """Say whether the file that an earlier run wrote is still there, and unchanged."""
    facts = json.loads(outcome.document or "{}")
    return "file" not in facts or checksum(Path(facts["file"])) == facts["checksum"]
