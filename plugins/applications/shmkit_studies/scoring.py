"""Scoring one result against any truth: a simulated record, or a list of losses."""

import json
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from shmkit.cases import Damage
from shmkit.contracts import Array
from shmkit.errors import InputError, ShmkitWarning
from shmkit.files import StrPath
from shmkit.results import load, whole_result
from shmkit_reports.summary import Summary, summarize
from shmkit_studies.assembly import assemble
from shmkit_studies.labels import as_damage, checked_damage
from shmkit_studies.metrics import (
    Scores,
    check_window,
    score_estimates,
    score_events,
    score_result,
    score_simulation,
    score_verdict,
)
from shmkit_workers.jobs import Outcome

_UNCHANGED = 1e-9  # of a stiffness


def score(
    result: StrPath | xr.Dataset,
    truth: StrPath | xr.Dataset | Sequence[Mapping[str, Any] | Damage],
    *,
    window: float = 10.0,
) -> xr.Dataset:
    """Return a study's metrics for one result.

    Parameters
    ----------
    result : xarray.Dataset or path-like
        From `shmkit.identify`.
    truth : xarray.Dataset, path-like or list
        A simulated record, or any Dataset with ``true_stiffness`` on ``time`` and ``element``. Or
        a list like ``[[damage]]``, empty if the structure is sound. That gives changes only, so
        the result's first row counts as the sound stiffness.
    window : float
        How long after a loss an event still counts as detecting it, in s.

    Returns
    -------
    xarray.Dataset
        One variable for each metric, NaN where it does not apply.

    Raises
    ------
    InputError
        If the truth is of other elements, or of another time.

    Examples
    --------
    >>> losses = [{"time": 9.0, "element": "storey_1", "loss": 0.1}]
    >>> score(result, losses)["tracking_error"]  # doctest: +SKIP
    """
    check_window(window)
    result = whole_result(load(result))
    if isinstance(truth, list | tuple | Mapping) and not isinstance(truth, xr.Dataset):
        elements, time = result["element"].values.tolist(), result["time"].values
        damage = checked_damage(as_damage(truth), elements, time, continues=False)
        record = None
    else:
        record = _simulated(truth)
        stated = as_damage(json.loads(result.attrs["case"]).get("damage", []))
        damage = _losses_in(record["true_stiffness"], stated)
    summary = summarize(result)
    outcome = Outcome(
        scores_of(result, summary, damage, record, window), {}, "", "", summary.verdict
    )
    return assemble([], [outcome], (), True, {}).drop_vars(
        ["failed", "failure", "warning", "run_time"]
    )


def scores_of(
    result: xr.Dataset,
    summary: Summary,
    damage: Sequence[Damage] | None,
    record: xr.Dataset | None,
    window: float,
) -> Scores:
    """Return the metrics that apply. `record` has the true histories, if they are known."""
    scores = score_result(result, summary)
    if damage is None:
        return scores
    if record is None:
        shares = _shares(damage, result["element"].values.tolist(), result["time"].values)
        true = result["stiffness"].copy(data=shares).assign_attrs(units="1")
        scores |= score_verdict(summary, _lost(true[-1]))
        if result.attrs.get("calibrated") and (shares[0] < 1).any():
            warnings.warn(
                "the filter began from a fit of the damaged structure, so only the verdict is "
                "scored; a study whose record has a start begins it from the sound one",
                ShmkitWarning,
                stacklevel=3,
            )
            return scores
        # The losses give changes only, so the first row stands for the sound structure.
        sound = result["stiffness"][0].drop_vars("time")
        return scores | score_filter(result, true * sound, damage, window, _lost(true[-1]))
    record = at_instants(record, result)
    true, case = record["true_stiffness"], json.loads(result.attrs["case"])
    losses, kind = _lost(true[-1] / true[0]), case["structure"]["type"]
    alike = result["stiffness"].attrs["units"] == true.attrs["units"]
    if not alike or result.attrs.get("calibrated") or case["truth"].get("type", kind) != kind:
        # Stiffness means something else in the truth, so both count from their first rows.
        true = true / true[0].drop_vars("time") * result["stiffness"][0].drop_vars("time")
    scores |= score_simulation(result, record) | score_verdict(summary, losses)
    return scores | score_filter(result, true, damage, window, losses)


def score_filter(
    result: xr.Dataset,
    true: xr.DataArray,
    damage: Sequence[Damage],
    window: float,
    losses: Mapping[str, float],
) -> Scores:
    """Return the metrics of the events and of the estimates, which a strategy decides.

    `true` is the stiffness at the result's times and in its terms. `losses` are the shares that
    are gone at the end.
    """
    time, estimate = result["time"].values, result["stiffness"]
    shared = [name for name in estimate["element"].values if name in true["element"].values]
    errors = estimate.sel(element=shared).values / true.sel(element=shared).values - 1
    events = zip(result["event_time"].values, result["event_element"].values, strict=True)
    span = time[0], time[-1] + result.attrs["dt"]
    return score_events(events, damage, window, span) | score_estimates(errors, losses)


def at_instants(record: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    """Return a simulated record at a result's times; the case's window may leave part of it out."""
    try:
        step = float(np.diff(record["time"].values).max(initial=result.attrs["dt"]))
        return record.sel(time=result["time"].values, method="nearest", tolerance=step)
    except (KeyError, ValueError):
        spans = [f"{each.time.min():g} to {each.time.max():g} s" for each in (record, result)]
        raise InputError("the truth runs from {}, but the result from {}".format(*spans)) from None


def _lost(left: xr.DataArray) -> dict[str, float]:
    pairs = zip(left["element"].values.tolist(), left.values.tolist(), strict=True)
    return {name: 1 - share for name, share in pairs if share < 1 - _UNCHANGED}


def _shares(damage: Sequence[Damage], elements: list[str], time: Array) -> Array:
    """Return what the losses leave of each element's stiffness, shape (time, elements)."""
    shares = np.ones((len(time), len(elements)))
    for loss in damage:
        shares[:, elements.index(loss.element)] *= loss.left(time)
    return shares


def _simulated(truth: Any) -> xr.Dataset:
    if not isinstance(truth, xr.Dataset):
        try:
            truth = xr.load_dataset(truth, engine="h5netcdf")
        except (OSError, TypeError, ValueError):
            raise InputError(
                f"a truth is a simulated record or a list of losses, but this is {truth!r:.80}"
            ) from None
    true = truth.get("true_stiffness")
    if true is None or set(true.dims) != {"time", "element"}:
        raise InputError("the truth has no true_stiffness on time and element; or list its losses")
    if not (true > 0).all():
        raise InputError("true_stiffness must be positive throughout")
    true = true.transpose("time", "element").assign_attrs({"units": "N/m"} | true.attrs)
    record: xr.Dataset = truth.assign(true_stiffness=true)
    return record


def _losses_in(true: xr.DataArray, stated: Sequence[Damage]) -> tuple[Damage, ...]:
    """Return each run of falling stiffness as a loss, or the `stated` ones if they are the same."""
    elements, time = true["element"].values.tolist(), true["time"].values
    known = all(loss.element in elements for loss in stated)
    if known and np.allclose(true[0].values * _shares(stated, elements, time), true, _UNCHANGED):
        return tuple(stated)
    losses = []
    for element, values in zip(elements, true.values.T, strict=True):
        falls = np.diff(values) < -_UNCHANGED * values[1:]
        for first, last in np.flatnonzero(np.diff(falls, prepend=0, append=0)).reshape(-1, 2):
            # An abrupt loss shows at its instant, and a ramp only after it.
            begins, share = time[first + (last == first + 1)], values[last] / values[first]
            duration = time[last] - begins
            losses.append(Damage(time=begins, element=element, loss=1 - share, duration=duration))
    return tuple(losses)
