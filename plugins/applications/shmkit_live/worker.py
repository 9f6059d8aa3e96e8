"""Assessing a shaking and saving its files in another process, while the stream goes on."""

import re
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import h5netcdf

from shmkit.errors import InputError
from shmkit_assess.limits import Limits
from shmkit_live.verdicts import Assessed, Pending, Shaking
from shmkit_workers.worker import open_pool

_MARK = "stream_shaking"
_DATES = 1e9, 1e10  # s; a clock between these counts from 1970


class Worker(Executor):
    """Runs one job at a time, in a process that `shutdown` ends so that quiet holds no memory.

    Attributes
    ----------
    folder : pathlib.Path or None
        Where results and reports go.
    skipped : int
        How many numbers the files of other runs have taken there.
    stream : str
        What marks the results of this stream, which it alone may write again after a restart.
    time_of : callable
        From a monitor's time to the stream's own, in s.
    """

    def __init__(self, folder: Path | None, limits: Limits) -> None:
        self.folder, self.skipped, self._limits = folder, 0, limits
        self.time_of: Callable[[float], float] = float
        self.stream = ""
        self._pool: Executor | None = None
        self._numbers: dict[int, int] = {}  # of the files, for each shaking that awaits its line
        self._earlier: dict[Path, int | None] = {}

    def submit(self, assess: Any, job: Any, /) -> Future[Any]:  # type: ignore[override]
        """Start on a job. Its outcome has no result, which is in the files instead."""
        start, job = self.time_of(job.shaking.start), job._replace(limits=self._limits)
        since = f"{start:.15g} s"
        if _DATES[0] < start < _DATES[1]:
            since = f"{datetime.fromtimestamp(start, UTC):%Y-%m-%d %H:%M:%S} UTC"
        mark = f"{self.stream} {job.shaking.number}"
        number = job.shaking.number + self.skipped
        while not self._is_free(number, mark):
            number += 1
        self._numbers[job.shaking.number], files = number, self._files(number)
        self._earlier |= {path: _written(path) for path in files}
        work = partial(_saved, assess, job, files, f"Shaking {number}, from {since}", mark)
        if self._pool:
            with suppress(BrokenExecutor):
                return self._pool.submit(work)
        self.shutdown()
        self._pool = open_pool(1)
        if self._pool:
            return self._pool.submit(work)
        done: Future[Any] = Future()
        done.set_result(work())
        return done

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the process, whatever it is doing."""
        if self._pool:
            self._pool.shutdown()
        self._pool = None

    def highest_number(self) -> int:
        """Return that of the files in the folder."""
        names = [path.stem for path in self.folder.glob("shaking_*")] if self.folder else []
        return max((int(m[1]) for n in names if (m := re.fullmatch(r"\w+_(\d+)", n))), default=0)

    def line(self, shaking: Shaking) -> dict[str, Any]:
        """Return the line of output for a verdict."""
        number = self._numbers.pop(shaking.number, shaking.number + self.skipped)
        earlier = {path: self._earlier.pop(path, None) for path in self._files(number)}
        line: dict[str, Any] = {"type": "verdict", "shaking": number}
        line |= {"start": self.time_of(shaking.start), "end": self.time_of(shaking.end)}
        line |= {"verdict": "cannot tell", "reason": "failed", "headline": shaking.failure}
        line |= {"lost": [], "files": [], "failure": shaking.failure or None, "summary": None}
        line |= {"priority": shaking.priority.level, "priority_reason": shaking.priority.reason}
        if summary := shaking.summary:
            line |= {name: getattr(summary, name) for name in ("verdict", "reason", "headline")}
            line["lost"] = [each.element for each in summary.elements if each.state == "lost"]
            # After a failure, a file may still be that of a provisional verdict.
            stale = earlier if shaking.failure else {}
            line["files"] = [str(p) for p in earlier if _written(p) not in (None, stale.get(p))]
            line["summary"] = summary.to_dict()
        return line

    def _is_free(self, number: int, mark: str) -> bool:
        """Whether the files of this number are missing, or an earlier try at the same shaking."""
        files = self._files(number)
        if not any(path.exists() for path in files):
            return not any(path in self._earlier for path in files)
        try:
            with h5netcdf.File(files[0], "r") as file:
                return bool(file.attrs.get(_MARK) == mark)
        except (OSError, ValueError):
            return False

    def _files(self, number: int) -> list[Path]:
        name = f"shaking_{number:04}"
        return [self.folder / f"{name}{end}" for end in (".nc", ".html")] if self.folder else []


def _written(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.is_file() else None


def _saved(
    assess: Callable[[Pending], Assessed], job: Pending, files: list[Path], title: str, mark: str
) -> Assessed:
    outcome = assess(job)
    result, failures = outcome.shaking.result, []
    assert result is not None
    writers = (
        result.assign_attrs({_MARK: mark}).shm.save,
        lambda path: result.shm.report(path, title=title),
    )
    for path, write in zip(files, writers, strict=False):
        try:
            write(path)
        except Exception as error:  # a full disk must not cost the verdict
            failures.append(str(error) if isinstance(error, InputError) else f"{path}: {error!r}")
    shaking = outcome.shaking._replace(result=None, failure="; ".join(failures))
    return outcome._replace(shaking=shaking)
