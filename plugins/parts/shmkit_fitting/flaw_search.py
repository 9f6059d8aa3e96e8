"""Telling a flaw of the record from a change of the structure.

A structure that changed obeys one new model in every channel. A channel whose clock slips, whose
gain changes or that was filtered on its own leaves a misfit that no structure explains. Each such
flaw is tried against the fit, with the structure still free to change.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from shmkit.contracts import Array, Measurements
from shmkit_fitting.estimate import Estimate
from shmkit_fitting.family import Indices
from shmkit_fitting.flaws import CLIPPING, LOW_PASSES, Flaw, inverse
from shmkit_fitting.misfit import Misfit
from shmkit_fitting.regression import log_odds
from shmkit_fitting.response import Instrumented, Response
from shmkit_fitting.selection import space_of
from shmkit_fitting.signals import Signals
from shmkit_fitting.windows import Spectra, Windows

# The prior deviation of each kind's size, in the units of `Flaw.size`.
_USUAL = {"gain": 0.2, "clock jump": 3.0, "clock drift": 5.0, "high-pass": 0.3}
_SLIGHT = 0.05  # of that; the fit's own gains and lags allow for less
_WORTH_TRYING = 5.0  # log odds; the errors that a flaw inflates hide most of its evidence
_PER_READING = 0.01  # the same for each independent reading; a proof takes some thirty times that
_MOST_TRIED, _ROUNDS = 3, 5
_NO_BETTER = 0.99  # the residuals' typical size after over before, at which a trial is given up
_BETTER = 0.85  # and at which it is proven: one number takes far less off a model's error
_FAR_BETTER = 0.7  # at which it is proven beside damage
_ROUGH = 0.1  # the model error from which a loss must also show without the model
_MUCH, _CLEARLY = 0.22, 2.5  # a change of a stiffness's logarithm, and its standard deviations
_CORNERS = np.geomspace(2, 16, 12)  # of a low-pass, in first modes
_FAR = 3.0  # samples; a fit finds a smaller offset by itself
_UNFORESEEN = 3.0  # prior deviations of a lag
_DAMPING = 0.1  # a broad resonance, so that a rough first mode will do
_BRIM = 0.02  # of a channel's peak; noise blurs a clipped level by less
_PILED = 3.0  # readings within that over those just below; a smooth peak has 2.4
_FEWEST_PILED = 6
_MODES = np.geomspace(0.1, 20, 40)  # Hz


class _Suspect(NamedTuple):
    """Columns of the record that may share a flaw, and the sensors in which it would show."""

    columns: tuple[int, ...]
    sensors: Array
    is_input: bool


_Candidate = tuple[float, Flaw, _Suspect]
"""A flaw's log odds, the flaw at its likeliest size, and where it is."""


def input_offset(estimate: Estimate) -> Flaw | None:
    """Return the offset of the inputs' clock, if the fit found one that its prior rules out.

    The prior holds part of such an offset back, and storey 1 then seems to change instead.
    """
    model = estimate.model
    lag = float(np.median(estimate.points[0, model.lags]))
    if abs(lag) <= _UNFORESEEN * np.sqrt(model.covariance[model.lags, model.lags][0, 0]):
        return None
    return Flaw("clock offset", tuple(range(len(model.signals.inputs))), -lag)


def proven_flaw(record: Measurements, estimate: Estimate) -> Flaw | None:
    """Return the likeliest flaw of one channel, if the record fits far better without it."""
    found = _candidates(estimate, _suspects(estimate.model.signals))
    leaders: dict[str, _Candidate] = {}
    least = max(_WORTH_TRYING, _PER_READING * estimate.errors.count(estimate.windows))
    for odds, flaw, channel in sorted(found, key=lambda each: -each[0]):
        if odds > least and abs(flaw.size) > _SLIGHT * _USUAL.get(flaw.kind, 0):
            leaders.setdefault(flaw.kind, (odds, flaw, channel))
    if not leaders:
        return None
    before = estimate.refined(2)
    trials = [_tried(record, before, *each[1:]) for each in list(leaders.values())[:_MOST_TRIED]]
    ratio, flaw = min(trials, key=lambda trial: trial[0])
    return flaw if ratio < _BETTER else None


def _tried(
    record: Measurements, before: Estimate, flaw: Flaw, channel: _Suspect
) -> tuple[float, Flaw]:
    """Return the residuals' typical size without a flaw over that with it, and its final size."""
    trial, count, ratio = before, before.errors.count(before.windows), 1.0
    for _ in range(_ROUNDS):
        signals = Signals(flaw.undone(record))
        windows = Windows(signals, before.windows.spans, before.windows.top)
        response = Response(Instrumented(before.model.family, signals), windows, trial.points)
        trial = replace(trial, misfit=Misfit(response, trial.errors.weights(windows))).refined(2)
        last, ratio = ratio, float(np.exp((trial.deviance - before.deviance) / (4 * count)))
        if not ratio < _NO_BETTER * last:
            break
        if flaw.kind in _USUAL:
            rest = (f for _, f, _ in _candidates(trial, [channel], flaw.kind) if f.row == flaw.row)
            flaw = flaw._replace(size=flaw.size + next(rest).size)
    # A storey that breaks damps more, and so delays and filters the floors above as a flaw would.
    # Beside such a change a slight gain is therefore no proof, nor in its place if it left the fit
    # rough, as breaking does.
    replaced = before.strong_error > _ROUGH and _changed_much(before)
    if ratio > _FAR_BETTER and (replaced or _changed_much(trial)):
        return np.inf, flaw
    if ratio < _NO_BETTER:
        # Noise does not shrink, so the model's error counts too; by half, since it is less sure.
        errors = np.hypot([trial.strong_error, before.strong_error], before.errors.least)
        ratio = min(ratio, float(np.sqrt(errors[0] / errors[1])))
    return ratio, flaw


def _changed_much(estimate: Estimate) -> bool:
    """Return whether a watched element clearly changed by more than a fifth at some step."""
    regression, family = estimate.regression, estimate.model.family
    steps = slice(estimate.variation.levels, None)
    own = [space_of(estimate, each).own[family.watched] for each in range(len(family.directions))]
    rows = scipy.linalg.block_diag(*own)
    spread = np.sqrt(((rows @ regression.effect_covariance[steps]) * rows).sum(axis=2))
    change = np.abs(regression.effects[steps] @ rows.T)
    return bool(((change > _MUCH) & (change > _CLEARLY * spread)).any())


def _candidates(
    estimate: Estimate, suspects: Sequence[_Suspect], only: str = ""
) -> Iterator[_Candidate]:
    """Yield the possible flaws, from score tests (Rao 1948) with all else left free."""
    signals, windows, regression = estimate.model.signals, estimate.windows, estimate.regression
    frequency, middles = windows.frequency, windows.spans.mean(axis=1)
    lag = -2j * np.pi * signals.dt * frequency
    slopes = {"gain": np.ones_like(lag), "high-pass": 1j * np.sqrt(2) / frequency}
    kinds = [only] if only else list(_USUAL)
    corners = [] if only else (_CORNERS * estimate.errors.first_mode).tolist()
    filters = [Flaw("low-pass", (), hz, 0, design) for hz in corners for design in LOW_PASSES]
    undoing = [inverse(flaw.response(frequency)) for flaw in filters]
    # A flaw of the input shows as its opposite in every sensor.
    own: Spectra = np.dstack([*(slopes.get(k, lag) for k in kinds), *(1 / u - 1 for u in undoing)])
    opposite = np.dstack([*(-slopes.get(k, lag) for k in kinds), *(u - 1 for u in undoing)])
    factors = np.array([opposite if each.is_input else own for each in suspects])
    found = estimate.misfit.further(np.array([each.sensors for each in suspects]), factors)

    def tests(parts: Sequence[Array], chosen: slice, profiles: Array) -> tuple[Array, Array]:
        """Return the score and the information of the chosen factors under each profile."""
        score, own, shared = (part[:, chosen] for part in parts)
        shared = np.tensordot(profiles, shared, 1)
        rows = shared.reshape(-1, shared.shape[2])
        taken = ((rows @ regression.covariance) * rows).sum(axis=1).reshape(shared.shape[:2])
        return profiles @ score, profiles**2 @ own - taken

    for number, suspect in enumerate(suspects):
        parts = regression.further(*(part[:, number] for part in found))
        for index, kind in enumerate(kinds):
            later = windows.spans[1:, 0].tolist()
            # Once its mean offset is undone, a clock that drifts is right in mid-record.
            rows = {"high-pass": [0], "clock drift": [0, *later]}.get(kind, later)
            flaws = [Flaw(kind, suspect.columns, 0.0, row) for row in rows]
            profiles = np.array([flaw.profile(middles, len(signals.time)) for flaw in flaws])
            score, information = tests(parts, slice(index, index + 1), profiles)
            odds = log_odds(score, information[..., None], np.array([_USUAL[kind] ** 2]))
            sizes = (score[:, 0] / (information[:, 0] + _USUAL[kind] ** -2)).tolist()
            odds -= np.log(len(rows)) * (kind != "clock drift")  # its rows are all one flaw
            for each, flaw, size in zip(odds, flaws, sizes, strict=True):
                if only or size > 0 or kind != "high-pass":
                    yield float(each), flaw._replace(size=size), suspect
        if filters:
            score, information = tests(parts, slice(len(kinds), None), np.ones((1, len(windows))))
            for each, flaw in zip(score[0] - information[0] / 2, filters, strict=True):
                low_pass = flaw._replace(columns=suspect.columns)
                yield float(each - np.log(len(filters))), low_pass, suspect


def _suspects(signals: Signals) -> list[_Suspect]:
    """Return each sensor, all inputs together, and those of each direction if there are two."""
    inputs, each = len(signals.inputs), np.identity(len(signals.sensors))
    found = [
        _Suspect(tuple(inputs + member for member in group), sensor, False)
        for group, sensor in zip(signals.groups, each, strict=True)
    ]
    found.append(_Suspect(tuple(range(inputs)), each.sum(axis=0), True))
    for direction in signals.directions * (len(signals.directions) > 1):
        columns = [at for at, one in enumerate(signals.inputs) if one.direction == direction]
        along = np.array([1.0 * (one.direction == direction) for one in signals.sensors])
        found.append(_Suspect(tuple(columns), along, True))
    return found


def far_offsets(record: Measurements) -> list[Flaw]:
    """Return the clocks that seem too far off for a fit to find.

    Multiplied out by its first mode, each sensor is about the ground again, and as broad in
    frequency. So for the right mode the two correlate sharply at one lag, under the phase
    transform of Knapp and Carter (1976), IEEE Trans. ASSP 24(4).
    """
    if not (signals := Signals(record)).grounded:
        return []
    count, inputs = 2 * len(signals.time), len(signals.inputs)
    frequency = np.fft.rfftfreq(count, signals.dt)[:, None]
    spectra = np.fft.rfft(signals.values, count, axis=0)
    ground, suspects = spectra[:, :inputs] @ signals.rigid.T, _suspects(signals)

    def correlated(mode: float, own: Indices) -> tuple[float, float, Array]:
        ratio = frequency[frequency[:, 0] < 1.5 * mode] / mode
        low, divisor = slice(len(ratio)), 1 - ratio**2 + 2j * _DAMPING * ratio
        seen = spectra[low, inputs + own] * (1j * ratio) ** (2 - signals.derivatives[own]) * divisor
        cross = seen * (ground[low, own] * (signals.absolute[own] * divisor + ratio**2)).conj()
        correlation = np.fft.irfft(np.exp(1j * np.angle(cross)), count, axis=0)
        lags = (correlation.argmax(axis=0) + count // 2) % count - count // 2
        return float(correlation.max(axis=0).mean() / len(ratio) ** 0.75), mode, lags

    found = {}
    for base in suspects[-len(signals.directions) :]:
        own, modes = np.flatnonzero(base.sensors), _MODES[_MODES * signals.dt < 1 / 3]
        _, mode, lags = max((correlated(mode, own) for mode in modes), key=lambda each: each[0])
        common = float(np.median(lags))
        # The floors' own phases differ by a good part of a period.
        apart = np.flatnonzero(np.abs(lags - common) * signals.dt * mode > 1 / 8)
        found[base.columns] = -common
        found |= {suspects[own[j]].columns: float(lags[j] - common) for j in apart}
    return [Flaw("clock offset", columns, lag) for columns, lag in found.items() if abs(lag) > _FAR]


def plateaus(record: Measurements) -> list[Flaw]:
    """Return the extremes at which readings pile up, as at clipping with noise on top.

    Yielding caps a floor's acceleration too. Only another sensor can tell the two apart.
    """
    found = []
    for column, values in enumerate(record.values.T):
        if not len(values := values[np.isfinite(values)]):
            continue
        for kind, sign in CLIPPING.items():
            signed = sign * values
            brim = _BRIM * (signed.max() - np.median(signed))
            top, wider = (np.count_nonzero(signed > signed.max() - n * brim) for n in (1, 2))
            if top >= max(_PILED * (wider - top), _FEWEST_PILED):
                found.append(Flaw(kind, (column,), float(sign * (signed.max() - brim))))
    sensors = set(range(len(record.inputs), record.values.shape[1]))
    return found if sensors - {flaw.columns[0] for flaw in found} else []
