"""From the hypotheses to each element's state, and the size and interval of its change."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from shmkit.contracts import Array, State
from shmkit_fitting.family import ELEMENTS
from shmkit_fitting.hypotheses import WIDE, Contrast, Hypothesis, Space, probabilities

SURE, LIKELY = 0.99, 0.5  # a confident wrong answer is the worst
"""The posterior probabilities from which a loss counts as found, and as possible."""
INTERVAL, VISIBLE = 1.96, 5.0
"""The standard deviations in half an interval, and in a loss that nearly always comes out sure."""

_NOT_RULED_OUT = 0.003  # low, so that an inspection does not skip the damaged element
_TEETH = 200
_UNEVEN = 0.25  # of a loss: ends that differ from the middle by less have lost about alike
_FRAGILITY = 0.6  # the deviation of the logarithm of the ratio of the drifts that two ends can bear
_VAGUE = 0.14  # a change of the logarithm with so large a deviation is not worth stating


class Change(NamedTuple):
    """One element's part of the findings. The fields are those of `ElementChange`.

    `side` is the log odds that the plan's positive end lost more than its negative one, or None if
    the two lost about alike.
    """

    state: State
    change: float
    interval: tuple[float, float]
    visible: float
    confused_with: tuple[int, ...]
    side: float | None = None

    def end(self, names: Sequence[str], drifts: Sequence[float] = (1.0, 1.0)) -> str | None:
        """Return which of two ends a loss gathers at, if that is clear.

        Damage is likelier where the peak drift is larger, as a fragility curve has it.
        """
        if self.side is None or not names:
            return None
        odds = self.side + _log_odds(np.nan_to_num(np.log(drifts[1] / drifts[0])) / _FRAGILITY)
        return names[int(odds > 0)] if abs(odds) > _log_odds(INTERVAL) else None


class Localization:
    """What a set of hypotheses says of the elements.

    Parameters
    ----------
    hypotheses : sequence of Hypothesis
        Likeliest first.
    space : Space
    groups : list of set of int
        The elements that have no sensor between them.

    Attributes
    ----------
    weights : ndarray
        The hypotheses' probabilities.
    loss : float
        The posterior probability of a lasting loss.
    changed : bool
        Whether some change is likelier than none.
    """

    def __init__(
        self, hypotheses: Sequence[Hypothesis], space: Space, groups: list[set[int]]
    ) -> None:
        self._hypotheses, self._space, self._groups = hypotheses, space, groups
        self.weights = probabilities(hypotheses)
        self.loss = float(self.weights @ [hypothesis.loss for hypothesis in hypotheses])
        self.changed = bool(self.weights.sum() > LIKELY)

    def changes(
        self, linear: Contrast, *, placing: bool, shift: Array | None = None
    ) -> dict[int, Change]:
        """Return each watched element's change.

        Its interval holds both what the record allows if that element changed beside the likeliest
        hypothesis, and the 95 % interval over all hypotheses.

        Parameters
        ----------
        linear : Contrast
        placing : bool
            Whether the model can place a change.
        shift : ndarray, optional
            What θ's local entries differ by besides, at the amplitudes that are stated.
        """
        losing = self.weights @ np.array([hypothesis.losing for hypothesis in self._hypotheses])
        leader = self._hypotheses[0] if self.changed else None
        found, rivals = self._states(losing, leader if placing else None)
        watched, unplaced = self._space.watched, bool(leader and not placing)
        posteriors = {e: self._posterior(linear, leader, e, rivals.get(e, ())) for e in watched}
        own = self._space.own
        sizes = {e: _along(own[e], *posteriors[e]) for e in watched}
        states = {e: found.get(e, "unknown" if unplaced else "unchanged") for e in watched}
        for element in leader.elements if leader and self.weights.sum() >= SURE else ():
            # Beside a loss between the same sensors, a gain is only that loss's error.
            beside = any(element in group and group & found.keys() for group in self._groups)
            if sizes[element][0] > INTERVAL * sizes[element][1] and not beside:
                states[element] = "stiffer"
        # Where the unchanged elements seem to change, all errors are that much larger (Birge).
        apart = [(m / s) ** 2 for e, (m, s) in sizes.items() if states[e] == "unchanged"]
        excess = max(np.sqrt(np.mean(apart)), 1.0) if leader and apart else 1.0

        changes = {}
        for element, state in states.items():
            mean, spread = sizes[element]
            spread = max(excess * spread, abs(mean) / INTERVAL * (state == "unchanged"))
            ends = [*(mean + INTERVAL * spread * np.array([-1, 1])), *self._averaged(element)]
            if shift is not None and "lost" in state:
                extra = float(own[element] @ shift)
                mean, ends = mean + extra, [*ends, ends[0] + extra, ends[1] + extra]
            if rivals.get(element) or state in ("possibly lost", "unchanged"):
                ends.append(0.0)
            elif state == "lost":
                ends = np.minimum(ends, 0).tolist()
            change, low, high = np.expm1([mean, min(ends), max(ends)]).tolist()
            vague = state == "unchanged" or (state == "possibly lost" and mean > 0)
            if (spread > _VAGUE and vague) or unplaced:
                change = low = high = np.nan
            alone = max(linear.information[ELEMENTS + element, ELEMENTS + element], 1e-12) ** -0.5
            side = None
            if "lost" in state and (sides := self._space.sides.get(element)):
                lean, doubt = _along(
                    np.eye(1, own.shape[1], ELEMENTS + sides[0])[0], *posteriors[element]
                )
                side = (
                    _log_odds(-lean / excess / doubt) if abs(lean) > _UNEVEN * abs(mean) else None
                )
            changes[element] = Change(
                state, change, (low, high), visible(alone), rivals.get(element, ()), side
            )
        # Beside a clear loss, another whose interval reaches no change may be its model error.
        lost = {e: c for e, c in changes.items() if c.state == "lost" and not c.confused_with}
        if any(each.interval[1] < 0 for each in lost.values()):
            faint = (e for e, each in lost.items() if each.interval[1] >= 0)
            changes |= {e: lost[e]._replace(state="possibly lost") for e in faint}
        return changes

    def _averaged(self, element: int) -> list[float]:
        """Return the ends of an element's 95 % interval, averaged over the hypotheses."""
        sizes = [h.sizes[:, element] for h in self._hypotheses if h.sizes is not None]
        if not sizes:
            return []
        # A fine comb of each normal distribution stands for it, and one tooth for no change.
        comb = ndtri((np.arange(_TEETH) + 0.5) / _TEETH)
        values = np.append([mean + spread * comb for mean, spread in sizes], 0)
        weights = np.append(self.weights.repeat(_TEETH) / _TEETH, max(1 - self.weights.sum(), 0))
        shares = ndtr([-INTERVAL, INTERVAL])
        return list(np.quantile(values, shares, weights=weights, method="inverted_cdf"))

    def _states(
        self, losing: Array, leader: Hypothesis | None
    ) -> tuple[dict[int, State], dict[int, tuple[int, ...]]]:
        """Return the states of the elements that may have lost, and whom each is confused with."""
        if leader is None or self.loss < LIKELY:
            return {}, {}
        states: dict[int, State] = {e: "lost" for e in self._space.watched if losing[e] >= SURE}
        rivals: dict[int, tuple[int, ...]] = {}
        spread_out = sum(
            w for w, h in zip(self.weights, self._hypotheses, strict=True) if not h.elements
        )
        if spread_out > 1 - SURE:
            for element in (e for e in self._space.watched if losing[e] > LIKELY):
                states.setdefault(element, "possibly lost")
            return states, rivals
        for element in leader.elements:
            # Beside a loss that is sure, a faint and diffuse second one is not worth a search.
            if element in states or losing[element] < (LIKELY if states else _NOT_RULED_OUT):
                continue
            # Its rivals are those that carry the loss where it does not.
            instead = np.array([h.losing * (element not in h.elements) for h in self._hypotheses])
            others = np.flatnonzero(self.weights @ instead > _NOT_RULED_OUT).tolist()
            group = {element, *(other for other in others if other not in leader.elements)}
            struck = self.weights @ [h.losing[list(group)].max() for h in self._hypotheses]
            together = any(group <= between for between in self._groups)
            for member in group:
                states.setdefault(member, "possibly lost")
                rivals[member] = tuple(sorted(group - {member}))
            if together and struck >= SURE:
                states[element] = "lost"
        return states, rivals

    def _posterior(
        self, linear: Contrast, leader: Hypothesis | None, element: int, rivals: tuple[int, ...]
    ) -> tuple[Array, Array]:
        """Return θ's change, if an element changed besides the leader's or in place of a rival."""
        if leader and not leader.elements:
            basis = leader.basis
        else:
            others = set(leader.elements if leader else ()) - set(rivals)
            basis = 2 * WIDE * self._space.freed(sorted({element, *others}))
            if leader:
                spill = leader.basis[:, self._space.freed(leader.elements).shape[1] :]
                basis = np.hstack([basis, spill])
        return linear.posterior(basis)[:2]


def _log_odds(deviations: float) -> float:
    return float(log_ndtr(deviations) - log_ndtr(-deviations))


def _along(row: Array, mean: Array, covariance: Array) -> tuple[float, float]:
    return float(row @ mean), float(np.sqrt(row @ covariance @ row))


def relative(
    change: float, spread: float, widest: float = np.inf
) -> tuple[float, tuple[float, float]]:
    """Turn a change of the logarithm into a relative change with its 95 % interval."""
    reach = min(INTERVAL * spread, widest)
    middle, low, high = np.expm1([change, change - reach, change + reach]).tolist()
    return middle, (low, high)


def visible(spread: float) -> float:
    """Return the relative loss that shows beside this deviation of the logarithm."""
    return float(-np.expm1(-VISIBLE * spread))
