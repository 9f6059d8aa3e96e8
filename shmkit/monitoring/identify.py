"""Identification of a whole record."""

from typing import Any

import numpy as np
import xarray as xr

from shmkit.cases.case import Case, CaseSource
from shmkit.contracts import Progress
from shmkit.errors import DivergenceError, InputError
from shmkit.files import StrPath
from shmkit.monitoring.monitor import BLOCK, Monitor
from shmkit.plugins.selection import Choice
from shmkit.records.channels import case_table
from shmkit.results.diagnosis import explain_divergence, warn_of_misfit


def identify(
    case: CaseSource,
    record: Any = None,
    *,
    adaptation: Choice | None = None,
    start: StrPath | xr.Dataset | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Find when, where and by how much a structure lost stiffness.

    Parameters
    ----------
    case : path, mapping, Case or an earlier result
        The structure, its channels and the method.
    record : path, list of paths, Dataset or DataFrame
        The measurements. If `case` is a result, it may be left out to rerun that result's own.
    adaptation : str, mapping or Adaptation, optional
        Replaces the case's strategy: a name, ``{"type": name, **options}`` or an instance.
    start : path or xarray.Dataset, optional
        An earlier result whose final estimates are the starting values.
    progress : callable, optional
        Called now and then with the number of samples done and their total.

    Returns
    -------
    xarray.Dataset
        One row per sample, in SI units. ``result.shm.summary()`` says what it means.

    Raises
    ------
    InputError
        If the case or the record cannot be used.
    DivergenceError
        If the filter breaks down. The error's ``result`` holds the rows until then.

    Warns
    -----
    ShmkitWarning
        If the model does not fit the data.
    """
    resolved = Case.load(case)
    if record is not None:
        time, values = case_table(resolved, record)
    elif isinstance(case, xr.Dataset):
        time, values = case["time"].values, case["measured"].values
    else:
        raise InputError("a record is needed, unless the case is an earlier result")
    if len(time) < 2:
        raise InputError(f"the record has {len(time)} sample; at least 2 are needed")
    if np.isnan(values[:, len(resolved.inputs) :]).all():
        raise InputError("no sensor has any value in the record")

    dt = float(time[-1] - time[0]) / (len(time) - 1)
    monitor = Monitor(resolved, dt, adaptation=adaptation, start=start)
    stride = BLOCK if progress is None else 200
    try:
        for first in range(0, len(time), stride):
            monitor.push_table(time[first : first + stride], values[first : first + stride])
            if progress:
                progress(monitor.received, len(time))
        monitor.finish()
    except DivergenceError as error:
        explain_divergence(error, values)
        raise
    result = monitor.result()
    warn_of_misfit(result)
    return result
