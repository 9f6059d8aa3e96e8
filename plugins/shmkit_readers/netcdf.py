"""NetCDF files, shmkit's own records among them."""

from pathlib import Path
from typing import Any

import numpy as np

from shmkit import InputError, limits
from shmkit.contracts import Reader, Trace
from shmkit.records.dialects import TimeOptions
from shmkit.records.names import is_time_name
from shmkit.records.units import UNKNOWN
from shmkit_readers.columns import Column, array_column, to_traces

_CLASSIC = (b"CDF\1", b"CDF\2")
_HDF5 = b"\x89HDF\r\n\x1a\n"


class NetCdf(Reader, TimeOptions):
    """NetCDF 3 and 4: the variables on time alone, or else those on time and a channel."""

    @classmethod
    def recognizes(cls, path: Path, head: bytes) -> bool:
        """Look for either signature."""
        return head.startswith((*_CLASSIC, _HDF5))

    def read(self, path: Path) -> list[Trace]:
        """Return the channels; a simulation's truth, being on more dimensions, is passed over."""
        import xarray as xr

        with path.open("rb") as file:
            classic = file.read(4) in _CLASSIC
        engine: Any = (
            {"engine": "scipy"} if classic else {"engine": "h5netcdf", "phony_dims": "sort"}
        )
        with xr.open_dataset(path, decode_timedelta=False, **engine) as dataset:
            if "case" in dataset.attrs and "stiffness_std" in dataset:
                raise InputError("is a result of shmkit, not a record")
            vectors = {str(k): v for k, v in dataset.variables.items() if v.ndim == 1}
            clocks = [v for k, v in vectors.items() if k == self.time or is_time_name(k)]
            if not dataset.sizes:
                return []
            axis = (
                clocks[0].dims[0] if clocks else max(dataset.sizes, key=dataset.sizes.__getitem__)
            )
            limits.check_limit(dataset.sizes[axis], limits.SAMPLES, "samples")
            on_axis = {k: v for k, v in vectors.items() if v.dims == (axis,)}
            limits.check_limit(dataset.sizes[axis] * len(on_axis), limits.VALUES, "values")
            columns = [array_column(k, v.values, _units(v)) for k, v in on_axis.items()]
            columns.sort(key=lambda column: column.name != axis)
            if all(name == axis or name == self.time or is_time_name(name) for name in on_axis):
                columns += _unstacked(dataset, axis)
            traces = to_traces(columns, self)
            date = dataset.attrs.get("start_time")
        for position, trace in enumerate(traces):
            attributes = on_axis[trace.name].attrs if trace.name in on_axis else {}
            traces[position] = trace._replace(
                description=str(attributes.get("long_name", "")), start=_dated(trace.start, date)
            )
        return traces


def _units(variable: Any) -> str | None:
    units = str(variable.attrs.get("units", UNKNOWN))
    return None if units in (UNKNOWN, "", "1") else units


def _dated(start: Any, date: Any) -> Any:
    """Return the date that shmkit wrote for time 0, if the record starts there."""
    try:
        return np.datetime64(date, "ns") if isinstance(date, str) and start == 0 else start
    except (ValueError, TypeError):
        return start


def _unstacked(dataset: Any, axis: Any) -> list[Column]:
    tables = {k: v for k, v in dataset.data_vars.items() if v.ndim == 2 and axis in v.dims}
    limits.check_limit(sum(table.size for table in tables.values()), limits.VALUES, "values")
    columns = []
    for name, table in tables.items():
        table = table.transpose(..., axis)
        limits.check_limit(len(table), limits.CHANNELS, f"channels in {name}")
        across = table.dims[0]
        labels = table[across].values if across in table.coords else np.arange(1, len(table) + 1)
        alone = len(tables) == 1 and labels.dtype.kind in "OSU"
        for label, values in zip(labels.astype(str), table.values, strict=True):
            columns.append(
                array_column(label if alone else f"{name}_{label}", values, _units(table))
            )
    return columns
