"""The fit as labelled variables of a result."""

from typing import Any

import numpy as np
import xarray as xr

from shmkit.contracts import Array, Measurements
from shmkit.results import variable
from shmkit_fitting.estimate import Estimate
from shmkit_fitting.family import Family

_MOST_MODES = 4


def fit_dataset(
    record: Measurements, estimate: Estimate, state: Array, recorded_drift: Array
) -> xr.Dataset:
    """Return the first mode in each window, the response, the modes at `state`, and the drifts."""
    family, windows = estimate.model.family, estimate.windows
    direction, first = family.directions[0], estimate.misfit.response.members.first_modes[:, 0]
    before = family.at(state[None])
    chosen = family.own_modes(before, windows.top, twisting=True)[:_MOST_MODES]
    modal, omega, count = before.shape[0][:, chosen], before.omega[0, chosen], len(chosen)
    # The dashpots count too, where a model has them in place of modal damping.
    own = before.damping[0] - _dampers_part(estimate, before.dashpots)
    ratio = (modal * (own @ modal)).sum(axis=0) / (2 * omega)
    along = [each.direction == direction.name or direction.name is None for each in record.sensors]
    compared, fitted = (each[:, along] for each in _responses(record, estimate))
    sensors = [each.name for each, own in zip(record.sensors, along, strict=True) if own]
    hertz, band = omega / (2 * np.pi), {"top": windows.top}
    return xr.Dataset(
        {
            "fitted_frequency": variable("fit_window", first, "Hz", "fitted first mode"),
            "fitted_start": variable("fit_window", windows.times[:, 0], "s", "start of the window"),
            "fitted_end": variable("fit_window", windows.times[:, 1], "s", "end of the window"),
            "compared": variable(
                "time sensor", compared, "see channel_units", "response in the fitted band", **band
            ),
            "fitted": variable(
                "time sensor", fitted, "see channel_units", "response of the fit", **band
            ),
            **_shapes(family, modal),
            "mode_frequency": variable("fitted_mode", hertz, "Hz", "frequency before any change"),
            "mode_damping": variable("fitted_mode", ratio, "1", "damping ratio before any change"),
            "recorded_drift": variable(
                "element", recorded_drift, "m", "peak drift of the integrated records"
            ),
        },
        {"fitted_mode": np.arange(1, count + 1), "sensor": sensors},
    )


def _shapes(family: Family, modal: Array) -> dict[str, Any]:
    """Return the variables of these modes' shapes, with a largest value of 1."""
    direction, shape = family.directions[0], (family.basis @ modal).T
    floors = shape.shape[1] - len(family.having("damper"))
    largest = np.take_along_axis(shape, np.abs(shape).argmax(axis=1)[:, None], axis=1)
    shape[:, floors:], variables = np.nan, {}
    if direction.sides:
        ends = np.array([shape, shape])
        ends[..., :floors] = (direction.ends @ modal).mT
        largest = np.sign(largest) * np.nanmax(np.abs(ends), axis=(0, 2))[:, None]
        words = "mode shape at the plan's ends"
        variables["end_shape"] = variable("end fitted_mode dof", ends / largest, "1", words)
        variables["end"] = "end", list(direction.sides)
    words = "mode shape before any change"
    return {"mode_shape": variable("fitted_mode dof", shape / largest, "1", words), **variables}


def _dampers_part(estimate: Estimate, dashpots: tuple[Array, Array]) -> Array:
    """Return the damping matrix of the dashpots that hold tuned mass dampers."""
    rows, values = dashpots[0][0], dashpots[1][0]
    hung = rows[:, rows.shape[1] - estimate.model.family.dampers :].any(axis=1)
    part: Array = (rows[hung].T * values[hung]) @ rows[hung]
    return part


def _responses(record: Measurements, estimate: Estimate) -> tuple[Array, Array]:
    """Return the smoothed response, and the same less the fit's residual."""
    windows, signals = estimate.windows, estimate.model.signals
    smooth = signals.low_passed(windows.top)[:, len(signals.inputs) :]
    fitted = np.full(smooth.shape, np.nan)
    for (start, stop), residual, used in zip(
        windows.spans, estimate.misfit.residual, windows.used, strict=True
    ):
        bins = int(used.any(axis=1).sum())
        spectrum = np.fft.rfft(smooth[start:stop], axis=0, norm="ortho")
        # What lies above the band is a window's edges, and is left as it was measured.
        spectrum[1 : bins + 1] -= residual[:bins]
        within = np.fft.irfft(spectrum, stop - start, axis=0, norm="ortho")
        fitted[start:stop] = np.where(used.any(axis=0), within, np.nan)
    both = np.full((2, len(smooth), len(record.sensors)), np.nan)
    for index, group in enumerate(signals.groups):
        both[0][:, group] = np.where(np.isnan(fitted[:, [index]]), np.nan, smooth[:, [index]])
        both[1][:, group] = fitted[:, [index]]
    return both[0], both[1]
