"""Each record's covariate, such as the temperature, from the forms in which users have it."""

import csv
import math
from collections.abc import Mapping
from datetime import date, timedelta
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from shmkit.errors import InputError
from shmkit_history import given
from shmkit_history.ledger import Ledger
from shmkit_history.order import in_utc

_LONGEST_GAP = np.timedelta64(1, "D")  # from a record to the nearest reading


def note(ledger: Ledger, covariate: Any, names: list[str]) -> None:
    """Give the records their values; `names` are those that were just given, in that order.

    A log by date is read at each record's middle, so the records must have been read.
    """
    if covariate is None:
        return
    if isinstance(covariate, str | PathLike):
        covariate = _table(covariate)
    if isinstance(covariate, xr.DataArray):
        covariate = covariate.to_series()
    if isinstance(covariate, pd.Series):
        covariate = covariate.tolist() if covariate.index.dtype.kind == "i" else covariate.to_dict()
    if not isinstance(covariate, Mapping):
        if np.ndim(covariate) != 1 or len(covariate) != len(names):
            raise InputError(
                f"covariate needs one number for each of the {len(names)} records given"
            )
        covariate = dict(zip(names, covariate, strict=True))
    try:
        values = {key: math.nan if v is None else float(v) for key, v in covariate.items()}
    except (TypeError, ValueError) as error:
        raise InputError(f"covariate takes numbers: {error}") from None
    if values and all(isinstance(key, date | np.datetime64) for key in values):
        _by_date(
            ledger, {np.datetime64(in_utc(k)): v for k, v in values.items() if math.isfinite(v)}
        )
        return
    for key, value in values.items():
        entry = ledger.entries[given.position(ledger, key)]
        entry.covariate = value if math.isfinite(value) else None


def _table(path: Any) -> dict[Any, float]:
    """Return a table's second column by its first, which holds times or the records' names."""
    try:
        table = pd.read_csv(path, sep=None, engine="python", encoding="utf-8-sig", dtype=str)
        table = table.dropna(axis=1, how="all").dropna(subset=table.columns[0])
        keys, numbers = (table[name].str.strip() for name in table.columns)
        values = pd.to_numeric(numbers.str.replace(",", ".").str.replace("−", "-"))
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(
            f"cannot read the covariate from {path}: {error}. It takes a table with a heading and "
            "two columns: the records' names, or times such as 2026-03-01 14:00; and numbers"
        ) from None
    times = pd.to_datetime(keys, format="ISO8601", utc=True, errors="coerce")
    return dict(zip(times if times.notna().all() else keys, values, strict=True))


def _by_date(ledger: Ledger, log: Mapping[np.datetime64, float]) -> None:
    """Interpolate. A record far from every reading keeps what it had."""
    times = np.array(sorted(log), "datetime64[us]")
    values, reached = [log[each] for each in sorted(log)], False
    for entry in (each for each in ledger.entries if each.start and len(times)):
        assert entry.start
        apart = times - np.datetime64(entry.start + timedelta(seconds=entry.duration / 2))
        if np.abs(apart).min() <= _LONGEST_GAP:
            entry.covariate, reached = float(np.interp(0, apart.astype(float), values)), True
    if not reached:
        raise InputError(
            "no record states a start within a day of the covariate's times; give its values by "
            "the records' names instead"
        )
