"""A record's own change: its size overall, its time, and the span in which one would show."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from shmkit.contracts import Array, OverallChange, State
from shmkit_assessors.answers import BLIND
from shmkit_assessors.localization import (
    INTERVAL,
    SURE,
    VISIBLE,
    Change,
    Localization,
    relative,
    visible,
)
from shmkit_fitting.family import OVERALL
from shmkit_fitting.onsets import stepped_at
from shmkit_fitting.record_fit import RecordFit
from shmkit_fitting.selection import bias_covariance, contrast, space_of

_GOOD_PART = 0.2
_LEAST_DIP = 0.02


class Comparison:
    """The structure after the shaking against the structure before it.

    Parameters
    ----------
    fitted : RecordFit
        With an estimate.
    groups : list of set of int
        The elements that have no sensor between them.

    Attributes
    ----------
    loss : float
        The posterior probability of a lasting loss.
    free : Estimate
        The fit in which anything may change at the steps.
    best : Estimate
        The fit under the likeliest hypothesis.
    """

    def __init__(self, fitted: RecordFit, groups: list[set[int]]) -> None:
        estimate = fitted.estimate
        assert estimate and fitted.likeliest
        self._placing = Localization(fitted.hypotheses, space_of(estimate), groups)
        self.loss, self.changed = self._placing.loss, self._placing.changed
        if not self.changed and fitted.steady and len(estimate.variation.steps) == 1:
            # The likeliest of many onsets is a biased place to measure a change that is not there.
            energy = np.cumsum(estimate.sway * estimate.model.signals.usable)
            estimate = stepped_at(estimate, int(np.searchsorted(energy, energy[-1] / 2)))
            estimate.misfit.release()
        self.free, self._bias = estimate, bias_covariance(estimate)
        self.best = fitted.likeliest

    @cached_property
    def states(self) -> Array:
        """θ before and after as they are stated, and then both at one amplitude."""
        return np.array([*self.free.states(alike=not self.changed), *self.free.states(alike=True)])

    @property
    def earliest(self) -> float:
        """The first mode in Hz in the first window, whatever its amplitude."""
        return float(self.best.misfit.response.members.first_modes[0, 0])

    @cached_property
    def overall(self) -> OverallChange:
        """What became of the first mode."""
        estimate, family = self.free, self.free.model.family
        levels, gradients = family.first_mode(family.at(self.states))
        change, alike = (levels[1::2] - levels[::2]).tolist()
        spread = self._spread(gradients[1, : family.local])
        # A cracked building's stiffness depends so much on the amplitude that its loss does too.
        weakest = family.first_mode(family.at(np.array(estimate.weakest_states())))[0]
        sizes = [change, alike, *np.diff(weakest).tolist() * (self.loss >= SURE)]
        ends = np.ravel([relative(each, spread)[1] for each in sizes]).tolist()
        deepest, deepest_time = self._dip(float(levels[0]))
        state: State = "unchanged" if deepest is None else "recovered"
        if self.loss >= SURE and max(change, alike) < -INTERVAL * spread:
            state = "lost"
        elif self._placing.weights.sum() >= SURE and change > INTERVAL * spread:
            state = "stiffer"
        before, after = (np.exp(levels[:2] / 2) / (2 * np.pi)).tolist()
        return OverallChange(
            state,
            before,
            after,
            float(np.expm1(change)),
            (min(ends), max(ends)),
            visible(spread),
            deepest,
            deepest_time,
            float(np.exp(estimate.levels.max())),
            float(estimate.misfit.response.members.first_modes[estimate.levels.argmax(), 0]),
        )

    @property
    def span(self) -> tuple[float, float]:
        """When "before" ends and "after" begins, in s."""
        steps = self.free.variation.steps
        return self._around(steps[0])[0], self._around(steps[-1])[1]

    @property
    def onset(self) -> float:
        """The time in s of the first step that makes a good part of the lasting change."""
        estimate = self.free
        stages = estimate.parts.effects[estimate.variation.levels :] @ estimate.decoupling[OVERALL]
        begun = np.argmax(stages * np.sign(stages[-1]) >= _GOOD_PART * abs(stages[-1]))
        return sum(self._around(estimate.variation.steps[begun])) / 2

    @cached_property
    def covers(self) -> tuple[float, float]:
        """The span in s outside which even a loss of `BLIND` would not have shown."""
        times, seen = self.free.windows.times, 1 + np.flatnonzero(self._shown > VISIBLE)
        edges = times[seen, 0].tolist() + [*self.span] * self.changed or [times[-1, 1]]
        return float(min(edges)), float(max(edges))

    @property
    def late(self) -> bool:
        """Whether no interval would rule out such a loss before the strongest shaking."""
        early = self.free.windows.spans[:-1, 1] <= self.free.sway.argmax()
        return bool(self._shown[early].max(initial=0) < INTERVAL)

    @cached_property
    def _shown(self) -> Array:
        """A loss of `BLIND` at each later window's start, in standard deviations."""
        unchanged = self.free.regress(replace(self.free.variation, steps=()))
        information = unchanged.steps(entries=1)[1][1:, OVERALL, OVERALL]
        return np.asarray(-np.log1p(-BLIND) * np.sqrt(information.clip(0)))

    def elements(self, *, placing: bool) -> dict[int, Change]:
        """Return what `Localization.changes` does."""
        linear = contrast(self.best if self.changed else self.free, self._bias)[0]
        shift = ([-1, 1, 1, -1] @ self.states)[: len(linear.score)]
        return self._placing.changes(linear, placing=placing, shift=shift)

    def _dip(self, before: float) -> tuple[float | None, float | None]:
        """Return the overall change at its worst and its time in s, if it surely recovered since.

        `before` is the logarithm of the first mode's squared frequency before the steps.
        """
        estimate, family = self.free, self.free.model.family
        points, features = estimate.parts.points.copy(), estimate.parts.prior.features[..., 0]
        points[:, : family.local] -= estimate.parts.scatter
        levels = family.first_mode(family.at(points))[0]
        worst = int(levels.argmin())
        # Before is stated at a typical amplitude, in which the structure may be softer already.
        before = max(before, min(levels[0], levels[-1]))
        apart = np.kron(features[worst] - features[-1], estimate.decoupling[OVERALL])
        covariance = estimate.regression.covariance[estimate.model.size :, estimate.model.size :]
        least = max(_LEAST_DIP, INTERVAL * float(np.sqrt(apart @ covariance @ apart)))
        if levels[worst] > min(before, levels[-1]) - least:
            return None, None
        return float(np.expm1(levels[worst] - before)), float(estimate.windows.times[worst].mean())

    def _around(self, step: int) -> tuple[float, float]:
        windows = self.free.windows
        after = np.searchsorted(windows.spans.mean(axis=1), step)
        return float(windows.times[after - 1, 1]), float(windows.times[after, 0])

    def _spread(self, gradient: Array) -> float:
        covariance = self.free.regression.effect_covariance[-1] + self._bias
        return float(np.sqrt(gradient @ covariance @ gradient))
