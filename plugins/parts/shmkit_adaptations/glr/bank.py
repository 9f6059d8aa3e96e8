"""Willsky and Jones's bank of signatures: what a change at each candidate onset would look like."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from shmkit.contracts import Array, Belief, Filter, Sample, Step

ONSETS = 36
TYPICAL_CHANGE = 0.1
"""The prior deviation of a change's size."""

_PER_OCTAVE = 10  # with ONSETS, gives a window of 320 samples
COLOUR_SAMPLES = 300
FAINT = 0.25  # the share of their expected power below which innovations count as less coloured
BACKGROUND_STRIDE = 8  # the ratios change slowly, so they need no look at every sample
_USUAL_BACKGROUND = 1.6  # white innovations seldom take the mean ratio higher
_USUAL_CORRELATION = 0.1


def inflation(colour: tuple[float, float]) -> float:
    """Return the factor by which coloured innovations overstate the evidence."""
    correlation, background = colour
    excess = max(correlation - _USUAL_CORRELATION, 0)
    return max((1 + excess) / (1 - excess), background / _USUAL_BACKGROUND)


class Onset(NamedTuple):
    """A candidate onset, with all that a rerun from it needs.

    Attributes
    ----------
    belief : Belief
        The one before the first of `samples`.
    moves : ndarray
        The rows of that step's transition matrix that belong to the motion.
    spacing : float
        How many samples away the neighbouring candidates are.
    log_likelihood, misfit
        Of the steps since; the misfit is each sensor's sum of squared standardized innovations.
    variance : ndarray
        The innovations' variance at the onset.
    colour : tuple of float
        What `inflation` takes.
    """

    time: float
    belief: Belief
    samples: list[Sample]
    moves: Array
    spacing: float
    log_likelihood: float
    misfit: Array
    variance: Array
    colour: tuple[float, float]


@cache
def _routines() -> tuple[Any, Any]:
    """Return BLAS and LAPACK, which are slow to import but quicker to call than numpy.linalg."""
    from scipy.linalg import blas, lapack

    return blas, lapack


@cache
def _directions(columns: int, elements: int) -> tuple[Array, Array]:
    """Return a row for each element and one for all, and the last one's outer product, flat."""
    rows = np.eye(elements + 1, columns)
    rows[-1] = np.arange(columns) < elements
    return rows, np.outer(rows[-1], rows[-1]).ravel()


class Bank:
    """Evidence for a change of each stiffness at each of a fixed number of recent onsets.

    A unit change leaves an error in the belief, which the filter's own linearization carries
    forward and which shows in the innovations as a signature ``g``. The sums ``score = Σ gᵀS⁻¹e``
    and ``information = Σ gᵀS⁻¹g`` give the change's likeliest size and its likelihood ratio.
    Recent onsets are all kept; older ones thin out by halves. The inputs' offsets get signatures
    too, because a ground sensor that tilts would otherwise look like damage.

    Parameters
    ----------
    state : dict
        From `empty`; the bank keeps everything there, so that checkpoints hold it.
    """

    def __init__(self, state: dict[str, Any], ukf: Filter) -> None:
        self._state, self._ukf = state, ukf
        self._elements = len(ukf.elements)

    @staticmethod
    def window(ukf: Filter) -> int:
        """Return about how many samples back the oldest candidate lies."""
        octaves = math.ceil(math.log2(max(320, 1.5 * ukf.period / ukf.dt) / _PER_OCTAVE))
        return _PER_OCTAVE << min(octaves, 9)

    @classmethod
    def empty(cls, ukf: Filter) -> dict[str, Any]:
        """Return the state of a bank without candidates."""
        offsets = range(ukf.model.size)[ukf.model.input_offsets]
        slots = np.array([*ukf.elements.values(), *offsets])
        return {
            "slots": slots,
            "count": 0,
            "colour": (0.0, 1.0),
            "whitened": np.zeros(len(ukf.feedthrough_variance)),
            "inflation": np.ones((ONSETS, 1)),
            "coarsest": cls.window(ukf) // _PER_OCTAVE,
            "born": np.full(ONSETS, -np.inf),
            "rank": np.ones(ONSETS),
            "starts": [None] * ONSETS,
            "samples": [],
            "errors": np.zeros((ukf.model.size, ONSETS * len(slots))),
            "score": np.zeros((ONSETS, len(slots))),
            "information": np.zeros((ONSETS, len(slots), len(slots))),
            "log_likelihood": 0.0,
            "misfit": np.zeros(len(ukf.feedthrough_variance)),
        }

    @property
    def score(self) -> Array:
        """Shape (onsets, elements)."""
        score: Array = self._state["score"][:, : self._elements]
        return score

    @property
    def information(self) -> Array:
        """Shape (onsets, elements, elements)."""
        information: Array = self._state["information"][:, : self._elements, : self._elements]
        return information

    @property
    def ages(self) -> Array:
        """How many samples each candidate has seen; infinite for an unused one."""
        ages: Array = self._state["count"] - self._state["born"]
        return ages

    def add(self, step: Step, protected: Any = None) -> None:
        """Take in a step, which also replaces a candidate that is not `protected`."""
        state, columns, model = self._state, len(self._state["slots"]), self._ukf.model
        transition, sensitivity, gain = step.linearize()
        errors, moves = state["errors"], transition[model.motion].copy()
        moving = model.sensor_offsets.start  # the sensors' offsets move nothing
        errors[model.motion] = moves[:, :moving].dot(errors[:moving])
        self._nominate(step, moves, protected)

        innovation = np.where(step.innovation == step.innovation, step.innovation, 0)
        blas, lapack = _routines()
        root = lapack.dpotrf(step.innovation_covariance, 1)[0]
        whiten = lapack.dtrtri(root, 1)[0]
        signatures = whiten.dot(sensitivity).dot(errors)
        weight, offset = self._ukf.evidence(step)
        if weight:
            whitened = whiten.dot(innovation)
            score = whitened.dot(signatures)
            score += offset.dot(errors[model.identified])
            state["score"] += weight * score.reshape(ONSETS, columns)
            each = signatures.reshape(-1, ONSETS, columns).transpose(1, 0, 2)
            state["information"] += each.transpose(0, 2, 1) @ (weight * each)
            self._judge(whitened, weight)
        # errors −= gain·root·signatures, without a temporary of that size.
        state["errors"] = blas.dgemm(-1.0, signatures.T, gain.dot(root).T, 1.0, errors.T, 0, 0, 1).T

        state["log_likelihood"] -= 0.5 * step.nis + sum(map(math.log, root.diagonal().tolist()))
        state["misfit"] = state["misfit"] + innovation**2 / step.innovation_covariance.diagonal()
        state["count"] += 1
        state["samples"].append(step.sample)
        if state["count"] % 64 == 0:
            ages = self.ages
            del state["samples"][: -int(ages[np.isfinite(ages)].max())]

    def _nominate(self, step: Step, moves: Array, protected: Any) -> None:
        """Make the step a candidate, in place of the one that is oldest for its rank."""
        state, slots, count = self._state, self._state["slots"], self._state["count"]
        expendable = self.ages / state["rank"]
        if protected is not None:
            expendable[protected] = 0
        index = int(expendable.argmax())
        state["born"][index] = count
        # The rank is the largest power of two that divides the count.
        state["rank"][index] = min(count & -count or state["coarsest"], state["coarsest"])
        state["inflation"][index] = inflation(state["colour"])
        state["score"][index] = state["information"][index] = 0
        totals = state["log_likelihood"], state["misfit"]
        variance = step.innovation_covariance.diagonal()
        state["starts"][index] = (step.before, moves, *totals, variance, state["colour"])
        errors = state["errors"][:, index * len(slots) : (index + 1) * len(slots)]
        slope = self._ukf.slope(step.before, slots)
        errors[:] = 0
        errors[slots, np.arange(len(slots))] = slope
        # On average a change comes halfway through a step.
        errors[self._ukf.model.motion] = moves.take(slots, 1) * (0.5 * slope)

    def _judge(self, whitened: Array, weight: float) -> None:
        """Follow how far the innovations are from white, which overstates all evidence.

        One sign is their correlation from one sample to the next, another a mean likelihood ratio
        above 1. Only later candidates are affected, so a change cannot hide itself. Innovations far
        smaller than the filter allows for overstate nothing, however coloured they are.
        """
        state = self._state
        rate = weight / COLOUR_SAMPLES
        power = float(whitened.dot(whitened) + state["whitened"].dot(state["whitened"]))
        lagged = 2 * float(whitened.dot(state["whitened"])) / max(power, FAINT * 2 * len(whitened))
        correlation, background = state["colour"]
        if state["count"] % BACKGROUND_STRIDE == 0:
            weights = self.information.diagonal(0, 1, 2) + TYPICAL_CHANGE**-2
            mean = min(float((self.score**2 / weights).mean()), 10 * max(background, 1))
            background += BACKGROUND_STRIDE * rate / 2 * (mean - background)
        state["colour"] = correlation + rate * (lagged - correlation), background
        state["whitened"] = whitened

    def ratios(self, apparent_variance: float) -> Array:
        """Return twice the best log likelihood ratio of each onset.

        The best is over single elements, and over all elements changing alike. `apparent_variance`
        is that of the bias that model error causes; no amount of data gets below it.
        """
        state = self._state
        directions, together = _directions(len(state["slots"]), self._elements)
        scores = directions.dot(state["score"].T)
        weights = np.empty_like(scores)
        weights[:-1] = state["information"].diagonal(0, 1, 2)[:, : self._elements].T
        weights[-1] = state["information"].reshape(ONSETS, -1).dot(together)
        spread = state["inflation"].T + apparent_variance * weights
        weights += TYPICAL_CHANGE**-2
        ratios: Array = np.maximum.reduce(scores * scores / (weights * spread))
        return ratios

    def restarted(self, onset: Onset | None) -> dict[str, Any]:
        """Return the state of a bank without candidates, to go on from `onset` or from now."""
        return self.empty(self._ukf) | {"colour": onset.colour if onset else self._state["colour"]}

    def offset_jump(self) -> tuple[int, int, float, float] | None:
        """Return the likeliest jump in an input's offset: its onset, slot, size and variance."""
        score = self._state["score"][:, self._elements :]
        information = self._state["information"].diagonal(0, 1, 2)[:, self._elements :]
        if not information.any():
            return None
        ratios = score**2 / np.where(information > 0, information, np.inf)
        best = np.unravel_index(ratios.argmax(), ratios.shape)
        slot = self._state["slots"][self._elements + best[1]]
        return int(best[0]), int(slot), score[best] / information[best], 1 / information[best]

    def onset(self, index: int) -> Onset:
        """Return a candidate, with the log-likelihood and misfit of the steps since."""
        state, ages = self._state, self.ages
        belief, moves, log_likelihood, misfit, variance, colour = state["starts"][index]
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
            colour,
        )
