"""The channels of what the user gave, under the names by which a case finds them."""

import hashlib
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from shmkit.errors import InputError
from shmkit_assess.values import Source
from shmkit_records.archives import files_in
from shmkit_records.contract import Trace
from shmkit_records.formats import Found
from shmkit_records.messages import some
from shmkit_records.names import find
from shmkit_records.reading import LABELS, as_paths, read_channels, read_options
from shmkit_records.toolkit import even_samples, split_units
from shmkit_records.units import UNKNOWN

_NO_FILE = Path("record")


def channels_of(record: Any, options: Mapping[str, Any]) -> tuple[list[Found], str]:
    """Return the channels of files, a folder, a Dataset or a DataFrame, and a name for them all."""
    settings = read_options(options)
    if isinstance(record, pd.DataFrame):
        indexed = record.set_index("time") if "time" in record else record
        record = indexed.rename_axis("time").to_xarray()
        # Row numbers are no times.
        record = record.drop_vars("time") if isinstance(indexed.index, pd.RangeIndex) else record
    if isinstance(record, xr.Dataset):
        found, name = _in_memory(record, settings.dt), str(_NO_FILE)
    else:
        paths = as_paths(record)
        found = read_channels(paths, options)
        name = some([path.name or path for path in paths])
    if settings.columns:
        labels = [each.label for each in found]
        found = [found[at] for at in dict.fromkeys(find(c, labels) for c in settings.columns)]
    return _as_on_drawings(found), name


def sources_of(record: Any, options: Mapping[str, Any]) -> tuple[Source, ...]:
    """Return the files of a record that has been read, with those that describe its channels."""
    if isinstance(record, pd.DataFrame | xr.Dataset):
        return ()
    paths = [file for path in as_paths(record) for file in files_in(path)]
    paths += as_paths(described) if (described := options.get("stationxml")) else []
    sources = []
    for path in filter(Path.is_file, as_paths(paths)):
        with path.open("rb") as file:
            sources.append(Source(path.name, hashlib.file_digest(file, "sha256").hexdigest()))
    return tuple(sources)


def _in_memory(record: xr.Dataset, dt: float | None) -> list[Found]:
    series = {
        str(name): each
        for name, each in record.data_vars.items()
        if each.dims == ("time",) and each.dtype.kind in "fiu"
    }
    if not series:
        raise InputError("the record has no variable of numbers on the dimension 'time'")
    columns = [each.to_numpy().astype(float) for each in series.values()]
    start: Any = None
    if "time" in record.coords:
        time, date = record["time"].to_numpy(), record.attrs.get("start_time")
        if time.dtype.kind == "M":
            time, date = time - time[0], str(time[0])
        if time.dtype.kind == "m":
            time = time / np.timedelta64(1, "s")
        if time.dtype.kind not in "fiu":
            raise InputError(f"the record's time must be in s, or dates, but is {time.dtype}")
        start, dt, columns = even_samples(time.astype(float), columns, dt)
        if "T" in str(date):
            start = np.datetime64(date, "ns") + np.timedelta64(round(1e9 * start), "ns")
    found = []
    for (name, variable), values in zip(series.items(), columns, strict=True):
        about = variable.attrs
        units = about.get("units", split_units(name)[1])
        trace = Trace(
            name,
            values,
            dt,
            None if units == UNKNOWN else units,
            start,
            str(about.get("long_name", "")),
            about.get("quantity"),
            **{key: about[key] for key in LABELS if key in about},
        )
        found.append(Found(trace, Path(about.get("source", _NO_FILE)), about.get("format", "")))
    return found


def _as_on_drawings(found: list[Found]) -> list[Found]:
    """Rename the channels whose recorder numbers them otherwise than the station does."""
    counts = Counter(name for each in found for name in {each.label.station_name, each.trace.name})
    return [
        each._replace(trace=each.trace._replace(name=each.label.station_name))
        if each.label.misleads and counts[each.label.station_name] == 1
        else each
        for each in found
    ]
