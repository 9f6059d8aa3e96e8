"""Willsky and Jones's bank of signatures: what a change at each candidate onset would look like."""

import math
from typing import Any, NamedTuple

import numpy as np

from shmkit.contracts import Array, Belief, Filter, Sample, Step
from shmkit_adaptations.glr import signatures

ONSETS = 36

_PER_OCTAVE = 10  # with ONSETS, gives a window of 320 samples
_USUAL_BACKGROUND = 1.6  # white innovations seldom take the mean ratio higher
_USUAL_CORRELATION = 0.1
_NONE = np.empty(0, np.intp)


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
        state, ukf, model = self._state, self._ukf, self._ukf.model
        transition, sensitivity, gain = step.linearize()
        errors, moves = state["errors"], transition[model.motion].copy()
        score, information, count = state["score"], state["information"], state["count"]
        index = ukf.compiled(signatures.nominate)(
            errors,
            score,
            information,
            state["born"],
            state["rank"],
            count,
            state["coarsest"],
            _NONE if protected is None else protected,
            moves,
            model.sensor_offsets.start,
            state["slots"],
            ukf.slope(step.before, state["slots"]),
        )
        colour, variance = state["colour"], step.innovation_covariance.diagonal()
        state["inflation"][index, 0] = inflation(colour)
        totals = state["log_likelihood"], state["misfit"]
        state["starts"][index] = (step.before, moves, *totals, variance, colour)

        weight, offset = ukf.evidence(step)
        whitened, misfit, log_root = ukf.compiled(signatures.accumulate)(
            errors,
            score,
            information,
            sensitivity,
            gain,
            step.innovation,
            step.innovation_covariance,
            weight,
            offset,
            model.identified.start,
            state["misfit"],
        )
        if weight:
            state["colour"] = ukf.compiled(signatures.colour)(
                *colour,
                whitened,
                state["whitened"],
                weight,
                count,
                score,
                information,
                self._elements,
            )
            state["whitened"] = whitened
        state["log_likelihood"] -= 0.5 * step.nis + log_root
        state["misfit"], state["count"] = misfit, count + 1
        state["samples"].append(step.sample)
        if state["count"] % 64 == 0:
            ages = self.ages
            del state["samples"][: -int(ages[np.isfinite(ages)].max())]

    def ratios(self, apparent_variance: float) -> Array:
        """Return twice the best log likelihood ratio of each onset.

        The best is over single elements, and over all elements changing alike. `apparent_variance`
        is that of the bias that model error causes; no amount of data gets below it.
        """
        state = self._state
        return self._ukf.compiled(signatures.ratios)(
            state["score"],
            state["information"],
            state["inflation"],
            self._elements,
            apparent_variance,
        )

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
