"""From an inventory's cells to the keywords of `shmkit.assess`."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from shmkit.errors import InputError
from shmkit_assess import placing
from shmkit_records.units import parse_units

_SEVERAL = ("floor", "direction", "sign", "ground", "leave_out", "position", "tmd", "set")
_NUMBERS = {"storeys": "", "capacity": "m", "dt": "s", "sensitivity": ""}
_LISTS = {"heights": "m", "plan": "m", "mass": "kg", "yielding_dampers": "", "no_floor": ""}
_WHOLE = ("storeys", "yielding_dampers", "no_floor")
_WORDS = ("numbering", "units", "placement", "hazus", "code_level", "stationxml")
_TRUTHS = dict.fromkeys(("true", "yes", "y", "x", "1"), True)
_TRUTHS |= dict.fromkeys(("false", "no", "n", "0"), False)
_MASSES = {"t": 1e3, "tonnes": 1e3}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"

OPTIONS = (*_SEVERAL, *_NUMBERS, *_LISTS, *_WORDS, "isolated")
"""The columns that are options of ``shmkit assess``."""
SPELLINGS = {
    **dict.fromkeys(("stories", "number_of_storeys", "number_of_stories"), "storeys"),
    **dict.fromkeys(("height", "storey_heights", "story_heights"), "heights"),
    **dict.fromkeys(("records", "file", "files"), "record"),
    **dict.fromkeys(("lon", "long", "lng"), "longitude"),
    "lat": "latitude",
    "start": "history",
    "building_name": "name",
}
"""Other headings of those columns."""


class Cell(NamedTuple):
    """A table's text or a value in TOML, with the units in its heading."""

    value: Any
    units: str = ""
    decimal_comma: bool = False

    @property
    def with_units(self) -> Any:
        """The value with the heading's units after it, unless it has its own."""
        bare = self.units and re.fullmatch(r"[\d.,eE+-]+", self.value)
        return f"{self.value} {self.units}" if bare else self.value


def as_options(cells: Mapping[str, Cell]) -> dict[str, Any]:
    """Return the keywords. A text is read as on the command line, with ``;`` for a repetition."""
    options: dict[str, Any] = {}
    typed: dict[str, Any] = defaultdict(lambda: None)
    for column, cell in cells.items():
        if not isinstance(cell.value, str) or column in _WORDS:
            options[column] = cell.value
        elif column in _SEVERAL:
            parts = [*filter(None, map(str.strip, re.split(r"[;\n]", cell.value)))]
            typed["settings" if column == "set" else column] = parts
        elif column == "isolated":
            if cell.value.lower() not in _TRUTHS:
                raise InputError(f"isolated should be yes or no, but is {cell.value!r}")
            options[column] = _TRUTHS[cell.value.lower()]
        else:
            numbers = _numbers(column, cell)
            options[column] = numbers if column in _LISTS else numbers[0]
    if not isinstance(settings := options.pop("set", {}), dict):
        raise InputError(f"set should be a table of record options, but is {settings!r:.80}")
    if isinstance(options.get("numbering"), str):
        options["numbering"] = options["numbering"].lower()
    if level := options.pop("code_level", None):
        options["hazus"] = options.get("hazus"), level
    return settings | placing.keywords(typed) | options


def coordinate(column: str, cell: Cell) -> float:
    """Return decimal degrees, which may be followed by a point of the compass."""
    limit, points = {"latitude": (90, "ns"), "longitude": (180, "ew")}[column]
    text = _plain(cell.value).replace(",", ".")
    match = re.fullmatch(rf"({_NUMBER})\s*°?\s*([{points}]?)", text)
    if not match or abs(degrees := float(match[1])) > limit:
        raise InputError(
            f"{column} should be decimal degrees from −{limit} to {limit}, but is {cell.value!r}"
        )
    return -abs(degrees) if match[2] == points[1] else degrees


def _numbers(column: str, cell: Cell) -> list[float]:
    own, text = (_NUMBERS | _LISTS)[column], _plain(cell.value).strip("[]() ")
    if column in ("mass", "sensitivity") and re.search(r"(?<![\d.,])\d{1,3}[., ]\d{3}(?!\d)", text):
        raise InputError(f"{column} {cell.value!r} may have a thousands separator; leave that out")
    text = re.sub(r"(?<=\d)\s*[x×]\s*", " ", text) if column == "plan" else text
    text, units = re.fullmatch(r"(.*?)\s*([a-z]*)", text, re.DOTALL).groups()  # type: ignore[union-attr]
    apart = re.search(r"\d[\s;]+\d", text)
    if "." not in text and (column in _NUMBERS or cell.decimal_comma or apart):
        listing = column in _WHOLE or (column == "plan" and not apart)
        text = text if listing and column in _LISTS else re.sub(r"(?<=\d),(?=\d)", ".", text)
    elif column in ("heights", "mass") and re.fullmatch(r"\d+,\d+", text):
        raise InputError(
            f"{column} {cell.value!r} may be one number or two; write a decimal point, or a "
            "space between two"
        )
    parts = re.split(r"[\s,;]+", text)
    factor = _factor(units or cell.units, own)
    numbers = [float(each) * factor if re.fullmatch(_NUMBER, each) else math.nan for each in parts]
    whole = column not in _WHOLE or all(each.is_integer() for each in numbers)
    if not (math.isfinite(sum(numbers)) and whole) or (column in _NUMBERS and len(parts) > 1):
        kind = "whole number" if column in _WHOLE else "number"
        wanted = (f"a {kind}" if column in _NUMBERS else f"{kind}s") + f" in {own}" * bool(own)
        given = repr(cell.value) + f" in {cell.units}" * bool(cell.units)
        raise InputError(f"{column} should be {wanted}, but is {given}")
    return list(map(int, numbers)) if column in _WHOLE else numbers


def _plain(value: Any) -> str:
    return unicodedata.normalize("NFKC", str(value)).lower().replace("−", "-")


def _factor(stated: str, own: str) -> float:
    if stated in ("", own):
        return 1.0
    if own == "m" and (unit := parse_units(stated)) and unit.quantity == "displacement":
        return unit.factor
    return _MASSES.get(stated, math.nan) if own == "kg" else math.nan
