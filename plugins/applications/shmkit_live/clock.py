"""From rows with whatever times they bear to an unbroken run of samples."""

import zlib
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from shmkit.contracts import Array
from shmkit.errors import InputError
from shmkit_records.contract import Row
from shmkit_records.timing import simplest_step

Line = dict[str, Any]
"""A line of output."""

_SMALL_GAP = 10  # samples; one more row confirms a step of up to this
_CONFIRMATION = 8  # rows that must agree before the clock is believed to have jumped
_RECENT_MARKS = 16  # twice the rows of a confirmation, so that a short replay meets marks
_MOST_ANCHORS = 512  # clock jumps that are remembered; bounds a checkpoint's size


def time_step(times: Sequence[float]) -> float:
    """Return the step in s of times that may be rounded, or have gaps and wild values."""
    steps = np.diff(times)
    typical = float(np.median(steps)) if len(steps) else 0.0
    if not typical > 0:
        raise InputError(
            "the first rows' times do not advance; if they are no clock, give --dt, and "
            "time = false in [record]"
        )
    regular = np.abs(steps / typical - 1) < 0.5
    if not regular.any():
        raise InputError("the first rows' times are not evenly spaced")
    steps, runs = steps[regular], 1 + np.count_nonzero(np.diff(regular.astype(int)) > 0)
    step = float(steps.mean())
    doubt = max(runs * float(np.ptp(steps)) / len(steps), 1e-9 * step)
    return simplest_step(step, doubt)


class Clock:
    """Places rows on the grid of samples, and keeps repeats and bad times off it.

    A row whose time is not the next one is held until the following rows show whether the time
    was wrong, or the clock has really moved. Checksums of a few earlier rows, the marks, tell a
    feeder that repeats itself from a clock that was set back.

    Parameters
    ----------
    dt : float
        In s.
    longest_gap : int
        The most missing samples that stand for a gap; the filter has lost the motion by then.
    state : dict
        Plain data that a checkpoint keeps; empty at first.
    """

    def __init__(self, dt: float, longest_gap: int, state: dict[str, Any]) -> None:
        self._dt, self._longest_gap, self._state = dt, longest_gap, state
        if not state:
            state.update(count=0, last=None, highest=None, held=[], marks=[], anchors=[], spans=[])
            state.update(repeating=False, set_back=False, seeking=False, skipped=None)

    def time_of(self, sample: float) -> float:
        """Return the time in s that the stream's own clock gave to a sample."""
        anchors = self._state["anchors"] or [[0, 0.0]]
        index, time = anchors[max(bisect_right(anchors, sample, key=lambda a: a[0]) - 1, 0)]
        return float(round(time + (sample - index) * self._dt, 9))

    def restart(self) -> None:
        """Expect that the next row may be the very first one again."""
        self._state["skipped"] = 0

    def place_untimed(self, row: Row) -> Iterator[Array | Line]:
        """Yield the samples and the lines that a row without a time brings."""
        state = self._state
        if (skipped := state["skipped"]) is not None and skipped < state["count"]:
            marks = [mark[2] for mark in state["marks"] if mark[0] == skipped]
            if not marks or marks[0] == _checksum(row.values):
                if not skipped:
                    yield notice(
                        "repeat", "the rows start from the beginning; known ones are skipped"
                    )
                state["skipped"] += 1
                return
            yield notice("continued", "the rows have no time, so they are taken to follow on")
        state["skipped"] = None
        if row.problem:
            yield bad_row(row.problem)
        yield self._accept(state["count"] * self._dt, row.values)

    def place(self, row: Row) -> Iterator[Array | Line]:
        """Yield the samples and the lines that a row with a time brings."""
        state, held = self._state, self._state["held"]
        if row.time is not None and self._is_replayed(row.time, row.values):
            return
        is_old = row.time is None or (state["count"] and self._stride(row.time) < 0.5)
        if row.problem and not (is_old and (state["repeating"] or state["seeking"])):
            yield bad_row(row.problem)
        if row.time is None:
            return  # the next good time shows the sample to be missing
        if state["count"] and 0.5 <= self._stride(row.time) < 1.5:
            yield from self._drop_held()
            state["repeating"] = False
            yield self._accept(row.time, row.values)
            return
        if held and not 0.5 <= (row.time - held[-1][0]) / self._dt <= _SMALL_GAP:
            yield from self._drop_held()
        held.append([row.time, row.values])
        near = not state["count"] or 0.5 <= self._stride(held[0][0]) <= _SMALL_GAP
        if len(held) >= (2 if near else _CONFIRMATION):
            yield from self._settle()

    def finish(self) -> Iterator[Array | Line]:
        """Decide on the rows that are held when the input ends."""
        held = self._state["held"]
        if held and (not self._state["count"] or 0.5 <= self._stride(held[0][0]) <= _SMALL_GAP):
            yield from self._settle()
        yield from self._drop_held()

    def _stride(self, time: float) -> float:
        return float(time - self._state["last"]) / self._dt

    def _is_replayed(self, time: float, values: Array) -> bool:
        """Skip a replay of a stream whose clock was once set back, where times cannot tell."""
        state = self._state
        if not state["set_back"]:
            return False
        identity = [time, _checksum(values)]
        if identity == state["marks"][0][1:]:
            state["seeking"] = True
            state["held"].clear()
        if not state["seeking"]:
            return False
        state["seeking"] = identity != state["marks"][-1][1:] and time <= state["highest"]
        return bool(time <= state["highest"])

    def _verdicts(self) -> list[bool]:
        """Return, for each held row at the time of a mark, whether it repeats the marked row."""
        marks, verdicts = self._state["marks"], []
        for time, values in self._state["held"]:
            if sums := [mark[2] for mark in marks if abs(mark[1] - time) <= self._dt / 2]:
                verdicts.append(_checksum(values) in sums)
        return verdicts

    def _settle(self) -> Iterator[Array | Line]:
        state, held = self._state, self._state["held"]
        first, last = held[0][0], state["last"]
        missing = round(min(self._stride(first), 1e18)) - 1 if state["count"] else 0
        if state["count"] and self._stride(first) < 0.5:
            verdicts = self._verdicts()
            # Only a time that has been seen can be repeated, though a replay may fill in gaps.
            seen = state["repeating"] or any(
                start - self._dt <= first <= end + self._dt for start, end in state["spans"]
            )
            if any(verdicts) or (seen and not verdicts):
                yield from self._drop_held(repeated=True)
                return
            state["set_back"], missing = True, self._longest_gap
            yield notice("clock", f"the clock went back from {last:.15g} s to {first:.15g} s")
        elif missing > _SMALL_GAP:
            yield notice("gap", f"no rows came between {last:.15g} s and {first:.15g} s")
        state["repeating"] = False
        for number, (time, values) in enumerate(held):
            for _ in range(
                round(self._stride(time)) - 1 if number else min(missing, self._longest_gap)
            ):
                state["count"] += 1
                yield np.full_like(values, np.nan)
            yield self._accept(time, values)
        held.clear()

    def _drop_held(self, *, repeated: bool = False) -> Iterator[Line]:
        state, held = self._state, self._state["held"]
        if not held:
            return
        after = f" after {state['last']:.15g} s" if state["count"] else ""
        is_old = state["count"] and self._stride(held[0][0]) < 0.5
        if not (is_old and state["repeating"]):
            if is_old and (repeated or any(self._verdicts())):
                state["repeating"] = True
                text = f"the rows went back to {held[0][0]:.15g} s{after}; known ones are skipped"
                yield notice("repeat", text)
            else:
                for time, _ in held:
                    yield bad_row(f"the time {time:.15g} s is out of place{after}")
        held.clear()

    def _accept(self, time: float, values: Array) -> Array:
        state = self._state
        index = state["count"]
        if not state["anchors"] or abs(self.time_of(index) - time) > self._dt / 2:
            state["anchors"] = [*state["anchors"][-_MOST_ANCHORS:], [index, time]]
        if index and 0 < self._stride(time) <= _SMALL_GAP + 1:
            state["spans"][-1][1] = time
        else:
            state["spans"] = [*state["spans"][-_MOST_ANCHORS:], [time, time]]
        state["marks"].append([index, time, _checksum(values)])
        if index % _RECENT_MARKS == 0:
            state["marks"] = [mark for mark in state["marks"] if _is_kept(mark[0], index)]
        highest = time if state["highest"] is None else max(state["highest"], time)
        state.update(count=index + 1, last=time, highest=highest)
        return values


def _is_kept(index: int, now: int) -> bool:
    """Keep marks dense near both ends of the stream, so that their number grows as a logarithm."""
    return not index or min(now - index, 4 * index) < _RECENT_MARKS * (index & -index)


def _checksum(values: Array) -> int:
    return zlib.crc32(np.where(values == values, values, np.inf).tobytes())


def bad_row(message: str) -> Line:
    """Return the line for data that cannot be used."""
    return {"type": "bad-row", "message": message}


def notice(kind: str, message: str) -> Line:
    """Return the line for something that befell the stream."""
    return {"type": "notice", "kind": kind, "message": message}
