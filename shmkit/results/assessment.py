"""Which findings speak for a result: those that it holds, or ones worked out on demand."""

import json
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from shmkit import wording
from shmkit.cases.case import RESULT_ASSESSOR, Case
from shmkit.contracts import Findings, Measurements, ResultAssessor, Run
from shmkit.errors import InputError
from shmkit.plugins.registry import installed
from shmkit.plugins.selection import select
from shmkit.results.findings import is_stale, stored_findings, with_findings, without_findings
from shmkit.storage import load
from shmkit.threads import one_thread

_NEEDED = (
    "stiffness stiffness_std correlation velocity acceleration drift frequency measured innovation "
    "innovation_std fault noise offset trigger threshold model_error event_time event_onset "
    "event_element event_change event_change_std event_alternatives"
)

UNTRUSTED = ("misfit", "diverged")
"""The reasons after which a result's estimates mean nothing."""


def result_assessor(case: Case | None = None) -> ResultAssessor:
    """Return the case's assessor if a result is all that it needs, or else the default one."""
    if case is not None and isinstance(case.assessor, ResultAssessor):
        return case.assessor
    assessor: ResultAssessor = select("assessor", RESULT_ASSESSOR)
    return assessor


def findings_of(result: xr.Dataset) -> tuple[str, Findings]:
    """Return the name of the assessor that speaks for an `up_to_date` result, and its findings."""
    if "findings" in result.attrs:
        return stored_findings(result)
    if "evidence_span" not in result.attrs:
        # Format version 1 does not hold what its strategy declares.
        name = json.loads(result.attrs["case"])["adaptation"]["type"]
        offered = {entry.name: entry.cls for entry in installed().entries("adaptation")}
        span = getattr(offered.get(name), "evidence_span", None)
        result = result.assign_attrs(evidence_span=span if isinstance(span, int) else 0)
    return RESULT_ASSESSOR, result_assessor().judge(result)


def assessed(case: Case, run: Run) -> xr.Dataset:
    """Return the run's result with the findings of the case's assessor."""
    with one_thread():
        findings = case.assessor.assess(run)
    return with_findings(run.result, findings, installed().name_of(case.assessor))


def up_to_date(result: xr.Dataset) -> xr.Dataset:
    """Return `result`, judged again if it was cut in time after its findings were stored."""
    if not is_stale(result):
        return result
    bare = without_findings(result)
    time, onsets = bare["time"].values, bare["event_onset"].values
    bare = bare.isel(event=(onsets >= time[0]) & (onsets <= time[-1]))
    if len(time) < 2:
        return bare
    try:
        case = Case.load(bare)
    except InputError as error:
        raise InputError(
            f"this result was cut in time, and judging it again needs its case: {error}"
        ) from None
    record = Measurements.from_result(bare)
    sound = record._replace(values=record.values.copy())
    sound.values[np.nonzero(bare["fault"].values)] = np.nan
    with one_thread():
        calibrated = case.structure.calibrate(sound, case.deviations)
    structure, _, workings = calibrated or (case.structure, None, None)
    return assessed(case, Run(record, bare, structure, case.deviations, workings))


def chained(case: Case, result: xr.Dataset, earlier: Findings) -> xr.Dataset:
    """Return a record's own result with its findings carried on from `earlier`."""
    if not case.assessor.chains:
        return result
    (name, own), bare = stored_findings(result), without_findings(result)
    evidence = result.drop_vars(list(bare.data_vars))
    findings = replace(case.assessor.continued(own, earlier), evidence=evidence)
    return with_findings(bare, findings, name)


def standing(result: xr.Dataset) -> NDArray[np.bool_]:
    """Return which events the strategy has not taken back; before format version 3, all."""
    if "event_recovered" not in result:
        return np.ones(result.sizes["event"], bool)
    return ~result["event_recovered"].values.astype(bool)


def whole_result(result: xr.Dataset) -> xr.Dataset:
    """Return `result` after checking that no variable or dimension has been dropped from it."""
    result = load(result)
    missing = [name for name in _NEEDED.split() if name not in result.variables]
    missing += [name for name in ("time", "element", "sensor") if not result.sizes.get(name)]
    if missing:
        raise InputError(f"a whole result is needed, but this one has no {wording.listed(missing)}")
    return result
