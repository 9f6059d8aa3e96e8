"""What a survey measured, as a state that later records can be set against."""

import numpy as np
import scipy

from shmkit_assessors.baseline.comparison import Parts
from shmkit_assessors.baseline.memory import Own
from shmkit_assessors.baseline.states import State
from shmkit_fitting.ambient.matching import Matched, errors_of
from shmkit_fitting.ambient.survey import Survey
from shmkit_fitting.hypotheses import UNUSUAL
from shmkit_fitting.response import GAIN

# How far weather and use move each unknown, over how far buildings differ in it. The modes' ratios
# then wander by about 1 %.
_WEATHER = 0.02
_DAILY = 0.005  # what they do to the first mode's log ω² from day to day, beside a usual scatter
_UNSHAPED = 0.1  # of the model's error, by which a shape may move in ways that no member can
_LEAST_ERRORS = 0.001, 0.001  # of a log ω² and a unit shape
_PLACING = 3  # floors with sensors, and modes: with fewer, a mistaken mode would not show
_ROUGH = 0.1  # of the model's error
_RIVAL = 0.25  # of the first mode's amplitude, from which another might be taken for it


def measured(survey: Survey, groups: list[set[int]]) -> Own:
    """Return the state of a survey that has a `match`. Its dampers are no part of it."""
    match = survey.match
    assert match
    family, first, rival = match.family, match.modes[0], survey.rival
    names, mixing = _features(survey, match)
    slopes = mixing @ match.linearized(match.modes)[1]
    own = scipy.linalg.block_diag(*(errors_of(m, _unshaped(match)) for m in match.modes.values()))
    # Gains differ in full only if the sensors were exchanged, which is the unusual case.
    varying = scipy.linalg.block_diag(
        _WEATHER**2 * family.covariance, (GAIN / UNUSUAL) ** 2 * np.identity(len(match.places))
    )
    covariance, values = mixing @ own @ mixing.T, mixing @ match.seen.ravel()
    level = np.log(first.amplitude / np.sqrt(len(first.shape))) - values[0]
    varied = [*range(family.block), *np.flatnonzero(family.masses.design.any(axis=0))]
    state = State(
        levels=[level],
        peak=level,
        first_mode=values[:1],
        first_covariance=covariance[:1, :1],
        first_bias=_DAILY**2,
        first_error=family.least_error,
        features=names,
        shape=values[1:],
        shape_covariance=(covariance + slopes @ varying @ slopes.T)[1:, 1:],
        slopes=slopes[:, varied],
        partner=rival and float(2 * np.log(rival.frequency / first.frequency)),
        quiet=True,
    )
    enough = min(len(match.places), len(match.modes)) >= min(_PLACING, len(family.having("storey")))
    confused = bool(rival and rival.amplitude > _RIVAL * first.amplitude)
    rough = not enough or confused or match.error > _ROUGH
    parts = Parts(
        elements=list(family.elements),
        watched=[each for each in family.watched if each not in family.having("damper")],
        scaled=family.scaled.tolist(),
        groups=[sorted(group) for group in groups],
        placing=not rough,
        rough=rough,
    )
    return Own(parts=parts, before=state, after=None)


def _unshaped(match: Matched) -> tuple[float, float]:
    return _LEAST_ERRORS[0], max(_UNSHAPED * match.error, _LEAST_ERRORS[1])


def _features(survey: Survey, match: Matched) -> tuple[list[str], np.ndarray]:
    """Return the features' names, and the rows that give the first mode and then them.

    A unit shape depends on all sensors, so it is compared only with one of the same places.
    """
    places = [str(survey.sensors[group[0]].place) for group in survey.groups]
    unit, width = np.identity(match.seen.size), 1 + len(places)
    names, rows = [], [unit[0]]
    for order, number in enumerate(match.modes):
        own = unit[order * width :][:width]
        if number:
            names.append(f"quiet mode {number + 1}")
            rows.append(own[0] - unit[0])
        if len(places) > 1:
            names += [f"quiet mode {number + 1} at {each} of {sorted(places)}" for each in places]
            rows += list(own[1:])
    return names, np.array(rows)
