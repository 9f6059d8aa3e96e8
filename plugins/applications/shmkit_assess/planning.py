"""From a record's files to a case and a record for each horizontal direction."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import groupby
from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr

from shmkit import Case, limits, wording
from shmkit.contracts import Array
from shmkit.errors import InputError, ShmkitWarning
from shmkit.plugins import Choice, select, validate
from shmkit_assess import dampers, layout
from shmkit_assess.casefile import planned_text
from shmkit_assess.contract import Arrangement, Axis, Placed, Placement, Recorded
from shmkit_assess.isolation import isolation_of
from shmkit_assess.limits import Limits
from shmkit_assess.sources import channels_of, sources_of
from shmkit_assess.values import ChannelUse, Plan, PlannedDirection
from shmkit_assess.wiring import Wiring, weights_of, wiring
from shmkit_records.formats import Found
from shmkit_records.messages import naming
from shmkit_records.names import given_units
from shmkit_records.reading import as_record, combined, read_options

DEFAULT_PLACEMENT = "labels"

_TALLEST = 30.0  # m; no storey is higher, so such a number is the building's or in other units
_FURTHEST = 3.0  # m; likewise for a bearing's travel


def plan(
    record: Any,
    storeys: int,
    *,
    heights: float | Sequence[float] | None = None,
    plan: Sequence[float] | None = None,
    capacity: float | None = None,
    yielding_dampers: Sequence[int] | None = None,
    mass: float | Sequence[float] | None = None,
    tmd: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
    name: str | None = None,
    drift_limit: float | str | None = None,
    acceleration_limit: float | str | None = None,
    placement: Choice = DEFAULT_PLACEMENT,
    **options: Any,
) -> Plan:
    """Place a record's channels, check that against the signals, and fit nothing yet.

    The parameters are those of `shmkit.assess`. Each of the plan's ``directions`` is ready for
    ``shmkit.identify(direction.case, direction.record)``.

    Raises
    ------
    InputError
        If the labels and the options do not settle where the channels are.
    """
    if isinstance(storeys, bool) or not isinstance(storeys, Integral) or storeys < 1:
        raise InputError(f"storeys should be a whole number from 1, but is {storeys!r:.80}")
    limits.check_limit(storeys := int(storeys), limits.DOFS, "storeys")
    heights, size = each_storeys(heights, storeys), layout.checked_size(plan)
    if capacity is not None and not (isinstance(capacity, Real) and 0 < capacity <= _FURTHEST):
        raise InputError(f"capacity should be the bearings' travel in m, but is {capacity!r:.80}")
    owned, told = Limits.of(drift_limit, acceleration_limit), dampers.told(tmd, mass)
    if hung := {name: each.floor or storeys for each in told for name in each.sensors}:
        options["floor"] = {**(options.get("floor") or {}), **hung}
    placer, reading = split_options(placement, options, heights)
    found, files = channels_of(record, reading)
    with naming(files):
        arrangement = placer.place(labelled := recorded(found, reading), storeys)
        arrangement, on_dampers = dampers.set_aside(arrangement, told, labelled)
        arrangement = checked(placer, arrangement, found, reading)
        if arrangement.step and "resample" not in reading:
            reading["resample"] = arrangement.step
            arrangement = arrangement.changed((), _resampled(arrangement, found))
        # Without a ground nothing ties the directions together, and a damper may act in only one.
        grounded = not any(arrangement.along(axis)[0].floor for axis in arrangement.axes)
        ways = layout.ways(arrangement) if grounded and not told else {}
        steps = layout.setbacks(arrangement, size)
        arrangement = arrangement.changed((), *layout.doubts_on_positions(arrangement, size, steps))
        covering = partial(_covering, found=found, reading=reading)
        if ways and (marked := [each for each in arrangement.channels if each.use == "rocking"]):
            arrangement = layout.sound_verticals(arrangement, covering(arrangement, marked)[0])
        isolation = None
        if arrangement.isolated:
            marked = [each for each in arrangement.channels if each.use == "beneath"]
            isolation, said = isolation_of(arrangement, *covering(arrangement, marked), capacity)
            arrangement = arrangement.changed((), *said)
        elif capacity:
            raise InputError("--capacity is that of a building's bearings: give --isolated too")
        known: dict[str, Any] = {"type": "building", "storeys": storeys, "height": heights}
        known["mass"] = mass is not None and np.squeeze(mass).tolist()
        known |= {"plan": size, "setbacks": steps} if ways else {}
        known["isolated"] = arrangement.isolated
        known["yielding_dampers"] = (
            yielding_dampers is not None and np.ravel(yielding_dampers).tolist()
        )
        structure = {key: value for key, value in known.items() if value}

        def planned(axis: Axis) -> PlannedDirection:
            acting = dampers.along(axis, told, on_dampers)
            hung = {"tmd": [each.keys(storeys) for each, _ in acting]} if acting else {}
            wire = partial(
                wiring, arrangement, axis, found, reading, dampers=[a[1] for a in acting]
            )
            return _direction(axis, wire, ways, structure | hung, found)

        directions = tuple(map(planned, arrangement.axes))
    traces = {each.trace.name: each.trace for each in found}
    channels = tuple(
        _use(each, traces[each.name].azimuth, bool(ways)) for each in arrangement.channels
    )
    stations = Counter(traces[each.name].station for each in channels if each.direction)
    station = stations.most_common(1)[0][0] or ""
    date, dated, clock = str(directions[0].record.attrs.get("start_time", "")).partition("T")
    title = (station or files) + f", {date} {clock[:5]} UTC" * bool(dated)
    assumptions = (
        *arrangement.assumptions,
        *_said(directions, channels, structure, spatial=bool(ways)),
        _on_heights(heights),
    )
    about = title, station, isolation, str(name or ""), owned, sources_of(record, reading)
    return Plan(directions, storeys, heights, assumptions, channels, None, *about)


def split_options(
    placement: Choice, options: Mapping[str, Any], heights: Sequence[float] | None = None
) -> tuple[Placement, dict[str, Any]]:
    """Return the placement with the options that are its fields, and those of `shmkit.read`."""
    placer: Placement = select("placement", placement)
    given = {key: value for key, value in options.items() if value is not None}
    fields = type(placer).model_fields
    if heights and "heights" in fields.keys() - placer.model_fields_set:
        given["heights"] = heights
    if own := {key: given.pop(key) for key in fields if key in given}:
        placer = validate(type(placer), {key: getattr(placer, key) for key in fields} | own)
    try:
        read_options(given)
    except InputError as error:
        also = f". The placement takes {', '.join(fields)}" * bool(error.unknown)
        raise InputError(f"{error}{also}") from None
    return placer, given


def recorded(found: Sequence[Found], reading: Mapping[str, Any]) -> list[Recorded]:
    """Return channels as a placement takes them, with the user's units for those of no use."""
    given = given_units([each.label for each in found], read_options(reading).units)
    channels = []
    for position, (trace, path, kind) in enumerate(found):
        if trace.units and position in given:
            trace = trace._replace(units=given[position], calibration=None)
        channels.append(Recorded(trace, str(path), kind))
    return channels


def _use(channel: Placed, azimuth: float | None, spatial: bool) -> ChannelUse:
    use = ChannelUse(channel.name, channel.label, left_out=channel.left_out, azimuth=azimuth)
    use = replace(use, position=channel.position or channel.words or None)
    if channel.use in ("beneath", "damper") or (channel.use and spatial):
        return replace(use, left_out=None, use=channel.use, sign=channel.sign)
    if channel.left_out or channel.axis is None:
        return use
    return replace(use, floor=channel.floor, direction=channel.axis.name, sign=channel.sign)


def each_storeys(heights: Any, storeys: int) -> tuple[float, ...] | None:
    """Return a height in m for each storey, from one for all, two, or one for each."""
    if heights is None:
        return None
    try:
        given = [float(each) for each in np.atleast_1d(heights)]
    except (TypeError, ValueError):
        raise InputError(f"heights should be numbers in m, but is {heights!r:.80}") from None
    if len(given) not in (1, min(2, storeys), storeys):
        raise InputError(
            f"heights has {len(given)} values for {wording.counted(storeys, 'storey')}; give one "
            "for all, one for the lowest and one for the rest, or one for each"
        )
    if not all(0 < each <= _TALLEST for each in given):
        raise InputError(f"heights should be each storey's own, over 0 and up to {_TALLEST:g} m")
    return (*given, *given[-1:] * (storeys - len(given)))


def checked(
    placer: Placement, arrangement: Arrangement, found: list[Found], reading: Mapping[str, Any]
) -> Arrangement:
    """Return the arrangement after the placement has held it against the accelerations."""
    signals, time = _accelerations(arrangement, (), found, reading)
    return placer.check(arrangement, signals, float(np.diff(time).mean()))


def _accelerations(
    arrangement: Arrangement, more: Sequence[Placed], found: list[Found], reading: Mapping[str, Any]
) -> tuple[dict[str, Array], Array]:
    """Return the channels in use and some `more`, along their axes and in m/s², and their times."""
    used = [each for axis in arrangement.axes for each in arrangement.along(axis)]
    weights = {each.name: weights_of(each) for each in (*used, *more)}
    columns = [name for parts in weights.values() for name in parts]
    # A band could remove the slow motion on which the signs are judged.
    record = as_record(found, read_options({**reading, "columns": columns, "band": None}))
    in_si = {name: v.to_numpy() * v.attrs.get("calibration", 1) for name, v in record.items()}
    signals = {
        name: np.sum([factor * in_si[part] for part, factor in parts.items()], axis=0)
        for name, parts in weights.items()
        if record[name].attrs.get("quantity") in (None, "acceleration")
    }
    if record.sizes["time"] < 2:
        raise InputError("the channels have fewer than 2 samples in common")
    return signals, record["time"].to_numpy()


def _covering(
    arrangement: Arrangement, more: Sequence[Placed], found: list[Found], reading: Mapping[str, Any]
) -> tuple[dict[str, Array], Array]:
    """As `_accelerations`, but without the `more` if they would cut the record short."""
    with warnings.catch_warnings(action="ignore", category=ShmkitWarning):
        alone = _accelerations(arrangement, (), found, reading)
        with suppress(InputError):
            both = _accelerations(arrangement, more, found, reading)
            return both if len(both[1]) >= 0.98 * len(alone[1]) else alone
    return alone


def _direction(
    axis: Axis,
    wire: Callable[[Mapping[Axis, str]], Wiring],
    ways: Mapping[Axis, str],
    structure: dict[str, Any],
    found: list[Found],
) -> PlannedDirection:
    wired = wire(ways)
    case = Case.load({"structure": structure, **wired.sections()})
    text, plane = planned_text(axis, structure, wired), _record(wire({}), found) if ways else None
    return PlannedDirection(axis.name, axis.azimuth, case, _record(wired, found), text, plane)


def _record(wired: Wiring, found: list[Found]) -> xr.Dataset:
    wires = (*filter(None, [wired.ground]), *wired.base, *wired.sensors, *wired.across)
    settings = read_options({**wired.record, "columns": [each.keys["column"] for each in wires]})
    # The user's own sums are among the channels already.
    known = {each.trace.name for each in found}
    sums = {name: parts for name, parts in settings.combine.items() if name not in known}
    return as_record(combined(found, settings.model_copy(update={"combine": sums})), settings)


def _resampled(arrangement: Arrangement, found: Sequence[Found]) -> str:
    used = {each.name for each in arrangement.channels if not each.left_out}
    own = max(each.trace.dt or 0 for each in found if each.trace.name in used)
    undo = f"--set resample={own:.6g}" if own else "--set resample=STEP"
    return (
        f"The record is resampled to {1 / (arrangement.step or math.nan):.4g} Hz, which holds the "
        f"modes that matter; peak accelerations can be a little lower ({undo})."
    )


def _on_heights(heights: tuple[float, ...] | None) -> str:
    if heights is None:
        return (
            "Without the storeys' heights there are no drift ratios, and a small drift does not "
            "rule out yielding (--heights)."
        )
    runs = [(height, len(list(same))) for height, same in groupby(heights)]
    parts = [f"{height:g} m" + f" ({count} times)" * (count > 1) for height, count in runs]
    return f"From the lowest, the storeys' heights are {wording.listed(parts, most=len(parts))}."


def _on_plan(channels: Sequence[ChannelUse], structure: Mapping[str, Any]) -> Iterator[str]:
    yield "Both directions are fitted together, with floors that are rigid and may twist."
    vague = [each for each in channels if each.floor and not isinstance(each.position, tuple)]
    if vague and any(each.position for each in channels if each.floor):
        yield (
            "Where no position is given, the labels tell roughly where in the plan a sensor is. "
            "The drifts at the ends rest on that (--plan, --position)."
        )
    elif vague:
        yield "Nothing tells where in the plan the sensors are, so no end is named (--position)."
    for step in structure.get("setbacks", ()):
        ends = (f"from {a} = {step[a][0]:g} to {step[a][1]:g} m" for a in "xy" if a in step)
        yield (
            f"By its sensors at the ends, floor {step['floor']} is set back, and reaches "
            f"{' and '.join(ends)} (--position)."
        )


def _said(
    directions: Sequence[PlannedDirection],
    channels: Sequence[ChannelUse],
    structure: Mapping[str, Any],
    *,
    spatial: bool,
) -> list[str]:
    said: list[str] = []
    places = Counter((each.direction, each.floor) for each in channels if each.direction)
    if spatial:
        said += _on_plan(channels, structure)
    elif max(places.values()) > 1:
        said.append("Sensors on one floor and along one axis are averaged (--leave-out).")
    variables = [variable for each in directions for variable in each.record.values()]
    if any(each.attrs["units_from"] == "nowhere" for each in variables):
        said.append(
            "Numbers without units are taken as m/s². If they are not, drifts and accelerations "
            "are wrong by that factor, so no damage state is drawn from them (--units)."
        )
    return said
