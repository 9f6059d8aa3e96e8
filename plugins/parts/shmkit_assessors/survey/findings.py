"""The findings on one survey: its modes and dampers, and no verdict until it has a baseline."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from shmkit.contracts import Cause, ElementChange, Findings, Fit, Mode, Note, OverallChange, Run
from shmkit.results import variable
from shmkit.wording import counted, listed, percent
from shmkit_assessors.answers import Answer, cannot_tell, misfit
from shmkit_assessors.baseline.memory import Alone, Memory
from shmkit_assessors.dampers import health
from shmkit_assessors.refit.elements import groups_of
from shmkit_assessors.survey.state import measured
from shmkit_fitting.ambient.modes import Found
from shmkit_fitting.ambient.survey import FEWEST_PERIODS, Survey

_GOOD_PERIODS = 1000  # which tell a frequency to about 0.2 %, and a damping ratio to a tenth
_USUAL_PERIOD = 0.1  # s for each floor
_MISFIT = 0.25  # of the first mode's unit shape


def findings(run: Run, survey: Survey) -> Findings:
    """Return what a survey shows by itself, with the state for later records."""
    nan, unknown, match = np.nan, (np.nan, np.nan), survey.match
    answer, fit = _answer(run, survey)
    first = match.modes[0].frequency if match else nan
    weighed = run.result["stiffness"].attrs["units"] != "1" and run.workings is not None
    values = run.result["stiffness"].values[0] * (1 if weighed and match else nan)
    elements = []
    for name, value in zip(run.result["element"].values.tolist(), values.tolist(), strict=True):
        role = run.structure.role(name)
        # A damper has a state of its own, and is no part of what could not be tested.
        visible = nan if role == "damper" else 1.0
        elements.append(
            ElementChange(name, "unknown", value, value, nan, unknown, None, visible, role=role)
        )
    memory = None
    if match and answer.reason == "no baseline":
        own = measured(survey, groups_of(run.structure, match.family, survey.sensors))
        memory = Memory(own=own, alone=Alone(answer.verdict, *answer[2:], False)).data()
    return Findings(
        *answer,
        tuple(elements),
        OverallChange("unknown", first, first, nan, unknown),
        fit,
        float(survey.record.time[0]),
        tuple(_notes(survey)),
        _evidence(survey),
        memory=memory,
        modes=tuple(_mode(survey, each) for each in survey.modes),
        dampers=tuple(health(run.structure, each) for each in survey.dampers),
    )


def _answer(run: Run, survey: Survey) -> tuple[Answer, Fit]:
    match = survey.match
    period = 1 / match.modes[0].frequency if match else _USUAL_PERIOD * len(run.structure.dofs)
    least, good = (_span(each * period) for each in (FEWEST_PERIODS, _GOOD_PERIODS))
    enough = f"Record at least {least}, and better {good}."
    if survey.duration < FEWEST_PERIODS * period:
        why = "the record is too short to measure the building's modes"
        text = f"Its sensors have {_span(survey.duration)} of readings in common."
        return cannot_tell("weak shaking", why, text, enough), Fit(True)
    if not match:
        why = "no mode of the building stands out of the sensors' noise"
        advice = (
            f"The first mode must have a few times the noise's power at its peak. Record {good} on "
            "a windy day, with a sensor near the roof, or use quieter sensors."
        )
        return cannot_tell("weak shaking", why, advice), Fit(True)
    misses = match.misses[0, 1:]
    worst = [survey.sensors[i].name for i in survey.groups[int(np.abs(misses).argmax())]]
    if np.linalg.norm(misses) < _MISFIT:
        return _alone(first=1 / period), Fit(True, match.error, worst[0])
    text = (
        f"The strongest mode, at {1 / period:#.3g} Hz, is not shaped as a first mode is: most of "
        f"all at {listed([*map(repr, worst)])}. Check the sensors' signs, units and floors."
    )
    cause = Cause("unexplained", tuple(worst), text, certain=False)
    return misfit(text), Fit(False, float(np.linalg.norm(misses)), worst[0], (cause,))


def _alone(first: float) -> Answer:
    return cannot_tell(
        "no baseline",
        "one record of wind or traffic has nothing to be compared with",
        f"The first mode is at {first:#.4g} Hz. Keep this result, and give it as the start of a "
        "later record.",
    )


def _span(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 120 else counted(round(seconds / 60), "minute")


def _mode(survey: Survey, found: Found) -> Mode:
    paired = survey.match.modes if survey.match else {}
    numbers = (n + 1 for n, each in paired.items() if each.frequency == found.frequency)
    names, largest = [each.name for each in survey.sensors], max(found.shape, key=abs)
    shape, spread = (
        dict(zip(names, each.tolist(), strict=True))
        for each in (found.shape / largest, found.shape_covariance.diagonal() ** 0.5 / abs(largest))
    )
    return Mode(*map(float, found[:4]), shape, spread, next(numbers, None))  # type: ignore[call-arg,arg-type]


def _notes(survey: Survey) -> Iterator[Note]:
    if names := [repr(each.name) for each in survey.record.inputs]:
        text = (
            f"The motion is steady, and {listed(names)} explains little of it. The record was "
            "taken as one of wind or traffic, without that input."
        )
        yield Note("input unused", text)
    if survey.hums:
        lines = listed([f"{each:#.4g}" for each in survey.hums])
        text = f"Left out as too sharp for a mode, and probably a machine's hum: {lines} Hz."
        yield Note("hum", text)
    if survey.match and survey.rival:
        apart = percent(survey.rival.frequency / survey.match.modes[0].frequency - 1, signed=True)
        text = (
            f"Another mode lies close to the first, at {survey.rival.frequency:#.3g} Hz ({apart}). "
            "It may twist the building or sway it the other way; the stronger counts as the first."
        )
        yield Note("close modes", text)


def _evidence(survey: Survey) -> xr.Dataset | None:
    if survey.spectrum is None:
        return None
    dim, (frequency, density) = "spectrum_frequency", survey.spectrum
    meaning = "the sensors' mean power spectral density of acceleration"
    return xr.Dataset(
        {
            dim: variable(dim, frequency, "Hz", "frequency"),
            "spectrum": variable(dim, density, "m2/s3", meaning),
            "hum_frequency": variable("hum", np.array(survey.hums, float), "Hz", "a machine's hum"),
        }
    )
