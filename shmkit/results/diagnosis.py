"""Whether the model fits the data."""

import json
from dataclasses import dataclass

import numpy as np
import xarray as xr

from shmkit.results.channel_checks import Cause
from shmkit.results.wording import percent


@dataclass(frozen=True)
class Fit:
    """How well the model predicts the sensors."""

    fits: bool
    error: float
    sensor: str
    causes: tuple[Cause, ...] = ()

    @property
    def text(self) -> str:
        """Why the model does not fit."""
        return f"The prediction of {self.sensor!r} is off by {percent(self.error)}."


def diagnose(result: xr.Dataset) -> Fit:
    """Judge whether the model fits."""
    sensors = json.loads(result.attrs["case"])["sensors"]
    signal = np.nanvar(result["measured"].values[:, -len(sensors) :], axis=0)
    excess = np.nanmean(result["innovation"].values ** 2, axis=0)
    excess -= 4 * result["noise"].values[-len(sensors) :] ** 2
    errors = np.sqrt(np.maximum(excess, 0) / signal)
    return Fit(bool(errors.max() < 0.5), float(errors.max()), sensors[errors.argmax()]["column"])
