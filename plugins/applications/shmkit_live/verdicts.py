"""The verdict on each shaking of a stream: one after another, each counting from the first."""

import json
import warnings
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from shmkit import Case, identify
from shmkit.contracts import Array, AssumedMeasurements, Measurements, WithKeywords
from shmkit.errors import DivergenceError, ShmkitError, ShmkitWarning
from shmkit.monitoring import build_model, inherited
from shmkit.results import as_json, chained, findings_of, from_json
from shmkit_assess.limits import Limits
from shmkit_assess.priority import Priority, of_results
from shmkit_reports.summary import Summary, summarize

_MOST_UNTAKEN = 16  # verdicts that are kept for a caller who does not ask for them


class Start(NamedTuple):
    """Where a filter can start: the structure if it was calibrated, and the estimates if any."""

    structure: dict[str, Any] | None
    estimates: tuple[Array, Array] | None


def start_from(case: Case, dt: float, result: xr.Dataset) -> Start:
    """Return what a result of the same structure offers a filter with a time step of `dt` s."""
    structure = None
    if result.attrs.get("calibrated"):
        structure = json.loads(result.attrs["case"])["structure"]
        case = case.updated({"structure": structure})
    if result.attrs.get("divergence") or result.attrs.get("filter_stopped"):
        return Start(structure, None)
    return Start(structure, inherited(build_model(case, dt), result))


class _Shaking(NamedTuple):
    number: int
    start: float
    end: float
    summary: Summary | None = None
    result: xr.Dataset | None = None
    failure: str = ""


class Shaking(WithKeywords, _Shaking):
    """A shaking that has ended, and its verdict.

    Attributes
    ----------
    number : int
        From 1.
    start, end : float
        Of its record, in s on the stream's clock. Times in the result count from `start`.
    summary : Summary or None
        None if the record could not be identified.
    result : xarray.Dataset or None
        As `identify` returns it.
    failure : str
        What went wrong; empty if nothing did.
    priority : Priority
        Its ``level`` and ``reason``, against the default limits. By name only.
    """

    priority: Priority = Priority("unknown", "The shaking could not be assessed.")


class Pending(NamedTuple):
    """A shaking's rows, of a time and the channels, and the findings so far as JSON."""

    case: Case
    dt: float
    shaking: Shaking
    table: Array
    earlier: str | None
    assumed: bool = False
    quiet: bool = False
    limits: Limits = Limits()


class Assessed(NamedTuple):
    """A verdict, the findings that the next one continues, and where a filter could start."""

    shaking: Shaking
    findings: str | None
    start: Start | None = None
    quiet: bool = False


def assess(job: Pending) -> Assessed:
    """Identify a shaking, as `identify` with ``start`` would."""
    with warnings.catch_warnings(action="ignore", category=ShmkitWarning):  # the summary says it
        case, record = _as_record(job)
        try:
            result = identify(case, record)
        except DivergenceError as error:
            if error.result is None:
                raise
            return Assessed(_judged(job, error.result), job.earlier)
    summary, findings = summarize(result), None
    start = start_from(case, job.dt, result) if summary.conclusive and not job.quiet else None
    if case.assessor.chains and job.earlier:
        result = chained(case, result, from_json(job.earlier))
        summary = summarize(result)
    if case.assessor.chains and (job.earlier or start or summary.reason == "no baseline"):
        findings = as_json(findings_of(result)[1])
    return Assessed(_judged(job, result), findings, start, job.quiet)


def _judged(job: Pending, result: xr.Dataset) -> Shaking:
    summary, height = summarize(result), getattr(job.case.structure, "height", None)
    storeys = sum(each.role == "storey" for each in summary.elements)
    heights = np.broadcast_to(height, storeys).tolist() if height else None
    priority = of_results([result], heights, job.limits)
    return job.shaking._replace(summary=summary, result=result, priority=priority)


def _as_record(job: Pending) -> tuple[Case, Measurements]:
    """Return the shaking from time 0, and the case without what a stream cannot take."""
    options = {k: v for k, v in job.case.record.items() if k not in ("window", "band")}
    time = job.dt * np.arange(len(job.table))
    kind = AssumedMeasurements if job.assumed else Measurements
    changes: dict[str, Any] = {"record": options}
    values = job.table[:, 1:]
    if job.quiet:  # whatever the base's channels read then, they are not all that drives it
        changes |= {"ground": None, "base": (), "forces": (), "across": (), "adaptation": "fixed"}
        changes |= {"sensors.direction": None, "sensors.position": None}
        values = values[:, len(job.case.inputs) :][:, : len(job.case.sensors)]
    case = job.case.updated(changes)
    return case, kind(time, np.ascontiguousarray(values), *case.signals)


class Verdicts:
    """The shakings whose verdicts have yet to be taken.

    Parameters
    ----------
    case : Case
    dt : float
        In s.
    executor : concurrent.futures.Executor, optional
        Works on them; if left out, `collect` does.

    Attributes
    ----------
    state : dict
        For checkpoints. It holds rows and no results, so a restart assesses them again.
    """

    def __init__(self, case: Case, dt: float, executor: Executor | None) -> None:
        self._case, self._dt, self._executor = case, dt, executor
        self.state: dict[str, Any] = {"taken": 0, "tables": [], "findings": None}
        self._done: list[Assessed] = []
        self._running: Future[Assessed] | None = None

    @property
    def waiting(self) -> int:
        """How many have no verdict yet."""
        return len(self.state["tables"]) - len(self._done)

    def add(self, table: Array, *, quiet: bool = False) -> None:
        """Queue the next shaking's rows, or those of a `quiet` record."""
        self.state["tables"].append(table)
        if quiet:
            number = self.state["taken"] + len(self.state["tables"])
            waiting = (each for each in self.state.get("quiet", ()) if each > self.state["taken"])
            self.state["quiet"] = [*waiting, number]
        if len(self._done) > _MOST_UNTAKEN:
            self.take()

    def collect(self, *, wait: bool) -> Assessed | None:
        """Keep the work going, and return the next outcome if it is there or worth a `wait`."""
        if not self.waiting:
            return None
        job = self._next_job()
        try:
            if self._executor is None:
                outcome = assess(job)
            else:
                self._running = self._running or self._executor.submit(assess, job)
                if not (wait or self._running.done()):
                    return None
                try:
                    outcome = self._running.result()
                except BrokenExecutor:
                    outcome = self._executor.submit(assess, job).result()
        except Exception as error:
            # One shaking that cannot be assessed must not end the watch for the next.
            failure = str(error) if isinstance(error, ShmkitError) else repr(error)
            outcome = Assessed(job.shaking._replace(failure=failure), job.earlier, None, job.quiet)
        self._running = None
        self._done.append(outcome)
        return outcome

    def take(self) -> Shaking | None:
        """Return the oldest verdict that was collected, and forget it."""
        if not self._done:
            return None
        outcome = self._done.pop(0)
        del self.state["tables"][0]
        self.state.update(taken=outcome.shaking.number, findings=outcome.findings)
        return outcome.shaking

    def _next_job(self) -> Pending:
        table = self.state["tables"][len(self._done)]
        shaking = Shaking(self.state["taken"] + len(self._done) + 1, *table[[0, -1], 0].tolist())
        earlier = self._done[-1].findings if self._done else self.state["findings"]
        kinds = self.state.get("assumed", False), shaking.number in self.state.get("quiet", ())
        return Pending(self._case, self._dt, shaking, table, earlier, *kinds)
