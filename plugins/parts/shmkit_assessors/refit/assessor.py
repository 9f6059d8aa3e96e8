"""The plugin: it fits the record unless the calibration did, and has the fit judged."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from shmkit.contracts import (
    Array,
    Assessor,
    Cause,
    ElementChange,
    Findings,
    Fit,
    Measurements,
    OverallChange,
    Run,
)
from shmkit_assessors.answers import misfit, weak
from shmkit_assessors.baseline.chain import continued
from shmkit_assessors.baseline.comparison import Parts
from shmkit_assessors.baseline.memory import Alone, Memory, Own
from shmkit_assessors.baseline.states import state_of
from shmkit_assessors.channel_checks import find_causes
from shmkit_assessors.coverage import with_span
from shmkit_assessors.evidence.dataset import evidence_dataset
from shmkit_assessors.evidence.moving import moving_first_mode
from shmkit_assessors.evidence.transfer import transfer_functions
from shmkit_assessors.refit import checks
from shmkit_assessors.refit.judgement import Judgement
from shmkit_assessors.survey import findings as survey
from shmkit_assessors.yielded import with_yielding
from shmkit_fitting.ambient.survey import Survey, surveyed, unforced
from shmkit_fitting.given import given_family
from shmkit_fitting.record_fit import RecordFit, fit_record
from shmkit_fitting.selection import space_of

_SCREENED = ("spike", "clipped", "dead", "filled")


class Refit(Assessor):
    """Fits the whole record, and weighs no change against a loss in one element, several or all."""

    needs_filter: ClassVar[bool] = False
    chains: ClassVar[bool] = True

    def assess(self, run: Run) -> Findings:
        """Return the verdict, with the fit and the evidence that needs no model."""
        if isinstance(fitted := run.workings, Survey):
            return survey.findings(run, fitted)
        record = _screened(run)
        if not isinstance(fitted, RecordFit):
            family = given_family(run.structure, run.uncertainty)
            if unforced(plane := record.along()):
                return survey.findings(run, surveyed(plane, run.structure, lambda _: family))
            guess = float(run.structure.modes().frequency[0])
            fitted = fit_record(record, lambda _: family, guess, run.progress)
        with np.errstate(all="ignore"):
            try:
                if fitted.estimate is not None and not _miswired(record.along(), fitted):
                    return _concluded(Judgement(run, fitted.record, fitted), fitted.record)
            except np.linalg.LinAlgError:
                fitted = fitted._replace(failure="no fit")
            return _unfitted(run, record.along(), fitted)

    def continued(self, findings: Findings, earlier: Findings) -> Findings:
        """Return the findings since the chain's first record, whose sound ones are the baseline."""
        with np.errstate(all="ignore"):
            return continued(findings, earlier)


def _miswired(record: Measurements, fitted: RecordFit) -> bool:
    """Whether a gain that the fit takes to have changed was wrong from the start."""
    changed = any(flaw.kind == "gain" for flaw in fitted.flaws)
    return changed and any(cause.certain for cause in find_causes(record, fitted.first_mode) or ())


def _concluded(judgement: Judgement, record: Measurements) -> Findings:
    """Return the findings, with what a chain of records needs of them if they tell anything."""
    findings, partial = judgement.findings(), judgement.partial
    # A record too weak to set its end against its start may still be set against other records.
    if findings.reason != "misfit" and not judgement.silent:
        own = None if findings.reason == "contradicted" else _measured(judgement, record)
        alone = Alone(findings.verdict, findings.headline, findings.details, partial)
        findings = replace(findings, memory=Memory(own=own, alone=alone).data())
    return with_span(with_yielding(findings), partial)


def _measured(judgement: Judgement, record: Measurements) -> Own:
    """Return the states that later records can be compared with."""
    comparison = judgement.comparison
    estimate, family = comparison.best, comparison.best.model.family
    parts = Parts(
        elements=list(family.elements),
        watched=family.watched,
        scaled=family.scaled.tolist(),
        groups=[sorted(group) for group in judgement.elements.groups],
        placing=judgement.placing,
        rough=judgement.rough,
        sides=family.sides,
        ends=[] if judgement.misplaced else list(family.directions[0].sides),
        shares=[] if (shares := space_of(estimate).shares) is None else shares.tolist(),
    )
    if comparison.changed:
        before, after = (state_of(estimate, record, early=early) for early in (True, False))
        return Own(parts=parts, before=before, after=after)
    estimate = replace(estimate, variation=replace(estimate.variation, steps=(), last=None))
    return Own(parts=parts, before=state_of(estimate, record, early=None), after=None)


def _unfitted(run: Run, record: Measurements, fitted: RecordFit) -> Findings:
    """Return "cannot tell", with whatever evidence needs no fit."""
    names = run.result["element"].values.tolist()
    nan, unknown = np.nan, (np.nan, np.nan)
    elements = tuple(
        ElementChange(n, "unknown", nan, nan, nan, unknown, None, 1.0, (), nan) for n in names
    )
    overall = OverallChange("unknown", nan, nan, nan, unknown, 1.0, None, None)
    fit, evidence = Fit(True, nan, record.sensors[0].name), None
    causes = (
        find_causes(record, fitted.first_mode)
        if fitted.signals
        else checks.still_inputs(run.record.along())
    )
    if fitted.failure == "no fit" or causes:
        text = "No model of this kind could be fitted to the record."
        fit = replace(fit, fits=False, causes=tuple(causes or [Cause("unexplained", (), text)]))
        answer = misfit(*(cause.text for cause in fit.causes))
    elif fitted.failure == "no signal":
        answer = weak("The input and the sensors never show a signal at the same time.")
    else:
        answer = weak("The record holds too few periods to have a before and an after.")
    if fitted.signals:
        start, middle, end = record.time[[0, len(record.time) // 2, -1]]
        transfer = transfer_functions(record, fitted.first_mode, (start, middle), (middle, end))
        evidence = evidence_dataset(record, moving_first_mode(record, fitted.first_mode), transfer)
    return Findings(*answer, elements, overall, fit, float(record.time[0]), (), evidence)


def _screened(run: Run) -> Measurements:
    """Return the record without the readings that the filter's screening found faulty."""
    meanings = run.result["fault"].attrs["flag_meanings"].split()
    faulty = np.isin(run.result["fault"].values, [meanings.index(name) for name in _SCREENED])
    values: Array = run.record.values.copy()
    values[np.nonzero(faulty)] = np.nan
    return run.record._replace(values=values)
