"""Identifying a building's directions side by side: the first here, the second in a process."""

import pickle
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import cloudpickle
import loky
import xarray as xr

from shmkit import Case, identify
from shmkit.contracts import Progress
from shmkit.errors import DivergenceError, ShmkitError
from shmkit_fitting.record_fit import sharing
from shmkit_workers import worker
from shmkit_workers.jobs import noted

_STEPS = 100  # of the progress, for each direction
_PATIENCE = 0.1  # s between looks at the other process


class Identification(NamedTuple):
    """The arguments of `identify`."""

    case: Case
    record: xr.Dataset
    start: xr.Dataset | None


class Done(NamedTuple):
    """A job's result, or else its error; and what it warned of."""

    result: xr.Dataset | None
    error: ShmkitError | None
    warnings: dict[str, type[Warning]]


def run_jobs(
    jobs: Sequence[Identification], workers: int | None, progress: Progress | None
) -> list[Done]:
    """Do the jobs, the last in another process unless `workers` or the cores are only one."""
    steps = [0] * len(jobs)

    def note(number: int, step: int) -> None:
        steps[number] = step
        if progress:
            progress(sum(steps), _STEPS * len(jobs))

    note(0, 0)
    if min(workers or loky.cpu_count(), len(jobs)) == 1 or not (pool := worker.open_pool(1)):
        with sharing():
            return [_attempt(job, partial(note, number)) for number, job in enumerate(jobs)]
    last = len(jobs) - 1
    with pool:
        future, pipe = pool.submit(_in_worker, cloudpickle.dumps(jobs[last])), pool.pipe

        def listen() -> None:
            while pipe.poll():
                note(last, pipe.recv())

        def here(number: int, step: int) -> None:
            listen()
            note(number, step)

        done = [_attempt(job, partial(here, number)) for number, job in enumerate(jobs[:last])]
        while not loky.wait([future], _PATIENCE).done:
            listen()
        # A process that cannot start, lacks a plugin's module or is killed costs only time.
        with suppress(loky.BrokenProcessPool, ImportError):
            done.append(future.result())
            note(last, _STEPS)
            return done
    return [*done, _attempt(jobs[last], partial(note, last))]


def _attempt(job: Identification, advance: Callable[[int], None]) -> Done:
    result, error, reached = None, None, 0

    def progress(done: int, total: int) -> None:
        nonlocal reached
        if (step := _STEPS * done // total) > reached:
            advance(reached := step)

    with noted() as said:
        try:
            result = identify(job.case, job.record, start=job.start, progress=progress)
        except ShmkitError as failure:
            error = failure
    progress(1, 1)
    if isinstance(error, DivergenceError) and error.result is not None:
        result, error = error.result, None  # its summary says that it tells nothing, and why
    return Done(result, error, said)


def _in_worker(packed: bytes) -> Done:
    return _attempt(pickle.loads(packed), worker.parent.send)
