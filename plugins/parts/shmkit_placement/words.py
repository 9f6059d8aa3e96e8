"""What the words of one label say of a sensor's level and direction."""

import re
import unicodedata
from typing import Literal, NamedTuple

_ORDINALS = (
    "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth thirteenth "
    "fourteenth fifteenth sixteenth seventeenth eighteenth nineteenth twentieth"
)
_CARDINALS = "one two three four five six seven eight nine ten eleven twelve"
_NUMBERS = {word: f"{number} th" for number, word in enumerate(_ORDINALS.split(), 1)}
_NUMBERS |= {word: str(number) for number, word in enumerate(_CARDINALS.split(), 1)}
_LONGEST = 200  # characters; no label is longer, and the patterns would be slow

_FLOOR = r"(?:floors?|flr|fl|level|lvl|lev|storey|story|piso|nivel|etage)"
_OUTSIDE = (
    r"free ?field|ff|ffld|free fld|downhole|borehole|parking lot"
    r"|(?:ground|grnd|reference|ref) (?:site|station)|outside (?:of )?(?:the )?b(?:ui)?ld\w*"
)
_PENTHOUSE = r"pent ?h\w*|ph|pnths?e?"
_ROOF = r"(?!\w*proof)\w*roof\w*|rf|rfl|level r|dach|techo|azotea|toit"
_BASEMENT = r"basements?|bsmn?t|bsm|bmt|base?mt|sub ?(?:level|basement|bsmt)|cellar|keller|sotano"
_GROUND = r"ground|grnd|gnd|grd|gf|g f|level g|eg|planta baja"
_NUMBERED = (
    (rf"(\d+) th {_FLOOR}", True),
    (rf"{_FLOOR} (?:no )?(\d+)", False),
    (r"(\d+) (?:f|fl|flr|floor)", True),
    (r"[fl] (\d+)", False),
    (r"^(?:acc\w* )?(\d+) th(?= \w{1,2}$| acc\w*$|$)", True),
)
_BASE = r"base|table|input|[au] ?g$"
_ENTRANCE = r"plaza|lobby|street level|entry|entrance|grade|main (?:floor|flr|level)"
_NO_MOTION = (
    r"packet|counter|count|index|sample|time|timestamp|status|battery|rssi|temp|temperature"
    r"|humidity|wind|strain|pressure|gyro?|gyroscope|euler|quat|mag|tilt|roll|pitch|yaw|force"
)
_NOT_ACCELERATION = r"disp|displ|displacement|drift|vel|veloc|velocity"
_AXES = {
    "up": r"z|up|ud|u d|down|vert|vertical|[bhe][hnl]z|accz|az",
    "0": r"ns|n s|north south|[bhe][hnl]n",
    "90": r"ew|e w|east west|[bhe][hnl]e",
    "x": r"x|accx|ax|[bhe][hnl]x",
    "y": r"y|accy|ay|[bhe][hnl]y",
    "longitudinal": r"long|longitudinal",
    "transverse": r"trans?|transverse",
    "h1": r"(?:h|[bhe][hnl]) 1",
    "h2": r"(?:h|[bhe][hnl]) 2",
}
FOUNDATION = r"foundation|fndn|footing|mat|pile ?cap"
_BEARINGS = r"(?:the )?(?:base )?(?:isol\w*|bearings?)"
_BELOW = rf"(?:below|under|beneath|(?:base|bottom) of) {_BEARINGS}"
_ABOVE = rf"(?:above|over|top of) {_BEARINGS}"
_AT_END = r"ends?|edge|wall|corner|side|cnr|cor"
_POINTS = {"n": "north", "s": "south", "e": "east", "w": "west"}
_COMPASS = {"0": "n|north", "90": "e|east", "180": "s|south", "270": "w|west"}


class Level(NamedTuple):
    """A level in a building's own terms.

    Attributes
    ----------
    kind : str
    number : int or None
        That of a floor, or the depth of a basement.
    rank : int
        Among roofs or ground levels, the lowest is the likeliest to be the building's own.
    spoken : bool
        Whether the number is said as people count floors, as in "2nd Floor" and "2F".
    """

    kind: Literal["outside", "below", "ground", "numbered", "between", "roof"]
    number: int | None = None
    rank: int = 0
    spoken: bool = False


def words(text: str) -> str:
    """Return plain words and numbers with single spaces, as "2 th floor" for "SecondFloor"."""
    text = unicodedata.normalize("NFKD", text[:_LONGEST].replace("−", "-"))
    text = "".join(each for each in text if not unicodedata.combining(each))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    text = re.sub(r"(?<=[\s_])-(?=\d)", " minus ", text)
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)(?=fl|lev|sto|[\W_]|$)", " th ", text)
    return " ".join(_NUMBERS.get(word, word) for word in re.findall(r"\d+|[^\W\d_]+", text))


def has(pattern: str, text: str) -> re.Match[str] | None:
    """Search for whole words."""
    return re.search(rf"\b(?:{pattern})\b", text)


def level_of(label: str) -> Level | None:
    """Return the level that a label names, if it does."""
    text = words(label)
    number, spoken = next(
        ((int(match[1]), spoken) for form, spoken in _NUMBERED if (match := has(form, text))),
        (None, False),
    )
    ceiling = bool(has(r"ceil\w*|clg", text))
    if has(_OUTSIDE, text):
        return Level("outside")
    if has(r"mezz?\w*|level m", text):
        return Level("between")
    if (rank := _roof_rank(text, number)) is not None:
        return Level("roof", number, rank, spoken)
    if (depth := _depth(text, number)) is not None:
        return Level("below", depth - ceiling, bool(has(_BELOW, text)))
    if has(_GROUND, text):
        return Level("between") if ceiling else Level("ground", number if spoken else None)
    if number is not None:
        return Level("numbered", number + ceiling, 0, spoken)
    if has(f"{FOUNDATION}|{_BELOW}", text) and not has(_ABOVE, text):
        return Level("below", 1, 1)
    if has(_ABOVE, text):
        return Level("ground")
    if has(r"(?:top|base) of", text):  # of a wall, say, which may be anywhere
        return None
    if has(_BASE, text):
        return Level("ground")
    if has(_ENTRANCE, text):
        return Level("ground", rank=1)
    return Level("roof") if has("top", text) else None


def _roof_rank(text: str, number: int | None) -> int | None:
    """Rank the main roof first; a penthouse stands on it, and so comes before its own roof."""
    roof = has(_ROOF, text)
    if has(_PENTHOUSE, text):
        on_top = has(rf"(?:{_PENTHOUSE}) (?:{_ROOF})|(?:roof|top) of", text)
        return 4 if on_top else 0 if roof else 2
    if not roof:
        return None
    if has(r"low(?:er)? roof|podium|canopy|annex", text):
        return 3
    return int(number is not None or bool(has(r"(?:upper|high) roof", text)))


def _depth(text: str, number: int | None) -> int | None:
    if match := has(rf"(?:{_FLOOR}|[fl]) minus (\d+)|^b (\d+)|{_FLOOR} [bp] (\d+)", text):
        return int(next(filter(None, match.groups())))
    if match := has(r"level ([a-f])|^([a-f]) level", text):
        return "_abcdef".index(match[1] or match[2])
    if has(rf"{_BASEMENT}|underground|lower (?:level|ground)", text):
        match = has(rf"(\d+) th (?:{_BASEMENT})|(?:{_BASEMENT}) (?:b )?(\d)", text)
        number = int(match[1] or match[2]) if match else number
        return number or 1 + bool(has("sub ?(?:basement|bsmt)", text))
    return None


def axis_of(label: str) -> str | None:
    """Return the azimuth or the name of the axis in a channel's name; "up" for a vertical."""
    text = words(label)
    if match := has(r"(\d{1,3}) deg\w*", text):
        return match[1]
    return next((axis for axis, pattern in _AXES.items() if has(pattern, text)), None)


def compass_of(label: str) -> str | None:
    """Return the azimuth of a word such as "north", which may also say where a sensor stands."""
    text = words(label)
    return next((axis for axis, pattern in _COMPASS.items() if has(pattern, text)), None)


def bearings(label: str) -> Literal["above", "below"] | None:
    """Return on which side of a building's isolators a label puts its sensor, if it does."""
    text = words(label)
    return "below" if has(_BELOW, text) else "above" if has(_ABOVE, text) else None


def position_of(label: str) -> str:
    """Return what a label says of the place in the plan, such as "north east end" or "middle"."""
    text = re.sub(rf"\b(?:{_AXES['0']}|{_AXES['90']})\b", " ", words(label))
    text = re.sub(r"\b(north|south)(east|west)\b", r"\1 \2", text)
    # A letter alone is a point of the compass only before a word for a place.
    for letters in re.findall(rf"\b([ns] ?[ew]|[nsew](?= (?:{_AT_END}|core|wing)))\b", text):
        text += "".join(f" {_POINTS[each]}" for each in letters.replace(" ", ""))
    points = [point for point in _POINTS.values() if has(point, text)]
    end = ["end"] * bool(points and has(_AT_END, text))
    return " ".join([*points, *end, *["middle"] * bool(has(r"cent(?:er|re|ral)|ctr|mid\w*", text))])


def names_other_quantity(name: str) -> bool:
    """Say whether a channel's name is that of a counter, a gyroscope or the like."""
    return bool(has(f"{_NO_MOTION}|{_NOT_ACCELERATION}", words(name)))
