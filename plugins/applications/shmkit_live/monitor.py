"""Identification while the data arrive."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from shmkit import Case
from shmkit.cases import CaseSource
from shmkit.contracts import Array, Event, Structure
from shmkit.errors import DivergenceError, InputError
from shmkit.files import StrPath
from shmkit.monitoring import (
    Tracker,
    build_model,
    check_elements,
    findings_to_continue,
    inherited,
    on_grid,
)
from shmkit.plugins import Choice, describe
from shmkit.results import as_json, load
from shmkit_live.checkpoint import Checkpoints, differences
from shmkit_live.shakings import Cutter
from shmkit_live.verdicts import Shaking, Start, Verdicts, start_from
from shmkit_records.channels import chunk_table

_BLOCK = 2048  # rows that are worked on at once, which bounds the working memory
_SHORTEST_SURVEY = 60  # s
# Beyond these a push waits for a verdict, so that a fast replay does not fill the memory.
_MOST_WAITING = 8  # shakings
_MOST_HELD = 600.0  # s of rows that wait for the filter to start

_STATE = ("received", "latest_time", "notes", "_keep", "_ended")
_LATER_STATE = ("_structure", "_stopped", "_held", "_past_events", "_fatal")


class Monitor:
    """Identifies a structure from chunks of data as they arrive.

    Any split of a record into chunks gives the same estimates and verdicts. For a structure that
    needs no calibration, the estimates are those of `identify`.

    Parameters
    ----------
    case : path, mapping, Case or an earlier result
        A structure that has yet to be calibrated is taken from `start`, or else from the first
        shaking that fits.
    dt : float
        The time between samples in s.
    adaptation : str, mapping or Adaptation, optional
        Replaces the case's strategy.
    start : path or xarray.Dataset, optional
        An earlier result. Its final estimates are the starting values, and verdicts continue it.
    history : bool
        Whether to keep every row for `result`. If not, only the latest is kept and memory stays
        flat.
    verdicts : bool or concurrent.futures.Executor
        Whether to identify each shaking once it has ended, for `take_verdict`; always, if the
        structure has yet to be calibrated. `push` does that work unless an executor is given.
    survey : float, optional
        Once in so many seconds, up to 20 minutes without a shaking get a verdict too, as a record
        of wind or traffic. It continues the same chain as the shakings'.

    Attributes
    ----------
    case : Case
        With the calibrated structure, once there is one.
    dt : float
    received : int
        How many rows have been pushed, those missing between chunks included.
    latest_time : float or None
        The time of the last of them in s.
    notes : dict
        The caller's own plain data, which a checkpoint keeps.
    """

    def __init__(
        self,
        case: CaseSource,
        dt: float,
        *,
        adaptation: Choice | None = None,
        start: StrPath | xr.Dataset | None = None,
        history: bool = True,
        verdicts: bool | Executor = False,
        survey: float | None = None,
    ) -> None:
        case = Case.load(case)
        case = case if adaptation is None else case.updated({"adaptation": adaptation})
        if not 0 < dt < math.inf:
            raise InputError(f"dt must be a positive number of seconds, but is {dt!r}")
        if survey is not None and not _SHORTEST_SURVEY <= survey < math.inf:
            raise InputError(f"survey must be {_SHORTEST_SURVEY} s or more, but is {survey!r}")
        if survey and not case.assessor.chains:
            raise InputError('survey needs an assessor that compares records, as "refit" does')
        self.case = self._given = case
        # A time step worked out from a time column differs in its last bits from a typed one.
        self.dt = float(f"{dt:.10g}")
        self.received = 0
        self.latest_time: float | None = None
        self.notes: dict[str, Any] = {}
        self._keep, self._ended, self._fatal = history, "", False
        self._structure: dict[str, Any] | None = None
        self._stopped: tuple[float, str] | None = None  # when in s, and why
        self._held: list[Array] = []
        self._past_events: list[Event] = []
        self._latest: xr.Dataset | None = None
        self._tracker: Tracker | None = None
        self._checkpoints = Checkpoints()
        self._model = build_model(case, self.dt)
        watches = bool(verdicts or survey) or case.structure.needs_calibration
        self._cutter = Cutter(case, self._model, survey) if watches else None
        self._verdicts = Verdicts(case, self.dt, None if isinstance(verdicts, bool) else verdicts)
        if first := self._first_start(None if start is None else load(start)):
            self._start(first)

    @property
    def state(self) -> Literal["calibrating", "monitoring", "filter stopped"]:
        """Whether the filter runs. If it does not, it waits for a shaking that fits."""
        if self._tracker:
            return "monitoring"
        return "filter stopped" if self._stopped else "calibrating"

    @property
    def divergence(self) -> str:
        """Why the filter stopped; empty in any other state."""
        return self._stopped[1] if self._stopped else ""

    @property
    def shaking(self) -> bool:
        """Whether a shaking that will get a verdict is under way."""
        return bool(self._cutter and self._cutter.shaking)

    @property
    def assessing(self) -> int:
        """How many shakings have ended, and wait for their verdicts."""
        return self._verdicts.waiting

    @property
    def events(self) -> list[Event]:
        """All events so far, each at its latest size."""
        return self._past_events + (self._tracker.events if self._tracker else [])

    @property
    def estimated(self) -> int:
        """How many rows have an estimate. The first 64 and the last few wait for later ones."""
        return self._tracker.estimated if self._tracker else 0

    def push(self, chunk: Any) -> list[Event]:
        """Take the next rows.

        Parameters
        ----------
        chunk : Dataset, DataFrame, mapping or array
            The case's channels by name, or an array of shape (rows, channels) with the inputs
            first. NaN is a missing value. If it has a time, skipped samples count as missing.

        Returns
        -------
        list of Event
            The events that these rows brought, or revised.

        Raises
        ------
        InputError
            If the chunk cannot be used. The monitor is then as it was before.
        DivergenceError
            If the filter breaks down, and no verdict makes up for it. The error's ``result`` holds
            the rows until then.
        """
        return self.push_table(*chunk_table(self.case, chunk))

    def push_table(self, time: Array | None, values: Array, assumed: bool = False) -> list[Event]:
        """As `push`, for times in s and final SI values of shape (rows, channels).

        If SI is only `assumed`, a verdict that depends on the units is withheld.
        """
        if self._ended:
            raise InputError(f"this monitor takes no more rows: {self._ended}")
        reports = self._track()
        if not len(values):
            return reports
        table = on_grid(time, values, self.latest_time, self.dt)
        self.received += len(table)
        self._verdicts.state["assumed"] = assumed
        self.latest_time = float(table[-1, 0])
        while len(table):
            piece, table = np.split(table, [self._cutter.room if self._cutter else _BLOCK])
            if self._tracker or self.assessing:
                self._held.append(piece)
            reports += self._track()
            if self._cutter:
                shaking = self._cutter.push(piece)
                if (quiet := self._cutter.survey()) is not None:
                    self._verdicts.add(quiet, quiet=True)
                self._queue(shaking)
                reports += self._track()
        return reports

    def finish(self) -> list[Event]:
        """End the record and any shaking: work off the waiting rows and return the last events."""
        if self._ended or self.latest_time is None:
            return []
        while self.assessing and not self._tracker:
            self._collect(wait=True)
        reports = self._track(last=True)
        self._queue(self._cutter.finish() if self._cutter else None)
        while self.assessing and not self._tracker:
            self._collect(wait=True)
        reports += self._track()
        self._ended = "it has finished"
        return reports

    def take_verdict(self, *, wait: bool = False) -> Shaking | None:
        """Return the next shaking whose verdict is there, or None. Only the last 16 are kept.

        Parameters
        ----------
        wait : bool
            Whether to wait for one that is being assessed.

        Returns
        -------
        Shaking or None
            With ``number``, ``start`` and ``end`` in s, ``summary``, ``result`` and ``failure``.
        """
        if not (shaking := self._verdicts.take()):
            self._collect(wait=wait)
        return shaking or self._verdicts.take()

    def result(self) -> xr.Dataset:
        """Return the filter's estimates so far, or else the result of the latest shaking.

        Call `finish` first to get all rows.
        """
        if self._tracker and self.estimated:
            return self._tracker.result()
        if self._latest is None:
            advice = "push more, or call finish()" if self._tracker else "it waits for a shaking"
            raise InputError(f"there is no estimate yet after {self.received} rows; {advice}")
        return self._latest

    def save_checkpoint(self, path: StrPath) -> None:
        """Write all that `restore` needs to go on as if there had been no break.

        Raises
        ------
        shmkit.errors.UnsavedError
            If it cannot be written, or another monitor has since saved more rows to the file that
            this one used. If the other has saved no more, that is replaced with a warning.
        """
        state = {name.lstrip("_"): getattr(self, name) for name in _STATE + _LATER_STATE}
        state |= {"case": self._given.to_dict(), "dt": self.dt}
        if self._cutter:
            state |= {"cutter": self._cutter.state, "verdicts": self._verdicts.state}
        self._checkpoints.write(path, state | (self._tracker.state() if self._tracker else {}))

    @classmethod
    def restore(
        cls,
        path: StrPath,
        case: CaseSource | None = None,
        *,
        verdicts: bool | Executor = False,
        survey: float | None = None,
    ) -> Monitor:
        """Return the monitor that wrote a checkpoint.

        Parameters
        ----------
        path : path-like
        case : path, mapping or Case, optional
            Must be the checkpoint's. Needed only if it holds plugins that are not installed.
        verdicts : bool or concurrent.futures.Executor
            As for `Monitor`. One that gave verdicts goes on giving them.
        survey : float, optional
            As for `Monitor`. A survey that was under way begins anew.
        """
        state = (checkpoints := Checkpoints()).read(path)
        try:
            case = state["case"] if case is None else case
            monitor = cls(case, state["dt"], verdicts=verdicts or "cutter" in state, survey=survey)
            monitor._checkpoints = checkpoints
            if changed := differences(state["case"], monitor.case.to_dict()):
                raise InputError(f"{path} belongs to another case: {', '.join(changed)} differ")
            for name in _STATE + _LATER_STATE * ("structure" in state):
                setattr(monitor, name, state[name.lstrip("_")])
            if monitor._cutter and "cutter" in state:
                monitor._cutter.state, monitor._verdicts.state = state["cutter"], state["verdicts"]
            tracker = monitor._start(Start(monitor._structure, None))
            if monitor._stopped or monitor.case.structure.needs_calibration:
                monitor._tracker = None
            else:
                tracker.resume(state)
        except KeyError as error:
            raise InputError(f"{path} is damaged: it has no {error}") from None
        return monitor

    def _first_start(self, result: xr.Dataset | None) -> Start | None:
        """Check an earlier result, and return where the filter starts unless it must wait."""
        waits = self.case.structure.needs_calibration
        if result is None:
            return None if waits else Start(None, None)
        check_elements(self._model, result)
        # A monitor without history leaves one row, which is no record to compare with.
        if self._cutter and result.sizes["time"] > 1:
            findings = findings_to_continue(self.case, result)
            self._verdicts.state["findings"] = as_json(findings)
            kind = json.loads(result.attrs["case"])["structure"]["type"]
            if result.attrs.get("calibrated") and kind == describe(self.case.structure)["type"]:
                told = findings.reason != "weak shaking" and result.attrs.get("tracked", 1)
                if findings.fit.fits and told:
                    return start_from(self.case, self.dt, result)
                return None if waits else Start(None, None)
        return None if waits else Start(None, inherited(self._model, result))

    def _start(self, start: Start) -> Tracker:
        if start.structure:
            self._structure = start.structure
            self.case = self._given.updated({"structure": start.structure})
            self._model = build_model(self.case, self.dt)
        self._tracker = Tracker(self.case, self._model, start.estimates, self._keep)
        return self._tracker

    def _track(self, *, last: bool = False) -> list[Event]:
        """Take the held rows through the filter, if it runs."""
        if self._fatal:
            self._ended = self.divergence
            error = DivergenceError(self.divergence)
            error.result = self._latest
            raise error
        if not (tracker := self._tracker) or not (self._held or last):
            return []
        assert self.latest_time is not None
        reports: list[Event] = []
        while self._held and self._tracker:
            piece = self._held.pop(0)
            reports += self._step(partial(tracker.push, piece), float(piece[-1, 0]))
        if last and self._tracker:
            reports += self._step(partial(tracker.finish, self.latest_time), self.latest_time)
        return reports

    def _step(self, advance: Callable[[], list[Event]], time: float) -> list[Event]:
        """Advance the filter to `time` in s. Whatever alarms or stops it gets a verdict."""
        assert self._tracker
        tracker, known = self._tracker, len(self._tracker.events)
        try:
            reports = advance()
        except DivergenceError as error:
            if not self._cutter or self.case.assessor.needs_filter:
                self._ended = str(error)
                raise
            reports, self._past_events = tracker.events[known:], self.events
            self._tracker, self._stopped, self._latest = None, (time, str(error)), error.result
        if self._cutter and (self._stopped or len(tracker.events) > known):
            self._cutter.force(time)
        return reports

    def _queue(self, shaking: Array | None) -> None:
        if shaking is not None:
            self._verdicts.add(shaking)
        held = self._held[-1][-1, 0] - self._held[0][0, 0] if self._held else 0
        self._collect(wait=self.assessing > _MOST_WAITING or held > _MOST_HELD)

    def _collect(self, *, wait: bool) -> None:
        """Take in the next outcome, and start a filter that waited for it at its shaking's end."""
        if not (outcome := self._verdicts.collect(wait=wait)):
            return
        if self._tracker or outcome.quiet:
            self._held = self._held if self._tracker or self.assessing else []
            return
        end, result = outcome.shaking.end, outcome.shaking.result
        self._latest = self._latest if result is None else result
        self._held = [piece for piece in self._held if piece[0, 0] > end]
        if self._stopped and end < self._stopped[0]:
            return
        if outcome.start:
            self._stopped = None
            self._start(outcome.start)
        elif type(self.case.structure).calibrate is Structure.calibrate:
            # No later shaking would mend a model that was given.
            self._fatal = True
        elif not self.assessing:
            self._held = []
