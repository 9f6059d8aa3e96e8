"""The benchmark in one call."""

import json
import warnings
from collections.abc import Iterable, Mapping, Sequence
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from shmkit.contracts import Adaptation, Plugin, Progress
from shmkit.errors import InputError, ShmkitWarning
from shmkit.files import StrPath
from shmkit.plugins import describe, select
from shmkit.results import stamp, variable
from shmkit_adaptations import Combined
from shmkit_benchmark.contract import Problem
from shmkit_benchmark.ranking import ranking
from shmkit_benchmark.trials import Calibration, Run, set_to
from shmkit_studies.axes import parse_axis
from shmkit_studies.metrics import METRICS, ROC_METRICS
from shmkit_workers.jobs import Job, Outcome
from shmkit_workers.running import JobList, Workers

VERSION = 2
"""Rises with any change to the problems, their seeds or the ranking."""

_FULL = (
    "frame frame-tmd iasc-asce-1 iasc-asce-2 iasc-asce-3 iasc-asce-4 iasc-asce-6 small-loss "
    "simultaneous gradual sparse-sensors faulty-sensors bending-beams softening yielding "
    "wind wind-tmd"
)
_QUICK = "frame-tmd iasc-asce-6 small-loss simultaneous gradual sparse-sensors bending-beams"
_SEEDS = {False: (20, 19), True: (6, 5)}  # to score on, and to set thresholds on
_FIRST_OTHER_SEED = 1_000_000
_STRATEGIES = "glr schleiter-altay bisht-singh strong-tracking imm forgetting random-walk fixed"
_OF_LOSS = ("placed", "delay", "tracking_error", "estimate_right", "peak_statistic", "run_time")


def benchmark(
    strategies: Iterable[Any] | Mapping[str, Any] | None = None,
    quick: bool = False,
    *,
    problems: Iterable[Any] | Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: StrPath | None = None,
    progress: bool | Progress = True,
) -> xr.Dataset:
    """Rank strategies by how they detect losses and track stiffness, on a fixed set of problems.

    Each strategy's threshold is first set, for each building, to the lowest at which none of some
    sound records brings an event. It is then scored on other seeds, with and without the loss. One
    that reports no events gets those of ``estimate-drop``. A run that fails counts as the worst.

    Parameters
    ----------
    strategies : list or mapping, optional
        Names, option sets, instances or lists of these, or a mapping from labels to them. All
        bundled schemes if left out.
    quick : bool
        Whether to take 7 problems with 6 seeds, in place of 17 with 20.
    problems : list or mapping, optional
        Other problems than those, chosen as strategies are.
    workers, scheduler, checkpoint, progress
        As for `shmkit.sweep`.

    Returns
    -------
    xarray.Dataset
        With ``rank`` on ``adaptation``, where 1 is the best, and each trial's scores on
        ``adaptation``, ``problem`` and ``seed``. See ``.shm.summary()`` and ``.shm.plot()``.

    Examples
    --------
    >>> ranked = benchmark(["glr", "imm", Mine()], quick=True)  # doctest: +SKIP
    >>> print(ranked.shm.summary())  # doctest: +SKIP
    """
    (pool := Workers(workers, scheduler, checkpoint, progress)).check()
    schemes = _chosen("adaptation", _STRATEGIES.split() if strategies is None else strategies)
    usual = (_QUICK if quick else _FULL).split()
    tasks: dict[Any, Problem] = _chosen("problem", usual if problems is None else problems)
    for label, problem in tasks.items():
        if not any(loss.loss for loss in problem.case(0).damage):
            raise InputError(f"the problem {label!r} has no damage")
    count, others = _SEEDS[bool(quick)]
    seeds, other_seeds = range(count), range(_FIRST_OTHER_SEED, _FIRST_OTHER_SEED + others)
    engine = "numba" if find_spec("numba") else "filterpy"  # it is faster, and answers the same
    twins = dict.fromkeys(problem.twin() for problem in tasks.values())

    jobs: dict[Any, Job] = {
        (label, twin): Calibration(schemes[label], twin, other_seeds, engine)
        for twin, label in product(twins, schemes)
    }
    settings = _done(pool, "Thresholds", jobs)
    jobs = {}
    for problem, seed, label in product(tasks.values(), seeds, schemes):
        strategy = _as_set(schemes[label], settings[label, problem.twin()])
        for each, damaged in ((problem, True), (problem.twin(), False)):
            jobs[label, each, seed, damaged] = Run(strategy, each, seed, damaged, engine)
    runs = _done(pool, "Trials", jobs)

    points = list(product(schemes, tasks.values(), seeds))
    found = _assembled(
        {"adaptation": list(schemes), "problem": list(tasks), "seed": list(seeds)},
        [settings[label, problem.twin()] for label, problem in product(schemes, tasks.values())],
        [runs[label, problem, seed, True] for label, problem, seed in points],
        [runs[label, problem.twin(), seed, False] for label, problem, seed in points],
    )
    name = "own problems" if problems is not None else "quick" if quick else "full"
    return found.assign(ranking(found)).assign_attrs(
        stamp("benchmark"),
        benchmark_version=VERSION,
        problem_set=name,
        calibration_seeds=others,
        window=Problem.window,
        strategies=json.dumps([describe(strategy) for strategy in schemes.values()]),
    )


def _chosen(kind: str, choices: Any) -> dict[Any, Any]:
    """Return the plugins by their labels. One alone is a list of one."""
    axis = parse_axis(kind, [choices] if isinstance(choices, str | type | Plugin) else choices)

    def plugin(choice: Any) -> Any:
        several = kind == "adaptation" and isinstance(choice, list | tuple)
        return Combined(strategies=choice) if several else select(kind, choice)

    return dict(zip(axis.labels, map(plugin, axis.values), strict=True))


def _as_set(strategy: Adaptation, setting: Outcome) -> Adaptation:
    factor, tracks_only = map(setting.scores.get, ("threshold_factor", "tracks_only"))
    factor = factor if factor and factor > 0 else 1.0
    return set_to(strategy, factor, bool(tracks_only)) or strategy


def _done(pool: Workers, label: str, jobs: Mapping[Any, Job]) -> dict[Any, Outcome]:
    return dict(zip(jobs, pool.run(JobList(jobs.values()), label), strict=True))


def _assembled(
    labels: Mapping[str, list[Any]],
    settings: Sequence[Outcome],
    losses: Sequence[Outcome],
    twins: Sequence[Outcome],
) -> xr.Dataset:
    shape, dims = [len(each) for each in labels.values()], " ".join(labels)

    def scores(outcomes: Sequence[Outcome], name: str, worst: float = np.nan) -> Any:
        values = [each.scores.get(name, worst) for each in outcomes]
        return np.array(values, float).reshape(shape if outcomes is not settings else shape[:2])

    worst = {"placed": 0, "tracking_error": 100, "estimate_right": 0, "peak_statistic": -np.inf}
    described = METRICS | ROC_METRICS
    variables = {
        name: variable(
            dims, scores(losses, name, worst.get(name, np.nan)), metric.units, metric.long_name
        )
        for name in _OF_LOSS
        if (metric := described[name])
    }
    failures = [loss.failure or twin.failure for loss, twin in zip(losses, twins, strict=True)]
    texts = np.array(failures, dtype=object).reshape(shape)
    for name, values, units, long_name in [
        ("false_alarm", scores(twins, "false_alarms", 1) > 0, "1", "whether the twin had an event"),
        (
            "false_alarm_rate",
            scores(twins, "false_alarm_rate"),
            "1/h",
            "the twin's events per hour",
        ),
        ("twin_statistic", scores(twins, "peak_statistic", np.inf), "1", "the twin's statistic"),
        ("failed", texts != "", "1", "whether the run or its twin failed"),
        ("failure", texts, "1", "why"),
    ]:
        variables[name] = variable(dims, values, units, long_name)
    for name, long_name in {
        "threshold_factor": "the threshold over the strategy's own; NaN if it could not be set",
        "tracks_only": "whether the events are those of estimate-drop",
    }.items():
        variables[name] = variable("adaptation problem", scores(settings, name), "1", long_name)
    if first := next(filter(None, failures), ""):
        count = sum(map(bool, failures))
        message = f"{count} of {len(failures)} trials failed, and count as the worst; the first: "
        warnings.warn(message + first, ShmkitWarning, stacklevel=3)
    return xr.Dataset(variables, labels)
