"""From raw rows to the filter's samples. Any split into chunks gives the same samples."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from shmkit.contracts import (
    WINDOW,
    Array,
    ChannelStatistics,
    Fault,
    Model,
    Reduction,
    Samples,
    Screened,
    Screening,
)

_ROWS_AT_ONCE = 2048
_PARTS = 1 + len(Screened._fields)  # of a screened row, after the raw one


class Rows(NamedTuple):
    """Steps that are ready for the filter, with what the result records of their samples.

    Attributes
    ----------
    samples : Samples
    known_at : ndarray
        When each step had all its data, in s.
    time, values, faults : ndarray
        `stride` rows for each step, but fewer for a record's last.
    stride : int
    """

    samples: Samples
    known_at: Array
    time: Array
    values: Array
    faults: NDArray[np.int8]
    stride: int


class Conditioner:
    """Has the rows screened, and gives each step the inputs around it.

    Parameters
    ----------
    model : Model
    screening : Screening
    statistics : ChannelStatistics
    padding : bool
        Whether the rows are no measurement, so that all their readings are left out.
    reduction : Reduction, optional
        Makes the steps out of the screened rows.

    Attributes
    ----------
    delay : int
        How many samples a row waits for.
    state : dict
        Everything that changes, for checkpoints; the screen's memory too.
    """

    _reduction: Reduction | None = None  # as in pickles of earlier releases
    _stride = 1

    def __init__(
        self,
        model: Model,
        screening: Screening,
        statistics: ChannelStatistics,
        *,
        padding: bool = False,
        reduction: Reduction | None = None,
    ) -> None:
        self._padding, self._reduction = padding, reduction
        self._stride, further = (reduction.stride, reduction.reach) if reduction else (1, 0)
        self._inputs, self._interpolates = len(model.inputs), not model.layout.constant_noise
        self._screen = screen = screening.prepare(model, statistics)
        self._lookahead = model.discretizer.lookahead
        # How much of each input sample's error a step feels; the newest also acts directly.
        reach = model.discretizer.input_weights(np.array(0.5)) ** 2
        reach[WINDOW.index(1)] = reach.max()
        self._reach = (reach / reach.max())[:, None]
        self.delay = screen.lookahead + further + self._stride * self._lookahead
        raw = np.full((screen.history, len(model.channels)), np.nan)
        self.state: dict[str, Any] = {"times": np.empty(0), "raw": raw, "screened": None}
        self.state |= screen.start()
        if reduction:
            none = np.empty((0, _PARTS, len(model.channels)))
            self.state |= {"recorded": none, "undecimated": none, "decimation": {}, "short": 0}

    def push(self, times: Array, values: Array, *, last: bool = False) -> Rows | None:
        """Take more rows, and return those that are now ready; all that are left if `last`."""
        state, screen = self.state, self._screen
        times = np.concatenate([state["times"], times])
        beyond = np.full((screen.lookahead * last, values.shape[1]), np.nan)
        raw = np.vstack([state["raw"], values, beyond])
        count = len(raw) - screen.history - screen.lookahead
        screened = state["screened"]
        fresh: Array = np.empty((0, _PARTS, values.shape[1]))
        if count > 0:
            fresh = np.stack([raw[screen.history :][:count], *screen.judge(raw, state)], axis=1)
            raw = raw[count:]
        if self._reduction:
            fresh = self._decimated(self._reduction, fresh, last)
        if len(fresh):
            earlier = fresh[[0] * (1 - WINDOW[0])] if screened is None else screened
            screened = np.concatenate([earlier, fresh])
        state.update(times=times, raw=raw, screened=screened)
        if screened is None:
            return None
        ready = len(screened) - (1 - WINDOW[0]) - self._lookahead * (not last)
        if ready <= 0:
            return None
        done = ready * self._stride
        state.update(times=times[done:], screened=screened[ready:])
        recorded = state.get("recorded", screened[1 - WINDOW[0] :])[:done]
        if self._reduction:
            state.update(recorded=state["recorded"][done:], short=done - len(recorded))
        raw, faults = recorded[:, 0], recorded[:, -1]
        if self._padding:
            faults = np.where(np.isnan(raw), Fault.MISSING, Fault.FILLED)
        known_at = times[np.minimum(np.arange(0, done, self._stride) + self.delay, len(times) - 1)]
        samples = self._samples(times[: done : self._stride], screened)
        return Rows(samples, known_at, times[:done], raw, faults.astype(np.int8), self._stride)

    def _decimated(self, reduction: Reduction, fresh: Array, last: bool) -> Array:
        """Return the steps that these screened rows complete."""
        state, reach = self.state, reduction.reach

        def beyond(edge: Array) -> Array:
            """Beyond the record's ends the inputs stay as they are, and no sensor reads."""
            rows = edge.repeat(reach, axis=0)
            rows[:, 1, self._inputs :] = np.nan
            return rows

        begun = state["screened"] is not None or len(state["undecimated"])
        rows = np.concatenate([state["undecimated"] if begun else beyond(fresh[:1]), fresh])
        rows = np.concatenate([rows, beyond(rows[-1:])]) if last else rows
        count = max((len(rows) - 2 * reach - 1) // reduction.stride + 1, 0)
        state["recorded"] = np.concatenate([state["recorded"], fresh])
        state["undecimated"] = rows[count * reduction.stride :]
        if not count:
            return fresh[:0]
        steps = reduction.decimate(Screened(*rows.swapaxes(0, 1)[1:]), state["decimation"])
        return np.stack([steps.values, *steps], axis=1)

    def _samples(self, times: Array, screened: Array) -> Samples:
        count, inputs = len(times), self._inputs
        # Samples that have not arrived have no weight, or lie beyond the record's end.
        index = np.minimum(np.arange(count + len(WINDOW) - 1), len(screened) - 1)
        value, variance = (
            np.ndarray.copy(
                sliding_window_view(screened[index, part, :inputs], len(WINDOW), 0).swapaxes(1, 2)
            )
            for part in (1, 2)
        )
        known = WINDOW.index(1) + self._lookahead + 1
        value[:, known:] = value[:, known - 1 : known]
        variance = (variance * self._reach).max(axis=1)
        if self._interpolates:
            variance += self._interpolation_error(value)
        _, clean, _, power, _ = screened[1 - WINDOW[0] :][:count, :, inputs:].swapaxes(0, 1)
        clean = np.full_like(clean, np.nan) if self._padding else clean.copy()
        return Samples(times, value, clean, variance, power.copy())

    def _interpolation_error(self, inputs: Array) -> Array:
        """Return the square of the last term of the polynomial that shapes the input."""
        if self._lookahead == 2:
            error = np.diff(inputs, 4, axis=1).mean(axis=1) * 11 / 720
        elif self._lookahead == 1:
            error = np.diff(inputs[:, 1:5], 2, axis=1).mean(axis=1) / 12
        else:
            error = np.diff(inputs[:, 2:4], axis=1)[:, 0] / 2
        squared: Array = error**2
        return squared


def screen(model: Model, screening: Screening, values: Array) -> NDArray[np.int8]:
    """Return the faults of a whole record, shape (samples, channels), without running a filter."""
    padding, rest = np.split(values, [screening.padding(model, values)])
    faults = np.where(np.isnan(padding), Fault.MISSING, Fault.FILLED).astype(np.int8)
    return np.concatenate([faults, _faults(model, screening, rest)]) if len(rest) else faults


def _faults(model: Model, screening: Screening, values: Array) -> NDArray[np.int8]:
    faults = []
    with np.errstate(all="ignore"):
        statistics = screening.describe(model, values[: screening.warm_up(model)])
        conditioner = Conditioner(model, screening, statistics)
        for first in range(0, len(values), _ROWS_AT_ONCE):
            block, last = values[first:][:_ROWS_AT_ONCE], first + _ROWS_AT_ONCE >= len(values)
            if rows := conditioner.push(np.zeros(len(block)), block, last=last):
                faults.append(rows.faults)
    return np.concatenate(faults)
