"""One run of the filter: the warm-up, and then rows through the screening and the loop."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr

from shmkit.cases.case import Case
from shmkit.contracts import Array, ChannelStatistics, Event, Model, Smoother
from shmkit.errors import DivergenceError, InputError, ShmkitWarning
from shmkit.estimation.assembly import build_filter, reduce_model
from shmkit.estimation.conditioning import Conditioner
from shmkit.monitoring.dataset import build_result, derived_columns
from shmkit.monitoring.handover import Estimates, handed_over
from shmkit.monitoring.lifting import Lifting
from shmkit.monitoring.loop import Loop
from shmkit.threads import one_thread

_LOOP_STATE = ("belief", "memory", "events", "steps")


class Tracker:
    """Takes tables of a time and the channels, one row for each sample.

    Parameters
    ----------
    case : Case
    model : Model
    inherited : tuple of ndarray, optional
        The parameters' mean and covariance to start from.
    keep : bool
        Whether to keep every row.

    Attributes
    ----------
    smoother : Smoother or None
        If it is set before the first row, `result` smooths the run. No checkpoint holds its notes.
    """

    smoother: Smoother | None = None
    _lifting: Lifting | None = None

    def __init__(self, case: Case, model: Model, inherited: Estimates | None, keep: bool) -> None:
        self._case, self._model, self._inherited, self._keep = case, model, inherited, keep
        # The rows of a warm-up that is under way, and the first ones of padding that is.
        self._waiting: Array | None = np.empty((0, 1 + len(model.channels)))
        self._padding: Array | None = None
        self._padded = 0
        self._running: tuple[ChannelStatistics, Conditioner, Loop] | None = None
        if reduced := reduce_model(case, model):
            self._lifting = Lifting(model, *reduced)

    @property
    def events(self) -> list[Event]:
        """All events so far, each at its latest size."""
        return self._named(self._running[2].events) if self._running else []

    @property
    def estimated(self) -> int:
        """How many rows have an estimate."""
        if not self._running:
            return 0
        _, conditioner, loop = self._running
        stride = self._lifting.reduction.stride if self._lifting else 1
        return int(self._padded + stride * loop.steps - conditioner.state.get("short", 0))

    def push(self, table: Array, *, last: bool = False) -> list[Event]:
        """Work on the next rows, and on all that wait if they are the `last`."""
        screening, model = self._case.screening, self._model
        table = table[:, : 1 + len(model.channels)]  # without the sensors across
        if self._waiting is not None:
            table = self._waiting = np.vstack([self._waiting, table])
            wanted = screening.warm_up(model)
            if not len(table) or (len(table) < wanted and not last):
                return []
            first = table[:wanted, 1:]
            if not self._running and (count := screening.padding(model, first)):
                first = self._padding = first[:count].copy()
            self._begin(screening.describe(model, first))
            self._waiting = None
        if self._padding is None:
            return self._advance(table, last)
        count = screening.padding(model, np.vstack([self._padding, table[:, 1:]]))
        if (count := count - len(self._padding)) == len(table):
            return self._advance(table, last)
        reports = self._advance(table[:count], True)
        self._padding, self._waiting = None, table[:0].copy()
        return reports + self.push(table[count:], last=last)

    def finish(self, time: float) -> list[Event]:
        """End the record at `time` in s, and return the last events."""
        reports = self.push(np.empty((0, 1 + len(self._case.channels))), last=True)
        with self._guarded():
            return reports + self._named(self._running[2].conclude(time) if self._running else [])

    def result(self) -> xr.Dataset:
        """Return the estimates so far, of which there must be one."""
        assert self._running
        loop = self._running[2]
        with one_thread(), np.errstate(all="ignore"):
            rows = loop.history.columns()
            rows |= _smoothed(loop, len(rows["time"])) | derived_columns(loop.ukf, rows)
            belief, noise = loop.belief, loop.ukf.noise.channel_noise(loop.belief)
            if lifting := self._lifting:
                rows, belief = lifting.rows(rows), lifting.belief(belief)
                noise = noise * np.sqrt(lifting.reduction.stride)
            return build_result(self._case, self._model, rows, self.events, belief, noise)

    def state(self) -> dict[str, Any]:
        """Return what a checkpoint keeps."""
        state: dict[str, Any] = {"inherited": self._inherited, "waiting": self._waiting}
        state |= {"padding": self._padding, "padded": self._padded}
        if self._running:
            statistics, conditioner, loop = self._running
            state |= {"calibration": statistics, "conditioner": conditioner.state}
            state |= {name: getattr(loop, name) for name in _LOOP_STATE}
            state["history"] = loop.history.blocks
        return state

    def resume(self, state: dict[str, Any]) -> None:
        """Go on from what `state` returned, also in an earlier version."""
        self._inherited, self._waiting = state["inherited"], state["waiting"]
        if "calibration" not in state:
            return
        self._padding, self._padded = state.get("padding"), state.get("padded", 0)
        conditioner, loop = self._begin(state["calibration"])
        conditioner.state |= state["conditioner"]
        loop.history.blocks = state["history"]
        for name in _LOOP_STATE:
            setattr(loop, name, state[name])
        loop.memory = self._case.adaptation.migrate_memory(loop.memory)
        if self._waiting is not None and not len(self._waiting):
            self._waiting = None

    def _begin(self, statistics: ChannelStatistics) -> tuple[Conditioner, Loop]:
        model, stepped, inherited, reduction = self._model, statistics, self._inherited, None
        if lifting := self._lifting:
            model, reduction = lifting.model, lifting.reduction
            stepped, inherited = (
                lifting.statistics(statistics),
                inherited and lifting.lowered(inherited),
            )
        ukf = build_filter(self._case, model, stepped)
        prior = ukf.noise.prior()
        if inherited:
            prior = handed_over(prior, model, *inherited)
        loop = Loop(ukf, self._case.adaptation, prior, self._keep)
        loop.smoother = self.smoother
        if self._running:
            # Padding holds no information, but its rows belong to the result.
            self._padded, padded = self.estimated, self._running[2]
            loop.history, loop.events = padded.history, padded.events
        padding = self._padding is not None
        conditioner = Conditioner(
            self._model, self._case.screening, statistics, padding=padding, reduction=reduction
        )
        self._running = statistics, conditioner, loop
        return conditioner, loop

    def _advance(self, table: Array, last: bool) -> list[Event]:
        assert self._running
        _, conditioner, loop = self._running
        with self._guarded():
            rows = conditioner.push(table[:, 0], table[:, 1:], last=last)
            return self._named(loop.advance(rows) if rows else [])

    def _named(self, events: list[Event]) -> list[Event]:
        return [self._lifting.event(each) if self._lifting else each for each in events]

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            # Overflow is silenced, because the loop reports it as a divergence.
            with one_thread(), np.errstate(all="ignore"):
                yield
        except DivergenceError as error:
            error.result = self.result().assign_attrs(divergence=str(error))
            raise


def _smoothed(loop: Loop, count: int) -> dict[str, Array]:
    """Return the smoother's columns for `count` rows, of which any before the loop's are NaN."""
    if not loop.smoother:
        return {}
    shape = (2, len(loop.notes) + 1, len(loop.belief.mean))
    columns = np.full((2, count, shape[-1]), np.nan)
    try:
        found = loop.smoother.smooth(loop.prior, loop.notes, loop.events, loop.ukf)
    except (np.linalg.LinAlgError, OverflowError, InputError) as error:
        warnings.warn(f"the record is not smoothed: {error}", ShmkitWarning, stacklevel=2)
    else:
        if tuple(map(np.shape, found)) != (shape[1:],) * 2:
            raise InputError(f"a smoother must return a mean and a variance of shape {shape[1:]}")
        columns[:, -shape[1] :] = found
    return {"smoothed_mean": columns[0], "smoothed_variance": columns[1]}
