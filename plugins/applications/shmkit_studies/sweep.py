"""A comparative study in one call."""

import json
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import xarray as xr

from shmkit import Case, limits
from shmkit.cases import CaseSource
from shmkit.contracts import Adaptation, Progress
from shmkit.errors import ShmkitWarning
from shmkit.files import StrPath
from shmkit.results import stamp
from shmkit_adaptations import Combined
from shmkit_studies.assembly import assemble
from shmkit_studies.axes import SEED
from shmkit_studies.design import Design
from shmkit_studies.metrics import ROC_METRICS, OwnMetric
from shmkit_studies.roc import area_by_seed, curves
from shmkit_workers.jobs import Outcome
from shmkit_workers.running import Workers


def sweep(
    case: CaseSource,
    axes: Mapping[str, Any],
    *,
    metrics: Mapping[str, OwnMetric] | None = None,
    histories: bool | Iterable[str] = False,
    window: float = 10.0,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: StrPath | None = None,
    progress: bool | Progress = True,
    roc: bool = False,
) -> xr.Dataset:
    """Run a case at every combination of the axes' values, and score each run.

    Runs with the same seed see the same noise. A run that ends in an error is recorded as
    failed, with its reason, and the others go on.

    Parameters
    ----------
    case : Case, path-like or mapping
        What all runs share.
    axes : mapping
        From a name to a list of values, or to a mapping from labels to values. A name is a section
        of the case (``"adaptation"``, ``"truth"``), a dotted key (``"discretizer.order"``),
        ``"seed"``, ``"record"`` for measured records in place of simulated ones, or ``"variant"``
        for mappings of several keys that change together. A record may be
        ``{"record": …, "damage": […], "start": …}``, and its whole axis a table of labels or its
        folder. Beside records, a seed adds noise to them.
    metrics : mapping of str to callable, optional
        The study's own. Each function takes a run's result and its record, with the truth if it
        is simulated, and returns a number. Where one fails it gives NaN, and the run a warning.
    histories : bool or iterable of str
        Variables of the results and simulated records to keep, such as ``"true_stiffness"`` or a
        strategy's own output. True keeps the stiffness, the trigger and the events.
    window : float
        How long after a loss an event still counts as detecting it, in s.
    workers : int, optional
        How many processes to use; one per core if left out. With 1, runs stay in this process.
    scheduler : str or distributed.Client, optional
        A dask cluster to use in place of this machine.
    checkpoint : path-like, optional
        A file in which each run is kept as it finishes. Runs found there are not repeated, unless
        their case, files or code have changed.
    progress : bool or callable
        Whether to show a bar, or a function to call with the runs done and their total.
    roc : bool
        Whether to run each seed without its loss as well. That adds ``roc``, the curve of each
        strategy's own statistic, and its area ``auc``.

    Returns
    -------
    xarray.Dataset
        One dimension per axis and one variable per metric. See ``study.shm.summary()`` and
        ``study.shm.plot()``.

    Raises
    ------
    InputError
        Before any run, if an axis or a combination of values is wrong.

    Examples
    --------
    >>> axes = {"adaptation": ["glr", "fixed"], "seed": range(100)}
    >>> study = sweep("case.toml", axes)  # doctest: +SKIP
    >>> study["detected"].mean("seed")  # doctest: +SKIP
    """
    (pool := Workers(workers, scheduler, checkpoint, progress)).check()
    base = Case.load(case)
    design = Design(base, axes, histories, window, metrics, roc)
    kept_values = 0

    def note(_: int, outcome: Outcome) -> None:
        nonlocal kept_values
        kept_values += sum(history.values.size for history in outcome.histories.values())
        limits.check_limit(kept_values, limits.VALUES, "values in the histories")

    ordered = _pooled_tests(design, pool.run(design, "Runs", note))
    _warn(design, ordered)
    study = assemble(
        design.axes, ordered, design.metrics, design.has_truth, ROC_METRICS if roc else {}
    )
    if roc:
        area = area_by_seed(study)
        study["auc"] = (area.sum(SEED, min_count=1) / area.count(SEED)).assign_attrs(
            study.auc.attrs
        )
        study["roc"] = curves(study)
    if absent := [name for name in design.named_histories if name not in study]:
        warnings.warn(f"no run has the history {', '.join(absent)}", ShmkitWarning, stacklevel=2)
    return study.assign_attrs(stamp("study"), case=json.dumps(base.to_dict()), window=window)


def _pooled_tests(design: Design, outcomes: list[Outcome]) -> list[Outcome]:
    """Let one run's event show that its strategy tests, so that its silent runs count as misses."""
    strategies = [_classes(design.job(number).case.adaptation) for number in range(len(design))]
    pairs = [(cls, o.scores) for cls, o in zip(strategies, outcomes, strict=True) if o.scores]
    testing = {cls for cls, scores in pairs if scores["tested"]}
    for cls, scores in pairs:
        scores["tested"] = float(cls in testing)
    return outcomes


def _classes(strategy: Adaptation) -> tuple[Any, ...]:
    members = strategy.strategies if isinstance(strategy, Combined) else ()
    return type(strategy), *map(_classes, members)


def _warn(design: Design, outcomes: Sequence[Outcome]) -> None:
    for field, verb in {"failure": "failed", "warning": "gave a warning"}.items():
        numbers = [number for number, outcome in enumerate(outcomes) if getattr(outcome, field)]
        if numbers:
            warnings.warn(
                f"{len(numbers)} of {len(outcomes)} runs {verb} (see the variable {field!r}); the "
                f"first, at {design.describe(numbers[0])}: {getattr(outcomes[numbers[0]], field)}",
                ShmkitWarning,
                stacklevel=3,
            )
