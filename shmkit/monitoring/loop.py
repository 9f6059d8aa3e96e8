"""The monitoring loop: step, ask the strategy, record."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from shmkit.contracts import (
    Adaptation,
    Array,
    Belief,
    Event,
    Fault,
    Filter,
    Memory,
    Review,
    Reviewed,
    Sample,
    Samples,
    Shortcut,
    Smoother,
    Step,
    TriggeredAdaptation,
)
from shmkit.errors import DivergenceError, InputError, unknown
from shmkit.estimation.conditioning import Rows
from shmkit.monitoring.history import History

_LONGEST_STRIDE = 512  # steps in one call, all of which are taken again if one triggers
_WILDEST_FACTOR = 1e4  # a stiffness so far from its start is a breakdown, whatever the method


class Loop:
    """Carries a belief through the samples.

    Attributes
    ----------
    belief : Belief
    memory : dict
        The strategy's.
    events : list of Event
        All so far, each at its latest size.
    steps : int
        The number of steps done, the first of which is the prior.
    prior : Belief
    smoother : Smoother or None
        If it is set before the first step, it takes `notes` of them all.
    notes : list
    """

    smoother: Smoother | None = None
    _shortcut: Shortcut | None = None

    def __init__(self, ukf: Filter, adaptation: Adaptation, belief: Belief, keep: bool) -> None:
        self.ukf, self._adaptation = ukf, adaptation
        self.belief = self.prior = belief
        self.notes: list[Any] = []
        self.memory: Memory = adaptation.start(ukf)
        self.events: list[Event] = []
        self.steps = 0
        self.history = History(keep)
        self._stride, self._shortcut = 1, ukf.shortcut(adaptation)
        self._slots = list(ukf.elements.values())
        model = ukf.model
        nominal = model.slopes[np.array(self._slots) - model.identified.start]
        bounds = np.outer([1 / _WILDEST_FACTOR, _WILDEST_FACTOR], nominal)
        self._lowest, self._highest = np.log(bounds) if model.logarithmic else bounds

    def advance(self, rows: Rows) -> list[Event]:
        """Work through `rows`, and return the events that were reported or revised."""
        reports: list[Event] = []
        done, careful_until = 0, 0
        try:
            while done < len(rows.known_at):
                if done >= careful_until and self._stride > 1:
                    taken, careful = self._skim(rows, done)
                    done += taken
                    careful_until = done + careful
                elif steps := self._cut_short(rows, done):
                    done += self._take(steps)
                    reports += self._file(steps.events, float(rows.known_at[done - 1]))
                else:
                    reports += self._step(rows, done)
                    done += 1
        except (np.linalg.LinAlgError, OverflowError) as error:
            raise self._divergence(rows.samples.time[done], error) from None
        finally:
            self.history.close(rows, done)
        return reports

    def conclude(self, time: float) -> list[Event]:
        """Let the strategy settle what is undecided at the record's end, `time` in s."""
        try:
            review = self._adaptation.conclude(self.ukf, self.memory)
            if review is not None and review.belief is not None:
                self._check(review.belief)
                self.belief = review.belief
            if review is not None and self.history.blocks:
                self.history.amend(review)
        except (np.linalg.LinAlgError, OverflowError) as error:
            raise self._divergence(time, error) from None
        return self._file(review.events, time) if review else []

    def _step(self, rows: Rows, index: int) -> list[Event]:
        sample = rows.samples.row(index)
        if not self.steps:
            review = Review()
            walk: Array = np.zeros(len(self._slots))
            innovation = variance = np.full_like(sample.readings, np.nan)
        else:
            step, review, walk = self._reviewed(sample)
            if self.smoother:
                self.notes.append(self.smoother.note(step, review, self.ukf))
            innovation, variance = step.innovation, step.innovation_covariance.diagonal().copy()
            for sensor in review.rejected:
                if not np.isnan(sample.readings[sensor]):
                    faults = rows.faults[index * rows.stride :, sensor - len(innovation)]
                    faults[np.flatnonzero(faults[: rows.stride] == Fault.NONE)] = Fault.INCONSISTENT
        self.steps += 1
        error = self.ukf.model_error(self.belief)
        self.history.add_row(self.belief, innovation, variance, review, error, walk)
        # Many steps at once would pass by a review of the strategy's own.
        if type(self._adaptation).review is TriggeredAdaptation.review and not self.smoother:
            self._stride = 1 if review.belief is not None else max(self._stride, 8)
        return self._file(review.events, float(rows.known_at[index]))

    def _reviewed(self, sample: Sample) -> tuple[Step, Review, Array]:
        """Take a step and have it reviewed; also return the stiffnesses' process variances."""
        try:
            return self._attempt(self.belief, sample)
        except (np.linalg.LinAlgError, OverflowError):
            if (belief := self.ukf.noise.recover(self.belief, sample)) is None:
                raise
        return self._attempt(belief, sample._replace(readings=sample.readings * np.nan))

    def _attempt(self, belief: Belief, sample: Sample) -> tuple[Step, Review, Array]:
        process, sensor_noise = self.ukf.noise.covariances(belief, sample)
        step = self.ukf.step_with(belief, sample, process, sensor_noise)
        review = self._adaptation.review(step, self.ukf, self.memory)
        belief = step.after if review.belief is None else review.belief
        self._check(belief)
        self.belief = belief
        return step, review, process.diagonal().take(self._slots)

    def _cut_short(self, rows: Rows, start: int) -> Reviewed | None:
        if self._shortcut is None or self.smoother or not self.steps:
            return None
        return self._shortcut(self.belief, Samples(*(f[start:] for f in rows.samples)), self.memory)

    def _take(self, steps: Reviewed) -> int:
        self._check(steps.stretch.after)
        self.history.add_stretch(steps)
        self.belief = steps.stretch.after
        self.steps += len(steps.statistic)
        return len(steps.statistic)

    def _skim(self, rows: Rows, start: int) -> tuple[int, int]:
        """Try many steps at once; return how many were taken, and how many to take singly."""
        assert isinstance(self._adaptation, TriggeredAdaptation)
        samples = Samples(*(field[start : start + self._stride] for field in rows.samples))
        count = len(samples.readings)
        try:
            stretch = self.ukf.run(self.belief, samples)
        except np.linalg.LinAlgError:
            stretch = None
        if stretch is None:
            return 0, count
        statistic, threshold = np.broadcast_arrays(*self._adaptation.trigger(stretch, self.ukf))
        stops = (statistic >= threshold) & (threshold > 0)
        stops |= ~(self._sound(stretch.mean).all(axis=1) & np.isfinite(stretch.nis))
        if stops.any():
            return 0, int(stops.argmax()) + 1
        walk = self.ukf.noise.covariances(self.belief, samples.row(0))[0].diagonal()[self._slots]
        columns = statistic, threshold, np.full(count, np.nan), np.tile(walk, (count, 1))
        self._stride = min(4 * self._stride, _LONGEST_STRIDE)
        return self._take(Reviewed(stretch, *columns)), 0

    def _sound(self, mean: Array) -> Array:
        held = mean.take(self._slots, axis=-1)
        sound: Array = (held > self._lowest) & (held < self._highest)
        return sound

    def _check(self, belief: Belief) -> None:
        sound = self._sound(belief.mean)
        if not sound.all():
            index = int(sound.argmin())
            element, slot = list(self.ukf.elements.items())[index]
            way = "grew without bound" if belief.mean[slot] >= self._highest[index] else "collapsed"
            raise np.linalg.LinAlgError(f"its estimate of the stiffness of {element} {way}")
        if not np.isfinite(belief.mean.sum()):
            raise np.linalg.LinAlgError("its estimate of the motion grew without bound")

    def _file(self, events: Iterable[Event], time: float) -> list[Event]:
        """Add the new events, and put revised ones in place of their first report."""
        reports = []
        for event in events:
            if event.element not in self.ukf.elements:
                name = type(self._adaptation).__name__
                raise InputError(
                    f"{name} reported an {unknown('element', event.element, self.ukf.elements)}"
                )
            for index in range(len(self.events) - 1, max(len(self.events) - 1000, -1), -1):
                if self.events[index][:2] == event[:2]:
                    self.events[index] = event._replace(time=self.events[index].time, revised=True)
                    reports.append(self.events[index])
                    break
            else:
                self.events.append(event._replace(time=time, revised=False))
                reports.append(self.events[-1])
        return reports

    def _divergence(self, time: float, failure: Exception) -> DivergenceError:
        cause, hint = f"the filter diverged at {time:.6g} s: {failure}", ""
        if np.isnan(self.ukf.model_error(self.belief)):
            hint = (
                '. The noise model "learned", the default without initial_covariance and '
                "process_covariance, would learn the model's error"
            )
        advice = "Check the channels' units, signs and floors, and the masses and stiffnesses"
        error = DivergenceError(f"{cause}. {advice}{hint}")
        error.cause, error.hint = cause, hint
        return error
