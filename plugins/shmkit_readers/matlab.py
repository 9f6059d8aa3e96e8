"""MATLAB's MAT-files."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from shmkit import InputError, limits
from shmkit.contracts import Reader, Trace
from shmkit.errors import unknown
from shmkit.records.dialects import TimeOptions
from shmkit.records.messages import warn
from shmkit.records.names import is_time_name, name_key
from shmkit.records.timing import check_dt
from shmkit.records.units import parse_units
from shmkit_readers.columns import Column, array_column, to_traces

_STEPS = {"dt", "deltat", "timestep", "samplingperiod", "sampleinterval", "samplinginterval"}
_RATES = {"fs", "sps", "samplerate", "samplingrate", "samplingfrequency", "samplefrequency"}
# Version 4 has no signature: a type below 1100, two sizes, 0 or 1, and the length of a name.
_VERSION_4 = re.compile(
    rb"(?:[\0-4]\0\0\0.{8}[\0\1]\0\0\0[\2-@]\0\0\0|\0\0[\3\4]..{8}\0\0\0[\0\1]\0\0\0[\2-@])"
    rb"[A-Za-z]\w*\0",
    re.DOTALL,
)
_DEEPEST = 8


class Matlab(Reader, TimeOptions):
    """MATLAB files of versions 4 to 7.3: vectors and matrices, also inside structs and cells."""

    variables: tuple[str, ...] | None = None
    """The variables to read; by default the longest, and any with their own time."""

    @classmethod
    def recognizes(cls, path: Path, head: bytes) -> bool:
        """Look for the byte-order mark that ends the header."""
        return (head[126:128] in (b"IM", b"MI") and 0 in head[124:126]) or bool(
            _VERSION_4.match(head)
        )

    def read(self, path: Path) -> list[Trace]:
        """Return vectors under their names, and a matrix's columns as name_1, name_2, …."""
        arrays = dict(_load(path))
        series = {k: v for k, v in arrays.items() if v.dtype.kind in "fiu" and 0 < v.ndim < 3}
        for name in self.variables or ():
            if not any(_is_within(key, name) for key in series):
                raise InputError(unknown("variable", name, series))
        groups: dict[tuple[int, str], dict[str, np.ndarray]] = {}
        clocks = [key for key, value in series.items() if value.ndim == 1 and self._is_clock(key)]
        for key, value in series.items():
            wanted = not self.variables or any(_is_within(key, name) for name in self.variables)
            if wanted or key in clocks:
                # Structs that each bring their own time are records of their own.
                owner = key.partition(".")[0] if len(clocks) > 1 and "." in key else ""
                groups.setdefault((max(value.shape), owner), {})[key] = value
        longest = max((size for size, _ in groups), default=0)
        traces = []
        for (size, _), group in groups.items():
            if size == longest or self.variables or (set(group) & set(clocks) and size > 10):
                traces += self._traces(group, clocks)
            elif 10 * size > longest:
                warn(f"{', '.join(group)} left out as shorter than the rest; see variables")
        if not traces:
            raise InputError(
                "holds no vector or matrix of real numbers; save a table, timetable or timeseries "
                "as plain arrays"
            )
        return [self._completed(trace, arrays) for trace in traces]

    def _is_clock(self, key: str) -> bool:
        name = key.rpartition(".")[2]
        return self.time in (key, name) or is_time_name(name) or name == "tout"

    def _traces(self, group: dict[str, np.ndarray], clocks: list[str]) -> list[Trace]:
        own = [key for key in group if key in clocks]
        times = [array_column(key.rpartition(".")[2], group[key]) for key in own]
        if any(not np.array_equal(group[key], group[own[0]]) for key in own):
            times = [t for key, t in zip(own, times, strict=True) if self.time in (key, t.name)]
            if not times:
                raise InputError(f"{' and '.join(own)} differ; choose one with time")
        options: TimeOptions = self
        if times:
            options = self if self.time is False else self.model_copy(update={"time": None})
            times = [times[0] if is_time_name(times[0].name) else times[0]._replace(name="time")]
        traces = []
        for key, value in group.items():
            if key in own:
                continue
            if value.ndim == 1:
                traces += to_traces([*times, array_column(key, value)], options)
                continue
            rows = value if value.shape[0] < value.shape[1] else value.T
            limits.check_limit(len(rows), limits.CHANNELS, f"columns in {key}")
            unnamed = [Column("", row.astype(float)) for row in rows]
            # With time last, the columns keep their numbers.
            found = to_traces([*unnamed, *times], options)
            names = [trace.name.replace("column", key) for trace in found]
            names = [key] if len(found) == 1 else names
            traces += [trace._replace(name=name) for trace, name in zip(found, names, strict=True)]
        return traces

    def _completed(self, trace: Trace, arrays: dict[str, np.ndarray]) -> Trace:
        """Add the step and the units that scalars beside the channel, or above it, state."""
        for key in sorted(arrays, key=lambda key: -key.count(".")):
            parent, _, leaf = key.rpartition(".")
            value, name = arrays[key], name_key(leaf)
            if value.ndim or (parent and not trace.name.startswith(f"{parent}.")):
                continue
            if name in ("unit", "units") and trace.units is None and parse_units(str(value)):
                trace = trace._replace(units=str(value))
            if name in _STEPS | _RATES and trace.dt is None and value.dtype.kind in "fiu" and value:
                step = float(value) if name in _STEPS else 1 / float(value)
                if self.dt and self.time is not False:
                    check_dt(step, self.dt)
                trace = trace._replace(dt=self.dt or step)
        return trace


def _is_within(key: str, name: str) -> bool:
    return key == name or key.startswith(f"{name}.")


def _load(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    from scipy.io import matlab

    with path.open("rb") as file:
        if matlab.matfile_version(file)[0] == 2:
            import h5py

            with h5py.File(path, "r") as root:
                yield from _hdf5_arrays(root, "", 0)
            return
        size = sum(np.prod(shape, dtype=float) for _, shape, _ in matlab.whosmat(file))
        limits.check_limit(size, limits.VALUES, "values")
        content = matlab.loadmat(file, simplify_cells=True)
    for name, value in content.items():
        if not name.startswith("__"):
            yield from _arrays(name, value, 0)


def _arrays(name: str, value: Any, depth: int) -> Iterator[tuple[str, np.ndarray]]:
    if depth > _DEEPEST:
        return
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from _arrays(f"{name}.{field}", inner, depth + 1)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        for number, inner in enumerate(value if isinstance(value, list) else value.flat, 1):
            yield from _arrays(f"{name}_{number}", inner, depth + 1)
    elif np.size(value):
        yield name, np.asarray(value)


def _hdf5_arrays(group: Any, prefix: str, depth: int) -> Iterator[tuple[str, np.ndarray]]:
    import h5py

    for name in group:
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        if isinstance(item, h5py.Group):
            if depth < _DEEPEST and "MATLAB_sparse" not in item.attrs:
                yield from _hdf5_arrays(item, f"{prefix}{name}.", depth + 1)
        elif not {"MATLAB_empty", "MATLAB_object_decode"} & set(item.attrs):
            limits.check_limit(item.size, limits.VALUES, f"values in {name}")
            value = np.squeeze(item[()]).T
            if item.attrs.get("MATLAB_class") in (b"char", "char"):
                value = np.array("".join(map(chr, value.ravel()[:100])))
            yield prefix + name, value
