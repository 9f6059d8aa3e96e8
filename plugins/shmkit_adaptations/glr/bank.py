"""Willsky and Jones's bank of signatures: what a change at each candidate onset would look like."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from shmkit.contracts import Array, Belief, Sample, Step

if TYPE_CHECKING:
    from shmkit.estimation import Filter

ONSETS = 36
TYPICAL_CHANGE = 0.1
"""The prior deviation of a change's size."""

_PER_OCTAVE = 10  # with ONSETS, gives a window of 320 samples


class Onset(NamedTuple):
    """A candidate onset, with all that a rerun from it needs."""

    time: float
    belief: Belief
    samples: list[Sample]
    moves: Array
    spacing: float
    log_likelihood: float
    misfit: Array
    variance: Array


class Bank:
    """Evidence for a change of each stiffness at each of a fixed number of recent onsets.

    A unit change leaves an error in the belief, which the filter's own linearization carries
    forward and which shows in the innovations as a signature ``g``. The sums ``score = Σ gᵀS⁻¹e``
    and ``information = Σ gᵀS⁻¹g`` give the change's likeliest size and its likelihood ratio.
    Recent onsets are all kept; older ones thin out by halves.

    Parameters
    ----------
    state : dict
        From `empty`; the bank keeps everything there, so that checkpoints hold it.
    """

    def __init__(self, state: dict[str, Any], ukf: Filter) -> None:
        self._state, self._ukf = state, ukf
        self._slots = list(ukf.elements.values())

    @staticmethod
    def window(ukf: Filter) -> int:
        """Return about how many samples back the oldest candidate lies."""
        octaves = math.ceil(math.log2(max(320, 1.5 * ukf.period / ukf.dt) / _PER_OCTAVE))
        return _PER_OCTAVE << min(octaves, 9)

    @classmethod
    def empty(cls, ukf: Filter) -> dict[str, Any]:
        """Return the state of a bank without candidates."""
        elements, sensors = len(ukf.elements), len(ukf.feedthrough_variance)
        return {
            "count": 0,
            "coarsest": cls.window(ukf) // _PER_OCTAVE,
            "born": np.full(ONSETS, -np.inf),
            "rank": np.ones(ONSETS),
            "starts": [None] * ONSETS,
            "samples": [],
            "errors": np.zeros((ONSETS * elements, ukf.model.size)),
            "score": np.zeros((ONSETS, elements)),
            "information": np.zeros((ONSETS, elements, elements)),
            "log_likelihood": 0.0,
            "misfit": np.zeros(sensors),
        }

    @property
    def score(self) -> Array:
        """Shape (onsets, elements)."""
        score: Array = self._state["score"]
        return score

    @property
    def information(self) -> Array:
        """Shape (onsets, elements, elements)."""
        information: Array = self._state["information"]
        return information

    @property
    def ages(self) -> Array:
        """How many samples each candidate has seen; infinite for an unused one."""
        ages: Array = self._state["count"] - self._state["born"]
        return ages

    def add(self, step: Step, protected: Any = None) -> None:
        """Take in a step, which also becomes a candidate in place of one that is not `protected`."""
        state, elements = self._state, len(self._slots)
        transition, sensitivity, gain = step.linearize()
        expendable = self.ages / state["rank"]
        if protected is not None:
            expendable[protected] = 0
        index = int(expendable.argmax())
        count = state["count"]
        state["born"][index] = count
        state["rank"][index] = min(count & -count or state["coarsest"], state["coarsest"])
        variance = step.innovation_covariance.diagonal()
        motion = self._ukf.model.motion
        moves = transition[motion].copy()
        state["starts"][index] = (step.before, moves, state["log_likelihood"], state["misfit"], variance)
        errors = state["errors"]
        errors[:, motion] = errors.dot(moves.T)
        fresh = errors[index * elements : (index + 1) * elements]
        slope = self._ukf.slope(step.before, self._slots)
        fresh[:] = 0
        fresh[range(elements), self._slots] = slope
        # On average a change comes halfway through a step.
        fresh[:, motion] = 0.5 * (moves[:, self._slots] * slope).T
        state["score"][index] = state["information"][index] = 0

        innovation = np.where(step.innovation == step.innovation, step.innovation, 0)
        root = np.linalg.cholesky(step.innovation_covariance)
        whiten = np.linalg.inv(root)
        signatures = errors.dot(whiten.dot(sensitivity).T)
        weight, offset = self._ukf.evidence(step)
        if weight:
            score = signatures.dot(whiten.dot(innovation))
            score += errors[:, self._ukf.model.identified].dot(offset)
            state["score"] += weight * score.reshape(ONSETS, elements)
            each = signatures.reshape(ONSETS, elements, -1)
            state["information"] += each @ (weight * each.transpose(0, 2, 1))
        errors -= signatures.dot(gain.dot(root).T)

        state["log_likelihood"] -= 0.5 * step.nis + float(np.log(root.diagonal()).sum())
        state["misfit"] = state["misfit"] + innovation**2 / variance
        state["count"] = count + 1
        state["samples"].append(step.sample)
        if count % 64 == 0:
            ages = self.ages
            del state["samples"][: -int(ages[np.isfinite(ages)].max())]

    def ratios(self, doubt: float) -> Array:
        """Return twice the log likelihood ratio, shape (onsets, elements + 1).

        The last column is for all elements changing alike. `doubt` is the variance of the
        apparent changes that model error causes; no amount of data gets below it.
        """
        score, information = self.score, self.information
        scores = np.empty((ONSETS, len(self._slots) + 1))
        weights = np.empty_like(scores)
        scores[:, :-1], scores[:, -1] = score, score.sum(axis=1)
        weights[:, :-1], weights[:, -1] = information.diagonal(0, 1, 2), information.sum(axis=(1, 2))
        ratios: Array = scores**2 / (weights * (1 + doubt * weights) + TYPICAL_CHANGE**-2)
        return ratios

    def onset(self, index: int) -> Onset:
        """Return a candidate, with the log-likelihood and misfit of the steps since."""
        state, ages = self._state, self.ages
        belief, moves, log_likelihood, misfit, variance = state["starts"][index]
        samples = state["samples"][-int(ages[index]) :]
        spacing = np.sort(np.abs(ages - ages[index]))[1:3]
        return Onset(
            samples[0].time,
            belief,
            samples,
            moves,
            float(spacing[np.isfinite(spacing)].max(initial=1)),
            state["log_likelihood"] - log_likelihood,
            state["misfit"] - misfit,
            variance,
        )
