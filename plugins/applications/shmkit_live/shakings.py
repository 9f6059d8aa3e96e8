"""Cutting each shaking out of a stream, with some quiet before and after it."""

from typing import Any

import numpy as np

from shmkit import Case
from shmkit.contracts import Array, Model, Screening
from shmkit.plugins import select

_DEFAULT_SCREENING = "faults"
_SURVEY = 1200.0  # s, which are hundreds of periods even of a tall building


class Cutter:
    """Takes tables of a time and the channels, and keeps only what a shaking's record may need.

    With `every`, it also cuts out a quiet record for a survey, once in so many seconds.

    Attributes
    ----------
    state : dict
        All that changes, for checkpoints; the detector's memory too. A survey's rows are too many
        for that, so a restart begins it anew.
    """

    # As in an earlier release's pickle.
    _width: int | None = None
    _every: float | None = None

    def __init__(self, case: Case, model: Model, every: float | None = None) -> None:
        self._every, self._calm = every, list[Array]()
        default: Screening = select("screening", _DEFAULT_SCREENING)
        detector = case.screening.shaking_detector(model) or default.shaking_detector(model)
        assert detector
        self._detector, self._width = detector, 1 + len(model.channels)
        # "quiet" counts the blocks since the last that shook, and is None between shakings.
        self.state: dict[str, Any] = {"blocks": [], "quiet": None, "forced": False, "memory": {}}
        # Rows up to the time "gone" were cut out or dropped.
        self.state |= {"part": np.empty((0, 1 + len(case.channels))), "gone": -np.inf}

    @property
    def shaking(self) -> bool:
        """Whether a shaking is under way."""
        return self.state["quiet"] is not None or self.state["forced"]

    @property
    def room(self) -> int:
        """How many rows the next `push` may have."""
        return self._detector.block - len(self.state["part"])

    def force(self, time: float) -> None:
        """Count the row at `time` in s as shaking whatever the detector says, if it is kept."""
        self.state["forced"] |= time > self.state["gone"]

    def survey(self) -> Array | None:
        """Return the quiet record that has become whole, if one has."""
        if not (self._every and self._calm):
            return None
        first, last = self._calm[0][0, 0], self._calm[-1][-1, 0]
        share = (last - first + np.ptp(self._calm[-1][:2, 0])) / min(self._every, _SURVEY)
        # Gusts pass for shakings, so half of a record must do when one begins.
        if share < (0.5 if self.shaking else 1 - 1e-9):
            self._calm *= not self.shaking
            return None
        record, self._calm = np.vstack(self._calm), []
        self.state["due"] = float(first + self._every)
        return record

    def push(self, table: Array) -> Array | None:
        """Take the next rows, and return the record of a shaking that ends with them."""
        state, detector = self.state, self._detector
        block = state["part"] = np.vstack([state["part"], table])
        if self.room > 0:
            return None
        state["blocks"].append(block)
        with np.errstate(all="ignore"):
            shakes = detector.shakes(block[:, 1 : self._width], state["memory"]) or state["forced"]
        state.update(part=block[:0].copy(), forced=False)
        if not shakes and state["quiet"] is None:
            while len(state["blocks"]) > detector.before:
                state["gone"] = float((calm := state["blocks"].pop(0))[-1, 0])
                if self._every and state["gone"] > state.get("due", -np.inf):
                    self._calm.append(calm)
            return None
        state["quiet"] = 0 if shakes else state["quiet"] + 1
        ended = not shakes and state["quiet"] >= detector.after
        return self.finish() if ended or len(state["blocks"]) >= detector.longest else None

    def finish(self) -> Array | None:
        """Return the record of the shaking that is under way, if one is."""
        state = self.state
        if not self.shaking:
            return None
        record = np.vstack([*state["blocks"], state["part"]])
        state.update(blocks=[], part=record[:0].copy(), quiet=None, forced=False)
        if not len(record):
            return None
        state["gone"] = float(record[-1, 0])
        return record
