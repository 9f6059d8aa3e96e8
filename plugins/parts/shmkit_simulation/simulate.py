"""A synthetic record with its truth."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from shmkit import Case, limits
from shmkit.cases import CaseSource, Channel
from shmkit.contracts import Array, Excitation, Structure
from shmkit.errors import InputError, unknown
from shmkit.results import variable
from shmkit_records.messages import naming
from shmkit_records.names import Label, given_units, split_units
from shmkit_records.reading import read_options
from shmkit_records.units import SI, UNKNOWN, physical_units
from shmkit_simulation.response import respond
from shmkit_simulation.schedule import Schedule
from shmkit_simulation.truth import Truth, truth_of
from shmkit_simulation.waveform import TERMS, waveform

TRUTH = ("true_stiffness", "true_displacement", "true_velocity", "true_acceleration")
"""The variables of a simulated record that are not channels."""


def simulate(case: CaseSource, seed: int = 0) -> xr.Dataset:
    """Shake the case's structure from rest, and return what its channels would record.

    The structure is ``[structure]`` with ``[truth]`` applied. It is driven by ``[excitation]``
    and by each force's own, and loses stiffness as ``[[damage]]`` says. A linear structure is
    integrated exactly. A channel gets Gaussian noise of the level that ``[truth]`` gives it, or
    else of its own ``noise``, or none.

    Parameters
    ----------
    case : Case, path-like or mapping
    seed : int
        With a channel's name, it fixes that channel's noise and random excitation, whatever else
        the case holds.

    Returns
    -------
    xarray.Dataset
        One variable per channel on ``time``, in the units and scale that the case gives it.
        ``true_stiffness`` (time, element) is in N/m. ``true_displacement`` and ``true_velocity``
        (time, dof) are relative to the ground and ``true_acceleration`` is absolute, all in SI.

    Raises
    ------
    InputError
        If the case has no excitation, or its parts do not fit together.
    """
    case = Case.load(case)
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed should be a whole number from 0 up, but is {seed!r}")
    truth = truth_of(case)
    with naming(case.path or "case"):
        return _record(case, truth, int(seed))


def check_simulation(case: Case) -> None:
    """Raise the `InputError` that `simulate` would, without integrating anything."""
    structure = truth_of(case).structure
    with naming(case.path or "case"):
        sources = _sources(case)
        _check(case, structure, _inputs(case, sources, _time_step(sources), 0)[0])


def noise_of(case: Case, samples: int, seed: int, purpose: str = "noise") -> Array:
    """Return the noise that `simulate` adds, shape (samples, channels), in SI units.

    Another `purpose` gives noise that is independent of it.
    """
    return _noise(case, truth_of(case), samples, seed, purpose)


def _noise(case: Case, truth: Truth, samples: int, seed: int, purpose: str = "noise") -> Array:
    sources = [np.random.default_rng(_stream(seed, purpose, each)) for each in case.channels]
    draws = np.column_stack([source.standard_normal(samples) for source in sources])
    return draws * [truth.noise[channel.column] for channel in case.channels]


def _record(case: Case, truth: Truth, seed: int) -> xr.Dataset:
    structure, sources = truth.structure, _sources(case)
    dt = _time_step(sources)
    time, inputs = _inputs(case, sources, dt, seed)
    _check(case, structure, time)
    count, measured, kinds = len(structure.dofs), len(case.inputs), list(sources.values())
    loading = _loading(case, structure)
    if loads := _loads(case):
        floors = [at for at, name in enumerate(structure.dofs) if structure.role(name) != "damper"]
        gusts = loads(dt, np.random.SeedSequence(seed), len(floors))
        inputs = np.hstack(
            [inputs[:, :measured], np.pad(gusts, ((0, len(time) - len(gusts)), (0, 0)))]
        )
        loading = np.hstack([loading, np.identity(len(loading))[:, count + np.array(floors)]])
        kinds[measured:] = [case.excitation] * len(floors)
    schedule = Schedule(structure, case.damage, dt)
    shapes = [
        waveform(samples, held=source is None or source.held)
        for samples, source in zip(inputs.T, kinds, strict=True)
    ]
    states = respond(structure, schedule, loading, np.stack(shapes, axis=1), dt)
    parameters = schedule.at(np.arange(len(time), dtype=float))
    relative = (structure.derivative(states.T, parameters).T + inputs @ loading.T)[:, count:]
    rigid = _influences(case, structure)
    ground = inputs[:, : rigid.shape[1]] @ rigid.T
    motion = {
        "displacement": states[:, :count],
        "velocity": states[:, count : 2 * count],
        "relative-acceleration": relative[:, :count],
        "acceleration": relative[:, :count] + ground,
    }
    if not np.isfinite(relative).all():
        raise InputError("the motion grows without bound: the structure is unstable")

    clean = [
        *inputs.T[:measured],
        *(motion[s.quantity] @ structure.place(s.place) for s in case.sensors),
    ]
    noisy = clean + _noise(case, truth, len(time), seed).T
    variables: dict[str, Any] = {
        channel.column: _recorded(channel, values, units)
        for channel, values, units in zip(case.channels, noisy, _units(case), strict=True)
    }
    springs = {p.element: i for i, p in enumerate(structure.parameters) if p.kind == "stiffness"}
    unitless = any(structure.parameters[index].units == "1" for index in springs.values())
    stiffness, units = parameters[list(springs.values())].T, "1" if unitless else "N/m"
    variables["true_stiffness"] = variable("time element", stiffness, units, "true stiffness")
    for quantity in ("displacement", "velocity", "acceleration"):
        name = f"true {'absolute' if quantity == 'acceleration' else 'relative'} {quantity}"
        variables[f"true_{quantity}"] = variable("time dof", motion[quantity], SI[quantity], name)
    coordinates = {
        "time": variable("time", time, "s", "time"),
        "element": list(springs),
        "dof": list(structure.dofs),
    }
    return xr.Dataset(variables, coordinates, {"seed": seed})


def _loads(case: Case) -> Callable[[float, np.random.SeedSequence, int], Array] | None:
    """Return what gives the floors' unmeasured loads, if the excitation is of that kind."""
    return None if case.ground else getattr(case.excitation, "loads", None)


def _sources(case: Case) -> dict[str, Excitation | None]:
    """Return each input's excitation, by its key in the case. Without one, an input is at rest."""
    if case.excitation and not case.ground and not _loads(case):
        raise InputError("excitation shakes the ground, so [ground] must name its column")
    if case.across:
        raise InputError("a building is simulated in one plane: remove the sensors across")
    sources = {"excitation": case.excitation} if case.ground else {}
    for number, base in enumerate(case.base, 1):
        sources[f"base[{number}].excitation"] = (
            case.excitation if _is_ground(case, base) else base.excitation
        )
    for number, force in enumerate(case.forces, 1):
        sources[f"forces[{number}].excitation"] = force.excitation
    if _loads(case) or not sources:
        sources["excitation"] = case.excitation
    if not any(sources.values()):
        raise InputError(f'{next(iter(sources))} is missing: give one, such as type = "el-centro"')
    return sources


def _time_step(sources: dict[str, Excitation | None]) -> float:
    given = {key: source.dt for key, source in sources.items() if source and source.dt}
    if len(set(given.values())) > 1:
        steps = ", ".join(f"{key}.dt = {dt:g}" for key, dt in given.items())
        raise InputError(f"a record has one time step, but {steps}")
    return min(given.values() or [s.natural_timing()[0] for s in sources.values() if s])


def _inputs(
    case: Case, sources: dict[str, Excitation | None], dt: float, seed: int
) -> tuple[Array, Array]:
    """Return the instants and the true inputs. The longest input sets the duration."""
    series = {}
    for index, (key, source) in enumerate(sources.items()):
        if source:
            channel = case.channels[0 if _is_ground(case, case.channels[index]) else index]
            with naming(key):
                series[index] = source.series(dt, _stream(seed, "input", channel))
    time = max(series.values(), key=len)["time"].to_numpy()
    inputs = np.zeros((len(time), len(sources)))
    for index, values in series.items():
        inputs[: len(values), index] = values
    return time, inputs


def _check(case: Case, structure: Structure, time: Array) -> None:
    width = 2 * structure.state_count + len(structure.parameters) + TERMS * len(case.inputs)
    limits.check_limit(len(time) * (width + len(case.channels)), limits.VALUES, "simulated values")
    for channel in case.channels:
        if channel.column in (*TRUTH, "time", "element", "dof"):
            raise InputError(f"column {channel.column!r} is a name that the record itself uses")
    with naming("record"):
        read_options(case.record)
    with naming("truth"):
        for placed in (*case.sensors, *case.forces):
            structure.place(placed.place)
    elements = [p.element for p in structure.parameters if p.kind == "stiffness"]
    for number, damage in enumerate(case.damage, 1):
        if damage.element not in elements:
            raise InputError(f"damage[{number}]: {unknown('element', damage.element, elements)}")
        if damage.time > time[-1]:
            raise InputError(
                f"damage[{number}]: time = {damage.time:g} s is after the end, {time[-1]:g} s"
            )


def _is_ground(case: Case, channel: Channel) -> bool:
    """Whether a channel is on the base, and points as the ground's does."""
    return channel in case.base and channel.direction in (None, case.inputs[0].direction)


def _influences(case: Case, structure: Structure) -> Array:
    return structure.influences([each for each in case.signals[0] if each.place is None])


def _loading(case: Case, structure: Structure) -> Array:
    """Return the states' rate of change per unit of each input."""
    pushes = list(-_influences(case, structure).T)
    for force in case.forces:
        pushes.append(np.linalg.solve(structure.mass_matrix, structure.place(force.place)))
    below = len(structure.extra_states)
    return np.pad(
        np.reshape(pushes, (-1, len(structure.dofs))).T, [(len(structure.dofs), below), (0, 0)]
    )


def _stream(seed: int, purpose: str, channel: Channel) -> np.random.SeedSequence:
    """Return a source of randomness that other channels, present or not, do not disturb."""
    digest = hashlib.sha256(f"{purpose} {channel.column}".encode()).digest()
    return np.random.SeedSequence(seed, spawn_key=(int.from_bytes(digest[:16]),))


def _units(case: Case) -> list[str]:
    """Return the units in which the case expects each channel of a file."""
    labels = [Label(channel.column) for channel in case.channels]
    general = given_units(labels, case.record.get("units"))
    spelled = []
    for position, channel in enumerate(case.channels):
        quantity = channel.quantity.removeprefix("relative-")
        given = channel.units or split_units(channel.column)[1] or general.get(position)
        spelled.append(given or SI[quantity])
        if physical_units(spelled[-1]).quantity != quantity:
            raise InputError(f"channel {channel.column!r}: {given} is no unit of {quantity}")
    return spelled


def _recorded(channel: Channel, values: Array, units: str) -> tuple[str, Array, dict[str, str]]:
    factor = channel.scale * physical_units(units).factor
    attributes = {
        # Numbers that still need their calibration are in no physical unit.
        "units": units if abs(channel.scale) == 1 else UNKNOWN,
        "long_name": channel.quantity.replace("-", " "),
    }
    return "time", values / factor, attributes
