"""Whether the model fits the data, and if not, why."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from shmkit.contracts import Array, Cause, Fit, Measurements
from shmkit.estimation import Fault
from shmkit.wording import share_of, spoken, times
from shmkit_assessors.channel_checks import find_causes

_WORST_ERROR = 0.4  # of a sensor's signal: with a larger prediction error no model fits
_SMALL_ERROR = 0.03  # below this no wiring mistake hides, and none is looked for
_LARGE_ERROR = 0.1  # above this a mere hint of a mistake is believed
_NOISIER = 10.0  # how many times its given noise a channel may really have
_SETTLING = 10  # samples in which the filter finds the motion of a record that begins in it
_EXCUSED_NOISE = 2.0  # an innovation holds the state's error too, so twice the noise is no misfit
# Times the starting value. Beyond these, and beyond so many of the prior's standard deviations,
# neither a poor guess nor damage explains a stiffness.
_STIFFEST, _SOFTEST, _PRIOR_DEVIATIONS = 2.0, 0.01, 4.0
_SUSPECT_GROWTH = 1.5  # a filter can fit a miswired channel by stiffening an element so much
_OUTLIER = 10.0  # standard deviations of an innovation, which even understated noise stays below
_EARLY = 0.1  # of the response's energy: enough to test a sensor, and before most failures
_OFTEN_REJECTED = 0.3  # of that early energy; a sound sensor is hardly ever rejected


def diagnose(result: xr.Dataset) -> Fit:
    """Judge whether the model fits. For a result that clearly does, this takes a few sums."""
    case = json.loads(result.attrs["case"])
    variables = result.variables
    stiffness = variables["stiffness"].values
    with np.errstate(all="ignore"):
        errors, unexplained = _errors(case, variables)
        growth = stiffness[-1] / stiffness[0]
        error, sensor = float(errors.max()), case["sensors"][int(errors.argmax())]["column"]
        if unexplained < _SMALL_ERROR and _SOFTEST < growth.min() <= growth.max() < _SUSPECT_GROWTH:
            return Fit(True, error, sensor)
        causes = _causes(result)
        implausible = list(_implausible_stiffness(result, growth))
    fits = not (
        error > _WORST_ERROR
        or any(cause.certain or error > _LARGE_ERROR or implausible for cause in causes or ())
        or (implausible and error > _SMALL_ERROR)
    )
    if fits:
        return Fit(True, error, sensor)
    if causes == []:
        text = (
            f"The predictions of {sensor!r} miss by {share_of(error, 'its signal')}. The channels "
            "agree with each other, so the model is the likelier cause: check its values"
        )
        text += "." if result.attrs.get("calibrated") else ', or use the structure "building".'
        return Fit(False, error, sensor, (*implausible, Cause("model", (), text, certain=False)))
    return Fit(False, error, sensor, tuple(causes or implausible))


def poor_predictions(latest: xr.Dataset, recent: Array) -> list[str]:
    """Judge a stream by its result's last row; `recent` holds the channels' latest readings."""
    error = float(latest["model_error"].values[-1])
    if np.isnan(error):
        # Given covariances learn no model error; the latest innovation stands in for it.
        innovation = np.abs(latest["innovation"].values[-1])
        signal = np.ma.masked_invalid(recent[:, -len(innovation) :]).std(axis=0)
        outlying = innovation > _OUTLIER * latest["innovation_std"].values[-1]
        error = float(np.ma.filled(innovation / signal, 0)[outlying].max(initial=0))
    if error <= _WORST_ERROR:
        return []
    return [f"The model's error is {share_of(error, 'the response')}."]


def _causes(result: xr.Dataset) -> list[Cause] | None:
    record, faults = Measurements.from_result(result), result["fault"].values
    values = record.values.copy()
    values[np.nonzero((faults == Fault.SPIKE) | (faults == Fault.CLIPPED))] = np.nan
    mode = float(result["frequency"].values[0, 0])
    floors = sum(str(label).startswith("floor_") for label in result["dof"].values)
    return find_causes(record._replace(values=values).along(), mode, floors)


def _errors(case: dict[str, Any], variables: Any) -> tuple[Array, float]:
    """Return each sensor's error, and the largest if only noise that the case gives is excused."""
    sensors = case["sensors"]
    count = len(sensors)
    innovation = variables["innovation"].values[_SETTLING:].T.copy()
    signal = variables["measured"].values[_SETTLING:, -count:].T.copy()
    faults = variables["fault"].values[_SETTLING:, -count:].T
    used = np.full(count, signal.shape[1])
    if not used[0]:
        return np.zeros(count), 0.0
    if faults.any() or np.isnan(innovation.sum()):
        counted = _counted(faults, variables["velocity"].values[_SETTLING:])
        counted &= np.isfinite(innovation)
        innovation, signal, used = (
            np.where(counted, innovation, 0),
            np.where(counted, signal, 0),
            counted.sum(axis=1),
        )
    missed = np.einsum("st,st->s", innovation, innovation) / used
    power = np.einsum("st,st->s", signal, signal) / used - (signal.sum(axis=1) / used) ** 2
    # The filter may take a misfit for noise, so what it learned is believed only within bounds.
    channels = [case["ground"] or {"noise": None}, *sensors]
    given = np.array([channel["noise"] or np.nan for channel in channels])
    learned = variables["noise"].values[[0, *range(-count, 0)]]
    noise = np.array([np.fmin(learned, _NOISIER * given), np.nan_to_num(given)]) ** 2
    # The ground's noise shows in a relative acceleration.
    through = np.array([sensor["quantity"] == "relative-acceleration" for sensor in sensors])
    excused = _EXCUSED_NOISE**2 * (noise[:, 1:] + noise[:, :1] * through * bool(case["ground"]))
    shares = (missed - excused) / np.fmax(power, excused)
    errors, strict = np.sqrt(np.fmax(shares, 0))
    return errors, float(strict.max())


def _counted(faults: Any, velocity: Array) -> Any:
    """Mark the readings that the model must explain.

    A sensor that fitted in the early shaking and was rejected later has failed. One that never
    fitted may be right where the model or the other channels are wrong, so its misses count.
    """
    energy = np.cumsum((velocity**2).sum(axis=1))
    early = int(np.searchsorted(energy, _EARLY * energy[-1])) + 1
    rejected = faults == Fault.INCONSISTENT
    never_fitted = (
        rejected[:, :early] @ np.diff(energy[:early], prepend=0)
        > _OFTEN_REJECTED * energy[early - 1]
    )
    return (faults == Fault.NONE) | (rejected & never_fitted[:, None])


def _implausible_stiffness(result: xr.Dataset, growth: Array) -> Iterator[Cause]:
    """Name a stiffness that ended where neither a poor guess nor damage can explain it."""
    prior = result["stiffness_std"].values[0] / result["stiffness"].values[0]
    excess = np.fmax(
        growth / np.fmax(_STIFFEST, np.exp(_PRIOR_DEVIATIONS * prior)), _SOFTEST / growth
    )
    if excess.max() > 1:
        index = int(excess.argmax())
        name = spoken(result["element"].values[index])
        text = f"The stiffness of {name} went to {times(growth[index])} its starting value."
        yield Cause("stiffness", (), text)
