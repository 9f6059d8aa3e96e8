"""Nothing changed, or one element, several or all: the posterior odds of each.

They are prior odds times Bayes factors: Kass and Raftery (1995), JASA 90(430).
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr

from shmkit.contracts import Array
from shmkit_fitting.estimate import Estimate
from shmkit_fitting.family import DAMPING, ELEMENTS, OVERALL

WIDE = 0.5
"""The prior deviation of the logarithm of a change of which nothing is assumed."""
UNUSUAL, RARELY = 3.0, 0.1
"""An error may be so many times the usual one, with this probability."""

_SPILL = 0.1  # of a loss, into each other element: no damage is shaped as the model's is

# Prior odds against no change at all. They are shared among the onsets and the elements.
_ONE, _FURTHER, _ALL = 0.5, 0.1, 0.4  # damage tends to gather in one storey, but may be widespread
_GAIN = 0.05  # the share of changes that stiffen; few, since shaking stiffens no structure
_SIZES = 0.04, 0.12, 0.4, 1.2  # deviations of a change's logarithm, equally likely
_UNLIKE = 0.15, 0.7  # how far the elements may differ in a loss of all, over its size
_MOST_ELEMENTS = 5
_SAME_PLACE = 0.8  # the share of losses in both directions that are in the same element


class Space(NamedTuple):
    """What may change: θ's local entries.

    Attributes
    ----------
    watched, scaled
        As in `Family`.
    first_mode : ndarray, shape (local,)
        The gradient of the logarithm of the first mode's squared frequency.
    sides
        As in `Family`.
    shares : ndarray, shape (elements, local), or None
        What moving stiffness about within the plan adds to the logarithm of each element's.
    """

    watched: list[int]
    scaled: Array
    first_mode: Array
    sides: Mapping[int, tuple[int, int]] = {}
    shares: Array | None = None

    @property
    def own(self) -> Array:
        """The rows that give each element's factor: its own times that on all springs."""
        unit = np.identity(len(self.first_mode))
        own: Array = unit[ELEMENTS:] + np.outer(self.scaled, unit[OVERALL])
        return own if self.shares is None else own + self.shares

    def freed(self, elements: Sequence[int]) -> Array:
        """Return the columns that span a change of these elements, at either end or at both."""
        sides = dict.fromkeys(side for e in elements for side in self.sides.get(e, ()))
        return np.identity(len(self.first_mode))[:, ELEMENTS + np.array([*elements, *sides], int)]


class Contrast(NamedTuple):
    """The log likelihood gᵀΔ − ½ΔᵀJΔ of a lasting change Δ, with the bias integrated out."""

    score: Array
    information: Array

    def scaled(self, weight: float) -> "Contrast":
        """Return the contrast with the variances of its errors divided by `weight`."""
        return Contrast(weight * self.score, weight * self.information)

    def posterior(self, basis: Array) -> tuple[Array, Array, float]:
        """Return the mean, covariance and log Bayes factor of a change ``basis·(unit normal)``.

        With B the basis and P = (I + BᵀJB)⁻¹, they are BPBᵀg, BPBᵀ and ½(gᵀBPBᵀg + log|P|).
        """
        inner = np.identity(basis.shape[1]) + basis.T @ self.information @ basis
        covariance, score = np.linalg.inv(inner), self.score @ basis
        mean = covariance @ score
        odds = (score @ mean - np.linalg.slogdet(inner)[1]) / 2
        return basis @ mean, basis @ covariance @ basis.T, float(odds)


class Hypothesis(NamedTuple):
    """Some elements changed, or all did.

    Attributes
    ----------
    elements : tuple of int
        Positions in the family's elements; empty if all changed.
    basis : ndarray
        As `Contrast.posterior` takes it, at the likeliest of the prior's sizes.
    odds : float
        The log posterior odds against no change.
    losing : ndarray, shape (elements,)
        The probability that each element lost stiffness, if this is true.
    loss : float
        The probability that any did.
    estimate : Estimate or None
        The fit under this hypothesis, if it was fitted in earnest.
    sizes : ndarray or None, shape (2, elements)
        The mean and the deviation of each element's change of the logarithm, if this is true.
    """

    elements: tuple[int, ...]
    basis: Array
    odds: float
    losing: Array
    loss: float
    estimate: Estimate | None = None
    sizes: Array | None = None


def ranked(
    linear: Contrast, space: Space, prior: float, suspects: Array | None = None
) -> list[Hypothesis]:
    """Return the hypotheses, likeliest first, with `prior` added to the log odds of each.

    `suspects` are the probabilities that the elements lost stiffness in the other direction. They
    make a loss in the same place likelier than one elsewhere, but not likelier than none.
    """
    watched, favour = space.watched, np.ones(len(space.scaled))
    if suspects is not None:
        drawn = _SAME_PLACE * suspects / max(suspects[watched].sum(), 1)
        favour = 1 - drawn[watched].sum() + len(watched) * drawn

    def judged(elements: tuple[int, ...], unlike: float = 0.0) -> Hypothesis:
        hypothesis = _judged(linear, space, elements, unlike)
        favoured = np.log(favour[list(elements)].max()) if elements else 0.0
        return hypothesis._replace(odds=hypothesis.odds + prior + favoured)

    level = sorted((judged((element,)) for element in watched), key=rank)
    found = level + [judged((), unlike) for unlike in _UNLIKE] * (len(watched) > 1)
    for _ in range(min(len(watched), _MOST_ELEMENTS) - 1):
        seeds = [set(hypothesis.elements) for hypothesis in level[:3]]
        sets = {tuple(sorted(seed | {e})) for seed in seeds for e in set(watched) - seed}
        larger = sorted(map(judged, sorted(sets)), key=rank)
        found += larger
        if larger[0].odds < level[0].odds:
            break
        level = larger
    return sorted(found, key=rank)


def probabilities(hypotheses: Sequence[Hypothesis]) -> Array:
    """Return each hypothesis's posterior probability; the rest belongs to no change."""
    odds = np.array([0.0, *(hypothesis.odds for hypothesis in hypotheses)])
    shares: Array = np.exp(odds - logsumexp(odds))[1:]
    return shares


def rank(hypothesis: Hypothesis) -> float:
    """Return the key that sorts the likeliest first."""
    return -hypothesis.odds


def _judged(
    linear: Contrast,
    space: Space,
    elements: tuple[int, ...],
    unlike: float,
) -> Hypothesis:
    watched, first, local = space.watched, space.first_mode, len(space.first_mode)
    unit, own = np.identity(local), space.own
    spill = np.empty((local, 0))
    if elements:
        shape = space.freed(elements)
        signed = own[list(elements)] * shape.any(axis=1)
        largest = min(np.abs(linear.posterior(WIDE * shape)[0]).max(), WIDE)
        spill = _SPILL * largest * np.delete(unit, [DAMPING, *shape.argmax(axis=0)], axis=1)
        prior = _ONE / len(watched) * (_FURTHER / len(watched)) ** (len(elements) - 1)
    else:
        storeys = [element for element in watched if space.scaled[element]]
        # All of the structure may have lost, or all elements but not what joins them.
        together = np.column_stack([unit[OVERALL], unit[ELEMENTS:][storeys].sum(axis=0)]) / np.sqrt(
            2
        )
        shape = np.hstack([together, unlike * space.freed(storeys)])
        signed, prior = first[None], _ALL / len(_UNLIKE)
    outcomes = []
    for size in _SIZES:
        basis = np.hstack([size * shape, spill])
        mean, covariance, odds = linear.posterior(basis)
        ahead = -(signed @ mean) / np.sqrt(((signed @ covariance) * signed).sum(axis=1))
        down, up = np.log(2 - 2 * _GAIN) + log_ndtr(ahead), np.log(2 * _GAIN) + log_ndtr(-ahead)
        either = np.logaddexp(down, up)
        falls = np.exp(down - either)
        losing = np.zeros(len(own))
        sizes = np.array([own @ mean, np.sqrt(((own @ covariance) * own).sum(axis=1)) + 1e-300])
        if elements:
            losing[list(elements)] = falls
        else:
            losing = ndtr(-sizes[0] / sizes[1]) * space.scaled
        softer = ndtr(-(first @ mean) / np.sqrt(first @ covariance @ first))
        loss = max(1 - np.prod(1 - falls), softer)
        outcomes.append((odds + either.sum(), basis, losing, loss, sizes))
    total = logsumexp([outcome[0] for outcome in outcomes]) - np.log(len(_SIZES))
    _, basis, losing, loss, sizes = max(outcomes, key=lambda outcome: outcome[0])
    return Hypothesis(
        elements, basis, float(total + np.log(prior)), losing, float(loss), None, sizes
    )
