"""Peak drifts from the twice-integrated records, and their intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from shmkit.contracts import Array, ElementChange
from shmkit_assessors.localization import INTERVAL
from shmkit_fitting.corrections import corrected
from shmkit_fitting.estimate import Estimate
from shmkit_fitting.family import modes
from shmkit_fitting.signals import Signals, high_pass
from shmkit_fitting.windows import Spectra

_CORNER = 0.2  # of the first mode: slower motion is lost in the sensors' drift
_OTHER_CORNER = 1.5  # times that: what it does to a peak shows how much slow motion is in it
_UNLIKE = 0.15  # how far one storey's stiffness departs from its neighbours'
_OPEN = 0.9  # the share of a drift that the sensors may leave undetermined
_AT_REST, _SLOW_FADE = 0.05, 4  # a share of the peak, and periods
_SENSOR_ERROR = 0.02  # of an integrated record
_AGREEMENT = 0.03
_NOISE_PEAK = 3.0  # standard deviations


class Integrated:
    """The sensors' displacement from the ground, without what is slower than a corner frequency.

    Parameters
    ----------
    estimate : Estimate
    unscreened : Signals
        The record with the readings that screening left out.

    Attributes
    ----------
    first_mode, corner : float
        In Hz; the first mode is about at its lowest.
    places : ndarray, shape (sensors, dofs)
    rigid, unmeasured : ndarray, shape (dofs, motions)
        The rigid motion per unit of each input, and of each base motion that none measures.
    values : ndarray, shape (samples, channels)
        What was integrated.
    moved : ndarray, shape (samples, sensors)
        In m.
    fade : ndarray, shape (samples,)
        The factor that takes the record's ends to rest.
    faded : ndarray of bool, shape (samples,)
        Where that matters.
    """

    def __init__(self, estimate: Estimate, unscreened: Signals) -> None:
        self.estimate, signals = estimate, estimate.model.signals
        response = estimate.misfit.response
        self.first_mode = float(np.quantile(response.members.first_modes[:, 0], 0.1))
        # The doubts are the same in every window.
        self.places, influence = response.places[0], response.influence[0]
        self.rigid, self.unmeasured = np.split(influence, [len(signals.inputs)], axis=1)
        self.corner = _CORNER * self.first_mode
        self.fade = _fade(estimate, self.first_mode)
        self.faded = self.fade < 1 - _AGREEMENT
        self.values = values = corrected(estimate)
        self.moved = self.displacement(values)
        if unscreened.groups == signals.groups:
            # A sudden loss sends a jolt through the floors that screening takes for a spike. A
            # false sample and a missing true one each leave a velocity, so the calmer is right.
            left_out = np.where(signals.present, unscreened.values - signals.values, 0)
            left_out[:, : len(signals.inputs)] = 0
            restored = self.displacement(values + left_out)
            calmer = restored.var(axis=0) < self.moved.var(axis=0)
            self.moved = np.where(calmer, restored, self.moved)
            values[:, len(signals.inputs) :] += left_out[:, len(signals.inputs) :] * calmer

    def spectra(self, columns: Array) -> tuple[Array, Spectra]:
        """Return a column of frequencies in Hz, and the faded and padded columns' spectra."""
        dt = self.estimate.model.signals.dt
        padded = 2 * scipy.fft.next_fast_len(
            (len(columns) + round(4 / self.corner / dt)) // 2, real=True
        )
        faded = (columns - np.average(columns, 0, self.fade)) * self.fade[:, None]
        return scipy.fft.rfftfreq(padded, dt)[:, None], scipy.fft.rfft(faded, padded, axis=0)

    def history(self, spectra: Spectra) -> Array:
        """Undo `spectra`, but for the fading."""
        return np.fft.irfft(spectra, axis=0)[: len(self.fade)]

    def displacement(self, values: Array, corner: float | None = None) -> Array:
        """Return the displacement in m that other values, or another corner in Hz, would give."""
        signals = self.estimate.model.signals
        inputs, sensors = np.split(values, [len(signals.inputs)], axis=1)
        relative = sensors - inputs @ (self.places @ self.rigid).T * signals.absolute
        frequency, spectra = self.spectra(relative)
        spectra[1:] /= (2j * np.pi * frequency[1:]) ** signals.derivatives
        return self.history(spectra * high_pass(frequency, corner or self.corner))

    def slow_inputs(self) -> Array:
        """Return what of the inputs is slower than the corner."""
        frequency, spectra = self.spectra(self.values[:, : self.rigid.shape[1]])
        return self.history(spectra * (1 - high_pass(frequency, self.corner)))


class Drifts(NamedTuple):
    """Peak drifts in m, how much of each may be noise, and their standard deviations."""

    peaks: Array
    noise: Array
    spread: Array


def inertial_shapes(omega: Array, shape: Array) -> Array:
    """Return the modes, each as large as random inertia forces would make it."""
    shapes: Array = shape * (omega[0] / omega) ** 2
    return shapes


def recorded_drifts(integrated: Integrated, weights: Array, *, believed: bool) -> Drifts:
    """Return the peak drifts that the records show.

    Between sensors the fitted structure is bent the way that random inertia forces would most
    likely bend it. A drift that the sensors leave wide open, such as a damper's stroke, is NaN.

    Parameters
    ----------
    integrated : Integrated
    weights : ndarray, shape (drifts, dofs)
    believed : bool
        Whether the fit's shape is. A wrong model distorts it to make up for its error, and then
        the structure as it was given is the better guide.
    """
    estimate, moved = integrated.estimate, integrated.moved
    model, windows, members = estimate.model, estimate.windows, estimate.misfit.response.members
    signals, family = model.signals, model.family
    if not believed:
        members = family.at(family.usual[[0] * len(windows)])
    omega, shape = modes(members.stiffness, members.mass)
    if family.dampers:
        # A damper swings on its own, whatever the floors do.
        free = np.identity(len(family.influence))[:, -family.dampers :] * np.abs(shape).max() * 1e3
        omega, shape = members.omega, members.shape
    # Integrating spreads a gap over its neighbourhood.
    whole = np.asarray(signals.present[windows.spans[0, 0] : windows.spans[-1, 1]].all(axis=0))
    used = whole[len(signals.inputs) :] & whole[: signals.drives].all()
    if not used.any() or integrated.faded[estimate.sway.argmax()]:
        return Drifts(*np.full((3, len(weights)), np.nan))
    # The least drifts that meet the sensors: a straight line from one to the next.
    places, edges = integrated.places[used], (rows for d in family.directions for rows in d.edges)
    known = np.nan_to_num(np.vstack([weights, *(rows for rows in edges if rows.size)]))
    compliance = np.linalg.inv(known.T @ known + 1e-9 * np.identity(known.shape[1]))
    straight = weights @ compliance @ places.T @ np.linalg.pinv(places @ compliance @ places.T)
    turned = places @ integrated.unmeasured * np.abs(shape).max() * 1e3
    # Above bearings most of the load is so slow that the storeys follow it as if at rest.
    slow = integrated.slow_inputs() * family.isolated
    loads = estimate.misfit.response.loads[..., : slow.shape[1]]
    ends = [0, *((windows.spans[1:, 0] + windows.spans[:-1, 1]) // 2), len(moved)]
    drifts = np.empty((len(moved), len(weights)))
    for index in range(len(windows)):
        bent = inertial_shapes(omega[index], shape[index])
        bent = np.hstack([bent, free]) if family.dampers else bent
        seen, wanted = places @ bent, weights @ bent
        # What only a violent higher mode would explain is likelier the sensors' error.
        gram = seen @ seen.T
        ridge = _SENSOR_ERROR**2 * np.median(gram.diagonal()) * np.identity(len(gram))
        inverse = np.linalg.inv(gram + turned @ turned.T + ridge)
        reach = (wanted @ seen.T + straight @ ridge) @ inverse
        rows = slice(ends[index], ends[index + 1])
        static = np.linalg.solve(estimate.misfit.response.members.stiffness[index], loads[index])
        drifts[rows] = moved[rows, used] @ reach.T + slow[rows] @ (weights @ static).T
        if index == int(estimate.levels.argmax()):
            strongest = np.zeros((len(weights), len(used)))
            strongest[:, used] = reach
            open_ = np.linalg.norm(wanted - reach @ seen, axis=1) / np.linalg.norm(wanted, axis=1)
    peaks, noise = np.abs(drifts).max(axis=0), strongest**2 @ _integrated_noise(integrated)
    # What lies between two sensors is a guess, of which a part is the storey's own stiffness.
    guessed = np.linalg.norm(weights - straight @ places, axis=1)
    guessed /= np.linalg.norm(weights, axis=1)
    relative = _SENSOR_ERROR**2 + (_UNLIKE * guessed) ** 2 + open_**2
    variance = noise + relative * peaks**2 + _integration_error(integrated, strongest)
    # The filter knows more than a guess between sensors if it had one that is not used here.
    peaks = np.where(open_ < (_OPEN if used.all() else 1e-3), peaks, np.nan)
    return Drifts(peaks, _NOISE_PEAK * np.sqrt(noise), np.sqrt(variance))


def chosen_drifts(filtered: Array, recorded: Array, noise: Array) -> Array:
    """Return the filter's peaks where the records bear them out, and elsewhere the records'."""
    differ = ~(np.abs(filtered - recorded) <= _AGREEMENT * recorded + noise)
    return np.where(differ & np.isfinite(recorded), recorded, filtered)


def with_intervals(changes: Sequence[ElementChange], recorded: Drifts) -> tuple[ElementChange, ...]:
    """Return the elements with the 95 % intervals of their peak drifts, where known."""
    intervals = _intervals(changes, recorded, [change.peak_drift for change in changes])
    return tuple(replace(c, drift_interval=i) for c, i in zip(changes, intervals, strict=True))


def with_edges(
    changes: Sequence[ElementChange], ends: Sequence[Drifts], names: Sequence[str]
) -> tuple[ElementChange, ...]:
    """Return the elements with the larger of the storeys' drifts at the plan's two `ends`."""
    found = list(changes)
    for name, recorded in zip(names, ends, strict=True):
        storeys = changes[: len(recorded.peaks)]
        peaks = np.fmax(recorded.peaks, [each.peak_drift for each in storeys]).tolist()
        for index, interval in enumerate(_intervals(storeys, recorded, peaks)):
            if np.isfinite(recorded.peaks[index]) and not found[index].edge_drift >= peaks[index]:
                edge = {"edge_drift": peaks[index], "edge": name, "edge_interval": interval}
                found[index] = replace(found[index], **edge)
    return tuple(found)


def _intervals(
    changes: Sequence[ElementChange], recorded: Drifts, stated: Sequence[float]
) -> Iterator[tuple[float, float] | None]:
    """Yield the intervals of the recorded drifts, widened to hold the `stated` ones.

    Between two sensors, any one storey may have taken all that yielding or a loss added.
    Integrating loses the lasting part of a set, so a storey that yielded may have drifted further.
    """
    peaks = dict(zip((change.element for change in changes), recorded.peaks.tolist(), strict=True))
    for change, spread, own in zip(changes, recorded.spread.tolist(), stated, strict=True):
        low = high = peak = peaks[change.element]
        if how := change.yielding:
            inelastic = how.share * sum(peaks.get(name, peak) for name in how.group)
            high = peak * (1 - how.share) + 2 * inelastic
            low = peak * (1 - how.share) if len(how.group) > 1 else peak
        elif change.confused_with and -1 < change.change < 0:
            low, high = peak * (1 + change.change), peak / (1 + change.change)
        low, high = max(low - INTERVAL * spread, 0.0), high + INTERVAL * spread
        yield (min(low, own), max(high, own)) if np.isfinite(high) else None


def _fade(estimate: Estimate, first_mode: float) -> Array:
    signals, spans = estimate.model.signals, estimate.windows.spans
    period, rows = 1 / first_mode / signals.dt, np.arange(len(estimate.sway))
    fade = np.ones(len(rows))
    for level, inward, edge in (
        (estimate.levels[0], rows, spans[0, 0]),
        (estimate.levels[-1], rows[::-1], len(rows) - spans[-1, 1]),
    ):
        # Motion that is cut off integrates to a swing several times its size, unless it fades
        # slowly. It does so in what was too faint to fit, as far as that goes.
        moving = level > estimate.levels.max() + np.log(_AT_REST)
        length = min(round(period * (_SLOW_FADE if moving else 1)), int(np.ptp(spans)) // 3)
        spare = np.cumprod(signals.usable[inward[:edge]][::-1]).sum()
        begins = edge - min(spare, length) * moving
        ramp = np.clip((rows - begins) / max(length - 1, 1), 0, 1)
        fade[inward] *= np.sin(np.pi / 2 * ramp) ** 2
    return fade


def _integration_error(integrated: Integrated, reach: Array) -> Array:
    """Return the variance in m² that the gains and the corner's choice give the peak drifts."""
    estimate, values = integrated.estimate, integrated.values.copy()
    model, drifts = estimate.model, np.abs(integrated.moved @ reach.T)
    other = np.abs(integrated.displacement(values, _OTHER_CORNER * integrated.corner) @ reach.T)
    # A gain acts on all that a sensor reads, and the ground often moves more than a storey drifts.
    values[:, : len(model.signals.inputs)] = 0
    slopes = reach * integrated.displacement(values)[drifts.argmax(axis=0)]
    gains = slopes @ estimate.regression.covariance[model.gains, model.gains] * slopes
    variance: Array = gains.sum(axis=1) + (other.max(axis=0) - drifts.max(axis=0)) ** 2
    return variance


def _integrated_noise(integrated: Integrated) -> Array:
    """Return the variance of each sensor's displacement that its slow noise causes, in m²."""
    signals, corner = integrated.estimate.model.signals, integrated.corner
    frequency = np.geomspace(corner / 4, 0.5 / signals.dt, 200)[:, None]
    gain = high_pass(frequency, corner) / (2 * np.pi * frequency) ** signals.derivatives
    passed: Array = 2 * signals.dt * np.asarray(np.trapezoid(gain**2, frequency, axis=0))
    return passed * integrated.estimate.errors.slow_noise[signals.drives :]
