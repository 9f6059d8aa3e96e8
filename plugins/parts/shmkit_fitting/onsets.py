"""When the structure changed, if it did."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from shmkit.contracts import Array
from shmkit_fitting.estimate import Estimate
from shmkit_fitting.family import DAMPING, ELEMENTS, OVERALL, Family
from shmkit_fitting.misfit import Misfit, Weights
from shmkit_fitting.regression import Regression, log_odds
from shmkit_fitting.response import Response
from shmkit_fitting.start import between
from shmkit_fitting.windows import Windows, cut

_MOST_STEPS = 4
_FURTHER = 2.0  # the log posterior odds that a step after the first must have
_CANDIDATES = 4
_SPLITS = 11
_SIZE = 0.3
_OUTLIER = 5.0


def with_steps(estimate: Estimate, tick: Callable[[], None]) -> Estimate:
    """Return the estimate with its likeliest step, and any further ones that are clearly there."""
    if len(estimate.windows) < 2:
        return estimate
    tick()
    family = estimate.model.family
    first = _stepped(estimate)[0].refined(2)
    estimate = _timed(first, first.variation.steps[0]).refined(5)
    # A window that still fits far worse than all others may be the one that holds the change.
    worst, shares = int(estimate.errors.level.argmax()), estimate.all_shares[..., 1].mean(axis=0)
    if shares[worst] > _OUTLIER * np.median(shares):
        there = _timed(estimate, int(estimate.windows.spans[max(worst, 1), 0])).refined(4)
        here = there.reestimated(replace(there.variation, steps=estimate.variation.steps), 5)
        middles = there.windows.spans.mean(axis=1)
        stays = middles[0] < estimate.variation.steps[0] < middles[-1]
        better = stays and here.regression.evidence > there.regression.evidence
        estimate = (here if better else there).refined(3)
    tick()
    for _ in range(_MOST_STEPS - 1):
        hope = step_odds(estimate.regression, family) + estimate.onset_odds
        if hope[1:].max() - estimate.softens(estimate.regression) < _FURTHER - 6:
            break
        further, odds = _stepped(estimate)
        if odds < _FURTHER:
            break
        estimate = _without_needless_step(further.refined(3), estimate.variation.steps)
    return estimate


def _without_needless_step(estimate: Estimate, earlier: tuple[int, ...]) -> Estimate:
    """Return the estimate without an `earlier` step that only stood in for the new one.

    It would leave too few windows before it to tell how the structure was.
    """
    variation, middles = estimate.variation, estimate.windows.spans.mean(axis=1)
    for step in earlier:
        fewer = replace(variation, steps=tuple(each for each in variation.steps if each != step))
        own = [int(np.searchsorted(middles, step))]
        found = step_odds(estimate.regress(fewer), estimate.model.family, own)
        if found + estimate.onset_odds[own] < 0:
            estimate = estimate.reestimated(fewer)
            return (_timed(estimate, *fewer.steps) if len(fewer.steps) == 1 else estimate).refined(
                4
            )
    return estimate


def stepped_at(estimate: Estimate, row: int) -> Estimate:
    """Return the estimate with its one step at `row`, or at a window's edge close by."""
    windows = estimate.windows
    spans, shortest = windows.spans, np.diff(windows.spans).min()
    if estimate.model.family.spatial:  # whose many channels show the first mode in one period
        shortest = min(shortest, round(1 / (estimate.errors.first_mode * windows.signals.dt)))
    holding = np.flatnonzero((spans[:, 0] + shortest <= row) & (row <= spans[:, 1] - shortest))
    if len(holding):
        sources = np.insert(np.arange(len(spans)), holding[0], holding[0])
        spans = spans[sources]
        spans[holding[0], 1] = spans[holding[0] + 1, 0] = row
        estimate = estimate.on(Windows(windows.signals, spans, windows.top), sources)
    step = int(spans[1 + np.abs(spans[1:, 0] - row).argmin(), 0])
    return replace(estimate, variation=replace(estimate.variation, steps=(step,))).refined(3)


def step_odds(
    regression: Regression, family: Family, windows: slice | list[int] = slice(None)
) -> Array:
    """Return the log odds of one more step at each window's start: in one element, or in all."""
    score, information = regression.steps(windows)
    unit = np.identity(family.block)
    own = [e for e, role in enumerate(family.roles) if role != "share"]
    kinds = np.array([unit[OVERALL], *unit[ELEMENTS:][own], 1 - unit[DAMPING]])
    for element, sides in family.sides.items():
        kinds[1 + element, ELEMENTS + np.array(sides)] = 1
    # In one direction, or in all alike.
    count = len(family.directions)
    kinds = np.kron(np.unique([*np.identity(count), np.ones(count)], axis=0), kinds)
    odds = [log_odds(score, information, _SIZE**2 * kind) for kind in kinds]
    mixed: Array = np.logaddexp.reduce(odds, axis=0) - np.log(len(kinds))
    return mixed


def _stepped(estimate: Estimate) -> tuple[Estimate, float]:
    """Return the estimate with the likeliest further step, and its log odds.

    A step that is left out inflates the scatter, which then hides it. So each candidate is
    judged with the variances that hold if it is true.
    """
    variation, starts = estimate.variation, estimate.windows.spans[:, 0]
    stage = np.searchsorted(variation.steps, estimate.windows.spans.mean(axis=1))
    open_ = np.flatnonzero(np.diff(stage) == 0) + 1
    if variation.steps:
        # One window cannot tell a step from an outlier, and would undo the change before it.
        open_ = open_[open_ < len(starts) - 1]
    if not len(open_):
        return estimate, -np.inf
    odds = step_odds(estimate.regression, estimate.model.family) + estimate.onset_odds
    tried = set(open_[np.argsort(-odds[open_])[:_CANDIDATES]].tolist())
    # The window that holds a change fits badly.
    worst = int(estimate.errors.level.argmax())
    tried |= {worst, worst + 1} & set(open_.tolist())
    outcomes = []
    for index in sorted(tried):
        steps = tuple(sorted([*variation.steps, int(starts[index])]))
        reestimated = estimate.reestimated(replace(variation, steps=steps), 5)
        without = estimate.regress(replace(reestimated.variation, steps=variation.steps))
        found = step_odds(without, estimate.model.family, [index])[0] + estimate.onset_odds[index]
        softens = reestimated.softens(reestimated.regression)
        outcomes.append((reestimated, without.evidence + found + softens))
    best, evidence = max(outcomes, key=lambda outcome: outcome[1])
    return best, evidence - estimate.regression.evidence - estimate.softens(estimate.regression)


def _timed(estimate: Estimate, step: int) -> Estimate:
    """Return the estimate with its step at the best row nearby, and windows that meet there."""
    windows, signals = estimate.windows, estimate.windows.signals
    after = int(np.searchsorted(windows.spans[:, 0], step))
    start, stop = windows.spans[after - 1, 0], windows.spans[after, 1]
    if not signals.usable[start:stop].all():
        return estimate
    # Either window may hold the change, so their neighbours stand for the two states.
    sides = max(after - 2, 0), min(after + 1, len(windows) - 1)
    blur = 2 + int(np.ceil(2.5 * signals.blur(windows.top) / signals.dt))
    period = 1 / (estimate.errors.first_mode * signals.dt)
    margin = max(round(period / 2), 8) + blur
    outer = max(start - margin, 0), min(stop + margin, len(signals.time))
    if not signals.usable[slice(*outer)].all():
        outer = start, stop
    low, high = outer[0] + margin, outer[1] - margin
    if low >= high:
        return estimate
    row, stride = step, 0.0
    for _ in range(2):
        rows = np.unique(np.linspace(low, high, _SPLITS).round().astype(int))
        stride = (high - low) / (_SPLITS - 1)
        row = int(rows[_split_costs(estimate, outer, rows, blur, sides).argmin()])
        low, high = max(row - stride, low), min(row + stride, high)
    reach = blur + int(np.ceil(stride))
    gaps = [(row - reach, row + reach), *windows.unused]
    spans = cut(signals, between(estimate.first_modes), gaps, windows.top)
    if not (len(spans) and spans[0, 0] < row < spans[-1, 0]):
        return estimate
    fresh = Windows(signals, spans, windows.top)
    middles = spans.mean(axis=1)
    sources = np.searchsorted(windows.spans[:, 1], middles).clip(max=len(windows) - 1)
    sources = np.where(middles < row, np.minimum(sources, sides[0]), np.maximum(sources, sides[1]))
    moved = estimate.on(fresh, sources)
    return replace(moved, variation=replace(moved.variation, steps=(row,))).reweighted()


def _split_costs(
    estimate: Estimate, span: tuple[int, int], rows: Array, blur: int, sides: tuple[int, int]
) -> Array:
    """Return the misfit of two structures that meet at each of `rows`, each fitted to its side."""
    old, local = estimate.windows, estimate.model.family.local
    count = len(rows)
    spans = np.empty((2 * count, 2), int)
    spans[:count, 0], spans[:count, 1] = span[0], rows - blur // 2
    spans[count:, 0], spans[count:, 1] = rows + blur // 2, span[1]
    windows = Windows(old.signals, spans, old.top)
    # All splits must be weighed alike, so the weights are those of the whole span.
    whole = Windows(old.signals, np.array([span]), old.top)
    errors = replace(estimate.errors, level=np.median(estimate.errors.level, keepdims=True))
    variances = errors.weights(whole).sensors[0].T
    sensors = np.stack([np.interp(windows.frequency, whole.frequency[0], v) for v in variances], 2)
    weights = Weights(sensors, errors.with_unmeasured(errors.noise_parts(windows)[0], windows))
    origin = estimate.points[np.repeat(sides, count)]
    points, best = origin.copy(), np.full(2 * count, np.inf)
    for steps_left in (2, 1, 0):
        misfit = Misfit(Response(estimate.model, windows, points), weights)
        offset = (points - origin)[:, :local]
        best = np.minimum(best, misfit.cost + (offset**2).sum(axis=1) / _SIZE**2)
        if not steps_left:
            break
        gradient, information = misfit.local_expansion()
        slope = gradient - offset / _SIZE**2
        stiff = information + np.identity(local) / _SIZE**2
        points = points.copy()
        points[:, :local] += np.linalg.solve(stiff, slope[..., None])[..., 0].clip(-0.5, 0.5)
    costs: Array = best[:count] + best[count:]
    return costs
