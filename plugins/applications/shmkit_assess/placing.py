"""The options that describe a building and its channels, which several commands share."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from shmkit.errors import InputError
from shmkit_records.command import record_options

_Several = list[str] | None

Floors = Annotated[
    _Several,
    typer.Option(
        "--floor",
        metavar="NAME=N",
        help="A channel's floor: 0 is the ground, 1 the first above it, or roof. NAME is a "
        "channel's name or number, a pattern with *, or words of its label. May be repeated, as "
        "may the next four.",
    ),
]
Directions = Annotated[
    _Several,
    typer.Option(
        "--direction",
        metavar="NAME=WAY",
        help="Where a channel points: degrees east of north, or north, x, y, up and the like.",
    ),
]
Signs = Annotated[
    _Several,
    typer.Option(
        "--sign", metavar="NAME=-1", help="-1 if a channel points against its label, 1 if not."
    ),
]
Grounds = Annotated[
    _Several,
    typer.Option("--ground", metavar="NAME", help="Take these channels for the ground's motion."),
]
LeftOut = Annotated[
    _Several, typer.Option("--leave-out", metavar="NAME", help="Do not use these channels.")
]
Numbering = Annotated[
    str | None,
    typer.Option(
        "--numbering", metavar="us|uk", help="The labels' floor 1 is the ground floor (us) or not."
    ),
]
NoFloors = Annotated[
    list[int] | None,
    typer.Option("--no-floor", metavar="N", help="No floor bears this number, such as 13."),
]
PlanSize = Annotated[
    str | None,
    typer.Option("--plan", metavar="X,Y", help="The plan's size in m: west–east, south–north."),
]
Positions = Annotated[
    _Several,
    typer.Option(
        "--position",
        metavar="NAME=X,Y",
        help="Where a channel is, in m east and north of the plan's middle. May be repeated.",
    ),
]
Isolated = Annotated[
    bool | None,
    typer.Option(
        "--isolated/--not-isolated", help="Whether it stands on bearings; by default as labelled."
    ),
]
YieldingDampers = Annotated[
    str | None,
    typer.Option(
        "--yielding-dampers", metavar="N[,N...]", help="The storeys whose dampers yield by design."
    ),
]
Masses = Annotated[
    str | None,
    typer.Option(
        "--mass", metavar="KG[,KG...]", help="Of the floors: one for all, or each from the lowest."
    ),
]
Dampers = Annotated[
    _Several,
    typer.Option(
        "--tmd",
        metavar="KEY=VALUE,...",
        help="A tuned mass damper, as in mass=40000,frequency=0.45,sensor=NAME. Only its mass in "
        "kg is needed; also floor, damping_ratio, breakaway, and sensor again. May be repeated.",
    ),
]
Name = Annotated[str | None, typer.Option("--name", help="The building's, for the report.")]
DriftLimit = Annotated[
    str | None,
    typer.Option(
        "--drift-limit",
        metavar="RATIO",
        help="From which the priority is high, as 0.005 or 0.5%. By default 0.48%.",
    ),
]
AccelerationLimit = Annotated[
    str | None,
    typer.Option(
        "--acceleration-limit",
        metavar="M/S2",
        help="The same for the floors, also as 0.3g. By default 0.4g.",
    ),
]
Report = Annotated[
    Path | None, typer.Option("--report", metavar="FILE.html", help="Write the building's report.")
]
Table = Annotated[
    Path | None, typer.Option("--csv", metavar="FILE.csv", help="Write a table of the storeys.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for programs, and nothing else.")]
PlacementName = Annotated[
    str, typer.Option("--placement", metavar="NAME", help="The plugin that places the channels.")
]


def keywords(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of `shmkit.assess` that a command's options on reading and placing give."""
    options = {name: _pairs(f"--{name}", given[name]) for name in ("floor", "direction", "sign")}
    lists = {name: list(given[name] or ()) for name in ("ground", "leave_out", "no_floor")}
    placed: dict[str, Any] = options | lists | {"numbering": (given["numbering"] or "").lower()}
    positions = _pairs("--position", given.get("position")).items()
    placed["position"] = {name: _numbers("--position", str(at), "12,-6") for name, at in positions}
    placed["plan"] = _numbers("--plan", given.get("plan"), "40,20")
    placed["yielding_dampers"] = _numbers(
        "--yielding-dampers", given.get("yielding_dampers"), "1,2"
    )
    placed["mass"] = _numbers("--mass", given.get("mass"), "300000", " in kg")
    placed["tmd"] = [*map(_damper, given.get("tmd") or ())]
    isolated = {} if given.get("isolated") is None else {"isolated": given["isolated"]}
    reading = record_options(given["units"], given["dt"], given["settings"])
    return reading | isolated | {key: value for key, value in placed.items() if value}


def heights_of(text: str | None) -> list[float] | None:
    """Return the numbers of ``--heights``."""
    return _numbers("--heights", text, "4.5,3.6", " in m")


def _numbers(option: str, text: str | None, example: str, units: str = "") -> list[float] | None:
    try:
        return None if text is None else [float(each) for each in text.split(",")]
    except ValueError:
        raise InputError(
            f"{option} takes numbers{units}, as in {example}, but got {text!r}"
        ) from None


def _damper(text: str) -> dict[str, Any]:
    # A channel's name may hold a comma, so only one before a key divides.
    keys: dict[str, Any] = {"sensor": []}
    for part in re.split(r",(?=\s*\w+\s*=)", text):
        key, _, value = (each.strip() for each in part.partition("="))
        if not value:
            raise InputError(f"--tmd takes KEY=VALUE, as in mass=40000, but got {part!r}")
        if key == "sensor":
            keys[key].append(value)
        else:
            number = (_numbers(f"--tmd {key}", value, "40000") or [])[0]
            keys[key] = int(number) if key == "floor" and number.is_integer() else number
    return keys


def _pairs(option: str, texts: _Several) -> dict[str, int | str]:
    pairs: dict[str, int | str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not (name and value):
            raise InputError(f"{option} takes NAME=VALUE, but got {text!r}")
        try:
            pairs[name] = int(value)
        except ValueError:
            pairs[name] = value.lower()
    return pairs
