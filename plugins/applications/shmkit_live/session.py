"""One run of ``shmkit monitor``: rows in, JSON lines out, and a checkpoint to resume from."""

import secrets
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from shmkit import Case
from shmkit.contracts import Array, Event, ResultAssessor
from shmkit.errors import DivergenceError, InputError
from shmkit.results import load
from shmkit_assess.limits import Limits
from shmkit_live.clock import Clock, Line, time_step
from shmkit_live.health import Health
from shmkit_live.keeping import Keeper
from shmkit_live.monitor import Monitor
from shmkit_live.packets import HEAD_BYTES, is_miniseed, piped, served
from shmkit_live.reading import Feed, TextFeed, peeked, reader_of
from shmkit_live.station import StationFeed
from shmkit_live.verdicts import Shaking
from shmkit_live.worker import Worker
from shmkit_records.channels import record_settings
from shmkit_records.contract import Row

_FIRST_ROWS = 64  # to find the time step from; the default filter waits for as many
_BLOCK = 256  # samples pushed at once, so that an event is not held up by a backlog
_CHECKPOINT_ROWS = 5000  # a resumed run has at most these to work through again
_GAP_PERIODS = 10  # of the first mode; after a longer gap the filter has lost the motion anyway
_DT_AGREEMENT = 0.02  # the first rows' rounded times show the step no better
_NOTES = "shmkit monitor"


class Session:
    """Feeds a `Monitor` from a stream.

    Parameters
    ----------
    case : Case
    emit : callable
        Takes each line of output.
    dt : float, optional
        The time step in s.
    start : pathlib.Path, optional
        An earlier result; unused when resuming.
    checkpoint : pathlib.Path, optional
    status : float
        The data's time between status lines in s.
    results : pathlib.Path, optional
        The folder for each shaking's result and report.
    survey : float, optional
        As for `Monitor`.
    limits : Limits, optional
        For the verdicts' priorities.
    """

    def __init__(
        self,
        case: Case,
        emit: Callable[[Line], None],
        *,
        dt: float | None = None,
        start: Path | None = None,
        checkpoint: Path | None = None,
        status: float = 10.0,
        results: Path | None = None,
        survey: float | None = None,
        limits: Limits | None = None,
    ) -> None:
        self._survey = survey
        self._case, self._emit, self._checkpoint, self._status = case, emit, checkpoint, status
        self._feed: Feed | None = None
        self._dt = dt or record_settings(case).dt
        self._keeper = Keeper(checkpoint)
        self._batch: list[Row] = []
        self._started = self._ending = False
        self._saved_at = 0
        self._worker = Worker(results, limits or Limits())
        # The events and the status already say all that an assessor of the filter's result would.
        assesses = results or survey or not isinstance(case.assessor, ResultAssessor)
        self._verdicts = bool(assesses or case.structure.needs_calibration) and self._worker
        self._resumes = checkpoint if checkpoint and checkpoint.exists() else None
        self._start = load(start) if start and not self._resumes else None
        if self._start is not None:
            # Refuse a wrong one now, and not when the first rows come.
            step = self._dt or self._start.attrs["dt"]
            Monitor(case, step, start=self._start, verdicts=self._verdicts, survey=survey)

    def run(self, stream: Any, server: str | None, wait: float) -> None:
        """Work until the binary `stream` ends, or else on the packets of a SeedLink `server`.

        A channel may be `wait` s later than the others.
        """
        with self._worker:
            if self._resumes:
                self._resume(self._resumes)
            self._feed = self._opened(stream, server, wait)
            self._run()
        self._keeper.check()

    def _opened(self, stream: Any, server: str | None, wait: float) -> Feed:
        if server is not None:
            return StationFeed(self._case, partial(served, server), wait)
        head, read = peeked(reader_of(stream), HEAD_BYTES, self._keep_up)
        if is_miniseed(head):
            return StationFeed(self._case, lambda *_: piped(read), wait)
        return TextFeed(self._case, read)

    def _run(self) -> None:
        for item in self._items():
            if isinstance(item, dict):
                self._work()
                if self._started:
                    self._take([item])
                else:
                    self._emit(item)
            else:
                self._batch.append(item)
        self._work(last=True)
        if not self._started:
            raise InputError("standard input ended before any row of data")
        self._deliver(wait=True)
        # What follows treats the record as over, which a later run must not inherit.
        self._save()
        self._ending = True
        self._take(self._clock.finish())
        self._report(self._monitor.finish)
        self._deliver(wait=True)
        self._emit(self._status_line("end"))

    def _items(self) -> Iterator[Row | Line]:
        """Yield what the feed does. If it fails, what has come until then still counts."""
        assert self._feed
        try:
            yield from self._feed.rows(self._state if self._started else {}, self._keep_up)
        except InputError:
            self._work()
            self._deliver(wait=True)
            raise

    def _resume(self, checkpoint: Path) -> None:
        try:
            monitor = Monitor.restore(
                checkpoint, self._case, verdicts=self._verdicts, survey=self._survey
            )
            if _NOTES not in monitor.notes:
                raise InputError(f"{checkpoint} was not written by shmkit monitor")
            if self._dt and abs(self._dt / monitor.dt - 1) > 1e-6:
                raise InputError(f"{checkpoint} has dt = {monitor.dt:g} s, not {self._dt:g} s")
        except InputError as error:
            raise InputError(f"{error}. To start afresh, name another checkpoint") from None
        self._attach(monitor)
        self._emit(self._opening("resume"))
        self._process(self._keeper.replay(self._state["rows"], len(self._case.channels)))
        self._clock.restart()
        self._save()

    def _begin(self) -> None:
        assert self._feed
        dt, timed = self._dt, self._feed.has_time
        times = [row.time for row in self._batch[:_FIRST_ROWS] if row.time is not None]
        if len(times) > 1:
            seen = time_step(times)
            if dt and abs(seen / dt - 1) > _DT_AGREEMENT:
                raise InputError(f"dt is {dt:g} s, but the rows' time advances by {seen:.6g} s")
            dt = dt or seen
        elif stated := self._feed.dt:
            if dt and abs(stated / dt - 1) > _DT_AGREEMENT:
                raise InputError(f"dt is {dt:g} s, but the stream's header states {stated:.6g} s")
            dt = dt or stated
        if dt is None:
            raise InputError("the rows have no times that give the time step; give --dt")
        monitor = Monitor(
            self._case,
            dt,
            start=self._start,
            history=False,
            verdicts=self._verdicts,
            survey=self._survey,
        )
        self._start = None
        monitor.notes[_NOTES] = {"rows": 0, "timed": timed, "preamble": []}
        monitor.notes[_NOTES] |= {"clock": {}, "health": {}, "reported": {}, "bad_rows": 0}
        self._attach(monitor)
        self._keeper.begin()
        self._save()
        self._emit(self._opening("start"))

    def _attach(self, monitor: Monitor) -> None:
        self._monitor, self._state, self._started = monitor, monitor.notes[_NOTES], True
        period = 1 / (float(self._case.structure.modes().frequency[0]) * monitor.dt)
        longest_gap = int(np.clip(_GAP_PERIODS * period, 1000, 20_000))
        self._clock = Clock(monitor.dt, longest_gap, self._state["clock"])
        self._health = Health(monitor.case, monitor.dt, self._state["health"])
        self._interval = max(round(min(self._status / monitor.dt, 1e18)), 1)
        self._told = monitor.state, monitor.shaking
        worker, folders = self._worker, self._state.setdefault("folders", {})
        worker.time_of = lambda time: self._clock.time_of(round(time / monitor.dt, 3))
        worker.stream = self._state.setdefault("stream", secrets.token_hex(8))
        if worker.folder:
            worker.skipped = folders.setdefault(worker.folder.name, worker.highest_number())

    def _keep_up(self) -> bool:
        """Do all that needs no more rows, and return whether a verdict is still to come."""
        self._work()
        self._deliver(wait=False)
        return self._started and self._monitor.assessing > 0

    def _deliver(self, *, wait: bool) -> None:
        """Print the verdicts that are there, and what a filter that waited for them finds."""
        while self._started and self._print_verdict(wait=wait):
            if not self._ending:
                self._report(lambda: self._monitor.push_table(None, np.empty(0)))
                self._save()

    def _print_verdict(self, *, wait: bool) -> bool:
        if shaking := self._monitor.take_verdict(wait=wait):
            self._emit(self._verdict_line(shaking))
            if shaking.summary and shaking.failure:
                self._keeper.lose(shaking.failure)
            if not self._monitor.assessing:
                self._worker.shutdown()
        return shaking is not None

    def _verdict_line(self, shaking: Shaking) -> Line:
        line = self._worker.line(shaking) | {"provisional": self._provisional}
        # A shaking that tells nothing does not undo a loss.
        if line["verdict"] == "cannot tell":
            line["lost"] = self._state.get("lost", [])
            if line["lost"] and line["priority"] != "high":
                line |= {"priority": "high", "priority_reason": "It lost stiffness earlier."}
        self._state["lost"] = line["lost"]
        return line

    @property
    def _provisional(self) -> bool:
        return self._ending and self._checkpoint is not None

    def _work(self, *, last: bool = False) -> None:
        if not (self._batch and (feed := self._feed)):
            return
        if not self._started:
            if feed.has_time and len(self._batch) < _FIRST_ROWS and not last:
                return
            self._begin()
        if feed.has_time != self._state["timed"]:
            had = "had a" if self._state["timed"] else "had no"
            raise InputError(f"standard input has changed: the earlier rows {had} time column")
        rows, self._batch = self._batch, []
        self._keeper.append(self._state["rows"], rows)
        self._process(rows)
        if self._state["rows"] - self._saved_at >= _CHECKPOINT_ROWS:
            self._save()

    def _save(self) -> None:
        self._state |= self._feed.notes if self._feed else {}
        self._keeper.save(self._monitor)
        self._saved_at = self._state["rows"]

    def _process(self, rows: list[Row]) -> None:
        place = self._clock.place if self._state["timed"] else self._clock.place_untimed
        self._take(item for row in rows for item in place(row))
        self._state["rows"] += len(rows)

    def _take(self, items: Iterable[Array | Line]) -> None:
        """Push samples in blocks that end wherever a line is due, so that its place is fixed."""
        samples: list[Array] = []
        for item in items:
            if isinstance(item, dict):
                self._push(samples)
                self._state["bad_rows"] += item["type"] == "bad-row"
                self._emit(item)
                continue
            samples.append(item)
            due = (self._monitor.received + len(samples)) % self._interval == 0
            if due or len(samples) >= _BLOCK:
                self._push(samples)
            if due and (self._monitor.estimated or self._monitor.state != "monitoring"):
                self._emit(self._status_line("status"))
        self._push(samples)

    def _push(self, samples: list[Array]) -> None:
        if samples:
            monitor, values = self._monitor, np.array(samples)
            samples.clear()
            self._health.add(values)
            time = (monitor.received + np.arange(len(values))) * monitor.dt
            assumed = bool(self._feed and self._feed.assumed)
            self._report(lambda: monitor.push_table(time, values, assumed))

    def _report(self, advance: Callable[[], list[Event]]) -> None:
        try:
            events = advance()
        except DivergenceError as error:
            for event in self._monitor.events:
                if self._identify(event) not in self._state["reported"]:
                    self._emit(self._event_line(event))
            while self._print_verdict(wait=True):
                pass
            self._emit({"type": "diverged", "time": self._now(), "message": str(error)})
            raise
        monitor = self._monitor
        if (told := (monitor.state, monitor.shaking)) != self._told:
            self._told, self._health = told, Health(monitor.case, monitor.dt, self._state["health"])
            line = {"type": "state", "time": self._now(), **self._states()}
            self._emit(line | {"message": monitor.divergence or None})
        for event in events:
            self._emit(self._event_line(event))

    def _identify(self, event: Event) -> str:
        return f"{event.element}@{event.onset / self._monitor.dt:.12g}"

    def _event_line(self, event: Event) -> Line:
        key, reported, dt = self._identify(event), self._state["reported"], self._monitor.dt
        new = key not in reported
        if new:
            reported[key] = [
                self._clock.time_of(round(t / dt, 3)) for t in (event.onset, event.time)
            ]
        line = {
            "type": "event" if new else "revision",
            "id": key,
            "element": event.element,
            "onset": reported[key][0],
            "time": reported[key][1],
            "change": event.change,
            "change_std": event.change_std,
            "alternatives": event.alternatives,
            "recovered": event.recovered,
            "provisional": self._provisional,
            "awaits_verdict": bool(self._verdicts),
        }
        if new:
            problems = self._health.problems(self._monitor.received - 1 - round(event.time / dt))
            line |= {"fits": not problems, "problems": problems}
        return line

    def _now(self) -> float | None:
        received = self._monitor.received
        return self._clock.time_of(received - 1) if received else None

    def _states(self) -> Line:
        return {name: getattr(self._monitor, name) for name in ("state", "shaking", "assessing")}

    def _opening(self, kind: str) -> Line:
        monitor = self._monitor
        strategy = self._case.to_dict()["adaptation"]["type"]
        line = {"type": kind, "time": self._now(), "samples": monitor.received}
        line |= {"dt": monitor.dt, "strategy": strategy, "events": len(monitor.events)}
        return line | self._states()

    def _status_line(self, kind: str) -> Line:
        monitor = self._monitor
        line: Line = {"type": kind, "time": self._now(), "samples": monitor.received}
        line |= {"events": len(monitor.events), "bad_rows": self._state["bad_rows"]}
        line |= self._states()
        if not monitor.estimated:
            problems = [monitor.divergence] if monitor.divergence else []
            line |= {"fits": not problems, "problems": problems, "faults": {}}
            line |= {"missing": self._health.missing()}
            parameters = monitor.case.structure.parameters
            unknown = dict.fromkeys(p.element for p in parameters if p.kind == "stiffness")
            line |= {"stiffness": unknown, "stiffness_std": unknown}
            return line | dict.fromkeys(("first_mode", "model_error", "trigger", "threshold"))
        latest = monitor.result()
        names = latest["element"].values.tolist()
        line |= self._health.review(latest)
        for name in ("stiffness", "stiffness_std"):
            line[name] = dict(zip(names, latest[name].values[-1].tolist(), strict=True))
        line["first_mode"] = float(latest["frequency"].values[-1, 0])
        for name in ("model_error", "trigger", "threshold"):
            line[name] = float(latest[name].values[-1])
        return line
