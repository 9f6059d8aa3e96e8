"""A first fit, from nothing but the family and the record."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from shmkit.contracts import Array
from shmkit_fitting.errors import FIRST_MODE_BAND, ErrorModel
from shmkit_fitting.estimate import Estimate
from shmkit_fitting.family import ELEMENTS, Starts
from shmkit_fitting.first_mode import tracked
from shmkit_fitting.misfit import Misfit
from shmkit_fitting.response import Instrumented, Response
from shmkit_fitting.variation import Variation
from shmkit_fitting.windows import FEWEST_BINS, Spans, Windows, cut

# The band widens in stages, because a wide one has local minima.
_BANDS = 3.2, 7.0, 12.0  # in first modes: it alone, the second too, and all that is fitted
_SPATIAL = 8.0  # the last for two directions, where it still holds about ten modes
_HIGHEST = 0.35  # of the sampling rate; recorders filter above it
_UNEVEN = 10.0  # the error of all bands over that of the first mode's
_GIVEN_UP = 2.0  # what all bands miss of the first mode, over what it misses alone
_CLOSE = 0.1  # a share of it that is worth no second fit
_RECUT = 1.4  # a first mode so much above the typical one needs shorter windows
_UNEXPLAINED, _FAINT = 0.4, np.log(0.03)  # shares of a window's response, and of the peak
_LEAKED = np.log(0.005)  # of the peak sway; agencies' filters and tapers shape what is fainter
_SCOUTS = 5  # windows, which suffice to choose between the starts of a large family
_LOOSENINGS = 2
_SCALES = np.arange(-8, 13) * 0.2  # logarithms of the stiffness: the first mode × 0.45 to 3.3
_STEADINESS = 6.0  # the log odds against a change of the stiffness by a factor e between windows


def first_fit(estimate: Estimate, spans: Spans, tick: Callable[[], None]) -> Estimate:
    """Go on from the `first_mode_fit` on these spans to the shape, in a band that widens."""
    model, first_mode = estimate.model, estimate.errors.first_mode
    signals = model.signals
    tick()
    kept, alone = estimate.windows.spans, first_mode_miss(estimate)
    if (frequency := between(estimate.first_modes)).max() > _RECUT * first_mode:
        kept = cut(signals, between(estimate.first_modes), estimate.windows.unused)
        estimate = replace(estimate, sways=_sways(model, estimate.first_modes))
        first_mode = float(np.sqrt(frequency.max() * first_mode))
    lowest, middle, top = (min(band * first_mode, _HIGHEST / signals.dt) for band in _bands(model))
    fresh = _guessed(model, Windows(signals, spans, top), first_mode)
    fresh = replace(fresh, level=fresh.level[[0] * len(kept)])
    first = estimate

    def shaped(band: float) -> Estimate:
        fit = replace(first.on(Windows(signals, kept, band)), errors=fresh)
        for starts in model.family.shapes or [Starts(np.empty(0, np.intp), np.empty((1, 0)))]:
            fit = _best_start(fit, starts)
        return fit.reestimated(fit.variation.spanning(fit.aligned_levels)).refined(3)

    tick()
    estimate = shaped(middle)
    tick()
    estimate = replace(estimate, errors=estimate.errors.widened(middle))
    estimate = estimate.on(Windows(signals, kept, top)).reweighted().refined(6)
    estimate = _with_even_weights(estimate)
    if (reach := max(estimate.errors.reach(estimate.windows, each) for each in model.along)) < top:
        estimate = estimate.on(Windows(signals, kept, reach)).reweighted().refined(3)
    # In a hysteretic storey, fast small cycles meet another stiffness than the first mode does.
    # The higher modes have more bins, and the fit then gives up the first one for them.
    if (missed := first_mode_miss(estimate)) > max(_GIVEN_UP * alone, _CLOSE):
        narrow = shaped(lowest).refined(6)
        estimate = narrow if _GIVEN_UP * first_mode_miss(narrow) < missed else estimate
    estimate = _with_enough_bins(estimate)
    estimate = _without_idle_windows(estimate, _only_noise(estimate))
    return _loosened(estimate) if model.family.spatial else estimate


def _with_enough_bins(estimate: Estimate) -> Estimate:
    """Return the estimate with longer windows, if the band has become too narrow for some.

    They are short where the shaking builds up, and only there is a building seen before it yields.
    """
    old = estimate.windows
    if old.used.any(axis=2).sum(axis=1).min() >= FEWEST_BINS:
        return estimate
    spans = cut(old.signals, between(estimate.first_modes), old.unused, old.top)
    if len(spans) < 2:
        return estimate
    return estimate.on(Windows(old.signals, spans, old.top)).reweighted().refined(3)


def _loosened(estimate: Estimate) -> Estimate:
    """Return the estimate with a wider prior, if the structure is more unusual than it allows.

    Otherwise a step after the first window would give the rest of the record that freedom, and
    pass for a change. The factor is θᵀPθ over the number of entries that the record determines,
    which maximizes the evidence: MacKay (1992), Neural Computation 4(3).
    """
    for _ in range(_LOOSENINGS):
        family, regression = estimate.model.family, estimate.regression
        own = slice(family.size)
        theta, precision = regression.theta[own], estimate.model.precision[own, own]
        determined = family.size - (precision * regression.covariance[own, own]).sum()
        factor = theta @ precision @ theta / determined
        if not factor > 1 + np.sqrt(2 / determined):  # χ²'s own scatter
            break
        wider = replace(family, covariance=factor * family.covariance)
        estimate = estimate.within(wider, estimate.points).refined(4)
    return estimate


def between(first_modes: Array) -> Array:
    """Return the geometric mean of the directions' first modes, which places the bands."""
    return np.asarray(np.exp(np.log(first_modes).mean(axis=0)))


def first_mode_miss(estimate: Estimate) -> float:
    """Return the share of the first mode's band that a typical window misses, noise and all."""
    missed, whole = estimate.powers(FIRST_MODE_BAND).sum(axis=(2, 3))
    return float(np.median(np.sqrt(missed / (whole + 1e-300))))


def _guessed(model: Instrumented, windows: Windows, first_mode: float) -> ErrorModel:
    return ErrorModel.guess(windows, first_mode, model.family.least_error, model.unmeasured)


def _sways(model: Instrumented, first_modes: Array) -> Array:
    pairs = zip(model.family.directions, first_modes, strict=True)
    return np.array([model.signals.along(each.name).sway(hertz) for each, hertz in pairs])


def first_mode_fit(model: Instrumented, spans: Spans, first_modes: Array) -> Estimate:
    """Return the usual member of the family with its first modes fitted in each window."""
    signals, family, first_mode = model.signals, model.family, float(between(first_modes))
    windows = Windows(signals, spans, min(_BANDS[0] * first_mode, _HIGHEST / signals.dt))
    points = family.tuned(np.zeros((1, model.size)), first_modes).repeat(len(spans), axis=0)
    errors = _guessed(model, windows, first_mode)
    misfit = Misfit(Response(model, windows, points), errors.weights(windows))
    sways = _sways(model, np.outer(first_modes, np.ones(len(signals.time))))
    estimate = Estimate(misfit, errors, Variation(directions=len(first_modes)), sways)
    if not signals.grounded:
        estimate = _with_total_mass(estimate)
    for direction in range(len(first_modes)):
        estimate = _with_tracked_stiffness(estimate, direction)
    estimate = estimate.reweighted()
    if family.twists:
        estimate = _best_start(estimate, family.twists, blind=True)
        typical = estimate.points[np.argsort(estimate.strength)[-len(spans) // 4]]
        estimate = estimate.within(family.following(typical), estimate.points)
    return _without_idle_windows(estimate.refined(3, variation=False))


def _best_start(estimate: Estimate, starts: Starts, *, blind: bool = False) -> Estimate:
    """Return the best of the fits from some starts, each with the estimate's first modes.

    If the misfit at the starts is `blind` to their merit, each first takes a few steps.
    """
    family, windows, scout = estimate.model.family, estimate.windows, estimate
    loud = np.sort(np.argsort(-estimate.strength)[:_SCOUTS])
    if family.spatial:
        scout = estimate.on(Windows(windows.signals, windows.spans[loud], windows.top), loud)
    tried: list[Estimate] = []
    for values in starts.values:
        points = scout.points.copy()
        if not family.spatial:  # there the twist must be kept
            points[:, ELEMENTS : family.size] = 0
        points[:, starts.entries] = values
        begun = scout.at(family.tuned(points, scout.misfit.response.members.first_modes))
        tried.append(begun.reweighted().refined(3 * blind, variation=False))
        # Only the leaders are kept, since each holds the response in every window.
        tried = sorted(tried, key=lambda each: each.deviance)[:2]
    best = min((each.refined(4, variation=False) for each in tried), key=lambda each: each.deviance)
    if scout is estimate:
        return best
    points = np.tile(np.median(best.points, axis=0), (len(windows), 1))
    points = family.tuned(points, estimate.misfit.response.members.first_modes)
    points[loud] = best.points
    return estimate.at(points).reweighted()


def _with_even_weights(estimate: Estimate) -> Estimate:
    """Return a better fit, if low modes that fit very closely kept a higher one from its place."""
    lowest, whole = np.median(estimate.all_shares, axis=(0, 1))
    if whole < max(_UNEVEN * lowest, estimate.model.family.least_error):
        return estimate
    errors = estimate.errors
    alike = replace(errors, colour=np.maximum(errors.colour, whole**2 / np.median(errors.level)))
    loose = replace(estimate, errors=alike).at(estimate.points)
    loose = loose.refined(6, errors=False, variation=False).reweighted().refined(6)
    return min(estimate, loose, key=lambda each: each.deviance)


def widest_band(estimate: Estimate) -> float:
    """Return the frequency in Hz up to which a model is fitted if it describes all of that band."""
    model = estimate.model
    return min(_bands(model)[-1] * estimate.errors.first_mode, _HIGHEST / model.signals.dt)


def _bands(model: Instrumented) -> tuple[float, ...]:
    return (*_BANDS[:2], _SPATIAL) if model.family.spatial else _BANDS


def _only_noise(estimate: Estimate) -> NDArray[np.bool_]:
    """Return the windows that hold more noise than response. A step among them is chance.

    The inputs' noise makes faint windows look soft, which after the peak would pass for a loss,
    so there it counts too. Before the peak it does not: yielding can pass for that noise, and the
    only windows that show the sound structure would go.
    """
    windows, errors = estimate.windows, estimate.errors
    own, whole = (
        (windows.used * each).sum(axis=(1, 2))
        for each in (errors.noise_parts(windows)[1], errors.all_noise(estimate.misfit.response))
    )
    late = np.arange(len(windows)) > estimate.strength.argmax()
    return np.asarray(estimate.powers()[1].sum(axis=(1, 2)) - own < np.where(late, whole, own))


def _without_idle_windows(estimate: Estimate, silent: NDArray[np.bool_] | bool = False) -> Estimate:
    """Return the estimate without the faint windows that are `silent`, or not the inputs' doing.

    Wind, traffic and the instruments' flaws make those, and they would pull the fit anywhere.
    """
    level = estimate.strength
    idle = (silent | (estimate.all_shares[..., 0].min(axis=0) > _UNEXPLAINED)) & (level < _FAINT)
    idle |= level < _LEAKED
    if not idle.any() or (~idle).sum() < 2:
        return estimate
    windows = estimate.windows
    return estimate.on(
        Windows(windows.signals, windows.spans[~idle], windows.top), np.flatnonzero(~idle)
    )


def _with_total_mass(estimate: Estimate) -> Estimate:
    """Return the estimate with the total mass that lets the forces explain most."""
    gains = estimate.model.force_gains
    reach = 3 * estimate.model.family.force_spread
    response, used = estimate.misfit.response, estimate.windows.used
    forced = (response.windows.outputs - response.unexplained) * used
    size = np.log(np.linalg.norm(response.windows.outputs * used) / np.linalg.norm(forced))
    points = estimate.points.copy()
    points[:, gains] = np.clip(size, -reach, reach)
    return estimate.at(points)


def _with_tracked_stiffness(estimate: Estimate, direction: int) -> Estimate:
    """Return the estimate with a direction's likeliest overall stiffness in each window."""
    # A softer model has more modes in the band, whose free ends would explain a short window.
    costs, rings = [], np.ones_like(estimate.misfit.response.rings)
    weights, overall = estimate.errors.weights(estimate.windows), estimate.model.family.overall
    ignored = np.where(estimate.model.along[direction], 1, 1e6)
    weights = weights._replace(sensors=ignored * weights.sensors)
    for scale in _SCALES:
        points = estimate.points.copy()
        points[:, overall[direction]] += scale
        response = Response(estimate.model, estimate.windows, points, rings)
        costs.append(Misfit(response, weights).cost)
    floor = 1e-3 * np.max(costs, axis=0) + 1e-12
    surprise: Array = 4 * np.log(np.array(costs) + floor).T
    points = estimate.points.copy()
    points[:, overall[direction]] += _SCALES[tracked(surprise, _SCALES, _STEADINESS)]
    return estimate.at(points)
