"""From the loop's rows to a labelled Dataset."""

import json
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from shmkit.cases.case import Case
from shmkit.contracts import Array, Belief, Event, Fault, Filter, Measurements, Model, Parameter
from shmkit.errors import InputError
from shmkit.monitoring.history import FINAL, OUTPUT
from shmkit.storage import stamp, variable

_UNITS = {"velocity": "m/s", "displacement": "m", "force": "N"}
_OWN_UNITS = "see channel_units"
_MATRIX_VALUES = 200_000  # how many matrix entries to hold at once while finding frequencies

Variables = dict[str, tuple[Any, ...]]


def _labels(values: Sequence[str]) -> Any:
    return np.array(values, dtype=str)


def build_result(
    case: Case,
    model: Model,
    rows: dict[str, Any],
    events: Sequence[Event],
    belief: Belief,
    noise: Array,
) -> xr.Dataset:
    """Label the loop's rows and events; `belief` and the channels' `noise` are the last ones."""
    variables, labels = _parameters(model, rows["mean"], rows["variance"])
    if "smoothed_mean" in rows:
        variables |= _smoothed(model, rows["smoothed_mean"], rows["smoothed_variance"])
    variables["correlation"] = _correlation(model, belief)
    variables |= _motion(model, rows) | _channels(case, model, rows, belief, noise)
    variables |= _events(events)
    variables |= {
        "trigger": variable("time", rows["trigger"], "1", "the strategy's statistic"),
        "threshold": variable("time", rows["threshold"], "1", "the statistic's limit"),
        "model_error": variable("time", rows["error"], "1", "model error over the response"),
        "random_walk": variable(
            "time element", rows["walk"], "s-1/2", "relative drift of stiffness that Q allows"
        ),
    }
    channel_units = [_UNITS.get(channel.quantity, "m/s2") for channel in model.channels]
    names = [f"{p.kind}:{p.element}" for p in _identified(model)]
    labels |= {
        "parameter": names,
        "other_parameter": names,
        "dof": model.structure.dofs,
        "mode": range(1, len(model.structure.dofs) + 1),
        "sensor": [sensor.column for sensor in case.sensors],
        "channel": [channel.name for channel in model.channels],
    }
    for name, output in _outputs(rows, labels).items():
        if name in {*variables, *labels, "time", "channel_units", "event"}:
            raise InputError(f"the strategy's output {name!r} needs a name that no result has")
        variables[name] = output
    coordinates = _coordinates(labels, rows["time"], channel_units)
    attributes = stamp("result") | {"case": json.dumps(case.to_dict()), "dt": model.dt}
    attributes["nonlinear"] = int(model.structure.linear_system is None)
    attributes["evidence_span"] = case.adaptation.evidence_span or 0
    return xr.Dataset(variables, coordinates, attributes)


def untracked(case: Case, model: Model, record: Measurements, faults: Any) -> xr.Dataset:
    """Return the result of a record that no filter ran on: the model as it is, and no motion."""
    sizes = {"variance": model.size, "acceleration": len(model.structure.dofs)}
    sizes |= dict.fromkeys(("innovation", "innovation_variance"), len(model.sensors))
    sizes["walk"] = sum(each.kind == "stiffness" for each in _identified(model))
    rows: dict[str, Array] = {name: np.full((1, size), np.nan) for name, size in sizes.items()}
    rows |= {name: np.full(1, np.nan) for name in ("trigger", "threshold", "error")}
    own, mean = slice(len(model.channels)), model.at_rest
    mean[model.motion] = mean[model.lag] = mean[model.offsets] = np.nan
    rows |= {"time": record.time[:1], "values": record.values[:1, own], "faults": faults[:1, own]}
    belief, noise = Belief(mean, np.identity(model.size)), np.full(own.stop, np.nan)
    one = build_result(case, model, rows | {"mean": mean[None]}, (), belief, noise)
    # Views, since hours of wind would otherwise fill the memory with one number.
    timed, packed = {}, {"zlib": True, "complevel": 1}
    for name, each in one.data_vars.items():
        if "time" in each.dims:
            view = np.broadcast_to(each, (len(record.time), *each.shape[1:]))
            timed[name] = xr.Variable(each.dims, view, each.attrs, packed)
    for name, values in (("measured", record.values), ("fault", faults)):
        timed[name] = xr.Variable(one[name].dims, values[:, own], one[name].attrs)
    time = variable("time", record.time.copy(), "s", "time")
    return one.drop_dims("time").assign_coords(time=time).assign(timed).assign_attrs(tracked=0)


def _outputs(rows: dict[str, Any], labels: dict[str, Any]) -> Variables:
    """Return the strategy's own variables, and add the labels of their dimensions to `labels`."""
    columns: dict[tuple[str, bool], dict[str | None, Array]] = {}
    for key in (key for key in rows if key.startswith((OUTPUT, FINAL))):
        name, labelled, label = key.partition(":")[2].partition(":")
        found = columns.setdefault((name, key.startswith(FINAL)), {})
        found[label if labelled else None] = rows[key]
    variables = {}
    for (name, is_final), found in columns.items():
        if None in found:
            values = found[None]
            dims = [f"{name}_{axis}" for axis in ("index", "column")[: values.ndim - 1]]
        else:
            known = (d for d in ("element", "sensor", "dof") if found.keys() <= set(labels[d]))
            dims = [next(known, f"{name}_label")]
            order, absent = labels.setdefault(dims[0], list(found)), rows["time"] * np.nan
            values = np.column_stack([found.get(label, absent) for label in order])
        dims, values = (dims, values[-1]) if is_final else (["time", *dims], values)
        variables[name] = variable(" ".join(dims), values, "1", f"the strategy's {name}")
    return variables


def derived_columns(ukf: Filter, rows: dict[str, Any]) -> dict[str, Array]:
    """Return the relative random walks in s^-1/2, and the absolute accelerations in m/s²."""
    model, mean = ukf.model, rows["mean"]
    held = mean[:, list(ukf.elements.values())]
    # Rows from a checkpoint of format version 1 do not say.
    walk = np.sqrt(rows.get("walk", held * np.nan) / ukf.dt)
    forces = [each.place is not None for each in model.inputs]
    rates = model.structure.derivative(mean[:, model.motion].T, model.parameters(mean.T))
    rates += model.loading[:, forces] @ model.without_offsets(rows["inputs"], mean)[:, forces].T
    dofs = len(model.structure.dofs)
    return {
        "walk": walk if model.logarithmic else walk / np.abs(held),
        "acceleration": rates[dofs : 2 * dofs].T,
    }


@lru_cache(maxsize=64)
def _indexed(dim: str, labels: tuple[Any, ...]) -> xr.Coordinates:
    """Return an index. They are slow to build and never change, so results share them."""
    return xr.Coordinates({dim: np.array(labels)})


def _coordinates(
    labels: dict[str, Sequence[Any]], time: Array, channel_units: list[str]
) -> xr.Coordinates:
    parts = {dim: _indexed(dim, tuple(values)) for dim, values in labels.items()}
    parts["time"] = xr.Coordinates({"time": variable("time", time, "s", "time")})
    variables: dict[str, Any] = {dim: part.variables[dim] for dim, part in parts.items()}
    variables["channel_units"] = ("channel", _labels(channel_units))
    return xr.Coordinates(variables, {dim: part.xindexes[dim] for dim, part in parts.items()})


def _identified(model: Model) -> list[Parameter]:
    return [model.structure.parameters[index] for index in model.chosen]


def _parameters(
    model: Model, mean: Array, variance: Array, prefix: str = ""
) -> tuple[Variables, dict[str, Any]]:
    parameters = _identified(model)
    estimates = model.parameters(mean.T)[model.chosen].T
    deviations = np.sqrt(np.abs(variance[:, model.identified]))
    deviations *= estimates if model.logarithmic else model.unit
    variables: Variables = {}
    coordinates: dict[str, Any] = {}
    elements = [p.element for p in parameters if p.kind == "stiffness"]
    for kind in dict.fromkeys(p.kind for p in parameters):
        columns = [i for i, p in enumerate(parameters) if p.kind == kind]
        labels = [parameters[i].element for i in columns]
        dim = "element" if labels == elements else f"{kind}_element"
        coordinates[dim], units = labels, parameters[columns[0]].units
        name, words = prefix + kind, prefix.replace("_", " ") + kind
        variables[name] = variable(f"time {dim}", estimates[:, columns], units, words)
        variables[f"{name}_std"] = variable(
            f"time {dim}", deviations[:, columns], units, f"standard deviation of {words}"
        )
    return variables, coordinates


def _smoothed(model: Model, mean: Array, variance: Array) -> Variables:
    variables, dofs = _parameters(model, mean, variance, "smoothed_")[0], len(model.structure.dofs)
    for first, name in ((0, "displacement"), (dofs, "velocity")):
        values, words = mean[:, first : first + dofs].copy(), f"smoothed relative {name}"
        variables[f"smoothed_{name}"] = variable("time dof", values, _UNITS[name], words)
    return variables


def _correlation(model: Model, belief: Belief) -> tuple[Any, ...]:
    covariance = belief.covariance[model.identified, model.identified]
    spread = np.sqrt(np.abs(covariance.diagonal()))
    return variable(
        "parameter other_parameter",
        covariance / np.outer(spread, spread),
        "1",
        "correlation of the final estimates' errors",
    )


def frequencies(model: Model, means: Array) -> Array:
    """Return the undamped frequencies in Hz, shape (rows, modes), for rows of the state."""
    values = model.parameters(means.T)
    block = max(_MATRIX_VALUES // len(model.structure.dofs) ** 2, 1)
    starts = range(0, len(means), block)
    return np.vstack([model.structure.frequencies(values[:, at : at + block]) for at in starts])


def _motion(model: Model, rows: dict[str, Any]) -> Variables:
    structure = model.structure
    dofs = len(structure.dofs)
    states = rows["mean"][:, model.motion]
    frequency = rows["frequency"] if "frequency" in rows else frequencies(model, rows["mean"])
    drifts = structure.drifts()
    elements = [p.element for p in _identified(model) if p.kind == "stiffness"]
    weights = np.array([drifts.get(element, np.full(dofs, np.nan)) for element in elements])
    relative = "relative to the ground"
    return {
        "displacement": variable(
            "time dof", states[:, :dofs].copy(), "m", f"displacement {relative}"
        ),
        "velocity": variable(
            "time dof", states[:, dofs : 2 * dofs].copy(), "m/s", f"velocity {relative}"
        ),
        "acceleration": variable("time dof", rows["acceleration"], "m/s2", "absolute acceleration"),
        "drift": variable("time element", states[:, :dofs] @ weights.T, "m", "deformation"),
        "frequency": variable("time mode", frequency, "Hz", "undamped natural frequency"),
    }


def _channels(
    case: Case, model: Model, rows: dict[str, Any], belief: Belief, noise: Array
) -> Variables:
    units = {_UNITS.get(sensor.quantity, "m/s2") for sensor in case.sensors}
    sensor_units = units.pop() if len(units) == 1 else _OWN_UNITS
    spread = np.where(np.isnan(rows["innovation"]), np.nan, np.sqrt(rows["innovation_variance"]))
    offsets = belief.mean[model.offsets]
    return {
        "measured": variable("time channel", rows["values"], _OWN_UNITS, "the record"),
        "innovation": variable(
            "time sensor", rows["innovation"], sensor_units, "reading minus prediction"
        ),
        "innovation_std": variable(
            "time sensor", spread, sensor_units, "expected deviation of the innovation"
        ),
        "fault": variable(
            "time channel",
            rows["faults"],
            "1",
            "why a reading was left out",
            flag_values=np.array(list(Fault), dtype=np.int8),
            flag_meanings=" ".join(fault.name.lower() for fault in Fault),
        ),
        "lag": variable(
            "", belief.mean[model.lag].sum() * model.dt, "s", "final lag of the sensors' clock"
        ),
        "noise": variable("channel", noise, _OWN_UNITS, "final RMS noise"),
        "offset": variable(
            "channel",
            offsets if len(offsets) else np.zeros(len(model.channels)),
            _OWN_UNITS,
            "final offset",
        ),
    }


def _events(events: Sequence[Event]) -> Variables:
    def numbers(field: str, units: str, long_name: str) -> tuple[Any, ...]:
        data = np.array([getattr(event, field) for event in events], dtype=float)
        return variable("event", data, units, long_name)

    elements = _labels([event.element for event in events])
    alternatives = _labels([", ".join(event.alternatives) for event in events])
    recovered = np.array([event.recovered for event in events], dtype=bool)
    return {
        "event_time": numbers("time", "s", "when the change was reported"),
        "event_onset": numbers("onset", "s", "when the change is estimated to have happened"),
        "event_element": variable("event", elements, "1", "where the change happened"),
        "event_change": numbers("change", "1", "relative change of stiffness"),
        "event_change_std": numbers("change_std", "1", "standard deviation of the change"),
        "event_alternatives": variable("event", alternatives, "1", "other places not ruled out"),
        "event_recovered": variable("event", recovered, "1", "whether the stiffness has returned"),
    }
