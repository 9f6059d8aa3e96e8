"""Identification of a whole record."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from shmkit import extensions
from shmkit.cases.case import Case, CaseSource
from shmkit.contracts import (
    AssumedMeasurements,
    Calibrated,
    Cause,
    Fault,
    Findings,
    Measurements,
    Progress,
    Run,
    Structure,
)
from shmkit.errors import DivergenceError, FindingsWarning, InputError, ShmkitWarning
from shmkit.estimation.assembly import build_model
from shmkit.estimation.conditioning import screen
from shmkit.files import StrPath
from shmkit.monitoring.dataset import untracked
from shmkit.monitoring.grid import on_grid
from shmkit.monitoring.handover import check_elements, inherited
from shmkit.monitoring.stages import Stages
from shmkit.monitoring.tracker import Tracker
from shmkit.plugins.registry import installed
from shmkit.plugins.selection import Choice
from shmkit.results.assessment import (
    UNTRUSTED,
    assessed,
    chained,
    findings_of,
    result_assessor,
    up_to_date,
)
from shmkit.results.findings import stored_findings
from shmkit.storage import load, variable
from shmkit.threads import one_thread

_BLOCK = 2048  # rows that are worked on at once, which bounds the working memory
_MODEL_AT_FAULT = (
    "The channels agree with each other, so the model is the likelier cause: its values are far "
    'off, or the structure is of another kind. The structure "building" is fitted to the record'
)


def identify(
    case: CaseSource,
    record: Any = None,
    *,
    adaptation: Choice | Sequence[Choice] | None = None,
    assessor: Choice | None = None,
    start: StrPath | xr.Dataset | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Find when, where and by how much a structure lost stiffness.

    Parameters
    ----------
    case : path, mapping, Case or an earlier result
        The structure, its channels and the method.
    record : path, list of paths, Dataset, DataFrame or Measurements
        `shmkit.measurements` turns the others into the last. If `case` is a result, it may be left
        out to rerun that result's own.
    adaptation : str, mapping, Adaptation or list, optional
        Replaces the case's strategy: a name, ``{"type": name, **options}``, an instance, or a list
        of these to act in turn.
    assessor : str, mapping or Assessor, optional
        Replaces the case's assessor, likewise.
    start : path or xarray.Dataset, optional
        An earlier result. With the assessor "refit" the verdict then counts from the first result
        of its chain. Its final estimates are the filter's starting values, unless the structure
        calibrates itself.
    progress : callable, optional
        Called now and then with the work done and its total, which is the number of samples.

    Returns
    -------
    xarray.Dataset
        One row per sample, in SI units. ``result.shm.summary()`` says what it means.

    Raises
    ------
    InputError
        If the case or the record cannot be used.
    DivergenceError
        If the filter breaks down and the verdict rests on it, or a channel is to blame. The error's
        ``result`` holds the rows until then.

    Warns
    -----
    FindingsWarning
        If the model does not fit the data, or the filter broke down and the verdict stands.
    """
    resolved = Case.load(case)
    choices = {"adaptation": adaptation, "assessor": assessor}
    if changes := {key: choice for key, choice in choices.items() if choice is not None}:
        resolved = resolved.updated(changes)
    measured = _measurements(resolved, record, case if isinstance(case, xr.Dataset) else None)
    earlier = None if start is None else load(start)
    so_far = None if earlier is None else findings_to_continue(resolved, earlier)
    stages = Stages(progress, len(measured.time))

    calibrated, faults = _calibrated(resolved, measured, stages.next(1 / 3))
    structure, values, workings = calibrated or (resolved.structure, measured.values, None)
    if calibrated:
        resolved = resolved.updated({"structure": structure})
    if earlier is not None:
        check_elements(build_model(resolved, measured.dt), earlier)
    if resolved.structure.needs_calibration:
        raise InputError("the structure needs a calibration, and this record gave it none")

    # A result without findings is judged by "filter" on demand, so nothing need be stored.
    on_demand = resolved.assessor == (default := result_assessor())
    inherits = not calibrated and so_far is not None and so_far.reason not in UNTRUSTED
    seen, origin = measured._replace(values=values), earlier if inherits else None
    failure = None
    try:
        if getattr(calibrated, "tracked", True) or resolved.assessor.needs_filter:
            result = track(resolved, seen, origin, stages.next(1 if on_demand else 1 / 2))
        else:
            model = build_model(resolved, float(f"{measured.dt:.10g}"))
            result = untracked(resolved, model, measured, faults)
    except DivergenceError as error:
        if error.result is None:
            raise
        if calibrated:
            error.result = _as_measured(error.result, measured)
        if resolved.assessor.needs_filter:
            _explain(error, _wiring(resolved, measured))
            raise
        failure, result = error, _completed(resolved, error.result, measured, error.cause)
    if calibrated:
        result = _as_measured(result, measured)
    if isinstance(measured, AssumedMeasurements):
        result.attrs["units_assumed"] = 1
    if resolved.across:
        result = _with_across(resolved, result, measured)

    if on_demand:
        fit = default.fit(result)
    else:
        run = Run(
            measured, result, structure, resolved.deviations, workings, earlier, stages.next(1)
        )
        result = assessed(resolved, run)
        fit = stored_findings(result)[1].fit
        if so_far is not None:
            result = chained(resolved, result, so_far)
    blamed = not fit.fits and any(cause.channels and cause.certain for cause in fit.causes)
    if failure and not calibrated and blamed:  # a calibrated run says so in its verdict
        _explain(failure, fit.causes)
        raise failure
    stages.finish()
    if failure:
        message = f"the histories and the events end early, because {failure.cause}"
        warnings.warn(message, FindingsWarning, stacklevel=2)
    if not fit.fits:
        message = "the model does not fit the data, so the estimates say nothing about damage."
        warnings.warn(f"{message} {fit.text}", FindingsWarning, stacklevel=2)
    return result


def findings_to_continue(case: Case, start: xr.Dataset) -> Findings:
    """Return the findings of an earlier result, as the case's assessor would have made them.

    Raises
    ------
    InputError
        If its model did not fit, and no record before it is in its chain.
    """
    name, findings = findings_of(up_to_date(start))
    if case.assessor.chains and name != installed().name_of(case.assessor):
        with warnings.catch_warnings(action="ignore", category=ShmkitWarning):
            findings = stored_findings(identify(start, assessor=case.assessor))[1]
    if findings.reason in UNTRUSTED and findings.memory is None:
        raise InputError(
            f"the earlier result is no start, since its estimates mean nothing. {findings.headline}"
        )
    return findings


def _measurements(case: Case, record: Any, earlier: xr.Dataset | None) -> Measurements:
    if record is not None:
        if not isinstance(record, Measurements):
            record = extensions.load("names", "measurements")(case, record)
        if (record.inputs, record.sensors) != case.signals:
            raise InputError("the measurements are of other channels than the case's")
        time, values = record.time, record.values
        assumed = isinstance(record, AssumedMeasurements)
    elif earlier is not None:
        time, values = Measurements.from_result(earlier)[:2]
        if values.shape[1] != len(case.channels):
            raise InputError("this result lacks the sensors across, so its record is needed")
        assumed = bool(earlier.attrs.get("units_assumed"))
    else:
        raise InputError("a record is needed, unless the case is an earlier result")
    if len(time) < 2:
        raise InputError(f"the record has {len(time)} sample; at least 2 are needed")
    if np.ptp(steps := np.diff(time)) > 0.7 * steps.mean():
        raise InputError("the measurements' times are uneven; shmkit.measurements fills in gaps")
    if np.isnan(values[:, len(case.inputs) :]).all():
        raise InputError("no sensor has any value in the record")
    # Every stage gets these same arrays, so none may write to them.
    time, values = time.view(), values.view()
    time.flags.writeable = values.flags.writeable = False
    return (AssumedMeasurements if assumed else Measurements)(time, values, *case.signals)


def _faults(case: Case, record: Measurements) -> NDArray[np.int8]:
    return screen(build_model(case, record.dt, across=True), case.screening, record.values)


def _calibrated(
    case: Case, record: Measurements, progress: Progress | None
) -> tuple[Calibrated | None, NDArray[np.int8]]:
    """Let the structure fit itself to the sound readings; the filter still sees the faulty ones."""
    if type(case.structure).calibrate is Structure.calibrate:
        return None, np.empty((0, 0), np.int8)
    faulty = (faults := _faults(case, record)) != Fault.NONE
    sound = record._replace(values=np.where(faulty, np.nan, record.values))
    with one_thread():
        calibrated = case.structure.calibrate(sound, case.deviations, progress)
    if calibrated is None:
        return None, faults
    return calibrated._replace(values=np.where(faulty, record.values, calibrated.values)), faults


def _as_measured(result: xr.Dataset, record: Measurements) -> xr.Dataset:
    """Put the record as it was measured in place of the corrected one that the filter saw."""
    rows, columns = result["measured"].shape
    measured = result["measured"].copy(data=record.values[:rows, :columns].copy())
    return result.assign(measured=measured).assign_attrs(calibrated=1)


def _with_across(case: Case, result: xr.Dataset, record: Measurements) -> xr.Dataset:
    """Add the sound readings of the sensors that the filter does not see."""
    sound = np.where(_faults(case, record), np.nan, record.values)[:, result.sizes["channel"] :]
    across = variable("time across_sensor", sound, "SI", "sound readings along the other axis")
    return result.assign(across=across, across_sensor=[each.column for each in case.across])


def _completed(case: Case, partial: xr.Dataset, record: Measurements, cause: str) -> xr.Dataset:
    """Extend what the filter had when it broke down to the whole record, without estimates."""
    done, columns = partial["measured"].shape
    time = np.concatenate([partial["time"].values, record.time[done:]])
    result = partial.reindex(time=time, fill_value={"fault": Fault.NONE.value})
    result["measured"].values[done:] = record.values[done:, :columns]
    result["fault"].values[done:] = _faults(case, record)[done:, :columns]
    result.attrs = {key: value for key, value in partial.attrs.items() if key != "divergence"}
    return result.assign_attrs(filter_stopped=cause)


def _wiring(case: Case, record: Measurements) -> list[Cause] | None:
    mode = float(case.structure.modes().frequency[0])
    floors = sum(label.startswith("floor_") for label in case.structure.dofs)
    return result_assessor(case).check_channels(record.along(), mode, floors)


def _explain(error: DivergenceError, causes: Sequence[Cause] | None) -> None:
    """Replace the general advice by what the whole record shows, if it could be checked."""
    assert error.result is not None
    if causes is not None:
        found = " ".join(cause.text for cause in causes).rstrip(".") or _MODEL_AT_FAULT
        error.args = (f"{error.cause}. {found}{error.hint}",)
        error.result.attrs["divergence"] = str(error)


def track(
    case: Case,
    record: Measurements,
    earlier: xr.Dataset | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Run the filter alone through a record, with no calibration and no verdict.

    It starts from the final estimates of `earlier`, if that result is given.
    """
    # A time step worked out from a time column differs in its last bits from a typed one.
    model = build_model(case, float(f"{record.dt:.10g}"))
    tracker = Tracker(case, model, None if earlier is None else inherited(model, earlier), True)
    tracker.smoother = case.filter.smooth
    table = on_grid(record.time, record.values, None, model.dt)
    stride = _BLOCK if progress is None else 200
    for first in range(0, len(table), stride):
        tracker.push(table[first : first + stride])
        if progress:
            progress(min(first + stride, len(table)), len(table))
    tracker.finish(float(table[-1, 0]))
    return tracker.result()
