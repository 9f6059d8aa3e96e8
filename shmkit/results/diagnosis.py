"""Whether the model fits the data, and if not, why."""

import json
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from shmkit.contracts import Array
from shmkit.errors import DivergenceError, ShmkitWarning
from shmkit.estimation.screening import Fault
from shmkit.results.channel_checks import Cause, find_causes
from shmkit.results.wording import percent, spoken

WORST_ERROR = 0.4
"""The prediction error, as a share of a sensor's signal, beyond which no model fits."""
MISFIT = "the model does not fit the data"
"""How the warning begins."""

_SMALL_ERROR = 0.03  # below this no wiring mistake hides, and none is looked for
_LARGE_ERROR = 0.1  # above this a mere hint of a mistake is believed
_NOISIER = 10.0  # how many times its given noise a channel may really have
_SETTLING = 10  # samples in which the filter finds the motion of a record that begins in it
_STIFFEST, _SOFTEST = 2.0, 0.01  # times the starting value
_ADVICE = "Check each channel's sign, units and floor, and the masses and stiffnesses."


@dataclass(frozen=True)
class Fit:
    """How well the model predicts the sensors.

    Attributes
    ----------
    fits : bool
    error : float
        The RMS error of one-step predictions beyond the noise, as a share of the signal, for the
        sensor where it is largest.
    sensor : str
        That sensor.
    causes : tuple of Cause
        What is likely to be wrong, if the model does not fit.
    """

    fits: bool
    error: float
    sensor: str
    causes: tuple[Cause, ...] = ()

    @property
    def text(self) -> str:
        """Why the model does not fit; empty if it does."""
        if self.fits:
            return ""
        parts = [cause.text for cause in self.causes]
        if all(cause.kind == "stiffness" for cause in self.causes):
            miss = (
                f"The predictions of {self.sensor!r} miss by {percent(self.error)} of its signal."
            )
            parts = [miss, *parts, _ADVICE]
        return " ".join(parts)


def diagnose(result: xr.Dataset) -> Fit:
    """Judge whether the model fits. For a result that clearly does, this takes a few sums."""
    case = json.loads(result.attrs["case"])
    variables = result.variables
    stiffness = variables["stiffness"].values
    with np.errstate(all="ignore"):
        errors, unexplained = _errors(case, variables)
        growth = stiffness[-1] / stiffness[0]
        error, sensor = float(errors.max()), case["sensors"][int(errors.argmax())]["column"]
        if unexplained < _SMALL_ERROR and _SOFTEST < growth.min() <= growth.max() < 1.5:
            return Fit(True, error, sensor)
        causes = _causes(result, case, variables["measured"].values, variables["fault"].values)
        wild = list(_wild_stiffness(result, growth))
    fits = not (
        error > WORST_ERROR
        or any(cause.certain or error > _LARGE_ERROR or wild for cause in causes)
        or (wild and error > _SMALL_ERROR)
    )
    return Fit(fits, error, sensor, () if fits else tuple(causes or wild))


def warn_of_misfit(result: xr.Dataset) -> None:
    """Warn the caller's caller if the model does not fit, so that no number misleads."""
    if not (fit := diagnose(result)).fits:
        message = f"{MISFIT}, so the estimates say nothing about damage. {fit.text}"
        warnings.warn(message, ShmkitWarning, stacklevel=3)


def explain_divergence(error: DivergenceError, values: Array) -> None:
    """Add to an error what the whole record shows to be wrong; its result holds only the start."""
    if error.result is None:
        return
    case = json.loads(error.result.attrs["case"])
    if causes := _causes(error.result, case, values, np.zeros(values.shape, np.int8)):
        error.args = (" ".join([f"{error}.", *(cause.text for cause in causes)]).rstrip("."),)
        error.result.attrs["divergence"] = str(error)


def _causes(result: xr.Dataset, case: dict[str, Any], values: Array, faults: Any) -> list[Cause]:
    values = np.where((faults == Fault.SPIKE) | (faults == Fault.CLIPPED), np.nan, values)
    mode, dofs = float(result["frequency"].values[0, 0]), result["dof"].values.tolist()
    return find_causes(case, values, result.attrs["dt"], mode, dofs) or []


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
    # The ground's noise shows in a relative acceleration; twice the noise is no misfit yet.
    through = np.array([sensor["quantity"] == "relative-acceleration" for sensor in sensors])
    excused = 4 * (noise[:, 1:] + noise[:, :1] * through * bool(case["ground"]))
    shares = (missed - excused) / np.fmax(power, excused)
    errors, strict = np.sqrt(np.fmax(shares, 0))
    return errors, float(strict.max())


def _counted(faults: Any, velocity: Array) -> Any:
    """Mark the readings that the model must explain.

    A sensor that fitted in the early shaking and was rejected later has failed. One that never
    fitted may be right where the model or the other channels are wrong, so its misses count.
    """
    energy = np.cumsum((velocity**2).sum(axis=1))
    early = int(np.searchsorted(energy, 0.1 * energy[-1])) + 1
    rejected = faults == Fault.INCONSISTENT
    never_fitted = (
        rejected[:, :early] @ np.diff(energy[:early], prepend=0) > 0.3 * energy[early - 1]
    )
    return (faults == Fault.NONE) | (rejected & never_fitted[:, None])


def _wild_stiffness(result: xr.Dataset, growth: Array) -> Iterator[Cause]:
    """Name a stiffness that ended where neither a poor guess nor damage can explain it."""
    prior = result["stiffness_std"].values[0] / result["stiffness"].values[0]
    excess = np.fmax(growth / np.fmax(_STIFFEST, np.exp(4 * prior)), _SOFTEST / growth)
    if excess.max() > 1:
        index = int(excess.argmax())
        name = spoken(result["element"].values[index])
        text = f"The stiffness of {name} went to {growth[index]:.2g} times its starting value."
        yield Cause("stiffness", (), text)
