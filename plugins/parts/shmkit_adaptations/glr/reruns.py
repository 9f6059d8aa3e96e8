"""Weighing the explanations of an alarm, by rerunning the filter under each."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shmkit.contracts import Belief, Filter, Sample, Step
from shmkit_adaptations.glr.bank import TYPICAL_CHANGE, Bank, Onset
from shmkit_adaptations.glr.hypotheses import Hypothesis, propose

_SENSOR_FAULT = -5.0  # log prior odds against a loss in one given element
_FAULTY_READING = 3.0  # a reading that is left out costs as much as this squared innovation
_LARGE_CHANGE = 0.15
_SLIGHT_ERROR = 0.01
_TRACKING_SAMPLES = 50  # a walk follows a ramp if its variance is this times the squared slope
_LARGE_MODEL = 150  # states; one rerun then costs as much as hundreds with a small model
_BLUR = 12  # steps over which a low-pass filter spreads a change
_BLURRED_CHANGE = 0.4  # its deviation; the first-order size is then no guide
_BLURRED = 3  # how many elements are tried so
_FASTEST_WALK = 0.01**2  # a faster one would explain any misfit at all


class Rerun(NamedTuple):
    """A rerun under one explanation, with its log posterior odds against no change.

    Attributes
    ----------
    start, after : Belief
        At the onset, and at present.
    elements : tuple of int
        What changed; empty for a sensor fault.
    rate : float
        By how much the element's logarithm changes in each step, if its change goes on.
    sensor : int or None
        The sensor that was left out.
    blurred : bool
        Whether the element is free to move in the first steps, instead of changed at the onset.
    """

    log_odds: float
    onset: Onset
    start: Belief
    after: Belief
    elements: tuple[int, ...] = ()
    rate: float = 0.0
    sensor: int | None = None
    blurred: bool = False


class Reruns:
    """Weighs the explanations of the evidence in a bank.

    Parameters
    ----------
    tempering : float
        The factor by which likelihoods overstate the evidence.
    lean : bool
        Whether to make do with as few reruns as possible.

    Attributes
    ----------
    spent : int
        The steps taken so far.
    """

    def __init__(self, ukf: Filter, bank: Bank, tempering: float, lean: bool) -> None:
        self._ukf, self._bank, self._tempering, self._lean = ukf, bank, tempering, lean
        self.spent = 0
        self._slots = np.array(list(ukf.elements.values()))

    def weigh(self, least_age: int, recent: set[int]) -> list[Rerun]:
        """Return the outcomes, likeliest first. The arguments are those of `propose`."""
        bank = self._bank
        proposals, singles = propose(bank, least_age, recent, self._tempering)
        if self._lean:
            # Only the likeliest is rerun. The others keep their first-order odds against it.
            first, singles = self._change(proposals[0]), []
            shift = first.log_odds - proposals[0].log_odds
            outcomes = [
                first._replace(log_odds=each.log_odds + shift, elements=each.elements)
                for each in proposals
            ]
        else:
            outcomes = [self._best_timed(proposal) for proposal in proposals]
        if self._ukf.model.structure.found_error:
            outcomes += map(self._blurred, singles[:_BLURRED])
        # One element's ramp fits a step badly, and can look most like a step in several.
        for single in singles:
            outcomes.append(self._ramp(single))
            best = max(outcomes, key=lambda outcome: outcome.log_odds)
            if len(best.elements) == 1 and outcomes[-1].log_odds < best.log_odds - 10:
                break
        onset = bank.onset(proposals[0].onset)
        spare = np.isfinite(onset.samples[-1].readings).sum() > max(len(onset.misfit) / 2, 1)
        # A sensor that failed has most of the misfit to itself.
        suspect = not self._lean or onset.misfit.max() > onset.misfit.sum() / 2
        if spare and suspect:
            outcomes.append(self._fault(onset))
        if (jump := bank.offset_jump()) and bank.ages[jump[0]] >= least_age:
            index, slot, size, variance = jump
            if size**2 / variance / self._tempering > proposals[0].log_odds:
                onset = bank.onset(index)
                belief = onset.belief.shifted(slot, size).widened(slot, _forgetting(size, variance))
                outcomes.append(self._rerun(belief, onset, _SENSOR_FAULT))
        return sorted(outcomes, key=lambda outcome: -outcome.log_odds)

    def steps(self, outcome: Rerun) -> Iterator[Step]:
        """Yield the steps of a rerun. They are too large to keep for every explanation."""
        ukf, belief, rate = self._ukf, outcome.start, outcome.rate
        for index, sample in enumerate(outcome.onset.samples):
            if outcome.blurred and index < _BLUR:
                slot = self._slots[outcome.elements[0]]
                belief = wandered(ukf, belief, slot, _BLURRED_CHANGE**2 / _BLUR)
            if rate:
                slot = self._slots[outcome.elements[0]]
                belief = ukf.scaled(belief, slot, math.exp(rate))
                belief = wandered(ukf, belief, slot, tracking_walk(rate))
            step = ukf.step(belief, sample)
            belief = step.after
            yield step

    def _best_timed(self, hypothesis: Hypothesis) -> Rerun:
        """Rerun a change; a large one also from earlier onsets, as first order may be late."""
        best, ages = self._change(hypothesis), self._bank.ages
        if np.abs(hypothesis.sizes).max() > _LARGE_CHANGE:
            older = np.flatnonzero(np.isfinite(ages) & (ages > ages[hypothesis.onset]))
            for index in older[ages[older].argsort()][:3]:
                earlier = self._change(hypothesis._replace(onset=int(index)))
                if earlier.log_odds <= best.log_odds:
                    break
                best = earlier
        return best

    def _change(self, hypothesis: Hypothesis) -> Rerun:
        """Rerun with the stiffnesses changed at the onset, and uncertain again."""
        ukf, onset = self._ukf, self._bank.onset(hypothesis.onset)
        chosen = list(hypothesis.elements)
        slots, sizes = self._slots[chosen].tolist(), np.clip(hypothesis.sizes, -0.9, 1.0)
        information = self._bank.information[hypothesis.onset][np.ix_(chosen, chosen)]
        if hypothesis.alike:
            variances = [_forgetting(sizes[0], 1 / (information.sum() + TYPICAL_CHANGE**-2))]
            spread = variances[0] + np.diag((0.1 * sizes) ** 2)
        else:
            errors = np.linalg.inv(information + np.identity(len(chosen)) / TYPICAL_CHANGE**2)
            errors = np.minimum(errors.diagonal(), TYPICAL_CHANGE**2 / 9)
            variances = list(map(_forgetting, sizes, errors))
            spread = np.diag(variances)
        # The rerun's prior is narrower than the true one, and must not profit from that.
        narrowing = 0.5 * sum(math.log(min(v / TYPICAL_CHANGE**2, 1)) for v in variances)

        belief = onset.belief
        for slot, size in zip(slots, sizes, strict=True):
            belief = ukf.scaled(belief, slot, 1 + size)
        slope, motion = ukf.slope(belief, slots), ukf.model.motion
        covariance, mean = belief.covariance.copy(), belief.mean.copy()
        covariance[np.ix_(slots, slots)] += spread * np.outer(slope, slope)
        # The change came at some instant of the step, or of the steps between two candidates.
        # Taking all of `kick` from the motion would put it off until the step's end.
        kick = np.linalg.lstsq(onset.moves[:, motion], onset.moves[:, slots] @ (sizes * slope))[0]
        bend = np.where(np.arange(len(kick)) < len(ukf.model.structure.dofs), kick / 4, 0)
        mean[motion] -= kick / 2
        timing = np.outer(kick / 2, kick / 2) + np.outer(bend, bend)
        covariance[motion, motion] += timing * onset.spacing**2
        belief = Belief(mean, covariance, belief.learned)
        return self._rerun(belief, onset, hypothesis.prior + narrowing, hypothesis.elements)

    def _ramp(self, hypothesis: Hypothesis) -> Rerun:
        """Rerun with one stiffness sliding at a steady rate, and free to wander about that."""
        # The step that best fits a ramp begins a third of the way in, and is two thirds as high.
        ages, size = self._bank.ages, float(np.clip(hypothesis.sizes[0], -0.6, 1.0))
        onset = self._bank.onset(int(np.abs(ages - 1.5 * ages[hypothesis.onset]).argmin()))
        rate = math.log1p(1.5 * size) / len(onset.samples)
        belief = wandered(
            self._ukf, onset.belief, self._slots[hypothesis.elements[0]], size**2 / 16
        )
        return self._rerun(belief, onset, hypothesis.prior, hypothesis.elements, rate)

    def _blurred(self, hypothesis: Hypothesis) -> Rerun:
        """Rerun with one stiffness free for some steps.

        A calibrated model lacks the fast modes, and its samples are low-passed. A sharp step in it
        gives a jolt that the data do not show, which several smaller steps would fit better.
        """
        ages = self._bank.ages
        onset = self._bank.onset(int(np.abs(ages - ages[hypothesis.onset] - _BLUR / 2).argmin()))
        return self._rerun(onset.belief, onset, hypothesis.prior, hypothesis.elements, blurred=True)

    def _fault(self, onset: Onset) -> Rerun:
        """Rerun without the sensor that has fitted worst since the onset."""
        sensor = int(onset.misfit.argmax())
        readings = np.array([sample.readings[sensor] for sample in onset.samples])
        readings, expected = readings[np.isfinite(readings)], float(onset.variance[sensor])
        if not len(readings):
            return Rerun(-math.inf, onset, onset.belief, onset.belief)
        # A dead sensor's readings are explained even better, as noise about a constant.
        scatter = min(_FAULTY_READING, max(float(readings.var()) / expected, 0.5))
        cost = 0.5 * len(readings) * (scatter + math.log(expected)) / self._tempering
        others = onset._replace(samples=[without(sample, [sensor]) for sample in onset.samples])
        outcome = self._rerun(onset.belief, others, _SENSOR_FAULT - cost)._replace(sensor=sensor)
        # Leaving a sensor out eases any poor model, so the others must fit as well as before.
        if scatter == _FAULTY_READING:
            tolerated = max(1.5 * self._ukf.model_error(onset.belief), _SLIGHT_ERROR)
            if self._ukf.model_error(outcome.after) > tolerated:
                return outcome._replace(log_odds=-math.inf)
        return outcome

    def _rerun(
        self,
        belief: Belief,
        onset: Onset,
        prior: float,
        elements: tuple[int, ...] = (),
        rate: float = 0.0,
        blurred: bool = False,
    ) -> Rerun:
        ukf, slots, likelihood = self._ukf, self._slots[list(elements)], 0.0
        impossible = Rerun(-math.inf, onset, belief, belief, elements, rate, None, blurred)
        self.spent += len(onset.samples)
        try:
            for step in self.steps(impossible):
                likelihood += step.log_likelihood
        except (np.linalg.LinAlgError, OverflowError):
            return impossible
        ratios = [1 + ukf.change(onset.belief, step.after, slot)[0] for slot in slots]
        if min(ratios, default=1) <= 0:
            return impossible
        # Large changes are rarer than small ones, but the tail is heavy.
        largest = max((abs(math.log(ratio)) for ratio in ratios), default=0)
        prior -= 1.5 * math.log1p((largest / (2 * TYPICAL_CHANGE)) ** 2)
        gain = likelihood - onset.log_likelihood
        return impossible._replace(log_odds=gain / self._tempering + prior, after=step.after)


def is_large(ukf: Filter) -> bool:
    """Say whether reruns are so dear that an alarm gets only one test, with as few as will do."""
    return ukf.model.size > _LARGE_MODEL


def _forgetting(size: float, error: float) -> float:
    """Return a variance that forgets a first-order size, yet keeps the filter nearly linear."""
    return 9 * error + (0.3 * size) ** 2


def without(sample: Sample, sensors: list[int]) -> Sample:
    """Return the sample with some sensors missing."""
    readings = sample.readings.copy()
    readings[sensors] = np.nan
    return sample._replace(readings=readings)


def tracking_walk(rate: float) -> float:
    """Return the variance per step with which a random walk follows a ramp of `rate` per step."""
    return min(_TRACKING_SAMPLES * rate**2, _FASTEST_WALK)


def wandered(ukf: Filter, belief: Belief, slot: int, variance: float) -> Belief:
    """Return `belief` with a relative variance added in `slot`."""
    return belief.widened(slot, ukf.variance_of(belief, slot, math.sqrt(variance)))


def blend(outcomes: list[Rerun]) -> Belief:
    """Return the mean and covariance of a mixture of outcomes, of which the best is first."""
    weights = np.exp([outcome.log_odds - outcomes[0].log_odds for outcome in outcomes])
    weights /= weights.sum()
    beliefs = [outcome.after for outcome in outcomes]
    means = np.array([belief.mean for belief in beliefs])
    mean = weights @ means
    covariance = np.tensordot(weights, np.array([belief.covariance for belief in beliefs]), 1)
    covariance += ((means - mean).T * weights) @ (means - mean)
    return Belief(mean, covariance, beliefs[0].learned)
