"""Leaving faulty readings out, and bridging the gaps that this makes in the inputs."""

from typing import Any

import numpy as np
from pydantic import Field

from shmkit.contracts import Array, ChannelStatistics, Fault, Model, Screen, Screened, Screening
from shmkit_screening import detectors
from shmkit_screening.averages import faded_mean
from shmkit_screening.shaking import StaLta
from shmkit_screening.statistics import WARM_UP, describe

# Over a gap the input's errors are alike from one sample to the next, so they add up faster than
# white noise of the same variance would.
_GAP_CORRELATION = 10.0
_PERSISTENCE = 0.8  # of an input from one sample to the next
_SHORTEST_PERIOD, _LONGEST_PERIOD = 16, 1024  # samples: enough to average, and bounded memory
_NEIGHBOURS = np.array([-3, -1, 1, 3])  # from which one missing input sample is restored
_POWER_PERIODS, _LEVEL_PERIODS = 0.5, 20  # over which a channel's power and level are averaged


class NoScreening(Screening):
    """The paper's: every reading is believed, and only missing ones are dealt with."""

    def warm_up(self, model: Model) -> int:
        """Return one sample, unless something must be estimated from more."""
        unknown = any(channel.noise is None for channel in model.channels)
        return WARM_UP if unknown or not model.layout.constant_noise else 1

    def describe(self, model: Model, values: Array) -> ChannelStatistics:
        """Return the channels' statistics, with their noise as it is given."""
        return describe(model, values, believe_given=True)

    def prepare(self, model: Model, statistics: ChannelStatistics) -> Screen:
        """Return the screen."""
        return _Gaps(model, statistics, averages=not model.layout.constant_noise)


class FaultScreening(Screening):
    """Leaves out spikes, clipping, dead sensors and filled gaps; raises an understated noise."""

    shaking_ratio: float = Field(4.0, gt=2)
    """In a stream, how many times its background the motion must be to count as a shaking."""
    least_shaking: float = Field(0.0, ge=0)
    """In a stream, the RMS motion in m/s² that a shaking must also reach."""

    def warm_up(self, model: Model) -> int:
        """Return how many samples the noise is estimated from."""
        return WARM_UP

    def describe(self, model: Model, values: Array) -> ChannelStatistics:
        """Return the channels' statistics."""
        return describe(model, values, believe_given=False)

    def prepare(self, model: Model, statistics: ChannelStatistics) -> Screen:
        """Return the screen."""
        return _Faults(model, statistics, averages=True)

    def padding(self, model: Model, values: Array) -> int:
        """Return how many leading rows lack all sensors, or only repeat the first row."""
        return detectors.padding(values, np.arange(values.shape[1]) >= len(model.inputs))

    def shaking_detector(self, model: Model) -> StaLta:
        """Return the STA/LTA detector."""
        return StaLta(model, self.shaking_ratio, self.least_shaking)


class _Gaps(Screen):
    """Bridges gaps in the inputs, and follows each channel's level and power if it `averages`."""

    def __init__(self, model: Model, statistics: ChannelStatistics, *, averages: bool) -> None:
        self._model, self._statistics, self._averages = model, statistics, averages
        self._inputs = len(model.inputs)
        period = 2 * np.pi / (model.omega * model.dt)
        self._period = float(np.clip(period, _SHORTEST_PERIOD, _LONGEST_PERIOD))
        self.history = detectors.history_needed(self._period)

    def start(self) -> dict[str, Any]:
        width = len(self._model.channels)
        return {
            "level": np.array([np.zeros(width), np.ones(width)]),
            "power": np.array([self._statistics.offset_std**2, np.ones(width)]),
            "last_input": self._statistics.offset[: self._inputs],
        }

    def judge(self, raw: Array, memory: dict[str, Any]) -> Screened:
        now = raw[self.history : len(raw) - self.lookahead]
        faults = np.where(np.isnan(now), Fault.MISSING, Fault.NONE)
        rows = Screened(now.copy(), np.zeros_like(now), np.zeros_like(now), faults)
        spike = self._leave_out(raw, rows, memory)
        level = np.broadcast_to(self._statistics.offset, now.shape)
        if self._averages:
            level = level + faded_mean(
                memory, "level", rows.values - level, _LEVEL_PERIODS * self._period
            )
            squares = (rows.values - level) ** 2
            rows.power[:] = faded_mean(memory, "power", squares, _POWER_PERIODS * self._period)
        self._bridge(now, rows, spike, level, memory["last_input"])
        memory["last_input"] = rows.values[-1, : self._inputs].copy()
        return rows

    def _leave_out(self, raw: Array, rows: Screened, memory: dict[str, Any]) -> Array:
        """Flag faulty readings in `rows` and make them NaN; return the sizes of the spikes."""
        return np.zeros_like(rows.values)

    def _bridge(self, raw: Array, rows: Screened, spike: Array, level: Array, last: Array) -> None:
        """Put a guess and its variance in place of each input sample that was left out."""
        (values, variance, power, faults), factors = rows, self._model.to_acceleration**2
        for row, channel in zip(*np.nonzero(faults[:, : self._inputs]), strict=True):
            at = row, channel
            # Shaking may begin during a gap, and then only the sensors show it.
            response = (power[row] * factors)[self._inputs :].max() / factors[channel]
            previous = (values[row - 1, channel] if row else last[channel]) - level[at]
            if faults[at] == Fault.SPIKE:
                # It may have been a real blow; the sensors will tell.
                values[at], variance[at] = raw[at] - spike[at], spike[at] ** 2
            elif faults[at] == Fault.CLIPPED:
                values[at], variance[at] = raw[at], _GAP_CORRELATION * (raw[at] - level[at]) ** 2
            else:
                values[at] = level[at] + _PERSISTENCE * previous
                variance[at] = _GAP_CORRELATION * max(power[at], response, previous**2)


class _Faults(_Gaps):
    lookahead = detectors.LOOKAHEAD

    def start(self) -> dict[str, Any]:
        shape = 2, len(self._model.channels)
        more = {"extremes": np.full(shape, -np.inf), "stillness": np.zeros(shape, dtype=bool)}
        more["trains"] = np.zeros(shape)
        return super().start() | more | {"filled": np.zeros(shape[1], dtype=bool)}

    def judge(self, raw: Array, memory: dict[str, Any]) -> Screened:
        rows = super().judge(raw, memory)
        missing = rows.faults[:, : self._inputs] == Fault.MISSING
        for row, channel in zip(*np.nonzero(missing), strict=True):
            around = raw[self.history + row + _NEIGHBOURS, channel]
            if np.isfinite(around).all():
                # As in a channel of half the rate. A cubic errs by less than it adds to a line.
                line, outer = around[1:3].mean(), around[::3].mean()
                rows.values[row, channel] = line + (line - outer) / 8
                rows.variance[row, channel] = ((line - outer) / 8) ** 2
        return rows

    def _leave_out(self, raw: Array, rows: Screened, memory: dict[str, Any]) -> Array:
        noise, start, faults = self._statistics.noise, self.history, rows.faults
        is_sensor = np.arange(len(noise)) >= self._inputs
        # A hammer blow is a spike, and a shaker may rest.
        screened = np.array([channel.quantity != "force" for channel in self._model.channels])
        spike: Array = detectors.spikes(raw, start, noise) * screened
        # A checkpoint of an earlier version has no trains.
        trains = memory.get("trains", np.zeros((2, len(noise))))
        true, memory["trains"] = detectors.impacts(raw, start, spike, noise, self._period, trains)
        spike[true] = 0
        faults[spike != 0] = Fault.SPIKE
        still = detectors.stillness(raw, start, noise, is_sensor, memory["stillness"])
        memory["stillness"] = np.array([still.silent[-1], still.moved[-1]])
        dead = still.silent | (still.stuck & (is_sensor | self._statistics.restless))
        faults[dead & screened & (faults == Fault.NONE)] = Fault.DEAD
        filled = detectors.filled(raw, start, noise, memory["filled"])
        memory["filled"] = filled[-1].copy()
        extremes = memory["extremes"].copy()
        for side, sign in enumerate((1, -1)):
            centred = sign * (raw - self._statistics.offset)
            clipped, extremes[side] = detectors.clipped(centred, start, extremes[side], noise)
            faults[clipped & screened] = Fault.CLIPPED
        memory["extremes"] = extremes
        faults[filled & screened & self._statistics.restless & (faults == Fault.NONE)] = (
            Fault.FILLED
        )
        rows.values[(faults != Fault.NONE) | still.unproven] = np.nan
        return spike
