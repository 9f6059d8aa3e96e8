"""From columns of numbers to channels: which column is time, and what its numbers mean."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shmkit import InputError, limits
from shmkit.contracts import Array, Trace
from shmkit.records import dialects
from shmkit.records.aligning import evened
from shmkit.records.names import is_time_name, name_key, split_units, time_units_in
from shmkit.records.timing import Place, even_grid, row_number

_COUNTERS = {"", "#", "i", "id", "idx", "index", "n", "no", "nr", "row", "step", "record"}
_COUNTERS |= {"sample", "samples", "sampleno", "samplenumber", "sampleindex", "scan", "unnamed0"}
_EPOCH_SECONDS = (6e8, 4e9)  # 1989 to 2096


class Column(NamedTuple):
    """A column of a table.

    Attributes
    ----------
    name : str
        Empty if it has none.
    values : ndarray or None
        None for a column of text.
    units : str or None
        If they are stated apart from the name.
    origin : numpy.datetime64 or None
        For timestamps, the date from which `values` count seconds.
    """

    name: str
    values: Array | None
    units: str | None = None
    origin: np.datetime64 | None = None


def to_traces(
    columns: Sequence[Column], options: dialects.TimeOptions, place: Place = row_number
) -> list[Trace]:
    """Return the columns of numbers other than time as traces, on the even grid of their time."""
    names = [column.name or dialects.default_name(at) for at, column in enumerate(columns)]
    numbers = {at: c.values for at, c in enumerate(columns) if c.values is not None}
    clocks = [at for at in dialects.named_clocks(names, options) if at in numbers]
    if options.time and not clocks:
        raise InputError(f"the time column {options.time!r} holds neither numbers nor timestamps")
    stamps = [at for at in numbers if columns[at].origin is not None]
    kept = [at for at in numbers if at not in clocks + stamps]
    counter = None
    if len(kept) > 1 and kept[0] == 0 and _is_counter(columns[0], options):
        counter = kept.pop(0)
    if not clocks + stamps and len(kept) > 1 and _looks_like_time(columns[kept[0]], options):
        clocks = [kept.pop(0)]
    kept = [at for at in kept if columns[at].name or not np.isnan(numbers[at]).all()]
    labels = dialects.column_labels([names[at] for at in kept], [columns[at].units for at in kept])
    traces = {
        at: Trace(label.name, numbers[at], units=label.units)
        for at, label in zip(kept, labels, strict=True)
    }
    if options.time is False or not traces:
        return list(traces.values())
    if not clocks + stamps:
        if counter is None or options.dt is None:
            return list(traces.values())
        time = (numbers[counter] - numbers[counter][0]) * options.dt
        return _timed(list(traces.values()), time, None, options, place)
    timed = []
    for clock, members in _followers(columns, clocks or stamps, kept).items():
        time, origin = _seconds(names[clock], columns[clock], numbers[clock], options)
        timed += _timed([traces[at] for at in members], time, origin, options, place)
    return timed


def _followers(
    columns: Sequence[Column], clocks: list[int], channels: list[int]
) -> dict[int, list[int]]:
    """Give each channel its clock: the only one, or where they alternate the one to its left."""
    kinds = {re.sub(r"\d", "", name_key(columns[at].name)) for at in clocks}
    if len(kinds) == 1 and clocks[0] < channels[0] < clocks[-1]:
        groups: dict[int, list[int]] = {}
        for channel in channels:
            groups.setdefault(max(at for at in clocks if at < channel), []).append(channel)
        return groups
    # Elapsed time beside timestamps is usually the finer of the two.
    return {next((at for at in clocks if columns[at].origin is None), clocks[0]): channels}


def _is_counter(column: Column, options: dialects.TimeOptions) -> bool:
    if column.values is None or name_key(column.name) not in _COUNTERS or len(column.values) < 3:
        return False
    if not column.name and (options.time_units or options.time is False):
        return False
    steps = np.diff(column.values)
    whole = np.array_equal(column.values, np.rint(column.values))
    return bool(whole and steps.min() == 1 and np.median(steps) == 1)


def _looks_like_time(column: Column, options: dialects.TimeOptions) -> bool:
    """Say whether a first column that is not named as time is time all the same."""
    if column.values is None or (options.time is False and not column.name):
        return False
    if time_units_in(f"x ({split_units(column.name)[1] or column.units})"):
        return True
    if split_units(column.name)[1] or column.units:
        return False
    steps = np.diff(column.values[np.isfinite(column.values)])
    if len(steps) < 2:
        return False
    rising, falling = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if not column.name:
        # Lenient, so that a fault in the times is reported instead of making them a channel.
        return bool(
            rising > 2 * falling and rising > len(steps) / 20 and falling <= 1 + rising / 50
        )
    usual = np.median(steps)
    if usual == 1 and not options.time_units:
        return False  # it counts rows or packets
    return bool(rising == len(steps) > 3 and np.mean(np.abs(steps - usual) < 0.2 * usual) > 0.95)


def _seconds(
    name: str, column: Column, values: Array, options: dialects.TimeOptions
) -> tuple[Array, np.datetime64 | None]:
    if column.origin is not None:
        return values, column.origin
    stated = time_units_in(name) or column.units
    factor = dialects.time_factor(name, stated, options) or _inferred(name, values, options.dt)
    # Dividing keeps 10 ms exactly the 0.01 s of a clean file.
    return (values / round(1 / factor) if factor < 1 else values * factor), None


def _inferred(name: str, values: Array, dt: float | None) -> float:
    """Return the seconds in a unit of times that state none."""
    known = values[np.abs(values) < 1e30]
    if len(known) < 2:
        return 1.0
    steps = np.diff(known)
    step = float(np.median(steps)) or float(steps.mean())
    for factor in (1.0, 1e-3, 1e-6, 1e-9):
        if dt and 0.4 < step * factor / dt < 2.5:
            return factor
    for factor in (1e-3, 1e-6, 1e-9):
        if _EPOCH_SECONDS[0] < known[0] * factor < _EPOCH_SECONDS[1] and 1e-5 < step * factor < 1:
            return factor
    if step >= 1:
        raise dialects.unknown_time_units(name, step)
    if 20_000 < known[0] < 80_000 and 0 < step < 2e-5:
        raise InputError(f"{name!r} looks like a spreadsheet's dates; give time_units = 'days'")
    return 1.0


def _timed(
    traces: list[Trace],
    time: Array,
    origin: np.datetime64 | None,
    options: dialects.TimeOptions,
    place: Place,
) -> list[Trace]:
    # Where columns with their own times differ in length, the shorter ones end in empty cells.
    used = ~np.isnan(time)
    for trace in traces:
        used |= ~np.isnan(trace.values)
    size = len(time) - int(np.argmax(used[::-1])) if len(time) else 0
    time, columns = time[:size], [trace.values[:size] for trace in traces]
    try:
        grid = even_grid(time, options.dt, place)
        limits.check_limit(grid.size * len(traces), limits.VALUES, "values")
        columns = [grid.filled(values) for values in columns]
    except InputError:
        if options.resample is None or size < 2:
            raise
        grid, columns = evened(time, columns, place)
    start = grid.start if origin is None else origin + np.timedelta64(round(grid.start * 1e9), "ns")
    return [
        trace._replace(values=values, dt=grid.dt, start=start)
        for trace, values in zip(traces, columns, strict=True)
    ]


def array_column(name: str, values: np.ndarray, units: str | None = None) -> Column:
    """Return the column of an array of numbers, dates or durations; of anything else, as text."""
    second = np.timedelta64(1, "s")
    if values.dtype.kind == "M" and len(values) and not np.isnat(values[0]):
        return Column(name, (values - values[0]) / second, None, values[0])
    if values.dtype.kind == "m":
        return Column(name, values / second, "s")
    if values.dtype.kind not in "fiub":
        return Column(name, None)
    if values.dtype == np.float32 and is_time_name(name):
        # 0.01 in single precision is 0.009999999776; its shortest digits are what was meant.
        return Column(name, values.astype(str).astype(float), units)
    return Column(name, values.astype(float), units)
