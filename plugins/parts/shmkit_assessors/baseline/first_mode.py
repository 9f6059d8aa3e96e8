"""The first mode from record to record: a Gaussian process with estimated variance components.

In state ``r`` at the amplitude ``a`` the logarithm of its squared frequency is
``mean + f(a) + g(peak of r) + h(covariate of r) + scatter[r] + profile[r]·change``, besides the
fit's errors. ``f`` is the softening with amplitude, ``g`` the part of it that outlasts a shaking,
and ``h`` the weather's effect: a line, and a random walk about it for such things as frost.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import logsumexp, ndtr

from shmkit.contracts import Array
from shmkit_assessors.baseline.states import State
from shmkit_assessors.localization import INTERVAL
from shmkit_fitting.hypotheses import RARELY, UNUSUAL
from shmkit_fitting.selection import UNRECOVERED

# The usual scatter from event to event: the least, and per unit of softening.
_SCATTER = 0.005, 0.05  # weather and use move the first mode
_UNKNOWN = 0.8  # the deviation of the logarithm of a variance's root, before any record
_GRID = np.linspace(-3, 4, 11), np.array([-1.5, 0, 1.5])  # of scatter and `g`, in such deviations
_LEAST_SLOPE = 0.01  # per e-fold of the amplitude
_UNLIKE = 0.3  # the share by which two shakings of one amplitude differ in how they soften
_ROUGH = 0.1  # the same from one level to the next
# How far a model errs, and how far that moves the first mode, are mostly the building's traits.
# In 11 records of a hotel the error varied fourfold, and the first mode's deviation not with it.
_OWN_ERROR = 0.1  # the weight of a record's own squared error
_OUTLIER = 3.0  # standard deviations
# Surveys come close together and are precise, so their scatter says nothing of the other seasons.
_SEASON = 0.025, 0.005  # what those may do, without a covariate and with one
_WEATHER = 0.05, 0.01  # the line's and the walk's deviation over that of the covariate
_ALL_SEASONS = 30  # records; fewer have seen only part of the covariate's range
_UNSHAKEN = 0.05  # per e-fold between the amplitudes that surveys and earthquakes have seen
_FLAT = 1.0  # the variance of the mean


class FirstMode(NamedTuple):
    """A change of the logarithm of the first mode's squared frequency.

    Attributes
    ----------
    change : float
    spread : float
        Of the normal distribution with the same 95 % interval; the true one has longer tails.
    benefit : float
        How much likelier those tails make it that nothing changed, as a logarithm.
    """

    change: float
    spread: float
    benefit: float


def first_mode_changes(states: Sequence[State], profiles: Array) -> list[FirstMode]:
    """Return the change for each row of `profiles`, which gives each state's share of it."""
    owner = np.repeat(np.arange(len(states)), [len(state.levels) for state in states])
    levels, values = (
        np.concatenate([getattr(s, n) for s in states]) for n in ("levels", "first_mode")
    )
    values = values + _same_mode(states)[owner]
    depth = np.array([np.ptp(state.first_mode) for state in states])
    quiet = np.array([state.quiet for state in states])
    slopes = depth / [max(np.ptp(state.levels), 1) for state in states]
    shown = slopes[:-1][~quiet[:-1]]
    slope = max(np.median(shown) if len(shown) else 0, slopes[-1], _LEAST_SLOPE)
    usual = np.hypot(_SCATTER[0], _SCATTER[1] * np.median(depth))
    known = (
        _FLAT + slope**2 * _walk(levels) + scipy.linalg.block_diag(*map(_own_covariance, states))
    )
    lasting = (UNRECOVERED * slope) ** 2 * _walk(np.array([state.peak for state in states])[owner])
    errors = np.array([state.first_error for state in states]) ** 2
    biases = (1 - _OWN_ERROR) * np.median(errors) + _OWN_ERROR * errors
    biases *= np.median([state.first_bias for state in states] / biases)
    scatter = (usual**2 + biases[owner]) * (owner[:, None] == owner)
    plane = ~np.array([state.spatial for state in states])
    if plane.any() and not plane.all():
        # Plane models of one building all err alike, which only another kind of model shows.
        common = UNUSUAL**2 * np.median([each.first_bias for each in states if not each.spatial])
        known += common * np.outer(plane[owner], plane[owner])
    if quiet.any() and not quiet.all():
        gap = max(levels[~quiet[owner]].min() - levels[quiet[owner]].max(), 0)
        known += (_UNSHAKEN**2 * (1 + gap**2)) * np.outer(quiet[owner], quiet[owner])
    known += _weather(states)[np.ix_(owner, owner)]
    season = _SEASON[states[-1].covariate is not None] * states[-1].quiet

    values, columns, found = values - values.mean(), profiles[:, owner].T, []
    for first, second in product(*_GRID):
        factors = np.exp(2 * _UNKNOWN * np.array([first, second]))
        factor = scipy.linalg.cho_factor(known + factors[0] * scatter + factors[1] * lasting)
        weighted = scipy.linalg.cho_solve(factor, values)
        information, score = (
            (columns * scipy.linalg.cho_solve(factor, columns)).sum(axis=0),
            weighted @ columns,
        )
        # The change is left free here, so that it does not pass for scatter.
        deviance = values @ weighted - score**2 / information + np.log(information)
        deviance += 2 * np.log(factor[0].diagonal()).sum() + first**2 + second**2
        found.append([-deviance / 2, score / information, np.hypot(information**-0.5, season)])
    return [_collapsed(*parts) for parts in np.transpose(found, (2, 1, 0))]


def without_outliers(states: Sequence[State]) -> list[State]:
    """Return the states but for those that the others cannot predict, left out one at a time.

    A single poor fit would otherwise pass for the building's scatter. A first state that is stiff
    and a last one that is soft stay, since that is how a loss looks.
    """
    kept = list(states)
    while len(kept) > 2:
        apart = np.array([c / s for c, s, _ in first_mode_changes(kept, np.identity(len(kept)))])
        apart[0], apart[-1] = min(apart[0], 0), max(apart[-1], 0)
        if np.abs(apart).max() < _OUTLIER:
            break
        del kept[int(np.abs(apart).argmax())]
    return kept


def _same_mode(states: Sequence[State]) -> Array:
    """Return what takes each state to the last one's mode, where two might be called the first."""
    last, shifts = states[-1], np.zeros(len(states))
    for index, state in enumerate(states):
        if state.partner and last.partner:
            # A survey's partner may be any neighbour, so the two must be one pair's.
            paired = not state.quiet or abs(state.partner + last.partner) < abs(last.partner) / 2
            shifts[index] = state.partner * (paired and state.partner * last.partner < 0)
        elif last.partner and not state.spatial:
            # A plane model has settled on either, and which is unknown. The nearer is the safer.
            apart = np.median(state.first_mode) - np.median(last.first_mode)
            shifts[index] = -last.partner * (abs(apart - last.partner) < abs(apart))
    return shifts


def _weather(states: Sequence[State]) -> Array:
    """Return the covariance of the covariate's effect. A state without one may have had any."""
    given = np.array([np.nan if each.covariate is None else each.covariate for each in states])
    known = np.isfinite(given)
    if known.sum() < 2 or not (spread := given[known].std()):
        return np.zeros((len(states), len(states)))
    scaled = np.where(known, given - given[known].mean(), 0) / spread
    line = np.outer(scaled, scaled) + np.diag(~known)
    effect = _WEATHER[0] ** 2 * line + _WEATHER[1] ** 2 * _walk(scaled)
    return np.asarray(effect * min(known.sum() / _ALL_SEASONS, 1))


def _own_covariance(state: State) -> Array:
    softening, bias = state.softening, state.first_bias
    rough = np.diag(_ROUGH**2 * (softening**2 + bias))
    return np.asarray(state.first_covariance + _UNLIKE**2 * np.outer(softening, softening) + rough)


def _walk(places: Array) -> Array:
    """Return the covariance of a unit random walk at these places."""
    return np.asarray(np.minimum.outer(places, places) - places.min())


def _collapsed(odds: Array, changes: Array, spreads: Array) -> FirstMode:
    """Sum up a mixture of normal distributions with these log weights."""
    # However steady the records so far, they may not have seen every season.
    odds = np.add.outer(np.log([1 - RARELY, RARELY]), odds - logsumexp(odds)).ravel()
    changes, spreads = np.tile(changes, 2), np.append(spreads, spreads.clip(UNUSUAL * _SCATTER[0]))
    weights = np.exp(odds)
    change = float(weights @ changes)

    def outside(reach: float) -> float:
        tails = ndtr((changes - change - reach) / spreads) + ndtr(
            (change - reach - changes) / spreads
        )
        return float(weights @ tails - 2 * ndtr(-INTERVAL))

    spread = (
        scipy.optimize.brentq(outside, 0, np.ptp(changes) + 2 * INTERVAL * spreads.max()) / INTERVAL
    )
    benefit = logsumexp(odds + _density(changes, spreads)) - _density(change, spread)
    return FirstMode(change, spread, max(float(benefit), 0.0))


def _density(value: Array | float, spread: Array | float) -> Array:
    """Return the logarithm of a normal density, but for a constant."""
    return np.asarray(-((value / spread) ** 2) / 2 - np.log(spread))
