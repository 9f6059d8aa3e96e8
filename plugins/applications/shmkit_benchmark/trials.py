"""The benchmark's two kinds of job: setting a threshold, and scoring one trial."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from shmkit import Case, InputError
from shmkit.contracts import Adaptation
from shmkit.errors import DivergenceError
from shmkit.monitoring import track
from shmkit_adaptations import Combined, EstimateDrop
from shmkit_benchmark.contract import Problem
from shmkit_studies.roc import peak_statistic
from shmkit_studies.runs import channels
from shmkit_studies.scoring import score_filter
from shmkit_workers.jobs import Outcome

_BLATANT = 0.3  # a loss that any test should report
_HIGH = (1e6, 1e2, 10, 3, 1.5, 1.1, 1)  # factors on a threshold; its option may have a limit
_ABOVE, _BELOW = 1.001, 0.97
_BISECTIONS = 5  # which leave a factor of 4 within 5 %


@lru_cache(maxsize=256)
def _drawn(problem: Problem, seed: int, damaged: bool) -> tuple[Case, xr.Dataset]:
    case = problem.case(seed)
    case = case if damaged else case.updated({"damage": []})
    return case, problem.record(case, seed)


def _filtered(case: Case, record: xr.Dataset, strategy: Adaptation, engine: str) -> xr.Dataset:
    """Run the filter alone. A stranger's strategy is told nothing of the truth."""
    changes = {"adaptation": strategy, "filter.engine": engine, "damage": [], "truth": {}}
    if case.structure.needs_calibration:
        raise InputError("a problem's structure needs its values, since the fit is not run")
    return track(case.updated(changes), channels(case, record))


def set_to(strategy: Adaptation, factor: float, tracks_only: bool) -> Adaptation | None:
    """Return what runs at `factor` times the threshold; None if that cannot be set."""
    if tracks_only:
        return Combined(strategies=(strategy, EstimateDrop().with_threshold_times(factor)))
    try:
        return strategy.with_threshold_times(factor)
    except InputError:
        return None


class Calibration(NamedTuple):
    """Finds the lowest threshold at which none of a problem's sound records brings an event.

    A new sound record then brings one with the chance 1/(n + 1), whatever the strategy.
    """

    strategy: Adaptation
    problem: Problem
    seeds: Sequence[int]
    engine: str

    def attempt(self) -> Outcome:
        """Score the `threshold_factor`, NaN if none will do, and whether it `tracks_only`."""
        tracks_only = not self._reports()
        peaks, is_proportional = dict.fromkeys(self.seeds, np.inf), True

        def is_silent(factor: float) -> bool:
            if (strategy := set_to(self.strategy, factor, tracks_only)) is None:
                return False
            # A record whose statistic stayed clearly below this threshold need not run again.
            for seed in sorted(peaks, key=peaks.__getitem__, reverse=True):
                if peaks[seed] * _ABOVE**2 >= factor or not is_proportional:
                    try:
                        result = _filtered(
                            *_drawn(self.problem, seed, False), strategy, self.engine
                        )
                    except DivergenceError:
                        return False
                    if result.sizes["event"]:
                        return False
                    if (peak := peak_statistic(result, None, 0)) < 1:
                        peaks[seed] = factor * peak
            return True

        allowed = (factor for factor in _HIGH if set_to(self.strategy, factor, tracks_only))
        factor = next(allowed, np.nan)
        if np.isnan(factor) or not is_silent(factor):
            return Outcome({"threshold_factor": np.nan, "tracks_only": tracks_only}, {})
        if 0 < (highest := _ABOVE * max(peaks.values())) < factor:
            # An option may also set the threshold's root, or count something.
            is_proportional = is_silent(highest)
            factor = highest if is_proportional else factor
        scores = {"threshold_factor": _least(is_silent, factor), "tracks_only": tracks_only}
        return Outcome(scores, {})

    def _reports(self) -> bool:
        """Whether a blatant loss brings an event, if need be at a lower threshold."""
        case = self.problem.case(self.seeds[0]).updated({"damage.loss": _BLATANT})
        record = self.problem.record(case, self.seeds[0])
        with suppress(DivergenceError):
            result = _filtered(case, record, self.strategy, self.engine)
            peak = peak_statistic(result, None, 0)
            if not result.sizes["event"] and 0 < peak < np.inf and (result["threshold"] > 0).any():
                lowered = set_to(self.strategy, min(peak, 1) / 4, False)
                result = _filtered(case, record, lowered, self.engine) if lowered else result
            return bool(result.sizes["event"])
        return set_to(self.strategy, 1.0, False) is not None


def _least(holds: Callable[[float], bool], high: float) -> float:
    """Return the least factor for which it `holds`, given one for which it does."""
    # Most tests report as soon as they reach their threshold, and that settles it.
    if not holds(_BELOW * high):
        return high
    low, high = min(high, 1) / 4, _BELOW * high
    for _ in range(_BISECTIONS + sum(high > each for each in (10, 100, 1e5))):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


class Run(NamedTuple):
    """One strategy on one trial, or on its twin."""

    strategy: Adaptation
    problem: Problem
    seed: int
    damaged: bool
    engine: str

    def attempt(self) -> Outcome:
        """Score the filter."""
        case, record = _drawn(self.problem, self.seed, self.damaged)
        start, window = time.thread_time(), self.problem.window
        try:
            result = _filtered(case, record, self.strategy, self.engine)
        except DivergenceError as error:
            return Outcome({}, {}, error.cause)
        scores = {
            "run_time": time.thread_time() - start,
            "peak_statistic": peak_statistic(result, None, window),
        }
        true, losses = record["true_stiffness"], {each.element: each.loss for each in case.damage}
        return Outcome(score_filter(result, true, case.damage, window, losses) | scores, {})
