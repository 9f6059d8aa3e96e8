"""Whether the fit may be believed, and whether anything simpler explains the record."""

import numpy as np

from shmkit.contracts import Array, Cause, Fit, Measurements, OverallChange
from shmkit.wording import percent
from shmkit_assessors.channel_checks import find_causes
from shmkit_assessors.evidence.moving import MovingMode
from shmkit_assessors.evidence.unchanged import unchanged_response
from shmkit_fitting.errors import FIRST_MODE_BAND
from shmkit_fitting.estimate import Estimate
from shmkit_fitting.first_mode import resonance
from shmkit_fitting.signals import Signals
from shmkit_fitting.start import between
from shmkit_fitting.windows import Windows

SLIGHT_ERROR = 0.03
"""Below this share of the response no wiring mistake hides, and the model is no trouble."""

LARGE_ERROR = 0.1
"""Above it a hint of a mistake is believed, and a loss that spares the first mode is not."""

_WORST_ERROR = 0.5  # in the first mode's band
_WORST_GAIN = 0.2
_MISPLACED = 5.0  # standard deviations of a position that was given
_FAINT = 0.2  # of the peak amplitude
_SLOWEST = 4  # cycles in the record
_CONTRADICTION = 3.0  # standard deviations
_ONLY_NOISE = 0.2  # a model's error over the noise, in power
_FAR_WORSE = 3.0  # in RMS
_ALIKE = np.log(2)  # of two amplitudes
_CONFIRMED = 1 / 3  # moving windows blur a step, and show only a part of it


def check_fit(record: Measurements, estimate: Estimate, floors: int) -> Fit:
    """Return how well the fit follows a plane record's sensors, and if not, why."""
    signals, errors = estimate.model.signals, _errors(estimate)
    worst = int(errors.argmax())
    error, sensor = float(errors[worst]), signals.sensors[worst].name
    gains = estimate.parts.theta[estimate.model.gains] * estimate.model.along[0]
    # Whatever the inputs do not explain may pass for noise, and then leaves no error.
    clean = signal_to_noise(estimate) > 1 / LARGE_ERROR
    if clean and error < SLIGHT_ERROR and np.abs(gains).max() < _WORST_GAIN / 2:
        return Fit(True, error, sensor)
    first_mode = rough_first_mode(estimate)
    if not (causes := find_causes(record, first_mode, floors)):
        # A flipped input leads the search for the first mode astray.
        frequency = np.fft.rfftfreq(len(signals.time), signals.dt)
        candidates = np.geomspace(_SLOWEST * frequency[1], 0.7 * frequency[-1], 150)
        peak = resonance(frequency, np.fft.rfft(Signals(record).values, axis=0), candidates)
        causes = find_causes(record, peak, floors) or []
    if any(cause.certain or error > LARGE_ERROR for cause in causes):
        return Fit(False, error, sensor, tuple(causes))
    lowest = _errors(estimate, FIRST_MODE_BAND * first_mode / estimate.errors.first_mode)
    if lowest.max() > _WORST_ERROR:
        name = signals.sensors[int(lowest.argmax())].name
        text = (
            f"Even around its first mode, the best model misses "
            f"{percent(min(lowest.max(), 1))} of {name!r}. The measured inputs do not explain it: "
            "something else may drive the building, or a channel is not where the case says."
        )
        return Fit(False, error, sensor, (Cause("unexplained", (), text),))
    if np.abs(gains).max() > _WORST_GAIN:
        index = int(np.abs(gains).argmax())
        name = signals.sensors[index].name
        text = (
            f"The model follows {name!r} only if it reads {np.exp(gains[index]):.2g} times what "
            "it should. Check its floor, and its scale against the input's."
        )
        # A model of the wrong shape does this too.
        return Fit(False, error, sensor, (Cause("gain", (name,), text, certain=False),))
    return Fit(True, error, sensor)


def misplaced(estimate: Estimate) -> list[tuple[str, float, str]]:
    """Return the sensors that are not where they were said to be, by how many m, and which way."""
    model, found = estimate.model, []
    doubts = estimate.parts.theta[model.place_doubts]
    for direction, along in zip(model.family.directions, model.along, strict=True):
        own = {
            s: (doubts[k] * metres, metres)
            for s, (k, metres) in model.sites.stated.items()
            if along[s]
        }
        # All of them may seem shifted alike, since that is a building whose mass lies elsewhere.
        common = np.median([shift for shift, _ in own.values()] or [0])
        for sensor, (shift, spread) in own.items():
            if abs(apart := float(shift - common)) > _MISPLACED * spread and direction.sides:
                found.append(
                    (model.signals.sensors[sensor].name, abs(apart), direction.sides[apart > 0])
                )
    return found


def still_inputs(record: Measurements) -> list[Cause]:
    """Name the inputs that never move, if a sensor does."""
    moves = np.fmax.reduce(record.values) > np.fmin.reduce(record.values)
    count = len(record.inputs)
    text = "The input {!r} never changes while the sensors do: it is dead or the wrong column."
    still = [signal.name for signal, alive in zip(record.inputs, moves, strict=False) if not alive]
    return [
        Cause("dead ground", (name,), text.format(name)) for name in still if moves[count:].any()
    ]


def unchanged_does_better(record: Measurements, estimate: Estimate) -> tuple[float, float] | None:
    """Return the errors of an unchanged linear system and of the fit, if the first is no larger.

    The system has whatever modes the record asks for, so it shows when a change in the fit only
    makes up for a wrong model. Both errors are shares of the response, beyond the noise.
    """
    windows, misfit = estimate.windows, estimate.misfit
    noise = estimate.errors.all_noise(misfit.response)
    # Both are judged as the system is fitted: each sensor alike, and weak motion nearly as strong.
    emphasis = 1 / np.hypot(np.exp(estimate.levels - estimate.levels.max()), _FAINT)
    weight = windows.used * emphasis[:, None, None] ** 2 / windows.power.mean(axis=(0, 1))
    weight *= estimate.model.along[0]
    floor, whole = (weight * noise).sum(), (weight * np.abs(windows.outputs) ** 2).sum()
    own = (weight * np.abs(misfit.residual) ** 2).sum() - (weight * noise * misfit.freedom).sum()
    own *= weight.sum() / (weight * misfit.freedom).sum()
    # A model that leaves only noise was the best unchanged system too, and has been tried.
    if own < _ONLY_NOISE * floor:
        return None
    count = len(record.inputs)
    emphasis = np.interp(np.arange(len(record.time)), windows.spans.mean(axis=1), emphasis)
    simulated = unchanged_response(record, rough_first_mode(estimate), windows.top, emphasis)
    left = np.hstack([record.values[:, :count], record.values[:, count:] - simulated])
    signals = Signals(record._replace(values=left))
    if signals.groups != windows.signals.groups:
        return None
    missed = weight * np.abs(Windows(signals, windows.spans, windows.top).outputs) ** 2
    # Its free modes may follow a high band better, and still miss a first mode that clearly moved.
    low = windows.frequency < FIRST_MODE_BAND * rough_first_mode(estimate)
    fitted = weight * np.abs(misfit.residual) ** 2 / np.maximum(misfit.freedom, _FAINT)
    if missed[low].sum() > _FAR_WORSE**2 * fitted[low].sum():
        return None
    other = missed.sum() - floor
    return (np.sqrt(max(other, 0) / whole), np.sqrt(own / whole)) if other <= own else None


def contradiction(
    moving: MovingMode, span: tuple[float, float], overall: OverallChange
) -> tuple[float, float] | None:
    """Return the first mode in Hz before and after `span`, if it contradicts the overall change.

    Each window before is compared with the window after that is most like it in amplitude.
    """
    known = np.isfinite(moving.frequency + moving.amplitude)
    before, after = (
        np.flatnonzero(known & s) for s in (moving.end <= span[0], moving.start >= span[1])
    )
    if len(before) < 2 or len(after) < 2:
        return None
    level, value = np.log(moving.amplitude), 2 * np.log(moving.frequency)
    apart = np.abs(np.subtract.outer(level[before], level[after]))
    alike = apart.min(axis=1) < _ALIKE
    if alike.sum() < 2:
        return None
    before, after = before[alike], after[apart.argmin(axis=1)[alike]]
    changes, relative = value[after] - value[before], 2 * moving.deviation / moving.frequency
    # The windows overlap, so many of them are no surer than one.
    spread = max(float(np.median(np.hypot(relative[before], relative[after]))), changes.std())
    change, (low, high) = float(np.median(changes)), np.log1p(overall.interval)
    reach = _CONTRADICTION * spread + (high - low) / 2
    wrongly_lost = high < 0 and change - reach > high / 2
    wrongly_clear = high >= 0 and change + reach < min(low, np.log1p(-overall.visible))
    if not (wrongly_lost or wrongly_clear):
        return None
    return float(np.median(moving.frequency[before])), float(np.median(moving.frequency[after]))


def confirms(moving: MovingMode, span: tuple[float, float], overall: OverallChange) -> bool:
    """Whether the moving windows show at least a third of an overall loss across `span`."""
    known = np.isfinite(moving.frequency)
    before, after = (
        moving.frequency[known & s] for s in (moving.time < span[0], moving.time > span[1])
    )
    if not (len(before) and len(after)) or overall.interval[1] >= 0:
        return False
    return bool(
        2 * np.log(np.median(after) / np.median(before)) < np.log1p(overall.change) * _CONFIRMED
    )


def signal_to_noise(estimate: Estimate) -> float:
    """Return the RMS response over the RMS noise in the fitted band, for the best sensor."""
    power = estimate.powers()[1].sum(axis=(0, 1))
    noise = estimate.errors.all_noise(estimate.misfit.response) * estimate.windows.used
    ratios = power / np.maximum(noise.sum(axis=(0, 1)), 1e-300)
    return float(np.sqrt(np.max(ratios[estimate.model.along[0]])))


def rough_first_mode(estimate: Estimate) -> float:
    """Return the first direction's first mode in Hz, roughly and before any loss."""
    found = estimate.misfit.response.members.first_modes
    return estimate.errors.first_mode * float(np.median(found[:, 0] / between(found.T)))


def _errors(estimate: Estimate, below: float = np.inf) -> Array:
    """Return each sensor's RMS residual beyond the noise, as a share of its signal; 0 if across."""
    powers = estimate.powers(below)
    missed, power = powers.sum(axis=(1, 2))
    noise = estimate.errors.all_noise(estimate.misfit.response)
    noise = (noise * estimate.misfit.freedom * (powers[1] > 0)).sum(axis=(0, 1))
    errors: Array = np.sqrt(np.maximum(missed - noise, 0) / np.maximum(power + 4 * noise, 1e-300))
    return np.asarray(errors * estimate.model.along[0])
