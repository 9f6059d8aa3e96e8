"""A folder's table of labels, as people save it."""

import re
from pathlib import Path
from typing import Any

from shmkit.errors import InputError
from shmkit_records.listing import Listed, listed
from shmkit_records.messages import naming
from shmkit_studies.labels import as_damage

_NAME = "labels.csv"
_COLUMNS = ("record", "element", "loss", "time", "duration", "start")
_UNITS = {"loss": ("", "%"), "time": ("", "s"), "duration": ("", "s")}
_NOTHING = ("", "-", "–", "n/a", "na", "nan", "none", "null", "sound")
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)\s*(.*)", re.DOTALL)


def read_labels(path: Path) -> dict[str, dict[str, Any]]:
    """Return the values of the axis ``record`` in a table, or in a folder's ``labels.csv``.

    A row is one loss, or a sound record if it has no element. Paths start at the table's folder.
    """
    path = path / _NAME if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"should be a list of records, or a table of labels; there is no {path}")
    entries: dict[str, dict[str, Any]] = {}
    with naming(path):
        for row in listed(path, {c: c for c in _COLUMNS}, _is_header, ", ".join(_COLUMNS)):
            values = _row(row)
            with naming(f"line {row.line}"):
                _add(entries, values, path.parent)
        if not entries:
            raise InputError("names no record")
    names = [Path(name).name for name in entries]
    return (
        dict(zip(names, entries.values(), strict=True)) if len({*names}) == len(names) else entries
    )


def _add(entries: dict[str, dict[str, Any]], row: dict[str, Any], folder: Path) -> None:
    if "record" not in row:
        raise InputError("record is missing")
    files = {k: folder / row[k].replace("\\", "/") for k in ("record", "start") if k in row}
    for file in files.values():
        if not file.exists():
            raise InputError(f"{file} does not exist")
    loss = {key: value for key, value in row.items() if key not in files}
    is_sound = not loss or loss.get("loss") == 0
    if not is_sound and (empty := [name for name in ("element", "loss") if name not in loss]):
        raise InputError(f"{empty[0]} is missing")
    if not (is_sound or "time" in loss or "start" in files):
        raise InputError("a loss needs its time, or an earlier record in the column start")
    damage = [] if is_sound else list(as_damage([loss], timeless=True))
    if (known := entries.get(row["record"])) is None:
        entries[row["record"]] = files | {"damage": damage}
    elif known.get("start") != files.get("start") or not (known["damage"] and damage):
        raise InputError(f"{row['record']} is in an earlier row, as sound or with another start")
    elif damage[0] in known["damage"]:
        raise InputError("repeats an earlier row")
    else:
        known["damage"] += damage


def _is_header(names: set[str]) -> bool:
    return "record" in names and len(names) > 1


def _row(row: Listed) -> dict[str, Any]:
    if missing := [name for name in ("element", "loss") if name not in row.columns]:
        raise InputError(f"has no column {missing[0]}")
    with naming(f"line {row.line}"):
        if row.problem:
            raise InputError(row.problem)
        return {
            name: _value(name, units, cell)
            for name, (cell, units) in row.cells.items()
            if cell.lower() not in _NOTHING
        }


def _value(name: str, stated: str, cell: str) -> str | float:
    if name not in _UNITS:
        return cell
    match = _NUMBER.fullmatch(cell.lower().replace("−", "-"))
    if not match or not {stated, match[2]} <= set(_UNITS[name]):
        given = f"{cell!r}" + f" in {stated}" * bool(stated)
        raise InputError(f"{name} should be a number, alone or in {_UNITS[name][1]}, not {given}")
    number = float(match[1].replace(",", ".")) / (100 if "%" in (stated, match[2]) else 1)
    if name == "loss" and not 0 <= number < 1:
        raise InputError(f"loss is the share that was lost, such as 0.2 or 20 %, but is {cell!r}")
    return number
