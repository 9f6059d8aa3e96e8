"""Whether the model fits a stream, and which channels are faulty, in constant memory."""

from typing import Any

import numpy as np
import xarray as xr

from shmkit import Case
from shmkit.contracts import Array, Measurements
from shmkit.results import result_assessor

_PERIODS = 16  # of the first mode, in the window that the channels are compared over
_MOST_VALUES = 500_000


class Health:
    """Has an assessor judge the latest samples.

    Parameters
    ----------
    case : Case
    dt : float
        In s.
    state : dict
        Plain data that a checkpoint keeps; empty at first.
    """

    def __init__(self, case: Case, dt: float, state: dict[str, Any]) -> None:
        self._case, self._dt, self._state = case.to_dict(), dt, state
        self._names = [channel.column for channel in case.channels]
        self._assessor = result_assessor(case)
        self._floors = sum(label.startswith("floor_") for label in case.structure.dofs)
        self._mode = float(case.structure.modes().frequency[0])
        wanted = max(round(_PERIODS / (self._mode * dt)), 1024)
        self._length = min(wanted, _MOST_VALUES // len(self._names))
        if not state:
            state.update(window=np.empty((0, len(self._names))), causes=[], poor=[])
            state.update(missing=np.zeros(len(self._names), int))

    def add(self, values: Array) -> None:
        """Take in the next samples, of shape (rows, channels)."""
        state = self._state
        state["window"] = np.vstack([state["window"][-self._length :], values])
        state["missing"] = state["missing"] + np.isnan(values).sum(axis=0)

    def problems(self, ago: int = 0) -> list[str]:
        """Return why the model did not fit `ago` samples before the latest; empty if it did."""
        return [*self._causes(ago), *self._state["poor"]]

    def review(self, latest: xr.Dataset) -> dict[str, Any]:
        """Return the fields of a status line, given the result's latest row."""
        state = self._state
        state["causes"] = self._causes(0)
        state["poor"] = self._assessor.check_predictions(latest, state["window"][-self._length :])
        problems = [*state["causes"], *state["poor"]]
        meanings = latest["fault"].attrs["flag_meanings"].split()
        codes = zip(self._names, latest["fault"].values[-1], strict=True)
        return {
            "fits": not problems,
            "problems": problems,
            "faults": {name: meanings[code] for name, code in codes if code},
            "missing": self.missing(),
        }

    def missing(self) -> dict[str, int]:
        """Return how many values each channel has missed since this was last asked."""
        counts = zip(self._names, self._state["missing"].tolist(), strict=True)
        self._state["missing"] = np.zeros_like(self._state["missing"])
        return {name: count for name, count in counts if count}

    def _causes(self, ago: int) -> list[str]:
        window = self._state["window"]
        if ago >= len(window):  # a filter that was calibrated late is catching up
            return list(self._state["causes"])
        window = window[: len(window) - ago][-self._length :]
        record = Measurements.from_case(self._case, self._dt * np.arange(len(window)), window)
        causes = self._assessor.check_channels(record.along(), self._mode, self._floors)
        # A quiet spell shows nothing, so it clears no suspicion either.
        if causes is None:
            return list(self._state["causes"])
        return [cause.text for cause in causes if cause.certain]
