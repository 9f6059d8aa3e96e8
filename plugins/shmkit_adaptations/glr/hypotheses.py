"""Explanations of an alarm: proposed from the signatures, and weighed by rerunning the filter."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from shmkit.contracts import Array, Belief, Sample, Step
from shmkit_adaptations.glr.bank import TYPICAL_CHANGE, Bank, Onset

if TYPE_CHECKING:
    from shmkit.estimation import Filter

import os
def _t(name, value): return float(os.environ.get(name, value))

# Log prior odds against a loss in one given element.
_GAIN = -5.0
_FURTHER_ELEMENT = _t("FE", -6.0)
_ALL_ELEMENTS = -2.0
_SAME_ELEMENT_AGAIN = _t("SA", 6.0)
_SENSOR_FAULT = -5.0
_FAULTY_READING = 3.0  # a reading that is left out costs as much as this squared innovation

_MOST_RERUNS = 5
_MOST_ELEMENTS = 6
_TRACKING_SAMPLES = 50  # how much more variance than its squared slope lets a ramp be followed


class Hypothesis(NamedTuple):
    """Some elements changed at one onset.

    Attributes
    ----------
    onset : int
        The candidate's index in the bank.
    elements : tuple of int
        Positions among the filter's elements.
    sizes : ndarray
        Their changes to first order.
    prior : float
        Log prior odds.
    merit : float
        Log posterior odds against no change, to first order.
    alike : bool
        Whether the elements are taken to have changed by about the same share.
    """

    onset: int
    elements: tuple[int, ...]
    sizes: Array
    prior: float
    merit: float
    alike: bool = False


class Outcome(NamedTuple):
    """A rerun under one explanation, with its log posterior odds against no change.

    Attributes
    ----------
    elements : tuple of int
        What changed; empty for a sensor fault.
    walk : float
        The relative variance that each step adds to the element, if its change goes on.
    sensor : int or None
        The sensor that was left out.
    """

    merit: float
    onset: Onset
    steps: list[Step]
    elements: tuple[int, ...] = ()
    walk: float = 0.0
    sensor: int | None = None


def propose(bank: Bank, least_age: float, recent: set[int]) -> list[Hypothesis]:
    """Return the explanations that are worth a rerun, best first.

    Parameters
    ----------
    bank : Bank
    least_age : float
        Younger onsets are not yet confirmed.
    recent : set of int
        Elements that have just changed, and so may well go on changing.
    """
    onsets = np.flatnonzero(np.isfinite(bank.ages) & (bank.ages >= least_age))
    score, information = bank.score[onsets], bank.information[onsets]
    count = score.shape[1]

    def fit(elements: tuple[int, ...], alike: bool = False) -> Hypothesis:
        basis = np.identity(count)[:, elements]
        basis = basis.sum(axis=1, keepdims=True) if alike else basis
        rank = basis.shape[1]
        precision = basis.T @ information @ basis + np.identity(rank) / TYPICAL_CHANGE**2
        sizes = np.linalg.solve(precision, (score @ basis)[..., None])[..., 0]
        prior = _GAIN * (sizes > 0).sum(axis=1) + _FURTHER_ELEMENT * (rank - 1)
        prior += _ALL_ELEMENTS if alike else _SAME_ELEMENT_AGAIN * bool(recent & set(elements))
        volume = np.linalg.slogdet(precision * TYPICAL_CHANGE**2)[1]
        merit = 0.5 * ((score @ basis * sizes).sum(axis=1) - volume) + prior
        best = int(merit.argmax())
        found = np.broadcast_to(sizes[best], len(elements))
        return Hypothesis(int(onsets[best]), elements, found, prior[best], merit[best], alike)

    def ranked(sets: set[tuple[int, ...]]) -> list[Hypothesis]:
        return sorted(map(fit, sorted(sets)), key=lambda hypothesis: -hypothesis.merit)

    if not len(onsets):
        return []
    level = ranked({(element,) for element in range(count)})
    found = level + [fit(tuple(range(count)), alike=True)] * (count > 1)
    # Two changes can look most like the element between them, so several seeds grow.
    for _ in range(min(count, _MOST_ELEMENTS) - 1):
        seeds = [set(hypothesis.elements) for hypothesis in level[:4]]
        larger = ranked({tuple(sorted(s | {e})) for s in seeds for e in set(range(count)) - s})
        found += larger
        if larger[0].merit < level[0].merit:
            break
        level = larger
    found.sort(key=lambda hypothesis: -hypothesis.merit)
    # The first-order merits are off by some share of their size.
    cutoff = found[0].merit - 10 - 0.1 * abs(found[0].merit)
    plausible = [hypothesis for hypothesis in found if hypothesis.merit > cutoff]
    # More elements always fit a little better, so each size gets its turn before any gets a second.
    turns = [
        sum(len(other.sizes) == len(hypothesis.sizes) and other.alike == hypothesis.alike for other in plausible[:i])
        for i, hypothesis in enumerate(plausible)
    ]
    order = sorted(range(len(plausible)), key=lambda i: (turns[i] * len(plausible[i].sizes), len(plausible[i].sizes) * (not plausible[i].alike)))
    return [plausible[i] for i in sorted(order[:_MOST_RERUNS])]


def rerun_change(ukf: Filter, bank: Bank, hypothesis: Hypothesis) -> Outcome:
    """Rerun from the onset with the stiffnesses changed, and uncertain again."""
    onset, chosen = bank.onset(hypothesis.onset), list(hypothesis.elements)
    slots = np.array(list(ukf.elements.values()))[chosen]
    sizes = np.clip(hypothesis.sizes, -0.9, 1.0)
    information = bank.information[hypothesis.onset][np.ix_(chosen, chosen)]
    error = np.linalg.inv(information + np.identity(len(chosen)) / TYPICAL_CHANGE**2).diagonal()
    # Wide enough to forget the first-order size, yet narrow enough to stay nearly linear.
    variance = np.minimum(9 * error, TYPICAL_CHANGE**2) + (0.3 * sizes) ** 2
    spread = np.diag(variance)
    if hypothesis.alike:
        variance = np.array([(0.3 * sizes[0]) ** 2 + 9 / (information.sum() + TYPICAL_CHANGE**-2)])
        spread = variance + np.diag((0.1 * sizes) ** 2)
    narrowing = 0.5 * float(np.log(np.minimum(variance / TYPICAL_CHANGE**2, 1)).sum())

    belief = onset.belief
    for slot, size in zip(slots, sizes, strict=True):
        belief = ukf.scaled(belief, slot, 1 + size)
    slope, motion = ukf.slope(belief, list(slots)), ukf.model.motion
    covariance, mean = belief.covariance.copy(), belief.mean.copy()
    covariance[np.ix_(slots, slots)] += spread * np.outer(slope, slope)
    # The change came at some instant of the step, or of the steps between two candidates.
    # Taking all of `kick` from the motion would put it off until the step's end.
    kick = np.linalg.lstsq(onset.moves[:, motion], onset.moves[:, slots] @ (sizes * slope))[0]
    bend = np.where(np.arange(len(kick)) < len(ukf.model.structure.dofs), kick / 4, 0)
    mean[motion] -= kick / 2
    covariance[motion, motion] += np.outer(kick, kick) * (onset.spacing / 2) ** 2
    covariance[motion, motion] += np.outer(bend, bend) * onset.spacing**2
    steps, gain = _rerun(ukf, Belief(mean, covariance, belief.learned), onset, onset.samples)
    return Outcome(gain + hypothesis.prior + narrowing, onset, steps, hypothesis.elements)


def rerun_ramp(ukf: Filter, bank: Bank, hypothesis: Hypothesis) -> Outcome:
    """Rerun from the onset with one stiffness free to wander, as a change that goes on."""
    onset = bank.onset(hypothesis.onset)
    walk = _TRACKING_SAMPLES * (2 * float(hypothesis.sizes[0]) / len(onset.samples)) ** 2
    slot = list(ukf.elements.values())[hypothesis.elements[0]]
    belief = onset.belief.widened(slot, ukf.variance_of(onset.belief, slot, hypothesis.sizes[0] / 2))
    steps, gain = _rerun(ukf, belief, onset, onset.samples, {slot: walk})
    return Outcome(gain + hypothesis.prior, onset, steps, hypothesis.elements, walk)


def rerun_fault(ukf: Filter, onset: Onset) -> Outcome:
    """Rerun from the onset without the sensor that has fitted worst since."""
    sensor = int(onset.misfit.argmax())
    samples = [without(sample, [sensor]) for sample in onset.samples]
    steps, gain = _rerun(ukf, onset.belief, onset, samples)
    left_out = sum(not math.isnan(sample.readings[sensor]) for sample in onset.samples)
    cost = 0.5 * left_out * (_FAULTY_READING + math.log(onset.variance[sensor]))
    return Outcome(gain - cost + _SENSOR_FAULT, onset, steps, sensor=sensor)


def without(sample: Sample, sensors: list[int]) -> Sample:
    """Return the sample with some sensors missing."""
    readings = sample.readings.copy()
    readings[sensors] = np.nan
    return sample._replace(readings=readings)


def wandered(ukf: Filter, belief: Belief, walks: dict[int, float]) -> Belief:
    """Return `belief` with a relative variance added in each of some slots."""
    for slot, walk in walks.items():
        belief = belief.widened(slot, ukf.variance_of(belief, slot, math.sqrt(walk)))
    return belief


def blend(outcomes: list[Outcome]) -> Belief:
    """Return one belief with the mean and covariance of the outcomes' mixture; the best is first."""
    weights = np.exp([outcome.merit - outcomes[0].merit for outcome in outcomes])
    weights /= weights.sum()
    beliefs = [outcome.steps[-1].after for outcome in outcomes]
    means = np.array([belief.mean for belief in beliefs])
    mean = weights @ means
    covariance = np.tensordot(weights, np.array([belief.covariance for belief in beliefs]), 1)
    covariance += ((means - mean).T * weights) @ (means - mean)
    return Belief(mean, covariance, beliefs[0].learned)


def _rerun(
    ukf: Filter,
    belief: Belief,
    onset: Onset,
    samples: list[Sample],
    walks: dict[int, float] | None = None,
) -> tuple[list[Step], float]:
    """Return the steps, and how much likelier they make the data than the first run did."""
    steps = []
    try:
        for sample in samples:
            steps.append(ukf.step(wandered(ukf, belief, walks or {}), sample))
            belief = steps[-1].after
    except np.linalg.LinAlgError:
        return [], -math.inf
    return steps, sum(step.log_likelihood for step in steps) - onset.log_likelihood
