"""Commented case files: one to start from, and those that `shmkit.assess` runs."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from shmkit import limits
from shmkit_assess.contract import Axis
from shmkit_assess.wiring import Wire, Wiring
from shmkit_records.units import parse_units

_DEFAULT_STOREYS = 3  # the fewest that show a lowest, a middle and a top storey

_HEADING = """\
# A shmkit case. SI units; lists start at the lowest storey.
# Lines marked EDIT hold placeholders or guesses: results mean nothing until you have set them.
"""
_PLANNED = """\
# A shmkit case, as `shmkit assess` made it from the channels' labels: the {name} direction.
# Correct it, and run:  shmkit identify THIS_FILE RECORD_FILES
# SI units; lists start at the lowest storey; floor 1 is the first above the ground.
"""
# The hints have no numbers, so that none can be uncommented and pass for known.
_BUILDING = """\
[structure]
type = "building"  # calibrates itself from the record
storeys = {storeys}{doubt}
# Add what you know. Without masses, changes and frequencies are reported, but no N/m.
# mass = [...]    # of each floor in kg, or one number for all
{height}  # of each storey in m, or one number for all
# period = ...    # the first period in s, roughly

# [[structure.tmd]]  # a tuned mass damper; it needs the floors' masses
# floor = {storeys}
# mass = ...  # in kg; it is tuned for you unless stiffness and damping are given
"""
_SHEAR = """\
[structure]
type = "shear"
mass = [{mass}]  # EDIT: placeholders; each floor's mass in kg
stiffness = [{stiffness}]  # EDIT: placeholders; each storey's stiffness in N/m
damping_ratio = 0.03  # EDIT: of the first mode; about 0.02 for steel and 0.05 for concrete

# [[structure.tmd]]  # a tuned mass damper; tuned for you unless stiffness and damping are given
# floor = {storeys}
# mass = 3e3

[uncertainty]  # how far the values above may be off: relative standard deviations, 0 if known
stiffness = 0.3
damping = 0.5
"""
_CHANNEL_KEYS = """\
# Every channel can also have:
#   noise = 0.005  RMS in SI units; learned if left out
#   scale = -1     factor on the file's numbers, for a reversed sensor or a calibration
#   units = "g"    of the numbers after scale, if the file does not state them
# A sensor's quantity is "acceleration" (absolute, the default), "relative-acceleration",
# "velocity" or "displacement"; the last three are relative to the ground.
"""
_PLANE = "# All channels must point along the same horizontal axis.\n"
_SPATIAL = """\
# The verdict is of the direction of [ground] and [[sensors]]. [[base]] has the base's other
# channels, and [[across]] the floors' along the other axis. A position is [x, y] in m, east and
# north of the middle of the plan, or words such as "east end", "west" and "middle".
"""
_RECORD_HINT = """\
# [record]  # how to read the files, where they do not say
# units = "g"
# dt = 0.01
# window = [5, inf]  # the times to use, in s
# band = [0.1, 20]   # the frequencies to use, in Hz
"""
_SIMULATION = """\
# Only `shmkit simulate` uses what follows.
{truth}[excitation]
type = "el-centro"

[[damage]]
time = 9.0  # s
element = "storey_1"
loss = 0.1
"""
_TRUTH = """\
[truth]  # a made-up building to shake; `shmkit identify` never reads it
type = "shear"
mass = [{mass}]
stiffness = [{stiffness}]
damping_ratio = 0.03

"""


def starter_case(
    wired: Wiring | None,
    options: Mapping[str, Any],
    storeys: int | None = None,
    structure: str = "building",
    *,
    counted: bool = True,
    heights: Sequence[float] | None = None,
) -> str:
    """Return the text of a case file.

    Parameters
    ----------
    wired : Wiring or None
        A record's channels. Without any, the case can be simulated.
    options : mapping
        Its ``[record]`` section.
    storeys : int, optional
    structure : {"building", "shear"}
    counted : bool
        Whether the user gave the storeys.
    heights : sequence of float, optional
        Of a building's storeys, in m.
    """
    storeys = storeys or _DEFAULT_STOREYS
    limits.check_limit(storeys, limits.DOFS, "storeys")
    doubt = "" if counted else "  # EDIT: a guess; count every storey, with or without a sensor"
    made_up = {"mass": ", ".join(["1e5"] * storeys), "stiffness": ", ".join(["1e8"] * storeys)}
    template, truth = (_SHEAR, "") if structure == "shear" else (_BUILDING, _TRUTH)
    if wired is None:
        blocks = ['[ground]\ncolumn = "ground"  # EDIT: its name in your record\nnoise = 0.01\n']
        blocks += [
            f'[[sensors]]\ncolumn = "floor_{floor}"  # EDIT\nfloor = {floor}\nnoise = 0.01\n'
            for floor in range(1, storeys + 1)
        ]
        blocks.append(_SIMULATION.format(truth=truth.format(**made_up)))
    else:
        blocks = list(_channel_blocks(wired))
    model = template.format(storeys=storeys, doubt=doubt, height=_height(heights), **made_up)
    return "\n".join([_HEADING, model, _record_block(options), _CHANNEL_KEYS + _PLANE, *blocks])


def planned_text(axis: Axis, structure: Mapping[str, Any], wired: Wiring) -> str:
    """Return the case file of one direction of a plan."""
    height = _height(structure.get("height"))
    further = (
        f"\n{k} = {_toml(v)}"
        for k, v in structure.items()
        if k not in ("type", "storeys", "height")
    )
    model = _BUILDING.format(storeys=structure["storeys"], doubt="".join(further), height=height)
    keys = _CHANNEL_KEYS + (_SPATIAL if wired.across else _PLANE)
    heading = _PLANNED.format(name=_toml(axis.name))
    blocks = _channel_blocks(wired)
    return "\n".join([heading, model, _record_block(wired.record), keys, *blocks])


def _height(heights: Sequence[float] | None) -> str:
    return f"height = {_toml(heights)}" if heights else "# height = [...]"


def _record_block(options: Mapping[str, Any]) -> str:
    if not options:
        return _RECORD_HINT
    text = "[record]  # how to read the files\n"
    text += "".join(f"{k} = {_toml(v)}\n" for k, v in options.items() if k != "combine")
    for name, weights in options.get("combine", {}).items():
        text += f"\n[record.combine.{_toml(name)}]  # a new channel: the sum with these factors\n"
        text += "".join(f"{_toml(part)} = {_toml(weight)}\n" for part, weight in weights.items())
    return text


def _channel_blocks(wired: Wiring) -> Iterator[str]:
    has_units = "units" in wired.record
    if wired.ground:
        yield f"[ground]\n{_keys(wired.ground)}{_units(wired.ground, has_units)}"
    else:
        yield "# Without [ground], the record is taken to be of wind or traffic.\n"
    for name, wires in {
        "base": wired.base,
        "sensors": wired.sensors,
        "across": wired.across,
    }.items():
        yield from (f"[[{name}]]\n{_keys(each)}{_units(each, has_units)}" for each in wires)
    if wired.unused:
        reasons = (each.left_out or "it is along the other axis" for each in wired.unused)
        yield "".join(
            f"# Not used: {_toml(each.name)}, as {_toml(reason)[1:-1]}\n"
            for each, reason in zip(wired.unused, reasons, strict=True)
        )


def _keys(wire: Wire) -> str:
    labels = dict.fromkeys(each.label for each in wire.placed if each.label != each.name)
    remarks = {
        "column": ", ".join(map(_toml, filter(None, labels))),
        "scale": "it points the other way",
        "quantity": "must be relative to the ground",
    }
    if any(each.guessed for each in wire.placed):
        if "floor" in wire.keys:
            remarks["floor"] = "EDIT: a guess; 1 is the first above the ground"
        else:
            remarks["column"] = "EDIT: a guess; which channel is on the ground?"
    return "".join(
        f"{key} = {_toml(value)}" + (f"  # {remarks[key]}\n" if remarks.get(key) else "\n")
        for key, value in wire.keys.items()
    )


def _units(wire: Wire, has_units: bool) -> str:
    trace, unit = wire.trace, parse_units(wire.trace.units)
    if has_units:
        return ""
    if trace.units is None:
        return '# units = "g"  # EDIT: the file states none, so SI is assumed\n'
    if not (unit and unit.is_physical) and not trace.calibration:
        return f"# scale = 1e-6  # EDIT: needed, from {_toml(trace.units)} to SI\n"
    return ""


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    text = json.dumps(value, ensure_ascii=False, default=str)
    return "".join(each if each.isprintable() else f"\\U{ord(each):08X}" for each in text)
