"""Many jobs to their end, wherever they run, without repeating those in a checkpoint."""

from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from shmkit.contracts import Progress
from shmkit.errors import InputError
from shmkit.files import StrPath
from shmkit_workers.checkpoint import Checkpoint
from shmkit_workers.cluster import run_on_cluster
from shmkit_workers.fingerprint import Fingerprints
from shmkit_workers.jobs import Job, Outcome
from shmkit_workers.local import check_workers, run_locally
from shmkit_workers.progress import progress_bar


class Jobs(Protocol):
    """Numbered jobs, which are made only when a worker is free."""

    def __len__(self) -> int: ...

    def job(self, number: int) -> Job:
        """Return the job of that number."""

    def fingerprints(self) -> list[bytes]:
        """Return a key for each, which changes with anything that could change its outcome."""


class JobList(list[Job]):
    """Jobs that are all there from the start."""

    def job(self, number: int) -> Job:
        """Return the job of that number."""
        return self[number]

    def fingerprints(self) -> list[bytes]:
        """Return each one's digest, with that of the installation."""
        digests = Fingerprints()
        shared = digests.installation()
        return [digests.of([shared, job]) for job in self]


class Workers(NamedTuple):
    """Where jobs run. The fields are the arguments of `shmkit.sweep`."""

    workers: int | None
    scheduler: Any
    checkpoint: StrPath | None
    progress: bool | Progress

    def check(self) -> None:
        """Refuse what cannot be meant."""
        if self.workers is not None and self.scheduler is not None:
            raise InputError("give either workers or scheduler")
        check_workers(self.workers)

    def run(
        self,
        jobs: Jobs,
        label: str,
        note: Callable[[int, Outcome], None] = lambda *_: None,
        holds: Callable[[Outcome], bool] = lambda _: True,
    ) -> list[Outcome]:
        """Return the outcomes in the jobs' order.

        `note` sees each as it comes, after its number. One in the checkpoint counts if it `holds`.
        """
        with ExitStack() as stack:
            path = self.checkpoint
            store = stack.enter_context(closing(Checkpoint(Path(path)))) if path else None
            keys = jobs.fingerprints() if store else []
            outcomes = _recalled(store, keys, holds) if store else {}
            for number, outcome in outcomes.items():
                note(number, outcome)
            waiting = [number for number in range(len(jobs)) if number not in outcomes]
            report = stack.enter_context(progress_bar(label, self.progress))
            report(len(outcomes), len(jobs))
            for number, outcome in stack.enter_context(closing(self._finishing(jobs, waiting))):
                if store and outcome.repeatable:
                    store.keep(keys[number], outcome)
                note(number, outcomes.setdefault(number, outcome))
                report(len(outcomes), len(jobs))
        return [outcomes[number] for number in range(len(jobs))]

    def finished(self, jobs: Jobs, holds: Callable[[Outcome], bool]) -> dict[int, Outcome]:
        """Return by number the outcomes that `run` would take from the checkpoint."""
        if not self.checkpoint:
            return {}
        with closing(Checkpoint(Path(self.checkpoint))) as store:
            return _recalled(store, jobs.fingerprints(), holds)

    def _finishing(
        self, jobs: Jobs, waiting: list[int]
    ) -> Generator[tuple[int, Outcome], None, None]:
        entries = ((number, jobs.job(number)) for number in waiting)
        if self.scheduler is not None and waiting:
            return run_on_cluster(entries, self.scheduler)
        return run_locally(entries, len(waiting), self.workers)


def _recalled(
    store: Checkpoint, keys: list[bytes], holds: Callable[[Outcome], bool]
) -> dict[int, Outcome]:
    return {at: found for at, key in enumerate(keys) if (found := store.find(key)) and holds(found)}
