"""Bayesian model selection among the hypotheses of a record's own change."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shmkit.contracts import Array
from shmkit_fitting.estimate import Estimate
from shmkit_fitting.family import DAMPING, ELEMENTS, OVERALL
from shmkit_fitting.hypotheses import (
    RARELY,
    UNUSUAL,
    Contrast,
    Hypothesis,
    Space,
    probabilities,
    rank,
    ranked,
)

_DAMPING_CHANGE = 0.3
# Sound buildings regain what they lost to amplitude over minutes or days, not within the record.
UNRECOVERED = 0.2
_REFITTED = 6
_HOPELESS = 25.0, 0.05  # log odds behind the best, and a share of the best's own besides
_THRIFT = 0.25  # of that, in a spatial family


def space_of(estimate: Estimate, direction: int = 0) -> Space:
    """Return what the hypotheses need to know of one direction of the estimate's family."""
    family, own = estimate.model.family, _block(estimate, direction)
    first = estimate.decoupling[own, own][OVERALL]
    if not family.sides:
        return Space(family.watched, family.scaled, first)
    # Halfway through a change, so that it holds to second order.
    values = family.springs.at(estimate.points[[0, -1]].mean(axis=0, keepdims=True))[0]
    design = family.springs.design[:, own]
    weights = np.abs(design[:, ELEMENTS:].T) * values
    shares = np.zeros((len(family.elements), family.block))
    moving = ELEMENTS + np.array(family.having("share"))
    shares[:, moving] = weights @ design[:, moving] / weights.sum(axis=1, keepdims=True)
    return Space(
        family.watched, family.scaled, first, family.sides, shares * family.scaled[:, None]
    )


def bias_covariance(estimate: Estimate, factor: float = 1.0) -> Array:
    """Return the prior covariance of the bias: the apparent change of an unchanged structure.

    `factor` scales the elements' part, which rests on the model far more than the first mode's.
    """
    regression, variation, family = estimate.regression, estimate.variation, estimate.model.family
    softening = np.cumsum(regression.effects[: variation.levels] @ estimate.decoupling.T, axis=0)
    softening = np.vstack([np.zeros(family.local), softening])
    triples, shifts = [], [estimate.attenuation[-family.local :]]
    for direction, shares in enumerate(estimate.all_shares):
        own = _block(estimate, direction)
        unrecovered = np.zeros(family.local)
        curve = softening[:, own][:, OVERALL]
        if (deepest := curve.min()) < 0:
            # A share of the stiffness that went, which is less than that share of its logarithm.
            left = np.log1p(_lagging(estimate, direction, curve) * np.expm1(deepest))
            unrecovered[own] = left / deepest * softening[curve.argmin(), own]
        middles = estimate.windows.spans.mean(axis=1)
        triples.append(variances := variation.systematic(middles, shares, family.least_error))
        variances[OVERALL] += unrecovered[own][OVERALL] ** 2
        variances[ELEMENTS] *= factor**2
        variances[DAMPING] += _DAMPING_CHANGE**2
        # The elements that softened most are those that lag in recovering.
        unrecovered[own][:ELEMENTS] = 0
        shifts.append(np.linalg.solve(estimate.decoupling, factor * unrecovered))
    scattered = variation.mixed(np.array(triples) + 1e-12, estimate.decoupling)
    return np.asarray(scattered + np.transpose(shifts) @ shifts)


def contrast(estimate: Estimate, bias: Array, direction: int = 0) -> tuple[Contrast, float]:
    """Return a direction's contrast across the steps, and the log evidence for no lasting one."""
    last = _with_the_other_free(estimate, bias, direction)
    unchanged = estimate.regress(replace(estimate.variation, last=last))
    first = np.searchsorted(estimate.windows.spans.mean(axis=1), estimate.variation.steps[-1])
    (score, information), own = unchanged.steps([int(first)]), _block(estimate, direction)
    return Contrast(score[0, own], information[0, own, own]), unchanged.evidence


def across(estimate: Estimate) -> list[Hypothesis]:
    """Return the hypotheses on the second direction, if there is one, without fitting them."""
    if not estimate.model.family.spatial:
        return []
    linear = contrast(estimate, bias_covariance(estimate), 1)[0]
    return ranked(linear, space_of(estimate, 1), _onset_odds(estimate))


def compared(estimate: Estimate, others: Sequence[Hypothesis] = ()) -> list[Hypothesis]:
    """Return the hypotheses of a lasting change in the watched elements, likeliest first.

    `others` are those from `across`.
    """
    bias = bias_covariance(estimate)
    linear, unchanged = contrast(estimate, bias)
    # The bias's variance is itself uncertain, so the null hypothesis is a mixture of two.
    unusual = contrast(estimate, bias_covariance(estimate, UNUSUAL))[1] - unchanged
    benefit = np.logaddexp(np.log1p(-RARELY), np.log(RARELY) + unusual)
    suspects = probabilities(others) @ [each.losing for each in others] if others else None
    # No change may pass for the likelier only by a structure that stiffens as it sways more.
    steady = estimate.regress(
        replace(estimate.variation, last=_with_the_other_free(estimate, bias))
    )
    benefit += min(estimate.softens(steady) - estimate.softens(estimate.regression), 0)
    found = ranked(linear, space_of(estimate), _onset_odds(estimate) - float(benefit), suspects)
    if not np.isfinite(found[0].odds):
        raise np.linalg.LinAlgError("the odds are not finite")
    if found[0].odds < 0:
        return found

    def fitted(basis: Array) -> Estimate:
        prior = _with_the_other_free(estimate, bias)
        prior[: len(basis), : len(basis)] += basis @ basis.T
        fit = replace(estimate, variation=replace(estimate.variation, last=prior))
        return fit.refined(4 if estimate.model.family.spatial else 6, errors=False, variation=False)

    # A large change is not linear in θ, so the leading hypotheses are fitted in earnest. So is
    # that of no change, since faint windows may have led the expansion far away from it.
    regained = max(fitted(np.empty((0, 0))).regression.evidence - unchanged, 0.0)
    found = [hypothesis._replace(odds=hypothesis.odds - regained) for hypothesis in found]
    behind = _HOPELESS[0] + _HOPELESS[1] * abs(found[0].odds)
    limit = found[0].odds - behind * (_THRIFT if estimate.model.family.spatial else 1)
    leading = sorted((h for h in found if h.odds > limit), key=lambda h: len(h.elements) > 1)
    singles = sum(len(h.elements) <= 1 for h in leading)
    leading = leading[: min(singles, _REFITTED)] + leading[singles : singles + 2]
    refitted: list[Hypothesis] = []
    for hypothesis in leading:
        fit = fitted(hypothesis.basis)
        if len(leading) > 1:  # on stale derivatives, a rival foresees a gain that it cannot reach
            fit = fit.exact()
        foreseen = unchanged + linear.posterior(hypothesis.basis)[2]
        odds = hypothesis.odds + fit.regression.evidence - foreseen
        if all(odds > each.odds for each in refitted):  # a fit is large, so only the best is kept
            refitted = [each._replace(estimate=None) for each in refitted]
            hypothesis = hypothesis._replace(estimate=fit)
        refitted.append(hypothesis._replace(odds=odds))
    # The others would have lost as much by a fit as these did.
    lost = min(0.0, *(new.odds - old.odds for new, old in zip(refitted, leading, strict=True)))
    rest = [h._replace(odds=h.odds + lost) for h in found if all(h is not done for done in leading)]
    return sorted(refitted + rest, key=rank)


def likeliest(estimate: Estimate, hypotheses: Sequence[Hypothesis], *, steady: bool) -> Estimate:
    """Return the fit under the first hypothesis, or under no change if that is likelier.

    Unless any other direction is `steady`, that one still changes at the steps.
    """
    if changed(hypotheses):
        return hypotheses[0].estimate or estimate
    bias = bias_covariance(estimate)
    unchanged = replace(estimate.variation, last=bias)
    if not steady:
        unchanged = replace(unchanged, last=_with_the_other_free(estimate, bias))
    elif len(unchanged.steps) == 1:
        unchanged = replace(unchanged, steps=(), last=None)
    return replace(estimate, variation=unchanged).refined(3, errors=False, variation=False)


def changed(hypotheses: Sequence[Hypothesis]) -> bool:
    """Return whether some change is likelier than none."""
    return bool(probabilities(hypotheses).sum() > 0.5)


def _lagging(estimate: Estimate, direction: int, curve: Array) -> float:
    """Return the share of the softening, a `curve` over the knots, that may outlast the record.

    Half of it is for what the windows before the steps had not yet met, and so is the same on both
    sides if they saw the peak. A plane model's windows are not trusted so far.
    """
    if not estimate.model.family.spatial:
        return UNRECOVERED
    early = estimate.windows.spans.mean(axis=1) < estimate.variation.steps[0]
    peaks = np.maximum.accumulate(estimate.aligned_levels[direction])[early]
    weights = estimate.regression.precision_of(estimate.model.family.overall[direction])[early]
    met = np.average(
        np.interp(peaks, estimate.variation.knots, curve / curve.min()), weights=weights
    )
    return UNRECOVERED * (1 - float(np.clip(met, 0, 1)) / 2)


def _onset_odds(estimate: Estimate) -> float:
    onsets = np.searchsorted(estimate.windows.spans.mean(axis=1), estimate.variation.steps)
    return float(estimate.onset_odds[onsets].max())


def _block(estimate: Estimate, direction: int) -> slice:
    block = estimate.model.family.block
    return slice(direction * block, (direction + 1) * block)


def _with_the_other_free(estimate: Estimate, bias: Array, direction: int = 0) -> Array:
    """Return the covariance of a change that is only bias in this direction."""
    family = estimate.model.family
    free, own = estimate.variation.any_change(len(bias)), _block(estimate, direction)
    # Bearings that work change too, and that is no damage.
    held = np.delete(np.arange(len(bias))[own], [ELEMENTS + e for e in family.having("bearing")])
    free[held, held] = 0
    return np.asarray(bias + free)
