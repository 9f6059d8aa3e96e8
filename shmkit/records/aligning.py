"""Putting channels with their own starts and rates on one time axis."""

from collections.abc import Sequence

import numpy as np

from shmkit import limits
from shmkit.contracts import Array, Trace
from shmkit.errors import InputError
from shmkit.records.messages import warn
from shmkit.records.timing import Grid, Place, check_increasing

# In steps: a smaller misfit is rounding in a header, and not worth an interpolation.
_NEGLIGIBLE = 0.01
_LONGEST_BRIDGE = 4
_WIDEST_RATES = 10.01


def aligned(
    traces: Sequence[Trace], resample: float | None = None
) -> tuple[Grid, np.datetime64 | None, list[Array]]:
    """Return one grid that covers all traces, the date of its time 0, and each trace on it.

    Parameters
    ----------
    traces : sequence of Trace
        Each with its ``dt``.
    resample : float, optional
        The grid's step in s; by default that of the slowest trace.
    """
    date, starts = _starts(traces)
    steps = [trace.dt or 0.0 for trace in traces]
    ends = [s + (len(t.values) - 1) * d for s, t, d in zip(starts, traces, steps, strict=True)]
    early, late = int(np.argmin(ends)), int(np.argmax(starts))
    if starts[late] > ends[early]:
        raise InputError(
            f"{traces[early].name!r} ends {starts[late] - ends[early]:.6g} s before "
            f"{traces[late].name!r} starts, so they are not one record; if a clock was wrong and "
            "they did start together, give align = false"
        )
    dt = resample or max(steps)
    if resample is None and dt > _WIDEST_RATES * min(steps):
        raise InputError(
            f"{traces[steps.index(dt)].name!r} has {1 / dt:.6g} samples a second, and others "
            f"{1 / min(steps):.6g}; leave it out with columns, or give resample, a step in s"
        )
    if resample is None and dt > 1.001 * min(steps):
        warn(
            f"channels have rates from {1 / dt:.6g} Hz ({traces[steps.index(dt)].name}) to "
            f"{1 / min(steps):.6g} Hz; all are resampled to the lowest (see resample)"
        )
    # The grid passes through the samples of the first trace that has its step.
    anchor = starts[steps.index(dt)] if dt in steps else min(starts)
    start = anchor - dt * np.floor((anchor - min(starts)) / dt + _NEGLIGIBLE)
    size = np.floor((max(ends) - start) / dt + _NEGLIGIBLE) + 1
    limits.check_limit(size, limits.SAMPLES, "samples")
    limits.check_limit(size * len(traces), limits.VALUES, "values")
    if size < 2:
        raise InputError(f"a step of {dt:g} s leaves fewer than 2 samples")
    grid = Grid(float(start), dt, int(size))
    columns = [_onto(grid, t.values, s, d) for t, s, d in zip(traces, starts, steps, strict=True)]
    return grid, date, columns


def joined(pieces: Sequence[Trace]) -> Trace | None:
    """Return consecutive pieces of one channel as one trace, or None if they are not that."""
    first = pieces[0]
    kinds = {(isinstance(piece.start, np.datetime64), piece.units) for piece in pieces}
    if len(kinds) > 1 or any(piece.start is None for piece in pieces) or not first.dt:
        return None
    if any(abs((p.dt or 0) / first.dt - 1) * len(p.values) > 0.5 for p in pieces):
        return None
    starts = np.array(_starts(pieces)[1])
    order = np.argsort(starts)
    slots = np.rint((starts[order] - starts.min()) / first.dt)
    ordered: list[Trace] = [pieces[position] for position in order]
    ends = slots + [len(piece.values) for piece in ordered]
    if (slots[1:] < ends[:-1]).any():
        return None
    if ends[-1] > 10 * (ends - slots).sum() + 1000:
        raise InputError(
            f"the pieces of {first.name!r} lie {(slots[1:] - ends[:-1]).max() * first.dt:.6g} s "
            "apart, far more than they cover; read each as a record of its own"
        )
    limits.check_limit(ends[-1], limits.SAMPLES, "samples")
    size = int(ends[-1])
    grid = Grid(0.0, first.dt, size)
    values = np.full(size, np.nan)
    for piece, start in zip(ordered, starts[order] - starts.min(), strict=True):
        low = round(start / grid.dt)
        part = Grid(low * grid.dt, grid.dt, len(piece.values))
        values[low : low + part.size] = _onto(part, piece.values, start, grid.dt)
    return ordered[0]._replace(values=values)


def evened(time: Array, columns: list[Array], place: Place) -> tuple[Grid, list[Array]]:
    """Interpolate unevenly timed samples onto their usual step; a long pause becomes a gap."""
    from scipy.interpolate import PchipInterpolator

    check_increasing(time, place)
    steps = np.diff(time)
    dt = float(np.median(steps))
    size = (time[-1] - time[0]) / dt + 1 + _NEGLIGIBLE
    limits.check_limit(size, limits.SAMPLES, "samples")
    limits.check_limit(size * len(columns), limits.VALUES, "values")
    grid = Grid(float(time[0]), dt, int(size))
    before = np.clip(np.searchsorted(time, grid.time) - 1, 0, len(steps) - 1)
    even = []
    for values in columns:
        known = np.isfinite(values)
        result = np.full(grid.size, np.nan)
        if known.sum() > 1:
            good = (known[:-1] & known[1:] & (steps < _LONGEST_BRIDGE * dt))[before]
            # Unlike a spline, it does not swing out where two samples nearly coincide.
            result[good] = PchipInterpolator(time[known], values[known])(grid.time[good])
        even.append(result)
    return grid, even


def _starts(traces: Sequence[Trace]) -> tuple[np.datetime64 | None, list[float]]:
    dates = [trace.start for trace in traces if isinstance(trace.start, np.datetime64)]
    date = min(dates) if dates else None
    known: dict[int, float] = {}
    for position, trace in enumerate(traces):
        if isinstance(trace.start, np.datetime64) and date is not None:
            known[position] = float((trace.start - date) / np.timedelta64(1, "s"))
        elif isinstance(trace.start, float | int) and date is None:
            known[position] = float(trace.start)
    earliest = min(known.values(), default=0.0)
    if len(known) < len(traces) and (dates or any(known.values())):
        names = ", ".join(trace.name for at, trace in enumerate(traces) if at not in known)
        warn(
            f"no start time that compares with the others is stated for {names}; "
            "it is taken to be the record's start"
        )
    return date, [known.get(position, earliest) for position in range(len(traces))]


def _onto(grid: Grid, values: Array, start: float, dt: float) -> Array:
    offset = (start - grid.start) / grid.dt
    drift = abs(dt / grid.dt - 1) * len(values)
    if abs(offset - round(offset)) + drift > _NEGLIGIBLE:
        return _interpolated(values, (grid.start - start) / dt, grid.dt / dt, grid.size)
    if len(values) == grid.size and round(offset) == 0:
        return values
    full = np.full(grid.size, np.nan)
    room = full[round(offset) :][: len(values)]
    room[:] = values[: len(room)]
    return full


def _interpolated(values: Array, first: float, ratio: float, size: int) -> Array:
    """Return `values` at the positions ``first + ratio * i``, without aliasing or delay."""
    from scipy import ndimage, signal

    result = np.full(size, np.nan)
    missing = np.isnan(values)
    if missing.all():
        return result
    rows = np.arange(len(values))
    smooth = np.interp(rows, rows[~missing], values[~missing])
    half = min(int(32 * ratio), len(values)) if ratio > 1.001 else 0
    margin = 20
    smooth = np.pad(smooth, half + margin, mode="reflect", reflect_type="odd")
    if half:
        taps = signal.firwin(2 * half + 1, 0.92 / ratio, window=("kaiser", 8.0))
        smooth = signal.oaconvolve(smooth, taps, mode="valid")
    positions = first + ratio * np.arange(size)
    inside = (positions > -_NEGLIGIBLE) & (positions < len(values) - 1 + _NEGLIGIBLE)
    inside &= np.interp(positions, rows, missing) < _NEGLIGIBLE
    result[inside] = ndimage.map_coordinates(
        smooth, [positions[inside] + margin], order=5, mode="nearest"
    )
    return result
