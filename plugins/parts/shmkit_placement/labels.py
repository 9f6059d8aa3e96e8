"""The placement that reads the channels' labels, and checks them against the signals."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

from pydantic import (
    Field,
    NonNegativeInt,
    PositiveFloat,
    ValidatorFunctionWrapHandler,
    field_validator,
)

from shmkit import InputError
from shmkit.contracts import Array
from shmkit.wording import listed
from shmkit_assess.contract import Arrangement, Placed, Placement, Recorded
from shmkit_placement import words
from shmkit_placement.axes import UNSTATED, onto_axes
from shmkit_placement.base import on_bearings, with_rocking
from shmkit_placement.channels import (
    chosen,
    direction_from,
    directions_of,
    feels_gravity,
    texts,
    unfit,
)
from shmkit_placement.checks import checked
from shmkit_placement.completeness import complete
from shmkit_placement.depths import depths_of, floors_at, guessed_floors
from shmkit_placement.floors import Heights, Numbering, count_floors
from shmkit_placement.stations import other_stations, superseded
from shmkit_placement.words import Level

_AMERICAN = ("cosmos", "csmip", "smc")
_NO_FLOOR = "its label names no floor (--floor)"


class Labels(Placement):
    """Floors and directions from the channels' labels, checked against the signals.

    A key or an entry of an option is a channel's name, its number at the station, a pattern with
    ``*``, a station, a SEED location code, or words of its label.
    """

    floor: dict[str, NonNegativeInt | Literal["roof"]] = Field(default_factory=dict)
    """Floors of channels: 0 is the ground, 1 the first floor above it; or "roof"."""
    direction: dict[str, float | str] = Field(default_factory=dict)
    """Directions of channels: an azimuth in degrees, or a word such as "north", "x" or "up"."""
    sign: dict[str, Literal[1, -1]] = Field(default_factory=dict)
    """1 if a channel points as its label says, −1 if the other way, whatever the signals say."""
    leave_out: tuple[str, ...] = ()
    """Channels not to use."""
    ground: tuple[str, ...] = ()
    """The channels of the ground's motion. Floors and storeys count from their level."""
    numbering: Numbering | None = None
    """Whether the labels' floor 1 is the ground floor ("us") or the one above it ("uk")."""
    no_floor: tuple[int, ...] = ()
    """Numbers that no floor bears, such as 13."""
    heights: tuple[PositiveFloat, ...] = ()
    """Of each storey in m, by which depths give floors; `shmkit.assess` passes on its own."""
    position: dict[str, tuple[float, float]] = Field(default_factory=dict)
    """Positions of channels: x to the east and y to the north, in m from the middle of the plan."""
    isolated: bool | None = None
    """Whether the building stands on bearings; by default, if a label says above or below them."""

    @field_validator("floor", mode="wrap")
    @classmethod
    def _check_floors(cls, given: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(given)
        except ValueError:
            raise ValueError(f"takes numbers from 0 for the ground, or roof; not {given}") from None

    def place(
        self, channels: Sequence[Recorded], storeys: int | None, guess: bool = False
    ) -> Arrangement:
        """Return what the labels and the options say."""
        given = chosen("--floor", self.floor, channels)
        ground = chosen("--ground", dict.fromkeys(self.ground), channels)
        positions = chosen("--position", self.position, channels)
        placed, levels = {}, {}
        for channel in channels:
            trace, said = channel.trace, texts(channel, channels)
            level, label = next(
                ((level, text) for text in said if (level := words.level_of(text))),
                (None, trace.location or ""),
            )
            reason = unfit(trace, guess)
            placed[trace.name] = Placed(
                trace.name,
                label,
                left_out=reason,
                position=positions.get(trace.name),
                words=words.position_of(label),
            )
            if level and trace.name not in given:
                levels[trace.name] = level

        def leave_out(reasons: Mapping[str, str]) -> list[str]:
            for name, reason in reasons.items():
                placed[name] = replace(placed[name], left_out=placed[name].left_out or reason)
            return [name for name, each in placed.items() if not each.left_out]

        asked = dict.fromkeys(self.leave_out, "it was asked for (--leave-out)")
        unwanted = chosen("--leave-out", asked, channels)
        leave_out(unwanted)
        spare = [t.name for t, _, _ in channels if t.auxiliary and t.name not in given | ground]
        used = leave_out(dict.fromkeys(spare, "it is not the device's accelerometer"))
        wanted = [each for each in channels if each.trace.name not in unwanted]
        places: dict[str, Hashable] = {n: v[:2] for n, v in levels.items() if v.kind != "outside"}
        places |= {n: min(d, 0) for n, d in depths_of(wanted).items() if n not in levels}
        others = other_stations(wanted, places, dict.fromkeys(ground, 0) | given)
        directions = directions_of(channels, [n for n in used if n in levels.keys() | given])
        directions |= {t.name: "up" for t, _, _ in channels if t.name in used and feels_gravity(t)}
        stated = {key: direction_from(value) for key, value in self.direction.items()}
        directions |= chosen("--direction", stated, channels)
        vertical = [
            c for c in channels if c.trace.name in used and directions.get(c.trace.name) == "up"
        ]
        vertical = [each for each in vertical if each.trace.name not in others]
        labelled = dict(levels)
        isolated = self.isolated
        if isolated is None:
            isolated = any(words.bearings(placed[name].label) for name in used)
        if isolated:  # the true ground, which is no base for the storeys
            ground = {n: None for n in ground if words.bearings(placed[n].label) != "below"}
        used = leave_out({n: "it is vertical" for n in used if directions.get(n) == "up"})
        used = leave_out({n: why for n, why in others.items() if n not in given | ground})
        used = leave_out(superseded([c for c in channels if c.trace.name in used]))

        levels = {name: level for name, level in levels.items() if name in used}
        heights = self._heights(channels, levels, storeys, given, list(ground), guess)
        depths = depths_of([c for c in channels if c.trace.name in used])
        known = {*levels, *given, *ground}
        guessed = guessed_floors(depths, storeys, known) if guess and not self.heights else {}
        deep = floors_at(depths, self.heights, ground, known)
        floors = heights.floors | deep.floors | guessed | dict.fromkeys(ground, 0)
        floors |= {n: heights.storeys if f == "roof" else f for n, f in given.items()}
        used = leave_out({n: why for n, why in heights.left_out.items() if n not in floors})
        if self.heights or not guess:
            used = leave_out(deep.left_out)
        if not guess:
            used = leave_out({name: _NO_FLOOR for name in used if name not in floors})
        located = [
            replace(placed[name], floor=floors.get(name), guessed=name in guessed) for name in used
        ]
        signs = chosen("--sign", self.sign, channels)
        # By its azimuth, so that a sensor at an angle is also turned to the axes rightly.
        for name, sign in signs.items():
            if sign < 0 and isinstance(azimuth := directions.get(name), float):
                directions[name], signs[name] = (azimuth + 180) % 360, 1
        located = [
            replace(
                each,
                sign=each.sign * signs.get(each.name, 1),
                floor_given=each.name in given | ground,
                sign_given=each.name in signs,
            )
            for each in onto_axes(located, directions)
        ]
        arrangement = Arrangement(heights.storeys, tuple(placed.values())).changed(located)
        if guess:
            accelerations = {c.trace.name for c in channels if not unfit(c.trace, False)}
            arrangement = _guessed(arrangement, storeys, accelerations)
        ranks = {name: level.rank for name, level in levels.items()} | dict.fromkeys(ground, -1)
        arrangement = on_bearings(arrangement, levels) if isolated else arrangement
        arrangement = complete(_one_ground(arrangement, ranks))
        on_ground = {*ground, *(name for name, floor in given.items() if floor == 0)}
        arrangement = with_rocking(arrangement, vertical, labelled, on_ground)
        said = _said(arrangement, levels) + heights.assumptions + deep.assumptions
        return arrangement.changed((), *said)

    def check(
        self, arrangement: Arrangement, signals: Mapping[str, Array], dt: float
    ) -> Arrangement:
        """Test signs, directions and the order of the floors on the first mode."""
        return checked(arrangement, signals, dt)

    def _heights(
        self,
        channels: Sequence[Recorded],
        levels: Mapping[str, Level],
        storeys: int | None,
        given: Mapping[str, int | str],
        ground: list[str],
        guess: bool,
    ) -> Heights:
        formats = {each.format for each in channels if each.trace.name in levels}
        # New Zealand counts as Britain does; a table's "floor_2" counts as shmkit does.
        spoken = any(level.spoken for level in levels.values()) and "geonet" not in formats
        usual: Numbering = "us" if spoken or formats.intersection(_AMERICAN) else "uk"
        highest = max((floor for floor in given.values() if isinstance(floor, int)), default=0)
        if storeys and highest > storeys:
            raise InputError(f"--floor names floor {highest}, but --storeys is {storeys}")
        grounded = guess or bool(formats.intersection([*_AMERICAN, "geonet"]))
        return count_floors(levels, storeys, self.numbering, usual, self.no_floor, ground, grounded)


def _guessed(arrangement: Arrangement, storeys: int | None, accelerations: set[str]) -> Arrangement:
    """Take channels without a floor to be in order from the ground to the roof."""
    changed: list[Placed] = []
    for axis in arrangement.axes:
        along = [c for c in arrangement.channels if c.axis == axis and not c.left_out]
        open_ = [each for each in along if each.floor is None]
        if open_ and all(each.floor is None or each.floor > 0 for each in along):
            first = next((each for each in open_ if each.name in accelerations), open_[0])
            changed.append(replace(first, floor=0, guessed=True))
            along.remove(first)
        above = [each for each in along if each.floor is None or each.floor > 0]
        top = storeys or max(len(above) * bool(open_), arrangement.storeys)
        roofed = any(each.floor == top for each in above)
        for order, each in enumerate(above, 1):
            if each.floor is None:
                # A roof nearly always has a sensor, whatever its name.
                floor = top if each is above[-1] and not roofed else min(order, top)
                changed.append(replace(each, floor=floor, guessed=True))
    return arrangement.changed(changed)


def _one_ground(arrangement: Arrangement, ranks: Mapping[str, int]) -> Arrangement:
    """Of the levels up to the ground floor, keep the highest: the storeys stand on it."""
    changed = []
    for axis in arrangement.axes:
        low = {
            each.name: (-each.floor, ranks.get(each.name, 0))
            for each in arrangement.along(axis)
            if each.floor is not None and each.floor <= 0
        }
        for each in arrangement.along(axis):
            if each.name in low:
                best = low[each.name] == min(low.values())
                spare = replace(each, floor=None, left_out="another level is the ground (--ground)")
                changed.append(replace(each, floor=0) if best else spare)
    top = max(arrangement.storeys, *(each.floor or 0 for each in arrangement.channels))
    return replace(arrangement.changed(changed), storeys=top)


def _said(arrangement: Arrangement, levels: Mapping[str, Level]) -> list[str]:
    used = [each for axis in arrangement.axes for each in arrangement.along(axis)]
    named = [(each, levels[each.name]) for each in used if each.name in levels]
    said = []
    if arrangement.isolated:
        said.append(
            "The building stands on bearings, so the slab above them is the storeys' ground "
            "(--not-isolated)."
        )
    if any(each.floor == 0 and level.kind == "below" for each, level in named):
        said.append(
            "The basement's motion stands for the ground's, and the storeys count from the ground "
            "floor: the basement is taken to be stiff (--ground)."
        )
    for kind, floor, role in (("ground", 0, "ground floor"), ("roof", arrangement.storeys, "roof")):
        odd = [e for e, level in named if level.kind == kind and level.rank and e.floor == floor]
        said += [f"{each.label!r} is taken for the {role} (--floor)." for each in odd[:1]]
    if any(axis.name == UNSTATED for axis in arrangement.axes):
        said.append(
            "No two directions are named, so all channels are along one axis (--direction)."
        )
    if turned := [each.name for each in used if each.weights]:
        said.append(f"{listed(turned)} stand at an angle, and are turned to the building's axes.")
    return said
