"""Which elements may have changed, to first order, from the signatures."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from shmkit.contracts import Array
from shmkit_adaptations.glr.bank import TYPICAL_CHANGE, Bank

DECISIVE = math.log(300)
"""The log odds at which one explanation rules out another."""

# Log prior odds against a loss in one given element.
_GAIN = -5.0
_FURTHER_ELEMENT = -6.0
_ALL_ELEMENTS = -2.0
_SAME_ELEMENT_AGAIN = 6.0

_MOST_PROPOSALS = 5
_MOST_ELEMENTS = 6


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
    log_odds : float
        Log posterior odds against no change, to first order.
    alike : bool
        Whether the elements are taken to have changed by about the same share.
    """

    onset: int
    elements: tuple[int, ...]
    sizes: Array
    prior: float
    log_odds: float
    alike: bool = False


def propose(
    bank: Bank, least_age: float, recent: set[int], tempering: float
) -> tuple[list[Hypothesis], list[Hypothesis]]:
    """Return the abrupt changes that are worth a rerun, and the likeliest single elements.

    Parameters
    ----------
    bank : Bank
    least_age : float
        Younger onsets are not yet confirmed.
    recent : set of int
        Elements that have just changed, and so may well go on changing.
    tempering : float
        The factor by which the evidence is overstated.
    """
    onsets = np.flatnonzero(np.isfinite(bank.ages) & (bank.ages >= least_age))
    score, information = bank.score[onsets] / tempering, bank.information[onsets] / tempering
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
        log_odds = 0.5 * ((score @ basis * sizes).sum(axis=1) - volume) + prior
        best = int(log_odds.argmax())
        found = np.broadcast_to(sizes[best], len(elements))
        return Hypothesis(int(onsets[best]), elements, found, prior[best], log_odds[best], alike)

    def ranked(sets: set[tuple[int, ...]]) -> list[Hypothesis]:
        return sorted(map(fit, sorted(sets)), key=lambda hypothesis: -hypothesis.log_odds)

    level = singles = ranked({(element,) for element in range(count)})
    found = level + [fit(tuple(range(count)), alike=True)] * (count > 1)
    # Two changes can look most like the element between them, so several seeds grow.
    for _ in range(min(count, _MOST_ELEMENTS) - 1):
        seeds = [set(hypothesis.elements) for hypothesis in level[:4]]
        larger = ranked({tuple(sorted(s | {e})) for s in seeds for e in set(range(count)) - s})
        found += larger
        if larger[0].log_odds < level[0].log_odds:
            break
        level = larger
    found.sort(key=lambda hypothesis: -hypothesis.log_odds)
    # The first-order odds are off by some share of their size.
    cutoff = found[0].log_odds - 10 - 0.1 * abs(found[0].log_odds)
    plausible = [hypothesis for hypothesis in found if hypothesis.log_odds > cutoff]
    return _fair_choice(plausible), singles[:_MOST_PROPOSALS]


def _fair_choice(ranked: list[Hypothesis]) -> list[Hypothesis]:
    """Keep a few; more elements always fit a little better, so simple explanations go first."""
    seen: Counter[tuple[int, bool]] = Counter()
    priority = []
    for hypothesis in ranked:
        count = len(hypothesis.elements)
        priority.append((seen[count, hypothesis.alike] * count, 0 if hypothesis.alike else count))
        seen[count, hypothesis.alike] += 1
    order = sorted(range(len(ranked)), key=priority.__getitem__)
    kept = set(order[:_MOST_PROPOSALS])
    # However many single elements the signatures cannot tell apart, none may go unnamed.
    return [
        hypothesis
        for index, hypothesis in enumerate(ranked)
        if index in kept
        or (len(hypothesis.elements) == 1 and hypothesis.log_odds > ranked[0].log_odds - DECISIVE)
    ]
