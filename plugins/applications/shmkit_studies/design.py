"""The runs of a study, numbered and checked before any starts."""

import math
import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from shmkit import Case
from shmkit.contracts import Array
from shmkit.errors import InputError, unknown
from shmkit.monitoring import build_model, check_elements
from shmkit.results import load
from shmkit_records.channels import case_table
from shmkit_records.messages import naming
from shmkit_simulation.simulate import TRUTH, check_simulation
from shmkit_simulation.truth import truth_of
from shmkit_studies.axes import RECORD, SEED, VARIANT, Axis, describe_point, parse_axes, vary
from shmkit_studies.labels import Labelled, checked_damage
from shmkit_studies.metrics import METRICS, ROC_METRICS, OwnMetric, check_window
from shmkit_studies.roc import RATE
from shmkit_studies.runs import Trial, elements_of, is_result
from shmkit_workers.fingerprint import Fingerprints

_USUAL_HISTORIES = (
    *("stiffness", "stiffness_std", "trigger", "threshold"),
    *("event_time", "event_onset", "event_element", "event_change", "event_change_std"),
    "event_recovered",
)
_OWN_NAMES = (
    *("verdict", "failed", "failure", "warning", "runs", "bound", SEED),
    *("time", "element", "dof", "event", "mode", "sensor", "channel", "parameter"),
)
# These names were free in a release, so they give way to a study's own.
_LATER_METRICS = {
    *("tracking_error", "estimate_right", "detected_by_chance", "false_alarm_rate"),
    *("verdict_from_fit", "duration"),
}
# Any other section belongs to the method, and leaves the record as it is.
_OF_RECORD = {"structure", "ground", "forces", "sensors", "record", "damage", "truth", "excitation"}


class Design:
    """Every run of a study, the last axis varying fastest. The parameters are `sweep`'s.

    Attributes
    ----------
    axes : list of Axis
    metrics : dict of callable
    named_histories : tuple of str
        Those that were asked for by name.
    has_truth : bool
        Whether the records are simulated, or any has a label.
    """

    def __init__(
        self,
        case: Case,
        axes: Mapping[str, Any],
        histories: bool | Iterable[str],
        window: float,
        metrics: Mapping[str, OwnMetric] | None = None,
        roc: bool = False,
    ) -> None:
        check_window(window)
        self.axes = parse_axes(axes)
        self._window, self._roc = float(window), roc
        self._shape = tuple(len(axis.values) for axis in self.axes)
        self._varied = [axis for axis in self.axes if axis.name not in (SEED, RECORD)]
        named = {axis.name: axis for axis in self.axes}
        self._records, self._simulated = named.get(RECORD), RECORD not in named
        self._sources: list[Any] = named[RECORD].values if self._records else [None]
        self._seeds = named[SEED].values if SEED in named else [0 if self._simulated else None]
        self.has_truth = self._simulated or any(s.damage is not None for s in self._sources)
        points = np.ndindex(*(len(axis.values) for axis in self._varied))
        self._cases = {point: vary(case, self._varied, point) for point in points}
        self._histories = self._history_names(histories)
        self.named_histories = () if histories is True else self._histories
        self.metrics = self._checked_metrics({} if metrics is None else metrics)
        self._check_records()
        if roc:
            self._check_twins()

    def __len__(self) -> int:
        return math.prod(self._shape)

    def job(self, number: int) -> Trial:
        """Return the run of that number."""
        point, source, seed = self._locate(number)
        settings = self._histories, self._window, self.metrics, self._roc
        return Trial(self._cases[point], self._sources[source], seed, *settings)

    def describe(self, number: int) -> str:
        """Word where a run lies on the axes."""
        return describe_point(self.axes, [int(i) for i in np.unravel_index(number, self._shape)])

    def fingerprints(self) -> list[bytes]:
        """Return a key for each run, which changes with anything that could change its outcome."""
        digests = Fingerprints()
        settings = [sorted(self._histories), self._window, self.metrics, self._roc]
        shared = digests.of([digests.installation(), *settings])
        seeded = self._seeds != [None]
        cases = {p: digests.of([c, seeded and truth_of(c)]) for p, c in self._cases.items()}
        sources = [digests.of(source) for source in self._sources]
        return [
            digests.of(shared + cases[point] + sources[source] + digests.of(seed))
            for point, source, seed in map(self._locate, range(len(self)))
        ]

    def _locate(self, number: int) -> tuple[tuple[int, ...], int, int | None]:
        indices = map(int, np.unravel_index(number, self._shape))
        at = dict(zip((axis.name for axis in self.axes), indices, strict=True))
        point = tuple(at[axis.name] for axis in self._varied)
        return point, at.get(RECORD, 0), self._seeds[at.get(SEED, 0)]

    def _history_names(self, histories: bool | Iterable[str]) -> tuple[str, ...]:
        truth = TRUTH if self._simulated else ()
        if isinstance(histories, bool):
            return (*_USUAL_HISTORIES, *truth[:1]) if histories else ()
        names = (histories,) if isinstance(histories, str) else tuple(dict.fromkeys(histories))
        usual = [*_USUAL_HISTORIES, *truth]
        for name in names:
            self._check_name("history", name, ())
            # A plugin's own series may have any name, so only a slip of the pen can be told here.
            is_slip = get_close_matches(name, usual, cutoff=0.9) or name in TRUTH
            if is_slip and name not in usual and not name.startswith(tuple(usual)):
                raise InputError(unknown("history", name, [*usual, "any variable of a result"]))
        return names

    def _checked_metrics(self, metrics: Mapping[str, OwnMetric]) -> dict[str, OwnMetric]:
        if not (isinstance(metrics, Mapping) and all(map(callable, metrics.values()))):
            raise InputError("metrics should map names to functions of a run's result and record")
        for name in metrics:
            self._check_name("metric", name, self._histories)
        return dict(metrics)

    def _check_name(self, what: str, name: str, taken: Iterable[str]) -> None:
        """Refuse now what could not be stored after the last run."""
        if not (isinstance(name, str) and name.isprintable() and re.fullmatch(r"\w[^/]*", name)):
            raise InputError(f"{what} {name!r}: a name starts with a letter, and holds no '/'")
        metrics = [*METRICS.keys() - _LATER_METRICS, *[*ROC_METRICS, "roc", RATE] * self._roc]
        if name in (*_OWN_NAMES, *metrics, *taken, *(axis.name for axis in self.axes)):
            raise InputError(
                f"{what} {name!r}: the study has a variable or an axis of that name; choose another"
            )

    def _check_records(self) -> None:
        """Refuse what cannot be simulated or read, looking once at points that share records."""
        decisive = [axis.name.partition(".")[0] in {*_OF_RECORD, VARIANT} for axis in self._varied]
        for point, case in self._cases.items():
            if any(index for index, counts in zip(point, decisive, strict=True) if not counts):
                continue
            try:
                if self._records is None:
                    check_simulation(case)
                else:
                    self._check_labels(case, self._records)
            except InputError as error:
                place = describe_point(self._varied, point)
                raise InputError(f"at {place}: {error}" if any(decisive) else str(error)) from None

    def _check_labels(self, case: Case, records: Axis) -> None:
        if self._seeds != [None] and not any(truth_of(case).noise.values()):
            raise InputError(
                "a seed adds noise to a record, but no level is given: give noise in [truth]"
            )
        files = [each for each in self._sources if isinstance(each.record, Path) and each.damage]
        damaged = {each.record.resolve() for each in files}
        for label, source in zip(records.labels, records.values, strict=True):
            time, _ = case_table(case, source.record)
            with naming(f"record {label!r}"):
                if isinstance(source.start, Path) and source.start.resolve() in damaged:
                    raise InputError(f"its start {source.start} is labelled as damaged itself")
                _check_label(case, source, time)

    def _check_twins(self) -> None:
        if not self._simulated:
            raise InputError("roc runs each simulation without its loss, which a record cannot be")
        if len(self._seeds) < 2:
            raise InputError("roc needs a seed axis with several values; 30 give a fair curve")
        if not any(loss.loss for case in self._cases.values() for loss in case.damage):
            raise InputError("roc needs a loss: give [[damage]]")


def _check_label(case: Case, source: Labelled, time: Array) -> None:
    continues = source.start is not None
    damage = checked_damage(source.damage or (), elements_of(case), time, continues=continues)
    if source.start is None:
        if case.structure.needs_calibration and any(loss.time <= time[0] for loss in damage):
            raise InputError("a loss before the first sample needs an earlier record as start")
    elif is_result(source.start):
        check_elements(build_model(case, float(time[1] - time[0])), load(source.start))
    else:
        case_table(case, source.start)
