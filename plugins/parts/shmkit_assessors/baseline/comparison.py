"""One state against the earlier ones: whether stiffness was lost since the first, and where."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel
from scipy.special import logsumexp

from shmkit.contracts import Array, OverallChange
from shmkit_assessors.answers import UNLIKELY
from shmkit_assessors.baseline.first_mode import FirstMode, first_mode_changes
from shmkit_assessors.baseline.shape import Shapes, mean_slopes, shape_contrasts
from shmkit_assessors.baseline.states import State
from shmkit_assessors.localization import (
    INTERVAL,
    LIKELY,
    SURE,
    VISIBLE,
    Change,
    Localization,
    relative,
    visible,
)
from shmkit_fitting.family import ELEMENTS
from shmkit_fitting.hypotheses import RARELY, UNUSUAL, Contrast, Hypothesis, Space, rank, ranked

# The prior probabilities that a change is new, grew steadily, or came unnoticed at some time.
_NEW, _SLOW, _EARLIER = 0.7, 0.2, 0.1
_USUAL_CHANGE = 0.1  # of an element's logarithm, by which the likeliest of those is chosen
_LOADED, _LOAD = 0.05, 0.1  # the prior odds that one floor's mass changed, and by about how much


class Parts(BaseModel):
    """What may change in a structure, and how far its model can tell.

    Attributes
    ----------
    elements, watched, scaled
        As in `Family`.
    groups, placing
        As for `Localization`.
    rough : bool
        Whether the model errs too much for the shapes alone to prove a loss.
    sides, shares
        As in `Space`.
    ends : list of str
        As `Direction.sides`.
    """

    elements: list[str]
    watched: list[int]
    scaled: list[float]
    groups: list[list[int]]
    placing: bool
    rough: bool
    sides: dict[int, tuple[int, int]] = {}
    shares: list[list[float]] = []
    ends: list[str] = []


class Difference(NamedTuple):
    """A state against earlier ones.

    Attributes
    ----------
    loss : float
        The posterior probability of a loss.
    overall : OverallChange
    elements : dict of str to Change
    names : list of str
        Of all elements, by the positions that the changes refer to.
    gradual : bool
        Whether it seems to have begun before the last of the earlier states.
    earlier : list of State
        The earlier states without their share of such a change.
    loaded : bool
        Whether a change of one floor's mass is the likeliest explanation.
    """

    loss: float
    overall: OverallChange
    elements: dict[str, Change]
    names: list[str]
    gradual: bool
    earlier: list[State]
    loaded: bool

    @property
    def gained(self) -> bool:
        """Whether the whole or an element is clearly stiffer, and no loss explains that."""
        states = [self.overall.state, *(element.state for element in self.elements.values())]
        return self.loss < LIKELY and "stiffer" in states


def compare(earlier: Sequence[State], later: Sequence[State], parts: Parts) -> Difference:
    """Return what changed from the first of the `earlier` states to the `later`, alike ones."""
    states = [*earlier, *later]
    profiles, priors = _profiles(len(earlier))
    profiles = np.pad(profiles, ((0, 0), (0, len(later) - 1)), "edge")
    local, row = ELEMENTS + len(parts.elements), mean_slopes(states)[0]
    shares = np.array(parts.shares) if parts.shares else None
    space = Space(parts.watched, np.array(parts.scaled), row[:local], parts.sides, shares)
    firsts, shapes = first_mode_changes(states, profiles), shape_contrasts(states, profiles, local)
    if parts.rough:
        unknown = Shapes(shapes[0].contrast.scaled(0), 0, 0)
        shapes = [
            shape if first.change < -INTERVAL * first.spread else unknown
            for first, shape in zip(firsts, shapes, strict=True)
        ]
    usual = _USUAL_CHANGE * np.identity(len(row))[:, :local]
    odds = [
        _joined(first, shape.contrast, row).posterior(usual)[2] - first.benefit
        for first, shape in zip(firsts, shapes, strict=True)
    ]
    # The likeliest of many profiles is a biased place to measure a change that is not there.
    for index in dict.fromkeys([int(np.argmax(odds + priors)), 0]):
        first = firsts[index]
        hypotheses, linear, loaded = _weighed(first, shapes[index], row, space, priors[index])
        groups = [set(group) for group in parts.groups]
        placing = Localization(hypotheses, space, groups)
        if placing.changed:
            break
    changes = {
        parts.elements[e]: change
        for e, change in placing.changes(linear, placing=parts.placing).items()
    }
    overall, loaded = _overall(first, later[-1], placing), loaded and not placing.changed
    change = linear.posterior(hypotheses[0].basis)[0]
    # An earlier state may be of a plane model, which has only the elements themselves.
    change = change[: local - len({side for sides in parts.sides.values() for side in sides})]
    restored = [
        each.without(share * first.change, share * change)
        for each, share in zip(earlier, profiles[index], strict=False)
    ]
    return Difference(placing.loss, overall, changes, parts.elements, index > 0, restored, loaded)


def _profiles(count: int) -> tuple[Array, Array]:
    """Return each state's share in a change for each profile it may have, and the log priors."""
    order = np.arange(count + 1)
    if count == 1:
        return order[None] * 1.0, np.zeros(1)
    ages = np.unique(np.geomspace(1, count - 1, 6).round())
    profiles = np.array([order == count, order / count, *(order >= count - age for age in ages)])
    return profiles, np.log([_NEW, _SLOW, *[_EARLIER / len(ages)] * len(ages)])


def _joined(first: FirstMode, shape: Contrast, row: Array) -> Contrast:
    """Return the contrast of the shapes and the first mode, whose slopes are `row`."""
    score = shape.score + row * first.change / first.spread**2
    return Contrast(score, shape.information + np.outer(row, row) / first.spread**2)


def _weighed(
    first: FirstMode, shape: Shapes, row: Array, space: Space, prior: float
) -> tuple[list[Hypothesis], Contrast, bool]:
    """Return the hypotheses, the leader's contrast, and whether no change needs another mass.

    The shapes' errors may be usual or unusual, whether or not anything changed.
    """
    unusual = shape.cost * (1 - UNUSUAL**-2) / 2 - shape.freedom * np.log(UNUSUAL)
    shares = np.array([np.log1p(-RARELY), np.log(RARELY) + unusual])
    joined = [_joined(first, shape.contrast.scaled(scale**-2), row) for scale in (1, UNUSUAL)]
    local = len(space.first_mode)
    loads = _LOAD * np.identity(len(row))[local:, :, None]
    loaded = np.log(_LOADED / len(loads)) + logsumexp(
        [[each.posterior(load)[2] for load in loads] for each in joined] + shares[:, None]
    )
    same = np.logaddexp(*shares) + first.benefit
    priors = prior + shares - np.logaddexp(same, loaded)
    contrasts = [Contrast(score[:local], both[:local, :local]) for score, both in joined]
    usual, rare = (ranked(each, space, odds) for each, odds in zip(contrasts, priors, strict=True))
    found = sorted(usual + rare, key=rank)
    rarely = rare[0].odds > usual[0].odds if found[0].odds > 0 else shares[1] > shares[0]
    return found, contrasts[int(rarely)], bool(loaded > same)


def _overall(first: FirstMode, state: State, placing: Localization) -> OverallChange:
    change, interval = relative(first.change, first.spread)
    level = np.median(state.first_mode)
    before, after = (np.exp((level - np.array([first.change, 0])) / 2) / (2 * np.pi)).tolist()
    overall = before, after, change, interval, visible(first.spread), None, None
    if placing.loss >= SURE and interval[1] < 0:
        return OverallChange("lost", *overall)
    stiffer = first.change > UNLIKELY * VISIBLE * first.spread
    return OverallChange("stiffer" if stiffer else "unchanged", *overall)
