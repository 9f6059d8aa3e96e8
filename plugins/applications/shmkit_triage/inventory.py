"""An inventory of buildings. A row that cannot be used keeps its place, with the reason."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from shmkit.errors import InputError, unknown
from shmkit.files import read_toml
from shmkit_assess.limits import Limits
from shmkit_records.listing import listed
from shmkit_records.messages import naming
from shmkit_triage.cells import OPTIONS, SPELLINGS, Cell, as_options, coordinate

_OWN = ("name", "record", "station", "latitude", "longitude", "history")
_LIMITS = ("drift_limit", "acceleration_limit")
_COLUMNS = {name: name for name in (*_OWN, *_LIMITS, *OPTIONS)} | SPELLINGS
_LISTS = ("building", "buildings")
_NOTHING = ("-", "–", "n/a", "#n/a", "na", "nan", "none", "null")


class Entry(NamedTuple):
    """A building.

    Attributes
    ----------
    name : str
        No other has it.
    record : tuple of pathlib.Path
        Empty if it is to be found among the downloads.
    station : str
    place : tuple of float, or None
        Latitude and longitude in degrees.
    history : pathlib.Path or None
        A history, or an earlier assessment.
    limits : Limits
    options : dict
        Further keywords of `shmkit.assess`.
    problem : str
        Why it cannot be assessed; empty if nothing is known against that.
    remark : str
        What else is wrong with its row.
    described : tuple of pathlib.Path
        The StationXML among the options, so that a change in it counts as new.
    """

    name: str
    record: tuple[Path, ...] = ()
    station: str = ""
    place: tuple[float, float] | None = None
    history: Path | None = None
    limits: Limits = Limits()
    options: Mapping[str, Any] = {}
    problem: str = ""
    remark: str = ""
    described: tuple[Path, ...] = ()

    def without_folders(self, message: str) -> str:
        """Return a message in one line, for a page that may be passed on."""
        for path in filter(None, (*self.record, self.history)):
            message = message.replace(str(path), path.name)
        return " ".join(message.split())


def read_inventory(path: Path) -> list[Entry]:
    """Return the buildings in a table, a workbook or TOML. Paths start at the file's folder."""
    rows = _from_toml(path) if path.suffix.lower() == ".toml" else _from_table(path)
    entries, seen = [], Counter[str]()
    for where, cells, problem in rows:
        entry = _entry(where, cells, problem, path.absolute().parent)
        name = entry.name
        while seen[name]:
            seen[entry.name] += 1
            name = f"{entry.name} ({seen[entry.name]})"
        seen[name] += 1
        entries.append(entry._replace(name=name))
    if not entries:
        raise InputError(f"{path}: lists no building")
    return entries


def _from_table(path: Path) -> Iterator[tuple[str, dict[str, Cell], str]]:
    def is_header(names: set[str]) -> bool:
        return "storeys" in names and bool(names & {"name", "record", "station"})

    with naming(path):
        for row in listed(path, _COLUMNS, is_header, "name, record or station, and storeys", "# "):
            cells = {
                column: Cell(text, units, row.decimal_comma)
                for column, (text, units) in row.cells.items()
                if text.lower() not in _NOTHING or column == "name"
            }
            if cells:
                yield f"line {row.line}", cells, row.problem


def _from_toml(path: Path) -> Iterator[tuple[str, dict[str, Cell], str]]:
    """Yield each ``[[building]]``; keys above the first hold for all."""
    shared = read_toml(path)
    tables = [each for key in _LISTS for each in _several(shared.pop(key, []))]
    with naming(path):
        for number, table in enumerate(tables, 1):
            if not isinstance(table, dict):
                raise InputError("each building should be a table under [[building]]")
            cells = {}
            for key, value in [*shared.items(), *table.items()]:
                if (column := _COLUMNS.get(key.lower().replace("-", "_"))) is None:
                    raise InputError(unknown("key", key, sorted({*_COLUMNS.values()})))
                cells[column] = Cell(value)
            yield f"building {number}", cells, ""


def _entry(where: str, cells: dict[str, Cell], problem: str, folder: Path) -> Entry:
    own = {key: cells.pop(key) for key in (*_OWN, *_LIMITS) if key in cells}
    station = str(own["station"].value) if "station" in own else ""
    files = _several(own["record"].value) if "record" in own else []
    named = own["name"].value if "name" in own else station or (files and Path(str(files[0])).stem)
    entry = Entry(" ".join(str(named or where).split()), station=station)
    try:
        if ("latitude" in own) != ("longitude" in own):
            raise InputError("a place needs both latitude and longitude")
        if "latitude" in own:
            north, east = (coordinate(key, own[key]) for key in ("latitude", "longitude"))
            entry = entry._replace(place=(north, east))
    except InputError as error:  # it can be assessed all the same
        entry = entry._replace(remark=f"the inventory's {where}: {error}")
    try:
        if problem:
            raise InputError(problem)
        if "storeys" not in cells:
            raise InputError("storeys is missing")
        options = as_options(cells)
        if described := options.get("stationxml"):
            entry = entry._replace(described=_files(_several(described), folder))
            options["stationxml"] = list(map(str, entry.described))
        return entry._replace(
            record=_files(files, folder),
            history=_path(own["history"].value, folder) if "history" in own else None,
            limits=Limits.of(*(own[key].with_units if key in own else None for key in _LIMITS)),
            options=options,
        )
    except InputError as error:
        return entry._replace(problem=f"the inventory's {where}: {error}")


def _several(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _path(text: Any, folder: Path) -> Path:
    if "\0" in (name := str(text).strip().replace("\\", "/")):
        raise InputError(f"{name!r} is no file's name")
    return folder / (Path(name).expanduser() if name.startswith("~/") else name)


def _files(texts: list[Any], folder: Path) -> tuple[Path, ...]:
    """Return the files that are named: several with ``;`` between them, or with wildcards."""
    paths: list[Path] = []
    for text in texts:
        whole = _exists(_path(text, folder))
        for path in (_path(each, folder) for each in ([text] if whole else str(text).split(";"))):
            wild = re.search(r"[*?]", path.name) and not _exists(path)
            paths += (wild and sorted(path.parent.glob(path.name))) or [path] * (path != folder)
    return tuple(paths)


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:  # such as a name that is too long
        return False
