"""The whole fit: from a record and a family of structures to the likeliest changes."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import reduce
from typing import NamedTuple

import numpy as np

from shmkit.contracts import Array, Measurements, Progress
from shmkit_fitting.estimate import Estimate
from shmkit_fitting.family import Family
from shmkit_fitting.first_mode import find_first_mode
from shmkit_fitting.flaw_search import far_offsets, input_offset, plateaus, proven_flaw
from shmkit_fitting.flaws import Flaw
from shmkit_fitting.hypotheses import Hypothesis
from shmkit_fitting.onsets import with_steps
from shmkit_fitting.response import Instrumented
from shmkit_fitting.selection import across, changed, compared, likeliest
from shmkit_fitting.signals import Signals
from shmkit_fitting.start import between, first_fit, first_mode_fit, first_mode_miss
from shmkit_fitting.windows import cut

_STAGES = 7
_FEWEST_SAMPLES = 48
_MOST_FLAWS = 3
_POOR = 0.03  # the model error from which clocks may be far off, or readings clipped
_SHARED: ContextVar[dict[Hashable, "RecordFit"] | None] = ContextVar("shared", default=None)


class RecordFit(NamedTuple):
    """What a fit made of a record.

    Attributes
    ----------
    record : Measurements
        As it was fitted: without its `flaws`.
    signals : Signals or None
        None if the record is too short or has no sensor that moves.
    first_mode : float
        A rough value in Hz.
    estimate : Estimate or None
        None if no fit was possible.
    hypotheses : list of Hypothesis
        Of a lasting change at the estimate's steps, likeliest first.
    likeliest : Estimate or None
        The fit under the likeliest of them, or without a lasting change if that is likelier.
    failure : str
        Why not: "no signal", "too short" or "no fit".
    flaws : tuple of Flaw
    steady : bool
        False if the family's other direction changed.
    """

    record: Measurements
    signals: Signals | None
    first_mode: float
    estimate: Estimate | None = None
    hypotheses: Sequence[Hypothesis] = ()
    likeliest: Estimate | None = None
    failure: str = ""
    flaws: tuple[Flaw, ...] = ()
    steady: bool = True

    @property
    def before(self) -> Array:
        """θ before any change."""
        assert self.likeliest
        return self.likeliest.states(alike=not self.likeliest.variation.steps)[0]


def fit_record(
    record: Measurements,
    family_at: Callable[[float], Family],
    guess: float | None,
    progress: Progress | None = None,
) -> RecordFit:
    """Fit a family to a record, with the dependence on amplitude and the likeliest changes.

    Parameters
    ----------
    record : Measurements
    family_at : callable
        Gives the family for a first mode in Hz.
    guess : float or None
        Of the first mode, in Hz.
    progress : callable, optional
    """
    return judged(searched(record, family_at, guess, progress))


@contextmanager
def sharing() -> Iterator[None]:
    """Within this, a building's second direction uses what was `searched` for its first."""
    token = _SHARED.set({})
    try:
        yield
    finally:
        _SHARED.reset(token)


def shared(key: Hashable, search: Callable[[], RecordFit]) -> RecordFit:
    """Return what `search` does, unless the one before it in a `sharing` had the same key."""
    if (kept := _SHARED.get()) is None:
        return search()
    if key in kept:
        return kept.pop(key)
    kept.clear()
    return kept.setdefault(key, search())


def judged(fitted: RecordFit, direction: str | None = None) -> RecordFit:
    """Return what `searched` found with the hypotheses on a direction, by default the first."""
    if (estimate := fitted.estimate) is None:
        return fitted
    with np.errstate(all="ignore"):
        try:
            if direction not in (None, estimate.model.family.directions[0].name):
                estimate = estimate.turned()
            others = across(estimate)
            hypotheses, steady = compared(estimate, others), not changed(others)
            best = likeliest(estimate, hypotheses, steady=steady)
        except np.linalg.LinAlgError:
            return fitted._replace(estimate=None, failure="no fit")
    return fitted._replace(estimate=estimate, hypotheses=hypotheses, likeliest=best, steady=steady)


def searched(
    record: Measurements,
    family_at: Callable[[float], Family],
    guess: float | None,
    progress: Progress | None = None,
) -> RecordFit:
    """Do the part of `fit_record` that is the same for all directions: all but the hypotheses."""
    if len(record.time) < _FEWEST_SAMPLES:
        return RecordFit(record, None, guess or np.nan, failure="too short")
    done = iter(range(1, _STAGES + 1))

    def tick() -> None:
        if progress:
            progress(next(done, _STAGES), _STAGES)

    def without(flaws: Sequence[Flaw], fitted: RecordFit, to_beat: float = np.inf) -> RecordFit:
        record = reduce(lambda mended, flaw: flaw.undone(mended), flaws, fitted.record)
        mended = _fitted(record, family_at, guess, tick, to_beat)
        return mended._replace(flaws=(*fitted.flaws, *flaws))

    with np.errstate(all="ignore"):
        fitted = _fitted(record, family_at, guess, tick)
        if fitted.estimate is None:
            return fitted
        try:
            for search in (far_offsets, plateaus):
                if fitted.estimate and _error(fitted) > _POOR and (flaws := search(fitted.record)):
                    costly = fitted.estimate.model.family.spatial
                    trial = without(
                        flaws, fitted, first_mode_miss(fitted.estimate) if costly else np.inf
                    )
                    fitted = trial if _far_better(trial, fitted) else fitted
            most = len(fitted.flaws) + _MOST_FLAWS
            while fitted.estimate and len(fitted.flaws) < most:
                flaw = input_offset(fitted.estimate) or proven_flaw(fitted.record, fitted.estimate)
                if flaw is None:
                    tick()
                    break
                fitted = without([flaw], fitted)
        except np.linalg.LinAlgError:
            return fitted._replace(estimate=None, failure="no fit")
    return fitted


def _fitted(
    record: Measurements,
    family_at: Callable[[float], Family],
    guess: float | None,
    tick: Callable[[], None],
    to_beat: float = np.inf,
) -> RecordFit:
    """Fit a record, but give up if the first modes alone miss more than the share `to_beat`."""
    signals = Signals(record)
    if not signals.sensors or not signals.usable.any():
        return RecordFit(record, None, guess or np.nan, failure="no signal")
    several = signals.directions if len(signals.directions) > 1 else [None]
    found = {each: find_first_mode(signals.along(each), guess) for each in several}
    first_mode = float(between(np.array([*found.values()])))
    spans = cut(signals, np.full(len(record.time), first_mode))
    if len(spans) < 2:
        return RecordFit(record, signals, first_mode, failure="too short")
    with suppress(np.linalg.LinAlgError):
        family, lowest = family_at(first_mode), min(found.values())
        first_modes = np.array([found.get(each.name, lowest) for each in family.directions])
        estimate = first_mode_fit(Instrumented(family, signals), spans, first_modes)
        if not first_mode_miss(estimate) > to_beat:
            estimate = first_fit(estimate, spans, tick)
            for rival in family.rivals:
                begun = first_mode_fit(Instrumented(rival, signals), spans, first_modes)
                estimate = min(estimate, first_fit(begun, spans, lambda: None), key=_typical_error)
            estimate = with_steps(estimate, tick).exact()
            if estimate.variation.steps and np.isfinite(estimate.regression.evidence):
                return RecordFit(record, signals, first_mode, estimate)
    return RecordFit(record, signals, first_mode, failure="no fit")


def _typical_error(estimate: Estimate) -> float:
    return float(np.median(estimate.all_shares[..., 1], axis=1).mean())


def _far_better(fitted: RecordFit, rival: RecordFit) -> bool:
    """Say whether a fit misses under half as much as its rival, in the wider of their bands.

    Any model follows a narrow band of slow motion, where the floors move with the ground.
    """
    if not (fitted.signals and fitted.estimate and rival.estimate):
        return False
    signals = fitted.signals
    power = (np.abs(np.fft.rfft(signals.values[:, len(signals.inputs) :], axis=0)) ** 2).sum(axis=1)
    frequency = np.fft.rfftfreq(len(signals.time), signals.dt)
    own, other = (
        power[frequency <= e.windows.top].sum() for e in (fitted.estimate, rival.estimate)
    )
    covered = own / max(own, other)
    return bool(covered * _error(fitted) ** 2 + 1 - covered < (_error(rival) / 2) ** 2)


def _error(fitted: RecordFit) -> float:
    """Return the share of the response that a fit misses, noise and all."""
    if fitted.estimate is None:
        return np.inf
    missed, whole = fitted.estimate.powers().sum(axis=(1, 2, 3))
    return float(np.sqrt(missed / whole))
