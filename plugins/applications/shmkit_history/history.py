"""A building's history in one call."""

from __future__ import annotations

from contextlib import ExitStack, closing, suppress
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from shmkit import Case, results, wording
from shmkit.cases import CaseSource
from shmkit.contracts import Progress
from shmkit.errors import InputError, UnsavedError, unknown
from shmkit.files import StrPath, locked, patiently
from shmkit_history import given
from shmkit_history.archives import ArchiveOpener
from shmkit_history.dataset import build_history
from shmkit_history.ledger import Ledger, Order
from shmkit_history.opening import CaseOpener, Opener
from shmkit_history.order import mark_baseline
from shmkit_history.update import Update
from shmkit_workers.checkpoint import Checkpoint
from shmkit_workers.local import check_workers
from shmkit_workers.progress import progress_bar


def history(
    case: CaseSource | None,
    records: Any = (),
    *,
    saved: StrPath | xr.Dataset | None = None,
    order: Order | None = None,
    new_baseline: Any = (),
    drop: Any = (),
    compare_all: bool | None = None,
    covariate: Any = None,
    workers: int | None = None,
    progress: bool | Progress = True,
    **options: Any,
) -> xr.Dataset:
    """Compare each of a building's records with those before it.

    A record that cannot be used is listed with the reason, and the others go on. One that lacks
    some of the case's sensors is used without them.

    Parameters
    ----------
    case : path, mapping, Case or None
        The structure, its channels and the method. With None, the channels' labels are read as
        `shmkit.assess` does, and both horizontal directions are followed.
    records : list, or mapping from names to records
        Each is a file, an archive, a folder or a list of files, a Dataset or a DataFrame.
    saved : path or xarray.Dataset, optional
        The history to add to. Its records are known by their content, and are not assessed again
        unless the case has changed. A file need not exist yet, and is written; until then the
        finished records are kept beside it, so that the same call resumes after an interruption.
        Calls on one file take turns.
    order : {"time", "given"}, optional
        By default as saved, or else by start time if every record states one.
    new_baseline : str, path, date or a list of them
        The first record after a repair, or the repair's date in UTC. It is remembered; ``"none"``
        undoes all that were given before.
    drop : str, path or a list of them
        Records to take out.
    compare_all : bool, optional
        Whether to compare records even if they name different stations, or if their files' names
        state different directions. It is remembered.
    covariate : sequence, mapping, pandas.Series or path, optional
        The temperature, or one other thing that moves the sound building's first mode; its effect
        is learned. One number for each record given; or numbers by the records' names or by time
        in UTC, also as a CSV file of two columns. A saved history remembers them.
    workers : int, optional
        How many processes to use; one per core if left out.
    progress : bool or callable
        Whether to show a bar, or a function to call with the records done and their total.
    **options
        Without a case: ``storeys``, and what else tells `shmkit.assess` how to read the labels.
        A saved history remembers each until it is given anew, or as None.

    Returns
    -------
    xarray.Dataset
        On ``record`` and ``element``, and without a case on ``direction``. See
        ``.shm.summary()``, ``.shm.plot()`` and ``.shm.report(path)``.

    Raises
    ------
    InputError
        If an argument is wrong, no record can be used, or a record that must be assessed again is
        no longer where it was. The saved history is then as before.
    shmkit.errors.UnsavedError
        An `InputError`, if the file cannot be written. Its ``result`` is the history.

    Examples
    --------
    >>> past = history("case.toml", ["2019.csv", "2021.csv"], saved="history.nc")  # doctest: +SKIP
    >>> past["element_change"].sel(element="storey_2")  # doctest: +SKIP
    """
    check_workers(workers)
    if order not in (None, "time", "given"):
        raise InputError(unknown("order", str(order), ["time", "given"]))
    path = None if saved is None or isinstance(saved, xr.Dataset) else Path(saved).expanduser()
    with ExitStack() as stack:
        failure: InputError | None = None
        try:
            if path:
                stack.enter_context(locked(path, wait=None))
        except UnsavedError as error:
            failure = error  # without the lock, the file may be read but not written
        earlier = saved if path is None else path if path.exists() else None
        past = None if earlier is None else results.load(earlier, "history")
        ledger = Ledger() if past is None else Ledger.of(past)
        opener = _opener(case, options, {} if past is None else past.attrs)
        ledger.order = order or ledger.order
        ledger.compare_all = ledger.compare_all if compare_all is None else compare_all
        sources = given.add_records(ledger, records, path)
        for record in _several(drop):
            given.drop(ledger, record)
        for mark in _several(new_baseline):
            mark_baseline(ledger, mark)
        if not ledger.entries:
            raise InputError("a history needs a record")

        update = Update(ledger, opener, sources, covariate)
        _work(update, None if failure else path, workers, progress)
        dataset = build_history(ledger, opener.assessor).assign_attrs(opener.attributes)
        if path and not failure:
            try:
                results.save(dataset, path)
            except InputError as error:
                failure = error
            else:
                with suppress(OSError):  # it holds nothing that the history does not
                    patiently(lambda: checkpoint_of(path).unlink(missing_ok=True))
    if failure:
        unsaved = UnsavedError(f"{failure}; nothing was added, so repeat this once that is mended")
        unsaved.result = dataset
        raise unsaved
    return dataset


def _work(
    update: Update, path: Path | None, workers: int | None, progress: bool | Progress
) -> None:
    with ExitStack() as stack:
        report = stack.enter_context(progress_bar("Records", progress))
        total = update.plan()
        store = None
        if path and total:
            store = stack.enter_context(closing(Checkpoint(checkpoint_of(path))))
        steps = stack.enter_context(closing(update.run(store, workers)))
        for done, _ in enumerate(steps):
            if total:
                report(done, total)


def checkpoint_of(saved: Path) -> Path:
    """Return where finished records are kept until their history is saved."""
    return saved.with_name(f"{saved.name}.runs")


def _opener(case: CaseSource | None, options: dict[str, Any], saved: dict[Any, Any]) -> Opener:
    if case is None:
        return ArchiveOpener(options, saved)
    if options:
        raise InputError(f"{wording.listed(list(options))}: with a case, there is no such option")
    return CaseOpener(Case.load(case))


def _several(value: Any) -> list[Any]:
    return [value] if isinstance(value, str | PathLike | date) else list(value or ())
